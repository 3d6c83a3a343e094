"""MRP: the policy's gap on each of LBE's trees (Mak, Morton and Wood 1999)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.assessment.effort import Effort
from headrace.assessment.estimators.cic import Cic, cic_interval
from headrace.assessment.interval import Assessment
from headrace.assessment.lbe import LbeTrees, TreeBound, path_variance
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts
from headrace.assessment.width import explained
from headrace.sampling.estimates import Estimate
from headrace.sddp.training import Training


class Mrp(Cic):
    needs_control = True

    def estimate(
        self, training: Training, effort: Effort, costs: PolicyCosts, monitor: Monitor
    ) -> Assessment:
        trees = LbeTrees(training, effort, training.stream, monitor)
        tree_costs = trees.policy_costs()
        return mrp_assessment(trees, costs, trees.bounds(), tree_costs)


def mrp_assessment(
    trees: LbeTrees, costs: PolicyCosts, bounds: Sequence[TreeBound], tree_costs: Sequence[Estimate]
) -> Assessment:
    """An exact tree has no others to measure on, and gets CIC's interval."""
    interval = cic_interval(trees, costs, bounds, tree_costs)
    if tree_costs:
        gaps = gaps_on_trees(tree_costs, [each.bound for each in bounds])
        interval = replace(interval, gaps=gaps)
    return explained(interval, trees, bounds, tree_costs)


def gaps_on_trees(costs: Sequence[Estimate], bounds: Sequence[float]) -> Estimate:
    """A few trees can agree by chance, but they vary at least as much as their paths make them."""
    gaps = Estimate.of(np.subtract([cost.mean for cost in costs], bounds))
    return replace(gaps, deviation=max(gaps.deviation, path_variance(costs) ** 0.5))
