"""Paths through a process: sampled in independent blocks, or given."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, Protocol, runtime_checkable

import numpy as np

from headrace.model.arrays import Floats
from headrace.model.distributions import finite_array
from headrace.model.errors import InputError, require, require_count, require_methods, require_type
from headrace.model.limits import MAX_ARRAY_BYTES, MAX_PATHS, check_limit
from headrace.model.problem import Problem
from headrace.model.process import Process
from headrace.sampling.points import MonteCarlo, Sampler, open_cube
from headrace.sampling.streams import Stream

INDEPENDENT_PATHS_PER_DRAW = 256
_LAG = re.compile(r"(\[-\d+\]|\(t-\d+\))$")  # as in rain[-1] or SE(t-1)


@runtime_checkable
class Paths(Protocol):
    @property
    def count(self) -> int: ...

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        """Stage by stage, the realisations of the paths from `start` to before `stop`."""


@dataclass(frozen=True, repr=False)
class GivenPaths:
    """For each stage, one row of realisations per path, or one number per path.

    So an array has the shape (stages, paths, random values), or (stages, paths). A stage's
    DataFrame is matched by its column names. Lags may be left out: they follow from the path.
    """

    stages: Sequence[Floats]

    def __post_init__(self) -> None:
        what = "a list with an array for each stage, or an array of stages by paths"
        require_type("GivenPaths' stages", self.stages, (list, tuple, np.ndarray), what)
        require(getattr(self.stages, "ndim", 1) and len(self.stages), f"GivenPaths needs {what}")
        for number, stage in enumerate(self.stages, 1):
            label = f"GivenPaths: the values of stage {number}"
            values = finite_array(label, stage)
            require(
                values.ndim in (1, 2) and len(values),
                f"{label} must have a number or a row per path, not the shape {values.shape}",
            )
            require(
                len(values) == self.count,
                f"{label} are for {len(values)} paths, but those of stage 1 for {self.count}",
            )

    def __repr__(self) -> str:
        return f"<GivenPaths: {self.count:,} paths of {len(self.stages)} stages>"

    @property
    def count(self) -> int:
        return len(self.stages[0])

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        require(
            len(self.stages) == len(process),
            f"GivenPaths has {len(self.stages)} stages of {self.count} paths, but the problem has "
            f"{len(process)} stages. The first axis is the stage, and the second the path",
        )
        realisations = np.empty((1, 0))
        for number, (stage, step) in enumerate(zip(self.stages, process, strict=True), 1):
            given = _in_order(stage, step.names, number)[start:stop]
            realisations = np.broadcast_to(
                step.forecast(realisations), (len(given), len(step.names))
            )
            realisations = np.hstack([given, realisations[:, given.shape[1] :]])
            yield np.ascontiguousarray(realisations)


def _in_order(stage: Any, names: tuple[str, ...], number: int) -> Floats:
    """A stage's given values as the leading components of its realisation."""
    current = len(names)
    while current and _LAG.search(names[current - 1]):
        current -= 1
    labels = list(getattr(stage, "columns", ()))
    for wanted in (names, names[:current]):
        if labels and set(labels) == set(wanted):
            stage = stage[list(wanted)]
            break
    else:
        require(
            not set(labels) & set(names),
            f"GivenPaths: stage {number} has columns {labels}, not {list(names[:current])}",
        )
    values = np.asarray(stage, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    require(
        values.shape[1] in (current, len(names)),
        f"GivenPaths: stage {number} has {values.shape[1]} value(s) per path, but the problem has "
        f"{current} there: {', '.join(names[:current][:10]) or 'give an array with no columns'}",
    )
    return values


def checked_realisations(paths: Paths, problem: Problem, start: int, stop: int) -> Iterator[Floats]:
    """Those of any `Paths`, refused unless each stage gets one of its realisations per path."""
    drawn = paths.realisations(problem.process, start, stop)
    for index, (values, step) in enumerate(zip_longest(drawn, problem.process)):
        if step is None or np.shape(values) != (stop - start, len(step.names)):
            raise InputError(f"the paths do not fit stage {problem.first_stage + index}")
        yield values


class SampledPaths:
    """`count` paths in `blocks` (M) independent blocks of `block_size` (N').

    Each block has its own stream and is drawn when needed, so any rank can draw any part.
    """

    def __init__(
        self, count: int, stream: Stream, sampler: Sampler | None = None, blocks: int = 1
    ) -> None:
        self.count, self._stream, self._sampler = count, stream, sampler or MonteCarlo()
        self.block_size = block_size(count, self._sampler, blocks)
        is_independent = isinstance(self._sampler, MonteCarlo)
        self._drawn = INDEPENDENT_PATHS_PER_DRAW if is_independent else self.block_size
        self._last: tuple[int, Floats] | None = None

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        widths = [step.noise.dimension for step in process]
        draws = range(start // self._drawn, (stop - 1) // self._drawn + 1)
        points = np.vstack([self._points(draw, widths, start, stop) for draw in draws])
        realisations, column = np.empty((stop - start, 0)), 0
        for step, width in zip(process, widths, strict=True):
            realisations = step.sample(realisations, points[:, column : column + width])
            column += width
            yield realisations

    def _points(self, draw: int, widths: list[int], start: int, stop: int) -> Floats:
        first = draw * self._drawn
        if self._last is None or self._last[0] != draw:
            size, rng = min(self._drawn, self.count - first), self._stream.child(draw).generator()
            check_limit("bytes for a block of paths", 8 * size * sum(widths), MAX_ARRAY_BYTES)
            self._last = draw, open_cube(self._sampler.points(size, widths, rng))
        return self._last[1][max(start - first, 0) : stop - first]


def block_size(paths: int, sampler: Sampler, blocks: int) -> int:
    """N'. Monte Carlo paths are independent, so each is its own block."""
    require_methods("sampler", sampler, ["points"], "a sampler such as LatinHypercube()")
    require_count("paths", paths)
    check_limit("paths", paths, MAX_PATHS)
    require_count("blocks", blocks)
    if isinstance(sampler, MonteCarlo):
        return 1
    require(paths % blocks == 0, f"{paths} paths cannot be split into {blocks} equal blocks")
    return paths // blocks


def fitting_blocks(paths: int, most: int) -> int:
    """The largest number of equal blocks of two or more paths, up to `most`."""
    return max((n for n in range(1, min(most, paths // 2) + 1) if paths % n == 0), default=1)
