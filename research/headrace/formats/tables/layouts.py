"""Tables of values by month and name that have a row for each name, not a column.

Such a table is read as it stands, so that faults name its own rows and columns, and then turned.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.base.cells import Cell, as_text, is_number
from headrace.base.dates import Moment, moments, week_of
from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.base.names import listed, name_key
from headrace.formats.tables.body import is_summary
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.files import MAX_CELLS
from headrace.formats.tables.header import Synonyms, Vocabulary, is_aside, without_unit


@dataclass(frozen=True)
class Layout:
    """How a table that stands for `target` is laid out.

    Attributes
    ----------
    month
        The column of `target` that the header spreads out, with a column per month; None if
        the months are in rows too, beside one column of values.
    """

    target: Spec
    spec: Spec
    month: Column | None

    def skips(self, name: str) -> bool:
        return self.month is not None and is_summary(name)

    def turn(self, table: Table, skip: Callable[[str], bool]) -> Table:
        """`table` with a column per name."""
        if table.skipped:
            message = f"the column {listed(table.skipped)} was left out, as a summary of others"
            table.faults.notes.add(message, table.place())
        table = self._by_month(table) if self.month else table
        labels = table[self.target.label]
        spelt = {name_key(name): name for name in sorted(set(labels), reverse=True) if name}
        names = [spelt[key] for key in sorted(spelt) if not skip(spelt[key])]
        check_limit(f"names in {table.label}", len(names), MAX_SERIES)
        position = {name_key(name): at for at, name in enumerate(names)}
        keys = [[name_key(as_text(cell)) for cell in table[name]] for name in self.target.key]
        first_rows: dict[tuple[str, ...], int] = {}
        firsts = [
            first_rows.setdefault(key, row) for row, key in enumerate(zip(*keys, strict=True))
        ]
        kept, row_of = np.unique(np.array(firsts, dtype=np.int64), return_inverse=True)
        check_limit(f"cells in {table.label}", len(kept) * len(names), MAX_CELLS)
        values, is_given = (
            np.full((len(kept), len(names)), np.nan),
            np.zeros((len(kept), len(names)), bool),
        )
        for row, label in enumerate(labels):
            if (at := position.get(name_key(label))) is not None:
                values[row_of[row], at], is_given[row_of[row], at] = (
                    table.other_values[row, 0],
                    True,
                )
        assert self.target.others is not None
        if self.target.others.default is None:
            for row, at in np.argwhere(~is_given):
                table.fault(kept[row], None, f"{names[at]!r} has no such row")
        skipped = tuple(name for key, name in spelt.items() if key not in position)
        return replace(
            table.take(kept), other_names=tuple(names), other_values=values, skipped=skipped
        )

    def _by_month(self, table: Table) -> Table:
        """A row for each row and month, with one column of values."""
        assert self.month is not None
        found = self.month.seasons(table.other_names)
        if problem := next((moment for moment in found if isinstance(moment, str)), None):
            raise InputError(
                f"{table.label}: the header has a column per {self.month.name}, but {problem}"
            )
        months = [moment for moment in found if isinstance(moment, Moment)]
        require(
            len({moment[:2] for moment in months}) == len(months),
            f"{table.label}: the header has two columns for one {self.month.name}",
        )
        tall = table.take(np.arange(len(table)).repeat(len(months)))
        columns = tall.columns | {
            self.month.name: np.tile([m.season for m in months], len(table)) * 1.0
        }
        if months[0].year is not None and self.month.year:
            columns[self.month.year] = np.tile([m.year or np.nan for m in months], len(table)) * 1.0
        return replace(tall, columns=columns, other_values=table.other_values.reshape(-1, 1))


def other_layout(spec: Spec, titles: Sequence[Cell], synonyms: Synonyms) -> Layout | None:
    """The layout that the header `titles` shows; None if it is that of `spec`."""
    month = next((column for column in spec.columns if column.kind == "month"), None)
    if not spec.label or spec.others is None or month is None:
        return None
    label = Column(spec.label, "text")
    tall = replace(spec, columns=(*spec.columns, label), key=(*spec.key, label.name))
    vocabulary = Vocabulary(tall, synonyms)
    matches = [vocabulary.lookup(cell) for cell in titles]
    named = {match[0].name for match in matches if match}
    rest = [
        without_unit(as_text(cell), spec.others)[0]
        for cell, match in zip(titles, matches, strict=True)
        if match is None and not is_aside(cell)
    ]
    counters = {column.name for column in spec.columns if column.dates_to}
    if named & {month.name, *counters}:
        return Layout(spec, tall, None) if label.name in named and len(rest) == 1 else None
    # Where rows may be counted in another way too, numbers do not show that they are months.
    rest_of_dates = [text for text in rest if not (counters and is_number(text))]
    weeks = [week_of(text) if month.is_weekly else None for text in rest_of_dates]
    months = [
        {"": week} if week else moments(t) for t, week in zip(rest_of_dates, weeks, strict=True)
    ]
    months = [found for found in months if found]
    if len(months) < 2 or 2 * len(months) < len(rest):
        return None
    is_dated = all(moment.year is not None for found in months for moment in found.values())
    columns = tuple(
        replace(column, default=np.nan) if is_dated and column.name == month.year else column
        for column in tall.columns
        if column is not month
    )
    key = tuple(name for name in tall.key if name != month.name)
    return Layout(spec, replace(tall, columns=columns, key=key), month)
