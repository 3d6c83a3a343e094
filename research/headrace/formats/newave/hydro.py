"""Hydro plants: CONFHD, HIDR, EXPH, DSVAGUA and REE."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from headrace.base.arrays import Floats
from headrace.formats.newave.deck import Deck, distinct_names, read_status
from headrace.formats.newave.horizon import Horizon
from headrace.formats.newave.left_out import listed
from headrace.formats.newave.modifications import MONTHS, TURBINE_LIMITS, Entry, apply_modifications
from headrace.formats.newave.network import Network
from headrace.hydro.rivers import (
    MEDIUM_STORAGE,
    ByStage,
    Filling,
    Heads,
    Machines,
    Plant,
    describe_loop,
    find_loops,
)

_CODE, _BELOW = "codigo_usina", "codigo_usina_jusante"
_KAPLAN, _LOSS_IN_PERCENT = 2, 1
_NEVER = 10**6
_FICTITIOUS = ("FICT", "FIC ", "FIC.")
_NO_LIMIT = 99_999
_TURBINE_SWITCH = {1: TURBINE_LIMITS, 2: ("TURBMAXT",), 3: ("TURBMINT",)}
# DGER's switches on whether a dated change repeats its last year after the study.
_SEASONAL = {
    "VMINT": "sazonaliza_vmint",
    "VMAXT": "sazonaliza_vmaxt",
    "VMINP": "sazonaliza_vminp",
    "CFUGA": "sazonaliza_cfuga_cmont",
    "CMONT": "sazonaliza_cfuga_cmont",
}


class Cascades:
    """The hydro plants of a deck. `rows` holds CONFHD's records of those that take part.

    `plant_stages` is the number of first stages that will run by plant.
    """

    def __init__(
        self,
        deck: Deck,
        horizon: Horizon,
        network: Network,
        with_rules: bool,
        plant_stages: int = 0,
    ) -> None:
        self.plant_stages = plant_stages
        switch = deck.settings.restricao_turbinamento if with_rules and plant_stages else 0
        self.turbine_limits = _TURBINE_SWITCH.get(switch, ())
        self.deck, self.horizon, self.network, self.with_rules = deck, horizon, network, with_rules
        needed = (_CODE, "posto", _BELOW, "ree", "volume_inicial_percentual")
        table = deck.table("confhd", "usinas", *needed)
        deck.require(len(table), "confhd", "there is no plant")
        table = table.assign(status=read_status(deck, "confhd", table))
        deck.require(table[_CODE].is_unique, "confhd", "a plant is listed twice")
        self.names = distinct_names(table["nome_usina"], table[_CODE])
        self.below = dict(zip(table[_CODE], table[_BELOW], strict=True))
        self._check_links()
        self.rows = table[table["status"] != "NC"]
        self.ignored = set(table[_CODE]) - set(self.rows[_CODE])
        if self.ignored:
            names = listed(self.names[code] for code in sorted(self.ignored))
            deck.note("confhd", f"plants marked NC are left out: {names}.")
        # A gauge takes the name of a real plant, not of the fictitious one that shares it.
        fictitious = self.rows["nome_usina"].str.upper().str.startswith("FICT")
        first = pd.concat([self.rows[~fictitious], self.rows[fictitious]]).drop_duplicates("posto")
        first = first.sort_values("posto")
        self.gauges = {row.posto: self.names[row.codigo_usina] for row in first.itertuples()}
        self.entries = self._entries()

    def plants(self, group_by: str) -> list[Plant]:
        """The plants, in the order of the deck's submarkets or REEs."""
        entries, rees = self.entries, self._rees()
        machines, fillings = self._expansions(entries)
        diversions = self._diversions()
        plants = []
        for row in self.rows.itertuples():
            self.deck.require(row.ree in rees, "confhd", f"{row.nome_usina} is in an unknown REE")
            code, (ree, region, share) = row.codigo_usina, rees[row.ree]
            register = entries[code].register
            present = () if row.status == "NE" else _registered_machines(register)
            filling = fillings.get(code)
            if row.status == "NE" and filling is None:
                filling = Filling(min((m.first_stage for m in machines[code]), default=_NEVER), 0)
            percent = row.volume_inicial_percentual if share is None else share
            plants.append(
                Plant(
                    name=self.names[code],
                    reservoir=ree if group_by == "ree" else region,
                    region=region,
                    gauge=self.gauges[row.posto],
                    downstream=self.names.get(self._taking_part(self.below[code])),
                    machines=(*present, *machines[code]),
                    initial_fraction=percent / 100,
                    diversion=diversions[code],
                    filling=filling,
                    stands_for=self._real_plant(row),
                    has_pondage=True,
                    max_flow=self._max_flow(entries[code]),
                    **self._physical_data(entries[code], percent / 100),
                )
            )
        names = [ree for ree, _, _ in rees.values()]
        order = names if group_by == "ree" else list(self.network.names.values())
        return sorted(map(self._reachable, plants), key=lambda plant: order.index(plant.reservoir))

    def dated(self, entry: Entry, keyword: str, otherwise: float) -> Floats:
        """The values, by stage, that MODIF's records of `keyword` give a plant."""
        switch = getattr(self.deck.settings, _SEASONAL.get(keyword, ""), None)
        seasonal = not (self.with_rules and switch == 0)
        return self.horizon.stepwise(entry.dated.get(keyword, {}), otherwise, seasonal)

    def _real_plant(self, row: Any) -> str | None:
        """The plant that a fictitious one stands for: the real one on its gauge."""
        if not row.nome_usina.upper().startswith(_FICTITIOUS):
            return None
        others = self.rows[self.rows["posto"] == row.posto]
        real = others[_CODE][~others["nome_usina"].str.upper().str.startswith(_FICTITIOUS)]
        return self.names[real.iloc[0]] if len(real) else None

    def _reachable(self, plant: Plant) -> Plant:
        """A single lake that starts below its minimum could not keep it."""
        if not self.plant_stages or np.ravel(plant.min_fraction)[0] <= plant.initial_fraction:
            return plant
        message = f"{plant.name} starts below its VMINT, which is lowered to its initial volume."
        self.deck.note("modif", message)
        return replace(plant, min_fraction=np.minimum(plant.min_fraction, plant.initial_fraction))

    def _max_flow(self, entry: Entry) -> ByStage:
        if "TURBMAXT" not in entry.dated:
            return np.inf
        flow = self.dated(entry, "TURBMAXT", _NO_LIMIT)
        return np.where(flow < _NO_LIMIT, flow, np.inf)

    def _check_links(self) -> None:
        for code, below in self.below.items():
            message = f"{self.names[code]} flows into plant {below}, which is not listed"
            self.deck.require(below in (0, *self.below), "confhd", f"{message}; is it cut off?")
        loops = find_loops({self.names[c]: self.names.get(b) for c, b in self.below.items()})
        self.deck.require(not loops, "confhd", "; ".join(map(describe_loop, loops)))

    def _taking_part(self, code: int) -> int:
        """The first plant from this one downwards that is not left out; 0 for the sea."""
        while code in self.ignored:
            code = self.below[code]
        return code

    def _entries(self) -> dict[int, Entry]:
        register = self.deck.table("hidr", "cadastro")
        entries = {}
        for code in self.rows[_CODE]:
            known = code in register.index and register.at[code, "nome_usina"]
            self.deck.require(known, "hidr", f"no record for plant {code}, {self.names[code]}")
            entries[code] = Entry(register.loc[code].to_dict())
        modified = set(self.rows[_CODE][self.rows["usina_modificada"] == 1])
        if modified or self.deck.find("modif"):
            apply_modifications(
                self.deck, self.horizon, entries, modified, self.with_rules, self.turbine_limits
            )
        return entries

    def _rees(self) -> dict[int, tuple[str, str, float | None]]:
        """Each REE's name, submarket and, if DGER sets it, initial storage in percent."""
        deck, markets = self.deck, list(self.network.names.values())
        if deck.find("ree") or deck.open("arquivos").ree:
            table = deck.table("ree", "rees", "codigo", "submercado")
            names = distinct_names(table["nome"], table["codigo"])
            regions = [markets[self.network.position(code, "ree")] for code in table["submercado"]]
            if table["ano_fim_individualizado"].notna().any() and not self.plant_stages:
                deck.note("ree", "the months with individual plants are aggregated like the rest.")
        else:  # decks from before REEs put the submarket in their place
            names = {code: self.network.names[code] for code in self.network.real}
            regions = list(names.values())
        shares = [None] * len(names)
        if deck.settings.calcula_volume_inicial == 0:
            shares = deck.settings.volume_inicial_subsistema[: len(names)]
            given = len(shares) == len(names) and None not in shares
            deck.require(given, "dger", "an REE has no initial storage")
        return dict(zip(names, zip(names.values(), regions, shares, strict=True), strict=True))

    def _expansions(
        self, entries: dict[int, Entry]
    ) -> tuple[dict[int, list[Machines]], dict[int, Filling]]:
        machines: dict[int, list[Machines]] = defaultdict(list)
        fillings: dict[int, Filling] = {}
        expanding = set(self.rows[_CODE][self.rows["status"] != "EX"])
        if not (expanding or self.deck.find("exph")):
            return machines, fillings
        table = self.deck.table("exph", "expansoes", _CODE)
        whole = not len(table) or self.deck.text("exph").split()[-1] == "9999"
        self.deck.require(whole, "exph", "the file is cut off: it does not end with 9999")
        for row in table[table[_CODE].isin(expanding)].itertuples():
            code = int(row.codigo_usina)
            if pd.notna(row.data_inicio_enchimento):
                months, done = np.nan_to_num([row.duracao_enchimento, row.volume_morto])
                first = self.horizon.stage_of(row.data_inicio_enchimento)
                fillings[code] = Filling(first, int(months), done / 100)
            if pd.notna(row.data_entrada_operacao):
                machines[code].append(self._new_machine(row, entries[code].register))
        if others := sorted(set(table[_CODE]) - expanding):
            message = f"records of plants not marked EE or NE are left out: {listed(others)}."
            self.deck.note("exph", message)
        if idle := sorted(expanding - set(table[_CODE])):
            self.deck.note("exph", f"no expansion for {listed(self.names[c] for c in idle)}.")
        return machines, fillings

    def _new_machine(self, row: Any, register: dict[str, Any]) -> Machines:
        number = row.conjunto_maquina_entrada
        number = int(number) if pd.notna(number) and number in range(1, 6) else 1
        group = _machine_group(register, number)
        power = row.potencia_instalada if pd.notna(row.potencia_instalada) else group.power
        stage = self.horizon.stage_of(row.data_entrada_operacao)
        return Machines(1, power, group.nominal_head, stage)

    def _diversions(self) -> dict[int, ByStage]:
        """Water taken out above each plant. DSVAGUA writes a withdrawal as a negative number."""
        taken: dict[int, ByStage] = defaultdict(float)
        if not self.deck.settings.outros_usos_da_agua:
            return taken
        table = self.deck.table("dsvagua", "desvios", _CODE)
        if strangers := sorted(set(table[_CODE]) - set(self.below)):
            message = f"records of plants that are not listed are left out: {listed(strangers)}."
            self.deck.note("dsvagua", message)
        for code, rows in table.groupby(_CODE):
            if code in self.ignored:
                rows = rows[rows["considera_desvio_usina_NC"] == 1]
            taken[self._taking_part(code)] -= np.nan_to_num(self.horizon.by_stage(rows))
        return taken

    def _physical_data(self, entry: Entry, initial: float) -> dict[str, Any]:
        """The fields of `Plant` that come from HIDR and MODIF."""
        register, horizon = entry.register, self.horizon
        low, high = register["volume_minimo"], register["volume_maximo"]
        if register["tipo_regulacao"].upper() != "M" or high <= low:
            # A lake that evens out a day or a week holds nothing from month to month.
            reference = register["volume_referencia"] or high
            is_clipped = self.deck.revision < 4 or register["tipo_regulacao"].upper() == "M"
            low = high = float(np.clip(reference, low, high) if is_clipped else reference)
        level = Polynomial([register[f"a{k}_volume_cota"] for k in range(5)])
        area = Polynomial([register[f"a{k}_cota_area"] for k in range(5)])
        levels = level(low + (high - low) * np.array([0, MEDIUM_STORAGE, 1]))

        def mean_head(top: float) -> Floats:
            mean = level.integ(lbnd=low)(top) / (top - low) if top > low + 1e-6 else levels[0]
            return self._net_head(entry, mean, high > low)

        def fraction(keyword: str, otherwise: float) -> ByStage:
            volume = self.dated(entry, keyword, otherwise)
            return np.clip((volume - low) / (high - low), 0, 1) if high > low else 0.0

        lowest, medium, highest = (self._net_head(entry, x, high > low) for x in levels)
        outflow = self.dated(entry, "VAZMINT", register["vazao_minima_historica"])
        evaporation = np.array([register[f"evaporacao_{month}"] for month in MONTHS], float)
        return {
            "productivity": register["produtibilidade_especifica"],
            "heads": Heads(lowest, medium, highest, mean_head(high)),
            "initial_head": float(mean_head(low + (high - low) * initial)[0]),
            "base_units": int(register["numero_unidades_base"]),
            "turbine_exponent": 1.2 if register["tipo_turbina"] == _KAPLAN else 1.5,
            "forced_outage": register["teif"] / 100,
            "planned_outage": register["ip"] / 100,
            "min_volume": low,
            "max_volume": high,
            "min_fraction": np.minimum(fraction("VMINT", low), fraction("VMAXT", high)),
            "max_fraction": fraction("VMAXT", high),
            "areas": tuple(np.maximum(area(levels), 0)),
            "evaporation": evaporation[horizon.calendar.months],
            "min_outflow": 0.0 if self.deck.settings.desconsidera_vazao_minima else outflow,
        }

    def _net_head(self, entry: Entry, level: float, has_lake: bool) -> Floats:
        """The water level less the tailrace level and the hydraulic losses."""
        register = entry.register
        upper = level if has_lake else self.dated(entry, "CMONT", level)
        head = upper - self.dated(entry, "CFUGA", register["canal_fuga_medio"])
        in_percent = register["tipo_perda"] == _LOSS_IN_PERCENT
        return np.maximum(head - register["perdas"] * (head / 100 if in_percent else 1), 0)


def _machine_group(register: dict[str, Any], number: int) -> Machines:
    return Machines(
        units=int(register[f"maquinas_conjunto_{number}"]),
        power=register[f"potencia_nominal_conjunto_{number}"],
        # Without a nominal head, the machines give their power at any head.
        nominal_head=max(register[f"queda_nominal_conjunto_{number}"], 0.01),
    )


def _registered_machines(register: dict[str, Any]) -> tuple[Machines, ...]:
    groups = min(int(register["numero_conjuntos_maquinas"]), 5)
    return tuple(_machine_group(register, number) for number in range(1, groups + 1))


def individual_stages(deck: Deck, horizon: Horizon) -> int:
    """The first months that the deck plans by plant. REE gives the first one that is not."""
    if not (deck.find("ree") or deck.open("arquivos").ree):
        return 0
    table = deck.table("ree", "rees", "codigo", "submercado")
    ends = table[["ano_fim_individualizado", "mes_fim_individualizado"]].dropna().to_numpy(float)
    counts = [max(int(horizon.stage(year, month)) - 1, 0) for year, month in ends]
    if counts and (len(set(counts)) > 1 or len(counts) < len(table)):
        message = "its REEs end their months by plant at different dates"
        deck.note("ree", f"{message}; all of them run by plant for {max(counts)} months.")
    return max(counts, default=0)
