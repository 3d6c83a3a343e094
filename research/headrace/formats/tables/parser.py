"""From rows of cells to a typed table."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats
from headrace.base.cells import Cell, Row, as_text
from headrace.base.dates import moments
from headrace.base.limits import MAX_MONTHS, MAX_SERIES, check_limit
from headrace.base.names import name_key
from headrace.formats.tables.body import Body
from headrace.formats.tables.columns import Spec, Table
from headrace.formats.tables.faults import Faults, Place
from headrace.formats.tables.files import MAX_CELLS
from headrace.formats.tables.header import (
    Header,
    Sheet,
    Synonyms,
    Vocabulary,
    cell_at,
    find_header,
    match_header,
)
from headrace.formats.tables.layouts import other_layout
from headrace.formats.tables.values import Conventions, Converter

_NUMERIC = ("number", "integer")


@dataclass(frozen=True)
class Parser:
    """Reads tables that belong together. `marks_nearby` gives their decimal marks by separator."""

    faults: Faults
    synonyms: Synonyms
    conventions: Conventions
    marks_nearby: Callable[[str], set[str]]

    def parse(self, sheet: Sheet, spec: Spec, skip: Callable[[str], bool]) -> Table | None:
        """Read `sheet` as `spec` says, without the other columns for which `skip` holds."""
        separator, start = find_header(sheet, spec, self.synonyms)
        rows = list(sheet.rows(separator))
        titles = rows[start][1]
        most = max(MAX_SERIES, MAX_MONTHS) + 20
        check_limit(f"columns in {sheet.label}", sum(cell != "" for cell in titles), most)
        check_limit(f"cells in {sheet.label}", (len(rows) - start) * len(titles), MAX_CELLS)
        if (layout := other_layout(spec, titles, self.synonyms)) is None:
            return self._read(sheet.label, separator, rows, start, spec, skip, lambda _: False)
        table = self._read(sheet.label, separator, rows, start, layout.spec, layout.skips, skip)
        return None if table is None else _sorted(layout.turn(table, skip), spec)

    def _read(
        self,
        label: str,
        separator: str,
        rows: list[Row],
        start: int,
        spec: Spec,
        skip: Callable[[str], bool],
        skip_row: Callable[[str], bool],
    ) -> Table | None:
        vocabulary = Vocabulary(spec, self.synonyms)
        header = match_header(label, rows[start:], spec, vocabulary, skip, self.faults)
        place = Place(label, header.line)
        if not self._is_complete(header, spec, rows[start + 1 :], place):
            return None
        body = Body(label, separator, header, self.faults, skip_row)
        rows = body.data(rows[:start], rows[start + 1 :])
        cells = {at: [cell_at(row, at) for _, row in rows] for at in header.columns}
        converter = Converter(label, [line for line, _ in rows], self.faults, self.conventions)
        numeric = [(c, cells[at]) for at, c in header.columns.items() if c.kind in _NUMERIC]
        converter.settle_decimal_mark(numeric, separator, self.marks_nearby)

        own = {column.name: [""] * len(rows) for column in spec.columns} | {
            name: cells[at] for name, at in header.known.items()
        }
        units = {name: header.units[at] for name, at in header.known.items()}
        columns = _own_columns(spec, own, units, converter, place)
        names = sorted(header.others, key=name_key)
        values = np.empty((len(rows), len(names)))
        for position, name in enumerate(names):
            at = header.others[name]
            values[:, position] = converter.column(
                header.columns[at], name, cells[at], header.units[at], place
            )
        table = Table(
            label,
            np.array(converter.lines, dtype=np.int64),
            columns,
            frozenset(header.known),
            tuple(names),
            values,
            self.faults,
            frozenset(converter.percentages),
            tuple(header.skipped),
        )
        return _sorted(table, spec)

    def _is_complete(self, header: Header, spec: Spec, rows: list[Row], place: Place) -> bool:
        """Whether the columns that are needed are there. Dates stand in for a column of years."""
        given = set(header.known)
        for position in header.known.values():
            year = header.columns[position].year
            found = (moments(cell_at(cells, position)).values() for _, cells in rows)
            if year not in ("", *given) and any(m.year is not None for ms in found for m in ms):
                given.add(year)
        missing = [c.name for c in spec.columns if c.default is None and c.name not in given]
        if missing:
            what = (
                f"column {missing[0]} is"
                if len(missing) == 1
                else f"columns {', '.join(missing)} are"
            )
            self.faults.add(f"the {what} missing", place)
        return not missing


def _own_columns(
    spec: Spec,
    cells: dict[str, list[Any]],
    units: dict[str, str],
    converter: Converter,
    header: Place,
) -> dict[str, NDArray[Any]]:
    """The values of the columns that `spec` names."""
    columns: dict[str, NDArray[Any]] = {}
    by_name = {column.name: column for column in spec.columns}
    for column in spec.columns:
        if column.dates_to in cells:
            _move_dates(cells[column.name], cells[column.dates_to])
    dated = {}
    for column in spec.columns:
        if column.kind == "month":
            columns[column.name], years = converter.months(column, cells[column.name])
            if column.year in by_name:
                dated[column.year] = years
                _fill_years(
                    cells[column.year], years, columns[column.name], spec.others is not None
                )
    for name, column in by_name.items():
        if name not in columns:
            columns[name] = converter.column(column, name, cells[name], units.get(name, ""), header)
    for name, years in dated.items():
        for row in np.flatnonzero(abs(columns[name] - years) > 0).tolist():
            converter.fault(row, name, f"it differs from the date's year, {years[row]:g}")
    for name, rows in converter.percentages.items():
        whole = by_name[name].share_of
        if whole and whole not in columns:
            columns[f"{name}%"] = np.isin(np.arange(len(columns[name])), rows)
        elif whole:
            for row in rows:
                if np.isinf(columns[whole][row]):
                    converter.fault(row, name, f"a share of an infinite {whole} is no number")
                    columns[name][row] = np.nan
                columns[name][row] *= columns[whole][row]
    return columns


def _move_dates(source: list[Cell], target: list[Cell]) -> None:
    for row, cell in enumerate(source):
        # That includes 202603 and a spreadsheet's count of days, as no horizon is so long.
        is_dated = any(moment.year is not None for moment in moments(cell).values())
        if target[row] == "" and is_dated:
            source[row], target[row] = "", cell


def _fill_years(cells: list[Cell], years: Floats, months: Floats, is_series: bool) -> None:
    """A blank year is that of the row's date or, in a series, that of the month before."""
    for row, cell in enumerate(cells):
        if cell == "" and not np.isnan(years[row]):
            cells[row] = float(years[row])
        elif cell == "" and is_series and row and months[row] == months[row - 1] + 1:
            cells[row] = cells[row - 1]


def _sorted(table: Table, spec: Spec) -> Table:
    """The rows in the order of the key, which no two may share."""
    keys = [tuple(_sort_key(table[name][row]) for name in spec.key) for row in range(len(table))]
    order = sorted(range(len(table)), key=keys.__getitem__)
    for first, second in pairwise(order if spec.key else ()):
        if keys[first] != keys[second]:
            continue
        if not any(table.place(second, name) in table.faults for name in spec.key):
            cells = {name: table[name][second] for name in spec.key}
            cells = {name: cell for name, cell in cells.items() if cell == cell and cell != ""}
            shown = ", ".join(f"{name} {as_text(cell)}" for name, cell in cells.items())
            message = f"duplicate of row {table.lines[first]}" + f" ({shown})" * bool(shown)
            table.faults.add(message, table.place(second, "/".join(cells) or None), "duplicate")
    return table.take(order)


def _sort_key(value: str | float) -> str | float:
    if isinstance(value, str):
        return name_key(value)
    return -np.inf if np.isnan(value) else value
