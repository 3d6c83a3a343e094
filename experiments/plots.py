"""Plots that several reports use."""

import calendar
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from headrace.experiments.common import cost_label, is_brazil, share, width
from headrace.reporting.replications import Figure, Method
from headrace.reporting.sweeps import Run
from headrace.reporting.tables import number
from headrace.reporting.verdicts import error
from headrace.sampling.estimates import Estimate

STAGE_STATISTICS = {
    "mean": "Mean",
    "q90": "90% quantile",
    "q95": "95% quantile",
    "q99": "99% quantile",
}
BARS = "Bars are 95% intervals over seeds."


def legend_above(grid: Sequence[Any], columns: int = 4) -> None:
    handles = grid[0].get_legend_handles_labels()
    grid[0].figure.legend(*handles, loc="outside upper center", ncols=columns)


def plot_estimates(
    axes: Any, places: Sequence[Any], estimates: Sequence[Estimate], fmt: str = "o", **style: Any
) -> None:
    means, errors = [one.mean for one in estimates], [error(one) for one in estimates]
    axes.errorbar(places, means, errors, fmt=fmt, capsize=3, **style)


def plot_rows(axes: Any, estimates: Mapping[str, Estimate], label: str) -> None:
    """One row for each name, which leaves room for long ones."""
    means, errors = zip(*((one.mean, error(one)) for one in estimates.values()), strict=True)
    axes.errorbar(means, list(estimates), xerr=errors, fmt="o", capsize=3)
    for row, one in enumerate(estimates.values()):
        place = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
        axes.annotate(number(one), (one.mean, row), size=7, color="0.3", **place)
    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.margins(x=0.12)
    axes.set(xlabel=label, ylim=(len(estimates) - 0.5, -0.7))


def plot_seeds(axes: Any, compared: Mapping[str, Method], figure: Figure) -> None:
    """Each mean with its interval, and beside it the seeds."""
    places = range(len(compared))
    for place, one in zip(places, compared.values(), strict=True):
        axes.plot([place + 0.15] * len(one.runs), one.values(figure), ".", color="0.6")
    plot_estimates(axes, places, [one.mean(figure) for one in compared.values()], color="C0")
    axes.set(xticks=places, xticklabels=list(compared), xlim=(-0.5, len(compared) - 0.5))


def plot_interval_parts(axes: Any, compared: Mapping[str, Method]) -> None:
    """Stacked bars of the interval's three parts, as a share of the policy's cost."""
    parts = {
        "gap": "point gap",
        "upper_error": "error of the cost (PGP)",
        "lower_error": "error of the bound (LBE)",
    }
    bottom = np.zeros(len(compared))
    for key, label in parts.items():
        shares = [one.mean(share(key)).mean for one in compared.values()]
        axes.bar(list(compared), shares, 0.6, bottom=bottom, label=label)
        bottom = bottom + shares
    widths = [one.mean(width) for one in compared.values()]
    plot_estimates(axes, list(compared), widths, fmt="none", color="black")
    axes.set(ylabel="interval on the gap, % of the policy's cost", ylim=(0, None))
    legend_above([axes])


def by_stage(one: Method, output: str, last: int | None = None) -> pd.DataFrame:
    """The statistics of a simulated output, as means over seeds."""
    tables = [run.stages.loc[output].loc[:last] for run in one.runs.values()]
    return pd.concat(tables).groupby("stage").mean(numeric_only=True)


def label_stages(axes: Any, run: Run, count: int) -> None:
    if is_brazil(run) and count <= 12:
        stages = range(1, count + 1, 2)
        axes.set(xlabel="month", xticks=stages, xticklabels=calendar.month_abbr[1 : count + 1 : 2])
    else:
        axes.set_xlabel("month, from the first January" if is_brazil(run) else "stage")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def plot_stage_costs(
    grid: Sequence[Any], compared: Mapping[str, Method], last: int | None = None
) -> None:
    tables = {label: by_stage(one, "cost", last) for label, one in compared.items()}
    run = next(iter(compared.values())).first
    for axes, (statistic, title) in zip(grid, STAGE_STATISTICS.items(), strict=True):
        for label, table in tables.items():
            axes.plot(table[statistic], label=label)
        axes.set(title=title, ylabel=cost_label("cost of the stage", run), ylim=(0, None))
        label_stages(axes, run, last or run["stages"])
    legend_above(grid)
