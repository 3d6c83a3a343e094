"""How much work an assessment does."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from types import NoneType
from typing import TYPE_CHECKING

from headrace.assessment.control_variate import ControlVariate
from headrace.base.errors import (
    require,
    require_between,
    require_choice,
    require_count,
    require_type,
)
from headrace.base.limits import MAX_PATHS, MAX_TREES, check_limit
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.paths import SampledPaths, block_size, fitting_blocks
from headrace.sampling.points import MonteCarlo, Sampler
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.strategies.risk import RiskMeasure

if TYPE_CHECKING:
    from headrace.sddp.training import Training

USUAL_BLOCKS = 25
# The paths of the ordinary iterations after a guided one, as a share of that one's.
FOLLOW_UP_SHARE = 0.25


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
    """The arguments of `assess` that say what is sampled and solved."""

    paths: PathSample = field(default_factory=PathSample)
    trees: int = 10
    branches: BranchSchedule | None = None
    iterations: int | None = None
    alpha: float = 0.05
    method: str = "cic"
    control: ControlVariate | None = None
    guided_paths: int | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, ("cic", "mrp"))
        require_type("control", self.control, (ControlVariate, NoneType), "a ControlVariate")
        if self.method == "mrp" and self.control is None:
            object.__setattr__(self, "control", ControlVariate())
        if self.guided_paths is not None:
            require_count("guided_paths", self.guided_paths)
            check_limit("guided paths", self.guided_paths, MAX_PATHS)
        require_count("trees", self.trees, 2)
        check_limit("trees", self.trees, MAX_TREES)
        require_between("alpha", self.alpha, 0, 0.5, ends="()")
        if self.iterations is not None:
            require_count("iterations", self.iterations)

    def tree_branches(self, training: Training) -> BranchSchedule:
        return self.branches or training.tree.branches

    def tree_iterations(self, training: Training) -> int:
        """The ordinary iterations on each tree. After a guided one, as many as each has paths."""
        if self.iterations or not self.guided_paths:
            return self.iterations or len(training.history)
        return math.ceil(math.sqrt(FOLLOW_UP_SHARE * self.guided_paths))


def check_gap_is_defined(risk: RiskMeasure) -> None:
    require(
        risk.is_neutral,
        "under risk aversion the policy's mean cost bounds nothing, so there is no interval on the "
        "gap; use PGP alone (assess=pgp), which reports the distribution of the cost",
    )


def check_target_is_possible(tree: ScenarioTree) -> None:
    require(
        not tree.has_integers,
        "a target counts on more iterations and larger trees to close the gap, and plans its time "
        "by LPs; with integer variables neither holds. Leave the target out, and choose the effort",
    )


def check_trees_give_a_bound(tree: ScenarioTree) -> None:
    require(
        not tree.repeats_samples,
        "in a cycle, every lap of a sampled tree meets the same few branches, so a dry sample is "
        "dry for ever and the trees' mean optimum need not bound the true one. There is an "
        "interval only if the cycle's noise is a list of outcomes that is used whole; otherwise "
        "use PGP alone (assess=pgp)",
    )
