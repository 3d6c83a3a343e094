"""One step of the dual simplex method, for piecewise-linear costs."""

from headrace.lp.kernel.arrays import Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined
from headrace.lp.kernel.lanes import (
    DOUBLES,
    absolute,
    lanes_above,
    load,
    lowest_bit,
    multiply_add,
    pick,
    spread,
    total,
)
from headrace.lp.kernel.tableau import PRICE_TOLERANCE, add_row, move_to, note_segment, pivot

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
def _ratio(program: Program, basis: Basis, variable: int, rate: float) -> float:
    """The dual step at which a price that moves at `rate` meets the variable's next slope.

    The tolerance makes the larger pivot win a tie.
    """
    slope = program.slopes[basis.position[variable] - (rate < 0)]
    room = pick(rate > 0, slope - basis.prices[variable], basis.prices[variable] - slope)
    return (pick(room < 0, 0.0, room) + PRICE_TOLERANCE) / abs(rate)


@inlined
def _list_candidates(
    program: Program, basis: Basis, work: Workspace, row: int, direction: float
) -> int:
    """Fill `work.candidates` and their ratios with the variables that can mend `row`."""
    count = 0
    for first in range(0, len(basis.position), 64):
        bits = 0
        for start in range(first, min(first + 64, len(basis.position)), DOUBLES):
            sizes = absolute(load(basis.table, (row, start)))
            bits |= lanes_above(sizes, spread(SMALLEST_PIVOT)) << (start - first)
        while bits:
            variable = first + lowest_bit(bits)
            bits &= bits - 1
            ratio = _ratio(program, basis, variable, direction * basis.table[row, variable])
            work.candidates[count] = variable
            work.scratch[1, count] = ratio
            count += ratio < INFINITY
    return count


@inlined
def _walk_breakpoints(
    program: Program, basis: Basis, work: Workspace, row: int, direction: float, excess: float
) -> int:
    """The bound-flipping ratio test: cross whole segments while `excess` remains.

    Returns the variable whose segment absorbs the rest, or -1 if the LP is infeasible.
    """
    count = _list_candidates(program, basis, work, row, direction)
    ratios = work.scratch[1]
    while True:
        nearest, smallest, runner_up = -1, INFINITY, INFINITY
        for candidate in range(count):
            runner_up = min(runner_up, max(ratios[candidate], smallest))
            nearest = pick(ratios[candidate] < smallest, candidate, nearest)
            smallest = min(smallest, ratios[candidate])
        if nearest < 0:
            return -1
        variable = work.candidates[nearest]
        rate = direction * basis.table[row, variable]
        while True:  # a variable often crosses several segments before another's turn comes
            segment = basis.position[variable] - (rate < 0)
            excess -= abs(rate) * (program.points[segment + 1] - program.points[segment])
            if not excess > 0:
                basis.position[variable] = segment
                return variable
            basis.position[variable] = segment + (rate > 0)
            ratios[nearest] = _ratio(program, basis, variable, rate)
            if not ratios[nearest] < runner_up:
                break
        move_to(basis, work, variable, program.points[basis.position[variable]])


@inlined
def dual_step(program: Program, basis: Basis, work: Workspace, row: int, tolerance: float) -> bool:
    """Mend `row`. Its variable may come straight back, in another segment.

    False if nothing can, which leaves the basis unusable.
    """
    leaving, value = basis.basic[row], work.values[row]
    is_above = value > program.points[basis.position[leaving] + 1]
    basis.position[leaving] += is_above
    work.resting[leaving] = program.points[basis.position[leaving]]
    work.row_of[leaving] = -1
    work.values[row] -= work.resting[leaving]
    excess = abs(work.values[row]) - 0.5 * tolerance
    entering = _walk_breakpoints(program, basis, work, row, 1.0 if is_above else -1.0, excess)
    if entering < 0:
        return False
    slope = program.slopes[basis.position[entering]]
    step = (slope - basis.prices[entering]) / basis.table[row, entering]
    # A price just past its slope, over a tiny pivot, would otherwise be a long step backwards.
    add_row(basis.prices, max(step, 0.0) if is_above else min(step, 0.0), basis.table, row)
    pivot(basis, work, row, entering)
    note_segment(program, basis, work, row)
    return True
