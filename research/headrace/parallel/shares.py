"""Which rank takes which units of a step: a faster rank takes more.

Every rank works out the same shares from the same reports, with arithmetic that is exact or that
all processors round alike.
"""

import numpy as np

from headrace.base.arrays import Floats

STEPS_PER_REVIEW = 8
# A review moves a pace by this share of the way, and one hold-up can at most double it.
WEIGHT_OF_REVIEW = 1 / 3
MOST_SLOWING = 4


class Shares:
    """A *pace* is the time that a rank needs for a unit, in multiples of the fastest one's.

    Attributes
    ----------
    report
        The seconds that this rank alone would have needed for the steps since the last review.
    """

    def __init__(self, rank: int, size: int) -> None:
        self._rank, self._size = rank, size
        self._paces, self._ends = np.ones(size), dict[int, tuple[int, ...]]()
        self.report, self._steps, self._own_part = 0.0, 0, 0.0

    def ends(self, units: int) -> tuple[int, ...]:
        """Rank r takes ``ends[r]:ends[r + 1]``. They hold until the next step begins."""
        if units not in self._ends:
            self._ends[units] = (0, *self._counts(units).cumsum().tolist())
        return self._ends[units]

    def begin_step(self, units: int, reports: Floats) -> range:
        """This rank's units. `reports` are all ranks' latest."""
        if self._steps >= STEPS_PER_REVIEW:
            self._review(reports)
        own = range(*self.ends(units)[self._rank : self._rank + 2])
        self._own_part = len(own) / units if units > self._size else 0.0
        return own

    def end_step(self, seconds: float) -> None:
        """Nothing is noted unless a step has begun in which speed decided."""
        if self._own_part:
            self.report += seconds / self._own_part
            self._steps += 1
            self._own_part = 0.0

    def _review(self, reports: Floats) -> None:
        if reports.min() > 0:
            found = np.minimum(reports / reports.min(), MOST_SLOWING * self._paces)
            self._paces += WEIGHT_OF_REVIEW * (found - self._paces)
        self.report, self._steps = 0.0, 0
        self._ends.clear()

    def _counts(self, units: int) -> np.ndarray:
        """A unit each, which keeps every pace known. Each other goes where it is done soonest."""
        if units <= self._size:
            return np.arange(self._size) < units
        most = int(units / self._size * self._paces.max()) + 2
        finishes = np.arange(2, min(most, units) + 1)[:, None] * self._paces
        soonest = finishes.argsort(axis=None, kind="stable")[: units - self._size]
        return 1 + np.bincount(soonest % self._size, minlength=self._size)
