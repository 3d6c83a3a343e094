"""A stage, a date or a range of them, as people type it, and where it lies in a horizon."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.dates import Moment, as_date, names_day, read_dates, week_of
from headrace.base.errors import InputError, require
from headrace.hydro.calendar import MONTH, WEEK, Calendar, Period

# A whole number among these is a year, unless the horizon has such a stage.
YEARS = range(1900, 2401)
_FORMS = "a stage, a day such as 2026-03-05, a month such as 2026-03, a year, or 2026-W10"


class Span(NamedTuple):
    """The days from `first` to just before `end`."""

    first: date = date.min
    end: date = date.max

    def shares(self, calendar: Calendar) -> Floats:
        return calendar.covered(self.first, self.end)

    def first_stage(self, calendar: Calendar) -> int:
        return _stage_of(self.first, calendar)

    def last_stage(self, calendar: Calendar) -> int:
        return _stage_of(self.end - timedelta(days=1), calendar)


def read_span(value: object, calendar: Calendar, moment: Moment | str | None = None) -> Span:
    """One stage, year, month, week or day. `moment` is how its column of dates was read."""
    text = str(value).strip()
    require(not isinstance(value, float) or value.is_integer(), f"{text} is not {_FORMS}")
    if whole := re.fullmatch(r"(\d{1,4})([.,]0*)?", text, re.ASCII):
        number = int(whole[1])
        require(number > 0, "stages are counted from 1")
        if number not in YEARS or number <= calendar.stages:
            return _seasons(calendar.period, int(calendar.counts[0]) + number - 1)
        span = _seasons(MONTH, 12 * number, 12)
    else:
        span = _dated(text, read_dates([text])[0] if moment is None else moment)
    require(calendar.start_year is not None, "a date needs start_year in the table settings")
    return span


def read_range(value: object, calendar: Calendar) -> Span:
    """As `read_span`, or ``[first,last]`` or ``first..last``. A missing end is open."""
    is_pair = isinstance(value, Sequence) and not isinstance(value, str)
    ends = list(value) if isinstance(value, Sequence) and is_pair else str(value).split("..")
    require(len(ends) in (1, 2), f"{value!r} is not [first,last]")
    first, last = (
        Span() if end in ("", None) else read_span(end, calendar) for end in (ends[0], ends[-1])
    )
    require(first.first < last.end, f"{ends[-1]} lies before {ends[0]}")
    return Span(first.first, last.end)


def stage_name(stage: int, calendar: Calendar) -> str:
    """The date of a stage, counted from 1, or else its number."""
    if calendar.start_year is None:
        return str(stage)
    year, season = divmod(int(calendar.counts[0]) + stage - 1, calendar.per_year)
    return f"{year}-{'W' * (calendar.period == WEEK)}{season + 1:02}"


def stages_text(chosen: np.ndarray, calendar: Calendar) -> str:
    """The stages for which `chosen` is true, as in "2026-03 to 2026-05" or "stage 4"."""
    if chosen.all():
        return "every stage"
    first, last = (stage_name(int(t) + 1, calendar) for t in np.flatnonzero(chosen)[[0, -1]])
    count = int(chosen.sum())
    word = "" if calendar.start_year else "stages " if count > 1 else "stage "
    if count == 1:
        return word + first
    if np.ptp(np.flatnonzero(chosen)) >= count:
        return f"{count} stages between {first} and {last}"
    return f"{word}{first} to {last}"


def _dated(text: str, moment: Moment | str) -> Span:
    week = week_of(text)
    found = week or moment
    if isinstance(found, str) or found.year is None:
        is_in_doubt = isinstance(found, str) and names_day(text)
        raise InputError(str(found) if is_in_doubt else f"{text[:40]!r} is not {_FORMS}")
    if not week and names_day(text):
        return Span(as_date(found), as_date(found) + timedelta(days=1))
    period = WEEK if week else MONTH
    return _seasons(period, found.year * period.per_year + found.season - 1)


def _seasons(period: Period, count: int, length: int = 1) -> Span:
    return Span(period.first_day(count), period.first_day(count + length))


def _stage_of(day: date, calendar: Calendar) -> int:
    """It may lie outside the horizon."""
    week = min((day.timetuple().tm_yday - 1) // 7, 51)
    season = week if calendar.period == WEEK else day.month - 1
    return day.year * calendar.per_year + season - int(calendar.counts[0]) + 1
