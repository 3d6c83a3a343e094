"""Stagewise independent inflows with three-parameter lognormal distributions."""

from collections.abc import Sequence
from dataclasses import dataclass

from headrace.hydro.inflows.par import PeriodicAutoregressiveInflows
from headrace.hydro.system import PowerSystem
from headrace.model.process import Process


@dataclass(frozen=True)
class LognormalInflows:
    """A shifted lognormal for each season and series, as in section 3 of Shapiro et al. (2011).

    It has the history's mean, spread and spatial correlation, and its skewness unless that would
    allow negative inflows.

    The skewness is then raised until it does not, except in a series whose mean is under a tenth of
    its standard deviation.

    Parameters
    ----------
    years
        [first, last], or None for the whole history.
    series
        "case" for the case's own, or "energy" for one per reservoir.
    """

    years: Sequence[int] | None = None
    series: str = "case"

    def fit(self, system: PowerSystem) -> Process:
        return PeriodicAutoregressiveInflows(self.years, order=0, series=self.series).fit(system)
