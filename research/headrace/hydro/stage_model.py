"""The stage LP with aggregate reservoirs: the dissertation's (2.14) to (2.18).

Every variable is an energy in MW-month, so a power limit is multiplied by its load level's
duration. docs/cases.md writes the LP out.
"""

from collections import defaultdict

import numpy as np

from headrace.hydro.system import Line, PowerSystem
from headrace.model.arrays import Floats
from headrace.model.builder import Model, StageBuilder
from headrace.model.errors import require
from headrace.model.expressions import Expression, total
from headrace.model.problem import Problem
from headrace.model.process import Process

# Tie-breakers: water is stored if it can be, else spilled, and only then generated for nothing.
SPILL_COST = 0.001
SURPLUS_COST = 0.002
OVERFLOW_COST = 0.003
SLACK_MARGIN = 1.1


def build_problem(system: PowerSystem, process: Process) -> Problem:
    """The multistage LP of `system`. The leading components of `process` are its inflow series."""
    require(not hasattr(process, "fit"), "fit the inflow model first: pass its .fit(system)")
    model = Model(system.calendar.stages, discount=system.calendar.discount, process=process)
    for stage, penalties in zip(model.stages, slack_penalties(system), strict=True):
        writer = _StageWriter(system, stage)
        for reservoir, penalty in enumerate(penalties):
            writer.add_reservoir(reservoir, penalty)
        writer.add_thermals()
        writer.add_deficits()
        writer.add_exchanges()
        writer.finish()
    return model.build()


def slack_penalties(system: PowerSystem) -> Floats:
    """The price, (stages, reservoirs), of the energy that keeps a storage balance feasible.

    It is a little above the dearest energy that water can replace. Where stored energy grows
    from one stage to the next, the earlier price grows with it, or buying early would pay.
    """
    reservoirs = system.reservoirs
    dearest = max(system.deficits.cost.max(initial=1.0), system.thermals.cost.max(initial=0.0))
    price = SLACK_MARGIN * (dearest + system.exchanges.cost.sum())
    kept = 1 - reservoirs.evaporation.slope - reservoirs.diversion.slope
    growth = system.calendar.discount * reservoirs.correction * kept
    penalties = np.full(growth.shape, price)
    for t in reversed(range(len(penalties) - 1)):
        penalties[t] = np.maximum(price, growth[t + 1] * penalties[t + 1])
    return penalties


class _StageWriter:
    """Writes one stage, gathering the objective and each region's supply as it goes."""

    def __init__(self, system: PowerSystem, stage: StageBuilder) -> None:
        self.system, self.stage, self.t = system, stage, stage.number - 1
        self.durations: list[float] = system.load.durations[self.t].tolist()
        self.demand = (system.load.demand[self.t] - system.load.other_generation[self.t]) * (
            self.durations
        )
        levels = system.load.levels
        self.suffixes = [f",{level}" for level in levels] if len(levels) > 1 else [""]
        self.costs: list[Expression] = []
        self.supply: dict[tuple[int, int], list[Expression]] = defaultdict(list)
        self.by_region: dict[tuple[str, int], list[Expression]] = defaultdict(list)

    def variable(
        self, name: str, cost: float, lower: float = 0.0, upper: float = np.inf
    ) -> Expression:
        variable = self.stage.variable(name, lower, upper)
        self.costs.append(variable * cost)
        return variable

    def add_reservoir(self, r: int, penalty: float) -> None:
        """The storage balance (2.14b) with its right-hand side (2.16)."""
        stage, t, data, inflows = self.stage, self.t, self.system.reservoirs, self.system.inflows
        name = data.names[r]
        storage = stage.state(
            f"storage[{name}]",
            data.initial_storage[r],
            data.min_storage[t, r],
            data.max_storage[t, r],
        )
        stored = storage.incoming * data.correction[t, r]

        def at_storage(line: Line) -> Expression:
            return stored * line.slope[t, r] + line.intercept[t, r]

        controllable = stage.random_sum(inflows.controllable[t, r])
        run_of_river = stage.random_sum(inflows.uncontrollable[t, r])
        outflow = at_storage(data.min_outflow)
        losses = at_storage(data.evaporation) + at_storage(data.diversion) + data.filling_loss[t, r]
        unstorable = run_of_river + outflow - data.run_of_river_diversion[t, r]
        released, generated = self._add_generation(r, unstorable, at_storage(data.max_generation))
        spill = self.variable(f"spill[{name}]", SPILL_COST)
        slack = self.variable(f"inflow_slack[{name}]", penalty)
        stage.constraint(
            f"storage_balance[{name}]",
            storage.outgoing + released + spill - slack == stored + controllable - outflow - losses,
        )
        stage.report(f"storage[{name}]", storage.outgoing)
        stage.report(f"inflow[{name}]", controllable + run_of_river)
        stage.report(f"hydro[{name}]", generated)
        stage.report(f"spill[{name}]", spill + released + unstorable - generated)
        stage.report(f"inflow_slack[{name}]", slack)
        stage.report_state_value(f"water_value[{name}]", storage)

    def _add_generation(
        self, r: int, unstorable: Expression, limit: Expression
    ) -> tuple[Expression, Expression]:
        """The limit (2.14d). Gives the energy released from storage, and all that is generated."""
        t, data = self.t, self.system.reservoirs
        varies = (
            data.max_generation.slope[t, r]
            or data.min_outflow.slope[t, r]
            or self.system.inflows.uncontrollable[t, r].any()
        )
        capacity = data.max_generation.intercept[t, r]
        firm = min(data.min_outflow.intercept[t, r] - data.run_of_river_diversion[t, r], capacity)
        released, generated = [], []
        for level, duration in enumerate(self.durations):
            label = f"[{data.names[r]}{self.suffixes[level]}]"
            if varies:
                release = self.stage.variable(f"hydro{label}")
                overflow = self.variable(f"overflow{label}", OVERFLOW_COST)
                output = release + unstorable * duration - overflow
                self.stage.constraint(f"max_generation{label}", output <= limit * duration)
            else:  # a bound says the same as the row, and solves faster
                release = self.stage.variable(f"hydro{label}", upper=(capacity - firm) * duration)
                output = release + firm * duration
            self.supply[data.region[r], level].append(output)
            released.append(release)
            generated.append(output)
        return total(released), total(generated)

    def add_thermals(self) -> None:
        data, t = self.system.thermals, self.t
        arrays = (data.region, data.min_generation[t], data.max_generation[t], data.cost[t])
        columns = (array.tolist() for array in arrays)
        for name, region, low, high, cost in zip(data.names, *columns, strict=True):
            for level, duration in enumerate(self.durations if high else ()):
                label = f"thermal[{name}{self.suffixes[level]}]"
                output = self.variable(label, cost, low * duration, high * duration)
                self.supply[region, level].append(output)
                self.by_region["thermal", region].append(output)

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
                    unmet = self.variable(name, data.cost[t, step], upper=limit)
                    self.supply[region, level].append(unmet)
                    self.by_region["deficit", region].append(unmet)

    def add_exchanges(self) -> None:
        data, regions = self.system.exchanges, self.system.regions
        for link, (origin, destination) in enumerate(
            zip(data.origin, data.destination, strict=True)
        ):
            label = f"exchange[{regions[origin]},{regions[destination]}"
            flows = []
            for level, duration in enumerate(self.durations):
                low, high = data.min_flow[self.t, link, level], data.capacity[self.t, link, level]
                limits = (low * duration, high * duration) if duration else (0.0, 0.0)
                flow = self.variable(f"{label}{self.suffixes[level]}]", data.cost[link], *limits)
                self.supply[origin, level].append(-flow)
                self.supply[destination, level].append(flow)
                flows.append(flow)
            self.stage.report(f"{label}]", total(flows))

    def finish(self) -> None:
        """The demand rows (2.14c), the virtual regions' rows (2.14e) and the objective."""
        for region, name in enumerate(self.system.regions):
            if name in self.system.virtual_regions:
                for level, suffix in enumerate(self.suffixes):
                    if flows := self.supply[region, level]:
                        self.stage.constraint(f"transit[{name}{suffix}]", total(flows) == 0)
            else:
                self._add_demand(region, name)
        self.stage.objective(total(self.costs))

    def _add_demand(self, region: int, name: str) -> None:
        rows = [f"demand[{name}{suffix}]" for suffix in self.suffixes]
        for level, row in enumerate(rows):
            surplus = self.variable(f"surplus[{name}{self.suffixes[level]}]", SURPLUS_COST)
            self.by_region["surplus", region].append(surplus)
            supply = total(self.supply[region, level]) - surplus
            self.stage.constraint(row, supply == self.demand[region, level])
        for kind in ("thermal", "deficit", "surplus"):
            self.stage.report(f"{kind}[{name}]", total(self.by_region[kind, region]))
        weights = dict(zip(rows, self.durations, strict=True))
        self.stage.report_price(f"marginal_cost[{name}]", weights)
