"""The random values that a stage declares."""

import math
from functools import partial
from typing import Any, NamedTuple

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.model.builder.expressions import is_array
from headrace.model.builder.shapes import Axes
from headrace.model.distributions import (
    Autoregressive,
    Continuous,
    Discrete,
    Source,
    noise_source,
)


class RandomValues(NamedTuple):
    """Values that are drawn together, independently of the stage's others."""

    names: tuple[str, ...]
    noise: Source
    recursion: Autoregressive | None


def declare(names: tuple[str, ...], distribution: object) -> RandomValues:
    check_limit("random values in a stage", len(names), MAX_SERIES)
    recursion = distribution if isinstance(distribution, Autoregressive) else None
    noise = _source(distribution, len(names))
    width = noise.width
    require(width == len(names), f"{len(names)} name(s) for a distribution of {width} value(s)")
    return RandomValues(names, noise, recursion)


def declare_array(axes: Axes, name: str, distribution: Any) -> list[RandomValues]:
    """One joint distribution, known values, or independent copies of a single value's."""
    check_limit("random values in a stage", math.prod(axes.shape), MAX_SERIES)
    names = tuple(axes.names(name))
    if not names:
        return []
    if is_array(distribution):
        distribution = Discrete([axes.spread("the array of known values", distribution)])
    source = _source(distribution, len(names))
    if source.width > 1:
        return [declare(names, distribution)]
    single = declare(names[:1], distribution)
    if isinstance(source, Continuous) and single.recursion is None:
        return [RandomValues(names, Continuous(len(names), partial(_each, source)), None)]
    return [single._replace(names=(each,)) for each in names]


def _source(distribution: Any, count: int) -> Source:
    """A number stands for `count` values that all equal it."""
    if isinstance(distribution, Autoregressive):
        return distribution.noise
    if hasattr(distribution, "__float__") and not getattr(distribution, "ndim", 0):
        return Discrete([[float(distribution)] * count])
    return noise_source(distribution)


def _each(source: Continuous, uniforms: Floats) -> Floats:
    return source.quantiles(uniforms.reshape(-1, 1)).reshape(uniforms.shape)
