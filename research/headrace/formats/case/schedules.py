"""Turning the rows of a table into values for every stage."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers
from headrace.base.dates import read_dates
from headrace.base.errors import InputError
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import name_key
from headrace.formats.tables.columns import Table
from headrace.hydro.calendar import Calendar
from headrace.hydro.spans import YEARS, Span, read_span, stages_text

# With more different periods than this, a note names only what is overruled.
_MOST_PERIODS = 6
_Keys: TypeAlias = Mapping[str, Sequence[str] | NDArray[np.object_]]
_Place: TypeAlias = tuple[np.ndarray, ...]


def rows_by_stage(
    table: Table, rows: Integers, calendar: Calendar, what: str = ""
) -> Integers | None:
    """Which of `rows` holds in each stage, for a table that lists every season or every stage.

    Past the last listed stage, the last year repeats. A lone row with neither a season nor a
    stage always holds. Gives None after a fault; `what` ends its message.
    """
    year, season_name = calendar.per_year, calendar.period.name
    given = [name for name in ("stage", "season") if not np.isnan(table[name][rows]).all()]
    if not given and len(rows) == 1:
        return np.repeat(rows, calendar.stages)
    seasons = (calendar.start_season + table["stage"][rows] - 2) % year + 1
    if len(given) == 2 and np.array_equal(seasons, table["season"][rows]):
        given = ["stage"]  # the seasons only label the stages
    if not given and any(table.place(row, "season") in table.faults for row in rows):
        return None
    if len(given) != 1:
        table.fault(
            None, None, f"give either a row for each {season_name} or one for each stage{what}"
        )
        return None
    period = given[0]
    if len(unplaced := rows[np.isnan(table[period][rows])]):
        for row in unplaced:
            table.fault(row, period, "the cell is blank", unless_faulty=True)
        return None
    listed = {int(table[period][row]): row for row in rows}
    last = year if period == "season" else max(listed)
    if len(listed) < last:
        missing = [str(n) for n in range(1, min(last, len(listed) + 12) + 1) if n not in listed]
        table.fault(
            None, period, f"missing {table.titles.get(period, period)} {', '.join(missing)}{what}"
        )
        return None
    if period == "season":
        return np.array([listed[season + 1] for season in calendar.seasons])
    if last < min(year, calendar.stages):
        message = (
            f"the rows{what} end at stage {last} of {calendar.stages}; list {year} to repeat them"
        )
        table.fault(None, period, message)
        return None
    stages = np.arange(1, calendar.stages + 1)
    repeated = np.where(stages > last, last - (last - stages) % year, stages)
    return np.array([listed[stage] for stage in repeated])


def read_spans(table: Table, calendar: Calendar, *columns: str) -> list[list[Span | None]]:
    """The stage or date in each cell of `columns`: all time if it is blank, None after a fault."""
    moments = iter(read_dates([cell for column in columns for cell in table[column]]))

    def span(row: int, column: str) -> Span | None:
        cell, moment = table[column][row], next(moments)
        try:
            return read_span(cell, calendar, moment) if cell else Span()
        except InputError as error:
            table.fault(row, column, str(error))
            return None

    return [[span(row, column) for row in range(len(table))] for column in columns]


def stages_of(table: Table, prefix: str, calendar: Calendar) -> Floats:
    """The stages in the columns of `specs.stage_or_date`."""
    column, year, season = f"{prefix}_stage", table[f"{prefix}_year"], table[f"{prefix}_date"]
    _warn_of_years(table, column, calendar)
    for row in np.flatnonzero(np.isnan(year) & ~np.isnan(season)):
        table.fault(row, column, "its date needs a year")
    is_dated = ~np.isnan(year)
    if is_dated.any() and calendar.start_year is None:
        table.fault(is_dated.argmax(), column, "a date needs start_year in the table settings")
    counts = calendar.per_year * year + np.nan_to_num(season, nan=1) - 1
    return np.where(is_dated, counts - calendar.counts[0] + 1, table[column])


def _warn_of_years(table: Table, column: str, calendar: Calendar) -> np.ndarray:
    """Gives the rows whose stage looks like a year."""
    is_year = np.isin(table[column], YEARS) & (table[column] > calendar.stages)
    for row in np.flatnonzero(is_year):
        year = int(table[column][row])
        start = f"{year}-{'01' if calendar.period.name == 'month' else 'W01'}"
        message = (
            f"{year} is read as a stage's number, which a horizon of {calendar.stages} stages "
            f"never reaches; for the year, write {start}"
        )
        table.faults.warnings.add(message, table.place(row, column))
    return is_year


class Schedule:
    """Values by stage and item: a base value, and then the rows of a table of changes.

    A row with a `season` holds in that one of every year, one with a `stage` from that stage
    on, and one with neither always; each only until its `last`. Where they overlap, a stage beats
    a season, a later stage an earlier one, a row that names all its keys one that leaves some
    blank, and an earlier end a later one. Whatever is overruled gets a note.

    Parameters
    ----------
    keys
        For each key column of `changes`, every item's name. Without any there is one item.
    values
        For each value column, every item's base value.
    source
        The table that `values` come from, if they are not mere defaults.
    """

    def __init__(
        self,
        calendar: Calendar,
        keys: _Keys,
        values: Mapping[str, Floats],
        changes: Table | None,
        source: Table | None = None,
    ) -> None:
        size = 16 * calendar.stages * sum(map(len, values.values()))
        check_limit("bytes of data by stage", size, MAX_ARRAY_BYTES)
        self._changes = changes
        self._calendar = calendar
        self._values = {name: np.tile(base, (calendar.stages, 1)) for name, base in values.items()}
        self._rows = {name: np.full(array.shape, -1) for name, array in self._values.items()}
        if changes is not None:
            self._note_overruled_rows(changes, self._apply(changes, keys))
            if source is not None:
                self._note_overruled_cells(changes, source, keys, values)

    def __getitem__(self, column: str) -> Floats:
        return self._values[column]

    def of(self, column: str, item: int) -> float | Floats:
        """One item's values: a number if they never change."""
        values = self[column][:, item]
        return (
            values
            if (values != values[0]).any() and not np.isnan(values).all()
            else float(values[0])
        )

    def is_share(self, column: str) -> NDArray[np.bool_]:
        """Where the value was given as a percentage."""
        given = np.zeros(0, bool) if self._changes is None else self._changes.is_share(column)
        return np.append(given, False)[self._rows[column]]

    def check_order(self, low: str, high: str) -> None:
        """Record a fault for each change that puts `low` above `high`."""
        if self._changes is None:
            return
        blamed = {-1}
        for place in zip(*np.nonzero(self[low] > self[high]), strict=True):
            column = max((low, high), key=lambda name: self._rows[name][place])
            if (row := self._rows[column][place]) not in blamed:
                blamed.add(row)
                message = (
                    f"in stage {place[0] + 1}, {low} {self[low][place]:.10g} is above "
                    f"{high} {self[high][place]:.10g}"
                )
                self._changes.fault(row, column, message)

    def _apply(self, changes: Table, keys: _Keys) -> dict[int, _Place]:
        """Gives the stages and items for which each row is meant."""
        calendar = self._calendar
        items = {key: np.array([name_key(n) for n in names], str) for key, names in keys.items()}
        known = np.ones(len(changes), dtype=bool)
        for key, names in keys.items():
            what = "region" if key in ("from", "to") else key.replace("_", " ")
            known &= (changes.positions(key, list(names), what) >= 0) | (changes[key] == "")
        stage, season = (np.nan_to_num(changes[name]) for name in ("stage", "season"))
        since, last = changes.columns.get("since", stage), last_stages(changes, calendar)
        is_year = _warn_of_years(changes, "stage", calendar)
        named = sum((changes[key] != "" for key in keys), np.zeros(len(changes)))
        stages, seasons = np.arange(1, calendar.stages + 1), calendar.seasons + 1
        places = {}
        for row in np.lexsort((-last, since, named, season, stage)).tolist():
            matches = [
                items[key] == name_key(changes[key][row]) for key in keys if changes[key][row]
            ]
            if not known[row] or (keys and not matches):
                continue
            chosen = np.all(matches, axis=0) if keys else np.ones(1, bool)
            if not chosen.any():
                shown = ", ".join(f"{key} {changes[key][row]}" for key in keys if changes[key][row])
                changes.fault(row, "/".join(keys), f"there is nothing with {shown} to change")
            if last[row] < since[row] and not np.isnan(changes["stage"][row]):
                changes.fault(row, "last", "it lies before the row's stage")
            when = (stage[row] <= stages) & (stages <= last[row])
            if season[row]:
                when &= seasons == season[row]
            if not when.any() and not is_year[row]:
                changes.faults.notes.add("the change lies outside the horizon", changes.place(row))
            place = places[row] = np.ix_(when, chosen)
            for column, values in self._values.items():
                if not np.isnan(changes[column][row]):
                    values[place] = changes[column][row]
                    self._rows[column][place] = row
        return places

    def _note_overruled_rows(self, changes: Table, places: Mapping[int, _Place]) -> None:
        for column, values in self._values.items():
            lost = {}
            for row in sorted(places, key=lambda row: changes.lines[row]):
                if not np.isnan(own := changes[column][row]):
                    place, stages = places[row], np.zeros(len(values), bool)
                    stages[place[0].ravel()] = (values[place] != own).any(axis=1)
                    is_void = stages.any() and not (self._rows[column] == row).any()
                    lost["all of " * bool(is_void) + f"row {changes.lines[row]}"] = stages
            note_overruled(changes, column, "other rows overrule", lost, self._calendar)

    def _note_overruled_cells(
        self, changes: Table, source: Table, keys: _Keys, base: Mapping[str, Floats]
    ) -> None:
        labels = [names for key, names in keys.items() if key in source.columns]
        for column in [name for name in base if name in source.given]:
            differs = (self._rows[column] >= 0) & (self[column] != base[column])
            lost: dict[str, np.ndarray] = {}
            for names, stages in zip(zip(*labels, strict=True), differs.T, strict=True):
                lost["-".join(names)] = stages | lost.get("-".join(names), False)
            note_overruled(source, column, f"{changes.label} overrules", lost, self._calendar)


def last_stages(changes: Table, calendar: Calendar) -> Floats:
    """The last stage in which each row of a table of changes holds."""
    spans = read_spans(changes, calendar, "last")[0]
    return np.array([(span or Span()).last_stage(calendar) for span in spans], float)


def note_overruled(
    table: Table, column: str, verb: str, lost: Mapping[str, np.ndarray], calendar: Calendar
) -> None:
    """One note for a column. `lost` has, by name, the stages in which its cell does not hold."""
    periods = {name: stages_text(own, calendar) for name, own in lost.items() if own.any()}
    if len(set(periods.values())) > _MOST_PERIODS:
        periods = {
            name: period if lost[name].all() else "some stages" for name, period in periods.items()
        }
    by_period = defaultdict(list)
    for name, period in periods.items():
        by_period[period].append(name)
    if parts := [f"{', '.join(names)} in {period}" for period, names in by_period.items()]:
        message = f"{verb} {'; '.join(parts)}"
        table.faults.notes.add(message, table.place(None, column), cause=f"{verb} {column}")
