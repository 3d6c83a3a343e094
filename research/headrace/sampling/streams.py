"""Random streams keyed by purpose and index, never by rank or by what was drawn before."""

import zlib
from dataclasses import dataclass

import numpy as np

from headrace.base.errors import require_count


@dataclass(frozen=True)
class Stream:
    """A place in the tree of random streams that grows from one seed."""

    seed: int
    key: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require_count("seed", self.seed, 0)

    def child(self, *labels: str | int) -> "Stream":
        numbers = (zlib.crc32(at.encode()) if isinstance(at, str) else at for at in labels)
        return Stream(self.seed, (*self.key, *numbers))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.key))


def as_stream(seed: int | Stream) -> Stream:
    return seed if isinstance(seed, Stream) else Stream(seed)
