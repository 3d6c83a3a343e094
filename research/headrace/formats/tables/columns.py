"""What a table should hold, and what one was found to hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers
from headrace.base.cells import Cell
from headrace.base.dates import Moment, read_months, read_weeks
from headrace.base.names import listed, name_key, unknown
from headrace.formats.tables.faults import Faults, Place
from headrace.formats.tables.units import PLAIN, Quantity


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes
    ----------
    default
        The value of a blank cell or an absent column; None if both are faults. Use "" or NaN
        for "not given".
    minimum, maximum
        The range of a number. With an infinite `maximum`, "inf" is accepted.
    gaps
        Whether marks such as "NA" and "-" count as blank.
    unit
        The units that a number may be stated in.
    share_of
        The column of which a percentage in this one is a share. If it is another table's, the
        share stays, and `Table.is_share` marks it.
    year
        For a month: the column that takes the year of a date.
    past
        For a month: whether its dates are on record, which settles two-digit years.
    is_weekly
        For a month: whether it holds weeks instead.
    dates_to
        For an integer: the column of months that takes any date found in this one.
    """

    name: str
    kind: Literal["text", "number", "integer", "month"] = "number"
    default: str | float | None = None
    minimum: float = -1e12
    maximum: float = 1e12
    gaps: bool = False
    unit: Quantity = PLAIN
    share_of: str = ""
    year: str = ""
    past: bool = False
    is_weekly: bool = False
    dates_to: str = ""

    def seasons(self, cells: Sequence[Cell]) -> list[Moment | str]:
        """For a month: each cell's month or week, or what is wrong with it."""
        return (read_weeks if self.is_weekly else read_months)(cells, self.past)


@dataclass(frozen=True)
class Spec:
    """A table's name and columns.

    Attributes
    ----------
    key
        The columns that identify a row. Rows are sorted by them, and a repeat is a fault.
    others
        For a table with a column per region or series: what those columns hold.
    label
        What the others are of, such as "region". A table with a column of this name and a
        `month` may have a row for each of them, and a column per month or one of values.
    """

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    others: Column | None = None
    required: bool = True
    label: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """A table's columns as arrays, in an order that does not depend on the file's.

    Text columns hold `str`, and all others floats. A cell with a fault holds "" or NaN, so that
    checking can go on: comparisons with NaN are false and add no second fault.

    Attributes
    ----------
    lines
        Each row's number in the file.
    given
        The columns of the `Spec` that the file has.
    other_names, other_values
        The columns of `Spec.others`, sorted by name, and their (rows, columns) values.
    percentages
        The columns in which a number was given as a percentage.
    skipped
        The other columns that were not to be read.
    titles
        What the file calls a column, if `columns` has it under another name.
    """

    label: str
    lines: Integers
    columns: dict[str, NDArray[Any]]
    given: frozenset[str]
    other_names: tuple[str, ...]
    other_values: Floats
    faults: Faults
    percentages: frozenset[str] = frozenset()
    skipped: tuple[str, ...] = ()
    titles: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.columns[column]

    def fault(
        self,
        row: SupportsIndex | None,
        column: str | None,
        message: str,
        *,
        unless_faulty: bool = False,
    ) -> None:
        """Record a fault; `row` is a position in the arrays.

        `unless_faulty` holds it back if the cell already has one, which is then the cause.
        """
        place = self.place(row, column)
        if not (unless_faulty and place in self.faults):
            self.faults.add(message, place)

    def place(self, row: SupportsIndex | None = None, column: str | None = None) -> Place:
        column = column and self.titles.get(column, column)
        return Place(self.label, None if row is None else int(self.lines[int(row)]), column)

    def is_share(self, column: str) -> NDArray[np.bool_]:
        """The rows in which `column` is a share of something that this table lacks."""
        return self.columns.get(f"{column}%", np.zeros(len(self), bool))

    def take(self, rows: Integers | Sequence[int]) -> "Table":
        """A table of these `rows`, in their order."""
        at = np.asarray(rows, dtype=np.int64)
        columns = {name: column[at] for name, column in self.columns.items()}
        return replace(
            self, lines=self.lines[at], columns=columns, other_values=self.other_values[at]
        )

    def positions(self, column: str, names: Sequence[str], what: str) -> Integers:
        """Where each cell of `column` is in `names`; -1 if blank, or unknown (a fault)."""
        index = {name_key(name): position for position, name in enumerate(names)}
        found = np.array([index.get(name_key(name), -1) for name in self[column]], dtype=np.int64)
        for row in np.flatnonzero((found < 0) & (self[column] != "")):
            self.fault(int(row), column, unknown(what, self[column][row], names))
        return found

    def others_for(self, names: Sequence[str], what: str, default: float | None = None) -> Floats:
        """`other_values` with a column per name; a missing one is `default`, or a fault."""
        index = {name_key(name): position for position, name in enumerate(names)}
        values = np.full((len(self), len(names)), np.nan if default is None else default)
        for name, column in zip(self.other_names, self.other_values.T, strict=True):
            if name_key(name) in index:
                values[:, index.pop(name_key(name))] = column
            else:
                self.fault(None, name, unknown(what, name, names))
        if default is None and index:
            missing = listed([repr(names[position]) for position in index.values()])
            self.fault(None, None, f"no column for {what} {missing}")
        return values

    def check_order(self, low: str, high: str) -> None:
        """Record a fault for each row whose `low` column is above its `high` column."""
        for row in np.flatnonzero(self[low] > self[high]):
            message = f"{self[low][row]:.10g} is above {high}, {self[high][row]:.10g}"
            self.fault(int(row), low, message)
