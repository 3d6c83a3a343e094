"""Choose a solver for each stage of a problem."""

import numpy as np

from headrace.lp import SOLVER_NAMES
from headrace.lp.cuts import Cuts
from headrace.lp.diagnosis import explain_failure
from headrace.lp.fast_solver import FastSolver
from headrace.lp.highs_solver import HighsSolver
from headrace.lp.piecewise import UnboundedDirection, merge_columns, power_of_two, tableau_rows
from headrace.lp.solutions import Solutions, StageFailure, StageSolver
from headrace.model.arrays import Floats
from headrace.model.errors import require_choice
from headrace.model.problem import Problem, Stage

# Where HiGHS overtakes the dense kernel; docs/performance.md has the measurement.
MAX_KERNEL_ROWS = 400
MAX_KERNEL_ENTRIES = 400_000


class Solvers:
    """The solvers of all stages, with a count of their work."""

    def __init__(self, problem: Problem, name: str) -> None:
        require_choice("solver", name, SOLVER_NAMES)
        self._problem = problem
        scale = cost_scale(problem.stages)
        self._solvers = [stage_solver(stage, name, scale) for stage in problem.stages]
        self._solves = self._handovers = 0

    def take_counts(self) -> tuple[int, int, int]:
        """The LPs solved, handed over to HiGHS, and left with weak duals, since the last call."""
        counts, self._solves, self._handovers = (self._solves, self._handovers, 0), 0, 0
        return counts

    @property
    def compiled_stages(self) -> int:
        return sum(isinstance(solver, FastSolver) for solver in self._solvers)

    def solve(
        self,
        stage: int,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
    ) -> Solutions:
        try:
            return self.attempt(stage, cuts, incoming, realisations, with_columns)
        except StageFailure as failure:
            raise explain_failure(
                self._problem, stage, failure.incoming, failure.realisation
            ) from None

    def attempt(
        self,
        stage: int,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
    ) -> Solutions:
        """`solve`, but a stage with no optimum raises `StageFailure`, unexplained."""
        solutions = self._solvers[stage].solve(cuts, incoming, realisations, with_columns)
        self._solves += len(realisations)
        self._handovers += solutions.handovers
        return solutions


def cost_scale(stages: tuple[Stage, ...]) -> float:
    """A unit of cost in which the slopes of cuts, which are prices, come out near 1."""
    costs = np.abs(np.concatenate([stage.cost for stage in stages]))
    costs = costs[costs > 0]
    return float(power_of_two(np.sqrt(np.median(costs) * costs.max()))) if len(costs) else 1.0


def stage_solver(stage: Stage, name: str, scale: float) -> StageSolver:
    """The kernel where it is asked for and suits the stage, else HiGHS."""
    highs = HighsSolver(stage, scale)
    is_fixed = stage.random_cost is None and stage.random_coefficients is None
    if name == "highs" or not is_fixed or tableau_rows(stage) > MAX_KERNEL_ROWS:
        return highs
    try:
        merged = merge_columns(stage, scale)
    except UnboundedDirection:
        return highs
    if merged.slack_basis.matrix.size > MAX_KERNEL_ENTRIES:
        return highs
    return FastSolver(stage, merged, highs)
