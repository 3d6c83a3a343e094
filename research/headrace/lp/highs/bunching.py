"""Bunching (Wets, 1983): one optimal basis solves every right-hand side that leaves it feasible.

A call of HiGHS takes long even if it makes no pivot, and a small stage's branches share few bases.
"""

from collections.abc import Callable

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.certificate import CERTIFIED
from headrace.lp.kernel.compiling import cached, source_digest, subroutine
from headrace.lp.kernel.scan import CUT_TOLERANCE
from headrace.lp.kernel.sparse_check import check_sparse

BOUND_TOLERANCE = 1e-9


@subroutine
def _invert(table: Floats) -> None:
    """Turn [A, I] into [I, A⁻¹]. A singular A leaves numbers that no certificate passes."""
    size = len(table)
    for step in range(size):
        best = step
        for row in range(step, size):
            if abs(table[row, step]) > abs(table[best, step]):
                best = row
        pivot = table[best, step]
        for at in range(step, 2 * size):
            entry = table[best, at]
            table[best, at] = table[step, at]
            table[step, at] = entry / pivot
        for row in range(size):
            factor = table[row, step]
            if row != step and factor != 0.0:
                for at in range(step, 2 * size):
                    table[row, at] -= factor * table[step, at]


@subroutine
def _is_above_cuts(point: Floats, states: Integers, slopes: Floats, intercepts: Floats) -> bool:
    level = point[-1] + CUT_TOLERANCE * abs(point[-1])
    for cut in range(len(slopes)):
        height = intercepts[cut]
        for at in range(len(states)):
            height += slopes[cut, at] * point[states[at]]
        if height > level:
            return False
    return True


def _entry_point(digest: str) -> Callable[..., int]:
    def solve_bunch(
        lp: tuple,
        basis: Integers,
        duals: Floats,
        cuts: tuple,
        sides: Floats,
        solved: int,
        stop: int,
        values: Floats,
        points: Floats,
        owners: Integers,
    ) -> int:
        """Try the basis of LP `solved` on the later ones before `stop` that have no owner yet.

        Those that pass the certificate with its `duals`, and violate no cut, get their value and
        point, and `solved` as their owner. Returns how many they are.

        Parameters
        ----------
        lp
            The arguments of `check_sparse` that describe the LP. θ is its last column.
        basis
            The basic variables as HiGHS lists them, where -1 - i is the slack of row i.
        cuts
            The states' columns, all cuts' slopes, their intercepts by LP, and which of them are
            the LP's last rows.
        sides
            For each LP, the limits of the stage's own rows and the sizes of their terms.
        """
        _ = digest
        starts, indices, entries, columns, limits, dearest = lp
        states, slopes, intercepts, held = cuts
        point, limits, own_rows = points[solved], limits.copy(), sides.shape[2]

        # The basic columns must move so that the rows without a basic slack stay tight.
        basic, place, size = np.empty(len(basis), np.int64), np.full(len(point), -1), 0
        is_tight = np.ones(len(basis), np.bool_)
        for variable in basis:
            if variable < 0:
                is_tight[-1 - variable] = False
            else:
                basic[size] = variable
                place[variable] = size
                size += 1
        tight = np.flatnonzero(is_tight)
        table, activities = np.zeros((size, 2 * size)), np.zeros(size)
        for at, row in enumerate(tight):
            table[at, size + at] = 1.0
            for entry in range(starts[row], starts[row + 1]):
                activities[at] += entries[entry] * point[indices[entry]]
                if place[indices[entry]] >= 0:
                    table[at, place[indices[entry]]] += entries[entry]
        _invert(table)

        moved, shifts, found = point.copy(), np.empty(size), 0
        for other in range(solved + 1, stop):
            if owners[other] >= 0:
                continue
            for kind in range(3):
                for at in range(own_rows):
                    limits[kind, at] = sides[other, kind, at]
            for at, cut in enumerate(held):
                limits[0, own_rows + at] = intercepts[other, cut]
            for at, row in enumerate(tight):
                shifts[at] = limits[0 if limits[0, row] > -np.inf else 1, row] - activities[at]
            for at in range(size):
                column, value = basic[at], point[basic[at]]
                for by in range(size):
                    value += table[at, size + by] * shifts[by]
                lower, upper = columns[1, column], columns[2, column]
                if not lower - BOUND_TOLERANCE <= value <= upper + BOUND_TOLERANCE:
                    break
                moved[column] = value
            else:
                if not _is_above_cuts(moved, states, slopes, intercepts[other]):
                    continue
                bound, verdict = check_sparse(
                    starts, indices, entries, columns, limits, dearest, moved, duals
                )
                if verdict == CERTIFIED:
                    values[other] = bound
                    owners[other] = solved
                    for column in range(len(moved)):
                        points[other, column] = moved[column]
                    found += 1
        return found

    return cached(solve_bunch)


solve_bunch = _entry_point(source_digest())
