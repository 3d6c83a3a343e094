"""The pictures that every run leaves: convergence, fan charts, and the check of its inflows."""

import re
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from headrace.reporting.style import panels
from headrace.tracking.colours import COLOURS

MOST_FAMILIES = 12
MOST_PANELS = 12


def plot_convergence(path: Path | None, iterations: pd.DataFrame, title: str) -> Figure:
    with panels([path] if path else []) as (axes,):
        steps = iterations["iteration"]
        axes.plot(steps, iterations["lower_bound"], label="SDDP bound")
        axes.plot(steps, iterations["forward_mean"], label="mean of forward paths", linewidth=0.8)
        # The first iterations are far off, and would flatten the rest of the picture.
        settled = iterations.iloc[len(iterations) // 5 :].filter(regex="^lower|_(low|high|mean)$")
        low, high = settled.min(axis=None), settled.max(axis=None)
        if "forward_low" in iterations:
            band = iterations["forward_low"], iterations["forward_high"]
            axes.fill_between(steps, *band, color=COLOURS[1], alpha=0.2, lw=0, label="95% interval")
        if high - low > 1e-6 * abs(high):
            axes.set_ylim(low - 0.3 * (high - low), high + 0.3 * (high - low))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="iteration", ylabel="objective", title=title)
        axes.legend(loc="lower right")
    return axes.figure


def plot_fans(folder: Path, summary: pd.DataFrame, title: str) -> list[Path]:
    """One file per family of outputs, such as storage[...], with a panel for each member."""
    families: dict[str, list[str]] = {}
    for name in summary["output"].unique():
        family = name.partition("[")[0] if "[" in name else "outputs"
        families.setdefault(re.sub(r"\W+", "_", family)[:60], []).append(name)
    paths = []
    for family, names in list(families.items())[:MOST_FAMILIES]:
        paths.append(folder / f"fan_{family}.png")
        with panels(paths[-1:], min(len(names), MOST_PANELS), columns=4, fitted=False) as grid:
            for axes, name in zip(grid, names, strict=False):
                rows = summary[summary["output"] == name]
                for low, high in (("q05", "q95"), ("q25", "q75")):
                    band = rows["stage"], rows[low], rows[high]
                    axes.fill_between(*band, color=COLOURS[0], alpha=0.2, lw=0)
                axes.plot(rows["stage"], rows["mean"])
                axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
                axes.set_title(name, y=1)  # finding the height takes a quarter of the time
                axes.set_xlabel("stage")
            more = f"; first {len(grid)} of {len(names)}" if len(names) > len(grid) else ""
            grid[0].figure.suptitle(f"{title}: mean, 25-75% and 5-95%{more}", fontsize=9)
    return paths


def plot_inflow_check(path: Path, statistics: pd.DataFrame, title: str) -> None:
    """Lines are the model's simulation, dots the history; one colour per reservoir."""
    shown = {"mean": "Mean energy inflow", "std": "Standard deviation", "lag1": "Lag-1 correlation"}
    with panels([path], 4, columns=2) as grid:
        for name, rows in statistics.groupby("reservoir", sort=False):
            months = rows["month"]
            for axes, moment in zip(grid, shown, strict=False):
                (line,) = axes.plot(months, rows[f"simulated_{moment}"], label=name)
                axes.plot(months, rows[f"historical_{moment}"], "o", color=line.get_color())
            grid[3].plot(months, 100 * rows["negative_fraction"], label=name)
        for axes, heading in zip(grid, [*shown.values(), "Negative inflows, %"], strict=True):
            axes.set(title=heading, xlabel="month", xticks=range(1, 13))
        grid[3].legend(ncols=2, fontsize=7)
        grid[0].figure.suptitle(f"{title}: model (lines) and history (dots)", fontsize=9)
