"""The rest of the stage LP: thermal plants, deficits, exchanges and demand."""

from collections import defaultdict

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.stage.ledger import Ledger
from headrace.model.builder.expressions import Expression, total

SURPLUS_COST = 0.002


def add_grid(ledger: Ledger) -> None:
    grid = _Grid(ledger)
    grid.add_thermals()
    grid.add_orders()
    grid.add_deficits()
    grid.add_exchanges()
    grid.add_balances()


class _Grid:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.system, self.stage, self.t = ledger, ledger.system, ledger.stage, ledger.t
        self.durations, self.suffixes, load = ledger.durations, ledger.suffixes, ledger.system.load
        self.demand = (load.demand[self.t] - load.other_generation[self.t]) * self.durations
        self.by_region: dict[tuple[str, int], list[Expression]] = defaultdict(list)

    def add_thermals(self) -> None:
        ledger, data, t = self.ledger, self.system.thermals, self.t
        # What rounding leaves of a plant that is out all month would mislead the solver's scaling.
        residue = 1e-14 * data.max_generation[t].max(initial=0.0)
        arrays = (data.region, data.max_generation[t], data.cost[t])
        for plant, (region, high, cost) in enumerate(
            zip(*(a.tolist() for a in arrays), strict=True)
        ):
            name, minima = data.names[plant], self._minima(plant, t)
            is_ordered = ledger.rules.lead_months.get(name)
            for level, duration in enumerate(self.durations if high else ()):
                low = minima[level] * duration
                limits = low, low if is_ordered else high * duration
                if high < residue:
                    limits = 0.0, 0.0
                label = f"thermal[{name}{self.suffixes[level]}]"
                output = ledger.variable(label, cost, "thermal", *limits)
                ledger.must_run += cost * low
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
        """Advance dispatch: each region's orders move down a queue of states, one per month."""
        data, leads = self.system.thermals, self.ledger.rules.lead_months
        plants = [plant for plant, name in enumerate(data.names) if leads.get(name)]
        orders: dict[tuple[int, int], list[Expression]] = defaultdict(list)
        for plant in plants:
            lead = leads[data.names[plant]]
            orders[int(data.region[plant]), lead].append(self._order(plant, lead))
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
            self.by_region["thermal", region].append(due)

    def _order(self, plant: int, lead: int) -> Expression:
        """Power above the minimum, at all load levels alike, paid for now at its present value."""
        data, calendar = self.system.thermals, self.system.calendar
        due = int(calendar.repeating(self.t + lead))
        if due >= calendar.stages:
            return total([])
        spare = data.max_generation[due, plant] - max(self._minima(plant, due))
        cost = data.cost[due, plant] * calendar.discount**lead
        return self.ledger.variable(f"order[{data.names[plant]}]", cost, "thermal", upper=spare)

    def add_deficits(self) -> None:
        data, links, t = self.system.deficits, self.system.exchanges, self.t
        for region in np.unique(data.region):
            steps = np.flatnonzero(data.region == region)
            steps = steps[np.argsort(data.cost[t, steps], kind="stable")]
            demand = np.maximum(self.demand[region], 0)
            limits = np.outer(data.depth[t, steps], demand)
            # The dearest step can make up all that the region owes, so it is never infeasible.
            owed = demand + links.min_flow[t, links.origin == region].sum(axis=0) * self.durations
            limits[-1] = np.maximum(limits[-1], owed - limits[:-1].sum(axis=0))
            for step, by_level in zip(steps, limits, strict=True):
                label = f"deficit[{self.system.regions[region]},{data.levels[step]}"
                for level, limit in enumerate(by_level):
                    name = f"{label}{self.suffixes[level]}]"
                    unmet = self.ledger.variable(name, data.cost[t, step], "deficit", upper=limit)
                    self.ledger.supply[region, level].append(unmet)
                    self.by_region["deficit", region].append(unmet)

    def add_exchanges(self) -> None:
        ledger, data, regions = self.ledger, self.system.exchanges, self.system.regions
        flows: dict[tuple[str, str], list[Expression]] = {}
        for link, (origin, destination) in enumerate(
            zip(data.origin, data.destination, strict=True)
        ):
            label = f"exchange[{regions[origin]},{regions[destination]}"
            own = flows[regions[origin], regions[destination]] = []
            for level, duration in enumerate(self.durations):
                low, high = data.min_flow[self.t, link, level], data.capacity[self.t, link, level]
                limits = (low * duration, high * duration) if duration else (0.0, 0.0)
                name = f"{label}{self.suffixes[level]}]"
                flow = ledger.variable(name, data.cost[link], "other", *limits)
                ledger.supply[origin, level].append(-flow)
                ledger.supply[destination, level].append(flow)
                own.append(flow)
            self.stage.report(f"{label}]", total(own))
        self._add_groups(flows)

    def _add_groups(self, flows: dict[tuple[str, str], list[Expression]]) -> None:
        capacities = dict(zip(flows, self.system.exchanges.capacity[self.t], strict=True))
        for name, weights, limits in self.ledger.rules.exchange_groups:
            most: Floats = np.zeros(len(self.durations))
            most += sum(w * capacities[link] for link, w in weights.items() if w > 0)
            for level in np.flatnonzero(limits[self.t] < most):  # the other rows could not bind
                flow = total(flows[link][level] * weight for link, weight in weights.items())
                limit = limits[self.t, level] * self.durations[level]
                self.stage.constraint(
                    f"exchange_group[{name}{self.suffixes[level]}]", flow <= limit
                )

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
        weights = dict(zip(rows, self.durations, strict=True))
        self.stage.report_price(f"marginal_cost[{name}]", weights)
