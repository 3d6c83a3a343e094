"""Arrays by stage as the rows of a table and of its changes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.system import PowerSystem

Rows: TypeAlias = list[Sequence[Any]]
NamedTables: TypeAlias = Iterator[tuple[str, Rows]]
# The columns of which the first must not be above the second.
_ORDERED = (
    *((f"min_{name}", f"max_{name}") for name in ("generation", "storage", "fraction", "flow")),
    *(("min_flow", "capacity"), ("head", "max_head"), ("medium_head", "max_head")),
    *(("min_head", "head"), ("min_head", "medium_head")),
)


def with_changes(
    names: tuple[str, str],
    keys: Mapping[str, Sequence[str]],
    fixed: Mapping[str, Any],
    values: Mapping[str, Floats],
) -> NamedTables:
    """A table of the usual `values`, which are (stages, items), and one of the departures."""
    base = usual_values(values)
    yield listing(names[0], {**keys, **fixed, **base})
    yield from changes(names[1], keys, {name: changed(v, base[name]) for name, v in values.items()})


def usual_values(values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each item's most frequent value, so that an edit of it holds in most stages."""
    base = {name: np.array([_usual(own) for own in array.T]) for name, array in values.items()}
    for low, high in _ORDERED:
        if low in base and high in base:
            base[low] = np.minimum(base[low], base[high])
    return base


def _usual(values: Floats) -> float:
    return Counter(values.tolist()).most_common(1)[0][0]


def changed(values: Floats, base: Floats | float) -> Floats:
    """`values` where they differ from `base`, and NaN elsewhere."""
    return np.where(values != base, values, np.nan)


def changes(
    name: str, keys: Mapping[str, Sequence[str]], values: Mapping[str, Floats]
) -> NamedTables:
    """A row for each run of stages with one value, and none for NaN."""
    rows: Rows = []
    for item in range(next(iter(values.values())).shape[1]):
        by_period: dict[tuple[int, int], dict[str, float]] = defaultdict(dict)
        for column, array in values.items():
            for first, last, value in _runs(array[:, item], column == "storage_correction"):
                by_period[first, last][column] = value
        labels = [names[item] for names in keys.values()]
        rows += [
            [*labels, first or None, last or None, *map(cells.get, values)]
            for (first, last), cells in sorted(by_period.items())
        ]
    if rows:
        yield name, [[*keys, "stage", "last", *values], *rows]


def _runs(values: Floats, acts_once: bool) -> Iterator[tuple[int, int, float]]:
    """The first stage, the last and the value, with 0 for an open end.

    Where no stage keeps the base value, the usual one gets a row that holds always.
    """
    given = ~np.isnan(values)
    if acts_once:
        yield from ((t + 1, t + 1, values[t]) for t in np.flatnonzero(given).tolist())
        return
    if given.all():
        yield 0, 0, (usual := _usual(values))
        given = values != usual
    differs = values[1:] != values[:-1]
    firsts = np.flatnonzero(given & np.append(True, differs)).tolist()
    lasts = np.flatnonzero(given & np.append(differs, True)).tolist()
    for first, last in zip(firsts, lasts, strict=True):
        yield first + 1, (last + 1) % len(values), values[first]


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
