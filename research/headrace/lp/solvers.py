"""Choose a solver for each stage of a problem."""

from weakref import WeakKeyDictionary

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require_choice
from headrace.lp import SOLVER_NAMES
from headrace.lp.cuts import Cuts
from headrace.lp.diagnosis import explain_failure
from headrace.lp.fast_solver import FastSolver
from headrace.lp.highs.solver import HighsSolver
from headrace.lp.mip.solver import MipSolver
from headrace.lp.piecewise import UnboundedDirection, merge_columns, tableau_entries
from headrace.lp.scaling.far_limits import FarLimits
from headrace.lp.scaling.units import Units, find_units, origin, scale_stage
from headrace.lp.solutions import Solutions, StageFailure, StageSolver
from headrace.model.problem import Problem
from headrace.model.stage import Stage
from headrace.model.state_domain import incoming_domain

# Beyond these, dense arrays for each stage would take too much memory and time to build.
MAX_KERNEL_ROWS = 3000
MAX_KERNEL_ENTRIES = 1_000_000

# A solver keeps nothing between calls, so all trees and policies of a problem share them.
_built: WeakKeyDictionary[Problem, dict[tuple[str, int], StageSolver]] = WeakKeyDictionary()


class Solvers:
    """The solvers of all stages, with a count of their work."""

    def __init__(self, problem: Problem, name: str) -> None:
        require_choice("solver", name, SOLVER_NAMES)
        self.problem, self._name = problem, name
        self._solvers = _built.setdefault(origin(problem), {})
        self._first_with_lp, self._used = origin(problem).first_with_lp, dict[int, StageSolver]()
        self._widths = [
            (stage.state_matrix.shape[1], stage.random_matrix.shape[1], len(stage.states))
            for stage in problem.stages
        ]
        self._solves = self._handovers = self._weak = 0

    def __reduce__(self) -> tuple[type, tuple]:
        return Solvers, (self.problem, self._name)  # compiled code cannot be pickled

    def take_counts(self) -> tuple[int, int, int]:
        """The LPs solved, those handed over to HiGHS and the weak ones, since the last call."""
        counts = self._solves, self._handovers, self._weak
        self._solves = self._handovers = self._weak = 0
        return counts

    def build_all(self) -> list[StageSolver]:
        """Otherwise each stage's solver is built when it is first needed."""
        return [self._solver(stage) for stage in range(len(self.problem.stages))]

    @property
    def compiled_stages(self) -> int:
        return sum(isinstance(_relaxation(solver), FastSolver) for solver in self.build_all())

    def solve(
        self,
        stage: int,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
    ) -> Solutions:
        """As `StageSolver.solve`. An LP without an optimum raises an error that explains it."""
        try:
            return self.attempt(stage, cuts, incoming, realisations, with_columns, exact)
        except StageFailure as failure:
            raise explain_failure(
                self.problem, stage, failure.incoming, failure.realisation, cuts=cuts
            ) from None

    def attempt(
        self,
        stage: int,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
        relaxed: bool = False,
    ) -> Solutions:
        """As `solve`, but an LP without an optimum raises a bare `StageFailure`.

        If `relaxed`, integer variables may take any value.
        """
        self._check_shapes(stage, cuts, incoming, realisations)
        if (solver := self._used.get(stage)) is None:
            solver = self._used[stage] = self._solver(stage)
        if relaxed and type(solver) is MipSolver:
            solver = solver.relaxation
        solutions = solver.solve(cuts, incoming, realisations, with_columns, exact)
        self._solves += len(realisations)
        self._handovers += solutions.handovers
        self._weak += solutions.weak
        return solutions

    def mip_solver(self, stage: int) -> MipSolver:
        """That of a stage with integer variables."""
        solver = self._solver(stage)
        assert isinstance(solver, MipSolver)
        return solver

    def build(self, stage: int, data: Stage) -> StageSolver:
        """A solver of `data`, which is that stage or a variant of it."""
        units = find_units(self.problem)[stage]
        solver = stage_solver(data, self._name, units)
        if data.is_mip:
            return MipSolver(data, units, solver, incoming_domain(self.problem, stage))
        return solver

    def _solver(self, stage: int) -> StageSolver:
        if (key := (self._name, self._first_with_lp[stage])) not in self._solvers:
            self._solvers[key] = self.build(stage, self.problem.stages[stage])
        return self._solvers[key]

    def _check_shapes(self, stage: int, cuts: Cuts, incoming: Floats, realisations: Floats) -> None:
        """Compiled code checks no index."""
        states, components, outgoing = self._widths[stage]
        count = len(realisations)
        if not (
            realisations.shape == (count, components)
            and incoming.shape in ((1, states), (count, states))
            and cuts.states == outgoing
            and cuts.components <= components
        ):
            raise InputError(
                f"{self.problem.label(stage)} takes {states} states and {components} "
                f"random values, and leaves {outgoing} states. It was given states of shape "
                f"{incoming.shape}, random values of shape {realisations.shape}, and cuts in "
                f"{cuts.states} states and {cuts.components} random values"
            )


def _relaxation(solver: StageSolver) -> StageSolver:
    return solver.relaxation if isinstance(solver, MipSolver) else solver


def stage_solver(stage: Stage, name: str, units: Units) -> StageSolver:
    """For the stage as an LP: the kernel where it is asked for and suits the stage, else HiGHS."""
    stage = scale_stage(stage, units)
    highs = HighsSolver(stage, units)
    is_fixed = stage.random_coefficients is None
    if name == "highs" or not is_fixed:
        return highs
    if len(stage.rhs) > MAX_KERNEL_ROWS or tableau_entries(stage) > MAX_KERNEL_ENTRIES:
        return highs
    if far := FarLimits(stage):
        opened = _compiled(highs, far)
        if opened is not None and opened.is_bounded:
            return opened
    return _compiled(highs, None) or highs


def _compiled(highs: HighsSolver, left_out: FarLimits | None) -> FastSolver | None:
    try:
        merged = merge_columns(highs.stage if left_out is None else left_out.opened(), highs.units)
    except UnboundedDirection:
        return None
    return FastSolver(merged, highs, left_out)
