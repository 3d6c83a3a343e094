"""The choices that make up one variant of SDDP."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from headrace.lp import SOLVER_NAMES
from headrace.model.errors import require, require_choice, require_methods, require_type
from headrace.sddp.cut_removal import CutRemoval, KeepAll
from headrace.sddp.risk import Expectation, RiskMeasure
from headrace.sddp.schedules import Forward
from headrace.sddp.stopping import IterationLimit, Stopping, StoppingRule, single_rules


@dataclass(frozen=True)
class Algorithm:
    """One strategy from each family.

    Attributes
    ----------
    watch
        Rules that are computed and recorded, but stop nothing.
    solver
        "fast" or "highs".
    dependence
        "sharing" of cuts or "expansion" of the state, which give the same cuts.
    """

    stopping: Stopping = field(default_factory=IterationLimit)
    watch: Sequence[StoppingRule] = ()
    forward: Forward = field(default_factory=Forward)
    cuts: CutRemoval = field(default_factory=KeepAll)
    risk: RiskMeasure = field(default_factory=Expectation)
    solver: str = "fast"
    dependence: str = "sharing"

    def __post_init__(self) -> None:
        require_type("watch", self.watch, Sequence, "a list of stopping rules")
        require_methods("forward", self.forward, ["draw"], "a Forward, such as Forward(paths=20)")
        require_methods("cuts", self.cuts, ["select"], "a rule such as KeepLast(200)")
        require_methods("risk", self.risk, ["weights"], "a measure such as MeanAVaR(0.5, 0.1)")
        require_choice("solver", self.solver, SOLVER_NAMES)
        require_choice("dependence", self.dependence, ("sharing", "expansion"))
        for rule in single_rules(self.stopping, *self.watch):
            require(
                self.risk.is_neutral or not getattr(rule, "needs_upper_bound", False),
                f"the {rule.name} rule goes by the mean forward cost, which bounds nothing under "
                "risk aversion; stop by iterations, time, stall or gain_rate",
            )

    def check_stages(self, stages: int) -> None:
        """Refuse a risk measure whose lists of parameters end before the horizon."""
        self.risk.weights(np.zeros(1), np.ones(1), stages)
