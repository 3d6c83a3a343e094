"""The cost of a policy on the true process: PGP (de Queiroz 2011, 4.1)."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from headrace.model.arrays import Floats
from headrace.model.errors import require, require_count
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator, Serial
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths, block_size, fitting_blocks
from headrace.sampling.points import MonteCarlo, Sampler
from headrace.sampling.streams import Stream, as_stream
from headrace.sddp.policy import Policy
from headrace.sddp.simulation import stage_costs

USUAL_BLOCKS = 25


@dataclass(frozen=True)
class PathSample:
    """How PGP draws its paths: `count` of them, in `blocks` (by default up to 25) if not by MC."""

    count: int = 2_000
    sampler: Sampler = field(default_factory=MonteCarlo)
    blocks: int | None = None

    def __post_init__(self) -> None:
        require_count("paths", self.count, 2)
        require(
            block_size(self.count, self.sampler, self._blocks) < self.count,
            f"an error needs two or more blocks; {self.count} paths were left in one",
        )

    @property
    def _blocks(self) -> int:
        return fitting_blocks(self.count, USUAL_BLOCKS) if self.blocks is None else self.blocks

    def draw(self, stream: Stream) -> SampledPaths:
        """The stream depends on neither tree nor policy, which gives common random numbers."""
        return SampledPaths(self.count, stream.child("pgp"), self.sampler, self._blocks)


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

    `first_stages` (S) also values the policy over the first S stages alone.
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
