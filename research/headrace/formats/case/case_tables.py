"""The tables of a case, with their dates turned into stages."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import nan
from os import PathLike

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import listed, name_key
from headrace.formats.case.synonyms import SYNONYMS
from headrace.formats.tables.body import is_summary
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.system import Calendar

_YEAR = Column("year", "integer", nan, minimum=1, maximum=9999)


class CaseTables(Tables):
    """Any table with a `stage` and a `month` may have dates, or a `year` beside the month.

    Once `calendar` is set, `read` gives such rows a stage instead. Their year stays, and is NaN
    in the other rows.
    """

    def __init__(self, path: str | PathLike[str], expected: Sequence[str] = ()) -> None:
        super().__init__(path, SYNONYMS, expected)
        self.calendar: Calendar | None = None
        self._read: dict[Spec, Table | None] = {}

    def read(self, spec: Spec, skip: Callable[[str], bool] | None = None) -> Table | None:
        if skip is None and spec in self._read:
            return self._read[spec]
        names = {column.name for column in spec.columns}
        is_timed = {"stage", "month"} <= names and "year" not in names
        key = tuple(
            k for name in spec.key for k in (("year", name) if name == "month" else (name,))
        )
        dated = replace(spec, columns=(*spec.columns, _YEAR), key=key) if is_timed else spec
        table = super().read(dated, skip)
        if table is not None and is_timed and self.calendar is not None:
            table = with_stages(table, spec, self.calendar)
        if skip is None:
            self._read[spec] = table
        return table


def read_by_name(tables: Tables, spec: Spec, names: Sequence[str]) -> Table | None:
    """A table with a column for each of `names`. Totals and means beside them are left out."""
    wanted = set(map(name_key, names))
    table = tables.read(spec, lambda name: is_summary(name) and name_key(name) not in wanted)
    if table is not None and table.skipped:
        message = f"the column {listed(table.skipped)} was left out, as a summary of others"
        tables.faults.notes.add(message, table.place())
    return table


def month_counts(table: Table) -> Floats:
    """Each row's date in months since the year 0; NaN if it has none."""
    return 12 * table["year"] + table["month"] - 1


def with_stages(table: Table, spec: Spec, calendar: Calendar) -> Table:
    """A table with a column per region or series lists its stages; any other holds changes."""
    if np.isnan(table["year"]).all():
        return table
    table = replace(table, columns={name: column.copy() for name, column in table.columns.items()})
    stage, month, year = table["stage"], table["month"], table["year"]
    is_listing = spec.others is not None
    if not is_listing:
        month[np.isnan(month) & np.isnan(stage) & ~np.isnan(year)] = 1
    counts = month_counts(table)
    dated = ~np.isnan(counts)
    if not dated.any() or (is_listing and _is_one_year(table, counts, calendar)):
        return table
    if calendar.start_year is None:
        if (unplaced := np.flatnonzero(dated & np.isnan(stage))).size:
            message = "a date needs start_year in the table settings, to tell which stage it is"
            table.fault(unplaced[0], "month", message)
        first = np.nanmin(counts)  # a stand-in, so that no other fault follows from this one
        numbers = np.where(np.isnan(stage), counts - first + 1, stage)
    else:
        numbers = counts - (12 * calendar.start_year + calendar.start_month - 1) + 1
    for row in np.flatnonzero(abs(numbers - stage) > 0):
        table.fault(row, "stage", f"the row's date is stage {numbers[row]:g}, not {stage[row]:g}")
    stage[dated], month[dated] = numbers[dated], nan
    _refuse_repeats(table, spec)
    if is_listing:
        if (early := stage < 1).any():
            message = f"{early.sum()} row(s) dated before the first stage were left out"
            table.faults.notes.add(message, table.place())
        if early.all():
            table.fault(None, "month", "every date lies before the first stage")
        return table.take(np.flatnonzero(~early))
    # Rows are in the order of their dates, so the latest change before the first stage holds.
    table.columns["is_past"] = stage < 1
    stage[stage < 1] = 1
    return table


def _is_one_year(table: Table, counts: Floats, calendar: Calendar) -> bool:
    """Twelve months in a row are a yearly pattern, whichever year they name."""
    months = np.unique(counts)
    if len(months) != 12 or months[-1] - months[0] != 11 or not np.isnan(table["stage"]).all():
        return False
    if calendar.start_year is not None and calendar.start_year not in table["year"]:
        message = f"its twelve months hold in every year, although none is in {calendar.start_year}"
        table.faults.notes.add(message, table.place())
    return True


def _refuse_repeats(table: Table, spec: Spec) -> None:
    """One row by its date and another by its number may name the same stage."""
    seen: dict[tuple[str, ...], int] = {}
    for row in np.flatnonzero(~np.isnan(table["stage"])).tolist() if spec.key else ():
        first = seen.setdefault(tuple(name_key(str(table[name][row])) for name in spec.key), row)
        if first != row and np.isnan(table["year"][[first, row]]).sum() == 1:
            table.fault(row, "stage", f"duplicate of row {table.lines[first]}")
