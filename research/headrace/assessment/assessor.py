"""Run PGP and LBE for a trained policy, and say what keeps the interval wide."""

import math
from collections.abc import Sequence

import numpy as np

from headrace.assessment.cic import GapInterval
from headrace.assessment.effort import Effort, PathSample, check_gap_is_defined
from headrace.assessment.lbe import TreeBound, remaining_gain, tree_bounds
from headrace.assessment.pgp import PolicyCosts, evaluate_policy
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream
from headrace.sddp.training import Training


class Assessor:
    """Does the work of an assessment. A subclass can watch it, and save `finished` trees.

    `finished` maps a description of an LBE tree to its result, which is then not computed again.
    """

    def __init__(self, finished: dict[str, TreeBound] | None = None) -> None:
        self.finished = {} if finished is None else finished

    def on_progress(self, task: str, done: int, total: int) -> None:
        """Called on every rank as "paths", "trees" or a better "policy" get done."""

    def heartbeat(self) -> None:
        """Called often during long work; may raise to break off."""

    def policy_costs(
        self, training: Training, paths: PathSample, stream: Stream, first_stages: int | None = None
    ) -> PolicyCosts:
        return evaluate_policy(
            training.policy,
            paths,
            stream,
            first_stages,
            communicator=training.communicator,
            on_progress=lambda done: self.on_progress("paths", done, paths.count),
        )

    def lower_bounds(self, training: Training, effort: Effort, stream: Stream) -> list[TreeBound]:
        if training.tree.is_exact:
            history = training.history
            return [TreeBound(history[-1].bound, remaining_gain(history), 0.0, 0, 0)]
        branches, iterations = effort.tree_branches(training), effort.tree_iterations(training)
        sizes = [branches.branches(stage) for stage in range(1, len(training.tree.stages) + 1)]
        keys = [f"{stream.key} {sizes} {iterations} {tree}" for tree in range(effort.trees)]
        missing = [tree for tree, key in enumerate(keys) if key not in self.finished]
        results = tree_bounds(training, missing, branches, iterations, stream, self.heartbeat)
        self.on_progress("trees", len(keys) - len(missing), len(keys))
        for done, (tree, result) in enumerate(zip(missing, results, strict=True), 1):
            self.finished[keys[tree]] = result
            self.on_progress("trees", len(keys) - len(missing) + done, len(keys))
        return [self.finished[key] for key in keys]


def gap_interval(
    training: Training, costs: PolicyCosts, trees: Sequence[TreeBound], alpha: float
) -> GapInterval:
    sign = training.tree.sign
    lower = Estimate.of(sign * np.array([tree.bound for tree in trees]))
    return GapInterval(costs.estimate, lower, alpha, sign, training.tree.is_exact)


def width_terms(
    training: Training, effort: Effort, interval: GapInterval, trees: Sequence[TreeBound]
) -> dict[str, float]:
    """Share the interval's width among its causes (de Queiroz 2011, 4.4, and one more).

    The two errors are exact. The point gap is shared by estimate: first to what the LBE runs
    and the policy's own run have yet to gain; the rest to the finite trees, in proportion to
    1/n for the policy's and 1/n' for LBE's, as both losses shrink at about that rate.
    """
    unconverged = max(float(np.mean([tree.remaining for tree in trees])), 0.0)
    training_left = max(remaining_gain(training.history), 0.0)
    if training.tree.is_exact:
        unconverged, training_left = 0.0, math.inf
    if (guessed := unconverged + training_left) > interval.gap:
        unconverged *= interval.gap / guessed
        training_left = interval.gap - unconverged
    rest = max(interval.gap - unconverged - training_left, 0.0)
    own, others = training.tree.branches.branches(1), effort.tree_branches(training).branches(1)
    return {
        "policy_iterations": training_left,
        "policy_branches": rest * others / (own + others),
        "bias": rest * own / (own + others),
        "unconverged": unconverged,
        "upper_error": interval.upper_error,
        "lower_error": interval.lower_error,
    }


def assess(
    training: Training,
    paths: int | PathSample = 2_000,
    trees: int = 10,
    branches: BranchSchedule | None = None,
    iterations: int | None = None,
    alpha: float = 0.05,
) -> GapInterval:
    """A confidence interval on how far the trained policy is from the true optimum.

    The arguments are those of `Effort`. The samples follow from the training's seed.
    """
    check_gap_is_defined(training.algorithm.risk)
    sample = paths if isinstance(paths, PathSample) else PathSample(paths)
    effort, assessor = Effort(sample, trees, branches, iterations, alpha), Assessor()
    with training.communicator.shared_failures():
        costs = assessor.policy_costs(training, sample, training.stream)
        bounds = assessor.lower_bounds(training, effort, training.stream)
    return gap_interval(training, costs, bounds, alpha)
