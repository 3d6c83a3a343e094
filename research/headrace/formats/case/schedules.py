"""Turning the rows of a table into values for every stage."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import name_key
from headrace.formats.tables.columns import Table
from headrace.hydro.calendar import Calendar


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


class Schedule:
    """Values by stage and item: a base value, and then the rows of a table of changes.

    A row with a `season` holds in that one of every year, one with a `stage` from that stage
    on, and one with neither always. Where they overlap, a stage beats a season, a later stage an
    earlier one, and a row that names all its keys one that leaves some blank.

    Parameters
    ----------
    keys
        For each key column of `changes`, every item's name. Without any there is one item.
    values
        For each value column, every item's base value.
    """

    def __init__(
        self,
        calendar: Calendar,
        keys: Mapping[str, Sequence[str] | NDArray[np.object_]],
        values: Mapping[str, Floats],
        changes: Table | None,
    ) -> None:
        size = 16 * calendar.stages * sum(map(len, values.values()))
        check_limit("bytes of data by stage", size, MAX_ARRAY_BYTES)
        self._changes = changes
        self._values = {name: np.tile(base, (calendar.stages, 1)) for name, base in values.items()}
        self._rows = {name: np.full(array.shape, -1) for name, array in self._values.items()}
        if changes is not None:
            self._apply(changes, calendar, keys)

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

    def _apply(
        self,
        changes: Table,
        calendar: Calendar,
        keys: Mapping[str, Sequence[str] | NDArray[np.object_]],
    ) -> None:
        items = {key: np.array([name_key(n) for n in names], str) for key, names in keys.items()}
        known = np.ones(len(changes), dtype=bool)
        for key, names in keys.items():
            what = "region" if key in ("from", "to") else key.replace("_", " ")
            known &= (changes.positions(key, list(names), what) >= 0) | (changes[key] == "")
        stage, season = (np.nan_to_num(changes[name]) for name in ("stage", "season"))
        named = sum((changes[key] != "" for key in keys), np.zeros(len(changes)))
        for row in np.lexsort((named, season, stage)):
            matches = [
                items[key] == name_key(changes[key][row]) for key in keys if changes[key][row]
            ]
            if not known[row] or (keys and not matches):
                continue
            chosen = np.all(matches, axis=0) if keys else np.ones(1, bool)
            if not chosen.any():
                shown = ", ".join(f"{key} {changes[key][row]}" for key in keys if changes[key][row])
                changes.fault(row, "/".join(keys), f"there is nothing with {shown} to change")
            when = np.arange(1, calendar.stages + 1) >= stage[row]
            if season[row]:
                when &= calendar.seasons + 1 == season[row]
            place = np.ix_(when, chosen)
            for column, values in self._values.items():
                if not np.isnan(changes[column][row]):
                    values[place] = changes[column][row]
                    self._rows[column][place] = row
