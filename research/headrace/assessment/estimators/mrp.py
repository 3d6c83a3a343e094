"""MRP: the policy's gap on each of LBE's trees (Mak, Morton and Wood 1999).

A check against PGP guards it from outcomes that all its trees missed. The check's level is the one
at which false alarms add 1% to the mean width, but at least 0.002 and at most 0.05. One rare draw
raises PGP's standard error as much as its mean, so in this check the control variate's is taken to
be at most the standard deviation of the policy's costs on the trees.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.assessment.caveats import with_caveats
from headrace.assessment.effort import Effort
from headrace.assessment.estimators.cic import Cic, cic_interval
from headrace.assessment.interval import Assessment, GapInterval
from headrace.assessment.lbe import LbeTrees, TreeBound, path_variance
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts
from headrace.assessment.width import explained
from headrace.sampling.estimates import Estimate, sum_of
from headrace.sddp.training import Training

# Each test of the trees takes the risk of a false alarm that adds this share to the mean width,
# within these limits. So it is keener where CIC's interval is hardly the wider.
NEEDLESS_WIDTH, FALSE_ALARMS = 0.01, (0.002, 0.05)
ROUNDING = 1e-7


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
        narrow = replace(interval, gaps=gaps)
        interval = _if_trees_missed_something(narrow, costs, tree_costs) or narrow
    interval = with_caveats(interval, costs, trees.training.tree.source)
    return explained(interval, trees, bounds, tree_costs)


def _if_trees_missed_something(
    mrp: GapInterval, costs: PolicyCosts, tree_costs: Sequence[Estimate]
) -> GapInterval | None:
    """CIC's wider interval, if PGP finds the policy dearer than the trees do, beyond chance."""
    cic = replace(mrp, gaps=None)
    sign, on_trees = cic.sign, Estimate.of(np.array([cost.mean for cost in tree_costs]))
    controlled = cic.upper
    if controlled.standard_error > on_trees.deviation:
        # One rare draw raises PGP's error as much as its mean, and would so hide itself. If the
        # trees miss nothing, a single one of them varies more than PGP's mean does.
        deviation = on_trees.deviation * on_trees.samples**0.5
        controlled = Estimate(controlled.mean, deviation, on_trees.samples)
    plain = costs.weighted(costs.total, costs.steered[0])
    plain_cic = replace(cic, upper=plain, is_controlled=False)
    for tested, interval in ((controlled, cic), (plain, plain_cic)):
        if (wider := interval.gap_bound - mrp.gap_bound) <= 0:
            continue
        risk = float(np.clip(NEEDLESS_WIDTH * mrp.gap_bound / wider, *FALSE_ALARMS))
        error = sum_of([tested, on_trees]).error(risk)
        if sign * tested.mean - on_trees.mean > error + ROUNDING * abs(on_trees.mean):
            caveat = (
                f"the policy's mean is {tested.mean:,.6g} on the true process but "
                f"{sign * on_trees.mean:,.6g} on the trees, which seem to have missed something, "
                "such as a rare outcome. So this is CIC's interval, not MRP's"
            )
            return replace(interval, caveats=(*interval.caveats, caveat))
    return None


def gaps_on_trees(costs: Sequence[Estimate], bounds: Sequence[float]) -> Estimate:
    """A few trees can agree by chance, but they vary at least as much as their paths make them."""
    gaps = Estimate.of(np.subtract([cost.mean for cost in costs], bounds))
    return replace(gaps, deviation=max(gaps.deviation, path_variance(costs) ** 0.5))
