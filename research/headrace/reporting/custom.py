"""The report of any sweep: chosen metrics by the swept keys, with intervals over seeds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from headrace.base.errors import require
from headrace.reporting.page import Page, Section
from headrace.reporting.replications import Row, grouped, method_pairs, policy_pairs
from headrace.reporting.sweeps import Run, Sweep
from headrace.sampling.estimates import Estimate

USUAL_METRICS = ("lower_bound", "upper_mean", "lower_mean", "gap_bound_relative", "train_seconds")
MOST_PAIRED = 12
RISK = 0.05


def sections(sweep: Sweep, metrics: Sequence[str] | None) -> list[Section]:
    known = sorted({name for run in sweep.runs for name in run.metrics})
    for name in metrics or ():
        require(name in known, f"no run has the metric {name!r}; they have {', '.join(known)}")
    chosen = list(metrics or [name for name in USUAL_METRICS if name in known])

    def summary(page: Page, sweep: Sweep) -> None:
        _summarise(page, sweep, chosen)

    def methods(page: Page, sweep: Sweep) -> None:
        _compare_methods(
            page, sweep, metrics or ["upper_mean" if "upper_mean" in known else chosen[0]]
        )

    return [summary, methods, policies]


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


def _compare_methods(page: Page, sweep: Sweep, metrics: Sequence[str]) -> None:
    groups = dict(list(grouped(sweep.runs, _label).items())[:MOST_PAIRED])
    rows = []
    for name in metrics:
        figures = {
            label: {run["seed"]: run.metrics[name] for run in runs if name in run.metrics}
            for label, runs in groups.items()
        }
        if pairs := method_pairs(figures):
            page.finding(_differences(name, pairs))
            rows += [{"Metric": name} | pair for pair in pairs]
    if rows:
        caption = (
            f"Methods: the first's figure less the second's, paired by seed (among the first "
            f"{MOST_PAIRED} settings). The joint p-value allows for the number of a metric's pairs."
        )
        page.table("methods", caption, rows)
    elif len(groups) > 1:
        page.finding(
            "No two settings share more than one seed, so this report compares single policies, "
            "not methods: another seed draws other trees and paths, and may reverse the order. "
            "To compare methods, add seed=0,1,2,3,4 to the sweep."
        )


def _differences(metric: str, pairs: list[Row]) -> str:
    clear = [
        f"{pair['First']} is {'above' if pair['Difference'] > 0 else 'below'} {pair['Second']}"
        for pair in pairs
        if pair["Joint p-value"] < RISK
    ]
    found = "; ".join(clear) or "the seeds do not tell any two settings apart"
    return f"In {metric}, at a risk of {RISK:.0%} for all pairs together, {found}."


def policies(page: Page, sweep: Sweep) -> None:
    """Pair the policies that were evaluated on the same paths."""
    evaluated = [run for run in sweep.runs if "upper_mean" in run.result]
    keys = ("seed", "pgp_paths", "assess.sampler", "assess.blocks")
    rows = [
        row
        for runs in grouped(evaluated, lambda run: tuple(run[key] for key in keys)).values()
        for row in policy_pairs({run.name: run for run in runs[:MOST_PAIRED]})
    ]
    if rows:
        caption = (
            "Single policies: the first's cost less the second's on the same paths (among the "
            f"first {MOST_PAIRED} runs of a seed). Only the noise of the paths is counted, so a "
            "small p-value says nothing about the methods that made the policies."
        )
        page.table("paired", caption, rows)
