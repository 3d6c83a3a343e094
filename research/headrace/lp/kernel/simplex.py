"""One step of the dual simplex method, for piecewise-linear costs."""

from headrace.lp.kernel.arrays import Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined, natural
from headrace.lp.kernel.lanes import (
    DOUBLES,
    absolute,
    divide,
    lanes_above,
    load,
    lowest_bit,
    maximum,
    minimum,
    multiply_add,
    pick,
    smallest,
    spread,
    store,
    total,
    where_above,
)
from headrace.lp.kernel.tableau import (
    PRICE_TOLERANCE,
    WIDEST_DENSE,
    add_row,
    list_parts,
    move_to,
    note_breakpoint,
    note_segment,
    pivot,
)

# A smaller entry may be the rounding of a 0. A pivot on that makes the basis singular and the
# duals wild, as happens when nothing else can mend a row that is infeasible by rounding alone.
SMALLEST_PIVOT = 1e-9
INFINITY = float("inf")
STEPS_PER_ROW = 50


@inlined
def _edge_length(basis: Basis, row: int) -> float:
    """The squared norm of a row of the inverse."""
    squares = spread(0.0)
    for start in range(0, len(basis.basic), DOUBLES):
        entries = load(basis.table, (row, start))
        squares = multiply_add(entries, entries, squares)
    return total(squares)


@inlined
def choose_row(basis: Basis, work: Workspace, tolerance: float) -> int:
    """The row whose variable is furthest outside its segment, by steepest edge; -1 if none is."""
    ends, one, slack = work.segment_ends, spread(1.0), spread(tolerance)
    best, best_score = -1, 0.0
    for start in range(0, len(basis.basic), DOUBLES):
        values = load(work.values, (start,))
        bits = lanes_above(values, multiply_add(one, slack, load(ends, (1, start))))
        bits |= lanes_above(load(ends, (0, start)), multiply_add(one, slack, values))
        while bits:
            row = start + lowest_bit(bits)
            bits &= bits - 1
            excess = max(ends[0, row] - work.values[row], work.values[row] - ends[1, row])
            score = excess * excess / _edge_length(basis, row)
            best, best_score = pick(score > best_score, row, best), max(best_score, score)
    return best


@inlined
def _fill_ratios(basis: Basis, work: Workspace, parts: int, row: int, direction: float) -> float:
    """Note the dual step at which each price meets its next slope, and return the least.

    It is infinite if the variable cannot mend `row`. The tolerance lets the larger pivot win a tie.
    """
    zero, one, minus, never = spread(0.0), spread(1.0), spread(-1.0), spread(INFINITY)
    least = never
    for part in range(parts):
        start = natural(work.parts[part])
        rates = multiply_add(spread(direction), load(basis.table, (row, start)), zero)
        prices, sizes = load(basis.prices, (start,)), absolute(rates)
        below = multiply_add(minus, load(work.slopes_beside, (0, start)), prices)
        above = multiply_add(minus, prices, load(work.slopes_beside, (1, start)))
        room = maximum(zero, where_above(rates, zero, above, below))  # NaN stays, and never wins
        ratios = divide(multiply_add(one, room, spread(PRICE_TOLERANCE)), sizes)
        ratios = where_above(sizes, spread(SMALLEST_PIVOT), ratios, never)
        store(work.scratch, (1, part * DOUBLES), ratios)
        least = minimum(ratios, least)
    return smallest(least)


@inlined
def _take_ratio(work: Workspace, parts: int, ratio: float) -> tuple[int, float]:
    """The first place that holds the least `ratio`, and the least of all the others."""
    place, least = -1, spread(INFINITY)
    for start in range(0, parts * DOUBLES, DOUBLES):
        bits = ~lanes_above(load(work.scratch, (1, start)), spread(ratio))
        is_first = (place < 0) & (lowest_bit(bits) < DOUBLES)
        place = pick(is_first, start + lowest_bit(bits), place)
    work.scratch[1, natural(place)] = INFINITY
    for start in range(0, parts * DOUBLES, DOUBLES):
        least = minimum(load(work.scratch, (1, start)), least)
    return natural(place), smallest(least)


@inlined
def _walk_breakpoints(
    program: Program, basis: Basis, work: Workspace, row: int, direction: float, excess: float
) -> int:
    """The bound-flipping ratio test: cross whole segments while `excess` remains.

    Returns the variable whose segment absorbs the rest, or -1 if the LP is infeasible.
    """
    is_wide = len(basis.position) > WIDEST_DENSE
    parts = list_parts(basis.table, row, work.parts) if is_wide else len(work.parts)
    least = _fill_ratios(basis, work, parts, row, direction)
    while least < INFINITY:
        place, least = _take_ratio(work, parts, least)
        variable = natural(work.parts[place // DOUBLES] + place % DOUBLES)
        rate, price = direction * basis.table[row, variable], basis.prices[variable]
        step = 2 * (rate > 0) - 1
        segment = natural(basis.position[variable] - (rate < 0))
        while True:  # a variable often crosses several segments before another's turn comes
            excess -= abs(rate) * (program.points[segment + 1] - program.points[segment])
            if not excess > 0:
                basis.position[variable] = segment
                return variable
            segment = natural(segment + step)
            room = step * (program.slopes[segment] - price)
            ratio = (pick(room < 0, 0.0, room) + PRICE_TOLERANCE) / abs(rate)
            if not ratio < least:
                break
        work.scratch[1, place] = ratio if ratio < INFINITY else INFINITY
        basis.position[variable] = at = segment + (rate < 0)
        note_breakpoint(program, basis, work, variable)
        move_to(basis, work, variable, program.points[at])
    return -1


@inlined
def dual_step(program: Program, basis: Basis, work: Workspace, row: int, tolerance: float) -> bool:
    """Mend `row`. Its variable may come straight back, in another segment.

    False if nothing can, which leaves the basis unusable.
    """
    leaving = natural(basis.basic[row])
    is_above = work.values[row] > work.segment_ends[1, row]
    basis.position[leaving] += is_above
    note_breakpoint(program, basis, work, leaving)
    work.resting[leaving] = work.segment_ends[int(is_above), row]
    work.row_of[leaving] = -1
    work.values[row] -= work.resting[leaving]
    excess = abs(work.values[row]) - 0.5 * tolerance
    entering = _walk_breakpoints(program, basis, work, row, 1.0 if is_above else -1.0, excess)
    if entering < 0:
        return False
    slope = program.slopes[natural(basis.position[entering])]
    step = (slope - basis.prices[entering]) / basis.table[row, entering]
    # A price just past its slope, over a tiny pivot, would otherwise be a long step backwards.
    add_row(basis.prices, max(step, 0.0) if is_above else min(step, 0.0), basis.table, row)
    pivot(basis, work, row, entering)
    note_segment(program, basis, work, row)
    return True
