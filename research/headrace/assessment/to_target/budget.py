"""The time that is left, and what work will take of it. All ranks get the same answers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from headrace.assessment.to_target.state import State
from headrace.parallel.communicator import Communicator

USED_SHARE = 0.97
# An LP's time grows with this power of the cuts.
SLOWING = 0.2


class Budget:
    """A *pace* is the seconds that a unit of some work last took. The state keeps them."""

    def __init__(self, seconds: float, state: State, communicator: Communicator) -> None:
        self.seconds, self._paces, self._communicator = seconds, state.paces, communicator
        self._started = time.perf_counter() - state.seconds

    @property
    def spent(self) -> float:
        """By this rank's clock, so not to decide by."""
        return time.perf_counter() - self._started

    def left(self) -> float:
        return self._communicator.broadcast(USED_SHARE * self.seconds - self.spent)

    def time_left(self) -> str:
        minutes, seconds = divmod(max(round(self.seconds - self.spent), 0), 60)
        return f"at most {minutes}:{seconds:02d} left"

    def note(self, work: str, pace: float, points: int) -> None:
        """`points` is the number of trial points behind the cuts that the work met."""
        self._paces[work] = self._communicator.broadcast(pace), points

    @contextmanager
    def timing(self, work: str, units: float, points: int) -> Iterator[None]:
        started = self.spent
        yield
        self.note(work, (self.spent - started) / units, points)

    def pace(self, work: str, points: int, guess: float = 0.0) -> float:
        """Until the work has been timed, it is the `guess`."""
        pace, measured_at = self._paces.get(work, (guess, points))
        return float(pace * max(points / measured_at, 1.0) ** SLOWING)
