"""Say what keeps an interval from LBE's trees wide, and what work went into it.

The two sampling errors are exact under CIC. MRP has a single error, which is divided between them
in proportion to their parts of its variance. What a run has yet to gain is extrapolated from its
gains over the last two doublings of the iteration count, or for guided trees from a second run of
the first tree with a quarter of the paths. Under the dual bound the rest of the gap is all laid to
the policy's tree, as a better policy also raises that bound.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from headrace.assessment.interval import Assessment, GapInterval
from headrace.assessment.lbe import LbeTrees, TreeBound, path_variance, remaining_gain
from headrace.sampling.estimates import Estimate


def explained(
    interval: GapInterval,
    trees: LbeTrees,
    bounds: Sequence[TreeBound],
    tree_costs: Sequence[Estimate] = (),
) -> Assessment:
    guided_paths = trees.effort.guided_paths
    measured = bounds[:1] if guided_paths else bounds  # of guided trees, only the first is
    remaining = float(np.mean([tree.remaining for tree in measured]))
    figures: dict[str, Any] = {
        "lbe_seconds": time.perf_counter() - trees.started,
        "lbe_bounds": [interval.sign * tree.bound for tree in bounds],
    }
    if not interval.is_exact:
        figures |= {
            "lbe_remaining": remaining,
            "lower_deviation": interval.lower.deviation,
            "lbe_trees": len(bounds),
            "lbe_branches": trees.branches.branches(1),
            "lbe_iterations": trees.iterations,
            "lbe_lp_solves": sum(tree.lp_solves for tree in bounds),
            "lbe_handovers": sum(tree.handovers for tree in bounds),
        }
        if guided_paths:
            figures["lbe_guided_paths"] = guided_paths
    from_trees = interval.lower_error
    if interval.gaps:
        pairs = zip(tree_costs, bounds, strict=True)
        figures["tree_gaps"] = [cost.mean - tree.bound for cost, tree in pairs]
        # MRP has one error, which is shared as its variance is.
        variance = interval.gaps.deviation**2
        from_paths = path_variance(tree_costs) / variance if variance else 0.0
        from_trees = interval.gap_error * max(1 - from_paths, 0.0)
    width = _gap_terms(interval.gap, trees, max(remaining, 0.0))
    if tree_costs and not interval.gaps:  # MRP gave way to CIC, as the trees missed something
        width = dict.fromkeys(width, 0.0) | {"bias": interval.gap}
    width |= {"upper_error": interval.gap_error - from_trees, "lower_error": from_trees}
    steps = [
        {"lbe_bound": interval.sign * tree.bound, "lbe_tree_seconds": tree.seconds}
        for tree in bounds
    ]
    return Assessment(trees.training, trees.effort, interval, width, figures, steps)


def _gap_terms(gap: float, trees: LbeTrees, unconverged: float) -> dict[str, float]:
    """Share the point gap among its causes (de Queiroz 2011, 4.4, and one more).

    It goes by estimate: first to what the LBE runs and the policy's own run have yet to gain; the
    rest to the finite trees, in proportion to 1/n for the policy's and 1/n' for LBE's, as both
    losses shrink at about that rate.
    """
    tree, training_left = trees.training.tree, max(remaining_gain(trees.training.history), 0.0)
    if tree.is_exact:
        unconverged = 0.0
        training_left = math.inf
    if (guessed := unconverged + training_left) > gap:
        unconverged *= gap / guessed
        training_left = gap - unconverged
    rest = max(gap - unconverged - training_left, 0.0)
    own, others = tree.branches.branches(1), trees.branches.branches(1)
    return {
        "policy_iterations": training_left,
        "policy_branches": rest * others / (own + others),
        "bias": rest * own / (own + others),
        "unconverged": unconverged,
    }
