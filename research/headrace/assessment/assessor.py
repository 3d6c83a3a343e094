"""Run PGP and LBE for a trained policy, and join them in an interval."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from headrace.assessment.cic import GapInterval
from headrace.assessment.control_variate import controlled_costs
from headrace.assessment.effort import Effort
from headrace.assessment.lbe import TreeBound, lbe_tree, remaining_gain, tree_bounds
from headrace.assessment.pgp import PolicyCosts, evaluate_policy
from headrace.assessment.refutation import unrefuted
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream
from headrace.sddp.training import Training


@dataclass(frozen=True)
class Assessment:
    """An interval and what it came from. `tree_costs` are the policy's on LBE's trees under MRP,
    in the minimising sense."""

    training: Training
    effort: Effort
    trees: Sequence[TreeBound]
    tree_costs: Sequence[Estimate]
    interval: GapInterval
    lbe_seconds: float


@dataclass(frozen=True)
class Assessor:
    """Does the work of an assessment.

    Attributes
    ----------
    finished
        Maps a description of an LBE tree to its result, which is then not computed again.
    on_progress
        Called on every rank with a task, such as "paths" or "trees", its units done, and all.
    heartbeat
        Called often during long work; may raise to break off.
    """

    finished: dict[str, TreeBound] = field(default_factory=dict)
    on_progress: Callable[[str, int, int], None] = lambda task, done, total: None
    heartbeat: Callable[[], None] = lambda: None

    def policy_costs(
        self, training: Training, effort: Effort, first_stages: int | None = None
    ) -> PolicyCosts:
        total = effort.paths.count + (effort.control.paths if effort.control else 0)
        return evaluate_policy(
            training.policy,
            effort.paths,
            training.stream,
            first_stages,
            communicator=training.communicator,
            on_progress=lambda done: self.on_progress("paths", done, total),
            control=effort.control,
        )

    def tree_costs(self, training: Training, effort: Effort, stream: Stream) -> list[Estimate]:
        """The policy's cost on each of LBE's trees, each on paths of its own."""
        if effort.method != "mrp" or training.tree.is_exact:
            return []
        assert effort.control
        policy, communicator, estimates = training.policy, training.communicator, []
        for index in range(effort.trees):
            tree, own = lbe_tree(training, effort, stream, index), stream.child("mrp", index)
            costs = controlled_costs(
                policy, effort.control, own, tree, communicator, lambda _: self.heartbeat()
            )
            estimates.append(Estimate.of(costs))
            self.on_progress("tree_costs", index + 1, effort.trees)
        return estimates

    def lower_bounds(self, training: Training, effort: Effort, stream: Stream) -> list[TreeBound]:
        if training.tree.is_exact:
            history = training.history
            return [TreeBound(history[-1].bound, remaining_gain(history), 0.0, 0, 0)]
        branches, iterations = effort.tree_branches(training), effort.tree_iterations(training)
        sizes = [branches.branches(stage) for stage in range(1, training.tree.length + 1)]
        kind = f"{stream.key} {sizes} {iterations}"
        if effort.guided_paths:
            kind += f" guided {effort.guided_paths} by {len(training.history)}"
        keys = [f"{kind} {tree}" for tree in range(effort.trees)]
        missing = [tree for tree, key in enumerate(keys) if key not in self.finished]
        results = tree_bounds(training, missing, effort, stream, self.heartbeat)
        self.on_progress("trees", len(keys) - len(missing), len(keys))
        for done, (tree, result) in enumerate(zip(missing, results, strict=True), 1):
            self.finished[keys[tree]] = result
            self.on_progress("trees", len(keys) - len(missing) + done, len(keys))
        return [self.finished[key] for key in keys]

    def interval(self, training: Training, effort: Effort, costs: PolicyCosts) -> Assessment:
        started, stream = time.perf_counter(), training.stream
        tree_costs = self.tree_costs(training, effort, stream)
        trees = self.lower_bounds(training, effort, stream)
        seconds = time.perf_counter() - started
        interval = gap_interval(training, effort, stream, costs, trees, tree_costs)
        return Assessment(training, effort, trees, tree_costs, interval, seconds)


def gap_interval(
    training: Training,
    effort: Effort,
    stream: Stream,
    costs: PolicyCosts,
    trees: Sequence[TreeBound],
    tree_costs: Sequence[Estimate],
) -> GapInterval:
    """The trees are those of `stream`. Raises if the policy refutes their bounds."""
    sign, bounds = training.tree.sign, [tree.bound for tree in trees]
    interval = GapInterval(
        costs.estimate,
        Estimate.of(sign * np.array(bounds)),
        effort.alpha,
        sign,
        training.tree.is_exact,
        gaps=gaps_on_trees(tree_costs, bounds) if tree_costs else None,
        is_controlled=costs.controlled is not None,
        policy=training.policy,
    )
    return unrefuted(interval, training, effort, stream, bounds, tree_costs)


def gaps_on_trees(costs: Sequence[Estimate], bounds: Sequence[float]) -> Estimate:
    """A few trees can agree by chance, but they vary at least as much as their paths make them."""
    gaps = Estimate.of(np.subtract([cost.mean for cost in costs], bounds))
    return replace(gaps, deviation=max(gaps.deviation, path_variance(costs) ** 0.5))


def path_variance(costs: Sequence[Estimate]) -> float:
    """The part of the variance between trees that their paths cause."""
    return float(np.mean([cost.standard_error**2 for cost in costs]))
