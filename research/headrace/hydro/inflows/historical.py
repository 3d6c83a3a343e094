"""Inflows drawn from the years on record."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.base.errors import require
from headrace.hydro.inflows.energy import require_series, with_series
from headrace.hydro.inflows.model import Equation, companion_process, random_seasons
from headrace.hydro.system import PowerSystem
from headrace.model.process import FiniteNoise, Process, Shocks


@dataclass(frozen=True)
class HistoricalInflows:
    """Each stage takes its season from one year, all equally likely and independently of the past.

    A year with a gap is left out.

    Parameters
    ----------
    years
        [first, last], or None for the whole history.
    series
        "case" for the case's own, or "energy" for one per reservoir.
    """

    years: Sequence[int] | None = None
    series: str = "case"

    def __post_init__(self) -> None:
        require_series(self.series)

    def fit(self, system: PowerSystem) -> Process:
        system = with_series(system, self.series)
        record = system.inflows.record(self.years)
        complete = record[~np.isnan(record).any(axis=(1, 2))]
        require(len(complete), "every chosen year of the inflow history has a gap")
        zeros = np.zeros(record.shape[2])
        by_season = [
            Equation(
                zeros, (), FiniteNoise.equally_likely(Shocks(shift=complete[:, season].copy()))
            )
            for season in range(record.shape[1])
        ]
        equations = [by_season[season] for season in random_seasons(system)]
        return companion_process(system, self.years, equations)
