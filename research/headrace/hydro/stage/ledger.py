"""One stage in the writing: its costs by kind, and the supply of each region."""

from collections import defaultdict

import numpy as np

from headrace.hydro.rules import HydroRules, Rules
from headrace.hydro.system import PowerSystem
from headrace.model.builder.expressions import Expression, total
from headrace.model.builder.model import StageBuilder

PENALTIES = ("storage_curve", "min_generation", "min_outflow", "diversion")
# These are reported only by the cases that have them.
OCCASIONAL = ("hydro", "max_flow", "group_limit", "terminal")
COST_PARTS = ("must_run", "thermal", "deficit", *PENALTIES, *OCCASIONAL, "inflow_slack", "other")


def rules_of(system: PowerSystem) -> Rules:
    shape = (*system.reservoirs.max_storage.shape, len(system.load.levels))
    return system.rules or Rules(HydroRules.none(*shape))


class Ledger:
    """What the parts of a stage share.

    Attributes
    ----------
    length, durations, shares
        The time that the stage and each load level last, and the levels' shares of it.
    supply
        The energy into each (region, level).
    output, reservoir_output
        Each single plant's and each reservoir's energy by level, for the rules on groups.
    kept_minima
        The groups whose minimum the plant's own bounds and costs keep already.
    stored
        The energy in each reservoir at the end of the stage.
    """

    def __init__(self, system: PowerSystem, rules: Rules, stage: StageBuilder) -> None:
        self.system = system
        self.rules = rules
        self.stage = stage
        self.t = stage.number - 1
        self.length = float(system.calendar.durations[self.t])
        self.shares: list[float] = system.load.durations[self.t].tolist()
        self.durations = [share * self.length for share in self.shares]
        levels = system.load.levels
        self.suffixes = [f",{level}" for level in levels] if len(levels) > 1 else [""]
        self.costs: dict[str, list[Expression]] = defaultdict(list)
        self.must_run = 0.0  # the part of the thermal cost that no decision changes
        self.supply: dict[tuple[int, int], list[Expression]] = defaultdict(list)
        self.output: dict[str, list[Expression]] = {}
        self.kept_minima: set[str] = set()
        self.reservoir_output: dict[str, list[Expression]] = {}
        self.stored: list[Expression] = []

    def variable(
        self, name: str, cost: float, part: str, lower: float = 0.0, upper: float = np.inf
    ) -> Expression:
        variable = self.stage.variable(name, lower, upper)
        self.costs[part].append(variable * cost)
        return variable


def close(ledgers: list[Ledger]) -> None:
    """Set the objectives, and report parts that add up to them, the same ones in all stages."""
    used = {part for ledger in ledgers for part, costs in ledger.costs.items() if costs}
    optional = OCCASIONAL if ledgers[0].system.rules else (*PENALTIES, *OCCASIONAL)
    reported = [part for part in COST_PARTS if part in used or part not in optional]
    for ledger in ledgers:
        parts = {part: total(ledger.costs[part]) for part in reported}
        ledger.stage.objective(total(parts.values()))
        parts["must_run"] += ledger.must_run
        parts["thermal"] -= ledger.must_run
        for part, cost in parts.items():
            ledger.stage.report(f"cost_part[{part}]", cost)
