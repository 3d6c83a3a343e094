"""The interface that shares out work, and its one-process form.

Callers cut work into units whose boundaries do not depend on the number of ranks, and results
come back in unit order. That is why any number of ranks gives the same numbers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from headrace.base.arrays import Floats

Result = TypeVar("Result")


class Communicator:
    """One process, which has nothing to exchange. `Mpi` is the same for many.

    Every rank must make the same calls in the same order, except for `poll`.
    """

    rank = 0
    size = 1

    def share(self, units: int) -> range:
        """This rank's units of a step, of which a faster rank gets more."""
        return range(self.rank * units // self.size, (self.rank + 1) * units // self.size)

    def complete(self, rows: Floats, starts: Sequence[int] | None = None) -> None:
        """Fill in the other ranks' rows. Unit i owns row i, or ``starts[i]:starts[i + 1]``.

        The units are those of the last `share`, or one for each rank.
        """

    def maximum(self, values: Floats) -> None:
        """Replace `values` by their largest over the ranks."""

    def broadcast(self, value: Result) -> Result:
        """Rank 0's value."""
        return value

    def is_same(self, value: object) -> bool:
        """Whether all ranks have the same, to the last bit."""
        return True

    def agreed(self, value: Result) -> Result:
        """Rank 0's version of what every rank has worked out, as processors may round differently.

        Unless they did, nothing but a digest is sent, and each rank keeps its own object.
        """
        return value if self.is_same(value) else self.broadcast(value)

    def map(
        self, work: Callable[[int], Result], units: int, to_all: bool = True
    ) -> Iterator[Result]:
        """Yield ``work(0), work(1), ...`` as they finish; on rank 0 alone unless `to_all`."""
        return map(work, range(units))

    def poll(self) -> None:
        """Raise if another rank has failed. For long stretches of work between other calls."""

    def shared_failures(self) -> AbstractContextManager[None]:
        """A block in which an error on one rank is raised on all of them."""
        return nullcontext()


Serial = Communicator  # its name where a single process is meant


def even_starts(count: int, most: int) -> list[int]:
    """Boundaries of the fewest nearly equal units of at most `most` items."""
    units = -(-count // most)
    return [unit * count // units for unit in range(units + 1)]
