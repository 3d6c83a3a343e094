"""The report of any sweep: chosen metrics by the swept keys, with intervals over seeds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from headrace.model.errors import require
from headrace.reporting.page import Page, Section
from headrace.reporting.studies.common import grouped, paired_rows
from headrace.reporting.sweeps import Run, Sweep
from headrace.sampling.estimates import Estimate

USUAL_METRICS = ("lower_bound", "upper_mean", "lower_mean", "gap_bound_relative", "train_seconds")
MOST_PAIRED = 12


def sections(sweep: Sweep, metrics: Sequence[str] | None) -> list[Section]:
    known = sorted({name for run in sweep.runs for name in run.metrics})
    for name in metrics or ():
        require(name in known, f"no run has the metric {name!r}; they have {', '.join(known)}")
    chosen = list(metrics or [name for name in USUAL_METRICS if name in known])

    def summary(page: Page, sweep: Sweep) -> None:
        _summarise(page, sweep, chosen)

    return [summary, comparison]


def _setting(run: Run) -> tuple[tuple[str, str], ...]:
    own = [("arm", run.arm)] if run.arm else []
    return (*own, *((key, value) for key, value in run.swept.items() if key != "seed"))


def _label(run: Run) -> str:
    return " ".join(f"{key}={value}" for key, value in _setting(run)) or "all"


def _summarise(page: Page, sweep: Sweep, metrics: list[str]) -> None:
    groups = grouped(sweep.runs, _setting)
    rows = []
    for setting, runs in groups.items():
        row: dict[str, object] = {**dict(setting), "Seeds": len(runs)}
        for name in metrics:
            values = [run.metrics[name] for run in runs if name in run.metrics]
            estimate = Estimate.of(np.array(values or [np.nan]))
            row |= {name: estimate.mean, f"{name} ±": estimate.error(0.025)}
        rows.append(row)
    table = pd.DataFrame(rows)
    caption = "Means over seeds, with the half-width of their 95% interval where there are several."
    page.table("metrics", caption, table.dropna(axis=1, how="all"))
    labels = [_label(runs[0]) for runs in groups.values()]
    with page.figure("metrics", caption, len(metrics), share_y=True) as grid:
        grid[0].figure.set_figheight(max(2.7, 1 + 0.2 * len(labels)) * -(-len(metrics) // 3))
        for axes, name in zip(grid, metrics, strict=True):
            axes.errorbar(table[name], labels, xerr=table[f"{name} ±"], fmt="o", capsize=2)
            axes.locator_params(axis="x", nbins=4)
            axes.set(xlabel=name, ylim=(len(labels) - 0.5, -0.5))


def comparison(page: Page, sweep: Sweep) -> None:
    """Pair the policies that were evaluated on the same paths."""
    evaluated = [run for run in sweep.runs if "upper_mean" in run.result]
    keys = ("seed", "pgp_paths", "assess.sampler", "assess.blocks")
    rows = [
        row
        for runs in grouped(evaluated, lambda run: tuple(run[key] for key in keys)).values()
        for row in paired_rows({run.name: run for run in runs[:MOST_PAIRED]})
    ]
    if rows:
        caption = (
            "The first policy's cost less the second's on common random numbers, with a 90% "
            f"interval for each pair (among the first {MOST_PAIRED} runs of a seed)."
        )
        page.table("paired", caption, rows)
