"""Cut at the centres of clusters of states, where one cut serves many states well."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_between, require_count
from headrace.sddp.records import Trial
from headrace.sddp.trials.clusters import cluster
from headrace.sddp.trials.search import Search
from headrace.sddp.trials.visited import Chosen


@dataclass(frozen=True)
class Centroids:
    """Run many more paths than cuts are wanted, cluster their states, and cut at the means.

    Parameters
    ----------
    paths_per_cut : int
        The forward paths for each trial point that `Algorithm.forward` asks for.
    visited_share : float
        The share of the trial points that stay visited states. Means lie inside the cloud of
        states, so without these training might not end at the optimum.
    """

    paths_per_cut: int = 8
    visited_share: float = 0.0625

    def __post_init__(self) -> None:
        require_count("paths_per_cut", self.paths_per_cut, 2)
        require_between("visited_share", self.visited_share, 0, 1, ends="()")

    def choose(self, search: Search) -> Chosen:
        own = search.run()
        clouds = _by_stage([*own, *search.run((self.paths_per_cut - 1) * search.count)])
        for stage, points in reversed(own):
            kept = int(self.visited_share * len(points) + search.rng.random())
            centres = _centres(search, stage, np.vstack(clouds[stage]), len(points) - kept)
            yield stage, np.vstack([centres, points[len(centres) :]])


def _by_stage(trials: Iterable[Trial]) -> dict[Hashable, list[Floats]]:
    clouds = defaultdict(list)
    for stage, points in trials:
        clouds[stage].append(points)
    return clouds


def _centres(search: Search, stage: Hashable, cloud: Floats, most: int) -> Floats:
    if not most:
        return cloud[:0]
    clusters = cluster(cloud, search.future(stage, cloud).slopes, most)
    return clusters.central_members() if search.tree.has_integers else clusters.means()
