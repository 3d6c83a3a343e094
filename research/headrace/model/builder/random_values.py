"""From the random values that the stages declare to the process in companion form."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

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
    joint_noise,
    noise_source,
    source_width,
)
from headrace.model.process import Process, Step

# A component of b: a name, and how many stages ago it had this value.
Lagged = tuple[str, int]


class RandomValues(NamedTuple):
    """Values that are drawn together, independently of the stage's others."""

    names: tuple[str, ...]
    noise: Source
    recursion: Autoregressive | None


def declare(names: tuple[str, ...], distribution: object) -> RandomValues:
    if isinstance(distribution, Autoregressive):
        values = RandomValues(names, distribution.noise, distribution)
    elif hasattr(distribution, "__float__") and not getattr(distribution, "ndim", 0):
        values = RandomValues(names, Discrete([[distribution.__float__()] * len(names)]), None)
    else:
        values = RandomValues(names, noise_source(distribution), None)
    width = source_width(values.noise)
    require(width == len(names), f"{len(names)} name(s) for a distribution of {width} value(s)")
    return values


def declare_array(axes: Axes, name: str, distribution: Any) -> list[RandomValues]:
    """One joint distribution, known values, or independent copies of a single value's."""
    names = tuple(axes.names(name))
    if not names:
        return []
    if is_array(distribution):
        distribution = Discrete([axes.spread("the array of known values", distribution)])
    if isinstance(distribution, Autoregressive):
        source = distribution.noise
    elif hasattr(distribution, "__float__"):
        return [declare(names, distribution)]
    else:
        source = noise_source(distribution)
    if source_width(source) > 1:
        return [declare(names, distribution)]
    single = declare(names[:1], distribution)
    if isinstance(source, Continuous) and single.recursion is None:
        return [RandomValues(names, Continuous(len(names), partial(_each, source)), None)]
    return [single._replace(names=(each,)) for each in names]


def _each(source: Continuous, uniforms: Floats) -> Floats:
    return source.quantiles(uniforms.reshape(-1, 1)).reshape(uniforms.shape)


def build_process(stages: Sequence[Sequence[RandomValues]]) -> Process:
    """Each stage's components are its declared values, then the lags that later stages need."""
    declared = [[name for values in stage for name in values.names] for stage in stages]
    first: dict[str, int] = {}
    for index, names in enumerate(declared):
        check_limit(f"random values in stage {index + 1}", len(names), MAX_SERIES)
        first = dict.fromkeys(names, index) | first
    components = [{(name, 0): row for row, name in enumerate(names)} for names in declared]
    # Backwards, because a stage learns which lags to carry from the stage after it.
    steps = [_step(index, stages[index], components, first) for index in range(len(stages))[::-1]]
    return tuple(steps[::-1])


def _step(
    index: int,
    stage: Sequence[RandomValues],
    components: list[dict[Lagged, int]],
    first: dict[str, int],
) -> Step:
    """The step into stage `index`. The lags that it reads join the stage before's components."""
    own, previous = components[index], components[index - 1]
    intercept = np.zeros(len(own))
    links = [(row, (name, lag - 1), 1.0) for (name, lag), row in own.items() if lag]
    for values in stage:
        if (recursion := values.recursion) is None:
            continue
        rows = [own[name, 0] for name in values.names]
        intercept[rows] = recursion.intercept
        for lag, target, source, weight in lag_terms(recursion):
            name = values.names[source]
            before_first = first[name] - (index - lag)
            if before_first <= 0:
                links.append((rows[target], (name, lag - 1), weight))
                continue
            require(
                before_first <= len(recursion.initial),
                f"stage {index + 1}: lag {lag} of {name!r} lies before its first stage, "
                f"so Autoregressive needs {before_first} initial value(s)",
            )
            intercept[rows[target]] += weight * recursion.initial[before_first - 1, source]

    for _, (name, lag), _ in links:
        require(
            lag or (name, 0) in previous,
            f"stage {index} lacks the random value {name!r}, which a later stage uses as a lag",
        )
        previous.setdefault((name, lag), len(previous))
    return companion_step(stage, own, previous, intercept, links)


def companion_step(
    stage: Sequence[RandomValues],
    own: dict[Lagged, int],
    previous: dict[Lagged, int],
    intercept: Floats,
    links: Sequence[tuple[int, Lagged, float]],
) -> Step:
    """`links` are R's entries: a row of `own`, the component of `previous` it reads, a weight."""
    transition = np.zeros((len(own), len(previous)))
    for row, lagged, weight in links:
        transition[row, previous[lagged]] += weight

    multiplies = [
        values.recursion is not None and values.recursion.multiplicative
        for values in stage
        for _ in values.names
    ]
    return Step(
        names=tuple(f"{name}[-{lag}]" if lag else name for name, lag in own),
        intercept=intercept,
        transition=transition if links else None,
        noise=joint_noise([values.noise for values in stage], multiplies),
        lags=len(own) - len(multiplies),
    )


def lag_terms(recursion: Autoregressive) -> Iterator[tuple[int, int, int, float]]:
    """Lag, series explained, series read and weight of each nonzero coefficient."""
    for lag, target, source in np.argwhere(recursion.coefficients).tolist():
        yield lag + 1, target, source, recursion.coefficients[lag, target, source]
