"""Point sets in the unit cube (Homem-de-Mello, de Matos and Finardi 2011, section 4)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import StrategyError, require_choice, require_count
from headrace.base.limits import check_limit


class Sampler(Protocol):
    """Draws points that are each uniform on the cube, though they may depend on each other."""

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        """A (count, sum(widths)) array; `widths` gives each stage's number of coordinates."""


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
    """A scrambled "sobol" or "halton" sequence. Sobol' is most even for a power of two."""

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
    """Quasi-Monte Carlo for the first `stages` (t0) random stages, a Latin hypercube after."""

    stages: int = 6
    sequence: str = "sobol"

    def __post_init__(self) -> None:
        require_count("stages", self.stages)
        QuasiMonteCarlo(self.sequence)

    def points(self, count: int, widths: Sequence[int], rng: np.random.Generator) -> Floats:
        widths = [width for width in widths if width]
        early = QuasiMonteCarlo(self.sequence).points(count, widths[: self.stages], rng)
        return np.hstack([early, LatinHypercube().points(count, widths[self.stages :], rng)])


def drawn_points(
    sampler: Sampler, count: int, widths: Sequence[int], rng: np.random.Generator
) -> Floats:
    """The sampler's points, checked, and off the faces."""
    points, shape = np.asarray(sampler.points(count, widths, rng)), (count, sum(widths))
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
