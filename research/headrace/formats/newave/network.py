"""Submarkets, load, deficit costs and exchange limits: SISTEMA, PATAMAR and C_ADIC."""

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.formats.newave.deck import Deck, distinct_names
from headrace.formats.newave.horizon import Horizon
from headrace.hydro.system import Deficits, Exchanges, Load

# A deck has no exchange cost. This one only stops energy from going round in circles.
EXCHANGE_COST = 0.001
_LEVEL_NAMES = {1: ("all",), 3: ("high", "medium", "low")}
_MARKET = "codigo_submercado"


class Network:
    """The submarkets, by code in `names`, with the real ones ahead of the virtual ones."""

    def __init__(self, deck: Deck, horizon: Horizon) -> None:
        self.deck, self.horizon = deck, horizon
        self.steps = deck.table("sistema", "custo_deficit", _MARKET)
        markets = self.steps.drop_duplicates(_MARKET)
        virtual = markets["ficticio"] == 1
        self.real = [int(code) for code in markets[_MARKET][~virtual]]
        deck.require(self.real, "sistema", "there is no submarket")
        markets = pd.concat([markets[~virtual], markets[virtual]])
        self.names = distinct_names(markets["nome_submercado"], markets[_MARKET])
        self.levels = self._count_levels()

    def position(self, code: int, key: str, virtual: bool = False) -> int:
        """The position of the submarket that the file `key` refers to."""
        codes = list(self.names) if virtual else self.real
        self.deck.require(code in codes, key, f"submarket {code} is not one of {codes}")
        return codes.index(code)

    def load(self) -> Load:
        demand = np.zeros((len(self.horizon.stages), len(self.names), self.levels))
        market = self.deck.table("sistema", "mercado_energia", _MARKET)
        for region, code in enumerate(self.real):
            mean = self._complete(market[market[_MARKET] == code], f"demand of {self.names[code]}")
            demand[:, region] = mean[:, None]
        if self.deck.settings.considera_carga_adicional:
            for code, rows in self.deck.table("c_adic", "cargas", _MARKET).groupby(_MARKET):
                extra = np.nan_to_num(self.horizon.by_stage(rows))
                demand[:, self.position(code, "c_adic")] += extra[:, None]
        for region, code in enumerate(self.real):
            demand[:, region] *= self._factors("carga_patamares", codigo_submercado=code)
        durations = self._factors("duracao_mensal_patamares")
        total = durations.sum(axis=1, keepdims=True)
        self.deck.require(np.allclose(total, 1, atol=0.01), "patamar", "durations do not sum to 1")
        levels = _LEVEL_NAMES.get(self.levels, tuple(str(k + 1) for k in range(self.levels)))
        return Load(levels, durations / total, demand, self._small_plants())

    def _small_plants(self) -> Floats:
        """The plants that are not dispatched. Newer decks split them by source, and by level."""
        power = np.zeros((len(self.horizon.stages), len(self.names), self.levels))
        table = self.deck.table("sistema", "geracao_usinas_nao_simuladas", _MARKET)
        if not len(table):
            return power
        blocks = table["indice_bloco"].map(lambda block: 1 if pd.isna(block) else block)
        for (code, block), rows in table.groupby([table[_MARKET], blocks]):
            factors = self._factors(
                "usinas_nao_simuladas", optional=True, codigo_submercado=code, indice_bloco=block
            )
            mean = np.nan_to_num(self.horizon.by_stage(rows))
            if gap := self.horizon.first_gap(rows):
                message = f"small plants of submarket {code} have no value for {gap}; 0 is taken"
                self.deck.warn("sistema", f"{message}, where they give up to {mean.max():,.0f} MW.")
            power[:, self.position(code, "sistema")] += mean[:, None] * factors
        return power

    def deficits(self) -> Deficits:
        count = self.deck.open("sistema").numero_patamares_deficit or 0
        steps = self.steps[self.steps[_MARKET].isin(self.real)]
        steps = steps[(steps["patamar_deficit"] <= count) & (steps["corte"] > 0)]
        priced = set(steps[_MARKET]) == set(self.real) and steps["custo"].notna().all()
        self.deck.require(priced, "sistema", "a submarket has no deficit cost")
        every_stage = np.ones((len(self.horizon.stages), 1))
        return Deficits(
            levels=tuple(map(str, steps["patamar_deficit"])),
            region=np.array([self.real.index(code) for code in steps[_MARKET]]),
            depth=every_stage * steps["corte"].to_numpy(float),
            cost=every_stage * steps["custo"].to_numpy(float),
        )

    def exchanges(self) -> Exchanges:
        """A record gives both directions; its flag says if it holds limits or minimum flows."""
        columns = ["submercado_de", "submercado_para", "sentido", "flag"]
        table = self.deck.table("sistema", "limites_intercambio", *columns)
        shape = (2, len(self.horizon.stages), self.levels)
        links: dict[tuple[int, int], Floats] = {}
        for (first, second, backwards, is_minimum), rows in table.groupby(columns):
            origin, destination = (second, first) if backwards else (first, second)
            factors = self._factors(
                "intercambio_patamares", submercado_de=origin, submercado_para=destination
            )
            mean = self._complete(rows, f"exchange from {origin} to {destination}")
            limits = links.setdefault((origin, destination), np.zeros(shape))
            limits[0 if is_minimum else 1] = mean[:, None] * factors
        ends = [[self.position(code, "sistema", virtual=True) for code in link] for link in links]
        origins, destinations = np.array(ends, dtype=np.int64).reshape(-1, 2).T
        low, high = np.array(list(links.values())).reshape(-1, *shape).transpose(1, 2, 0, 3)
        self.deck.require((low <= high).all(), "sistema", "a minimum exchange is above its limit")
        return Exchanges(origins, destinations, low, high, np.full(len(links), EXCHANGE_COST))

    def _count_levels(self) -> int:
        if self.deck.settings.duracao_por_patamar == 0:
            self.deck.text("patamar")
            self.deck.note("patamar", "load levels in the seasonal layout are left out.")
            return 1
        levels = self.deck.open("patamar").numero_patamares
        self.deck.require(levels, "patamar", "the number of load levels is unreadable")
        return int(levels)

    def _complete(self, rows: pd.DataFrame, what: str, key: str = "sistema") -> Floats:
        gap = self.horizon.first_gap(rows)
        self.deck.require(gap is None, key, f"no {what} for {gap}; is the file cut off?")
        return self.horizon.by_stage(rows)

    def _factors(self, name: str, optional: bool = False, **match: int) -> Floats:
        """(stages, levels) from the `match`ing rows of a table of PATAMAR."""
        flat = np.ones((len(self.horizon.stages), self.levels))
        if self.levels == 1:
            return flat
        rows = self.deck.table("patamar", name, "patamar", *match)
        for column, value in match.items():
            rows = rows[rows[column] == value]
        if optional and not len(rows):
            return flat
        what = " ".join([name, *map(str, match.values())])
        return np.column_stack(
            [
                self._complete(
                    rows[rows["patamar"] == level], f"level {level} of {what}", "patamar"
                )
                for level in range(1, self.levels + 1)
            ]
        )
