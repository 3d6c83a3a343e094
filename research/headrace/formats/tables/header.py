"""Finding a table's header, and what each of its cells names."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeAlias

from headrace.base.cells import Cell, Row, as_text
from headrace.base.errors import InputError
from headrace.base.limits import MAX_SERIES
from headrace.base.names import name_key, shortened, unknown
from headrace.formats.tables.columns import Column, Spec
from headrace.formats.tables.faults import Faults, Place
from headrace.formats.tables.files import TextSheet
from headrace.formats.tables.units import unit_key
from headrace.formats.tables.workbooks import WorkbookSheet

Sheet: TypeAlias = TextSheet | WorkbookSheet
# Other names for a column or a table, by its own name.
Synonyms: TypeAlias = Mapping[str, Sequence[str]]

_TITLE_ROWS = 50
_REMARKS = re.compile(r"((comment|note|remark|nota|comentario)s?|obs\.?|observac(ao|oes))\d*")
_BRACKETS = re.compile(r"(.*?\S)\s*[(\[（]([^()\[\]（）]*)[)\]）]")


class Vocabulary:
    """The ways in which a header may name the columns of `spec`."""

    def __init__(self, spec: Spec, synonyms: Synonyms) -> None:
        self._columns = {
            name_key(word): column
            for column in spec.columns
            for word in synonyms.get(column.name, ())
        } | {name_key(column.name): column for column in spec.columns}

    def lookup(self, cell: Cell) -> tuple[Column, str, bool] | None:
        """The column that `cell` names, the unit that it states, and whether it is a synonym."""
        text = as_text(cell)[:200].lstrip("#")
        for name, unit, is_bracketed in [(text, "", True), *_splits(text)]:
            column = self._columns.get(name_key(name.replace(".", "")))
            if column is not None and (is_bracketed or column.unit.knows(unit)):
                return column, unit, name_key(name) != name_key(column.name)
        return None


@dataclass
class Header:
    """Where the columns are, by position in `cells`.

    Attributes
    ----------
    known, others, skipped
        The columns that the `Spec` names, its others, and the others that are not to be read.
    columns, units
        What each column that is read holds, and the unit stated for it.
    """

    line: int
    cells: list[Cell]
    known: dict[str, int] = field(default_factory=dict)
    others: dict[str, int] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    remarks: list[int] = field(default_factory=list)
    columns: dict[int, Column] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)


def find_header(sheet: Sheet, spec: Spec, synonyms: Synonyms) -> tuple[str, int]:
    """The separator and the row that show the most expected names; titles show fewer."""
    label = (Column(spec.label, "text"),) if spec.label else ()
    vocabulary = Vocabulary(Spec(spec.name, spec.columns + label), synonyms)
    best, found, unreadable = (0, 0, False), None, None
    for separator in sheet.separators:
        try:
            for position, (_, cells) in enumerate(islice(sheet.rows(separator), _TITLE_ROWS)):
                matches = map(vocabulary.lookup, cells[: 2 * MAX_SERIES])
                if not (names := {match[0].name for match in matches if match}):
                    continue
                # A header of one column shows no separator, so take one that leaves rows whole.
                is_whole = len(cells) == 1 and _has_one_column(sheet, separator)
                score = (len(names), len(set(cells) - {""}), is_whole)
                if score > best:
                    best, found = score, (separator, position)
        except InputError as error:
            unreadable = unreadable or error
    if found is None:
        expected = ", ".join(column.name for column in spec.columns)
        raise unreadable or InputError(
            f"{sheet.label}: found no header row; its columns are {expected}"
        )
    return found


def match_header(
    label: str,
    rows: Sequence[Row],
    spec: Spec,
    vocabulary: Vocabulary,
    skip: Callable[[str], bool],
    faults: Faults,
) -> Header:
    """The header, which is the first of `rows`."""
    header = Header(*rows[0])
    place = Place(label, header.line)
    matches = [vocabulary.lookup(cell) for cell in header.cells]
    by_own_name = {match[0].name for match in matches if match and not match[2]}
    seen: dict[str, int] = {}
    for position, (cell, match) in enumerate(zip(header.cells, matches, strict=True)):
        text = as_text(cell)
        if match and match[2] and match[0].name in by_own_name:
            match = None
        if match is None and is_aside(cell):
            header.remarks += [position] * bool(_REMARKS.fullmatch(name_key(text)))
            continue
        if match is None and spec.others is None:
            message = unknown("column", text, (column.name for column in spec.columns))
            faults.add(f"{message}, and notes for anything else", place)
            continue
        column = match[0] if match else spec.others
        assert column is not None
        name, unit = (column.name, match[1]) if match else without_unit(text, column)
        if match is None and skip(name):
            header.skipped.append(name)
        elif (first := seen.setdefault(name_key(name), position)) == position:
            (header.known if match else header.others)[name] = position
            header.columns[position], header.units[position] = column, unit
        elif any(cell_at(row, position) not in ("", cell_at(row, first)) for _, row in rows[1:]):
            faults.add("the column appears twice", place._replace(column=shortened(text, 80)))
    return header


def is_aside(title: Cell) -> bool:
    """Whether a column is no part of the data: it has remarks, or no name."""
    key = name_key(as_text(title))
    return not key or bool(_REMARKS.fullmatch(key)) or key.startswith("unnamed:")


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def _splits(text: str) -> list[tuple[str, str, bool]]:
    """The ways to take `text` for a name and a unit, and whether brackets set the unit apart."""
    if match := _BRACKETS.fullmatch(text):
        return [(match[1], match[2], True)]
    gaps = list(re.finditer(r"[\s_,]+", text))[-3:]
    return [(text[: gap.start()], text[gap.end() :], False) for gap in gaps]


def without_unit(text: str, column: Column) -> tuple[str, str]:
    """The name of one of the other columns, and its unit. What is no unit is part of the name."""
    units = column.unit.units
    for name, unit, is_bracketed in _splits(text) if len(text) <= 1000 else ():
        # Without brackets, a word such as "share" or "1" more likely belongs to the name.
        is_plain = unit_key(unit) in units and "1" not in units
        if column.unit.knows(unit) and not unit.isdigit() and (is_bracketed or is_plain):
            return name, unit
    return text, ""


def _has_one_column(sheet: Sheet, separator: str) -> bool:
    try:
        return all(len(cells) == 1 for _, cells in sheet.rows(separator))
    except InputError:
        return False
