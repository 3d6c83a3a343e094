"""Make the table or the figure that a layout describes."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from headrace.base.errors import naming, require
from headrace.base.names import unknown
from headrace.reporting import factors
from headrace.reporting.effects import RISK
from headrace.reporting.pages.layout import Layout, Part
from headrace.reporting.sweep_figures import plot_curves, plot_interval_parts, plot_metric
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import Table
from headrace.reporting.tabulation import base_note, tabulate
from headrace.reporting.words import Words, uncapitalised

MOST_LINES = 8
CURVES = {"convergence": ["lower_bound", "forward_mean"], "stages": ["mean", "tail"]}


def check_names(sweep: Sweep, layout: Layout) -> None:
    """A name that no run knows is a mistake, and not a gap in the report."""
    keys = [key for key in _known_keys(sweep) if key != "seed"]
    metrics = sorted([*sweep.metric_names, *sweep.derived])
    whole = Part("", metrics=layout.metrics, rows=layout.rows, columns=layout.columns)
    for part in [replace(whole, against=layout.against), *layout.parts]:
        with naming(part.name or "the report"):
            own = _keys(sweep, part)
            require("seed" not in own, "seed cannot be a key, since figures are means over seeds")
            for key in [*own, *(part.where.keys() - {"seed"})]:
                require(key in keys, unknown("key", key, sweep.keys))
            for name in [*part.metrics, *part.changes] * (part.kind not in CURVES):
                known = ", ".join(metrics)
                require(name in metrics, f"no run has the metric {name!r}; they have {known}")
    factors.chosen_values(sweep.frame(list(layout.against)), layout.against)


def _known_keys(sweep: Sweep) -> set[str]:
    own = (key for run in sweep.runs for key in (*run.params, *run.overrides))
    return {*sweep.keys, *sweep.derived, *own}


def _keys(sweep: Sweep, part: Part) -> list[str]:
    is_key = part.kind == "metric" and part.x not in set(sweep.metric_names) - set(sweep.keys)
    return [
        key for key in (*part.rows, part.columns, part.x if is_key else "", *part.against) if key
    ]


def _frame(sweep: Sweep, part: Part) -> pd.DataFrame:
    chosen = sweep.where(part.where)
    chosen.where(part.against)
    names = [*part.metrics, *part.changes]
    runs = chosen.frame(_keys(sweep, part), names)
    for name in [*names, *["gap_bound"] * (part.kind == "interval")]:
        if name not in runs:
            raise LookupError(f"a run with {name}")
    return runs


def make_table(sweep: Sweep, part: Part, words: Words, risk: float = RISK) -> Table:
    return tabulate(
        _frame(sweep, part),
        part.metrics,
        rows=part.rows,
        columns=part.columns,
        changes=part.changes,
        against=part.against,
        labels=words.labels,
        caption=part.caption,
        risk=risk,
    )


def make_figures(sweep: Sweep, part: Part, words: Words) -> Iterator[tuple[Figure, str]]:
    """Each with its caption. There are several if one could not hold all the lines."""
    if part.kind in CURVES:
        yield from _curves(sweep.where(part.where), part, words)
        return
    runs = _frame(sweep, part)
    notes = [part.caption]
    if part.kind == "interval":
        figure = plot_interval_parts(runs, by=part.rows, labels=words.labels)
    else:
        figure = plot_metric(
            runs,
            part.metrics,
            x=part.x,
            by=part.rows,
            changes=part.changes,
            against=part.against,
            labels=words.labels,
        )
        notes.append(base_note(runs, part.against, words) if part.changes else "")
    notes.append("Whiskers are 95% intervals over seeds." * (len(sweep.seeds) > 1))
    yield figure, " ".join(filter(None, notes))


def _largest(run: Run, name: str) -> str:
    """The name of a family of outputs, such as storage, stands for its largest member."""
    sizes = run.stages["mean"].groupby("output").sum()
    family = sizes[sizes.index.str.startswith(f"{name}[")]
    return name if name in sizes or family.empty else str(family.idxmax())


def _curves(sweep: Sweep, part: Part, words: Words) -> Iterator[tuple[Figure, str]]:
    def output(run: Run) -> pd.DataFrame:
        return run.stages.loc[_largest(sweep.first, part.output)].reset_index()

    is_simulated = part.kind == "stages"
    table = sweep.long_frame(output if is_simulated else lambda run: run.iterations, part.rows)
    x = "stage" if is_simulated else part.x or "iteration"
    names = part.metrics or CURVES[part.kind]
    shown = [words.metric(part.output)] if is_simulated else list(map(words.subject, names))
    subject = " and ".join([shown[0], *map(uncapitalised, shown[1:])])
    notes = [part.caption or f"{subject}, by {uncapitalised(words.subject(x))}."]
    if len(sweep.seeds) > 1:
        notes.append("Lines are means over seeds, and bands their range.")
    keys = factors.completed(table, factors.key_columns(table, part.rows))
    lines = list(factors.groups(table, keys).values())
    count = -(-len(lines) // MOST_LINES)
    size = -(-len(lines) // count)
    for start in range(0, len(lines), size):
        some = pd.concat(lines[start : start + size])
        yield plot_curves(some, x, names, keys, words.labels), " ".join(notes)
