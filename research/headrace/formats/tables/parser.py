"""From rows of cells to a typed table: find the header, settle the decimal mark, convert."""

import re
from collections.abc import Callable
from itertools import islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headrace.formats.tables.cells import Cell, as_month, as_text, readings
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.faults import Faults
from headrace.formats.tables.files import MAX_CELLS, Row, Sheet
from headrace.model.errors import InputError
from headrace.model.limits import MAX_SERIES, check_limit
from headrace.model.names import name_key, unknown

_TITLE_ROWS = 50
_REMARKS = re.compile(r"(comment|note|remark|nota|comentario)s?|obs\.?|observac(ao|oes)")
_PORTUGUESE = {"ano": "year", "mes": "month", "nome": "name", "regiao": "region", "custo": "cost"}
_GAP_MARKS = {"", "na", "n/a", "#n/a", "n/d", "#n/d", "nan", "null", "none"}
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


def parse_table(
    sheet: Sheet, spec: Spec, faults: Faults, marks_nearby: Callable[[str], set[str]]
) -> Table | None:
    """Read `sheet` as `spec` says. `marks_nearby` gives the decimal marks of its sister files."""
    separator, start = _find_header(sheet, spec)
    (line, header), *rows = islice(sheet.rows(separator), start, None)
    check_limit(f"columns in {sheet.label}", sum(c != "" for c in header), MAX_SERIES + 20)
    check_limit(f"cells in {sheet.label}", len(rows) * len(header), MAX_CELLS)
    rows = [row for row in rows if row[1] != header]
    known, others = _match_header(f"{sheet.label}, row {line}", header, spec, faults)
    if any(column.default is None and column.name not in known for column in spec.columns):
        return None
    _check_strays(sheet.label, header, rows, faults)

    numeric = [known[c.name] for c in spec.columns if c.kind != "text" and c.name in known]
    converter = _Converter(sheet.label, rows, faults)
    converter.settle_decimal_mark([*numeric, *others.values()], separator, marks_nearby)
    columns = {c.name: converter.column(c, c.name, known.get(c.name)) for c in spec.columns}
    names = sorted(others, key=name_key)
    values = np.empty((len(rows), len(names)))
    for position, name in enumerate(names):
        assert spec.others is not None
        values[:, position] = converter.column(spec.others, name, others[name])

    keys = [tuple(_sort_key(columns[name][row]) for name in spec.key) for row in range(len(rows))]
    order = sorted(range(len(rows)), key=keys.__getitem__)
    for first, second in pairwise(order if spec.key else ()):
        if keys[first] == keys[second] and not converter.spoilt(second, spec.key):
            cells = {name: columns[name][second] for name in spec.key if name in known}
            shown = [f"{name} {as_text(c)}" for name, c in cells.items() if c == c and c != ""]
            faults.add(
                f"{sheet.label}, row {rows[second][0]}, column {'/'.join(cells)}: "
                f"duplicate of row {rows[first][0]} ({', '.join(shown)})"
            )
    lines = np.array([rows[row][0] for row in order], dtype=np.int64)
    columns = {name: column[order] for name, column in columns.items()}
    return Table(sheet.label, lines, columns, frozenset(known), tuple(names), values[order], faults)


def _sort_key(value: str | float) -> str | float:
    if isinstance(value, str):
        return name_key(value)
    return -np.inf if np.isnan(value) else value


def _column_name(cell: Cell, spec: Spec) -> str | None:
    """The column of `spec` that a header cell names, with or without a unit in brackets."""
    key = name_key(_UNIT.sub("", as_text(cell)[:200])).lstrip("#")
    key = _PORTUGUESE.get(key, key)
    return next((column.name for column in spec.columns if name_key(column.name) == key), None)


def _find_header(sheet: Sheet, spec: Spec) -> tuple[str, int]:
    """The separator and the row that show the most expected names; titles show fewer."""
    best, found = (0, 0, False), None
    for separator in sheet.separators:
        for position, (_, cells) in enumerate(islice(sheet.rows(separator), _TITLE_ROWS)):
            names = {_column_name(cell, spec) for cell in cells[: 2 * MAX_SERIES]} - {None}
            # A header of one column shows no separator, so take one that leaves its rows whole.
            is_whole = bool(names) and len(cells) == 1 and _has_one_column(sheet, separator)
            score = (len(names), sum(cell != "" for cell in cells), is_whole)
            if names and score > best:
                best, found = score, (separator, position)
    if found is None:
        expected = ", ".join(column.name for column in spec.columns)
        raise InputError(f"{sheet.label}: found no header row; its columns are {expected}")
    return found


def _has_one_column(sheet: Sheet, separator: str) -> bool:
    return all(len(cells) == 1 for _, cells in sheet.rows(separator))


def _match_header(
    place: str, header: list[Cell], spec: Spec, faults: Faults
) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the columns that `spec` names, and of the others."""
    known: dict[str, int] = {}
    others: dict[str, int] = {}
    seen = set()
    for position, cell in enumerate(header):
        text, name = as_text(cell), _column_name(cell, spec)
        key = name_key(name or text)
        if name is None and (not key or _REMARKS.fullmatch(key) or key.startswith("unnamed:")):
            continue
        if key in seen:
            faults.add(f"{place}, column {text}: the column appears twice")
        elif name is not None:
            known[name] = position
        elif spec.others is not None:
            others[text] = position
        else:
            faults.add(f"{place}: {unknown('column', text, (c.name for c in spec.columns))}")
        seen.add(key)
    for column in spec.columns:
        if column.default is None and column.name not in known:
            faults.add(f"{place}: the column {column.name} is missing")
    return known, others


def _check_strays(label: str, header: list[Cell], rows: list[Row], faults: Faults) -> None:
    """Refuse cells under no heading, except in a first column that only numbers the rows."""
    for line, cells in rows:
        for position, cell in enumerate(cells):
            if position and cell != "" and (position >= len(header) or header[position] == ""):
                faults.add(
                    f"{label}, row {line}, column {position + 1}: {as_text(cell)[:40]!r} is under "
                    "no heading; does a number or name in this row contain the separator?"
                )
                break


class _Converter:
    """Converts the cells of one table, whose numbers share a decimal mark."""

    def __init__(self, label: str, rows: list[Row], faults: Faults) -> None:
        self.label, self.rows, self.faults = label, rows, faults
        self.readings: dict[str, dict[str, float]] = {}
        self.mark: str | None = None
        self.faulty: set[tuple[int, str]] = set()

    def spoilt(self, row: int, columns: tuple[str, ...]) -> bool:
        return any((row, column) in self.faulty for column in columns)

    def cells(self, position: int | None) -> list[Cell]:
        if position is None:
            return [""] * len(self.rows)
        return [cells[position] if position < len(cells) else "" for _, cells in self.rows]

    def settle_decimal_mark(
        self, positions: list[int], separator: str, marks_nearby: Callable[[str], set[str]]
    ) -> None:
        """Go by numbers that can be read only one way: this table's, else its sister files'."""
        votes = {".": 0, ",": 0}
        doubtful = []
        for text in (c for p in positions for c in self.cells(p) if isinstance(c, str)):
            if text not in self.readings:
                found = self.readings[text] = readings(text)
                if len(found) == 1:
                    votes[next(iter(found))] += 1
                elif len(set(found.values())) == 2:
                    doubtful.append(text)
        if any(votes.values()):
            self.mark = max(votes, key=votes.__getitem__)
        elif separator == "," and not any("," in text for text in doubtful):
            self.mark = "."
        elif doubtful and len(marks := marks_nearby(separator)) == 1:
            self.mark = marks.pop()

    def column(self, column: Column, name: str, position: int | None) -> NDArray[Any]:
        values: list[str | float] = []
        for row, cell in enumerate(self.cells(position)):
            try:
                values.append(self._value(cell, column))
            except InputError as error:
                self.faults.add(f"{self.label}, row {self.rows[row][0]}, column {name}: {error}")
                self.faulty.add((row, name))
                values.append("" if column.kind == "text" else np.nan)
        return np.array(values, dtype=object if column.kind == "text" else float)

    def _value(self, cell: Cell, column: Column) -> str | float:
        marked = column.gaps and isinstance(cell, str) and not self.readings.get(cell)
        if cell == "" or (marked and name_key(str(cell)) in _GAP_MARKS):
            if column.default is None:
                raise InputError("the cell is blank")
            return column.default
        if column.kind == "text":
            return as_text(cell)
        if column.kind == "month":
            if (month := as_month(cell)) is None:
                raise InputError(f"{as_text(cell)[:40]!r} is not a month (1 to 12, or a name)")
            return month
        number = cell if isinstance(cell, float) else self._number(str(cell), column)
        if column.kind == "integer" and not number.is_integer():
            raise InputError(f"{number:.10g} is not a whole number")
        if number < column.minimum:
            raise InputError(f"{number:.10g} is below the least allowed, {column.minimum:g}")
        if number > column.maximum:
            raise InputError(f"{number:.10g} is above the most allowed, {column.maximum:g}")
        return number

    def _number(self, text: str, column: Column) -> float:
        found = self.readings.get(text, {})
        if self.mark in found:
            return found[self.mark]
        if not found:
            if column.maximum == np.inf and text.lower() in ("inf", "infinity"):
                return np.inf
            raise InputError(f"{text[:40]!r} is not a number")
        if len(found) == 1:
            raise InputError(
                f"{text!r} does not fit the decimal mark {self.mark!r} of the table's other numbers"
            )
        small, large = sorted(found.values())
        if small != large:
            raise InputError(
                f"{text!r} is ambiguous: {small:g} or {large:g}? Nothing shows which mark is the "
                "decimal one: drop the thousands separator, or add a fourth decimal place"
            )
        return small
