"""JADE's files as ordinary tables: without their comments, and with one row of headings."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from os import PathLike

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.cells import Cell, Row, as_text
from headrace.base.errors import InputError, require
from headrace.base.names import name_key, unknown
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.files import TextSheet
from headrace.formats.tables.folder import Source, Tables
from headrace.formats.tables.header import Sheet, find_header
from headrace.hydro.calendar import WEEK, Calendar

YEAR = Column("YEAR", "integer", minimum=0, maximum=9999)
WEEK_NUMBER = Column("WEEK", "integer", minimum=0, maximum=WEEK.per_year)
_SYNONYMS = {
    "STATION": ["LINE", "GENERATOR", "NAME"],
    "REDUCTION": ["OUTAGE", "MW"],
    "LOADBLOCK": ["BLOCK"],
    "TRANCHE": ["SEGMENT"],
    "PRICE": ["COST", "BID_PRICE"],
}
_DATE = ["year", "week"]
_COMMENT_LINE = re.compile(r'^[ \t"]*%.*$', re.MULTILINE)


def text(name: str) -> Column:
    return Column(name, "text")


def amount(name: str, default: float | None = None) -> Column:
    """With a default, "na" stands for it."""
    return Column(name, default=default, minimum=0, gaps=default is not None)


def by_week(name: str, *keys: Column, default: float | None = None) -> Spec:
    """A table with a row per week, and a column per block, station or the like."""
    columns = (*keys, YEAR, WEEK_NUMBER)
    values = Column("value", default=default, gaps=default is not None)
    return Spec(name, columns, tuple(column.name for column in columns), values)


class JadeTables(Tables):
    """A case's folder. Its data may lie in data_files, and a scenario's in a folder of that."""

    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__(path, _SYNONYMS)
        self.warnings: list[str] = []
        if (self.path / "data_files").is_dir():
            self._sources |= Tables(self.path / "data_files")._sources

    def use_scenario(self, name: str) -> None:
        self._sources |= Tables(self.path / "data_files" / name)._sources

    def first_of(self, newer: Spec, older: Spec) -> tuple[Table | None, bool]:
        """JADE has two layouts for some data. Gives the table, and whether it is the newer."""
        is_newer = newer.name in self
        return self.read(newer if is_newer else older), is_newer

    def in_file_order(self, spec: Spec, names: Sequence[str]) -> list[str]:
        """`names` as they first occur in the file. A range of names goes by that order."""
        sheet = self._sheet(self._sources[self._key(spec.name)][0], spec)
        separator, _ = find_header(sheet, spec, {})
        cells = (name_key(as_text(cell)) for _, row in sheet.rows(separator) for cell in row)
        order = {key: at for at, key in enumerate(dict.fromkeys(cells))}
        return sorted(names, key=lambda name: order.get(name_key(name), 0))

    def unused(self) -> Iterator[tuple[str, int]]:
        """The name of each file that was not read, and its rows of data."""
        for key in sorted(self._sources.keys() - self._asked.keys()):
            try:
                sheet = self._sheet(self._sources[key][0], Spec(key, ()))
                rows = [row for _, row in sheet.rows(sheet.separators[0])]
            except InputError:  # a file that is not used cannot stop the run
                continue
            if rows and rows[0][:2] != _OPTIONS:
                yield sheet.label, len(rows)

    def _sheet(self, source: Source, spec: Spec) -> Sheet:
        sheet = super()._sheet(source, spec)
        if isinstance(sheet, TextSheet):
            lines = re.sub(r"\r\n?", "\n", sheet.text)
            return _JadeText(sheet.label, _COMMENT_LINE.sub("", lines))
        return replace(sheet, content=list(_tidied(sheet.content)))


@dataclass(frozen=True)
class _JadeText(TextSheet):
    def rows(self, separator: str) -> Iterator[Row]:
        rows = list(_tidied(super().rows(separator)))
        # JADE's rows may stop early, which in another table would hint at a lost separator.
        width = max((len(cells) for _, cells in rows), default=0)
        return ((line, [*cells, *[""] * (width - len(cells))]) for line, cells in rows)


# The headings that a run file lacks.
_OPTIONS: list[Cell] = ["OPTION", "VALUE"]


def _tidied(rows: Iterable[Row]) -> Iterator[Row]:
    """The names above YEAR and WEEK move into their row, and CO2_CONTENT becomes week 0."""
    cleaned = [(line, kept) for line, cells in rows if (kept := _without_comment(cells))]
    keys = [[name_key(as_text(cell)) for cell in cells[:2]] for _, cells in cleaned]
    if any(len(key) == 2 and key[0] == "numberofweeks" for key in keys):
        yield cleaned[0][0] - 1, _OPTIONS
        yield from ((line, cells) for line, cells in cleaned if len(cells) > 1)
        return
    if _DATE not in keys or len(cleaned[start := keys.index(_DATE)][1]) > 2:
        yield from cleaned
        return
    above = {key[0]: row for key, row in zip(keys[:start], cleaned, strict=False)}
    names = above.get("catchment") or above.get("") or (0, [])
    yield cleaned[start][0], ["YEAR", "WEEK", *names[1][2:]]
    if content := above.get("co2content"):
        yield content[0], ["0", "0", *content[1][2:]]
    yield from cleaned[start + 1 :]


def _without_comment(cells: list[Cell]) -> list[Cell]:
    kept: list[Cell] = []
    for cell in cells:
        if not isinstance(cell, str):
            kept.append(cell)
            continue
        value = cell.partition("%")[0].strip()
        kept.append("na" if value.lower() == "default" else value)
        if "%" in cell:
            break
    while kept and kept[-1] == "":
        kept.pop()
    return kept


def week_counts(table: Table) -> Floats:
    """Each row's week, counted like `Calendar.counts`."""
    return WEEK.per_year * table["YEAR"] + table["WEEK"] - 1


def values_by_stage(table: Table, calendar: Calendar, what: str = "") -> Floats:
    """(stages, columns) from a table with a row for each week of the horizon."""
    rows = {count: row for row, count in enumerate(week_counts(table).tolist())}
    if missing := [count for count in calendar.counts.tolist() if count not in rows]:
        year, week = divmod(missing[0], WEEK.per_year)
        more = f", nor for {len(missing) - 1} later week(s) of the horizon" * (len(missing) > 1)
        table.fault(None, None, f"no row{what} for week {week + 1} of {year}{more}")
        return np.full((calendar.stages, len(table.other_names)), nan)
    return table.other_values[[rows[count] for count in calendar.counts.tolist()]]


def chosen(table: Table, row: int, column: str, items: Sequence[str]) -> np.ndarray:
    """Which of `items` a cell such as ``all;!SI`` or ``1-13;40`` selects."""
    keys = [name_key(item) for item in items]

    def position(word: str) -> int:
        key = name_key(word.strip().lstrip("0") if word.strip().isdigit() else word)
        require(key in keys, unknown(column.lower(), word, items))
        return keys.index(key)

    selected = np.zeros(len(items), bool)
    try:
        for part in filter(None, map(str.strip, table[column][row].split(";"))):
            words = part.removeprefix("!")
            if words.lower() == "all":
                first, last = 0, len(items) - 1
            else:
                ends = (
                    [words]
                    if name_key(words) in keys and not words[0].isdigit()
                    else words.split("-")
                )
                first, last = position(ends[0]), position(ends[-1])
                require(len(ends) <= 2 and first <= last, f"{words[:40]!r} is no range")
            selected[first : last + 1] = not part.startswith("!")
    except InputError as error:
        table.fault(row, column, str(error))
    return selected


def chosen_stages(table: Table, row: int, calendar: Calendar) -> np.ndarray:
    """The stages that the sets in a row's YEAR and WEEK select."""
    first = min(1900, calendar.years[0])
    years = chosen(
        table, row, "YEAR", [str(year) for year in range(first, calendar.years[-1] + 200)]
    )
    weeks = chosen(table, row, "WEEK", [str(week + 1) for week in range(WEEK.per_year)])
    return years[calendar.years - first] & weeks[calendar.seasons]
