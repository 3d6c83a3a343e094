"""A horizon's stages: their seasons, dates and lengths."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require_between, require_count
from headrace.base.limits import MAX_MONTHS, check_limit

# ν: the hm³ that 1 m³/s brings in a mean month, and in an hour. With one length for all months,
# a MW-month is the same amount of energy in every stage.
MONTH_VOLUME = 2.63
HOUR_VOLUME = 0.0036


class Period(NamedTuple):
    """A length of stage. A year has `per_year` seasons of it, which usually last `hours`.

    In that time, 1 m³/s brings `volume` hm³.
    """

    name: str
    per_year: int
    hours: float
    volume: float

    def first_day(self, count: int) -> date:
        """The day on which a season begins; `count` is in seasons since the year 0."""
        year, season = divmod(count, self.per_year)
        if self == MONTH:
            return date(year, season + 1, 1)
        return date(year, 1, 1) + timedelta(weeks=season)


MONTH = Period("month", 12, 730.0, MONTH_VOLUME)
# Week 1 begins on 1 January, and week 52 takes the one or two days that are left over.
WEEK = Period("week", 52, 168.0, 168 * HOUR_VOLUME)


@dataclass(frozen=True)
class Calendar:
    """The horizon.

    Attributes
    ----------
    start_season
        The month or week of the first stage, counted from 1.
    discount
        The factor per stage.
    study_stages
        If it is given, later stages only keep the study from emptying the reservoirs.
    is_cyclic
        Whether the last year repeats for ever, as `close_cycle` makes it.
    hours
        Each stage's length. With it, energy is in MWh and costs are in money. Without it,
        time is counted in months, so energy is in MW-month.
    """

    stages: int
    start_season: int = 1
    start_year: int | None = None
    discount: float = 1.0
    study_stages: int | None = None
    is_cyclic: bool = False
    period: Period = MONTH
    hours: Floats | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        require_count("stages", self.stages)
        check_limit("stages", int(self.stages), MAX_MONTHS)
        require_between(f"start_{self.period.name}", self.start_season, 1, self.per_year)
        require_between("discount", self.discount, 0, 1, ends="(]")

    @property
    def per_year(self) -> int:
        return self.period.per_year

    @property
    def counts(self) -> Integers:
        """Each stage in seasons since the year 0; without a `start_year`, it starts in year 1."""
        first = self.per_year * (self.start_year or 1) + self.start_season - 1
        return first + np.arange(self.stages)

    @property
    def seasons(self) -> Integers:
        """Each stage's month or week, counted from 0."""
        return self.counts % self.per_year

    @property
    def years(self) -> Integers:
        return self.counts // self.per_year

    @property
    def dates(self) -> list[date]:
        """Each stage's first day."""
        return [self.period.first_day(count) for count in self.counts.tolist()]

    @property
    def labels(self) -> tuple[str, ...]:
        """Such as "2025-08" or "2025-W31"; without a `start_year`, the season alone."""
        if self.start_year is None:
            return tuple(f"{self.period.name} {season + 1}" for season in self.seasons)
        mark = "" if self.period == MONTH else "W"
        dates = zip(self.years, self.seasons, strict=True)
        return tuple(f"{year}-{mark}{season + 1:02}" for year, season in dates)

    @property
    def months(self) -> Integers:
        """The month in which each stage begins, with 0 for January."""
        if self.period == MONTH:
            return self.seasons
        return np.array([day.month - 1 for day in self.dates])

    @property
    def start_month(self) -> int:
        return int(self.months[0]) + 1

    @property
    def durations(self) -> Floats:
        """Each stage's length in the unit of time: the energy that 1 MW gives in it."""
        return np.ones(self.stages) if self.hours is None else self.hours

    @property
    def unit_hours(self) -> float:
        """The hours in the unit of time."""
        return self.period.hours if self.hours is None else 1.0

    @property
    def unit_volume(self) -> float:
        """The hm³ that 1 m³/s brings in the unit of time."""
        return MONTH_VOLUME if self.hours is None else HOUR_VOLUME

    @property
    def energy_unit(self) -> str:
        return "MW-month" if self.hours is None else "MWh"

    def repeating(self, t: ArrayLike) -> Integers:
        """The stage, counted from 0, whose data holds at `t`: an earlier one in a later lap."""
        t = np.asarray(t)
        first = self.stages - self.per_year
        return np.where((t >= self.stages) & self.is_cyclic, first + (t - first) % self.per_year, t)

    def covered(self, first: date, end: date) -> Floats:
        """The share of each stage that lies from the day `first` to just before the day `end`."""
        counts = range(self.counts[0], self.counts[-1] + 2)
        edges = np.array([self.period.first_day(count).toordinal() for count in counts])
        inside = np.clip(edges, first.toordinal(), max(first, end).toordinal())
        return np.diff(inside) / np.diff(edges)
