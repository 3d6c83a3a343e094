"""Paths through a process: sampled in independent blocks, or given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from headrace.model.arrays import Floats
from headrace.model.errors import require, require_count
from headrace.model.limits import MAX_ARRAY_BYTES, MAX_PATHS, check_limit
from headrace.model.process import Process
from headrace.sampling.points import MonteCarlo, Sampler, open_cube
from headrace.sampling.streams import Stream

INDEPENDENT_PATHS_PER_DRAW = 256


@runtime_checkable
class Paths(Protocol):
    @property
    def count(self) -> int: ...

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        """Stage by stage, the realisations of the paths from `start` to before `stop`."""


@dataclass(frozen=True)
class GivenPaths:
    """For each stage, one row of realisations per path."""

    stages: Sequence[Floats]

    @property
    def count(self) -> int:
        return len(self.stages[0])

    def realisations(self, process: Process, start: int, stop: int) -> Iterator[Floats]:
        return (np.ascontiguousarray(stage[start:stop], dtype=float) for stage in self.stages)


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
