"""Take rows into the tableau when they are violated, and out of it when they are slack.

A row whose own variable is basic at no cost has a dual of 0, and no other row of the tableau
depends on it. So the basis stays dual feasible when such a row comes or goes.
"""

import numpy as np

from headrace.lp.kernel.arrays import OUTSIDE, RESTING, ROWS, Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined, natural, subroutine
from headrace.lp.kernel.pivot import measure_edge
from headrace.lp.kernel.tableau import (
    add_row,
    clear,
    copy_row,
    fill_point,
    note_segment,
    note_unused,
    own_value,
    value_of,
)


@inlined
def take_in(program: Program, basis: Basis, work: Workspace, own: int) -> int:
    """Write the matrix's row `own` into the table, over its old self or as a new row; say where."""
    row = work.row_of[own]
    if row == OUTSIDE:
        row = work.row_of[own] = work.counts[ROWS]
        work.counts[ROWS] += 1
    row = natural(row)
    basis.basic[row] = own
    note_segment(program, basis, work, row)
    places = range(program.starts[own] + np.uint64(1), program.starts[own + 1])
    value = work.sides[own]
    clear(basis.table[row])
    for at in places:
        entry, variable = basis.entries[at], program.indices[at]
        value -= entry * value_of(work, variable)
        if work.row_of[variable] >= 0 and entry != 0.0:
            add_row(basis.table[row], -entry, basis.table, natural(work.row_of[variable]))
    for at in places:
        if work.row_of[program.indices[at]] == RESTING:
            basis.table[row, natural(work.column_of[program.indices[at]])] += basis.entries[at]
    work.values[row] = value
    measure_edge(basis, work, row)
    return row


@subroutine
def take_in_violated(program: Program, basis: Basis, work: Workspace, tolerance: float) -> bool:
    """Take in each group's most violated row, which often mends the others; False if none is.

    Leaves the values of the variables that are outside in `work.point`.
    """
    fill_point(basis, work)
    rows = work.counts[ROWS]
    for group in range(len(program.group_starts) - 1):
        worst, largest = -1, tolerance
        for place in range(program.group_starts[group], program.group_starts[group + 1]):
            own = natural(program.optional[natural(place)])
            if work.row_of[own] == OUTSIDE:
                value = work.point[own] = own_value(program, basis, work, own)
                at = natural(basis.position[own])
                excess = max(program.points[at] - value, value - program.points[at + 1])
                if excess > largest:
                    worst, largest = own, excess
        if worst >= 0:
            take_in(program, basis, work, natural(worst))
    return work.counts[ROWS] > rows


@subroutine
def take_in_all(program: Program, basis: Basis, work: Workspace) -> None:
    for own in program.optional:
        if work.row_of[own] == OUTSIDE:
            take_in(program, basis, work, own)


@subroutine
def drop_slack(program: Program, basis: Basis, work: Workspace) -> None:
    """For use between LPs, as within one a row could come and go for ever."""
    for own in program.optional:
        row = work.row_of[natural(own)]
        if row >= 0 and program.slopes[natural(basis.position[natural(own)])] == 0.0:
            last = work.counts[ROWS] = work.counts[ROWS] - 1
            copy_row(basis.table[row], basis.table, last)
            basis.basic[row], work.values[row] = basis.basic[last], work.values[last]
            work.edge_lengths[row] = work.edge_lengths[last]
            work.row_of[basis.basic[row]] = row
            work.row_of[own] = OUTSIDE
            note_segment(program, basis, work, row)
            note_unused(work, last)
