"""Forecast the final interval from a pilot, and choose what to raise. None of it is reported."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from headrace.assessment.control_variate import controlled_costs
from headrace.assessment.effort import Effort
from headrace.assessment.estimators.mrp import gaps_on_trees
from headrace.assessment.lbe import GUIDED_DECAY, LbeTrees, path_variance
from headrace.assessment.to_target.plan import MOST_BRANCHES, MOST_TREES, Plan
from headrace.sampling.estimates import Estimate, relative
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree

# The final assessment starts once the forecast, plus so many of its standard errors, is within
# this share of the target.
DOUBT, MARGIN = 2.0, 0.95
# No forecast counts on more than this share of a pilot's gap going away.
MOST_EXPECTED_GAIN = 0.4
LEAST_GROWTH, MOST_GROWTH = 1.5, 4.0
FEW_TREES = 8

SolveTree = Callable[[LbeTrees, ScenarioTree, Stream], float]


@dataclass(frozen=True)
class Forecast:
    """Shares of the policy's cost.

    Attributes
    ----------
    gap, error, doubt
        The expected point gap and error, and by how much their sum may well turn out larger.
    small_trees
        The part of `gap` that is evidently due to the number of branches.
    path_noise
        The part of `error` and `doubt` that is due to the paths, not the trees.
    """

    gap: float
    error: float
    doubt: float
    small_trees: float
    path_noise: float

    @property
    def width(self) -> float:
        return self.gap + self.error

    def is_safely_within(self, target: float) -> bool:
        return self.width + self.doubt <= MARGIN * target


def forecast(trees: LbeTrees, final: Effort, solve: SolveTree) -> tuple[Forecast, float]:
    """Also what a final tree is expected to have yet to gain, in the arrays' money."""
    training, pilot, stream, tree = trees.training, trees.effort, trees.stream, trees.training.tree
    assert pilot.control and final.control
    costs = controlled_costs(training.policy, pilot.control, stream, tree, training.communicator)
    own, fewer_paths = costs.estimate, pilot.control.paths / final.control.paths
    if tree.is_exact:
        gap = max(own.mean - training.history[-1].bound, 0.0)
        coming = Estimate(gap, own.deviation, final.control.paths)
        doubt = DOUBT * math.hypot(own.standard_error, coming.standard_error)
        error = coming.error(final.alpha / 2)
        return _as_shares(own.mean, gap, error, doubt, 0.0, error + doubt), 0.0

    tree_costs, bounds, gains = trees.policy_costs(), [], []
    for index in range(pilot.trees):
        other, own_stream = trees.tree(index), stream.child("lbe", index)
        bounds.append(solve(trees, other, own_stream))
        gains.append(bounds[-1] - solve(trees.quartered(), other, own_stream))
        trees.monitor.on_progress("Pilot trees", index + 1, pilot.trees)
    gaps = gaps_on_trees(tree_costs, bounds)
    seen = max(gaps.mean, 0.0)
    gain = float(np.clip(GUIDED_DECAY * np.mean(gains), 0.0, MOST_EXPECTED_GAIN * seen))
    variance = gaps.deviation**2 - (1 - fewer_paths) * path_variance(tree_costs)
    coming = Estimate(seen - gain, math.sqrt(max(variance, 0.0)), final.trees)
    error = coming.error(final.alpha)
    # The pilot's mean, the final mean and the final estimate of the spread are all uncertain.
    of_error = error / math.sqrt(2 * (final.trees - 1))
    doubt = DOUBT * math.hypot(gaps.standard_error, coming.standard_error, of_error)
    # On its own tree the policy loses nothing to sampling, so the rest is due to the branches.
    on_own_tree = own.mean - solve(trees, tree, stream)
    small_trees = min(max(seen - on_own_tree - gaps.standard_error, 0.0), coming.mean)
    size = float(np.mean([cost.mean for cost in tree_costs]))
    path_noise = (error + doubt) * relative(path_variance(tree_costs), gaps.deviation**2)
    shares = _as_shares(size, coming.mean, error, doubt, small_trees, path_noise)
    return shares, gain * GUIDED_DECAY / (1 - GUIDED_DECAY)


def _as_shares(size: float, *amounts: float) -> Forecast:
    return Forecast(*(relative(amount, size) for amount in amounts))


def remedies(plan: Plan, seen: Forecast, target: float, tree: ScenarioTree) -> dict[str, Plan]:
    """Larger plans by what they raise, the one for the largest cause first."""
    unconverged, noise = seen.gap - seen.small_trees, seen.error + seen.doubt
    # Both shrink about as the root of the points.
    room, growth = MARGIN * target - seen.small_trees, MOST_GROWTH
    if unconverged + noise < room * math.sqrt(MOST_GROWTH):
        growth = max(1.1 * ((unconverged + noise) / room) ** 2, LEAST_GROWTH)
    longer = replace(plan, points=int(growth * plan.points))
    more = replace(plan, trees=2 * plan.trees) if 2 * plan.trees <= MOST_TREES else None
    if tree.is_exact:
        options = [(unconverged, "points", longer), (noise, "paths", more)]
    else:
        # Larger trees differ less and lose less, so more trees pay only while they are very few.
        tree_noise = noise - seen.path_noise
        wants_trees = plan.trees < FEW_TREES and tree_noise < target
        small_trees = 1.5 * seen.small_trees + (0 if wants_trees else tree_noise)
        factor = 4 if small_trees > target else 2
        has_room = factor * tree.branches.branches(1) <= MOST_BRANCHES
        wider = replace(plan, widening=factor * plan.widening) if has_room else None
        options = [
            (unconverged + seen.path_noise, "points", longer),
            (small_trees, "branches", wider),
            (tree_noise, "trees", more),
        ]
    options.sort(key=lambda option: -option[0])
    return {name: larger for _, name, larger in options if larger}
