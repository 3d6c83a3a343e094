"""From the cells of one table to its values: decimal marks, units, blanks and ranges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats
from headrace.base.cells import (
    Cell,
    Formatted,
    Number,
    Unreadable,
    as_number,
    as_text,
    is_accounting_zero,
    is_dash,
    scaled,
)
from headrace.base.dates import Moment
from headrace.base.errors import InputError, require
from headrace.base.names import name_key
from headrace.formats.tables.columns import Column
from headrace.formats.tables.faults import Faults, Place
from headrace.formats.tables.units import PERCENT, SHARE, Unit, unit_key

_GAP_MARKS = {"", "na", "n/a", "#n/a", "n/d", "#n/d", "nan", "null", "none"}


@dataclass
class Conventions:
    """What the units of several tables leave unconverted, and must therefore agree on."""

    stated: dict[str, tuple[str, Place]] = field(default_factory=dict)

    def agree(self, unit: Unit, place: Place) -> None:
        for topic, value in unit.conventions:
            first, where = self.stated.setdefault(topic, (value, place))
            # A bare "$" may be any dollar, or the real.
            if not (first.endswith(value) or value.endswith(first)):
                raise InputError(f"the {topic} is {value} here, but {first} in {where}")


class Converter:
    """Converts the columns of one table, whose numbers share a decimal mark.

    Attributes
    ----------
    lines
        Each row's number in the file.
    percentages
        By column, the rows that were given as a percentage.
    """

    def __init__(
        self, label: str, lines: Sequence[int], faults: Faults, conventions: Conventions
    ) -> None:
        self.label, self.lines, self.faults = label, lines, faults
        self.percentages: dict[str, list[int]] = {}
        self._conventions = conventions
        self._numbers: dict[str, Number] = {}
        self._mark: str | None = None

    def settle_decimal_mark(
        self,
        columns: Sequence[tuple[Column, Sequence[Cell]]],
        separator: str,
        marks_nearby: Callable[[str], set[str]],
    ) -> None:
        """Go by numbers that can be read only one way: this table's, else its sister files'."""
        votes = {".": 0, ",": 0}
        doubtful = []
        for column, cells in columns:
            for text in {cell for cell in cells if isinstance(cell, str)}:
                found = self._number(text).values
                if column.kind == "integer":
                    found = {mark: value for mark, value in found.items() if value.is_integer()}
                if len(found) == 1:
                    votes[next(iter(found))] += 1
                elif len(set(found.values())) == 2:
                    doubtful.append(text)
        if any(votes.values()):
            self._mark = max(votes, key=votes.__getitem__)
        elif doubtful and len(marks := marks_nearby(separator)) == 1:
            self._mark = next(iter(marks))
        elif doubtful and not marks and separator == "," and "," not in "".join(doubtful):
            self._mark = "."

    def months(self, column: Column, cells: Sequence[Cell]) -> tuple[Floats, Floats]:
        """The months, and the years of those that are dates."""
        found = np.full((2, len(cells)), np.nan)
        for row, moment in enumerate(column.seasons(cells)):
            cell = cells[row]
            if isinstance(moment, Moment):
                found[:, row] = moment.season, np.nan if moment.year is None else moment.year
            elif (cell == "" or is_dash(cell)) and column.default is not None:
                found[0, row] = column.default
            else:
                reason = cell if isinstance(cell, Unreadable) else moment
                self.fault(row, column.name, "the cell is blank" if cell == "" else str(reason))
                if cell != "":
                    self.faults.mark([self.place(row, column.year)])
        return found[0], found[1]

    def column(
        self, column: Column, name: str, cells: Sequence[Cell], unit: str, header: Place
    ) -> NDArray[Any]:
        """The values under `name`, for which the `header` states `unit`."""
        is_text = column.kind == "text"
        values = np.full(len(cells), "" if is_text else np.nan, object if is_text else float)
        if column.kind != "number" and not column.unit.knows(unit):
            unit = ""  # brackets after the name of a label or a count hold a remark
        try:
            self._check_stated_unit(column, cells, unit, header._replace(column=name))
        except InputError as error:
            self.faults.add(str(error), header._replace(column=name))
            self.faults.mark(self.place(row, name) for row in range(len(cells)))
            return values
        for row, cell in enumerate(cells):
            try:
                values[row] = self._value(cell, column, unit, row, name)
            except InputError as error:
                self.fault(row, name, str(error))
        return values

    def place(self, row: int, name: str) -> Place:
        return Place(self.label, self.lines[row], name)

    def fault(self, row: int, name: str, message: str) -> None:
        if (place := self.place(row, name)) not in self.faults:
            self.faults.add(message, place)

    def _number(self, cell: Cell) -> Number:
        if not isinstance(cell, str):
            return as_number(cell)
        if cell not in self._numbers:
            self._numbers[cell] = as_number(cell)
        return self._numbers[cell]

    def _check_stated_unit(
        self, column: Column, cells: Sequence[Cell], unit: str, place: Place
    ) -> None:
        self._unit(column, unit, place)
        if unit_key(unit) in PERCENT:
            bare = [n for n in map(self._number, cells) if n.values and not n.unit]
            largest = max((max(number.values.values()) for number in bare), default=0)
            require(
                not 0 < largest <= 1,
                "the header says %, but no number is above 1, so they may be shares already: "
                "write % in the cells, or drop it from the header",
            )

    def _unit(self, column: Column, text: str, place: Place) -> Unit:
        if column.share_of and unit_key(text) in PERCENT:
            return SHARE.unit(text)
        unit = column.unit.unit(text)
        self._conventions.agree(unit, place)
        return unit

    def _value(self, cell: Cell, column: Column, unit: str, row: int, name: str) -> str | float:
        if isinstance(cell, Unreadable):
            raise InputError(cell)
        if column.kind == "text":
            is_mark = column.gaps and name_key(as_text(cell)) in _GAP_MARKS
            if cell == "" or is_mark or (column.default is not None and is_dash(cell)):
                return _default(column)
            return as_text(cell)
        number = self._number(cell)
        if not number.values:
            return _without_number(cell, column)
        own = number.unit
        is_known = column.unit.knows(own) or unit_key(own) in PERCENT if own else False
        if isinstance(cell, Formatted) and not is_known:
            own = ""  # a format's text is often no unit
        value, stated = self._by_decimal_mark(cell, number), own or unit
        if number.currency:
            self._unit(column, number.currency, self.place(row, name))
        if stated:
            factor = self._unit(column, stated, self.place(row, name)).factor
            value = scaled(value, factor)
            if unit_key(stated) in PERCENT:
                self.percentages.setdefault(name, []).append(row)
            elif own and unit and factor != self._unit(column, unit, self.place(row, name)).factor:
                raise InputError(f"the cell is in {own!r}, but the header says {unit!r}")
        _check_range(value, column)
        return value

    def _by_decimal_mark(self, cell: Cell, number: Number) -> float:
        found = number.values
        if self._mark in found:
            return found[self._mark]
        if len(found) == 1 and self._mark is not None:
            raise InputError(
                f"{cell!r} does not fit the decimal mark {self._mark!r} of the table's "
                "other numbers"
            )
        small, large = min(found.values()), max(found.values())
        if small != large:
            raise InputError(
                f"{cell!r} is ambiguous: {small:g} or {large:g}? Nothing shows which mark is the "
                "decimal one: drop the thousands separator, or add a fourth decimal place"
            )
        return small


def _default(column: Column) -> str | float:
    if column.default is None:
        raise InputError("the cell is blank")
    return column.default


def _without_number(cell: Cell, column: Column) -> str | float:
    text = as_text(cell)
    is_amount = column.kind == "number"
    if is_amount and is_dash(cell):
        if is_accounting_zero(cell) or column.default in (None, 0):
            _check_range(0, column)
            return 0.0
        require(column.gaps, "a dash may mean 0 or no value here: write 0, or leave the cell blank")
    if cell == "" or (column.gaps and name_key(text) in _GAP_MARKS):
        return _default(column)
    if is_dash(cell) and column.default is not None:
        return column.default
    if column.maximum == np.inf and text.lower() in ("inf", "infinity", "∞"):
        return np.inf
    raise InputError(f"{text[:40]!r} is not a number")


def _check_range(number: float, column: Column) -> None:
    if column.kind == "integer" and not number.is_integer():
        raise InputError(f"{number:.10g} is not a whole number")
    if number < column.minimum:
        raise InputError(f"{number:.10g} is below the least allowed, {column.minimum:g}")
    if number > column.maximum:
        is_share = "%" in column.unit.units and number <= 100
        hint = f"; write {number:g}% for a percentage" * is_share
        raise InputError(f"{number:.10g} is above the most allowed, {column.maximum:g}{hint}")
