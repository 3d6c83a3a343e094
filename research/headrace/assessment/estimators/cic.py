"""CIC: PGP's cost less LBE's bound, with both their errors (de Queiroz 2011, 4.3)."""

from collections.abc import Sequence

import numpy as np

from headrace.assessment.caveats import with_caveats
from headrace.assessment.effort import Effort, check_gap_is_defined
from headrace.assessment.interval import Assessment, GapInterval
from headrace.assessment.lbe import LbeTrees, TreeBound
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts
from headrace.assessment.refutation import unrefuted
from headrace.assessment.width import explained
from headrace.base.errors import require
from headrace.sampling.estimates import Estimate
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.training import Training

BIASED_TREE = (
    "the policy's tree has unequal probabilities and is biased, so the trees of the bound were "
    "drawn by QuasiMonteCarlo (tree=rqmc)"
)


class Cic:
    needs_control = False
    check_risk = staticmethod(check_gap_is_defined)

    def check_tree(self, tree: ScenarioTree) -> None:
        require(
            not tree.repeats_samples,
            "in a cycle, every lap of a sampled tree meets the same few branches, so a dry sample "
            "is dry for ever and the trees' mean optimum need not bound the true one. There is an "
            "interval only if the cycle's noise is a list of outcomes that is used whole; "
            "otherwise use the dual bound (assess=dual)",
        )

    def estimate(
        self, training: Training, effort: Effort, costs: PolicyCosts, monitor: Monitor
    ) -> Assessment:
        trees = LbeTrees(training, effort, training.stream, monitor)
        bounds = trees.bounds()
        interval = with_caveats(cic_interval(trees, costs, bounds), costs, training.tree.source)
        return explained(interval, trees, bounds)


def cic_interval(
    trees: LbeTrees,
    costs: PolicyCosts,
    bounds: Sequence[TreeBound],
    tree_costs: Sequence[Estimate] = (),
) -> GapInterval:
    """Raises if the policy refutes the bounds, on the true process or by its `tree_costs`."""
    tree, values = trees.training.tree, [each.bound for each in bounds]
    interval = GapInterval(
        costs.estimate,
        Estimate.of(tree.sign * np.array(values)),
        trees.effort.alpha,
        tree.sign,
        tree.is_exact,
        is_controlled=costs.controlled is not None,
        caveats=(BIASED_TREE,) * tree.is_biased,
        policy=trees.training.policy,
    )
    return unrefuted(interval, trees, values, tree_costs)
