"""One step of the dual simplex method, for piecewise-linear costs."""

from headrace.lp.kernel.arrays import ROWS, Basis, Program, Workspace
from headrace.lp.kernel.basis import PRICE_TOLERANCE
from headrace.lp.kernel.compiling import inlined, natural
from headrace.lp.kernel.lanes import (
    DOUBLES,
    absolute,
    divide,
    lanes_above,
    largest,
    load,
    lowest_bit,
    maximum,
    minimum,
    multiply_add,
    pick,
    smallest,
    spread,
    store,
    where_above,
)
from headrace.lp.kernel.pivot import add_parts, list_parts, pivot
from headrace.lp.kernel.tableau import (
    move_to,
    note_breakpoint,
    note_segment,
)

# A smaller entry may be the rounding of a 0. A pivot on that makes the basis singular and the
# duals wild, as happens when nothing else can mend a row that is infeasible by rounding alone.
SMALLEST_PIVOT = 1e-9
INFINITY = float("inf")
STEPS_PER_ROW = 50
# In place of an entering column: the leaving variable itself, in another segment; or nothing.
ITSELF, NOTHING = -1, -2


@inlined
def choose_row(work: Workspace, tolerance: float) -> int:
    """The row whose variable is furthest outside its segment, by steepest edge; -1 if none is."""
    ends, zero, minus = work.segment_ends, spread(0.0), spread(-1.0)
    tops = top_starts = zero
    for start in range(0, work.counts[ROWS], DOUBLES):
        values = load(work.values, (start,))
        below = multiply_add(minus, values, load(ends, (0, start)))
        excess = maximum(below, multiply_add(minus, load(ends, (1, start)), values))
        scores = divide(multiply_add(excess, excess, zero), load(work.edge_lengths, (start,)))
        scores = where_above(excess, spread(tolerance), scores, zero)
        top_starts = where_above(scores, tops, spread(float(start)), top_starts)
        tops = maximum(scores, tops)
    if not lanes_above(tops, zero):
        return -1
    lane = lowest_bit(~lanes_above(spread(largest(tops)), tops))
    store(work.scratch, (1, 0), top_starts)
    return int(work.scratch[1, natural(lane)]) + lane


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
        prices, sizes = load(work.prices, (start,)), absolute(rates)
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
def _cross_segments(
    program: Program,
    basis: Basis,
    variable: int,
    rate: float,
    price: float,
    excess: float,
    rival: float,
) -> tuple[float, float]:
    """Move a variable on until it absorbs `excess`, or its ratio passes that of its `rival`.

    Returns what is left of the excess, and the ratio.
    """
    step = 2 * (rate > 0) - 1
    segment = natural(basis.position[variable] - (rate < 0))
    while True:
        excess -= abs(rate) * (program.points[segment + 1] - program.points[segment])
        if not excess > 0:
            basis.position[variable] = segment
            return 0.0, 0.0
        segment = natural(segment + step)
        room = step * (program.slopes[segment] - price)
        ratio = (pick(room < 0, 0.0, room) + PRICE_TOLERANCE) / abs(rate)
        if not ratio < rival:
            basis.position[variable] = segment + (rate < 0)
            return excess, ratio if ratio < INFINITY else INFINITY


@inlined
def _walk_breakpoints(
    program: Program,
    basis: Basis,
    work: Workspace,
    row: int,
    parts: int,
    direction: float,
    own_price: float,
    excess: float,
) -> int:
    """The bound-flipping ratio test: cross whole segments while `excess` remains.

    Returns the column whose segment absorbs the rest, `ITSELF`, or `NOTHING` if there is none.
    """
    leaving = natural(basis.basic[row])
    next_slope = program.slopes[natural(basis.position[leaving] - (direction < 0))]
    own = max(direction * (next_slope - own_price), 0.0) + PRICE_TOLERANCE
    least = _fill_ratios(basis, work, parts, row, direction)
    while least < INFINITY or own < INFINITY:
        if own <= least:
            excess, own = _cross_segments(
                program, basis, leaving, direction, own_price, excess, least
            )
            if excess == 0:
                return ITSELF
            point = program.points[natural(basis.position[leaving])]
            work.values[row] -= point - work.point[leaving]
            work.point[leaving] = point
        else:
            place, least = _take_ratio(work, parts, least)
            column = natural(work.parts[place // DOUBLES] + place % DOUBLES)
            variable, rate = natural(basis.nonbasic[column]), direction * basis.table[row, column]
            excess, ratio = _cross_segments(
                program, basis, variable, rate, work.prices[column], excess, min(least, own)
            )
            if excess == 0:
                return column
            work.scratch[1, place], least = ratio, min(least, ratio)
            note_breakpoint(program, basis, work, column)
            move_to(basis, work, column, program.points[natural(basis.position[variable])])
    return NOTHING


@inlined
def dual_step(program: Program, basis: Basis, work: Workspace, row: int, tolerance: float) -> bool:
    """Mend `row`. False if nothing can, which leaves the basis unusable."""
    leaving = natural(basis.basic[row])
    own_price = program.slopes[natural(basis.position[leaving])]
    is_above = work.values[row] > work.segment_ends[1, row]
    basis.position[leaving] += is_above
    work.point[leaving] = work.segment_ends[int(is_above), row]
    work.values[row] -= work.point[leaving]
    excess, direction = abs(work.values[row]) - 0.5 * tolerance, 1.0 if is_above else -1.0
    parts = list_parts(basis.table, row, work.parts)
    column = _walk_breakpoints(program, basis, work, row, parts, direction, own_price, excess)
    if column == NOTHING:
        return False
    if column == ITSELF:
        step = program.slopes[natural(basis.position[leaving])] - own_price
        add_parts(work.prices, step, basis.table, row, work.parts[:parts])
        work.values[row] += work.point[leaving]
    else:
        column = natural(column)
        slope = program.slopes[natural(basis.position[natural(basis.nonbasic[column])])]
        step = (slope - work.prices[column]) / basis.table[row, column]
        # A price just past its slope, over a tiny pivot, would otherwise be a long step backwards.
        step = max(step, 0.0) if is_above else min(step, 0.0)
        add_parts(work.prices, step, basis.table, row, work.parts[:parts])
        pivot(basis, work, row, column, parts)
        work.prices[column] = own_price + step
        note_breakpoint(program, basis, work, column)
    note_segment(program, basis, work, row)
    return True
