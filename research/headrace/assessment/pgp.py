"""The cost of a policy on the true process: PGP (de Queiroz 2011, 4.1)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from headrace.assessment.effort import PathSample
from headrace.model.arrays import Floats
from headrace.model.errors import require, require_count
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator, Serial
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream, as_stream
from headrace.sddp.policy import Policy
from headrace.sddp.simulation import stage_costs


@dataclass(frozen=True, eq=False)
class PolicyCosts:
    """Discounted objective per path in the model's own sense: in all, and in the first stages."""

    total: Floats
    first_stages: Floats
    block_size: int

    @property
    def estimate(self) -> Estimate:
        return Estimate.of(self.total, self.block_size)


def evaluate_policy(
    policy: Policy,
    paths: int | PathSample = 2_000,
    seed: int | Stream = 0,
    first_stages: int | None = None,
    on: Problem | None = None,
    communicator: Communicator | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> PolicyCosts:
    """Simulate `policy` on the true process, or on that of `on`, such as its tree.

    `first_stages` (S) also values the policy over the first S stages alone, without any terminal
    cost.
    """
    check_first_stages(first_stages, policy.problem)
    sample = paths if isinstance(paths, PathSample) else PathSample(paths)
    drawn = sample.draw(as_stream(seed))
    sums, done = np.empty((2, drawn.count)), 0
    for costs in stage_costs(policy, drawn, on, communicator or Serial()):
        sums[:, done : done + len(costs)] = costs.sum(axis=1), costs[:, :first_stages].sum(axis=1)
        done += len(costs)
        on_progress(done)
    total, early = policy.problem.sign * sums
    return PolicyCosts(total, early, drawn.block_size)


def check_first_stages(first_stages: int | None, problem: Problem) -> None:
    if first_stages is not None:
        require_count("the number of stages to value", first_stages)
        count = len(problem.stages)
        require(first_stages <= count, f"cannot value the first {first_stages} of {count} stages")
