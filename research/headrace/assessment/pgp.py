"""The cost of a policy on the true process: PGP (de Queiroz 2011, 4.1)."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from types import NoneType

import numpy as np

from headrace.assessment.control_variate import ControlVariate, controlled_costs
from headrace.assessment.effort import Effort, PathSample, as_sample
from headrace.assessment.monitor import Monitor
from headrace.base.arrays import Floats
from headrace.base.errors import require, require_count, require_type
from headrace.base.progress_line import progress_line
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator, Serial
from headrace.policy.policy import Policy, require_policy
from headrace.policy.simulation import stage_costs
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import Paths
from headrace.sampling.streams import Stream, as_stream
from headrace.sddp.training import Training


@dataclass(frozen=True, eq=False)
class PolicyCosts:
    """What `evaluate_policy` found, discounted and in the model's own sense.

    Attributes
    ----------
    estimate : Estimate
        The policy's mean objective: its `mean`, `standard_error` and one-sided `error(alpha)`.
    total, first_stages : ndarray
        Each path's objective: in all, and in the first stages.
    block_size : int
        So many paths in a row depend on each other.
    controlled : ndarray or None
        The values of the control variate's paths, if it was used. They have the same mean as
        `total` and give `estimate`, but are no costs of any path.
    """

    total: Floats
    first_stages: Floats
    block_size: int
    controlled: Floats | None = None

    @property
    def estimate(self) -> Estimate:
        if self.controlled is not None:
            return Estimate.of(self.controlled)
        return Estimate.of(self.total, self.block_size)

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
    count, controlled = paths.count + (control.paths if control else 0), None
    with progress_line("PGP", communicator) as show:
        report = on_progress or (lambda done: show(f"{done:,} of {count:,} paths"))
        for costs in stage_costs(policy, paths, None, communicator):
            first, done = done, done + len(costs)
            sums[:, first:done] = costs.sum(axis=1), costs[:, :first_stages].sum(axis=1)
            report(done)
        if control:
            own, problem = stream.child("control"), policy.problem
            controlled = sign * controlled_costs(
                policy, control, own, problem, communicator, lambda more: report(done + more)
            )
    total, early = sign * sums
    return PolicyCosts(total, early, getattr(paths, "block_size", 1), controlled)


def policy_costs(training: Training, effort: Effort, monitor: Monitor) -> PolicyCosts:
    """PGP as the first step of an assessment."""
    started = time.perf_counter()
    total = effort.paths.count + (effort.control.paths if effort.control else 0)
    costs = evaluate_policy(
        training.policy,
        effort.paths,
        training.stream,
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
