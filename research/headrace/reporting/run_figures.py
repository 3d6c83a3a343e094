"""The pictures that every run leaves: convergence, fan charts, and the check of its inflows."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from headrace.base.arrays import Floats, Integers
from headrace.base.names import shortened
from headrace.hydro.calendar import Calendar
from headrace.hydro.system import PowerSystem
from headrace.reporting.style import panels
from headrace.tracking.colours import COLOURS

MOST_FAMILIES = 12
MOST_PANELS = 12
# The outputs of a hydro case that get a fan chart, with their units.
_HYDRO_UNITS = {
    "outputs": "cost",
    "marginal_cost": "{price}",
    "water_value": "{price}",
    "storage": "{energy}",
    "volume": "hm³",
    **dict.fromkeys(("inflow", "hydro", "spill", "thermal", "deficit", "surplus"), "{output}"),
    **dict.fromkeys(("exchange", "wind", "solar", "pumping", "discharge"), "{output}"),
    "inflow_slack": "{energy}",
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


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


def plot_fans(
    folder: Path, summary: pd.DataFrame, title: str, system: PowerSystem | None = None
) -> list[Path]:
    """One file per family of outputs, such as storage[...], with a panel for each member."""
    families: dict[str, list[str]] = {}
    for name in summary["output"].unique():
        family = name.partition("[")[0] if "[" in name else "outputs"
        if not system or family in _HYDRO_UNITS:
            families.setdefault(re.sub(r"\W+", "_", family)[:60], []).append(name)
    paths = []
    for family, names in list(families.items())[: None if system else MOST_FAMILIES]:
        paths.append(folder / f"fan_{family}.png")
        with panels(paths[-1:], min(len(names), MOST_PANELS), columns=4, fitted=False) as grid:
            for axes, name in zip(grid, names, strict=False):
                rows = summary[summary["output"] == name]
                for low, high in (("q05", "q95"), ("q25", "q75")):
                    band = rows["stage"], rows[low], rows[high]
                    axes.fill_between(*band, color=COLOURS[0], alpha=0.2, lw=0)
                axes.plot(rows["stage"], rows["mean"])
                # Finding the title's height would take a quarter of the time.
                axes.set_title(shortened(name, 28), y=1)
                if system:
                    stages = rows["stage"].to_numpy()
                    mark_dates(axes, system.calendar, stages)
                    if family == "storage" and system.rules:
                        at = system.reservoirs.names.index(name.removeprefix("storage[")[:-1])
                        mark_curve(axes, stages, system.rules.hydro.storage_curve[stages - 1, at])
                else:
                    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
                    axes.set_xlabel("stage")
            unit = f", {_unit(family, system)}" if system else ""
            more = f"; first {len(grid)} of {len(names)}" if len(names) > len(grid) else ""
            if any(line.get_linestyle() == "--" for axes in grid for line in axes.lines):
                more += "; the storage curve is dashed"
            grid[0].figure.suptitle(f"{title}{unit}: mean, 25-75% and 5-95%{more}", fontsize=9)
    return paths


def _unit(family: str, system: PowerSystem) -> str:
    calendar = system.calendar
    output = "mean MW" if calendar.hours is None else f"MWh a {calendar.period.name}"
    units = {"price": system.price_unit, "energy": calendar.energy_unit, "output": output}
    return _HYDRO_UNITS[family].format(**units)


def date_label(calendar: Calendar, stage: int, gap: str) -> str:
    day = calendar.period.first_day(int(calendar.counts[stage - 1]))
    prefix = "" if calendar.start_year else "year "
    return (
        f"{f'{day.day} ' * (calendar.per_year > 12)}{_MONTHS[day.month - 1]}{gap}{prefix}{day.year}"
    )


def mark_curve(axes: Any, stages: Integers, curve: Floats) -> None:
    if curve.any():
        axes.plot(stages, curve, color=COLOURS[1], lw=1, ls="--", label="storage curve")


def mark_dates(axes: Any, calendar: Calendar, stages: Integers) -> None:
    """At most five ticks, on the years' first stages where they are a year or more apart."""
    year = calendar.per_year
    steps = (1, year // 12, year // 4, year // 2)
    step = next((n for n in steps if len(stages) <= 4 * n), year * -(-len(stages) // (5 * year)))
    ticks = stages[calendar.counts[stages - 1] % min(step, year) == 0][:: max(step // year, 1)]
    axes.set_xticks(ticks, [date_label(calendar, stage, "\n") for stage in ticks])
    if stages[0] <= (calendar.study_stages or stages[-1]) < stages[-1]:
        axes.axvspan(calendar.study_stages, stages[-1], color="0.5", alpha=0.12, lw=0)


def plot_inflow_check(path: Path, statistics: pd.DataFrame, title: str, calendar: Calendar) -> None:
    """Lines and bars are the model's simulation, dots the history; one colour per reservoir."""
    shown = {"mean": "Mean energy inflow", "std": "Standard deviation", "lag1": "Lag-1 correlation"}
    period, year = calendar.period.name, calendar.per_year
    with panels([path], 6, columns=3, fitted=False) as grid:
        for _, rows in statistics.groupby("reservoir", sort=False):
            seasons = rows[period]
            for axes, moment in zip(grid, shown, strict=False):
                (line,) = axes.plot(seasons, rows[f"simulated_{moment}"])
                axes.plot(seasons, rows[f"historical_{moment}"], "o", color=line.get_color())
            grid[3].plot(seasons, 100 * rows["negative_fraction"])
        for axes, heading in zip(grid, [*shown.values(), "Negative inflows, %"], strict=False):
            axes.set_title(heading, y=1)
            axes.set(xlabel=period, xticks=range(1, year + 1, -(-year // 6)))
        rows = statistics.drop_duplicates("reservoir")
        labels = [shortened(name, 20) for name in rows["reservoir"]]
        colours = [line.get_color() for line in grid[3].lines]
        droughts = {
            "annual_std": "Spread of annual totals",
            "dry_run": f"Longest dry run, {period}s",
        }
        for axes, (column, heading) in zip(grid[4:], droughts.items(), strict=True):
            axes.bar(range(len(rows)), rows[f"simulated_{column}"].fillna(0), color=colours)
            axes.plot(range(len(rows)), rows[f"historical_{column}"], "o", color="black")
            axes.set_title(heading, y=1)
            axes.set_xticks(range(len(rows)), labels, rotation=35, ha="right", fontsize=6)
        for axes in (grid[0], grid[1], grid[4]):
            axes.set_ylabel(calendar.energy_unit, fontsize=7, labelpad=1)
        grid[3].set_ylim(
            top=grid[3].get_ylim()[1] * (1 + min(len(labels), 12) / 8)
        )  # for the legend
        columns = 1 + (max(map(len, labels)) <= 10)
        grid[3].legend(grid[3].lines, labels, ncols=columns, fontsize=7, loc="upper center")
        grid[0].figure.suptitle(f"{title}: model (lines, bars) and history (dots)", fontsize=9)
