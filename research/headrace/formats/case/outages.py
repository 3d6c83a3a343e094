"""The table outages: what is out of service from one date to another."""

from datetime import date, timedelta
from math import inf

from headrace.base.names import name_key
from headrace.formats.case.specs import text
from headrace.formats.case.units import POWER
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.dates import Moment, as_date, names_day, read_dates, week_of
from headrace.hydro.calendar import MONTH, WEEK, Calendar, Period
from headrace.hydro.outages import Outage, unit_names, with_outages
from headrace.hydro.system import PowerSystem

OUTAGES = Spec(
    "outages",
    (
        text("name"),
        text("first"),
        text("last", ""),
        Column("power", default=inf, minimum=0, maximum=inf, unit=POWER),
    ),
    ("name", "first", "last"),
    required=False,
)


def apply_outages(table: Table | None, system: PowerSystem) -> PowerSystem:
    """A row includes its last day, week, month or stage. With no `last`, it never ends."""
    if not table:
        return system
    names, calendar = unit_names(system), system.calendar
    keys = list(map(name_key, names))
    dates = read_dates([*table["first"], *table["last"]])
    outages = []
    for row, at in enumerate(table.positions("name", names, "plant or link")):
        first = _span(table, row, "first", dates[row], calendar)
        last = _span(table, row, "last", dates[len(table) + row], calendar)
        if at < 0 or first is None or last is None:
            continue
        if keys.count(keys[at]) > 1:
            table.fault(row, "name", "several units have this name: rename one")
        if last[1] <= first[0]:
            table.fault(row, "last", "it lies before the first")
        share = calendar.covered(first[0], last[1])
        if not share.any():
            table.faults.notes.add("the outage lies outside the horizon", table.place(row))
        outages.append(Outage(names[at], share, float(table["power"][row])))
    table.faults.raise_if_any()
    return with_outages(system, outages)


def _span(
    table: Table, row: int, column: str, moment: Moment | str, calendar: Calendar
) -> tuple[date, date] | None:
    """The first day that a cell names, and the day after its last."""

    def season(period: Period, year: int, number: int) -> tuple[date, date]:
        count = year * period.per_year + number - 1
        return period.first_day(count), period.first_day(count + 1)

    cell = table[column][row]
    if not cell:
        return date.max, date.max
    if cell.isdecimal() and 0 < int(cell) < 1900:  # a stage, as no year is so early
        return season(
            calendar.period, calendar.years[0].item(), calendar.start_season + int(cell) - 1
        )
    week = week_of(cell)
    found = week or moment
    if isinstance(found, str) or found.year is None:
        forms = "a stage, a day such as 2026-03-05, a month such as 2026-03, or 2026-W10"
        is_in_doubt = isinstance(found, str) and names_day(cell)
        table.fault(row, column, str(found) if is_in_doubt else f"{cell[:40]!r} is not {forms}")
    elif calendar.start_year is None:
        table.fault(row, column, "a date needs start_year in the table settings")
    elif not week and names_day(cell):
        return as_date(found), as_date(found) + timedelta(days=1)
    else:
        return season(WEEK if week else MONTH, found.year, found.season)
    return None
