"""Find the highest cut at many points by the kernel's scan and index, without solving an LP."""

from typing import Any

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts, as_compiled
from headrace.lp.kernel.arrays import CutView
from headrace.lp.kernel.compiling import cached, source_digest
from headrace.lp.kernel.index import BEST, LIKELY, block_heights, queue_blocks, score_blocks
from headrace.lp.kernel.lanes import SINGLES, lanes_above, largest, lowest_bit, spread


def screened_cuts(cuts: Cuts, points: Floats) -> Floats:
    """At each point, a cut that is nearly always the highest. There must be some, and not wide."""
    chosen = np.zeros(len(points), np.int64)
    _screen(cuts.view(points[:, cuts.states :]), as_compiled(points), chosen)
    return cuts.rows[chosen]


def _entry_point(digest: str) -> Any:
    def screen(cut_view: tuple, points: Floats, chosen: Integers) -> None:
        _ = digest
        cuts = CutView(*cut_view)
        for row in range(len(points)):
            for at in range(points.shape[1]):
                cuts.point[1 + at] = points[row, at]
            blocks, highest = (cuts.size + SINGLES - 1) // SINGLES, np.float32(-np.inf)
            best, likely = score_blocks(cuts) if cuts.grouped else (np.float32(0), np.float32(0))
            for tier in range(1 + (LIKELY if cuts.grouped else BEST)):
                if cuts.grouped:
                    blocks = queue_blocks(cuts, tier, best, likely)
                for block in cuts.queue[:blocks]:
                    heights = block_heights(cuts.screen, block, cuts.point)
                    if lanes_above(heights, spread(highest)):
                        highest = largest(heights)
                        lane = lowest_bit(~lanes_above(spread(highest), heights))
                        chosen[row] = cuts.order[min(block * SINGLES + lane, cuts.size - 1)]

    return cached(screen, allocates=False)


_screen = _entry_point(source_digest())
