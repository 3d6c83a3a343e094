"""A case's settings: the length of its stages, its horizon and discount, and its choices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.base.names import name_key
from headrace.formats.case import specs
from headrace.formats.case.case_tables import CaseTables, season_counts
from headrace.formats.case.schedules import rows_by_stage
from headrace.formats.tables.columns import Spec, Table
from headrace.hydro.calendar import MONTH, WEEK, Calendar

DEFAULT_YEARS = 2
YES, NO = ("yes", "true", "1", "sim", "y"), ("no", "false", "0", "não", "n")
_WEEKLY = ("week", "weeks", "weekly", "semana", "semanal")
_MONTHLY = ("month", "months", "monthly", "mês", "mensal")
_PERIOD = Spec("settings", (*specs.STAGE_LENGTH, specs.text("start_week", "")))
_WEEKS = Spec("demand", (specs.text("week", ""), specs.text("semana", "")))


class Settings:
    """The table settings. Making it tells `tables` the length of a stage, which others need."""

    def __init__(self, tables: CaseTables) -> None:
        self._tables = tables
        self._set_period()
        table = self._table = tables.read(specs.SETTINGS)
        if table is not None and len(table) > 1:
            table.fault(1, None, "settings has one row of values")
        if not table:
            self._table = None
        self.choice("stage_length", (*_MONTHLY[:1], *_WEEKLY[:1]), (*_MONTHLY, *_WEEKLY))

    def number(self, name: str) -> float | None:
        if self._table is None or np.isnan(self._table[name][0]):
            return None
        return float(self._table[name][0])

    def choice(self, name: str, choices: Sequence[str], others: Sequence[str] = ()) -> str | None:
        """One of `choices`, or of their `others` spellings; None if the case says nothing."""
        if self._table is None:
            return None
        for word in others:
            if name_key(word) == name_key(self._table[name][0]):
                return word
        at = self._table.positions(name, choices, name)[0]
        return choices[at] if at >= 0 else None

    def flag(self, name: str) -> bool | None:
        word = self.choice(name, ("yes", "no"), (*YES, *NO))
        return None if word is None else word in YES

    def calendar(
        self, demand: Table | None, stages: int | None, discount: float | None
    ) -> Calendar:
        """The dates of `demand` give a start that the settings lack."""
        tables = self._tables
        season, year = self.number("start_season"), self.number("start_year")
        if demand is not None and year is None:
            season, year = self._start_by_dates(demand, season) or (season, year)
        if season == 53 and self._table:
            self._table.fault(0, "start_season", "a year has 52 stages, so start with week 1")
            season = 1
        own_stages = int(self.number("stages") or DEFAULT_YEARS * tables.period.per_year)
        own_discount = self._discount()
        calendar = Calendar(
            stages=own_stages if stages is None else stages,
            start_season=int(season or 1),
            start_year=None if year is None else int(year),
            discount=own_discount if discount is None else discount,
            period=tables.period,
        )
        tables.calendar = calendar
        if tables.hours is not None:
            tables.calendar = replace(calendar, hours=self._hours(calendar, tables.hours))
        return tables.calendar

    def _set_period(self) -> None:
        """A case is weekly if it says so, or else if its start or its demand is by week."""
        tables = self._tables
        table = tables.peek(_PERIOD) or None
        length = name_key(table["stage_length"][0]) if table else ""
        is_weekly = length in map(name_key, _WEEKLY)
        if not length:
            is_weekly = bool(table and table["start_week"][0]) or bool(tables.peek(_WEEKS))
        period = WEEK if is_weekly else MONTH
        is_even = specs.STAGE_HOURS.name not in tables
        hours = period.hours if is_weekly or not is_even else None
        if table and not np.isnan(table["hours"][0]):
            hours = float(table["hours"][0])
        tables.set_period(period, hours, is_even)

    def _hours(self, calendar: Calendar, usual: float) -> np.ndarray:
        hours, period = np.full(calendar.stages, usual), calendar.period
        source = self._table
        if (table := self._tables.read(specs.STAGE_HOURS)) is not None:
            rows = rows_by_stage(table, np.arange(len(table)), calendar)
            hours, source = hours if rows is None else table["hours"][rows], table
        if source is not None and (odd := hours[abs(hours / period.hours - 1) > 0.3]).size:
            message = f"a {period.name} has about {period.hours:g} hours, not {odd[0]:g}"
            source.fault(None, "hours", message)
        return np.nan_to_num(hours, nan=usual)

    def _discount(self) -> float:
        factor, rate = self.number("discount"), self.number("annual_rate")
        period, table = self._tables.period, self._table
        if table is None or factor is None:
            return (1 + (rate or 0)) ** (-1 / period.per_year)
        if rate is not None:
            table.fault(0, "annual_rate", "give either this or discount, not both")
        elif "discount" in table.percentages and factor <= 0.5:
            table.fault(
                0,
                "discount",
                f"{100 * factor:g}% looks like a rate, but discount is the factor per "
                f"{period.name}, such as 0.99; for a rate per year, name the column annual_rate",
            )
        return factor

    def _start_by_dates(self, demand: Table, season: float | None) -> tuple[int, int] | None:
        """The season and year of the first date of `demand`, or of its first in `season`."""
        period = self._tables.period
        counts = season_counts(demand, period.per_year) - np.nan_to_num(demand["stage"] - 1)
        fits = ~np.isnan(counts) if season is None else counts % period.per_year + 1 == season
        if not fits.any():
            return None
        year, first = divmod(int(counts[fits].min()), period.per_year)
        message = f"by its dates, the first stage is {period.name} {first + 1} of {year}"
        demand.faults.notes.add(message, demand.place())
        return first + 1, year
