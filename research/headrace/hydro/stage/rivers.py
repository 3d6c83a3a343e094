"""The water of a stage that runs by plant. Its variables are volumes in hm³ by load level.

A soft limit on one flow is written as pieces of that flow with bounds and costs, and needs no
row. The compiled solver merges such pieces, so a stage has little more than a row per plant.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from headrace.hydro.plants.aggregation import fit_line
from headrace.hydro.plants.network import Network
from headrace.hydro.plants.production import production_planes
from headrace.hydro.rivers import ByStage, Plant, Reach, State
from headrace.hydro.rules import Group
from headrace.hydro.stage.ledger import Ledger
from headrace.hydro.stage.prices import WaterPrices
from headrace.hydro.stage.reservoir_rules import add_curve, add_min_generation
from headrace.hydro.system import PowerSystem
from headrace.model.builder.expressions import Expression, total

# A tie-breaker above that of surplus, which pumping water round in circles would otherwise hide.
PUMPING_COST = 0.003


class _Floor(NamedTuple):
    """A flow in m³/s, the cost per hm³ below it, and the part of the cost that this is."""

    flow: float
    penalty: float
    part: str = "min_outflow"


class RiverModel:
    """What the stages by plant share. Lists and arrays follow `network.plants`."""

    def __init__(self, system: PowerSystem) -> None:
        stages = system.calendar.stages
        self.network = network = Network(system)
        self.prices = WaterPrices(network)
        to_plants = system.inflows.to_plants
        self.inflows = [network.local_inflows()] * stages if to_plants is None else list(to_plants)
        self.is_concave = network.rivers.production == "concave"
        self.states = [plant.states(stages) for plant in network.plants]
        self.power = [plant.available(plant.heads.equivalent, stages) for plant in network.plants]
        self.full_power = [plant.available(plant.heads.maximum, stages) for plant in network.plants]
        specific_powers = [p.productivity * np.mean(p.heads.equivalent) for p in network.plants]
        self.mean_energy = float(np.mean(specific_powers)) / system.calendar.unit_volume
        self.has_overflow = {
            reach.origin
            for reach in network.rivers.reaches
            if not reach.consumption
            and (reach.max_penalty < np.inf or np.isinf(reach.max_flow).all())
        }
        # Where output can be held down, the minimum outflow may have to go over the spillway.
        rules = system.rules
        groups = rules.exchange_groups if rules else ()
        self.held_down = {name for g in groups if np.isfinite(g.limit).any() for name in g.plants}
        self.minima: dict[str, list[Group]] = defaultdict(list)
        for group in () if self.is_concave else groups:
            is_alone = not group.weights and list(group.plants.values()) == [1]
            if is_alone and group.least is not None and group.penalty < np.inf:
                self.minima[next(iter(group.plants))].append(group)
        whole = {
            name
            for g in groups
            if network.position.keys().isdisjoint(g.plants)
            for name in g.reservoirs
        }
        self.held_down |= {p.name for p in network.plants if p.cost or p.reservoir in whole}
        if rules and not rules.hydro.restates_plants:
            is_derated = network.member @ rules.hydro.derating.any(axis=(0, 2))
            self.held_down |= {network.plants[at].name for at in np.flatnonzero(is_derated)}

    def add_to(self, ledger: Ledger) -> None:
        _Stage(self, ledger).write()


class _Stage:
    def __init__(self, model: RiverModel, ledger: Ledger) -> None:
        self.model = model
        self.network = model.network
        self.ledger = ledger
        self.stage = ledger.stage
        self.t = ledger.t
        self.unit_volume = ledger.system.calendar.unit_volume
        # The hm³ that 1 m³/s brings in the stage, and in each load level.
        self.volume = ledger.length * self.unit_volume
        self.volumes = [duration * self.unit_volume for duration in ledger.durations]
        self.is_last = self.t + 1 == ledger.system.plant_stages < ledger.system.calendar.stages
        # What enters each (plant, level), less what leaves it.
        self.gained: dict[tuple[str | None, int], list[Expression]] = defaultdict(list)
        self.lakes: dict[int, tuple[Expression, Expression]] = {}
        self.by_reservoir: dict[tuple[str, str], list[Expression]] = defaultdict(list)

    def write(self) -> None:
        for at, plant in enumerate(self.network.plants):
            if plant.useful_volume > 0:
                self._add_lake(at, plant)
            self._add_outflow(at, plant)
        for reach in self.network.rivers.reaches:
            self._add_reach(reach)
        for at, plant in enumerate(self.network.plants):
            self._add_balance(at, plant)
        for r, name in enumerate(self.ledger.system.reservoirs.names):
            self._add_reservoir(r, name)

    def _now(self, value: ByStage) -> float:
        return float(value[self.t] if isinstance(value, np.ndarray) else value)

    def _is_open(self, at: int) -> bool:
        return bool(self.model.states[at][self.t] >= State.FITTING_OUT)

    def _add_lake(self, at: int, plant: Plant) -> None:
        stage, label = self.stage, f"[{plant.lake or plant.name}]"
        name = f"volume{label}"
        useful = plant.useful_volume * self._is_open(at)
        initial = plant.min_volume + useful * plant.initial_fraction
        low = plant.min_volume + useful * self._now(plant.min_fraction)
        high = plant.min_volume + useful * self._now(plant.max_fraction)
        if self.is_last:  # the next stage takes over stored energy instead
            self.lakes[at] = stage.incoming(name, initial), stage.variable(name, low, high)
        else:
            state = stage.state(name, initial, low, high)
            self.lakes[at] = state.incoming, state.outgoing
        volume = self.lakes[at][1]
        stage.report(name, volume)
        stage.report_price(f"lake_value{label}", {f"water_balance[{plant.name}]": -1.0})
        for k, curve in enumerate(plant.curves):
            least, penalty = min(self._now(curve.volume), high), self._now(curve.penalty)
            if penalty and least > low:
                name = f"lake_curve[{plant.name},{k + 1}]"
                short = self.ledger.variable(f"{name}_shortfall", penalty, "storage_curve")
                stage.constraint(name, volume + short >= least)

    def _add_outflow(self, at: int, plant: Plant) -> None:
        """Turbines and spillway. The minimum outflow holds in each load level."""
        ledger, prices = self.ledger, self.model.prices
        power = self.model.power[at][self.t] * self._is_open(at)
        specific_power = plant.productivity * self._now(plant.heads.equivalent)
        most = (
            min(power / specific_power, self._now(plant.max_flow))
            if power and specific_power
            else 0
        )
        least = self._now(plant.min_outflow) * self._is_open(at)
        penalty = prices.min_outflow[at, self.t]
        needs_row = plant.name in self.model.held_down or not self._has_spillway(plant)
        least_turbined = 0.0 if needs_row else min(least, most)
        least_spilled = 0.0 if needs_row else least - least_turbined
        energy = specific_power / self.unit_volume
        turbined, spilled, outputs = [], [], []
        for level, volume in enumerate(self.volumes):
            label = f"[{plant.name}{ledger.suffixes[level]}]"
            floors = [_Floor(least_turbined, penalty), *self._output_floors(plant, level, most)]
            turbined.append(self._flow(f"turbined{label}", volume, floors, most))
            spilled.append(self._spill(at, plant, level, least_spilled, energy))
            outflow = turbined[-1] + spilled[-1]
            if needs_row and least:
                short = ledger.variable(f"min_outflow_shortfall{label}", penalty, "min_outflow")
                self.stage.constraint(f"min_outflow{label}", outflow + short >= least * volume)
            self._move(outflow, plant.name, plant.downstream, level)
            if most and self.model.is_concave and (at in self.lakes or plant.tailrace_rise):
                outputs.append(self._concave_output(at, plant, level, turbined[-1], most))
            else:
                outputs.append(turbined[-1] * energy)
            ledger.supply[ledger.system.regions.index(plant.region), level].append(outputs[-1])
        ledger.output[plant.name] = outputs
        if plant.cost:
            ledger.costs["hydro"].append(total(outputs) * plant.cost)
        if plant.productivity:
            self.stage.report(f"generation[{plant.name}]", total(outputs))
            self.stage.report(f"turbined[{plant.name}]", total(turbined) / self.volume)
        if self._has_spillway(plant):
            self.stage.report(f"spilled[{plant.name}]", total(spilled) / self.volume)
        self.by_reservoir["spill", plant.reservoir].append(total(spilled) * energy)

    def _has_spillway(self, plant: Plant) -> bool:
        """Water must always have a way out, if only at a price."""
        is_closed = not self._now(plant.max_spill) and plant.spill_penalty == np.inf
        return not (is_closed and plant.name in self.model.has_overflow)

    def _spill(self, at: int, plant: Plant, level: int, least: float, energy: float) -> Expression:
        if not self._has_spillway(plant):
            return total([])
        prices = self.model.prices
        spilled = self._flow(
            f"spilled[{plant.name}{self.ledger.suffixes[level]}]",
            self.volumes[level],
            [_Floor(least, prices.min_outflow[at, self.t])],
            max(self._now(plant.max_spill), least),
            prices.or_limit(plant.spill_penalty, at),
        )
        if at in self.lakes and energy:
            # At a low head, the tie-breaker would be too small beside the penalties.
            cost = plant.spill_cost * max(energy, self.model.mean_energy)
            self.ledger.costs["other"].append(spilled * cost)
        return spilled

    def _flow(
        self,
        name: str,
        volume: float,
        floors: list[_Floor],
        most: float,
        max_penalty: float = np.inf,
    ) -> Expression:
        """A flow that pays below each of its `floors` and above `most`; 1 m³/s is `volume`."""
        if not volume:
            return total([])
        floors = sorted((floor for floor in floors if floor.flow > 0), reverse=True)
        flows = [*(floor.flow for floor in floors), 0.0]
        pieces = [self.stage.variable(name, flows[0] * volume, most * volume)] if most else []
        for k in range(len(floors)):
            upper = (flows[k] - flows[k + 1]) * volume
            short = self.stage.variable(f"{name}_shortfall{k + 1 if k else ''}", upper=upper)
            for floor in floors[: k + 1]:
                self.ledger.costs[floor.part].append(short * floor.penalty)
            pieces.append(-short)
        if max(most, max_penalty) < np.inf:
            pieces.append(self.ledger.variable(f"{name}_excess", max_penalty, "max_flow"))
        return total(pieces)

    def _output_floors(self, plant: Plant, level: int, most: float) -> list[_Floor]:
        """The plant's least output as turbined flows, for groups of it alone."""
        specific_power = plant.productivity * self._now(plant.heads.equivalent)
        floors = []
        for group in self.model.minima.get(plant.name, ()):
            assert group.least is not None
            least, reachable = group.least[self.t, level], most * specific_power
            if least > reachable:
                missed = (least - reachable) * self.ledger.durations[level]
                self.ledger.costs["min_generation"].append(total([missed * group.penalty]))
            if reachable:
                penalty = group.penalty * specific_power / self.unit_volume
                floors.append(_Floor(min(least / specific_power, most), penalty, "min_generation"))
            self.ledger.kept_minima.add(group.name)
        return floors

    def _concave_output(
        self, at: int, plant: Plant, level: int, turbined: Expression, most: float
    ) -> Expression:
        """The head goes by the mean of the storage at the stage's start and at its end."""
        duration, label = (
            self.ledger.durations[level],
            f"[{plant.name}{self.ledger.suffixes[level]}]",
        )
        low, medium, high, _ = map(self._now, plant.heads)
        if not duration or not high:
            return total([])
        output = self.stage.variable(
            f"generation{label}", upper=self.model.full_power[at][self.t] * duration
        )
        flow, storage = turbined / (most * self.volumes[level]), total([])
        if at in self.lakes:
            storage = (total(self.lakes[at]) / 2 - plant.min_volume) / plant.useful_volume
        scale = plant.productivity * most * duration
        planes = production_planes((low, medium, high), plant.tailrace_rise)
        for k, (constant, per_flow, per_storage) in enumerate(planes * scale):
            plane = flow * per_flow + storage * per_storage + constant
            self.stage.constraint(f"production{label[:-1]},{k + 1}]", output <= plane)
        return output

    def _add_reach(self, reach: Reach) -> None:
        ledger, flows = self.ledger, []
        penalty = self.model.prices.or_limit(reach.min_penalty, self.network.position[reach.origin])
        floors = [_Floor(self._now(reach.min_flow), penalty)]
        limits = floors, self._now(reach.max_flow), reach.max_penalty
        energy = reach.consumption / self.unit_volume
        for level, volume in enumerate(self.volumes):
            flows.append(self._flow(f"flow[{reach.name}{ledger.suffixes[level]}]", volume, *limits))
            self._move(flows[-1], reach.origin, reach.destination, level)
            if reach.region is not None:
                region = ledger.system.regions.index(reach.region)
                ledger.supply[region, level].append(flows[-1] * -energy)
        self.stage.report(f"flow[{reach.name}]", total(flows) / self.volume)
        if reach.region is not None:
            ledger.costs["other"].append(total(flows) * (PUMPING_COST * energy))
            self.stage.report(f"pumping[{reach.name}]", total(flows) * energy)

    def _move(self, water: Expression, origin: str, destination: str | None, level: int) -> None:
        self.gained[origin, level].append(-water)
        self.gained[destination, level].append(water)

    def _add_balance(self, at: int, plant: Plant) -> None:
        """One row for a plant that can hold water back, and else one for each load level."""
        ledger, prices = self.ledger, self.model.prices
        inflow = self.stage.random_sum(self.model.inflows[self.t][at] * self.volume)
        taken = self._now(plant.diversion) * self.volume + self._filling(at, plant)
        levels = range(len(self.volumes))
        if at in self.lakes or plant.has_pondage:
            rows = [("", 1.0, [water for k in levels for water in self.gained[plant.name, k]])]
        else:
            rows = [
                (ledger.suffixes[k], ledger.shares[k], self.gained[plant.name, k]) for k in levels
            ]
        for suffix, share, gained in rows:
            label = f"[{plant.name}{suffix}]"
            supplied = ledger.variable(f"inflow_slack{label}", prices.slack[at], "inflow_slack")
            worth = self.network.worth[at, self.t]
            self.by_reservoir["inflow_slack", plant.reservoir].append(supplied * worth)
            if taken > 0:
                name, penalty = f"diversion_shortfall{label}", prices.diversion[at, self.t]
                supplied += ledger.variable(name, penalty, "diversion", upper=taken * share)
            had = total(gained) + (inflow - taken) * share + supplied
            kept = total([])
            if at in self.lakes:
                start, end = self.lakes[at]
                kept = end - start + self._evaporation(at, plant, start)
            self.stage.constraint(f"water_balance{label}", kept == had)

    def _filling(self, at: int, plant: Plant) -> float:
        if plant.filling is None or self.model.states[at][self.t] != State.FILLING:
            return 0.0
        return plant.min_volume * (1 - plant.filling.done) / plant.filling.stages

    def _evaporation(self, at: int, plant: Plant, volume: Expression) -> Expression | float:
        """In hm³, from the lake's area at the start of the stage."""
        depth = (
            self._now(plant.evaporation)
            / 1000
            * self.volume
            / self.ledger.system.calendar.period.volume
        )
        if not depth or not self._is_open(at):
            return 0.0
        area = fit_line(np.array(plant.useful_volume), [np.array(a) for a in plant.areas])
        return ((volume - plant.min_volume) * float(area.slope) + float(area.intercept)) * depth

    def _add_reservoir(self, r: int, name: str) -> None:
        """The rules and results of an aggregate, from the sums over its plants."""
        ledger, stage, t, plants = self.ledger, self.stage, self.t, self.network.plants
        worth = self.network.stored_energy[:, t, r]
        lakes = [at for at in self.lakes if worth[at]]
        stored = total((self.lakes[at][1] - plants[at].min_volume) * worth[at] for at in lakes)
        if self.is_last:
            full = sum(plants[at].useful_volume * worth[at] for at in lakes)
            state = stage.state(f"storage[{name}]", 0.0, upper=full)
            stage.constraint(f"stored_energy[{name}]", state.outgoing == stored)
        ledger.stored.append(stored)
        add_curve(ledger, r, stored)
        own = [at for at, plant in enumerate(plants) if plant.reservoir == name]
        outputs = [
            total(each)
            for each in zip(*(ledger.output[plants[at].name] for at in own), strict=True)
        ]
        ledger.reservoir_output[name] = outputs
        if own and not ledger.rules.hydro.restates_plants:
            add_min_generation(ledger, r, outputs)
            self._add_derating(r, name, outputs, sum(self.model.power[at][t] for at in own))
        inflows = ledger.system.inflows
        inflow = stage.random_sum(inflows.controllable[t, r] + inflows.uncontrollable[t, r])
        stage.report(f"storage[{name}]", stored)
        stage.report(f"inflow[{name}]", inflow)
        stage.report(f"hydro[{name}]", total(outputs))
        for kind in ("spill", "inflow_slack"):
            stage.report(f"{kind}[{name}]", total(self.by_reservoir[kind, name]))
        self._report_water_value(name, [at for at in own if at in self.lakes])

    def _add_derating(self, r: int, name: str, outputs: list[Expression], power: float) -> None:
        ledger = self.ledger
        for level in np.flatnonzero(derating := ledger.rules.hydro.derating[self.t, r]):
            usable = max(power - derating[level], 0) * ledger.durations[level]
            row = f"max_generation[{name}{ledger.suffixes[level]}]"
            self.stage.constraint(row, outputs[level] <= usable)

    def _report_water_value(self, name: str, lakes: list[int]) -> None:
        """The cost saved per unit of energy, if all the lakes were a little fuller."""
        plants = self.network.plants
        sizes = {at: plants[at].useful_volume for at in lakes if self._is_open(at)}
        if energy := sum(size * self.network.worth[at, self.t] for at, size in sizes.items()):
            rows = {
                f"water_balance[{plants[at].name}]": -size / energy for at, size in sizes.items()
            }
            self.stage.report_price(f"water_value[{name}]", rows)
