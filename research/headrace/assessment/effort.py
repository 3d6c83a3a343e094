"""How much work an assessment does."""

from dataclasses import dataclass, field
from types import NoneType

from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.dual.bound import DualBound
from headrace.assessment.inner.bound import InnerBound
from headrace.base.errors import require, require_between, require_count, require_type
from headrace.base.limits import MAX_PATHS, MAX_TREES, check_limit
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.paths import SampledPaths, block_size, fitting_blocks
from headrace.sampling.points import MonteCarlo, Sampler
from headrace.sampling.streams import Stream
from headrace.sddp.strategies.risk.measures import RiskMeasure

USUAL_BLOCKS = 25


@dataclass(frozen=True)
class PathSample:
    """How PGP draws its paths.

    Parameters
    ----------
    count : int
        The number of paths.
    sampler : Sampler
        By default plain Monte Carlo.
    blocks : int, optional
        The independent, equal blocks that any other sampler draws them in, and that the error
        comes from. By default as many as fit, up to 25.
    """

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


def as_sample(paths: int | PathSample) -> PathSample:
    return paths if isinstance(paths, PathSample) else PathSample(paths)


@dataclass(frozen=True)
class Effort:
    """The arguments of `assess` that say what is sampled and solved, and PGP's `first_stages`.

    A stored pursuit of a target knows its request by the repr, so later fields stay out of it.
    """

    paths: PathSample = field(default_factory=PathSample)
    trees: int = 10
    branches: BranchSchedule | None = None
    iterations: int | None = None
    alpha: float = 0.05
    method: str = "cic"
    control: ControlVariate | None = None
    guided_paths: int | None = None
    first_stages: int | None = field(default=None, repr=False)
    dual: DualBound = field(default_factory=DualBound, repr=False)
    inner: InnerBound = field(default_factory=InnerBound, repr=False)

    def __post_init__(self) -> None:
        require_type("control", self.control, (ControlVariate, NoneType), "a ControlVariate")
        require_type("dual", self.dual, DualBound, "a DualBound")
        require_type("inner", self.inner, InnerBound, "an InnerBound")
        if self.guided_paths is not None:
            require_count("guided_paths", self.guided_paths)
            check_limit("guided paths", self.guided_paths, MAX_PATHS)
        require_count("trees", self.trees, 2)
        check_limit("trees", self.trees, MAX_TREES)
        require_between("alpha", self.alpha, 0, 0.5, ends="()")
        if self.iterations is not None:
            require_count("iterations", self.iterations)


def check_gap_is_defined(risk: RiskMeasure) -> None:
    require(
        risk.is_neutral,
        "under risk aversion the policy's mean cost bounds nothing, so there is no interval on the "
        "gap. Use assess=inner, which bounds the tree's optimum from the other side, or PGP alone "
        "(assess=pgp), which reports the distribution of the cost",
    )
