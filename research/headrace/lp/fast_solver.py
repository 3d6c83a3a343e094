"""The compiled re-solver behind the solver interface, with HiGHS for what it cannot certify."""

import numpy as np

from headrace.lp.cuts import Cuts, aligned
from headrace.lp.highs_solver import HighsSolver
from headrace.lp.kernel.arrays import Basis, Program, Results, Workspace
from headrace.lp.kernel.batch import solve_batch
from headrace.lp.piecewise import MergedStage
from headrace.lp.solutions import Solutions
from headrace.model.arrays import Floats
from headrace.model.problem import Stage


class FastSolver:
    """Every batch starts from the same basis, so results cannot depend on who solved what."""

    def __init__(self, stage: Stage, merged: MergedStage, authority: HighsSolver) -> None:
        self._stage, self._merged, self._authority = stage, merged, authority
        rows, variables = merged.slack_basis.matrix.shape
        self._slots = rows - len(stage.rhs)
        self._basis = _copy(merged.slack_basis)
        self._work = Workspace(
            row_of=np.empty(variables, np.int64),
            resting=aligned(np.zeros(variables)),
            values=np.zeros(rows),
            sides=aligned(np.zeros(variables)),
            slot_cut=np.empty(self._slots, np.int64),
            candidates=np.empty(variables, np.int64),
            scratch=aligned(np.zeros((2, variables))),
        )
        self._start = self._dual_feasible_basis()

    def solve(
        self, cuts: Cuts, incoming: Floats, realisations: Floats, with_columns: bool = False
    ) -> Solutions:
        sides = self._stage.right_hand_sides(incoming, realisations)
        results, failures = self._run(self._merged.program, self._start, cuts, sides, realisations)
        failed = np.flatnonzero(np.isnan(results.values)) if failures else ()
        if failures:
            results.variables[failed] = 0.0
        columns = self._merged.columns(results.variables) if with_columns else None
        solutions = Solutions(*results[:6], columns, failures)
        if failures:
            states = incoming if len(incoming) == 1 else incoming[failed]
            _overwrite(
                solutions, failed, self._authority.solve(cuts, states, realisations[failed], True)
            )
        return solutions

    def _run(
        self, program: Program, start: Basis, cuts: Cuts, sides: Floats, realisations: Floats
    ) -> tuple[Results, int]:
        count = len(sides)
        results = Results(
            np.empty(count),
            np.empty(count),
            np.empty((count, cuts.states)),
            np.empty(sides.shape),
            np.empty((count, self._slots), np.int64),
            np.empty((count, self._slots)),
            np.empty((count, len(start.position))),
        )
        view = cuts.view(realisations)
        return results, solve_batch(
            program, start, self._basis, self._work, view, sides, realisations, results
        )

    def _dual_feasible_basis(self) -> Basis:
        """Solve the LP with finite bounds and right-hand sides 0 and infinite bounds ±1.

        Its optimal basis is dual feasible if any is. If none is, the stage is unbounded, no
        certificate will hold, and HiGHS will say so.
        """
        program, slack_basis = self._merged.program, self._merged.slack_basis
        boxed = np.where(np.isinf(program.points), np.sign(program.points), 0.0)
        no_cuts = Cuts(len(self._stage.states), 0, 0.0)
        zeros = np.zeros((1, program.constraints))
        _, failed = self._run(program._replace(points=boxed), slack_basis, no_cuts, zeros, zeros)
        if failed:
            return slack_basis
        start = _copy(self._basis)
        theta = len(start.basic) + no_cuts.states
        start.position[theta] = slack_basis.position[theta]
        return start


def _copy(basis: Basis) -> Basis:
    return Basis(*(aligned(array) for array in basis))


def _overwrite(solutions: Solutions, rows: np.ndarray, replacement: Solutions) -> None:
    solutions.cut_duals[rows] = 0.0
    for target, source in zip(solutions[:7], replacement[:7], strict=True):
        if isinstance(target, np.ndarray) and isinstance(source, np.ndarray):
            target[(rows, *map(slice, source.shape[1:]))] = source
