"""Find the most violated cut, and swap it into a slot.

The scan runs in single precision, which halves the memory it reads. It only *screens*: every
cut within its rounding error of being violated is evaluated again in double precision.
"""

import numpy as np

from headrace.lp.kernel.arrays import Basis, CutView, Program, Workspace
from headrace.lp.kernel.compiling import inlined
from headrace.lp.kernel.cut_algebra import SMALLEST_SCREENED
from headrace.lp.kernel.index import (
    BEST,
    LIKELY,
    REST,
    block_heights,
    queue_blocks,
    score_blocks,
    tier_level,
)
from headrace.lp.kernel.lanes import SINGLES, lanes_above, largest, lowest_bit, spread
from headrace.lp.kernel.tableau import add_row, clear, copy_row, value_of
from headrace.model.arrays import Floats

SINGLE_ROUNDING = 2.0**-24
CUT_TOLERANCE = 1e-10


@inlined
def _intercept(cuts: CutView, lp: int, cut: int) -> float:
    return cuts.intercepts[lp, cut] if len(cuts.intercepts) else cuts.rows[cut, 0]


@inlined
def _height(cuts: CutView, lp: int, cut: int, first: int) -> float:
    """The cut at `cuts.point`, counting the intercept and the coordinates from `first` on."""
    height = _intercept(cuts, lp, cut)
    for coordinate in range(first, len(cuts.point)):
        height += cuts.rows[cut, coordinate] * cuts.point[coordinate]
    return height


@inlined
def load_realisation(
    program: Program, work: Workspace, cuts: CutView, lp: int, realisations: Floats
) -> None:
    """Move the cuts, in the slots and outside, to this LP's realisation."""
    first_random = 1 + len(program.state_scale)
    for coordinate in range(first_random, len(cuts.point)):
        cuts.point[coordinate] = realisations[lp, coordinate - first_random]
    if len(cuts.intercepts):
        for start in range(0, cuts.size, SINGLES):
            screened, exact = cuts.screen[start // SINGLES, 0], cuts.intercepts[lp, start:]
            for lane in range(min(SINGLES, cuts.size - start)):
                screened[lane] = exact[lane]
    for slot in range(len(work.slot_cut)):
        cut = work.slot_cut[slot]
        side = _height(cuts, lp, cut, first_random) if cut >= 0 else 0.0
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
    for held in work.slot_cut:
        found |= held == cut
    return found


@inlined
def _highest_in_queue(work: Workspace, cuts: CutView, lp: int, blocks: int, highest: float) -> int:
    """The highest cut above `highest` in the first `blocks` of the queue; -1 if there is none."""
    best, error = -1, _screening_error(cuts)
    for block in cuts.queue[:blocks]:
        heights = block_heights(cuts.screen, block, cuts.point)
        if lanes_above(heights, spread(np.float32(highest - error))):
            level = max(highest, largest(heights) - error) - error
            bits = lanes_above(heights, spread(np.float32(level)))
            while bits:
                place = block * SINGLES + lowest_bit(bits)
                bits &= bits - 1
                if place < cuts.size:
                    cut = cuts.order[place]
                    height = _height(cuts, lp, cut, 1)
                    if height > highest and not _is_in_slot(work, cut):
                        best, highest = cut, height
    return best


@inlined
def most_violated(
    program: Program, basis: Basis, work: Workspace, cuts: CutView, lp: int, tolerance: float
) -> int:
    """The highest cut above θ at the present solution; -1 if there is none.

    With an index, it is the highest of the first tier that has one.
    """
    first_state, states = len(basis.basic), len(program.state_scale)
    for state in range(states):
        cuts.point[1 + state] = value_of(work, first_state + state) * program.state_scale[state]
    theta = value_of(work, first_state + states)
    highest = (theta + CUT_TOLERANCE * abs(theta) + 2 * tolerance) * program.cost_scale
    blocks, last_tier, level = (cuts.size + SINGLES - 1) // SINGLES, BEST, np.float32(np.inf)
    if cuts.grouped:
        score_blocks(cuts)
        last_tier = REST if cuts.is_exact else LIKELY
    for tier in range(last_tier + 1):
        if cuts.grouped:
            ceiling, level = level, min(level, tier_level(cuts, tier))
            blocks = queue_blocks(cuts, tier, level, ceiling)
        best = _highest_in_queue(work, cuts, lp, blocks, highest)
        if best >= 0:
            return best
    return -1


@inlined
def _slackest_slot(program: Program, work: Workspace) -> int:
    """An empty slot, or the one whose cut is furthest from binding.

    One always has a basic variable, as at most states + 1 cuts can be independent.
    """
    best, lowest = 0, np.inf
    for slot in range(len(work.slot_cut)):
        row = work.row_of[program.constraints + slot]
        if row >= 0:
            if work.slot_cut[slot] < 0:
                return slot
            if work.values[row] < lowest:
                best, lowest = slot, work.values[row]
    return best


@inlined
def swap_in(
    program: Program, basis: Basis, work: Workspace, cuts: CutView, lp: int, cut: int
) -> int:
    """Put `cut` in place of one that does not bind, which keeps the basis dual feasible.

    Returns the row of the table that is now infeasible.
    """
    first_state, states = len(basis.basic), len(program.state_scale)
    slot = _slackest_slot(program, work)
    own = program.constraints + slot
    coefficients = basis.matrix[own]
    clear(coefficients)
    coefficients[own] = coefficients[first_state + states] = 1.0
    for state in range(states):
        slope = cuts.rows[cut, 1 + state] * program.state_scale[state]
        coefficients[first_state + state] = -slope / program.cost_scale
    work.slot_cut[slot] = cut
    work.sides[own] = _height(cuts, lp, cut, 1 + states) / program.cost_scale

    row = work.row_of[own]
    copy_row(basis.table[row], basis.matrix, own)
    work.values[row] = work.sides[own]
    for variable in range(first_state, first_state + states + 1):
        work.values[row] -= coefficients[variable] * value_of(work, variable)
        if work.row_of[variable] >= 0:
            add_row(basis.table[row], -coefficients[variable], basis.table, work.row_of[variable])
    return row
