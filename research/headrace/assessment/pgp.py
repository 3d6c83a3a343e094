"""The cost of a policy on the true process: PGP (de Queiroz 2011, 4.1)."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import NoneType

import numpy as np

from headrace.assessment.control_variate import ControlVariate, controlled_costs
from headrace.assessment.effort import Effort, PathSample, as_sample
from headrace.assessment.monitor import Monitor
from headrace.base.arrays import Floats
from headrace.base.errors import InfeasibleStageError, require, require_count, require_type
from headrace.base.progress_line import progress_line
from headrace.model.problem import Problem
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator, Serial
from headrace.policy.policy import Policy, require_policy
from headrace.policy.simulation import PATHS_PER_UNIT, stage_costs
from headrace.policy.walk import walk
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import Paths, SampledPaths
from headrace.sampling.streams import Stream, as_stream
from headrace.sampling.weighted_paths import WeightedPaths, Weights
from headrace.sddp.training import Training


@dataclass(frozen=True, eq=False)
class PolicyCosts:
    """What `evaluate_policy` found, discounted and in the model's own sense.

    Attributes
    ----------
    estimate : Estimate
        The policy's mean objective: its `mean`, `standard_error` and one-sided `error(alpha)`.
        Rare nodes and rare listed outcomes are weighed in, by further paths that go there.
    total, first_stages : ndarray
        Each plain path's objective: in all, and in the first stages.
    block_size : int
        So many paths in a row depend on each other.
    controlled : ndarray or None
        The values of the control variate's paths, if it was used. They have the same mean as
        `total` and give `estimate`, but are no costs of any path.
    steered, weights, controlled_estimate
        The two objectives of the further paths, what all paths count for, and the control
        variate's own result.
    is_crowded : bool
        Whether the rare events were too many for each to get paths of its own.
    """

    total: Floats
    first_stages: Floats
    block_size: int
    controlled: Floats | None = None
    steered: Floats = field(default_factory=lambda: np.empty((2, 0)))
    weights: Weights | None = None
    controlled_estimate: Estimate | None = None
    is_crowded: bool = False

    @property
    def estimate(self) -> Estimate:
        if self.controlled is not None:
            return self.controlled_estimate or Estimate.of(self.controlled)
        return self.weighted(self.total, self.steered[0])

    def weighted(self, plain: Floats, steered: Floats) -> Estimate:
        """The mean of a figure that has these values on the plain and the further paths."""
        return (self.weights or Weights(self.block_size)).estimate(np.append(plain, steered))

    def __repr__(self) -> str:
        estimate, more = self.estimate, " and a control variate" * (self.controlled is not None)
        return (
            f"<PolicyCosts: mean {estimate.mean:,.6g}, standard error "
            f"{estimate.standard_error:,.3g}, from {len(self.total):,} paths{more}>"
        )


def evaluate_policy(
    policy: Policy,
    paths: int | PathSample | Paths = 2_000,
    seed: int | Stream = 0,
    first_stages: int | None = None,
    on: Problem | None = None,
    communicator: Communicator | None = None,
    on_progress: Callable[[int], None] | None = None,
    control: ControlVariate | None = None,
) -> PolicyCosts:
    """Estimate a policy's mean objective by simulating it (PGP).

    Parameters
    ----------
    policy : Policy
        Such as a training's `policy`.
    paths : int, PathSample or GivenPaths
        How many paths to draw, how to draw them, or the paths themselves.
    seed : int
        The same seed gives every policy the same paths, as `compare` needs.
    first_stages : int, optional
        Also value the policy over so many stages (S) alone, without any terminal cost.
    on : Problem, optional
        Whose process to follow, such as a tree's; by default the true one.
    communicator : optional
        `world()`, to share the paths among MPI's ranks.
    on_progress : callable, optional
        Gets the number of paths done.
    control : ControlVariate, optional
        Take the mean from further paths that have the cuts as a control variate.

    Returns
    -------
    PolicyCosts
    """
    require_policy(policy)
    require_type("control", control, (ControlVariate, NoneType), "a ControlVariate")
    check_first_stages(first_stages, policy.problem)
    policy, stream, communicator = policy.applied_to(on), as_stream(seed), communicator or Serial()
    if not isinstance(paths, Paths):
        paths = as_sample(paths).draw(stream)
    sums, done, sign = np.empty((2, paths.count)), 0, policy.problem.sign
    count = paths.count + (control.paths if control else 0)
    with progress_line("PGP", communicator) as show:
        report = on_progress or (lambda done: show(f"{done:,} of {count:,} paths"))
        for costs in stage_costs(policy, paths, None, communicator):
            first, done = done, done + len(costs)
            sums[:, first:done] = costs.sum(axis=1), costs[:, :first_stages].sum(axis=1)
            report(done)
        total, early = sign * sums
        found = PolicyCosts(total, early, getattr(paths, "block_size", 1))
        if isinstance(paths, SampledPaths) and paths.stages is None:
            weighted = WeightedPaths(paths, policy.solved, stream, communicator.agreed)
            steered = sign * _steered_costs(policy, weighted, first_stages, communicator)
            weights = weighted.weights
            found = replace(found, steered=steered, weights=weights, is_crowded=weights.is_crowded)
        if not control:
            return found
        own, problem = stream.child("control"), policy.problem
        values, estimate, is_crowded = controlled_costs(
            policy, control, own, problem, communicator, lambda more: report(done + more)
        )
    estimate = replace(estimate, mean=sign * estimate.mean)
    return replace(
        found, controlled=sign * values, controlled_estimate=estimate, is_crowded=is_crowded
    )


def _steered_costs(
    policy: Policy, paths: WeightedPaths, first_stages: int | None, communicator: Communicator
) -> Floats:
    """A row for their whole costs, and one for those of the first stages."""
    units = paths.steered_units(PATHS_PER_UNIT)

    def work(unit: int) -> Floats:
        routes = paths.routes(*units[unit])
        costs = np.zeros((2, routes.size))
        try:
            for visit in walk(policy.solved, policy.solvers, policy.cuts, routes):
                costs[0, visit.paths] += visit.cost
                if first_stages is None:
                    costs[1, visit.paths] += visit.cost
                elif visit.step < first_stages:
                    costs[1, visit.paths] += visit.weight * visit.solutions.costs
        except InfeasibleStageError as error:
            raise InfeasibleStageError(
                "the policy meets an infeasible stage on a path through a rare node or outcome, "
                f"so it has no finite cost and there is no interval. There, {error}"
            ) from None
        return costs

    with one_blas_thread():
        return np.hstack([np.empty((2, 0)), *communicator.map(work, len(units))])


def policy_costs(
    training: Training, effort: Effort, monitor: Monitor, stream: Stream | None = None
) -> PolicyCosts:
    """PGP as the first step of an assessment, by default on the training's stream."""
    started = time.perf_counter()
    total = effort.paths.count + (effort.control.paths if effort.control else 0)
    costs = evaluate_policy(
        training.policy,
        effort.paths,
        stream or training.stream,
        effort.first_stages,
        communicator=training.communicator,
        on_progress=lambda done: monitor.on_progress("PGP paths", done, total),
        control=effort.control,
    )
    monitor.on_costs(training, costs, time.perf_counter() - started)
    return costs


def check_first_stages(first_stages: int | None, problem: Problem) -> None:
    if first_stages is not None:
        require_count("the number of stages to value", first_stages)
        count, is_endless = problem.length, problem.graph.is_cyclic and problem.terminal is None
        require(
            first_stages <= count or is_endless,
            f"cannot value the first {first_stages} of {count} stages",
        )
