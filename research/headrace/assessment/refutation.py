"""No policy costs less than a lower bound, so one that seems to is looked into."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.assessment.control_variate import ControlVariate, controlled_costs
from headrace.assessment.interval import GapInterval
from headrace.assessment.lbe import LbeTrees
from headrace.base.errors import RefutedBoundError
from headrace.lp.scaling.units import usual_money
from headrace.model.problem import Problem
from headrace.policy.simulation import stage_costs
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.streams import Stream
from headrace.sddp.training import Training

# The risks of a false alarm: one that costs a second look, and one that ends the run.
SUSPICION, PROOF = 0.01, 1e-6
SECOND_LOOK_PATHS = 512
ROUNDING = 1e-6


def unrefuted(
    interval: GapInterval, trees: LbeTrees, bounds: Sequence[float], tree_costs: Sequence[Estimate]
) -> GapInterval:
    """The interval, unless fresh paths confirm that the policy beats a bound.

    `bounds` and `tree_costs` are those of LBE's trees, in the minimising sense. A first sample
    proves nothing by itself: it may lack a rare and costly outcome, and its error with it.
    """
    sign, training, stream = interval.sign, trees.training, trees.stream
    upper = replace(interval.upper, mean=sign * interval.upper_mean)
    lower = Estimate.of(np.array(bounds))
    least = _at_least(lower, interval.alpha)
    suspects = [(upper, least), *zip(tree_costs, bounds, strict=False)]
    if not any(_beats(cost, bound, SUSPICION, ROUNDING * abs(bound)) for cost, bound in suspects):
        return interval

    slack = ROUNDING * _size_of_costs(training)
    second = _second_look(training, training.tree.source, stream.child("second look"))
    if not interval.is_exact:
        # On a tree the bound is certain, so even two trees can refute it.
        for index, bound in enumerate(bounds):
            cost = _second_look(training, trees.tree(index), stream.child("second look", index))
            if _beats(cost, bound, PROOF, slack):
                raise _refuted(training, f"LBE's tree {index + 1}", cost, bound, _cause(training))
    if _beats(second, _at_least(lower, PROOF), PROOF, slack):
        cause = _cause(training) if interval.is_exact else _BIASED_TREES
        raise _refuted(training, "the true process", second, lower.mean, cause)
    if _beats(upper, least, SUSPICION, slack) and second.mean > upper.mean:
        # The bound stands, so it is the first sample that was at fault.
        return replace(interval, upper=replace(second, mean=sign * second.mean), is_controlled=True)
    return interval


def _at_least(lower: Estimate, alpha: float) -> float:
    return lower.mean - (lower.error(alpha) if lower.samples > 1 else 0.0)


def _beats(cost: Estimate, bound: float, alpha: float, slack: float) -> bool:
    return cost.mean + cost.error(alpha) + slack < bound


def _second_look(training: Training, on: Problem, stream: Stream) -> Estimate:
    """It solves every outcome that is listed, however rare."""
    control = ControlVariate.listing(on, SECOND_LOOK_PATHS)
    return controlled_costs(training.policy, control, stream, on, training.communicator).estimate


def _size_of_costs(training: Training) -> float:
    """What rounding is relative to: stage costs that cancel, or the data if all costs are 0."""
    paths = SampledPaths(16, training.stream.child("size"))
    costs = np.vstack(list(stage_costs(training.policy, paths, None, training.communicator)))
    return max(float(np.abs(costs).sum(axis=1).mean()), 1e-3 * usual_money(training.tree))


_BIASED_TREES = (
    "The trees' own bounds hold, so the likely cause is a tree sampler whose points are not "
    "uniform, which makes the trees unlike the true process"
)


def _cause(training: Training) -> str:
    tree = training.tree
    if tree.future_floor is not None:
        return (
            f"The likely cause is future_bound={tree.sign * tree.future_floor + 0.0:g}, which the "
            "future can pass: loosen it, or leave it out to have one derived"
        )
    return (
        "The likely cause is a cut that does not hold: from a tree or cuts that were changed by "
        "hand, or from numerical trouble, which another solver may avoid"
    )


def _refuted(
    training: Training, where: str, cost: Estimate, bound: float, cause: str
) -> RefutedBoundError:
    sign = training.tree.sign
    side, value, beyond = ("lower", "cost", "below") if sign > 0 else ("upper", "value", "above")
    return RefutedBoundError(
        f"the {side} bound {sign * bound:,.6g} is refuted: on {where} the policy's mean {value} is "
        f"{sign * cost.mean:,.6g} (standard error {cost.standard_error:,.2g}), which is {beyond} "
        f"it, so no interval is issued. {cause}"
    )
