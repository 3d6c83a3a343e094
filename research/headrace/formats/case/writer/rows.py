"""Arrays by stage as the rows of a table and of its changes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.system import PowerSystem

Rows: TypeAlias = list[Sequence[Any]]
NamedTables: TypeAlias = Iterator[tuple[str, Rows]]


def with_changes(
    names: tuple[str, str],
    keys: Mapping[str, Sequence[str]],
    fixed: Mapping[str, Any],
    values: Mapping[str, Floats],
) -> NamedTables:
    """A table of the first stage's `values`, (stages, items), and one of their changes."""
    columns = {**keys, **fixed, **{name: array[0] for name, array in values.items()}}
    yield listing(names[0], columns)
    yield from changes(names[1], keys, {name: changed(v, v[0]) for name, v in values.items()})


def changed(values: Floats, base: Floats | float) -> Floats:
    """`values` where they differ from the stage before, and NaN elsewhere."""
    before = np.roll(values, 1, axis=0)
    before[0] = base
    return np.where(values != before, values, np.nan)


def changes(
    name: str, keys: Mapping[str, Sequence[str]], values: Mapping[str, Floats]
) -> NamedTables:
    stacked = np.stack(list(values.values()), axis=2)
    rows: Rows = [
        [*(labels[item] for labels in keys.values()), t + 1, *stacked[t, item]]
        for item, t in np.argwhere(~np.isnan(stacked).all(axis=2).T)
    ]
    if rows:
        yield name, [[*keys, "stage", *values], *rows]


def listing(name: str, columns: Mapping[str, Any]) -> tuple[str, Rows]:
    return name, [list(columns), *zip(*columns.values(), strict=True)]


def by_level(
    table: str, keys: Mapping[str, Sequence[str]], levels: Sequence[str], **values: Floats
) -> NamedTables:
    """A table of changes from what `changed` gives for arrays of (stages, items, levels)."""
    repeated = {key: [name for name in names for _ in levels] for key, names in keys.items()}
    level = "load_level" if "level" in keys else "level"
    repeated[level] = list(levels) * len(next(iter(keys.values())))
    return changes(table, repeated, {name: v.reshape(len(v), -1) for name, v in values.items()})


def history(name: str, system: PowerSystem, series: Sequence[str]) -> tuple[str, Rows]:
    inflows = system.inflows
    record = inflows.history[..., [inflows.series.index(each) for each in series]]
    rows = (
        [year, season + 1, *values]
        for year, seasons in zip(inflows.years, record, strict=True)
        for season, values in enumerate(seasons)
    )
    return name, [["year", system.calendar.period.name, *series], *rows]
