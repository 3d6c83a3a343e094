"""Take up a basis, and renew what rounding has spoilt of it."""

import numpy as np

from headrace.lp.kernel.arrays import HELD_CUTS, OUTSIDE, RESTING, ROWS, Basis, Program, Workspace
from headrace.lp.kernel.compiling import natural, subroutine
from headrace.lp.kernel.pivot import list_parts, measure_edge, pivot
from headrace.lp.kernel.tableau import (
    add_row,
    clear,
    copy_row,
    dual_of,
    note_breakpoint,
    note_segment,
    note_unused,
    rows_in_use,
)

SINGULAR = 1e-12
PRICE_TOLERANCE = 1e-11


@subroutine
def settle(program: Program, basis: Basis, work: Workspace) -> bool:
    """Price every column, and rest its variable at the finite point that the price calls for.

    False if a price calls for an infinite point: the basis is then not dual feasible.
    """
    is_feasible = True
    points, slopes, position = program.points, program.slopes, basis.position
    clear(work.prices)
    work.row_of[:] = OUTSIDE
    for row in range(work.counts[ROWS]):
        work.row_of[basis.basic[row]] = row
        note_segment(program, basis, work, row)
        slope = slopes[position[basis.basic[row]]]
        if slope != 0.0:
            add_row(work.prices, slope, basis.table, row)
    for column in range(len(basis.nonbasic)):
        variable, price = natural(basis.nonbasic[column]), work.prices[column]
        work.row_of[variable], work.column_of[variable] = RESTING, column
        at = natural(position[variable])
        while price > slopes[at] + PRICE_TOLERANCE:
            at += 1
        while price < slopes[at - 1] - PRICE_TOLERANCE:
            at -= 1
        if abs(points[at]) == float("inf"):
            is_feasible = False
            at += 1 if points[at] < 0 else -1
        position[variable] = at
        work.point[variable] = points[at]
        note_breakpoint(program, basis, work, column)
    return is_feasible


@subroutine
def restart(program: Program, basis: Basis, work: Workspace, start: Basis) -> None:
    """Return to the basis `start`, which has empty slots. It must then be settled."""
    for at in range(program.starts[program.constraints]):
        basis.entries[at] = start.entries[at]
    for row in range(len(basis.basic)):
        note_unused(work, row)
    for column in range(len(basis.nonbasic)):
        basis.nonbasic[column] = start.nonbasic[column]
        work.is_own[column] = start.nonbasic[column] < len(work.sides)
    for row in range(len(start.basic)):
        copy_row(basis.table[row], start.table, row)
        basis.basic[row] = start.basic[row]
        measure_edge(basis, work, row)
    for variable in range(len(basis.position)):
        basis.position[variable] = start.position[variable]
    clear(work.point)
    work.counts[ROWS], work.counts[HELD_CUTS] = len(start.basic), 0


@subroutine
def refine_prices(program: Program, basis: Basis, work: Workspace) -> None:
    """One step of iterative refinement, as `correct_values` is for the values.

    Near-parallel cuts make the basis ill-conditioned, and then even an exact inverse leaves
    residuals that no certificate accepts.
    """
    prices = work.scratch[0]
    clear(prices)
    for own in range(rows_in_use(program, work)):
        dual = dual_of(program, basis, work, own)
        for at in range(program.starts[own], program.starts[own + 1]):
            prices[program.indices[at]] += dual * basis.entries[at]
    for column in range(len(basis.nonbasic)):
        work.prices[column] = prices[basis.nonbasic[column]]
    for row in range(work.counts[ROWS]):
        variable = basis.basic[row]
        error = program.slopes[basis.position[variable]] - prices[variable]
        add_row(work.prices, error, basis.table, row)


@subroutine
def refactorise(program: Program, basis: Basis, work: Workspace) -> bool:
    """Rebuild the table from the matrix with partial pivoting; False if the basis is singular."""
    first_column, rows = len(work.sides), 0
    for own in range(rows_in_use(program, work)):
        if work.row_of[own] != OUTSIDE:
            clear(basis.table[rows])
            for at in range(program.starts[own] + np.uint64(1), program.starts[own + 1]):
                basis.table[rows, int(program.indices[at]) - first_column] = basis.entries[at]
            basis.basic[rows], work.edge_lengths[rows] = own, 1.0
            rows += 1
    for column in range(len(basis.nonbasic)):
        basis.nonbasic[column], work.is_own[column] = first_column + column, 0.0
    for column in range(len(basis.nonbasic)):
        if work.row_of[first_column + column] >= 0:
            best, size = -1, SINGULAR
            for row in range(rows):
                is_open = work.row_of[basis.basic[row]] == RESTING
                if is_open and abs(basis.table[row, column]) > size:
                    best, size = row, abs(basis.table[row, column])
            if best < 0:
                return False
            parts = list_parts(basis.table, best, work.parts)
            pivot(basis, work, best, column, parts)
    clear(work.values)
    settle(program, basis, work)
    return True
