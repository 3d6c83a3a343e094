"""Statistics over paths that come in batches."""

import math

import numpy as np

from headrace.base.arrays import Floats
from headrace.sampling.estimates import Estimate

# Means are of all paths. Spreads come from the first ones, so that memory stops growing.
MOST_PATHS_KEPT = 10_000


class Tally:
    """Of batches with a row per path and a column per stage or year."""

    def __init__(self) -> None:
        self.paths = 0
        self._sum: Floats = np.zeros(1)
        self._kept: list[Floats] = []

    def add(self, values: Floats) -> None:
        if self.paths < MOST_PATHS_KEPT:
            self._kept.append(values)
        self._sum = self._sum + values.sum(axis=0)
        self.paths += len(values)

    @property
    def kept(self) -> Floats:
        return np.vstack(self._kept)

    @property
    def means(self) -> Floats:
        return self._sum / self.paths

    def errors(self, years: Floats | None = None) -> Floats:
        """The means' standard errors; NaN for one path.

        Paths of the historical record start a year apart, so they share inflows. For them,
        `years` has how long each column is after the start.
        """
        if years is not None:
            columns = zip(self.kept.T, years + 1, strict=True)
            return np.array([Estimate.of_series(*each).standard_error for each in columns])
        if self.paths < 2:
            return np.full(self._sum.shape, math.nan)
        kept = self.kept  # less its first row, so that equal values have no error at all
        return (kept - kept[0]).std(axis=0, ddof=1) / math.sqrt(self.paths)
