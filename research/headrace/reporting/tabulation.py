"""Lay runs out as a paper's table: one key down, and metrics or another key across."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, NamedTuple

import pandas as pd

from headrace.base.errors import require, require_between
from headrace.reporting import effects, factors
from headrace.reporting.factors import Names, Setting
from headrace.reporting.tables import Best, Table
from headrace.reporting.words import Words
from headrace.sampling.estimates import Estimate


class Measure(NamedTuple):
    """A metric or its change for each setting, as stored and as a reader gets it."""

    name: str
    label: str
    scale: int
    cells: dict[Setting, Estimate]

    def shown(self, setting: Setting) -> Estimate | None:
        if (cell := self.cells.get(setting)) is None:
            return None
        return type(cell)(self.scale * cell.mean, self.scale * cell.deviation, cell.samples)


def measures(
    runs: pd.DataFrame,
    keys: list[str],
    metrics: Names,
    changes: Names,
    against: Mapping[str, object] | None,
    words: Words,
) -> list[Measure]:
    found = [
        Measure(name, words.metric(name), words.scale(name), effects.means(runs, keys, name))
        for name in factors.metric_columns(runs, metrics)
    ]
    for name in factors.metric_columns(runs, changes):
        cells = effects.changes(runs, keys, name, against)
        found.append(Measure(f"{name} change, %", words.change(name), 1, cells))
    require(found, "name at least one metric")
    return found


def tabulate(
    runs: pd.DataFrame,
    metrics: Names = None,
    *,
    rows: Names = None,
    columns: str | None = None,
    changes: Names = None,
    against: Mapping[str, object] | None = None,
    labels: Mapping[str, str] | None = None,
    caption: str = "",
    risk: float = effects.RISK,
) -> Table:
    """Make a table of means over seeds, each with its 95% interval.

    The best cell of a column is bold if it beats every other there, seed by seed.

    Parameters
    ----------
    runs : pandas.DataFrame
        As from `read_runs`: the keys, then ``seed``, then the metrics.
    metrics : str or sequence of str, optional
        The columns of `runs` to show. Those that end in ``_relative`` are shown in percent.
    rows : str or sequence of str, optional
        The keys that go down. Any other key that varies is added, so settings are never pooled.
    columns : str, optional
        The key that goes across. Without it, the metrics do.
    changes : str or sequence of str, optional
        Metrics to show as their change from `against`, in percent and paired by seed.
    against : dict, optional
        The values of the base setting, such as ``{"tree": "mc"}``.
    labels : dict, optional
        Your own words for a key, a metric or a ``"key=value"``.
    caption : str, optional
        What the caption begins with.
    risk : float
        The chance that any bold cell of the table is not the best of its column.

    Returns
    -------
    Table

    Examples
    --------
    >>> import pandas as pd
    >>> import headrace as hr
    >>> runs = pd.DataFrame({"tree": ["mc"] * 3 + ["rqmc"] * 3, "seed": [0, 1, 2] * 2})
    >>> runs["gap_bound_relative"] = [0.21, 0.2, 0.22, 0.08, 0.075, 0.085]
    >>> print(hr.tabulate(runs, "gap_bound_relative").to_markdown())
    | Tree sampler | Interval on the gap, % |
    | --- | ---: |
    | Monte Carlo | 21.0 ± 2.5 |
    | Sobol' | **8.0 ± 1.2** |
    <BLANKLINE>
    """
    require_between("risk", risk, 0, 1, ends="()")
    across = factors.key_columns(runs, columns)
    require(len(across) <= 1, "only one key can go across")
    keys = factors.completed(runs, factors.key_columns(runs, [*factors.as_list(rows), *across]))
    down = [key for key in keys if key not in across]
    words = Words.of(runs, labels)
    found = measures(runs, down + across, metrics, changes, against, words)
    stubs = list(factors.groups(runs, down))
    heads = list(factors.groups(runs, across))
    _mark_best(runs, down + across, found, heads, words, risk)

    stored: list[dict[str, Any]] = []
    shown: list[list[Any]] = []
    is_stacked = bool(across) and len(found) > 1
    for block in [[one] for one in found] if across else [found]:
        for stub in stubs:
            row: dict[str, Any] = {"metric": block[0].name} if is_stacked else {}
            row |= dict(zip(down, stub, strict=True))
            cells: list[Any] = [block[0].label] * is_stacked + list(map(words.value, down, stub))
            for measure in block:
                for head in heads:
                    name = f"{across[0]}={head[0]}" if across else measure.name
                    row[name] = measure.cells.get(stub + head)
                    cells.append(measure.shown(stub + head))
            stored.append(row)
            shown.append(cells)
    headers = ["Figure"] * is_stacked + list(map(words.key, down))
    if across:
        headers += [words.value(across[0], head[0]) for head in heads]
    else:
        headers += [measure.label for measure in found]
    table = pd.DataFrame(stored)
    counts = [rows["seed"].nunique() for rows in factors.groups(runs, down + across).values()]
    if not across:
        table.insert(len(down), "Seeds", counts)
    notes = [
        caption or (f"{found[0].label}." if across and not is_stacked else ""),
        base_note(runs, against, words) if factors.as_list(changes) else "",
        _seeds_note(counts),
        _BOLD * any(isinstance(cell, Best) for one in found for cell in one.cells.values()),
        "Synthetic data." * is_synthetic(runs),
    ]
    spanner = (words.key(across[0]), len(heads)) if across else None
    cells_frame = pd.DataFrame(shown, columns=headers, dtype=object)
    return Table(cells_frame, " ".join(filter(None, notes)), table, spanner)


_BOLD = "Bold marks the best of a column where the seeds support it."


def _mark_best(
    runs: pd.DataFrame,
    keys: list[str],
    found: list[Measure],
    heads: list[Setting],
    words: Words,
    risk: float,
) -> None:
    ranked = [measure for measure in found if measure.name in runs and words.better(measure.name)]
    for measure in ranked:
        figures = effects.figures_of(runs, keys, measure.name)
        for head in heads:
            column = {one: own for one, own in figures.items() if not head or one[-1:] == head}
            share = risk / (len(ranked) * len(heads))
            if (best := effects.clear_best(column, words.better(measure.name), share)) is not None:
                measure.cells[best] = Best(*astuple(measure.cells[best]))


def is_synthetic(runs: pd.DataFrame) -> bool:
    return "synthetic_data" in runs and bool(runs["synthetic_data"].any())


def base_note(runs: pd.DataFrame, against: Mapping[str, object] | None, words: Words) -> str:
    base = factors.chosen_values(runs, against)
    return f"Changes are against {words.setting(list(base), list(base.values()))}, seed by seed."


def _seeds_note(counts: list[int]) -> str:
    if max(counts) == 1:
        return "Each figure is from one seed."
    number = " to ".join(map(str, sorted({min(counts), max(counts)})))
    return f"Means over {number} seeds, with 95% intervals."
