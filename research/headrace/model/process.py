"""The stochastic process ``b_t = ε_t ∘ (μ_t + R_t b_{t-1}) + η_t``.

A batch of realisations `b` is an array with one row per realisation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require


class Shocks(NamedTuple):
    """A batch of noise, one row per draw: `scale` is ε and `shift` is η.

    At most one may be None, which stands for ε = 1 or η = 0. They may be narrower than `b`:
    they then act on its leading components only, as the noise of a companion form does.

    Parameters
    ----------
    scale, shift
        Arrays of the shape (draws, components), or None.
    """

    scale: Floats | None = None
    shift: Floats | None = None

    @property
    def draws(self) -> int:
        part = self.shift if self.scale is None else self.scale
        assert part is not None
        return len(part)

    @property
    def width(self) -> int:
        """The number of leading components that they act on."""
        return max(part.shape[1] for part in self if part is not None)

    def take(self, rows: Integers | slice) -> Shocks:
        scale, shift = self
        return Shocks(
            None if scale is None else scale[rows], None if shift is None else shift[rows]
        )

    def apply(self, forecast: Floats) -> Floats:
        """Realisations from `forecast` (μ + R b), which has one row or one per draw.

        A stack of such forecasts gives a stack of realisations.
        """
        realisations = np.empty((*forecast.shape[:-2], self.draws, forecast.shape[-1]))
        realisations[:] = forecast
        if self.scale is not None:
            realisations[..., : self.scale.shape[1]] *= self.scale
        if self.shift is not None:
            realisations[..., : self.shift.shape[1]] += self.shift
        return realisations


@dataclass(frozen=True, eq=False)
class ContinuousNoise:
    """Noise given by a map from points of the open unit cube to shocks.

    Parameters
    ----------
    dimension
        The coordinates of a point. The first should matter most, as quasi-Monte Carlo is most
        even there.
    draw
        Takes points of the shape (draws, dimension), and gives their `Shocks`.
    """

    dimension: int
    draw: Callable[[Floats], Shocks] = field(repr=False)


@dataclass(frozen=True, eq=False)
class FiniteNoise:
    """Noise with a list of outcomes.

    Parameters
    ----------
    shocks
        `Shocks` with a row per outcome.
    probabilities
        An array with one per outcome, which sum to 1.
    """

    shocks: Shocks
    probabilities: Floats

    def __post_init__(self) -> None:
        total = self.probabilities.sum()
        require(len(self.probabilities) == self.shocks.draws, "give one probability per outcome")
        require((self.probabilities >= 0).all(), "probabilities must not be negative")
        require(abs(total - 1) < 1e-9, f"probabilities must sum to 1, not {total:.12g}")

    def __repr__(self) -> str:
        return f"<FiniteNoise: {len(self.probabilities):,} outcomes>"

    @classmethod
    def equally_likely(cls, shocks: Shocks) -> FiniteNoise:
        return cls(shocks, np.full(shocks.draws, 1 / shocks.draws))

    @classmethod
    def none(cls) -> FiniteNoise:
        """The noise of a deterministic stage."""
        return cls.equally_likely(Shocks(shift=np.zeros((1, 0))))

    @cached_property
    def dimension(self) -> int:
        return int(len(self.probabilities) > 1)

    @cached_property
    def _thresholds(self) -> Floats:
        return np.cumsum(self.probabilities)[:-1]

    def choose(self, uniforms: Floats) -> Integers:
        """The index of the outcome that each row of `uniforms` stands for."""
        points = uniforms[:, 0] if self.dimension else np.zeros(len(uniforms))
        return self._thresholds.searchsorted(points, side="right")

    def draw(self, uniforms: Floats) -> Shocks:
        return self.shocks.take(self.choose(uniforms))


@dataclass(frozen=True, eq=False)
class Step:
    """How one stage's realisation follows from the one before.

    Parameters
    ----------
    names
        The components of `b`. Their number may change from stage to stage.
    intercept
        μ.
    transition
        R, dense or sparse, with a column per component of the stage before. None stands for
        R = 0, which a chain's first stage has: fold what is known of the past into μ.
    noise
        ε and η, as a `FiniteNoise` or a `ContinuousNoise`.
    lags
        How many of the last components only hand on earlier values, so that `GivenPaths` may
        leave them out. With None it may leave out any last ones that the noise does not act on.

    Examples
    --------
    >>> import numpy as np
    >>> import headrace as hr
    >>> noise = hr.FiniteNoise.equally_likely(hr.Shocks(shift=np.array([[-1.0], [1.0]])))
    >>> step = hr.Step(("rain",), np.array([5.0]), np.array([[0.5]]), noise)
    >>> step.forecast(np.array([[8.0]]))
    array([[9.]])
    """

    names: tuple[str, ...]
    intercept: Floats
    transition: Floats | scipy.sparse.csr_array | None
    noise: FiniteNoise | ContinuousNoise
    lags: int | None = None

    def __repr__(self) -> str:
        kind = "independent of" if self.transition is None else "dependent on"
        return f"<Step: {len(self.names)} value(s), {kind} the stage before, {self.noise!r}>"

    @cached_property
    def given_widths(self) -> Sequence[int]:
        """The numbers of leading components from which the whole realisation follows."""
        count = len(self.names)
        if self.lags is not None:
            return count - self.lags, count
        moved = (probe_shocks(self.noise).shocks.apply(np.ones((1, count))) != 1).any(axis=0)
        return range(len(np.trim_zeros(moved, "b")), count + 1)

    @cached_property
    def sure_values(self) -> Floats:
        """The components that depend neither on the noise nor on the past; NaN for the others."""
        values = probe_shocks(self.noise).shocks.apply(self.intercept[None])
        is_sure = np.ptp(values, axis=0) == 0
        if self.transition is not None:
            is_sure &= abs(self.transition).sum(axis=1) == 0
        return np.where(is_sure, values[0], np.nan)

    def forecast(self, previous: Floats) -> Floats:
        """μ + R b for each row of `previous`; a single row if R = 0."""
        if self.transition is None:
            return self.intercept[None]
        return self.intercept + (self.transition @ previous.T).T

    def sample(self, previous: Floats, uniforms: Floats) -> Floats:
        """One realisation for each row of `uniforms`."""
        if self.transition is None and isinstance(self.noise, FiniteNoise):
            return self._listed.take(self.noise.choose(uniforms), axis=0)
        return self.noise.draw(uniforms).apply(self.forecast(previous))

    @cached_property
    def _listed(self) -> Floats:
        assert isinstance(self.noise, FiniteNoise)
        return self.noise.shocks.apply(self.intercept[None])


Process = tuple[Step, ...]


def probe_shocks(noise: FiniteNoise | ContinuousNoise) -> FiniteNoise:
    """The outcomes themselves, or a fixed sample that stands in for continuous noise."""
    if isinstance(noise, FiniteNoise):
        return noise
    # A Kronecker sequence rather than a generator, whose stream NumPy may change.
    steps = np.modf(np.sqrt(np.arange(2, 2 + noise.dimension) + 0.1))[0]
    points = np.modf(0.5 + np.arange(16)[:, None] * steps)[0].clip(0.001, 0.999)
    return FiniteNoise.equally_likely(noise.draw(np.vstack([points, 1 - points])))


def typical_realisation(step: Step, past: Floats) -> Floats:
    """Roughly the mean realisation after `past`; both are batches of one."""
    noise = probe_shocks(step.noise)
    return noise.probabilities[None] @ noise.shocks.apply(step.forecast(past))
