"""Say what keeps an interval wide."""

import math

import numpy as np

from headrace.assessment.assessor import Assessment, path_variance
from headrace.assessment.lbe import remaining_gain


def width_terms(assessment: Assessment) -> dict[str, float]:
    """Share the interval's width among its causes (de Queiroz 2011, 4.4, and one more).

    The point gap is shared by estimate: first to what the LBE runs and the policy's own run have
    yet to gain; the rest to the finite trees, in proportion to 1/n for the policy's and 1/n' for
    LBE's, as both losses shrink at about that rate.
    """
    training, effort, interval = assessment.training, assessment.effort, assessment.interval
    # Of guided trees, only the first is measured for this.
    measured = assessment.trees[:1] if effort.guided_paths else assessment.trees
    unconverged = max(float(np.mean([tree.remaining for tree in measured])), 0.0)
    training_left = max(remaining_gain(training.history), 0.0)
    if training.tree.is_exact:
        unconverged, training_left = 0.0, math.inf
    if (guessed := unconverged + training_left) > interval.gap:
        unconverged *= interval.gap / guessed
        training_left = interval.gap - unconverged
    rest = max(interval.gap - unconverged - training_left, 0.0)
    own, others = training.tree.branches.branches(1), effort.tree_branches(training).branches(1)
    from_trees = _error_from_trees(assessment)
    return {
        "policy_iterations": training_left,
        "policy_branches": rest * others / (own + others),
        "bias": rest * own / (own + others),
        "unconverged": unconverged,
        "upper_error": interval.gap_error - from_trees,
        "lower_error": from_trees,
    }


def _error_from_trees(assessment: Assessment) -> float:
    """MRP has one error, which is shared as its variance is."""
    interval = assessment.interval
    if not interval.gaps:
        return interval.lower_error
    variance = interval.gaps.deviation**2
    from_paths = path_variance(assessment.tree_costs) / variance if variance else 0.0
    return interval.gap_error * max(1 - from_paths, 0.0)
