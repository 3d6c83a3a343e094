"""An index over many cuts: blocks of similar ones, each summed up by its mean plane.

The highest cut at a point is nearly always in one of the few blocks whose mean plane is highest
there. The scan opens blocks in three tiers: the very best, then those that may well hold the
highest cut, and then, if it must be sure, all the rest.
"""

import numpy as np
from numpy.typing import NDArray

from headrace.lp.kernel.arrays import CutView
from headrace.lp.kernel.compiling import cached, inlined
from headrace.lp.kernel.lanes import (
    SINGLES,
    count_bits,
    lanes_above,
    largest,
    load,
    lowest_bit,
    maximum,
    multiply_add,
    pick,
    smallest,
    spread,
    store,
)
from headrace.model.arrays import Floats, Integers

BEST, LIKELY, REST = 0, 1, 2
BEST_LANES = 5
BISECTIONS = 9
SAMPLED_CUTS = 128

Ends = tuple[np.float32, np.float32]


@inlined
def block_heights(screen: NDArray[np.float32], block: int, point: Floats) -> NDArray[np.float32]:
    heights = load(screen, (block, 0, 0))
    for coordinate in range(1, len(point)):
        slopes = load(screen, (block, coordinate, 0))
        heights = multiply_add(slopes, spread(np.float32(point[coordinate])), heights)
    return heights


@inlined
def score_blocks(cuts: CutView) -> Ends:
    """Fill `cuts.scores` with the mean planes' heights.

    Returns what the best and the likely blocks pass. These levels are found
    by bisection on the top score of each lane, which stay in registers.
    """
    tops = spread(np.float32(-np.inf))
    for row in range(len(cuts.means)):
        heights = block_heights(cuts.means, row, cuts.point)
        store(cuts.scores, (row, 0), heights)
        tops = maximum(tops, heights)
    likely_lanes = min(8 + 0.1 * np.sqrt(cuts.grouped), 56)
    best = likely = smallest(tops), largest(tops)
    for _ in range(BISECTIONS):
        best, likely = _halve(tops, best, BEST_LANES), _halve(tops, likely, likely_lanes)
    return best[0], min(best[0], likely[0])


@inlined
def _halve(tops: NDArray[np.float32], ends: Ends, wanted: float) -> Ends:
    middle = np.float32(0.5) * (ends[0] + ends[1])
    is_enough = count_bits(lanes_above(tops, spread(middle))) >= wanted
    return pick(is_enough, middle, ends[0]), pick(is_enough, ends[1], middle)


@inlined
def queue_blocks(cuts: CutView, tier: int, best: np.float32, likely: np.float32) -> int:
    """List the blocks of a tier in `cuts.queue`, and return their number.

    The newest cuts, which are in no group yet, go with the likely ones.
    """
    count, groups = 0, cuts.grouped // SINGLES
    level, ceiling = (best, best) if tier == BEST else (likely, best if tier == LIKELY else likely)
    for row in range(len(cuts.means)):
        scores = load(cuts.scores, (row, 0))
        bits = -1 if tier == REST else lanes_above(scores, spread(level))
        if tier != BEST:
            bits &= ~lanes_above(scores, spread(ceiling))
        while bits:
            cuts.queue[count] = row * SINGLES + lowest_bit(bits)
            count += cuts.queue[count] < groups
            bits &= bits - 1
    if tier == LIKELY:
        for block in range(groups, (cuts.size + SINGLES - 1) // SINGLES):
            cuts.queue[count] = block
            count += 1
    return count


@cached
def group_cuts(features: Floats, lanes: int) -> Integers:
    """An order of the rows of `features` in which each run of `lanes` rows is alike.

    Each part is split in two across the direction in which it spreads most.
    """
    count, width = features.shape
    order, keys = np.arange(count), np.empty(count)
    centre, direction, turned = np.empty(width), np.empty(width), np.empty(width)
    parts = [(0, count)]
    while parts:
        start, stop = parts.pop()
        if stop - start <= lanes:
            continue
        sample = order[start : stop : (stop - start) // SAMPLED_CUTS + 1]
        centre[:] = 0.0
        for cut in sample:
            for at in range(width):
                centre[at] += features[cut, at] / len(sample)
        for at in range(width):
            direction[at] = features[sample[0], at] - centre[at]
        for _ in range(4):  # power iteration
            turned[:] = 0.0
            for cut in sample:
                along = 0.0
                for at in range(width):
                    along += (features[cut, at] - centre[at]) * direction[at]
                for at in range(width):
                    turned[at] += along * (features[cut, at] - centre[at])
            direction, turned = turned, direction
        below = 0
        for place in range(start, stop):
            along = 0.0
            for at in range(width):
                along += (features[order[place], at] - centre[at]) * direction[at]
            keys[place] = along
            below += along < 0
        blocks = (stop - start) // lanes
        fewest = (blocks + 7) // 8
        split = start + lanes * min(max(round(below / lanes), fewest), blocks - fewest)

        # Hoare's selection: the lowest keys go before `split`.
        low, high = start, stop - 1
        while low < high:
            pivot, left, right = keys[(low + high) // 2], low, high
            while left <= right:
                while keys[left] < pivot:
                    left += 1
                while keys[right] > pivot:
                    right -= 1
                if left <= right:
                    keys[left], keys[right] = keys[right], keys[left]
                    order[left], order[right] = order[right], order[left]
                    left, right = left + 1, right - 1
            if split <= right:
                high = right
            elif split >= left:
                low = left
            else:
                break
        parts.append((start, split))
        parts.append((split, stop))
    return order
