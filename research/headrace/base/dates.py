"""Months, weeks and dates as people and spreadsheets write them."""

import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from headrace.base.cells import Cell, as_number, as_text, is_number
from headrace.base.names import name_key

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
)
_MONTHS = {"sept": 9} | {
    spelling: number
    for language in _MONTH_NAMES
    for number, name in enumerate(language.split(), start=1)
    for spelling in (name, name[:3])
}
_TIME = re.compile(r"[T ]\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([AP]M|Z|UTC|[+-]\d\d:?\d\d)?$", re.I)
_WEEK = re.compile(r"(?:([12]\d{3})[-/\s]*)?(?:w|wk|week|sem|semana)\.?\s*(\d\d?)", re.I)
_SERIAL_ZERO = date(1899, 12, 30)
# The orders in which a date's parts may come: Year, two-digit year, month, month's Name, day.
_ORDERS = ("Ym", "mY", "NY", "YN", "Ny", "Ymd", "YNd", "dNY", "dNy", "NdY", "Ndy")
_DAY_FIRST, _MONTH_FIRST = ("dmY", "dmy"), ("mdY", "mdy")
_PARTS = {"Y": r"[12]\d{3}", "y": r"\d\d", "m": r"0?[1-9]|1[0-2]", "d": r"0?[1-9]|[12]\d|3[01]"}


class Moment(NamedTuple):
    """A month or a week, and its year if a date gave it. One below 100 lacks its century."""

    season: int
    year: int | None = None
    day: int = 1


def read_months(cells: Sequence[Cell], past: bool = False) -> list[Moment | str]:
    """Each cell's month or date, or what is wrong with it. The column settles what is in doubt.

    Two-digit years lie between 1970 and 2069, or with `past` in a run that has already ended.
    """
    options = [{} if "week" in found else found for found in map(moments, cells)]
    order = _order([found for found in options if found and "" not in found])
    read: list[Moment | str] = []
    for cell, found in zip(cells, options, strict=True):
        shown = repr(as_text(cell)[:40])
        if not found:
            read.append(f"{shown} is not a month (1 to 12, a name, or a date such as 2026-03)")
        elif order in found or len({moment[:2] for moment in found.values()}) == 1:
            read.append(found.get(order) or next(iter(found.values())))
        else:
            read.append(f"{shown} may have the day or the month first: write the year first")
    return _with_centuries(read, past)


def read_weeks(cells: Sequence[Cell], past: bool = False) -> list[Moment | str]:
    """As `read_months`. Week 1 begins on 1 January, and the days after week 52 are week 53."""
    read: list[Moment | str] = []
    for cell, moment in zip(cells, read_dates(cells, past), strict=True):
        if week := week_of(cell):
            read.append(week)
        elif isinstance(moment, Moment) and names_day(cell):
            day = as_date(moment).timetuple().tm_yday
            read.append(Moment((day - 1) // 7 + 1, moment.year))
        elif isinstance(moment, str) and moments(cell):
            read.append(moment)
        else:
            forms = "1 to 52, 2026-W10, or a date such as 2026-03-05"
            read.append(f"{as_text(cell)[:40]!r} is not a week ({forms})")
    return read


def read_dates(cells: Sequence[Cell], past: bool = False) -> list[Moment | str]:
    """As `read_months`, where the day matters."""
    cells = list(map(_from_serial, cells))
    read = read_months(cells, past)
    for at, moment in enumerate(read):
        if isinstance(moment, str) or moment.year is None:
            continue
        if moment.day > monthrange(moment.year, moment.season)[1]:
            read[at] = f"{as_text(cells[at])[:40]!r} is no day of the calendar"
    return read


def week_of(cell: Cell) -> Moment | None:
    """A week by its number: 10, W10 or 2026-W10."""
    text = as_text(cell)[:40]
    year, week = match.groups() if (match := _WEEK.fullmatch(text)) else (None, text)
    if not re.fullmatch(r"\d\d?([.,]0*)?", week, re.ASCII):
        return None
    number = int(re.split("[.,]", week)[0])
    return Moment(number, int(year) if year else None) if 1 <= number <= 53 else None


def names_day(cell: Cell) -> bool:
    """Whether a date has a day, and not only a month and a year."""
    cell = _from_serial(cell)
    if isinstance(cell, date):
        return True
    parts = _parts(cell)
    return len(parts) == 3 or [len(part) for part in parts if part.isdigit()] == [8]


def as_date(moment: Moment) -> date:
    assert moment.year is not None
    return date(moment.year, moment.season, moment.day)


def moments(cell: Cell) -> dict[str, Moment]:
    """The ways to read `cell`: under "" if there is no doubt, else by what comes first."""
    if isinstance(cell, date):
        return {"": Moment(cell.month, cell.year, cell.day)}
    if cell == "" or (isinstance(cell, float) and not cell.is_integer()):
        return {}
    if isinstance(cell, str) and _WEEK.fullmatch(cell):
        # Only so that the cell is seen to be a date: `read_months` refuses it.
        return {"week": week} if (week := week_of(cell)) else {}
    number = as_number(cell)
    whole = {int(value) for value in number.values.values() if value.is_integer()}
    if whole and not number.unit:
        return {"": moment} if (moment := _from_number(min(whole))) else {}
    text, parts = _TIME.sub("", as_text(cell)[:60]), _parts(cell)
    if len(parts) == 1 and parts[0] in _MONTHS:
        return {"": Moment(_MONTHS[parts[0]])}
    orders = {"": _ORDERS, "day": _DAY_FIRST, "month": () if "." in text else _MONTH_FIRST}
    return {
        first: moment
        for first, candidates in orders.items()
        for order in candidates
        if (moment := _from_parts(parts, order))
    }


def is_date(cell: Cell) -> bool:
    """Whether `cell` is a date that could not be taken for a number."""
    return not is_number(cell) and any(m.year is not None for m in moments(cell).values())


def _parts(cell: Cell) -> list[str]:
    text = _TIME.sub("", as_text(cell)[:60])
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)[Mm](?=\d)", "-", text))
    return [key for key in map(name_key, words) if key not in ("de", "of")]


def _from_serial(cell: Cell) -> Cell:
    """A spreadsheet's count of days as a date."""
    text = as_text(cell)
    return _SERIAL_ZERO + timedelta(int(text)) if re.fullmatch(r"[1-7]\d{4}", text) else cell


def _from_number(number: int) -> Moment | None:
    """A month, 202603, 20260301, or a spreadsheet's count of days to a month's first or last."""
    if 1 <= number <= 12:
        return Moment(number)
    digits = str(number)
    if len(digits) in (6, 8):
        parts = [part for part in (digits[:4], digits[4:6], digits[6:]) if part]
        return _from_parts(parts, "Ymd"[: len(parts)])
    if 2_200 < number < 100_000:  # above any year
        day = _SERIAL_ZERO + timedelta(number)
        if 1 in (day.day, (day + timedelta(1)).day):
            return Moment(day.month, day.year, day.day)
    return None


def _from_parts(parts: Sequence[str], order: str) -> Moment | None:
    if len(parts) != len(order):
        return None
    found = {}
    for letter, part in zip(order, parts, strict=True):
        if letter == "N" and part in _MONTHS:
            found["m"] = _MONTHS[part]
        elif letter != "N" and re.fullmatch(_PARTS[letter], part):
            found[letter.lower()] = int(part)
        else:
            return None
    return Moment(found["m"], found["y"], found.get("d", 1))


def _order(options: Sequence[dict[str, Moment]]) -> str:
    """What comes first: the only order that fits all, or that which gives firsts of months."""
    fitting = [first for first in ("day", "month") if all(first in found for found in options)]
    if len(fitting) == 2:
        fitting = [
            first
            for first in fitting
            if all(found[first].day == 1 for found in options)
            and len({found[first].season for found in options}) > 1
        ]
    return fitting[0] if len(fitting) == 1 else ""


def _with_centuries(read: list[Moment | str], past: bool) -> list[Moment | str]:
    short = {m.year for m in read if isinstance(m, Moment) and m.year is not None and m.year < 100}
    if not short:
        return read
    last = 2069
    if past:
        # The run ends where the widest gap begins, counting round the century.
        years = sorted(short)
        gaps = zip(years, [*years[1:], years[0] + 100], strict=True)
        end = max(gaps, key=lambda gap: gap[1] - gap[0])[0]
        last = date.today().year - (date.today().year - end) % 100
    return [
        m._replace(year=last - (last - m.year) % 100)
        if isinstance(m, Moment) and m.year is not None and m.year < 100
        else m
        for m in read
    ]
