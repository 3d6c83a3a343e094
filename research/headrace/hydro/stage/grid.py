"""The rest of the stage LP: thermal plants, deficits, batteries, wind, sun and demand."""

from collections import defaultdict

import numpy as np

from headrace.hydro.stage.ledger import Ledger
from headrace.hydro.stage.links import add_groups, add_links
from headrace.model.builder.expressions import Expression, total

# Tie-breakers: water is spilled before it is generated for nothing, and batteries waste nothing.
SURPLUS_COST = 0.002
CHARGING_COST = 0.003
CLIPPING_COST = 0.003


def add_grid(ledger: Ledger, dispatch: bool) -> None:
    grid = _Grid(ledger)
    grid.add_thermals()
    grid.add_orders()
    if dispatch:
        grid.report_dispatch()
    grid.add_deficits()
    grid.add_batteries()
    grid.add_renewables()
    add_groups(ledger, add_links(ledger))
    grid.add_balances()


class _Grid:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.system, self.stage, self.t = ledger, ledger.system, ledger.stage, ledger.t
        self.durations, self.suffixes, load = ledger.durations, ledger.suffixes, ledger.system.load
        self.demand = (load.demand[self.t] - load.other_generation[self.t]) * self.durations
        self.ordered: dict[str, Expression] = {}
        self.by_region: dict[tuple[str, int], list[Expression]] = defaultdict(list)

    def add_thermals(self) -> None:
        ledger, data, t = self.ledger, self.system.thermals, self.t
        # What rounding leaves of a plant that is out all stage would mislead the solver's scaling.
        residue = 1e-14 * data.max_generation[t].max(initial=0.0)
        arrays = (data.region, data.max_generation[t], data.cost[t])
        for plant, (region, high, cost) in enumerate(
            zip(*(a.tolist() for a in arrays), strict=True)
        ):
            name, minima = data.names[plant], self._minima(plant, t)
            ledger.output[name] = []
            is_ordered = ledger.rules.lead_months.get(name)
            for level, duration in enumerate(self.durations if high else ()):
                low = minima[level] * duration
                limits = low, low if is_ordered else high * duration
                if high < residue:
                    limits = 0.0, 0.0
                label = f"thermal[{name}{self.suffixes[level]}]"
                output = ledger.variable(label, cost, "thermal", *limits)
                ledger.must_run += cost * low
                ledger.output[name].append(output)
                ledger.supply[region, level].append(output)
                self.by_region["thermal", region].append(output)

    def _minima(self, plant: int, t: int) -> list[float]:
        data = self.system.thermals
        low, by_level = data.min_generation[t, plant], self.ledger.rules.thermal_minima
        if data.names[plant] not in by_level:
            return [float(low)] * len(self.durations)
        own = by_level[data.names[plant]][t]
        return np.minimum(np.where(np.isnan(own), low, own), data.max_generation[t, plant]).tolist()

    def add_orders(self) -> None:
        """Advance dispatch: each region's orders move down a queue of states, one per stage."""
        data, leads = self.system.thermals, self.ledger.rules.lead_months
        plants = [plant for plant, name in enumerate(data.names) if leads.get(name)]
        orders: dict[tuple[int, int], list[Expression]] = defaultdict(list)
        for plant in plants:
            name = data.names[plant]
            self.ordered[name] = self._order(plant, leads[name])
            orders[int(data.region[plant]), leads[name]].append(self.ordered[name])
        # Bounds out of reach: on one, an empty or full queue would have no one marginal value.
        beyond = 2 * data.max_generation[:, plants].max(axis=0).sum() + 1
        for region in sorted({region for region, _ in orders}):
            due = total([])
            for lead in range(max(lead for own, lead in orders if own == region), 0, -1):
                name = f"ordered[{self.system.regions[region]},{lead}]"
                queue = self.stage.state(name, 0.0, -beyond, beyond)
                placed = total(orders.get((region, lead), ()))
                self.stage.constraint(queue.name, queue.outgoing == due + placed)
                due = queue.incoming
            for level, duration in enumerate(self.durations):
                self.ledger.supply[region, level].append(due * duration)
            self.by_region["thermal", region].append(due * self.ledger.length)

    def _order(self, plant: int, lead: int) -> Expression:
        """Power above the minimum, at all load levels alike, paid for now at its present value."""
        data, calendar = self.system.thermals, self.system.calendar
        due = int(calendar.repeating(self.t + lead))
        if due >= calendar.stages:
            return total([])
        spare = data.max_generation[due, plant] - max(self._minima(plant, due))
        cost = data.cost[due, plant] * calendar.discount**lead * calendar.durations[due]
        return self.ledger.variable(f"order[{data.names[plant]}]", cost, "thermal", upper=spare)

    def report_dispatch(self) -> None:
        for name in self.system.thermals.names:
            self.stage.report(f"dispatch[{name}]", total(self.ledger.output[name]))
        for name, power in self.ordered.items():
            self.stage.report(f"order[{name}]", power)

    def add_deficits(self) -> None:
        data, links, t = self.system.deficits, self.system.exchanges, self.t
        for region in np.unique(data.region):
            steps = np.flatnonzero(data.region == region)
            steps = steps[np.argsort(data.cost[t, steps], kind="stable")]
            demand = np.maximum(self.demand[region], 0)
            gross = np.maximum(self.system.load.demand[t, region], 0) * self.durations
            limits = np.outer(data.depth[t, steps], gross if data.is_of_gross_demand else demand)
            if data.power is not None:
                limits += data.power[t, steps] * self.durations
            # The dearest step can make up all that the region owes, so it is never infeasible.
            owed = demand + links.min_flow[t, links.origin == region].sum(axis=0) * self.durations
            limits[-1] = np.maximum(limits[-1], owed - limits[:-1].sum(axis=0))
            if any(farm.region == self.system.regions[region] for farm in self.system.renewables):
                limits[-1] = np.inf  # a fitted model may draw a negative output
            for step, by_level in zip(steps, limits, strict=True):
                label = f"deficit[{self.system.regions[region]},{data.levels[step]}"
                for level, limit in enumerate(by_level):
                    name = f"{label}{self.suffixes[level]}]"
                    unmet = self.ledger.variable(name, data.cost[t, step], "deficit", upper=limit)
                    self.ledger.supply[region, level].append(unmet)
                    self.by_region["deficit", region].append(unmet)

    def add_batteries(self) -> None:
        """Load levels have no order in time, so a daily cycle is a limit on the stage's total."""
        ledger, stage = self.ledger, self.stage
        unit_hours = self.system.calendar.unit_hours
        for battery in self.system.batteries:
            name, region = battery.name, self.system.regions.index(battery.region)
            size = battery.max_storage / unit_hours
            held = stage.state(f"battery[{name}]", battery.initial_storage / unit_hours, upper=size)
            charged, discharged = [], []
            for level, duration in enumerate(self.durations):
                label, most = f"[{name}{self.suffixes[level]}]", battery.power[self.t] * duration
                charged.append(
                    ledger.variable(f"charge{label}", CHARGING_COST, "other", upper=most)
                )
                discharged.append(stage.variable(f"discharge{label}", upper=most))
                ledger.supply[region, level].append(discharged[-1] - charged[-1])
            change = total(charged) * battery.efficiency - total(discharged)
            stage.constraint(held.name, held.outgoing == held.incoming + change)
            cycles = battery.daily_cycles * ledger.length * unit_hours / 24
            stage.constraint(f"cycles[{name}]", total(discharged) <= cycles * size)
            stage.report(held.name, held.outgoing)
            stage.report(f"charge[{name}]", total(charged))
            stage.report(f"discharge[{name}]", total(discharged))

    def add_renewables(self) -> None:
        """Output is cut at the farm's capacity. What the grid cannot use is part of its surplus."""
        ledger, series = self.ledger, np.array(self.system.inflows.series)
        for farm in self.system.renewables:
            capacity, region = farm.capacity[self.t], self.system.regions.index(farm.region)
            drawn = self.stage.random_sum(capacity * (series == farm.series))
            outputs = []
            for level, duration in enumerate(self.durations if capacity else ()):
                label = f"[{farm.name}{self.suffixes[level]}]"
                clipped = ledger.variable(f"clipped{label}", CLIPPING_COST, "other")
                outputs.append(drawn * (farm.profile[self.t, level] * duration) - clipped)
                self.stage.constraint(f"farm_capacity{label}", outputs[-1] <= capacity * duration)
                ledger.supply[region, level].append(outputs[-1])
            self.stage.report(f"{farm.kind}[{farm.name}]", total(outputs))

    def add_balances(self) -> None:
        """The demand rows (2.14c) and the virtual regions' rows (2.14e)."""
        for region, name in enumerate(self.system.regions):
            if name in self.system.virtual_regions:
                for level, suffix in enumerate(self.suffixes):
                    if flows := self.ledger.supply[region, level]:
                        self.stage.constraint(f"transit[{name}{suffix}]", total(flows) == 0)
            else:
                self._add_demand(region, name)

    def _add_demand(self, region: int, name: str) -> None:
        rows = [f"demand[{name}{suffix}]" for suffix in self.suffixes]
        for level, row in enumerate(rows):
            label = f"surplus[{name}{self.suffixes[level]}]"
            surplus = self.ledger.variable(label, SURPLUS_COST, "other")
            self.by_region["surplus", region].append(surplus)
            supply = total(self.ledger.supply[region, level]) - surplus
            self.stage.constraint(row, supply == self.demand[region, level])
        for kind in ("thermal", "deficit", "surplus"):
            self.stage.report(f"{kind}[{name}]", total(self.by_region[kind, region]))
        self._report_emissions(region, name)
        weights = dict(zip(rows, self.ledger.shares, strict=True))
        self.stage.report_price(f"marginal_cost[{name}]", weights)
        for row, suffix in zip(rows, self.suffixes, strict=True):
            if suffix:
                self.stage.report_price(f"level_price[{name}{suffix}]", row)

    def _report_emissions(self, region: int, name: str) -> None:
        data, unit_hours = self.system.thermals, self.system.calendar.unit_hours
        if data.fuels is None:
            return
        tonnes = [
            total(self.ledger.output[plant]) * (data.fuels.emissions(plant) * unit_hours)
            for plant, own in zip(data.names, data.region, strict=True)
            if own == region
        ]
        self.stage.report(f"emissions[{name}]", total(tonnes))
