"""Accounting for every line of a table: it is data, or plainly none, or it is reported."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from headrace.base.cells import (
    Cell,
    Row,
    Unreadable,
    as_number,
    as_text,
    is_dash,
    is_number,
)
from headrace.base.dates import moments
from headrace.base.names import name_key
from headrace.formats.tables.faults import Faults, Place
from headrace.formats.tables.header import Header, cell_at
from headrace.formats.tables.units import Unit, unit_key

_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|totais|sum|soma)\b", re.I)
_STATISTIC = re.compile(r"mean|average|avg|media|mlt|annual|anual|m(in|ax)(imum|imo|ima)?")
_FOOTNOTE = re.compile(r"#|\*|```|(source|fonte|note|nota|obs)\w*\b|[^:]*[^\W\d]:", re.I)
_UNITS_LABEL = re.compile(r"(unit|unidade)s?")
_SPLIT_THOUSANDS = re.compile(r"(?:^|\n)-?[1-9]\d{0,2}\n\d{3}(?:\.\d+)?(?:\n|$)")


def is_summary(name: str) -> bool:
    """Whether `name` is that of a total or a mean of other rows or columns."""
    return bool(_TOTAL.match(name) or _STATISTIC.fullmatch(name_key(name).rstrip(".")))


@dataclass(frozen=True)
class Body:
    """The lines around one `header`. `separator` is "" in a workbook.

    `is_unwanted` holds for the names of rows that would be left out in any case.
    """

    label: str
    separator: str
    header: Header
    faults: Faults
    is_unwanted: Callable[[str], bool]

    def data(self, above: Sequence[Row], below: Sequence[Row]) -> list[Row]:
        """The rows that hold data. A row of units goes into the header."""
        rows = [row for row in below if row[1] != self.header.cells and not self._is_comment(row)]
        if len(rows) > 1 and self._is_units(rows[0][1]):
            self._take_units(*rows.pop(0))
        for line, cells in above:
            self._check_title(line, cells)
        rows = [row for row in rows if not self._is_total(row, rows)]
        lengths, width = Counter(len(cells) for _, cells in rows), len(self.header.cells)
        usual = max(lengths, key=lambda length: (lengths[length], length == width), default=width)
        for line, cells in rows:
            self._check_strays(line, cells)
            self._check_alignment(line, cells, usual)
        return rows

    def _positions(self, *kinds: str, required: bool = False) -> list[int]:
        return [
            position
            for position, column in self.header.columns.items()
            if column.kind in kinds and not (required and column.default is not None)
        ]

    def _note(self, line: int, message: str) -> None:
        self.faults.notes.add(message, Place(self.label, line))

    def _is_comment(self, row: Row) -> bool:
        line, cells = row
        filled = {position for position, cell in enumerate(cells) if cell != ""}
        if filled <= set(self.header.remarks):
            return True
        text = as_text(cells[min(filled)])
        if text.startswith("```"):
            return True
        if len(self.header.columns) == 1 and self._positions("text"):
            return False
        is_alone = len({cells[position] for position in filled}) == 1
        is_prose = text.startswith("#") and not any(map(is_number, cells))
        if (is_alone or is_prose) and _FOOTNOTE.match(text) and not moments(text):
            self._note(line, f"{text[:40]!r} was taken for a comment")
            return True
        if text.startswith("#"):
            self._note(line, f"{text[:40]!r} was read as data, although it begins with #")
        return False

    def _is_units(self, cells: list[Cell]) -> bool:
        def is_label(position: int) -> bool:
            cell, title = cell_at(cells, position), self.header.cells[position]
            text = as_text(cell)
            is_bracketed = text[:1] + text[-1:] in ("()", "[]")
            is_word = _UNITS_LABEL.fullmatch(name_key(text))
            return cell in ("", title) or is_dash(cell) or is_bracketed or bool(is_word)

        numeric = self._positions("number", "integer", "month")
        return (
            bool(numeric)
            and all(map(is_label, self._positions("text")))
            and not any(as_number(cell_at(cells, at)).values for at in numeric)
            and not any(moments(cell_at(cells, at)) for at in self._positions("month"))
            and not any(isinstance(cell, Unreadable) for cell in cells)
        )

    def _take_units(self, line: int, cells: list[Cell]) -> None:
        units = self.header.units
        for position in self._positions("number"):
            cell = cell_at(cells, position)
            if cell in ("", self.header.cells[position]) or is_dash(cell):
                continue
            if units[position] and unit_key(units[position]) != unit_key(str(cell)):
                message = (
                    f"the unit {as_text(cell)[:40]!r} is not the header's, {units[position]!r}"
                )
                self.faults.add(message, Place(self.label, line))
            units[position] = as_text(cell).strip("()[]")

    def _check_title(self, line: int, cells: list[Cell]) -> None:
        """Refuse a row of data above the header, and a title that states another unit."""
        if self._is_data(cells):
            message = f"this row of data is above the header, in row {self.header.line}"
            self.faults.add(message, Place(self.label, line))
        columns = self.header.columns
        bare = {columns[at].unit for at in self._positions("number") if not self.header.units[at]}
        stated = {unit_key(unit) for unit in self.header.units.values()}
        for cell in cells:
            words = re.findall(r"[^\s(),;:\[\]]+", as_text(cell))
            for before, word in pairwise(["", *words]):
                key = unit_key(word)
                if len(key) < 2 or key in stated or is_number(before):
                    continue
                knowing = [quantity for quantity in bare if quantity.knows(word)]
                if knowing and all(q.units.get(key, Unit(0)).factor != 1 for q in knowing):
                    self.faults.add(
                        f"the title speaks of {word!r}; put each column's unit in brackets "
                        "after its name, so that it is clear which numbers to convert",
                        Place(self.label, line),
                    )

    def _is_data(self, cells: list[Cell]) -> bool:
        columns = self.header.columns
        filled = {at: cell for at in columns if (cell := cell_at(cells, at)) != ""}
        needed = {
            min(columns),
            *self._positions("text", "integer", "month", "number", required=True),
        }
        numbers = [filled[at] for at in self._positions("number", "integer") if at in filled]
        return (
            len(filled) > 1
            and needed <= filled.keys()
            and bool(numbers)
            and all(is_number(cell) or is_dash(cell) for cell in numbers)
            and all(moments(filled[at]) for at in self._positions("month") if at in filled)
            and not is_summary(as_text(filled[min(columns)]))
            and list(map(as_text, cells)) != [str(n + 1) for n in range(len(cells))]
        )

    def _is_total(self, row: Row, rows: Sequence[Row]) -> bool:
        """A name alone does not make a total, as a plant or a company may be called so."""
        line, cells = row
        position, first = next((at, cell) for at, cell in enumerate(cells) if cell != "")
        if not isinstance(first, str) or not is_summary(first) or len(rows) == 1:
            return False
        if position in self._positions("text"):
            if not _TOTAL.match(first) or not self._positions("number"):
                return False
            is_whole = all(
                cell_at(cells, at) != "" for at in self._positions("text", required=True)
            )
            others = [other for number, other in rows if number != line]
            if is_whole and not self.is_unwanted(first) and not self._holds_sum(cells, others):
                self._note(
                    line, f"{first[:40]!r} was read as data; remove the row if it is a total"
                )
                return False
        self._note(line, f"{first[:40]!r} was left out, as a summary of other rows")
        return True

    def _holds_sum(self, cells: list[Cell], others: Sequence[list[Cell]]) -> bool:
        for position in self._positions("number") if len(others) > 1 else ():
            parts = [as_number(cell_at(other, position)).values for other in others]
            for mark, value in as_number(cell_at(cells, position)).values.items():
                terms = [part[mark] for part in parts if part.get(mark)]
                if len(terms) > 1 and math.isclose(value, sum(terms), rel_tol=1e-4):
                    return True
        return False

    def _check_strays(self, line: int, cells: list[Cell]) -> None:
        """Refuse cells under no heading, except in a first column that only numbers the rows."""
        titles = self.header.cells
        if titles[0] == "" and cells[0] != "" and not is_number(cells[0]):
            self._note(line, f"{as_text(cells[0])[:40]!r} is under no heading and was not read")
        for position, cell in enumerate(cells):
            if position and cell != "" and cell_at(titles, position) == "":
                hint = "; does a number or name in this row contain the separator?"
                self.faults.add(
                    f"{as_text(cell)[:40]!r} is under no heading{hint * bool(self.separator)}",
                    Place(self.label, line, str(position + 1)),
                )
                return

    def _check_alignment(self, line: int, cells: list[Cell], usual: int) -> None:
        """A separator too many or too few moves cells into columns where they may pass."""
        width = len(self.header.cells)
        if any(cell != "" for cell in cells[width:]):
            return  # refused already
        remarks = (cell_at(cells, position) for position in self.header.remarks)
        pushed = next((as_text(cell) for cell in remarks if is_number(cell)), None)
        is_long = bool(self.separator) and len(cells) > usual
        is_split = self.separator == "," and _SPLIT_THOUSANDS.search("\n".join(map(str, cells)))
        overflows = bool(self.separator) and len(cells) > width
        if (pushed and overflows) or (is_long and is_split and (pushed or overflows)):
            self.faults.add(
                f"the row has {len(cells)} cells where {min(usual, width)} are expected; "
                "does a number or name in it contain the separator?",
                Place(self.label, line),
            )
        elif pushed:
            self._note(line, f"the number {pushed!r} is among the notes; have cells shifted?")
        elif (is_long and overflows) or (
            self.separator and len(cells) <= max(self.header.columns) < usual
        ):
            message = f"the row has {len(cells)} cells and most have {usual}; have cells shifted?"
            self._note(line, message)
