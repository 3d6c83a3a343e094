"""A hydro run's pictures of prices, storage and water values."""

from pathlib import Path

import pandas as pd
from matplotlib.ticker import MaxNLocator

from headrace.base.names import shortened
from headrace.hydro.system import PowerSystem
from headrace.policy.policy import Policy
from headrace.reporting.policy_figures import STAGES_SHOWN, draw_cuts
from headrace.reporting.run_figures import MOST_PANELS, date_label, mark_curve, mark_dates
from headrace.reporting.style import panels
from headrace.sddp.strategies.settling import Settling
from headrace.tracking.colours import COLOURS


def plot_settling(path: Path, found: Settling, title: str, unit: str) -> None:
    means = found.means.iloc[:, :MOST_PANELS]
    with panels([path], fitted=False) as (axes,):
        lines = axes.plot(means.index, means.to_numpy(), marker="o")
        span = axes.axvspan(found.since, means.index[-1], color="0.5", alpha=0.12, lw=0)
        axes.legend([*lines, span], [*map(shortened, means.columns), "span that is judged"])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="iteration", ylabel=unit)
        verdict = "settled" if found.is_settled else "not settled"
        axes.set_title(f"{title}: the first year's mean price on fixed paths, {verdict}", y=1)


def plot_storage(path: Path, monthly: pd.DataFrame, title: str, system: PowerSystem) -> None:
    """Each region's total, between its storage curve and its maximum."""
    regions = list(monthly.dropna(subset="storage").groupby("region", sort=False))[:MOST_PANELS]
    with panels([path], len(regions), columns=4, fitted=False) as grid:
        for axes, (region, rows) in zip(grid, regions, strict=True):
            stages = rows["stage"].to_numpy()
            band = rows["storage_q05"], rows["storage_q95"]
            axes.fill_between(stages, *band, color=COLOURS[0], alpha=0.2, lw=0)
            axes.plot(stages, rows["storage"])
            axes.plot(stages, rows["max_storage"], color="0.4", lw=0.8, ls="-", label="maximum")
            if "storage_curve" in rows:
                mark_curve(axes, stages, rows["storage_curve"].fillna(0).to_numpy())
            axes.set_ylim(bottom=0)
            axes.set_title(shortened(str(region), 28), y=1)
            mark_dates(axes, system.calendar, stages)
        grid[0].legend(fontsize=7, loc="lower right")
        unit = system.calendar.energy_unit
        grid[0].figure.suptitle(f"{title}, storage by region, {unit}: mean and 5-95%", fontsize=9)


def plot_water_values(
    path: Path, policy: Policy, family: str, title: str, system: PowerSystem
) -> None:
    """At the ends of the first months. Of a stage's regimes, the first is drawn."""
    problem, calendar = policy.problem, system.calendar
    first: dict[int, int] = {}
    for node in (node for node, cuts in enumerate(policy.cuts) if len(cuts)):
        first.setdefault(problem.stage_number(node), node)
    span = "" if calendar.per_year == 12 else f"the {calendar.period.name} of "
    legend = {
        problem.key(node): f"end of {span}{date_label(calendar, stage, ' ')}"
        + ("" if len(problem.graph) == problem.length else f", {problem.label(node)}")
        for stage, node in list(first.items())[:: calendar.per_year // 12][:STAGES_SHOWN]
    }
    units = ("hm³", "cost per hm³")
    if family == "storage":
        units = (calendar.energy_unit, system.price_unit)
    draw_cuts(policy, list(legend), family, path, "water value", True, f"{title}: ", units, legend)
