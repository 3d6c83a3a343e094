"""Solve the nodes of a small MIP by dual simplex pivots from its root's dense tableau.

A node only tightens bounds, so the root's basis stays dual feasible, and a few pivots take far
less time than a call of HiGHS. The variables are the columns x and then the rows' activities A x.
"""

from collections.abc import Callable

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.certificate import FAILED, ROW_TOLERANCE
from headrace.lp.kernel.compiling import cached, source_digest, subroutine
from headrace.lp.kernel.simplex import SMALLEST_PIVOT
from headrace.lp.kernel.sparse_check import check_sparse

TOLERANCE = ROW_TOLERANCE / 100


@subroutine
def _pivot(table: Floats, row: int, variable: int) -> None:
    pivot_row, pivot = table[row], table[row, variable]
    for at in range(len(pivot_row)):
        pivot_row[at] /= pivot
    for other in range(len(table)):
        changed, factor = table[other], table[other, variable]
        if other != row and factor != 0.0:
            for at in range(len(changed)):
                changed[at] -= factor * pivot_row[at]


@subroutine
def _move(table: Floats, basic: Integers, values: Floats, variable: int, target: float) -> None:
    """Of a variable that is not basic."""
    for row in range(len(basic)):
        values[basic[row]] -= table[row, variable] * (target - values[variable])
    values[variable] = target


@subroutine
def _limits(columns: Floats, rows: Floats, variable: int) -> tuple[float, float]:
    row = variable - columns.shape[1]
    if row < 0:
        return columns[1, variable], columns[2, variable]
    return rows[0, row], rows[1, row]


@cached
def root_tableau(lp: tuple, basis: Integers, point: Floats) -> tuple[Floats, Integers, Floats]:
    """The table, whose last row holds the reduced costs, each row's variable, and all values.

    `lp` and `basis` are the `arrays` and the `basis` of a `CheckedLp`, which `point` solves.
    """
    starts, indices, entries, columns, rows, _ = lp
    height, width = len(basis), len(point)
    table, values = np.zeros((height + 1, width + height)), np.zeros(width + height)
    basic, stays = np.arange(width, width + height), np.zeros(height, np.bool_)
    for column in range(width):
        table[height, column], values[column] = columns[0, column], point[column]
    for row in range(height):
        table[row, width + row] = 1.0
        for at in range(starts[row], starts[row + 1]):
            table[row, indices[at]] -= entries[at]
            values[width + row] += entries[at] * point[indices[at]]
        if basis[row] < 0:
            stays[-1 - basis[row]] = True
    for column in basis:
        if column >= 0:
            best, largest = 0, -1.0
            for row in range(height):
                if not stays[row] and abs(table[row, column]) > largest:
                    best, largest = row, abs(table[row, column])
            _pivot(table, best, column)
            basic[best], stays[best] = column, True
            values[width + best] = rows[0 if rows[0, best] > -np.inf else 1, best]
    return table, basic, values


def _entry_point(digest: str) -> Callable[..., tuple[float, int]]:
    def solve_node(lp: tuple, root: tuple, point: Floats) -> tuple[float, int]:
        """Fill in `point`, and return the certificate's answer. An infeasible LP fails."""
        _ = digest
        starts, indices, entries, columns, rows, dearest = lp
        table, basic, values = root[0].copy(), root[1].copy(), root[2].copy()
        is_basic = np.zeros(len(values), np.bool_)
        for variable in basic:
            is_basic[variable] = True
        for column in range(len(point)):
            target = min(max(values[column], columns[1, column]), columns[2, column])
            if target != values[column] and not is_basic[column]:
                _move(table, basic, values, column, target)

        for _step in range(2 * len(values)):
            row, gap, bound = -1, TOLERANCE, 0.0
            for at in range(len(basic)):
                lower, upper = _limits(columns, rows, basic[at])
                nearest = min(max(values[basic[at]], lower), upper)
                if abs(nearest - values[basic[at]]) > abs(gap):
                    row, gap, bound = at, nearest - values[basic[at]], nearest
            if row < 0:
                break
            entering, least = -1, np.inf
            for variable in range(len(values)):
                entry = table[row, variable]
                if abs(entry) > SMALLEST_PIVOT and variable != basic[row]:
                    lower, upper = _limits(columns, rows, variable)
                    # The addition makes the larger pivot win a tie.
                    ratio = (abs(table[-1, variable]) + 1e-12) / abs(entry)
                    if ratio < least and values[variable] != (upper if entry * gap < 0 else lower):
                        entering, least = variable, ratio
            if entering < 0:
                return np.nan, FAILED
            _move(table, basic, values, entering, values[entering] - gap / table[row, entering])
            values[basic[row]], basic[row] = bound, entering
            _pivot(table, row, entering)

        for column in range(len(point)):
            point[column] = values[column]
        duals = table[-1, len(point) :]
        return check_sparse(starts, indices, entries, columns, rows, dearest, point, duals)

    return cached(solve_node)


solve_node = _entry_point(source_digest())
