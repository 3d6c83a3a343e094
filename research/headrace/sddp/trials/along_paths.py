"""Cut where the policy goes on paths from outside the tree, such as the historical years."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from headrace.base.errors import require, require_count, require_methods, require_type
from headrace.sampling.paths import GivenPaths
from headrace.sddp.trials.protocol import TrialPoints
from headrace.sddp.trials.search import Search
from headrace.sddp.trials.visited import Chosen, Visited


@dataclass(frozen=True)
class AlongPaths:
    """Take the trial points from your own paths. The cuts and the bound are still the tree's.

    Parameters
    ----------
    paths : GivenPaths or callable
        Every iteration follows all of them. A simulator is called as ``paths(count, rng)`` in
        each iteration, and returns `GivenPaths`. It must draw from `rng` alone.
    iterations : int, optional
        After so many, go on with the tree's own paths. Without that, the bound may stay short of
        the tree's optimum.
    trials : TrialPoints
        Chooses the points from these paths.

    Notes
    -----
    States that only the tree reaches get no cuts, so the bounds of LBE's trees may stay short too.
    The forward cost remains the tree's. Given paths do not go with ``dependence="expansion"``.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> demands = hr.GivenPaths([[100, 100], [80, 130], [95, 110]])  # three stages of two paths
    >>> algorithm = hr.Algorithm(hr.IterationLimit(1), trials=hr.AlongPaths(demands))
    >>> hr.train(inventory(stages=3), algorithm).history[0].cuts_made
    4
    """

    paths: GivenPaths | Callable[[int, np.random.Generator], GivenPaths]
    iterations: int | None = None
    trials: TrialPoints = field(default_factory=Visited)

    def __post_init__(self) -> None:
        require(
            isinstance(self.paths, GivenPaths) or callable(self.paths),
            "paths must be GivenPaths(values), or a function of a count and a generator that "
            f"returns them, not an object of type {type(self.paths).__name__}",
        )
        if self.iterations is not None:
            require_count("iterations", self.iterations)
        require_methods("trials", self.trials, ["choose"], "a strategy such as Visited()")

    def choose(self, search: Search) -> Chosen:
        if self.iterations is not None and search.iteration > self.iterations:
            return self.trials.choose(search)
        paths = self.paths(search.count, search.rng) if callable(self.paths) else self.paths
        require_type("what the simulator returns", paths, GivenPaths, "GivenPaths(values)")
        return self.trials.choose(search.along(paths))
