"""How many forward paths an iteration draws, and how (ONS report, section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from headrace.base.errors import require, require_between, require_count
from headrace.sampling.paths import SampledPaths, block_size, fitting_blocks
from headrace.sampling.points import MonteCarlo, Sampler
from headrace.sampling.streams import Stream

USUAL_BLOCKS = 5


class Usual(int):
    """A default that nobody chose, which `Algorithm.suited_to` may therefore change."""


USUAL_PATHS, USUAL_ITERATIONS = Usual(64), Usual(25)


class Schedule(Protocol):
    """A whole number that may change as training goes on, such as that of the forward paths.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class Doubling:
    ...     def at(self, iteration):
    ...         return 2**iteration
    >>> algorithm = hr.Algorithm(hr.IterationLimit(3), forward=hr.Forward(Doubling()))
    >>> [record.paths for record in hr.train(inventory(stages=2), algorithm).history]
    [2, 4, 8]
    """

    def at(self, iteration: int) -> int:
        """The number in one iteration. It must be the same whenever it is asked for.

        Parameters
        ----------
        iteration : int
            Counted from 1.

        Returns
        -------
        int
            At least 1.
        """


@dataclass(frozen=True)
class Phases:
    """A schedule whose value changes at given iterations.

    Parameters
    ----------
    phases : list of pairs
        Each is [first iteration, value], and holds until the next starts. The first starts at 1.
    """

    phases: Sequence[Sequence[int]]

    def __post_init__(self) -> None:
        shape = f"phases must be pairs such as [[1,1],[201,200]], not {self.phases!r}"
        require(isinstance(self.phases, Sequence) and len(self.phases), shape)
        previous = 0
        for phase in self.phases:
            require(isinstance(phase, Sequence) and len(phase) == 2, shape)
            require_count("a phase's first iteration", phase[0], previous + 1)
            require_count("a phase's value", phase[1])
            previous = phase[0]
        require(self.phases[0][0] == 1, "the first phase must start at iteration 1")

    def at(self, iteration: int) -> int:
        return next(value for first, value in reversed(self.phases) if first <= iteration)


@dataclass(frozen=True)
class Growing:
    """Paths that grow with the run: each iteration has a share of all the paths before it.

    Parameters
    ----------
    first : int
        The paths with which the run starts. Later numbers are multiples of it.
    share : float
        Of all earlier paths together.
    most : int
        Where the growth ends.
    """

    first: int = 16
    share: float = 0.25
    most: int = 2048

    def __post_init__(self) -> None:
        require_count("first", self.first)
        require_between("share", self.share, 0, ends="()")
        require_count("most", self.most, self.first)

    @property
    def largest(self) -> int:
        return self.most // self.first * self.first

    def at(self, iteration: int) -> int:
        paths, total = self.first, 0
        for _ in range(iteration - 1):
            total += paths
            paths = max(int(self.share * total / self.first), 1) * self.first
            if paths >= self.largest:
                return self.largest
        return paths


def scheduled(value: int | Schedule, iteration: int) -> int:
    if not hasattr(value, "at"):
        return value
    count = value.at(iteration)
    require_count(f"what {type(value).__name__} returns for iteration {iteration}", count)
    return count


def check_schedule(name: str, value: int | Schedule) -> list[int]:
    """Refuse a value that is no count, and return those that can be known in advance."""
    values = [scheduled(value, 1)]
    if isinstance(value, Phases):
        values = [pair[1] for pair in value.phases]
    elif isinstance(value, Growing):
        values.append(value.largest)
    for count in values:
        require_count(name, count)
    return values


@dataclass(frozen=True)
class Forward:
    """How the forward pass samples the tree.

    Parameters
    ----------
    paths : int or Schedule
        In each iteration. The default is 64, and fewer in a cycle whose paths make many laps.
    sampler : Sampler
        By default the paths are independent.
    backward_paths : int, optional
        How many of the paths give trial points, and so cuts; None for all.
    blocks : int, optional
        M, the independent blocks of an LHS or RQMC sample; None for as many as fit, up to 5.
    window : int
        An iteration with one path or block has no variance of its own, so its interval comes
        from this many of the latest iterations.
    weighted : bool
        Under risk aversion, draw branches with the risk measure's weights. The mean forward cost
        is then the mean under those weights.

    Notes
    -----
    Every lap of a path through a cycle gives each node a cut, so 64 paths are too many where a path
    makes many laps. Let k be the mean length of a path divided by the number of stages. By default
    an iteration then has n = 64/k paths, but at least 4, and training has 25 √(64/n) iterations. If
    you give the paths, the default stays 25 iterations. All 64 paths are kept if a number of
    iterations is your only stopping rule, if a rule tests the forward cost, or if `blocks` or
    `backward_paths` is set.
    """

    paths: int | Schedule = USUAL_PATHS
    sampler: Sampler = field(default_factory=MonteCarlo)
    backward_paths: int | None = None
    blocks: int | None = None
    window: int = 100
    weighted: bool = False

    def __post_init__(self) -> None:
        counts = check_schedule("paths", self.paths)
        for count in counts:
            block_size(count, self.sampler, self._blocks(count))
        require_count("window", self.window, 2)
        require(self.weighted in (True, False), f"weighted is true or false, not {self.weighted!r}")
        if self.backward_paths is not None:
            require_count("backward_paths", self.backward_paths)
            require(
                hasattr(self.paths, "at") or self.backward_paths <= counts[0],
                f"backward_paths ({self.backward_paths}) exceeds paths ({counts[0]})",
            )

    @property
    def most_paths(self) -> int:
        return max(check_schedule("paths", self.paths))

    def draw(self, iteration: int, stream: Stream) -> SampledPaths:
        count = scheduled(self.paths, iteration)
        stream = stream.child("forward", iteration)
        return SampledPaths(count, stream, self.sampler, self._blocks(count))

    def _blocks(self, paths: int) -> int:
        return fitting_blocks(paths, USUAL_BLOCKS) if self.blocks is None else self.blocks
