"""Cut where a policy goes: the papers' forward pass, and its variants."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from headrace.lp.cuts import Cuts
from headrace.policy.policy import Policy
from headrace.sddp.trials.protocol import TrialPoints
from headrace.sddp.trials.search import Search

Chosen = Iterable[tuple[Hashable, ArrayLike]]


@dataclass(frozen=True)
class Visited:
    """Cut at the states that the present policy visits on the iteration's paths, as SDDP does.

    A few more paths are steered through any nodes and outcomes that chance would seldom reach.

    Their costs enter no estimate. The nodes of a family that less than 2% of the paths reach get
    one path for every four ordinary ones, and at least one per iteration. In a cycle, where the
    discount ends paths, that includes the nodes far from the start. Other rare nodes, rare listed
    outcomes and arcs with a probability below 0.001 get one path for every sixteen.
    """

    def choose(self, search: Search) -> Chosen:
        return reversed(search.run())


@dataclass(frozen=True)
class Weighted:
    """`trials`, on paths that are drawn with the risk measure's weights: `forward.weighted`."""

    trials: TrialPoints = field(default_factory=Visited)

    def choose(self, search: Search) -> Chosen:
        return self.trials.choose(search.weighted())


@dataclass(frozen=True)
class Guided:
    """`trials`, but in one `iteration` a better policy shows where to cut."""

    policy: Policy | Mapping[int, Cuts]
    trials: TrialPoints = field(default_factory=Visited)
    iteration: int = 1

    def choose(self, search: Search) -> Chosen:
        is_due = search.iteration == self.iteration
        return self.trials.choose(search.following(self.policy) if is_due else search)
