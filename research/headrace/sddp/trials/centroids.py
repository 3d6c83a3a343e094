"""Cut at the centres of clusters of states, where one cut serves many states well."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_between, require_count
from headrace.sddp.records import Trial
from headrace.sddp.trials.clusters import cluster
from headrace.sddp.trials.search import Search
from headrace.sddp.trials.visited import Chosen

# After a large pass the policy strays to where that pass did not cut, and the next would follow
# it there. So a quarter of an iteration's cuts go to small passes, which bring it back first.
SMALL_PASSES = 6
SMALL_PASS_SHARE = 1 / 24
SMALLEST_PASS = 4
LEAST_RISE = 1e-9
PATHS_PER_RUN = 4096  # which bounds the memory that a run needs beyond its points


@dataclass(frozen=True)
class Centroids:
    """Run many more paths than cuts are wanted, cluster their states, and cut at the means.

    It gains most from a schedule with a few large iterations. Where the problem has integer
    variables, a cluster's most central state takes the place of its mean.

    Parameters
    ----------
    paths_per_cut : int
        The forward paths for each trial point that `Algorithm.forward` asks for.
    visited_share : float
        The share of the trial points that stay visited states. Means lie inside the cloud of
        states, so without these training might not end at the optimum.

    Notes
    -----
    A cut that is made at c is too low at x by about (g(x) − g(c))·(x − c)/2, where g is the slope
    of the future cost. Each state gets the slope of its highest cut, and in each stage the cluster
    with the largest error is split in two until there are enough. Beside the `visited_share`, the
    steered paths' cuts are made at visited states, and one more for each mean at which the cuts did
    not rise.

    After a large pass, the policy strays to where that pass did not cut. An iteration of 96 paths
    or more therefore spends a quarter of its cuts on six small passes, which bring the policy back
    before the large one. Guided trees and warm starts leave these out, as a good policy gives them
    their states and slopes.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> doubling = hr.Forward(hr.Growing(first=16, share=1.0))
    >>> algorithm = hr.Algorithm(hr.IterationLimit(4), forward=doubling, trials=hr.Centroids())
    >>> [iteration.paths for iteration in hr.train(inventory(stages=3), algorithm).history]
    [16, 16, 32, 64]
    """

    paths_per_cut: int = 8
    visited_share: float = 0.0625

    def __post_init__(self) -> None:
        require_count("paths_per_cut", self.paths_per_cut, 2)
        require_between("visited_share", self.visited_share, 0, 1, ends="()")

    def choose(self, search: Search) -> Chosen:
        left, small = search.count, int(SMALL_PASS_SHARE * search.count)
        if small >= SMALLEST_PASS and not search.is_guided:
            for _ in range(SMALL_PASSES):
                yield from self._pass(search.along(small), small)
                left -= small
        yield from self._pass(search, left)

    def _pass(self, search: Search, cuts: int) -> Chosen:
        """About so many `cuts` per stage, shared among nodes as the search's own paths are."""
        own, clouds = search.run(), defaultdict(list)
        most = max(search.count, PATHS_PER_RUN)
        for paths in range(self.paths_per_cut * cuts - search.count, 0, -most):
            for visit, points in _by_visit(search.run(min(paths, most))):
                clouds[visit].append(points)
        rounding = search.rng.random()
        for (stage, lap), points in reversed(list(_by_visit(own))):
            # The paths that were steered through rare events come last, and keep their states.
            steered = max(len(points) - search.count, 0)
            wanted = math.ceil((len(points) - steered) * cuts / search.count)
            cloud = np.vstack([points, *clouds.pop((stage, lap), [])])
            averaged = wanted - int(self.visited_share * wanted + rounding)
            centres = search.agreed(_centres(search, stage, cloud, averaged))
            spare, visited = np.split(points, [len(points) - (wanted + steered - len(centres))])
            before = search.future(stage, centres, exact=False).values
            yield stage, np.vstack([centres, np.unique(visited, axis=0)])

            # Near the optimum the cuts are exact inside the cloud, and lack only at its edges.
            rise = search.future(stage, centres, exact=False).values - before
            in_vain = 0 if search.is_guided else np.sum(rise <= LEAST_RISE * np.abs(before))
            if in_vain := search.agreed(int(in_vain)):
                yield stage, np.unique(spare[:in_vain], axis=0)


def _by_visit(trials: list[Trial]) -> Iterator[tuple[tuple[Hashable, int], Floats]]:
    """In a cycle a stage comes once per lap, and each lap has a cloud of its own."""
    laps = Counter[Hashable]()
    for stage, points in trials:
        laps[stage] += 1
        yield (stage, laps[stage]), points


def _centres(search: Search, stage: Hashable, cloud: Floats, most: int) -> Floats:
    if not most:
        return cloud[:0]
    clusters = cluster(cloud, search.future(stage, cloud, exact=False).slopes, most)
    # With integer variables, no decision may lead to a mean of states, and none may follow it.
    return clusters.central_members() if search.tree.has_integers else clusters.means()
