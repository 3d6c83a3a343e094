"""A scaled LP in HiGHS, whose every answer goes through the certificate."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp.highs.model import configure, limit_iterations, pass_lp, silent_highs
from headrace.lp.kernel.certificate import CERTIFIED, FAILED, ROW_TOLERANCE, WEAK_ROW_FACTOR
from headrace.lp.kernel.sparse_check import check_sparse
from headrace.lp.scaling.far_limits import FAR, without_far

# For many re-solves of a small LP.
QUICK: dict[str, Any] = {
    "solver": "simplex",
    "simplex_strategy": 1,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-8,
}
_CAREFUL = {"simplex_scale_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 1.0}
# For one solve of a large LP.
THOROUGH = QUICK | _CAREFUL | {"presolve": "on"}
_PRIMAL = _CAREFUL | {"simplex_strategy": 4, "primal_feasibility_tolerance": ROW_TOLERANCE / 2}
_INTERIOR = THOROUGH | {"solver": "ipm", "dual_feasibility_tolerance": 1e-8}
_LOOSE = _CAREFUL | {
    "primal_feasibility_tolerance": ROW_TOLERANCE * WEAK_ROW_FACTOR / 2,
    "dual_feasibility_tolerance": 1e-7,
}


def _real(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return lower, upper


def _drawn_in(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For an optimum too far out to compute. The certificate charges for the rest of the way."""
    lowest, highest = np.minimum(-FAR, upper), np.maximum(FAR, lower)
    return (
        np.where(np.isinf(lower), lower, np.maximum(lower, lowest)),
        np.where(np.isinf(upper), upper, np.minimum(upper, highest)),
    )


# The options and bounds to try, each from a cold start, while no solution is certified.
_RECOVERY: tuple[tuple[dict[str, Any], Callable | None], ...] = (
    ({}, None),
    (_CAREFUL, _real),
    (_PRIMAL, _real),
    (_INTERIOR, _real),
    (_CAREFUL, _drawn_in),
    (_LOOSE, _real),
)


@lru_cache(maxsize=256)
def _numbers(first: int, last: int) -> Integers:
    """Rows or columns as HiGHS takes them. Making them anew would show in an LP's time."""
    return np.arange(first, last, dtype=np.int32)


class Answer(NamedTuple):
    """`bound` is valid, and so are the duals. Unless `is_weak`, it is tight too."""

    bound: float
    point: Floats
    duals: Floats
    is_weak: bool


def configured_highs(options: dict[str, Any] = QUICK) -> highspy.Highs:
    return silent_highs(options)


class CheckedLp:
    """Keeps its own copy of the LP, as HiGHS may drop or round what it is given.

    Parameters
    ----------
    highs, options
        An instance, whose model is replaced, and the options that it has.
    kept
        A column whose bounds hold from the start, however far out they are.
    """

    def __init__(
        self,
        highs: Any,
        cost: Floats,
        column_bounds: tuple[Floats, Floats],
        matrix: sparse.csr_array,
        row_bounds: tuple[Floats, Floats],
        dearest: float,
        options: dict[str, Any] = QUICK,
        kept: int | None = None,
    ) -> None:
        self._highs, self._options, self._dearest = highs, options, dearest
        self._columns = np.array([cost, *column_bounds])
        self._rows = np.array([*row_bounds, np.zeros(matrix.shape[0])])
        self._starts, self._indices = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
        )
        self._entries = matrix.data.astype(float)
        lower, upper = without_far(*column_bounds)
        if kept is not None:
            lower[kept], upper[kept] = self._columns[1:, kept]
        opened = without_far(*row_bounds)
        self._has_open_rows = not all(map(np.array_equal, opened, row_bounds))
        pass_lp(highs, cost, (lower, upper), matrix, opened)

    @property
    def is_infeasible(self) -> bool:
        """As HiGHS said of its last run."""
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    @property
    def is_unbounded(self) -> bool:
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded

    @property
    def arrays(self) -> tuple:
        """The LP as the certificate takes it."""
        return self._starts, self._indices, self._entries, self._columns, self._rows, self._dearest

    @property
    def basis(self) -> Integers | None:
        """The basic variables of the last run, where -1 - i is the slack of row i."""
        status, variables = self._highs.getBasicVariables()
        return variables if status == highspy.HighsStatus.kOk else None

    def set_costs(self, cost: Floats) -> None:
        """Of the first columns."""
        self._columns[0, : len(cost)] = cost
        self._highs.changeColsCost(len(cost), _numbers(0, len(cost)), cost)

    def set_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        self._columns[1][columns] = lower
        self._columns[2][columns] = upper
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_sides(self, first: int, sides: Floats) -> None:
        """From row `first` on: the lower limits, the upper, and the sizes of their terms."""
        lower, upper, last = sides[0], sides[1], first + sides.shape[1]
        self._rows[:, first:last] = sides
        if self._has_open_rows and first == 0:
            lower, upper = without_far(lower, upper)
        self._highs.changeRowsBounds(last - first, _numbers(first, last), lower, upper)

    def set_entry(self, row: int, column: int, value: float) -> None:
        start, stop = self._starts[row : row + 2]
        if len(places := np.flatnonzero(self._indices[start:stop] == column)):
            self._entries[start + places[0]] = value
        else:
            self._indices = np.insert(self._indices, stop, column)
            self._entries = np.insert(self._entries, stop, value)
            self._starts[row + 1 :] += 1
        self._highs.changeCoeff(row, column, value)

    def add_rows(self, columns: Integers, entries: Floats, sides: Floats) -> bool:
        """Rows that are dense in `columns`; False if HiGHS refuses them."""
        count, width = entries.shape
        starts, indices = np.arange(0, entries.size, width), np.concatenate([columns] * count)
        self._starts = np.concatenate([self._starts, starts + (len(self._entries) + width)])
        self._indices = np.concatenate([self._indices, indices])
        self._entries = np.concatenate([self._entries, entries.ravel()])
        self._rows = np.concatenate([self._rows, sides], axis=1)
        pattern = starts.astype(np.int32), indices.astype(np.int32)
        status = self._highs.addRows(
            count, sides[0], sides[1], entries.size, *pattern, entries.ravel()
        )
        return status != highspy.HighsStatus.kError

    def solve(self) -> Answer | None:
        """A certified answer, else the best of the weak ones, else None."""
        best = self.attempt()
        if best is None or best.is_weak:
            best = self._recover(best)
        return best

    def attempt(self) -> Answer | None:
        """One run from the present basis. The certificate decides, whatever status HiGHS gives."""
        self._highs.run()
        solution = self._highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            return None
        point, duals = np.fromiter(solution.col_value, float), np.fromiter(solution.row_dual, float)
        bound, verdict = check_sparse(*self.arrays, point, duals)
        return None if verdict == FAILED else Answer(bound, point, duals, verdict != CERTIFIED)

    def _recover(self, best: Answer | None) -> Answer | None:
        highs, unbounded = self._highs, []
        try:
            for options, bounds in _RECOVERY:
                if bounds is not None:
                    every = _numbers(0, self._columns.shape[1])
                    highs.changeColsBounds(len(every), every, *bounds(*self._columns[1:]))
                    self._has_open_rows = False
                    self.set_sides(0, self._rows)
                limit_iterations(configure(highs, QUICK | options)).clearSolver()
                answer = self.attempt()
                unbounded.append(self.is_unbounded)
                # Only a basic solution is sure to have few cuts with a dual.
                if answer is not None and highs.getBasis().valid:
                    if not answer.is_weak:
                        return answer
                    best = answer if best is None or answer.bound > best.bound else best
                if unbounded[1:] == [True, True]:
                    break
        finally:
            configure(highs, self._options)
        return best
