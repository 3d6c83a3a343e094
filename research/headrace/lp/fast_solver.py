"""The compiled re-solver behind the solver interface, with HiGHS for what it cannot certify."""

from functools import lru_cache

import numpy as np

from headrace.lp.cuts import Cuts, aligned, as_compiled
from headrace.lp.highs_solver import HighsSolver
from headrace.lp.kernel.arrays import Basis, Workspace
from headrace.lp.kernel.batch import solve_batch
from headrace.lp.piecewise import MergedStage
from headrace.lp.solutions import Solutions
from headrace.model.arrays import Floats
from headrace.model.problem import Stage


class FastSolver:
    """Every batch starts from the same basis, so results cannot depend on who solved what."""

    def __init__(self, stage: Stage, merged: MergedStage, authority: HighsSolver) -> None:
        self._stage, self._merged, self._authority = stage, merged, authority
        rows, self._variables = merged.slack_basis.matrix.shape
        self._rows, self._slots = len(stage.rhs), rows - len(stage.rhs)
        self._scratch = _scratch(rows, self._variables, self._slots)
        self._fixed = (tuple(merged.program), tuple(self._dual_feasible_basis()), *self._scratch)

    def solve(
        self, cuts: Cuts, incoming: Floats, realisations: Floats, with_columns: bool = False
    ) -> Solutions:
        inputs = incoming
        if (entries := self._stage.random_state_coefficients) is not None:
            terms = entries.values(realisations) * incoming[:, entries.column]
            inputs = np.hstack([np.broadcast_to(incoming, (len(terms), incoming.shape[1])), terms])
        results, failures = self._run(self._fixed, cuts, inputs, realisations)
        values, costs, states, duals, cut_indices, cut_duals, variables = results
        columns = self._merged.columns(variables) if with_columns else None
        solutions = Solutions(
            values, costs, states, duals, cut_indices, cut_duals, columns, failures
        )
        if failures:
            failed = np.flatnonzero(np.isnan(values))
            given = incoming if len(incoming) == 1 else incoming[failed]
            solved = self._authority.solve(cuts, given, realisations[failed], with_columns)
            _overwrite(solutions, failed, solved)
        return solutions

    def _run(
        self, fixed: tuple, cuts: Cuts, inputs: Floats, realisations: Floats
    ) -> tuple[tuple, int]:
        """The fields of the kernel's `Results`, and the number of LPs it could not certify."""
        count = len(realisations)
        results = (
            np.empty(count),
            np.empty(count),
            np.empty((count, cuts.states)),
            np.empty((count, self._rows)),
            np.empty((count, self._slots), np.int64),
            np.empty((count, self._slots)),
            np.empty((count, self._variables)),
        )
        inputs, realisations = as_compiled(inputs), as_compiled(realisations)
        return results, solve_batch(fixed, cuts.view(realisations), inputs, realisations, results)

    def _dual_feasible_basis(self) -> Basis:
        """Solve the LP with finite bounds and right-hand sides 0 and infinite bounds ±1.

        Its optimal basis is dual feasible if any is. If none is, the stage is unbounded, no
        certificate will hold, and HiGHS will say so.
        """
        program, slack_basis = self._merged.program, self._merged.slack_basis
        boxed = program._replace(
            points=np.where(np.isinf(program.points), np.sign(program.points), 0.0),
            inputs=np.zeros_like(program.inputs[:1]),
        )
        no_cuts, nothing = Cuts(len(self._stage.states), 0, 0.0), np.empty((1, 0))
        if self._run((tuple(boxed), tuple(slack_basis), *self._scratch), no_cuts, nothing, nothing)[
            1
        ]:
            return slack_basis
        start = _copy(Basis(*self._scratch[0]))
        theta = len(start.basic) + no_cuts.states
        start.position[theta] = slack_basis.position[theta]
        return start


@lru_cache(maxsize=64)
def _scratch(rows: int, variables: int, slots: int) -> tuple[tuple, tuple]:
    """A working basis and workspace. Stages of one shape share them, which keeps them in cache."""
    table, numbers, indices = np.zeros((rows, variables)), np.zeros(variables), np.arange(variables)
    basis = Basis(table, table, numbers, indices[:rows], indices)
    work = Workspace(
        row_of=indices,
        resting=numbers,
        values=numbers[:rows],
        segment_ends=np.zeros((2, rows)),
        sides=numbers,
        slot_cut=indices[:slots],
        candidates=indices,
        scratch=np.zeros((2, variables)),
    )
    return tuple(map(aligned, basis)), tuple(map(aligned, work))


def _copy(basis: Basis) -> Basis:
    return Basis(*(aligned(array) for array in basis))


def _overwrite(solutions: Solutions, rows: np.ndarray, replacement: Solutions) -> None:
    solutions.cut_duals[rows] = 0.0
    for target, source in zip(solutions[:7], replacement[:7], strict=True):
        if isinstance(target, np.ndarray) and isinstance(source, np.ndarray):
            # HiGHS reports fewer cut duals than the kernel has slots.
            (target if source.ndim == 1 else target[:, : source.shape[1]])[rows] = source
