"""The distributions that a model's random values may have, and the noise they make together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_BRANCHES, check_limit
from headrace.model.process import ContinuousNoise, FiniteNoise, Shocks

# Independent discrete values with more combinations than this are sampled, not listed.
MAX_COMBINATIONS = 10_000


class Discrete:
    """A finite distribution.

    Parameters
    ----------
    outcomes
        Numbers, or rows of numbers for values that are drawn jointly.
    probabilities
        One per outcome; equal by default. Outcomes of probability 0 are left out.

    Examples
    --------
    >>> import headrace as hr
    >>> hr.Discrete([0, 50, 100], [0.2, 0.5, 0.3])
    <Discrete: 3 outcomes from 0 to 100, mean 55>
    """

    def __init__(self, outcomes: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        check_limit("outcomes", length_hint(outcomes), MAX_BRANCHES)
        values = finite_array("outcomes", outcomes)
        require(
            values.ndim in (1, 2) and len(values),
            "outcomes must be a list of numbers, or of rows of numbers, with at least one entry",
        )
        count = len(values)
        weights = np.full(count, 1 / count)
        if probabilities is not None:
            weights = finite_array("probabilities", probabilities)
        require(weights.shape == (count,), f"{count} outcomes have {weights.size} probabilities")
        require(weights.min() >= 0, f"a probability is negative: {weights.min():g}")
        mass = weights.sum()
        require(abs(mass - 1) <= 1e-6, f"probabilities must sum to 1, not {mass:.9g}")
        self.outcomes: Floats = (values[:, None] if values.ndim == 1 else values)[weights > 0]
        self.probabilities: Floats = weights[weights > 0] / mass

    def __repr__(self) -> str:
        (count, width), mean = self.outcomes.shape, self.probabilities @ self.outcomes
        about = f" of {width} values"
        if width == 1:
            about = f" from {self.outcomes.min():g} to {self.outcomes.max():g}, mean {mean[0]:g}"
        return f"<Discrete: {count:,} outcomes{about}>"

    @property
    def width(self) -> int:
        """The number of values that are drawn jointly."""
        return self.outcomes.shape[1]

    @property
    def dimension(self) -> int:
        """How many uniforms a draw takes. A sure value takes none."""
        return int(len(self.outcomes) > 1)

    def quantiles(self, uniforms: Floats) -> Floats:
        thresholds = np.cumsum(self.probabilities)[:-1]
        return self.outcomes[thresholds.searchsorted(uniforms[:, 0], side="right")]


class Autoregressive:
    """``b_t = intercept + Σ_k coefficients[k-1] b_(t-k)``, plus or times the noise.

    The lags are the values of the same name in earlier stages, whatever their distribution.
    A periodic model gives each stage its own `Autoregressive`.

    Parameters
    ----------
    coefficients
        One per lag, the latest first: numbers, or square matrices for joint values.
    noise
        A `Discrete` or a `scipy.stats` distribution.
    intercept
        A number, or one for each of joint values.
    initial
        The values before the first stage that has this name, the latest first.
    multiplicative
        Whether the noise multiplies the forecast; it should then have mean 1.

    Notes
    -----
    Lags that a later stage needs appear in realisations as ``inflow[-1]``, ``inflow[-2]`` and so
    on.

    Examples
    --------
    >>> import headrace as hr
    >>> hr.Autoregressive([0.6], hr.Discrete([-5, 5]), intercept=10, initial=[25])
    <Autoregressive: 1 value(s), 1 lag(s), additive noise>
    """

    def __init__(
        self,
        coefficients: ArrayLike,
        noise: object,
        *,
        intercept: ArrayLike = 0.0,
        initial: ArrayLike = (),
        multiplicative: bool = False,
    ) -> None:
        self.noise = noise_source(noise)
        self.multiplicative = multiplicative
        width = self.noise.width
        lags = np.atleast_1d(finite_array("coefficients", coefficients))
        check_limit("bytes of coefficients", 8 * len(lags) * width**2, MAX_ARRAY_BYTES)
        self.coefficients: Floats = lags[:, None, None] * np.eye(width) if lags.ndim == 1 else lags
        require(
            self.coefficients.shape[1:] == (width, width),
            f"coefficients must hold one number or one {width} × {width} matrix per lag",
        )
        constant, past = finite_array("intercept", intercept), finite_array("initial", initial)
        require(constant.shape in ((), (width,)), f"intercept must have {width} value(s)")
        require(
            past.size % width == 0 and past.shape[1:] in ((), (width,)),
            f"initial must have {width} value(s) per lag",
        )
        self.intercept: Floats = np.broadcast_to(constant, width)
        self.initial: Floats = past.reshape(-1, width)

    def __repr__(self) -> str:
        lags, width, _ = self.coefficients.shape
        kind = "multiplicative" if self.multiplicative else "additive"
        return f"<Autoregressive: {width} value(s), {lags} lag(s), {kind} noise>"


@dataclass(frozen=True)
class Continuous:
    """`width` values as a function of as many uniforms, one row per draw."""

    width: int
    quantiles: Callable[[Floats], Floats]

    @property
    def dimension(self) -> int:
        return self.width


Source = Discrete | Continuous


def noise_source(distribution: Any) -> Source:
    """A `Discrete` as it is, or a `scipy.stats` distribution by its quantile function."""
    if isinstance(distribution, Discrete):
        return distribution
    if type(distribution).__name__ == "multivariate_normal_frozen":
        # Principal components, largest first, as quasi-Monte Carlo wants them.
        variances, axes = np.linalg.eigh(distribution.cov)
        factor = (axes * np.sqrt(variances.clip(0)))[:, ::-1]
        mean = finite_array("the mean", distribution.mean)
        return Continuous(len(mean), partial(_normal_quantiles, mean, factor))
    quantiles = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    if quantiles is None:
        raise InputError(
            "expected a number, Discrete(outcomes), Autoregressive(...) or a scipy.stats "
            f"distribution (univariate, or multivariate_normal), not {distribution!r}"
        )
    try:
        median = np.asarray(quantiles(0.5))
    except TypeError as error:
        raise InputError(f"the distribution lacks its parameters: {error}") from error
    require(
        median.ndim <= 1 and np.isfinite(median).all(),
        f"the distribution's parameters are not valid: its median is {median}",
    )
    return Continuous(median.size, quantiles)


def joint_noise(
    sources: Sequence[Source], multiplies: Sequence[bool]
) -> FiniteNoise | ContinuousNoise:
    """The noise of independent `sources`; `multiplies` marks the components that are ε, not η."""
    if not sources:
        return FiniteNoise.none()
    finite = [source for source in sources if isinstance(source, Discrete)]
    sizes = [len(source.probabilities) for source in finite]
    if len(finite) < len(sources) or math.prod(sizes) > max(MAX_COMBINATIONS, *sizes):
        dimension = sum(source.dimension for source in sources)
        return ContinuousNoise(dimension, partial(_draw, tuple(sources), tuple(multiplies)))
    probabilities = reduce(_all_pairs, (source.probabilities[:, None] for source in finite))
    values = reduce(_all_pairs, (source.outcomes for source in finite))
    return FiniteNoise(_shocks(values, multiplies), probabilities.prod(axis=1))


def jump_parameters(noise: ContinuousNoise) -> list[Any]:
    """The numbers that define the discrete sources and histograms in noise from `joint_noise`.

    An edit of these can lie between any two quantiles, whereas one of a smooth family moves all.
    """
    if not (isinstance(noise.draw, partial) and noise.draw.func is _draw):
        return []
    numbers: list[Any] = []
    for source in noise.draw.args[0]:
        if isinstance(source, Discrete):
            numbers += [source.outcomes, source.probabilities] if source.dimension else []
            continue
        given = getattr(source.quantiles, "__self__", None)
        family = getattr(given, "dist", given)
        if hasattr(family, "pmf"):
            named = getattr(given, "kwds", {})
            numbers += [*getattr(given, "args", ()), *(named[name] for name in sorted(named))]
            numbers += [getattr(family, name, None) for name in ("xk", "pk", "n", "p")]
        numbers += getattr(family, "_histogram", ())
    return [np.asarray(each) for each in numbers if np.asarray(each).dtype.kind in "iuf"]


def finite_array(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, in rows of equal length: {error}") from error
    require(np.isfinite(array).all(), f"{name} must not hold NaN or infinity")
    return array


def _normal_quantiles(mean: Floats, factor: Floats, uniforms: Floats) -> Floats:
    from scipy.special import ndtri

    return mean + ndtri(uniforms) @ factor.T


def _draw(sources: Sequence[Source], multiplies: Sequence[bool], uniforms: Floats) -> Shocks:
    parts, start = [], 0
    for source in sources:
        end = start + source.dimension
        own = uniforms[:, start:end] if end > start else np.zeros((len(uniforms), 1))
        parts.append(source.quantiles(own))
        start = end
    return _shocks(np.hstack(parts, dtype=float), multiplies)


def _all_pairs(left: Floats, right: Floats) -> Floats:
    return np.hstack([left.repeat(len(right), axis=0), np.tile(right, (len(left), 1))])


def _shocks(values: Floats, multiplies: Sequence[bool]) -> Shocks:
    if not any(multiplies):
        return Shocks(shift=values)
    if all(multiplies):
        return Shocks(scale=values)
    return Shocks(np.where(multiplies, values, 1.0), np.where(multiplies, 0.0, values))
