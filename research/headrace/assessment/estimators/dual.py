"""PGP's cost less the dual bound, which needs no trees."""

import time
from dataclasses import replace

import numpy as np

from headrace.assessment.caveats import with_caveats
from headrace.assessment.dual.bound import DualPaths, Sample
from headrace.assessment.effort import Effort
from headrace.assessment.estimators.cic import Cic
from headrace.assessment.interval import Assessment, GapInterval
from headrace.assessment.lbe import remaining_gain
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts
from headrace.base.errors import InputError, require
from headrace.sampling.estimates import Estimate
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.strategies.risk.measures import RiskMeasure
from headrace.sddp.training import Training


class UnboundedDualError(InputError):
    """A path's LP was unbounded, so that there is no dual bound."""


class Dual:
    needs_control = True

    def check_risk(self, risk: RiskMeasure) -> None:
        require(
            risk.is_neutral,
            "under risk aversion there is no dual bound: its penalty has a mean of 0, which a risk "
            "measure does not value at 0, and the policy's mean cost bounds nothing. Use "
            "assess=inner, or PGP alone (assess=pgp), which reports the distribution of the cost",
        )

    def check_tree(self, tree: ScenarioTree) -> None:
        """Any will do, as the bound is drawn from the true process."""

    def estimate(
        self, training: Training, effort: Effort, costs: PolicyCosts, monitor: Monitor
    ) -> Assessment:
        started, sizes = time.perf_counter(), effort.dual
        paths = DualPaths(training, sizes.draws, training.stream.child("dual"), monitor)
        sample = paths.final(sizes.paths, sizes.smoothing)
        found = dual_assessment(training, effort, costs, sample, monitor)
        found.figures["lbe_seconds"] = time.perf_counter() - started
        return found


def dual_assessment(
    training: Training, effort: Effort, costs: PolicyCosts, sample: Sample, monitor: Monitor
) -> Assessment:
    """If the tree is the true process, the training's own bound serves where it is the larger."""
    tree, sign, count = training.tree, training.tree.sign, len(sample.values)
    figures = {"dual_paths": count, "dual_smoothing": sample.smoothing}
    upper, bounds = costs.estimate, []
    if not (unbounded := int(np.isinf(sample.values).sum())):
        bounds.append(dual := sample.estimate)
        figures |= {"dual_mean": sign * dual.mean, "lower_deviation": dual.deviation}
    if tree.is_exact:
        # CIC has that bound, and looks again at a policy that seems to beat it.
        exact = Cic().estimate(training, effort, costs, monitor).interval
        upper = exact.upper
        bounds.append(Estimate(sign * exact.lower_mean, 0.0, count))
    if not bounds:
        raise UnboundedDualError(
            f"the dual bound is infinite: on {unbounded:,} of {count:,} paths, hindsight gains "
            "without limit despite the penalty. Give the states finite bounds that no good policy "
            "reaches, train for longer, or raise assess.dual_draws"
        )
    lower = max(bounds, key=lambda bound: bound.mean - bound.error(effort.alpha))
    interval = GapInterval(
        upper,
        replace(lower, mean=sign * lower.mean),
        effort.alpha,
        sign,
        is_controlled=True,
        policy=training.policy,
        is_dual=True,
    )
    # A better policy also raises the bound, so the whole point gap is laid to the policy.
    untrained = np.inf if tree.is_exact else max(remaining_gain(training.history), 0.0)
    width = {
        "policy_iterations": min(untrained, interval.gap),
        "policy_branches": max(interval.gap - untrained, 0.0),
        "upper_error": interval.upper_error,
        "lower_error": interval.lower_error,
    }
    return Assessment(training, effort, with_caveats(interval, costs, tree.source), width, figures)
