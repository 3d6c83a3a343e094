"""The worst expectation within a Wasserstein ball (Duque and Morton 2020).

Moving mass from outcome i to j uses up their distance, and gains the difference of their costs.
For each i, only the upper concave envelope of gain against distance matters. Its pieces are the
items of a fractional knapsack, which is filled greedily.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import StrategyError, require_choice
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.lp.kernel.compiling import cached
from headrace.sddp.strategies.risk.measures import ByStage, at_stage, check_parameter

METRICS = ("cityblock", "euclidean", "chebyshev")
MOST_PAIRS_KEPT = 2**24


@dataclass(frozen=True)
class Wasserstein:
    """The highest mean cost that moving probability between the outcomes can give.

    Parameters
    ----------
    radius : float or list of float
        The most that the moved probability times its distance may add up to, in the units of the
        distance. A list gives one value per stage, from stage 1.
    distance : {"cityblock", "euclidean", "chebyshev"} or callable
        Between two outcomes; by default the sum of the absolute differences. A function gets two
        rows of the `outcomes` that `RiskMeasure` describes: from where, and to where.

    Notes
    -----
    The risk is the maximum of ``Σ_ij m_ij Z_j`` over m ≥ 0 with ``Σ_j m_ij = p_i`` and ``Σ_ij m_ij
    d_ij ≤ radius``, where m_ij moves from outcome i to j (Duque and Morton 2020). Nothing moves to
    an outcome that has no probability.

    A distance that depended on the state would make the future cost non-convex, so it is taken
    between the `outcomes` of `RiskMeasure`. Under multiplied noise, a radius of 0.1 is thus a tenth
    of one series' forecast. A value that only some of the successors declare counts as 0 in the
    others. Nodes whose outcomes do not differ are at distance 0, so any radius above 0 moves all
    their probability to the worst of them.

    Examples
    --------
    >>> import numpy as np
    >>> import headrace as hr
    >>> costs, probabilities, demands = np.array([1, 9]), np.array([0.5, 0.5]), np.array([[2], [6]])
    >>> hr.Wasserstein(1).adjust(costs, probabilities, 2, demands)
    (array([0.25, 0.75]), 0.0)
    """

    radius: ByStage
    distance: str | Callable[[Floats, Floats], float] = "cityblock"

    def __post_init__(self) -> None:
        check_parameter("radius", self.radius, 0, np.inf, "[)")
        if not callable(self.distance):
            require_choice("distance, unless it is a function,", self.distance, METRICS)

    @property
    def is_neutral(self) -> bool:
        return not np.any(self.radius)

    def adjust(
        self, costs: Floats, probabilities: Floats, stage: int, outcomes: Floats
    ) -> tuple[Floats, float]:
        if not (radius := at_stage(self.radius, stage)):
            return probabilities, 0.0
        # No path meets an outcome without probability, so none may be moved there.
        costs = np.where(probabilities > 0, costs, -np.inf)
        (owners, sources, targets), (lengths, prices) = _envelopes(costs, *self._map(outcomes))
        order = prices.argsort(kind="stable")
        mass, lengths = probabilities[owners[order]], lengths[order]
        used = (mass * lengths).cumsum()
        if (last := used.searchsorted(radius, "right")) < len(used):
            mass[last] = (radius - (used[last - 1] if last else 0.0)) / lengths[last]
            mass[last + 1 :] = 0.0
        gained = np.bincount(targets[order], mass, len(costs))
        lost = np.bincount(sources[order], mass, len(costs))
        return np.maximum(probabilities + gained - lost, 0.0), 0.0

    def distances(self, outcomes: Floats) -> Floats:
        """The distance from each row of `outcomes` to each."""
        return self._map(outcomes)[0]

    @cached_property
    def _maps(self) -> dict[tuple[int, bytes], tuple[Floats, Integers]]:
        return {}

    def _map(self, outcomes: Floats) -> tuple[Floats, Integers]:
        """The distances, and for each outcome all of them from the nearest on."""
        key = len(outcomes), outcomes.tobytes()
        if key not in self._maps:
            if len(self._maps) * len(outcomes) ** 2 > MOST_PAIRS_KEPT:
                self._maps.clear()
            distances = self._measured(outcomes)
            self._maps[key] = distances, distances.argsort(axis=1, kind="stable")
        return self._maps[key]

    def _measured(self, outcomes: Floats) -> Floats:
        from scipy.spatial.distance import cdist  # slow to import

        check_limit("bytes of distances between outcomes", 56 * len(outcomes) ** 2, MAX_ARRAY_BYTES)
        outcomes = outcomes.astype(float)
        try:
            distances = cdist(outcomes, outcomes, self.distance)
        except (TypeError, ValueError) as error:
            wanted = f"two arrays of {outcomes.shape[1]} value(s) and returns one number"
            raise StrategyError(self, f"needs a distance that takes {wanted} ({error})") from error
        if not (np.isfinite(distances) & (distances >= 0)).all() or distances.diagonal().any():
            wanted = "finite, at least 0, and 0 from an outcome to itself"
            raise StrategyError(self, f"needs a distance that is {wanted}")
        return distances


@cached
def _envelopes(costs: Floats, distances: Floats, nearest: Integers) -> tuple[Integers, Floats]:
    """For each piece: whose mass it moves, from where and to where; its length and its price."""
    count, first = len(costs), 0
    places, sizes = np.empty((3, count * count), np.int64), np.empty((2, count * count))
    for owner in range(count):
        if costs[owner] == -np.inf:
            continue
        end, at = first, owner
        for to in nearest[owner]:
            while costs[to] > costs[at]:
                length = distances[owner, to] - distances[owner, at]
                price = length / (costs[to] - costs[at])
                if end > first and price <= sizes[1, end - 1]:  # going there directly is better
                    end -= 1
                    at = places[1, end]
                else:
                    places[0, end], places[1, end], places[2, end] = owner, at, to
                    sizes[0, end], sizes[1, end] = length, price
                    end += 1
                    at = to
        first = end
    return places[:, :first], sizes[:, :first]
