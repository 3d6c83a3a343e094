"""Rules for the reservoirs: CURVA, MODIF's VMINP, GHMIN, RE and PENALID."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from headrace.base.arrays import Floats
from headrace.formats.newave.hydro import Cascades
from headrace.formats.newave.left_out import listed
from headrace.formats.newave.rules.records import blocks, fields, levels_of
from headrace.hydro.plants.aggregation import MEDIUM, operating_power, stored_energy
from headrace.hydro.plants.configuration import Configuration
from headrace.hydro.plants.data import Plant
from headrace.hydro.rules import HydroRules
from headrace.hydro.system import PowerSystem

_WORST_OF_THE_YEAR = 1


class HydroRuleFiles:
    """The deck's rules for plants and REEs, summed over each of `system`'s reservoirs."""

    def __init__(self, cascades: Cascades, plants: Sequence[Plant], system: PowerSystem) -> None:
        self.cascades, self.plants, self.system = cascades, plants, system
        self.deck, self.horizon, self.network = cascades.deck, cascades.horizon, cascades.network
        code_of = {name: code for code, name in cascades.names.items()}
        self.codes = [code_of[plant.name] for plant in plants]
        self.rees = cascades.rows.set_index("codigo_usina")["ree"][self.codes].to_numpy()
        self.configuration = Configuration(plants, system.calendar, linked=True)
        self.member = self.configuration.member[:, 0].astype(float)

    def rules(self) -> HydroRules:
        curve, curve_penalty, month = self.storage_curve()
        minima = self.min_generation()
        deficit = self.system.deficits.cost.max()
        return HydroRules(
            storage_curve=curve,
            storage_curve_penalty=curve_penalty,
            curve_month=np.full(curve.shape[1], month),
            min_generation=minima,
            min_generation_penalty=self._by_reservoir(self._penalties("GHMIN"), deficit),
            derating=self.derating(),
            min_outflow_penalty=self._by_reservoir(self._penalties("VAZMIN"), np.inf),
            diversion_penalty=self._by_reservoir(self._penalties("DESVIO"), np.inf),
        )

    def storage_curve(self) -> tuple[Floats, Floats, int]:
        """The storage to keep, its penalty, and `HydroRules.curve_month`.

        An REE keeps the more of its share in CURVA and what its lakes' VMINP add up to.
        """
        deck, horizon, limit = self.deck, self.horizon, self.system.reservoirs.max_storage
        curve = np.zeros(limit.shape)
        if not deck.settings.curva_aversao:
            return curve, curve, 0
        kind, month, is_seasonal = [*deck.open("curva").configuracoes_penalizacao, None, None][:3]
        month = month if kind == _WORST_OF_THE_YEAR else 0
        deck.require(month in range(13), "curva", "the month of the penalty is unreadable")
        costs = deck.table("curva", "custos_penalidades", "codigo_ree", "penalidade")
        penalties = self._penalties("VOLMIN")
        penalties |= dict(zip(costs["codigo_ree"], costs["penalidade"], strict=True))
        shares = deck.table("curva", "curva_seguranca", "codigo_ree")
        stored = stored_energy(self.configuration)
        priced = {}
        for ree in np.unique(self.rees).tolist():
            own = np.flatnonzero(self.rees == ree).tolist()
            share = np.nan_to_num(horizon.by_stage(shares[shares["codigo_ree"] == ree])) / 100
            share = share if is_seasonal else share[horizon.frozen - 1]
            by_lake = sum(stored[p] * self._least_share(p)[:, None] for p in own)
            least = np.maximum(stored[own].sum(axis=0) * share[:, None], by_lake)
            if least.any() and ree in penalties:
                curve, priced[ree] = curve + least, penalties[ree]
            elif least.any():
                message = f"REE {ree} has no penalty, so its curve of up to {least.max():,.0f}"
                deck.warn("curva", f"{message} MW-month is left out.")
        return np.minimum(curve, limit), self._by_reservoir(priced, 0.0), int(month or 0)

    def _least_share(self, position: int) -> Floats:
        plant, entry = self.plants[position], self.cascades.entries[self.codes[position]]
        volume = self.cascades.dated(entry, "VMINP", plant.min_volume)
        return np.clip((volume - plant.min_volume) / (plant.useful_volume or np.inf), 0, 1)

    def min_generation(self) -> Floats:
        """A record holds until the plant's next one."""
        deck, levels = self.deck, range(self.network.levels)
        records: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        for record in blocks(deck, "ghmin")[0] if deck.settings.considera_ghmin else ():
            code, month, year, level, power = fields(deck, "ghmin", record, 5)
            stage = self.horizon.stage(int(year), int(month))
            for k in levels[levels_of(self.network, "ghmin", level)]:
                for plant in self._positions("ghmin", [code]):
                    records[plant, k][stage] = power
        minima = np.zeros((*self._power.shape[:2], len(levels)))
        for (plant, k), changes in records.items():
            minima[plant, :, k] = self.horizon.stepwise(changes, 0.0)
        return self._summed(np.minimum(minima, self._power))

    def derating(self) -> Floats:
        """The power, at the medium head, by which RE's groups of plants exceed their limits."""
        deck, horizon = self.deck, self.horizon
        usable = self._power.repeat(self.network.levels, axis=2)
        if deck.settings.restricoes_eletricas:
            members, records, *_ = blocks(deck, "re")
            groups = {group: self._positions("re", codes) for group, *codes in members}
            limits = {group: np.full(usable.shape[1:], np.inf) for group in groups}
            for record in records:
                group, month, year, last_month, last_year, level, power = fields(
                    deck, "re", record, 7
                )
                deck.require(group in groups, "re", f"limit {group:g} has no list of plants")
                first, last = horizon.stage(year, month), horizon.stage(last_year, last_month)
                when = (first <= horizon.seasonal) & (horizon.seasonal <= last)
                limits[group][when, levels_of(self.network, "re", level)] = max(power, 0)
            for group, plants in groups.items():
                power = usable[plants].sum(axis=0)
                usable[plants] *= np.minimum(limits[group] / np.where(power > 0, power, 1), 1)
        return self._summed(self._power - usable)

    @cached_property
    def _power(self) -> Floats:
        return operating_power(self.configuration, MEDIUM)

    def _summed(self, by_plant: Floats) -> Floats:
        return np.einsum("ptk,pr->trk", by_plant, self.member)

    def _positions(self, key: str, codes: Sequence[float]) -> list[int]:
        if strangers := [f"{code:g}" for code in codes if code and code not in self.codes]:
            self.deck.note(key, f"plant {listed(strangers)} does not take part.")
        return [self.codes.index(int(code)) for code in codes if code in self.codes]

    def _penalties(self, keyword: str) -> dict[int, float]:
        """PENALID's first value by REE. A record that names none is for all."""
        if not self.deck.find("penalid"):
            return {}
        found: dict[int, float] = {}
        for line in self.deck.text("penalid").upper().splitlines()[2:]:
            if line.split()[:1] == [keyword]:
                try:
                    rees = [int(line[35:40])] if line[35:40].strip() else self.rees.tolist()
                    if line[13:23].strip():  # blank where the penalty is per hm³
                        found |= dict.fromkeys(rees, float(line[13:23]))
                except ValueError:
                    message = f"the record {line.strip()[:60]!r} is unreadable"
                    raise self.deck.error("penalid", message) from None
        valid = all(0 <= penalty < np.inf for penalty in found.values())
        self.deck.require(valid, "penalid", f"a penalty of {keyword} is negative")
        return found

    def _by_reservoir(self, by_ree: dict[int, float], otherwise: float) -> Floats:
        """(stages, reservoirs): the largest value among each reservoir's REEs."""
        values = [
            max((by_ree[ree] for ree in self.rees[own > 0] if ree in by_ree), default=otherwise)
            for own in self.member.T
        ]
        return np.tile(np.array(values, float), (self.system.calendar.stages, 1))
