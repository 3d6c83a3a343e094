"""Linear algebra on the dense tableau."""

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.arrays import HELD_CUTS, OUTSIDE, RESTING, ROWS, Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined, natural, subroutine
from headrace.lp.kernel.lanes import (
    DOUBLES,
    absolute,
    lanes_above,
    load,
    lowest_bit,
    multiply_add,
    spread,
    store,
    total,
    where_above,
)

SINGULAR = 1e-12
PRICE_TOLERANCE = 1e-11
# Smaller entries are roundings of 0. Eliminating them would fill the table with more.
DUST = 1e-14
# So is an entry that a pivot has shrunk by this factor, however large it was.
CANCELLED = 1e-12
# A pivot row of more entries is mostly zeros, and only its other parts are subtracted.
WIDEST_DENSE = 96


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
def list_parts(table: Floats, row: int, starts: Integers) -> int:
    """Put the starts of the vectors of a row that hold more than dust in `starts`; count them."""
    if table.shape[1] <= WIDEST_DENSE:
        return len(starts)
    count = 0
    for start in range(0, table.shape[1], DOUBLES):
        starts[count] = start
        count += lanes_above(absolute(load(table, (row, start))), spread(DUST)) != 0
    return count


@inlined
def add_parts(target: Floats, factor: float, table: Floats, row: int, starts: Integers) -> None:
    """As `add_row`, for the vectors at `starts` alone."""
    factors = spread(factor)
    for start in starts:
        updated = multiply_add(factors, load(table, (row, start)), load(target, (start,)))
        store(target, (start,), updated)


@inlined
def measure_edge(basis: Basis, work: Workspace, row: int) -> None:
    squares = zero = spread(0.0)
    for start in range(0, basis.table.shape[1], DOUBLES):
        entries = load(basis.table, (row, start))
        own = multiply_add(entries, load(work.is_own, (start,)), zero)
        squares = multiply_add(own, entries, squares)
    work.edge_lengths[row] = total(squares) + (basis.basic[row] < len(work.sides))


@inlined
def _scale_row(basis: Basis, work: Workspace, row: int, factor: float, starts: Integers) -> None:
    """Also clears its dust, and leaves its part in the inverse in ``work.scratch[0]``."""
    squares = zero = spread(0.0)
    for start in starts:
        entries = load(basis.table, (row, start))
        scaled = multiply_add(spread(factor), entries, zero)
        scaled = where_above(absolute(entries), spread(DUST), scaled, zero)
        own = multiply_add(scaled, load(work.is_own, (start,)), zero)
        squares = multiply_add(own, scaled, squares)
        store(basis.table, (row, start), scaled)
        store(work.scratch, (0, start), own)
    work.edge_lengths[row] = total(squares) + factor * factor * (basis.basic[row] < len(work.sides))


@inlined
def _eliminate(
    basis: Basis, work: Workspace, other: int, factor: float, row: int, starts: Integers
) -> float:
    """Subtract `factor` times `row` from `other`, and return its new edge length; 0 if that is
    lost in rounding."""
    table, factors = basis.table, spread(-factor)
    overlap = zero = spread(0.0)
    for start in starts:
        entries = load(table, (other, start))
        overlap = multiply_add(entries, load(work.scratch, (0, start)), overlap)
        rest = multiply_add(factors, load(table, (row, start)), entries)
        noise = multiply_add(spread(CANCELLED), absolute(entries), zero)
        store(table, (other, start), where_above(absolute(rest), noise, rest, zero))
    squares = work.edge_lengths[other] + factor * factor * work.edge_lengths[row]
    length = squares - 2 * factor * total(overlap)
    return length if length > 100 * CANCELLED * squares else 0.0


@inlined
def pivot(basis: Basis, work: Workspace, row: int, column: int, parts: int) -> None:
    """Exchange the variables of `row` and `column`. The row's `parts` must have been listed."""
    table, values, rows = basis.table, work.values, natural(work.counts[ROWS])
    reciprocal, starts = 1.0 / table[row, column], work.parts[:parts]
    _scale_row(basis, work, row, reciprocal, starts)
    change = values[row] * reciprocal
    work.is_own[column] = basis.basic[row] < len(work.sides)
    for first in range(0, rows, 64):
        bits = 0  # the rows to eliminate, found without a branch that is hard to predict
        for other in range(first, min(first + 64, rows)):
            bits |= (abs(table[natural(other), column]) > DUST) << (other - first)
        bits &= ~((first <= row < first + 64) << (row & 63))
        while bits:
            other = natural(first + lowest_bit(bits))
            bits &= bits - 1
            factor = table[other, column]
            values[other] -= factor * change
            work.edge_lengths[other] = length = _eliminate(basis, work, other, factor, row, starts)
            table[other, column] = -factor * reciprocal
            if length == 0.0:
                measure_edge(basis, work, other)
    entering, leaving = natural(basis.nonbasic[column]), natural(basis.basic[row])
    table[row, column] = reciprocal
    values[row] = work.point[entering] + change
    basis.basic[row], work.row_of[entering] = entering, row
    basis.nonbasic[column], work.column_of[leaving] = leaving, column
    work.row_of[leaving] = RESTING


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
