"""Sample means with Student-t errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from headrace.base.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """The mean and standard deviation of `samples` independent observations."""

    mean: float
    deviation: float
    samples: int

    @classmethod
    def of(cls, values: Floats, block_size: int = 1) -> "Estimate":
        """Points of one LHS or RQMC block depend on each other, so each block counts as one."""
        means = np.reshape(values, (-1, block_size)).mean(axis=1)
        deviation = float(means.std(ddof=1)) if len(means) > 1 else math.nan
        return cls(float(means.mean()), deviation, len(means))

    @classmethod
    def of_series(cls, values: Floats, span: float) -> "Estimate":
        """For a series whose values depend on each other if they are less than `span` apart.

        Its projections on cosines that are slow against `span` are nearly independent and vary
        as its mean does, so each is one degree of freedom. Too short a series has no error.
        """
        count = len(values)
        waves = min(int(count / (2 * span)), count - 1)
        if not waves:
            return cls(float(values.mean()), math.nan, 1)
        projections = scipy.fft.dct(values, norm="ortho")[1 : 1 + waves]
        variance = np.mean(projections**2) / count
        return cls(float(values.mean()), math.sqrt(variance * (waves + 1)), waves + 1)

    @property
    def standard_error(self) -> float:
        return self.deviation / math.sqrt(self.samples)

    def error(self, alpha: float) -> float:
        """The one-sided error at level 1 - α; NaN for a single observation."""
        return float(scipy.special.stdtrit(self.samples - 1, 1 - alpha)) * self.standard_error

    def p_value_below(self, level: float) -> float:
        """The p-value for "the true mean is below `level`" against "it is not"."""
        if self.deviation == 0:
            return float(self.mean >= level)
        return float(
            scipy.special.stdtr(self.samples - 1, (self.mean - level) / self.standard_error)
        )


def sum_of(parts: Sequence[Estimate]) -> Estimate:
    """Of independent estimates, with Satterthwaite's degrees of freedom."""
    variances = np.array([part.standard_error**2 for part in parts])
    freedoms, total = np.array([part.samples - 1 for part in parts]), float(variances.sum())
    freedom = 1 / ((variances / total) ** 2 / freedoms).sum() if total > 0 else freedoms.sum()
    samples = 1 + round(float(freedom))
    return Estimate(sum(part.mean for part in parts), math.sqrt(total * samples), samples)


def relative(amount: float, size: float) -> float:
    """``amount / |size|``, where 0 / 0 is 0 and anything else over 0 is infinite."""
    if size == 0:
        return amount * math.inf if amount else 0.0
    return amount / abs(size)
