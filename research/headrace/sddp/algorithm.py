"""The choices that make up one variant of SDDP."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from headrace.base.errors import (
    require,
    require_choice,
    require_count,
    require_methods,
    require_type,
)
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.lp import SOLVER_NAMES
from headrace.model.cycles import discounts_every_lap
from headrace.model.problem import Problem
from headrace.sddp.strategies.cut_removal import CutRemoval, KeepAll
from headrace.sddp.strategies.integer_cuts import IntegerCuts, RelaxedCuts
from headrace.sddp.strategies.risk.measures import Expectation, RiskMeasure
from headrace.sddp.strategies.schedules import USUAL_ITERATIONS, Forward, Usual
from headrace.sddp.strategies.stopping import IterationLimit, Stopping, StoppingRule, single_rules
from headrace.sddp.trials.protocol import TrialPoints
from headrace.sddp.trials.search import WEIGHTS_NEED_A_CHAIN
from headrace.sddp.trials.visited import Visited

FEWEST_PATHS_IN_A_CYCLE = 4


@dataclass(frozen=True)
class Algorithm:
    """One strategy from each family.

    Parameters
    ----------
    stopping : StoppingRule, AnyOf or AllOf
        When to stop; by default after 25 iterations, or more in a cycle. There is no other cap.
    watch : sequence of StoppingRule
        Rules that are computed and recorded, but stop nothing.
    forward : Forward
        How many paths an iteration draws, and how.
    cuts : CutRemoval
        Which cuts to keep; by default all.
    risk : RiskMeasure
        By default the expectation.
    solver : {"fast", "highs"}
        The compiled solver wherever it suits a stage, or HiGHS throughout.
    dependence : {"sharing", "expansion"}
        The sharing of cuts or the expansion of the state, which give the same cuts.
    integer_cuts : IntegerCuts
        How stages with integer variables give cuts; by default by their relaxation.
    trials : TrialPoints
        Where to cut; by default at the states that the forward paths visit.
    units : int, optional
        For many ranks: cut each step of a pass into about so many units of work, if by default it
        would have fewer. Each unit starts its solver cold, which costs time and changes rounding.

    Examples
    --------
    >>> import headrace as hr
    >>> algorithm = hr.Algorithm(
    ...     hr.AnyOf(hr.BoundStalling(10), hr.IterationLimit(200)),
    ...     forward=hr.Forward(paths=8),
    ...     risk=hr.MeanAVaR(weight=0.5, alpha=0.1),
    ... )
    >>> algorithm.trials
    Visited()
    """

    stopping: Stopping = field(default_factory=lambda: IterationLimit(USUAL_ITERATIONS))
    watch: Sequence[StoppingRule] = ()
    forward: Forward = field(default_factory=Forward)
    cuts: CutRemoval = field(default_factory=KeepAll)
    risk: RiskMeasure = field(default_factory=Expectation)
    solver: str = "fast"
    dependence: str = "sharing"
    integer_cuts: IntegerCuts = field(default_factory=RelaxedCuts)
    trials: TrialPoints = field(default_factory=Visited)
    units: int | None = None

    def __post_init__(self) -> None:
        require_type("watch", self.watch, Sequence, "a list of stopping rules")
        require_methods("forward", self.forward, ["draw"], "a Forward, such as Forward(paths=20)")
        require_methods("cuts", self.cuts, ["select"], "a rule such as KeepLast(200)")
        method = "adjust" if hasattr(self.risk, "adjust") else "weights"
        what = "a measure with is_neutral and weights, such as MeanAVaR(0.5, 0.1)"
        require_methods("risk", self.risk, ["is_neutral", method], what)
        require_methods("trials", self.trials, ["choose"], "a strategy such as Visited()")
        require_methods("integer_cuts", self.integer_cuts, ["plane"], "such as LagrangianCuts()")
        require_choice("solver", self.solver, SOLVER_NAMES)
        require_choice("dependence", self.dependence, ("sharing", "expansion"))
        if self.units is not None:
            require_count("units", self.units)
        for rule in single_rules(self.stopping, *self.watch):
            require(
                self.risk.is_neutral or not getattr(rule, "needs_upper_bound", False),
                f"the {rule.name} rule goes by the mean forward cost, which bounds nothing under "
                "risk aversion; stop by iterations, time, stall or gain_rate",
            )

    def suited_to(self, problem: Problem) -> "Algorithm":
        """In a cycle each lap of a path gives a cut, so the default is fewer paths for longer."""
        forward, stopping = self.forward, self.stopping
        if not (problem.graph.is_cyclic and isinstance(forward.paths, Usual)):
            return self
        rules = single_rules(stopping, *self.watch)
        is_tested = any(getattr(rule, "needs_upper_bound", False) for rule in rules)
        if is_tested or forward.blocks or forward.backward_paths:
            return self
        laps = max(problem.mean_visits.sum() / problem.length, 1)
        paths = max(round(forward.paths / laps), FEWEST_PATHS_IN_A_CYCLE)
        if isinstance(stopping, IterationLimit):
            if not isinstance(stopping.limit, Usual):
                return self  # in as many iterations, fewer paths would only give a worse policy
            stopping = IterationLimit(round(stopping.limit * (forward.paths / paths) ** 0.5))
        return replace(self, forward=replace(forward, paths=paths), stopping=stopping)

    def check_stages(self, stages: int) -> None:
        """Refuse a risk measure whose lists of parameters end before the horizon."""
        if hasattr(self.risk, "weights"):
            self.risk.weights(np.zeros(1), np.ones(1), stages)

    def check_problem(self, problem: Problem) -> None:
        """Refuse what does not suit this problem's size or graph."""
        width = max(len(problem.cut_names(node)) for node in range(len(problem.stages)))
        numbers = round(width * problem.mean_visits.sum()) * self.forward.most_paths
        check_limit("bytes for a forward pass", 8 * numbers, MAX_ARRAY_BYTES)
        if self.risk.is_neutral:
            return
        require(problem.graph.is_chain or not self.forward.weighted, WEIGHTS_NEED_A_CHAIN)
        require(
            discounts_every_lap(problem.graph, problem.discounts),
            "this graph has a cycle that does not discount and ends only by chance, so under risk "
            "aversion its cost may have no limit; give it a discount below 1",
        )
