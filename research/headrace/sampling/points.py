"""Point sets in the unit cube (Homem-de-Mello, de Matos and Finardi 2011, section 4)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import StrategyError, require_choice, require_count, require_methods
from headrace.base.limits import check_limit


class Sampler(Protocol):
    """Draws points that are each uniform on the cube, though they may depend on each other.

    A tree's sampler may instead return a pair of points and their probabilities. One that must
    see the noise itself has, in place of `points`, ``outcomes(count, noise, rng)``, which returns
    a `FiniteNoise`. Neither can draw paths, and their trees count as biased.

    Examples
    --------
    Antithetic pairs:

    >>> import numpy as np
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class Antithetic:
    ...     def points(self, count, widths, rng):
    ...         half = rng.random((count, sum(widths)))
    ...         return np.stack([half, 1 - half], axis=1).reshape(2 * count, -1)[:count]
    >>> hr.sample_tree(inventory(stages=3), hr.ConstantBranches(6), Antithetic())
    <ScenarioTree: stages 1 to 3, up to 6 branches, sampled>
    """

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        """Draw one set of points.

        Parameters
        ----------
        count : int
            The number of points.
        widths : sequence of int
            Each stage's number of coordinates.
        rng : numpy.random.Generator
            The only source of chance that it may use.

        Returns
        -------
        ndarray
            Of the shape (count, sum(widths)).
        """


@dataclass(frozen=True)
class MonteCarlo:
    """Independent points."""

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        # Coordinate by coordinate, so that early stages do not depend on the horizon.
        return rng.random((sum(widths), count)).T


@dataclass(frozen=True)
class LatinHypercube:
    """One point in each of `count` equal slices of every coordinate."""

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        # scipy.stats.qmc does the same, but shuffles each coordinate in a Python loop.
        slices = rng.permuted(np.tile(np.arange(count), (sum(widths), 1)), axis=1)
        return ((slices + rng.random(slices.shape)) / count).T


@dataclass(frozen=True)
class QuasiMonteCarlo:
    """A scrambled low-discrepancy sequence. Sobol' is most even for a power of two.

    Parameters
    ----------
    sequence : {"sobol", "halton"}
    """

    sequence: str = "sobol"

    def __post_init__(self) -> None:
        require_choice("sequence", self.sequence, ("sobol", "halton"))

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        from scipy.stats import qmc  # slow to import

        dimension = sum(widths)
        if not dimension:
            return np.empty((count, 0))
        if self.sequence == "halton":
            check_limit("Halton coordinates (use sobol, or padding)", dimension, 1_000)
            return qmc.Halton(dimension, rng=rng).random(count)
        check_limit("Sobol' coordinates (use padding)", dimension, qmc.Sobol.MAXDIM)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            # Centred in their cells, so that no point is exactly 0.
            return qmc.Sobol(dimension, rng=rng).random(count) + 2.0**-31


@dataclass(frozen=True)
class Padded:
    """Quasi-Monte Carlo in the first random stages, and a Latin hypercube after them.

    Parameters
    ----------
    stages : int
        t0, the random stages that get quasi-Monte Carlo points.
    sequence : {"sobol", "halton"}
    """

    stages: int = 6
    sequence: str = "sobol"

    def __post_init__(self) -> None:
        require_count("stages", self.stages)
        QuasiMonteCarlo(self.sequence)

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        widths = [width for width in widths if width]
        early = QuasiMonteCarlo(self.sequence).points(count, widths[: self.stages], rng)
        return np.hstack([early, LatinHypercube().points(count, widths[self.stages :], rng)])


_ONLY_FOR_TREES = "gives unequal probabilities, so it can sample a tree but cannot draw paths"


def require_path_sampler(sampler: object) -> None:
    if hasattr(sampler, "outcomes") and not hasattr(sampler, "points"):
        raise StrategyError(sampler, _ONLY_FOR_TREES)
    require_methods("sampler", sampler, ["points"], "a sampler such as LatinHypercube()")


def drawn_points(
    sampler: Sampler, count: int, widths: Sequence[int], rng: np.random.Generator
) -> Floats:
    """The sampler's points, which must be equally likely."""
    points, probabilities = weighted_points(sampler, count, widths, rng)
    if probabilities is not None:
        raise StrategyError(sampler, _ONLY_FOR_TREES)
    return points


def weighted_points(
    sampler: Sampler, count: int, widths: Sequence[int], rng: np.random.Generator
) -> tuple[Floats, Floats | None]:
    """The sampler's points, checked and off the faces, and any probabilities that it gave."""
    answer: Any = sampler.points(count, widths, rng)
    if not (isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) == 2):
        return _checked(sampler, np.asarray(answer), (count, sum(widths))), None
    points, weights = map(np.asarray, answer)
    is_shaped = weights.shape == (count,) and weights.dtype.kind in "fiu"
    if not (is_shaped and weights.min() >= 0 and abs(weights.sum() - 1) <= 1e-6):
        found = np.array2string(weights, threshold=6)
        wanted = f"{count} weights that are at least 0 and add up to 1"
        raise StrategyError(sampler, f"must return {wanted}, not {found}")
    return _checked(sampler, points, (count, sum(widths))), weights / weights.sum(dtype=np.float64)


def _checked(sampler: Sampler, points: np.ndarray, shape: tuple[int, int]) -> Floats:
    if points.shape != shape or points.dtype.kind not in "fiu":
        found = f"{points.dtype} of shape {points.shape}"
        raise StrategyError(sampler, f"must return numbers of shape {shape}, not {found}")
    if not 0 <= points.min(initial=0) <= points.max(initial=1) <= 1 + 1e-9:
        found = f"{points.min():g} to {points.max():g}"
        raise StrategyError(sampler, f"must return points between 0 and 1, not from {found}")
    return open_cube(np.asarray(points, dtype=float))


def open_cube(points: Floats) -> Floats:
    """Keep points off the faces, where inverse distribution functions are infinite."""
    return points.clip(2.0**-53, 1 - 2.0**-53)
