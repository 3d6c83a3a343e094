"""Evidence from a policy's paths against the user's `future_bound`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import RefutedBoundError
from headrace.lp.scaling.units import usual_money
from headrace.model.problem import Problem
from headrace.policy.walk import Visit, batch_size
from headrace.sampling.estimates import Estimate

PROOF = 1e-9  # a p-value
FEWEST_WITNESSES = 100
TOLERANCE = 1e-6


class FutureCosts:
    """What paths went on to cost, after each stage where the cuts had reached the user's bound.

    Choosing paths by the cuts looks only at their past, so the mean of what follows is still at
    least the least cost-to-go.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sums = np.zeros((len(problem.stages), 3))
        self._highest = np.full(len(problem.stages), -np.inf)

    @staticmethod
    def margins(problem: Problem, visits: Sequence[Visit]) -> dict[int, Floats]:
        """By node, how far the future costs of those paths stayed above the bound."""
        if (claimed := problem.future_floor) is None:
            return {}
        tolerance, margins = cost_tolerance(problem, claimed, visits), defaultdict(list)
        later = np.zeros(batch_size(visits))  # the present cost of the rest of each path
        for visit in reversed(visits):
            solutions, discount = visit.solutions, problem.stages[visit.node].discount
            is_reached = solutions.values - solutions.costs <= discount * (claimed + tolerance)
            is_reached &= np.greater(visit.weight * discount, 0)
            if problem.graph.successors[visit.node] and is_reached.any():
                weights = np.broadcast_to(visit.weight * discount, len(is_reached))[is_reached]
                future = later[visit.paths][is_reached] / weights
                margins[visit.node].append(future - claimed + tolerance)
            later[visit.paths] += visit.cost
        # The laps of one path depend on each other, so only a node's earliest step is a witness.
        return {node: parts[-1] for node, parts in margins.items()}

    def add(self, margins: dict[int, Floats]) -> None:
        for stage, values in margins.items():
            self._sums[stage] += len(values), values.sum(), values @ values
            self._highest[stage] = max(self._highest[stage], values.max())

    def refutation(self, is_neutral: bool) -> RefutedBoundError | None:
        """Under risk aversion the mean proves nothing, so every path must beat the bound."""
        for stage in np.flatnonzero(self._sums[:, 0] >= FEWEST_WITNESSES):
            count, total, squares = self._sums[stage]
            deviation = np.sqrt(max(squares - total**2 / count, 0.0) / (count - 1))
            margin = Estimate(total / count, deviation, int(count))
            if margin.p_value_below(0.0) < PROOF and (is_neutral or self._highest[stage] < 0):
                mean = (self._problem.future_floor or 0.0) + margin.mean
                how = f"on average over {margin.samples:,} simulated paths"
                return floor_error(self._problem, int(stage), mean, how)
        return None


def cost_tolerance(problem: Problem, bound: float, visits: Sequence[Visit]) -> float:
    largest = {visit.step: float(np.abs(visit.solutions.costs).max()) for visit in visits}
    turnover = sum(list(largest.values())[: problem.length])
    return TOLERANCE * max(abs(bound), turnover, 1e-3 * usual_money(problem))


def floor_error(problem: Problem, index: int, found: float, how: str) -> RefutedBoundError:
    what, side, move = (
        ("reward", "above", "Raise") if problem.maximise else ("cost", "below", "Lower")
    )
    claimed = problem.sign * (problem.future_floor or 0.0) + 0.0
    return RefutedBoundError(
        f"future_bound is refuted: it says that the {what} of the remaining stages is never {side} "
        f"{claimed:.6g}, but after {problem.label(index)} it is "
        f"{problem.sign * found:.6g} {how}. A bound or an interval that rests on it may be false, "
        f"so none is given. {move} future_bound (case.future_bound for a JSON file), or leave it "
        "out to have it derived."
    )
