"""Exchange a basic and a resting variable, at a cost that follows the entries that are not 0."""

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.arrays import RESTING, ROWS, Basis, Workspace
from headrace.lp.kernel.compiling import inlined, natural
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

# Smaller entries are roundings of 0. Eliminating them would fill the table with more.
DUST = 1e-14
# So is an entry that a pivot has shrunk by this factor, however large it was.
CANCELLED = 1e-12
# A pivot row of more entries is mostly zeros, and only its other parts are subtracted.
WIDEST_DENSE = 96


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
