"""How much work an assessment does."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from headrace.model.errors import require, require_between, require_count
from headrace.model.limits import MAX_TREES, check_limit
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.paths import SampledPaths, block_size, fitting_blocks
from headrace.sampling.points import MonteCarlo, Sampler
from headrace.sampling.streams import Stream
from headrace.sddp.risk import RiskMeasure

if TYPE_CHECKING:
    from headrace.sddp.training import Training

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


@dataclass(frozen=True)
class Effort:
    """PGP's paths, and LBE's trees with their n'(t) and iterations (by default the policy's)."""

    paths: PathSample = field(default_factory=PathSample)
    trees: int = 10
    branches: BranchSchedule | None = None
    iterations: int | None = None
    alpha: float = 0.05

    def __post_init__(self) -> None:
        require_count("trees", self.trees, 2)
        check_limit("trees", self.trees, MAX_TREES)
        require_between("alpha", self.alpha, 0, 0.5, ends="()")
        if self.iterations is not None:
            require_count("iterations", self.iterations)

    def tree_branches(self, training: Training) -> BranchSchedule:
        return self.branches or training.tree.branches

    def tree_iterations(self, training: Training) -> int:
        return self.iterations or len(training.history)


def check_gap_is_defined(risk: RiskMeasure) -> None:
    require(
        risk.is_neutral,
        "under risk aversion the policy's mean cost bounds nothing, so there is no interval on the "
        "gap; use PGP alone (assess=pgp), which reports the distribution of the cost",
    )
