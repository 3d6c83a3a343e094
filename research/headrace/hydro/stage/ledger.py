"""One stage in the writing: its costs by kind, and the supply of each region."""

from collections import defaultdict

import numpy as np

from headrace.hydro.rules import HydroRules, Rules
from headrace.hydro.system import PowerSystem
from headrace.model.builder.expressions import Expression, total
from headrace.model.builder.model import StageBuilder

PENALTIES = ("storage_curve", "min_generation", "min_outflow", "diversion")
COST_PARTS = ("must_run", "thermal", "deficit", *PENALTIES, "inflow_slack", "other")


def rules_of(system: PowerSystem) -> Rules:
    shape = (*system.reservoirs.max_storage.shape, len(system.load.levels))
    return system.rules or Rules(HydroRules.none(*shape))


class Ledger:
    def __init__(self, system: PowerSystem, rules: Rules, stage: StageBuilder) -> None:
        self.system, self.rules, self.stage, self.t = system, rules, stage, stage.number - 1
        self.durations: list[float] = system.load.durations[self.t].tolist()
        levels = system.load.levels
        self.suffixes = [f",{level}" for level in levels] if len(levels) > 1 else [""]
        self.costs: dict[str, list[Expression]] = defaultdict(list)
        self.must_run = 0.0  # the part of the thermal cost that no decision changes
        self.supply: dict[tuple[int, int], list[Expression]] = defaultdict(list)

    def variable(
        self, name: str, cost: float, part: str, lower: float = 0.0, upper: float = np.inf
    ) -> Expression:
        variable = self.stage.variable(name, lower, upper)
        self.costs[part].append(variable * cost)
        return variable

    def close(self) -> None:
        """Set the objective, and report parts that add up to it."""
        parts = {part: total(self.costs[part]) for part in COST_PARTS}
        self.stage.objective(total(parts.values()))
        parts["must_run"] += self.must_run
        parts["thermal"] -= self.must_run
        for part, cost in parts.items():
            if self.system.rules or part not in PENALTIES:
                self.stage.report(f"cost_part[{part}]", cost)
