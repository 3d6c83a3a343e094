"""The extra pass with which a warm start opens."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from headrace.lp.cuts import Cuts
from headrace.sampling.paths import SampledPaths
from headrace.sampling.points import LatinHypercube
from headrace.sampling.streams import Stream
from headrace.sddp.trials.protocol import TrialPoints
from headrace.sddp.trials.search import Search
from headrace.sddp.trials.visited import Chosen

MOST_PATHS = 2048


@dataclass(frozen=True)
class Opening:
    """`trials`, after a wide first pass in which `guides` decide the nodes that kept no cuts.

    A guide's paths are good from the start, so one wide pass does the work of many iterations.
    If there is none, all nodes have `kept` cuts. These lack most in the first stages, before the
    new states have joined the old, so the first iteration stays there.
    """

    guides: Mapping[int, Cuts]
    kept: int
    stream: Stream
    trials: TrialPoints

    def choose(self, search: Search) -> Chosen:
        return self._opened(search) if search.iteration == 1 else self.trials.choose(search)

    def _opened(self, search: Search) -> Chosen:
        tree, inner = search.tree, len(search.tree.graph.inner)
        count, depth, second_depth = max(6 * search.count, 64), inner - self.kept, inner
        if not self.guides:
            count = max(3 * search.count, 16)
            depth, second_depth = math.ceil(0.4 * inner), math.ceil(inner / 4)
        count = min(count, max(search.count, MOST_PATHS))
        wide = search.following(self.guides)
        wide = wide.along(SampledPaths(count, self.stream, LatinHypercube()))
        is_shortened = tree.graph.is_chain  # only then are the first nodes a path's first stages
        for stage, points in self.trials.choose(wide.up_to(depth) if is_shortened else wide):
            yield stage, np.unique(points, axis=0)
        for stage, points in self.trials.choose(search):
            if not is_shortened or tree.stage_index(stage) < second_depth:
                yield stage, points
