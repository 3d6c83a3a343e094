"""The tables of a case, with their dates turned into stages."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan
from os import PathLike

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import listed, name_key
from headrace.formats.case.synonyms import SYNONYMS
from headrace.formats.case.units import by_calendar
from headrace.formats.tables.body import is_summary
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.calendar import MONTH, WEEK, Calendar, Period

_YEAR = Column("year", "integer", nan, minimum=1, maximum=9999)


class CaseTables(Tables):
    """Any table with a `stage` and a `season` may have dates, or a `year` beside the season.

    A file calls a season a month or a week, and states units that suit it: see `set_period`.
    Once `calendar` is set, `read` gives dated rows a stage instead. Their year stays, and is NaN
    in the other rows.
    """

    def __init__(self, path: str | PathLike[str], expected: Sequence[str] = ()) -> None:
        super().__init__(path, SYNONYMS, expected)
        self.calendar: Calendar | None = None
        self._read: dict[Spec, Table | None] = {}
        self.set_period(MONTH, None)

    def set_period(self, period: Period, hours: float | None, is_even: bool = True) -> None:
        """`hours` are a stage's if they are known; `is_even` if all stages have the same."""
        self.period = period
        self.hours = hours
        self._quantities = by_calendar(period, hours, is_even)

    def read(self, spec: Spec, skip: Callable[[str], bool] | None = None) -> Table | None:
        if skip is None and spec in self._read:
            return self._read[spec]
        names = {column.name for column in spec.columns}
        is_timed = {"stage", "season"} <= names and "year" not in names
        key = tuple(
            k for name in spec.key for k in (("year", name) if name == "season" else (name,))
        )
        dated = replace(spec, columns=(*spec.columns, _YEAR), key=key) if is_timed else spec
        table = super().read(self._as_written(dated), skip)
        if table is not None:
            titles = {name: self.title(name) for name in names if "season" in name}
            columns = table.columns | {name: table[title] for name, title in titles.items()}
            table = replace(table, columns=columns, titles=titles)
        if table is not None and "season" in names:
            table = _without_week_53(table, spec)
        if table is not None and is_timed and self.calendar is not None:
            table = with_stages(table, spec, self.calendar)
        if skip is None:
            self._read[spec] = table
        return table

    def title(self, name: str) -> str:
        return name.replace("season", self.period.name)

    def _as_written(self, spec: Spec) -> Spec:
        def written(column: Column) -> Column:
            return replace(
                column,
                name=self.title(column.name),
                unit=self._quantities.get(column.unit, column.unit),
                dates_to=self.title(column.dates_to),
                is_weekly=self.period == WEEK,
            )

        return replace(
            spec,
            columns=tuple(map(written, spec.columns)),
            key=tuple(map(self.title, spec.key)),
            others=spec.others and written(spec.others),
        )


def _without_week_53(table: Table, spec: Spec) -> Table:
    """A dated change in the year's last days holds from the next week 1."""
    is_change = spec.others is None and "stage" in spec.key
    extra = table["season"] == 53
    if is_change:
        extra &= np.isnan(table["year"])
    if not extra.any():
        return table
    message = f"{extra.sum()} row(s) of a week 53 were left out, as a year has 52 stages"
    table.faults.notes.add(message, table.place())
    return table.take(np.flatnonzero(~extra))


def read_by_name(tables: Tables, spec: Spec, names: Sequence[str]) -> Table | None:
    """A table with a column for each of `names`. Totals and means beside them are left out."""
    wanted = set(map(name_key, names))
    table = tables.read(spec, lambda name: is_summary(name) and name_key(name) not in wanted)
    if table is not None and table.skipped:
        message = f"the column {listed(table.skipped)} was left out, as a summary of others"
        tables.faults.notes.add(message, table.place())
    return table


def season_counts(table: Table, per_year: int) -> Floats:
    """Each row's date in seasons since the year 0; NaN if it has none."""
    return per_year * table["year"] + table["season"] - 1


def with_stages(table: Table, spec: Spec, calendar: Calendar) -> Table:
    """A table with a column per region or series lists its stages; any other holds changes."""
    if np.isnan(table["year"]).all():
        return table
    table = replace(table, columns={name: column.copy() for name, column in table.columns.items()})
    stage, season, year = table["stage"], table["season"], table["year"]
    is_listing = spec.others is not None
    if not is_listing:
        season[np.isnan(season) & np.isnan(stage) & ~np.isnan(year)] = 1
    counts = season_counts(table, calendar.per_year)
    dated = ~np.isnan(counts)
    if not dated.any() or (is_listing and _is_one_year(table, counts, calendar)):
        return table
    if calendar.start_year is None:
        if (unplaced := np.flatnonzero(dated & np.isnan(stage))).size:
            message = "a date needs start_year in the table settings, to tell which stage it is"
            table.fault(unplaced[0], "season", message)
        first = np.nanmin(counts)  # a stand-in, so that no other fault follows from this one
        numbers = np.where(np.isnan(stage), counts - first + 1, stage)
    else:
        numbers = counts - calendar.counts[0] + 1
    for row in np.flatnonzero(abs(numbers - stage) > 0):
        table.fault(row, "stage", f"the row's date is stage {numbers[row]:g}, not {stage[row]:g}")
    stage[dated], season[dated] = numbers[dated], nan
    _refuse_repeats(table, spec)
    if is_listing:
        if (early := stage < 1).any():
            message = f"{early.sum()} row(s) dated before the first stage were left out"
            table.faults.notes.add(message, table.place())
        if early.all():
            table.fault(None, "season", "every date lies before the first stage")
        return table.take(np.flatnonzero(~early))
    # Rows are in the order of their dates, so the latest change before the first stage holds.
    table.columns["is_past"] = stage < 1
    table.columns["since"] = np.nan_to_num(stage)
    stage[stage < 1] = 1
    return table


def _is_one_year(table: Table, counts: Floats, calendar: Calendar) -> bool:
    """A year of seasons in a row is a yearly pattern, whichever year it names."""
    seasons, year = np.unique(counts), calendar.per_year
    if len(seasons) != year or np.ptp(seasons) != year - 1 or not np.isnan(table["stage"]).all():
        return False
    if calendar.start_year is not None and calendar.start_year not in table["year"]:
        what = "twelve months" if year == 12 else f"{year} weeks"
        message = f"its {what} hold in every year, although none is in {calendar.start_year}"
        table.faults.notes.add(message, table.place())
    return True


def _refuse_repeats(table: Table, spec: Spec) -> None:
    """One row by its date and another by its number may name the same stage."""
    seen: dict[tuple[str, ...], int] = {}
    for row in np.flatnonzero(~np.isnan(table["stage"])).tolist() if spec.key else ():
        first = seen.setdefault(tuple(name_key(str(table[name][row])) for name in spec.key), row)
        if first != row and np.isnan(table["year"][[first, row]]).sum() == 1:
            table.fault(row, "stage", f"duplicate of row {table.lines[first]}")
