"""Rules for the reservoirs: CURVA, MODIF's VMINP, GHMIN, RE and PENALID."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from headrace.base.arrays import Floats
from headrace.formats.newave.hydro import Cascades
from headrace.formats.newave.left_out import listed
from headrace.formats.newave.rules.records import blocks, fields, levels_of
from headrace.hydro.plants.aggregation import MEDIUM, operating_power, stored_energy
from headrace.hydro.plants.configuration import Configuration
from headrace.hydro.rivers import Plant
from headrace.hydro.rules import Group, HydroRules
from headrace.hydro.system import PowerSystem

_WORST_OF_THE_YEAR = 1


class HydroRuleFiles:
    """The deck's rules for plants and REEs, as they are and summed over each reservoir."""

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
            restates_plants=self.system.plant_stages > 0,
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
        return self._summed(self._plant_minima)

    def derating(self) -> Floats:
        """The power, at the medium head, by which RE's groups of plants exceed their limits."""
        usable = self.power.repeat(self.network.levels, axis=2)
        for plants, limit in self._electrical_limits.values():
            power = usable[plants].sum(axis=0)
            usable[plants] *= np.minimum(limit / np.where(power > 0, power, 1), 1)
        return self._summed(self.power - usable)

    def plant_groups(self) -> Iterator[Group]:
        """GHMIN, RE and MODIF's TURBMINT, as the deck states them."""
        unlimited = np.full((len(self.horizon.stages), self.network.levels), np.inf)
        for at, plant in enumerate(self.plants):
            entry = self.cascades.entries[self.codes[at]]
            minima = {"GHMIN": self._plant_minima[at]}
            if "TURBMINT" in entry.dated:
                flow = self.cascades.dated(entry, "TURBMINT", 0.0)
                power = (flow * plant.productivity * plant.heads.equivalent)[:, None]
                minima["TURBMN"] = np.minimum(power, self.power[at]) * np.ones(unlimited.shape)
            for keyword, least in minima.items():
                if least.any():
                    penalty = self.penalty(keyword, self.rees[at])
                    yield Group(
                        f"{keyword} {plant.name}", {}, unlimited, {plant.name: 1}, least, penalty
                    )
        for number, (plants, limit) in self._electrical_limits.items():
            if names := [self.plants[at].name for at in plants if not self.plants[at].stands_for]:
                penalty = self.penalty("ELETRI", self.rees[plants[0]])
                yield Group(f"RE {number:g}", {}, limit, dict.fromkeys(names, 1), None, penalty)

    def penalty(self, keyword: str, ree: int | None = None) -> float:
        """The REE's, or else the largest of any. Without one, a miss costs as much as a deficit."""
        stated = self._penalties(keyword)
        largest = max(stated.values(), default=self.system.deficits.cost.max())
        return float(largest if ree is None else stated.get(ree, largest))

    @cached_property
    def _plant_minima(self) -> Floats:
        """(plants, stages, levels). A record of GHMIN holds until the plant's next one."""
        deck, levels = self.deck, range(self.network.levels)
        records: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        for record in blocks(deck, "ghmin")[0] if deck.settings.considera_ghmin else ():
            code, month, year, level, power = fields(deck, "ghmin", record, 5)
            stage = self.horizon.stage(int(year), int(month))
            for k in levels[levels_of(self.network, "ghmin", level)]:
                for plant in self._positions("ghmin", [code]):
                    records[plant, k][stage] = power
        minima = np.zeros((*self.power.shape[:2], len(levels)))
        for (plant, k), changes in records.items():
            minima[plant, :, k] = self.horizon.stepwise(changes, 0.0)
        return np.minimum(minima, self.power)

    @cached_property
    def _electrical_limits(self) -> dict[float, tuple[list[int], Floats]]:
        """RE's groups: their plants, and their limits by stage and load level."""
        deck, horizon = self.deck, self.horizon
        if not deck.settings.restricoes_eletricas:
            return {}
        members, records, *_ = blocks(deck, "re")
        shape = (len(horizon.stages), self.network.levels)
        groups = {
            group: (self._positions("re", codes), np.full(shape, np.inf))
            for group, *codes in members
        }
        for record in records:
            group, month, year, last_month, last_year, level, power = fields(deck, "re", record, 7)
            deck.require(group in groups, "re", f"limit {group:g} has no list of plants")
            first, last = horizon.stage(year, month), horizon.stage(last_year, last_month)
            when = (first <= horizon.seasonal) & (horizon.seasonal <= last)
            groups[group][1][when, levels_of(self.network, "re", level)] = max(power, 0)
        return groups

    @cached_property
    def power(self) -> Floats:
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
