"""An index over many cuts: blocks of similar ones, each summed up by one plane.

The highest cut at a point is nearly always in one of the few blocks whose plane is highest
there. The scan opens blocks in three tiers: the very best, then those that may well hold the
highest cut, and then, if it must be sure, all the rest.
"""

import math

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.arrays import CutView
from headrace.lp.kernel.compiling import cached, inlined
from headrace.lp.kernel.lanes import (
    SINGLES,
    lanes_above,
    load,
    lowest_bit,
    maximum,
    multiply_add,
    nth_of_pairs,
    spread,
    store,
)

BEST, LIKELY, REST = 0, 1, 2
BEST_PAIRS = 4
SAMPLED_CUTS = 128


def tier_sizes(grouped: int) -> tuple[int, int]:
    """How many of the 32 pairs of lanes make up the best tier, and the first two tiers."""
    return BEST_PAIRS, round(32 * (1 - math.exp(-(9 + 0.1 * math.sqrt(grouped)) / 32)))


def block_planes(screen: NDArray[np.float32]) -> Floats:
    """Each block's mean plane, lifted to its highest cut at the point where they differ least.

    Without the lift, a block whose cuts differ much would seem lower than it is.
    """
    planes = screen.mean(axis=2, dtype=float)
    spreads = screen - planes[:, :, None]
    products = spreads[:, 1:] @ spreads.swapaxes(1, 2)
    squares, diagonal = products[:, :, 1:], np.arange(screen.shape[1] - 1)
    squares[:, diagonal, diagonal] = (1 + 1e-6) * squares[:, diagonal, diagonal] + 1e-30
    centres = -np.linalg.solve(squares, products[:, :, :1]).swapaxes(1, 2)
    planes[:, 0] += (spreads[:, :1] + centres @ spreads[:, 1:]).max(axis=(1, 2))
    return planes


@inlined
def block_heights(screen: NDArray[np.float32], block: int, point: Floats) -> NDArray[np.float32]:
    heights = load(screen, (block, 0, 0))
    for coordinate in range(1, len(point)):
        slopes = load(screen, (block, coordinate, 0))
        heights = multiply_add(slopes, spread(np.float32(point[coordinate])), heights)
    return heights


@inlined
def score_blocks(cuts: CutView) -> tuple[np.float32, np.float32]:
    """Fill `cuts.scores` with the heights of the blocks' planes.

    Returns the scores that the best and the likely blocks reach. These levels are found
    among the top scores of the lanes, which stay in registers.
    """
    tops = spread(np.float32(-np.inf))
    for row in range(len(cuts.planes)):
        heights = block_heights(cuts.planes, row, cuts.point)
        store(cuts.scores, (row, 0), heights)
        tops = maximum(tops, heights)
    return nth_of_pairs(tops, cuts.tiers[BEST]), nth_of_pairs(tops, cuts.tiers[LIKELY])


@inlined
def queue_blocks(cuts: CutView, tier: int, best: np.float32, likely: np.float32) -> int:
    """List the blocks of a tier in `cuts.queue`, and return their number.

    The newest cuts, which are in no group yet, go with the likely ones.
    """
    count, groups = 0, cuts.grouped // SINGLES
    level, ceiling = (best, best) if tier == BEST else (likely, best if tier == LIKELY else likely)
    for row in range(len(cuts.planes)):
        scores = load(cuts.scores, (row, 0))
        bits = -1 if tier == REST else ~lanes_above(spread(level), scores)
        if tier != BEST:
            bits &= lanes_above(spread(ceiling), scores)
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
