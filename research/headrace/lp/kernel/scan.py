"""Find the most violated cut, and swap it into a slot.

The scan runs in single precision, which halves the memory it reads. It only *screens*: every
cut within its rounding error of being violated is evaluated again in double precision.
"""

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.arrays import (
    HELD_CUTS,
    LOADED_RUN,
    SHORTLISTED,
    Basis,
    CutView,
    Program,
    Workspace,
)
from headrace.lp.kernel.compiling import inlined, natural, subroutine
from headrace.lp.kernel.cut_algebra import SMALLEST_SCREENED
from headrace.lp.kernel.index import BEST, LIKELY, REST, block_heights, queue_blocks, score_blocks
from headrace.lp.kernel.lanes import (
    SINGLES,
    absolute,
    lanes_above,
    largest,
    load,
    lowest_bit,
    maximum,
    spread,
    store,
    where_above,
)
from headrace.lp.kernel.outside_rows import take_in
from headrace.lp.kernel.tableau import value_of

SINGLE_ROUNDING = 2.0**-24
CUT_TOLERANCE = 1e-10
# Many cuts differ by less than this. Telling them apart takes scans, and ill-conditioned pivots.
ROUGH_CUT_TOLERANCE = 1e-6
SHORTLIST_BLOCKS = 8
# A slack cut in a slot may spare a scan, but every pivot must update its row.
USUAL_SLOTS = 12


@inlined
def _intercept(cuts: CutView, lp: int, cut: int) -> float:
    return cuts.intercepts[cuts.runs[lp], cut] if len(cuts.intercepts) else cuts.rows[cut, 0]


@inlined
def _height(cuts: CutView, lp: int, cut: int, first: int) -> float:
    """The cut at `cuts.point`, counting the intercept and the coordinates from `first` on."""
    height = _intercept(cuts, lp, cut)
    for coordinate in range(first, len(cuts.point)):
        height += cuts.rows[cut, coordinate] * cuts.point[coordinate]
    return height


@inlined
def opens_long_run(cuts: CutView, lp: int) -> bool:
    """Whether this LP is the first of several that share their intercepts."""
    return 0 < lp < len(cuts.runs) - 1 and cuts.runs[lp - 1] != cuts.runs[lp] == cuts.runs[lp + 1]


@inlined
def load_realisation(
    program: Program, work: Workspace, cuts: CutView, lp: int, realisations: Floats
) -> None:
    """Move the cuts, in the slots and outside, to this LP's realisation."""
    first_random = 1 + len(program.state_scale)
    for coordinate in range(first_random, len(cuts.point)):
        cuts.point[coordinate] = realisations[lp, coordinate - first_random]
    if len(cuts.intercepts) and cuts.runs[lp] != cuts.marks[LOADED_RUN]:
        run = cuts.marks[LOADED_RUN] = cuts.runs[lp]
        cuts.marks[SHORTLISTED] = 0
        sizes = spread(np.float32(0))
        for start in range(0, cuts.size, SINGLES):
            screened, exact = cuts.screen[start // SINGLES, 0], cuts.intercepts[run, start:]
            store(screened, (0,), spread(np.float32(0)))
            for lane in range(min(SINGLES, cuts.size - start)):
                screened[lane] = exact[lane]
            sizes = maximum(absolute(load(screened, (0,))), sizes)
            for lane in range(cuts.size - start, SINGLES):
                screened[lane] = -np.inf
        cuts.largest[0] = largest(sizes)
    for slot in range(work.counts[HELD_CUTS]):
        side = _height(cuts, lp, work.slot_cut[slot], first_random)
        work.sides[program.constraints + slot] = side / program.cost_scale


@inlined
def _screening_error(cuts: CutView) -> float:
    """A bound on the rounding error of any cut's height in single precision."""
    size = cuts.largest[0]
    for coordinate in range(1, len(cuts.point)):
        size += cuts.largest[coordinate] * abs(cuts.point[coordinate])
    return (len(cuts.point) + 3) * SINGLE_ROUNDING * size + SMALLEST_SCREENED


@inlined
def _is_in_slot(work: Workspace, cut: int) -> bool:
    found = False
    for held in work.slot_cut[: work.counts[HELD_CUTS]]:
        found |= held == cut
    return found


@inlined
def _screen_queue(cuts: CutView, queue: Integers, level: float) -> tuple[float, int, int]:
    """The top height in the blocks of `queue`, its place, and the number of blocks
    with cuts above `level`, which go into `cuts.hits`. The loop has no branch to mispredict."""
    levels, tops = spread(np.float32(level)), spread(np.float32(-np.inf))
    top_blocks, hits = spread(np.float32(0)), 0
    for block in queue:
        heights = block_heights(cuts.screen, block, cuts.point)
        top_blocks = where_above(heights, tops, spread(np.float32(block)), top_blocks)
        tops = maximum(heights, tops)
        bits = lanes_above(heights, levels)
        cuts.hits[hits, 0], cuts.hits[hits, 1] = block, bits
        hits += bits != 0
    if not hits:
        return -np.inf, 0, 0
    top = largest(tops)
    lane = lowest_bit(~lanes_above(spread(top), tops))
    store(cuts.scores, (len(cuts.planes), 0), top_blocks)
    return top, int(cuts.scores[len(cuts.planes), lane]) * SINGLES + lane, hits


@inlined
def _violation(work: Workspace, cuts: CutView, lp: int, place: int, highest: float) -> float:
    """In double precision, and 0 for a cut that is already in a slot."""
    cut = cuts.order[place]
    if cut >= cuts.size or _is_in_slot(work, cut):
        return 0.0
    return _height(cuts, lp, cut, 1) - highest


@inlined
def _highest_in_queue(
    work: Workspace, cuts: CutView, lp: int, queue: Integers, highest: float, error: float
) -> int:
    """The highest cut above `highest` in the queue; -1 if there is none."""
    top, place, hits = _screen_queue(cuts, queue, highest - error)
    if top > highest + error and _violation(work, cuts, lp, place, highest) > 0:
        return cuts.order[place]
    best, worst = -1, 0.0
    for hit in range(hits):
        bits = cuts.hits[hit, 1]
        while bits:
            place = cuts.hits[hit, 0] * SINGLES + lowest_bit(bits)
            bits &= bits - 1
            violation = _violation(work, cuts, lp, place, highest)
            if violation > worst:
                best, worst = cuts.order[place], violation
    return best


@inlined
def _look_at_solution(program: Program, work: Workspace, cuts: CutView, tolerance: float) -> float:
    """Move `cuts.point` to the present states. Returns the height above which a cut is violated."""
    first_state, states = len(work.sides), len(program.state_scale)
    for state in range(states):
        cuts.point[1 + state] = value_of(work, first_state + state) * program.state_scale[state]
    theta = value_of(work, first_state + states)
    share = ROUGH_CUT_TOLERANCE if cuts.shortlist and not cuts.is_exact else CUT_TOLERANCE
    return (theta + share * abs(theta) + 2 * tolerance) * program.cost_scale


@subroutine
def extend_shortlist(
    program: Program, work: Workspace, cuts: CutView, lp: int, tolerance: float
) -> bool:
    """Scan all cuts. If one is violated, shortlist it with the top cuts of the other lanes."""
    highest = _look_at_solution(program, work, cuts, tolerance)
    error = _screening_error(cuts) if cuts.is_exact else 0.0
    queue = cuts.queue[: (cuts.size + SINGLES - 1) // SINGLES]
    cut = _highest_in_queue(work, cuts, lp, queue, highest, error)
    if cut < 0:
        return False
    top_blocks = cuts.scores[len(cuts.planes)]
    top_blocks[cut % SINGLES] = cut // SINGLES
    target = natural(cuts.shortlist + cuts.marks[SHORTLISTED] % SHORTLIST_BLOCKS)
    cuts.marks[SHORTLISTED] += 1
    for lane in range(SINGLES):
        block = natural(int(top_blocks[lane]))
        cuts.order[target * SINGLES + lane] = block * SINGLES + lane
        for coordinate in range(len(cuts.point)):
            cuts.screen[target, coordinate, lane] = cuts.screen[block, coordinate, lane]
    return True


@inlined
def most_violated(
    program: Program, work: Workspace, cuts: CutView, lp: int, tolerance: float
) -> int:
    """The highest cut above θ at the present solution; -1 if there is none.

    With an index, it is the highest of the first tier that has one. With a shortlist, no other cut
    is looked at. If either need not be exact, it passes over violations that are lost in rounding.
    """
    if cuts.shortlist and not cuts.marks[SHORTLISTED]:
        extend_shortlist(program, work, cuts, lp, tolerance)
    highest = _look_at_solution(program, work, cuts, tolerance)
    blocks, error = (cuts.size + SINGLES - 1) // SINGLES, _screening_error(cuts)
    last_tier, best, likely = BEST, np.float32(0), np.float32(0)
    if cuts.grouped:
        last_tier, error = (REST, error) if cuts.is_exact else (LIKELY, 0.0)
        best, likely = score_blocks(cuts)
    elif cuts.shortlist:
        blocks = min(cuts.marks[SHORTLISTED], SHORTLIST_BLOCKS)
        error = error if cuts.is_exact else 0.0
    for tier in range(last_tier + 1):
        if cuts.grouped:
            blocks = queue_blocks(cuts, tier, best, likely)
        queue = cuts.queue[cuts.shortlist : cuts.shortlist + blocks]
        cut = _highest_in_queue(work, cuts, lp, queue, highest, error)
        if cut >= 0:
            return cut
    return -1


@inlined
def _free_slot(program: Program, work: Workspace) -> int:
    """An empty slot while few are in use; then the one whose cut is furthest from binding.

    Further slots open only if all those cuts bind, which at most states + 1 can.
    """
    held = best = work.counts[HELD_CUTS]
    if held >= min(USUAL_SLOTS, len(work.slot_cut)):
        lowest = np.inf
        for slot in range(held):
            row = work.row_of[program.constraints + slot]
            if row >= 0 and work.values[row] < lowest:
                best, lowest = slot, work.values[row]
    return natural(best)


@inlined
def swap_in(
    program: Program, basis: Basis, work: Workspace, cuts: CutView, lp: int, cut: int
) -> int:
    """Put `cut` in place of one that does not bind, which keeps the basis dual feasible.

    Returns the row of the table that is now infeasible; -1 if the values have been lost.
    """
    slot, states = _free_slot(program, work), len(program.state_scale)
    if slot == len(work.slot_cut):
        return -1
    own = natural(program.constraints + slot)
    work.slot_cut[slot], work.counts[HELD_CUTS] = cut, max(work.counts[HELD_CUTS], slot + 1)
    work.sides[own] = _height(cuts, lp, cut, 1 + states) / program.cost_scale
    entries = basis.entries[int(program.starts[own]) :]
    entries[0] = entries[1 + states] = 1.0
    for state in range(states):
        slope = cuts.rows[cut, 1 + state]
        entries[1 + state] = -slope * program.state_scale[state] / program.cost_scale
    return take_in(program, basis, work, own)
