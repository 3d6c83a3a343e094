"""The rows of the dense tableau, and the values of its variables."""

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.kernel.arrays import HELD_CUTS, RESTING, ROWS, Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined, natural
from headrace.lp.kernel.lanes import DOUBLES, load, multiply_add, spread, store, total


@inlined
def rows_in_use(program: Program, work: Workspace) -> int:
    """The rows of the matrix, without the empty slots."""
    return natural(program.constraints + work.counts[HELD_CUTS])


@inlined
def add_row(target: Floats, factor: float, table: Floats, row: int) -> None:
    """``target += factor * table[row]``"""
    factors = spread(factor)
    for start in range(0, table.shape[1], DOUBLES):
        updated = multiply_add(factors, load(table, (row, start)), load(target, (start,)))
        store(target, (start,), updated)


@inlined
def copy_row(target: Floats, table: Floats, row: int) -> None:
    for start in range(0, table.shape[1], DOUBLES):
        store(target, (start,), load(table, (row, start)))


@inlined
def clear(vector: Floats) -> None:
    for start in range(0, len(vector), DOUBLES):
        store(vector, (start,), spread(0.0))


@inlined
def move_to(basis: Basis, work: Workspace, column: int, point: float) -> None:
    """Rest the variable of `column` at `point`."""
    variable = natural(basis.nonbasic[column])
    change = point - work.point[variable]
    if change != 0.0:
        work.point[variable] = point
        for row in range(natural(work.counts[ROWS])):
            work.values[row] -= change * basis.table[row, column]


@inlined
def note_segment(program: Program, basis: Basis, work: Workspace, row: int) -> None:
    at = natural(basis.position[natural(basis.basic[row])])
    work.segment_ends[0, row] = program.points[at]
    work.segment_ends[1, row] = program.points[at + 1]


@inlined
def note_breakpoint(program: Program, basis: Basis, work: Workspace, column: int) -> None:
    at = basis.position[natural(basis.nonbasic[column])]
    work.slopes_beside[0, column] = program.slopes[natural(at - 1)]
    work.slopes_beside[1, column] = program.slopes[natural(at)]


@inlined
def note_unused(work: Workspace, row: int) -> None:
    """A row past the last is read with the others, and must never seem infeasible."""
    work.values[row] = work.segment_ends[0, row] = work.segment_ends[1, row] = 0.0


@inlined
def fill_point(basis: Basis, work: Workspace) -> None:
    for row in range(natural(work.counts[ROWS])):
        work.point[natural(basis.basic[row])] = work.values[row]


@inlined
def own_value(program: Program, basis: Basis, work: Workspace, own: int) -> float:
    """What the row's own variable must be, with the others at `work.point`."""
    value = work.sides[own]
    for at in range(program.starts[own] + np.uint64(1), program.starts[own + 1]):
        value -= basis.entries[at] * work.point[program.indices[at]]
    return value


@inlined
def correct_values(program: Program, basis: Basis, work: Workspace) -> None:
    """Move the basic variables so that the rows hold. This also removes earlier rounding."""
    residuals = work.scratch[0]
    fill_point(basis, work)
    clear(residuals[: basis.table.shape[1]])
    for own in range(rows_in_use(program, work)):
        row = work.row_of[own]
        if row >= 0:
            work.values[row] = own_value(program, basis, work, own)
        elif row == RESTING:
            residual = own_value(program, basis, work, own) - work.point[own]
            residuals[natural(work.column_of[own])] = residual
    for row in range(natural(work.counts[ROWS])):
        change = spread(0.0)
        for start in range(0, basis.table.shape[1], DOUBLES):
            entries = load(basis.table, (row, start))
            change = multiply_add(entries, load(residuals, (start,)), change)
        work.values[row] += total(change)


@inlined
def value_of(work: Workspace, variable: int) -> float:
    row = work.row_of[variable]
    return work.values[row] if row >= 0 else work.point[variable]


@inlined
def dual_of(program: Program, basis: Basis, work: Workspace, own: int) -> float:
    """Exact where the row's own variable is basic, so that a huge slack adds no rounding."""
    if work.row_of[own] == RESTING:
        return work.prices[natural(work.column_of[own])]
    return program.slopes[natural(basis.position[own])]
