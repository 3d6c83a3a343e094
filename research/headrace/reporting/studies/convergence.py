"""The risk paper's tables 3 to 5 and figures 7 to 10 and 18 to 21."""

import numpy as np

from headrace.reporting.page import Page
from headrace.reporting.studies.common import (
    Row,
    change,
    grouped,
    plot_bounds,
    plot_iteration_times,
    plot_stage_costs,
)
from headrace.reporting.sweeps import Run, Sweep
from headrace.sampling.estimates import Estimate

TITLE = "Long-run convergence, trees and initial conditions"
INTRODUCTION = (
    "Follows tables 3 to 5 and figures 7 to 10 and 18 to 21 of Shapiro, Tekaya, da Costa and "
    "Soares (2013). Policy costs are on the true process."
)
_RISKS = {"expectation": "risk neutral", "avar": "mean-AV@R"}


def status_row(run: Run) -> Row:
    """The columns of the paper's table 3."""
    upper_end = run["upper_mean"] + run["upper_error"]
    return {
        "Iterations": run["iterations"],
        "Seconds": run["train_seconds"],
        "Lower bound": run["lower_bound"],
        "Policy cost": run["upper_mean"],
        "Upper end": upper_end,
        "Gap, %": change(upper_end, run["lower_bound"]),
    }


def long_run(page: Page, sweep: Sweep) -> None:
    runs = sweep.arms("long")
    page.table(
        "long_run", "The bounds late in a run of one path per iteration.", map(status_row, runs)
    )
    table = runs[-1].iterations.set_index("iteration")
    window = runs[-1]["forward.window"]
    upper = table["forward_high"].iloc[min(window, len(table) // 2) :]
    smooth = upper.rolling(window, min_periods=1).mean()
    with page.figure("long_run", "Bounds, approximate gap and time.", 3) as (bounds, gap, times):
        bounds.plot(table["lower_bound"], label="lower bound")
        bounds.plot(upper, label="upper end", linewidth=0.5)
        bounds.plot(smooth, label="its moving average")
        bounds.set(xlabel="iteration", ylabel="cost")
        bounds.legend()
        gap.plot(100 * (smooth / table["lower_bound"] - 1))
        gap.set(xlabel="iteration", ylabel="approximate gap, %", ylim=(0, None))
        plot_iteration_times(times, {"": runs[-1]})
    with page.figure("long_run_stages", "The cost of each stage.", 4, columns=2) as grid:
        plot_stage_costs(grid, {f"{run['iterations']:,} iterations": run for run in runs})
    bound, cost = (change(runs[-1][key], runs[0][key]) for key in ("lower_bound", "upper_mean"))
    page.finding(
        f"From {runs[0]['iterations']:,} to {runs[-1]['iterations']:,} iterations the bound moves "
        f"{bound:+.1f}% and the policy's cost {cost:+.1f}%; a gap of "
        f"{status_row(runs[-1])['Gap, %']:.0f}% is left.",
        "the paper's bound also creeps (+3.3%) while the policy hardly changes, and leaves 22%.",
        bound > abs(cost),
    )


def trees(page: Page, sweep: Sweep) -> None:
    groups = grouped(sweep.arms("trees"), lambda run: _RISKS[run["risk"]])
    rows: dict[tuple[str, str], Row] = {}
    for risk, runs in groups.items():
        for key, label in (("lower_bound", "lower bound"), ("upper_mean", "policy cost")):
            values = np.array([run[key] for run in runs])
            estimate = Estimate.of(values)
            rows[risk, label] = {"Risk": risk, "Figure": label, "Mean": estimate.mean} | {
                "± (95%)": estimate.error(0.025),
                "Range, %": 100 * np.ptp(values) / estimate.mean,
                "Variability, %": 100 * estimate.deviation / estimate.mean,
            }
    page.table("trees", "The spread between Monte Carlo trees.", rows.values())
    with page.figure("trees", "The lower bound on each tree.", len(groups)) as grid:
        for axes, (risk, runs) in zip(grid, groups.items(), strict=True):
            plot_bounds(axes, {run.name: run for run in runs}, "iteration")
            axes.set(title=risk, ylim=(0, None))
    neutral, averse = (rows[risk, "lower bound"]["Variability, %"] for risk in _RISKS.values())
    page.finding(
        f"The bound varies between trees by {neutral:.1f}% when risk neutral and "
        f"{averse:.1f}% when risk averse. So few trees tell only large differences apart.",
        "the paper's varies less under risk aversion, 3.5% against 4.4%.",
        averse < neutral,
    )


def initial_storage(page: Page, sweep: Sweep) -> None:
    groups = grouped(sweep.arms("initial"), lambda run: run["risk"])
    for risk, runs in groups.items():
        with page.figure(
            f"initial_{risk}", f"Stage costs by initial storage, {_RISKS[risk]}.", 4, columns=2
        ) as grid:
            plot_stage_costs(
                grid, {f"{run['what_if.initial_storage']:.0%} full": run for run in runs}
            )
    low, high = (groups["expectation"][at].stages.loc["cost", "mean"] for at in (0, 1))
    early, late = (
        change(low.iloc[part].sum(), high.iloc[part].sum())
        for part in (slice(12), slice(-12, None))
    )
    page.finding(
        f"Starting 25% rather than 75% full changes the mean cost by {early:+.0f}% in the first "
        f"year and {late:+.1f}% in the last of {len(low)} stages.",
        "in the paper the difference is gone by stage 60.",
        abs(late) < abs(early) / 10,
    )


SECTIONS = (long_run, trees, initial_storage)
