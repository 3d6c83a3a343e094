"""The dissertation's tables 4.1 to 4.4 and figures 4.1 to 4.6."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import (
    change,
    error_level,
    interval_cells,
    paired_rows,
    plot_interval_parts,
    plot_iteration_times,
)
from headrace.reporting.sweeps import Sweep
from headrace.sampling.estimates import relative

TITLE = "Solution quality against branch sizes"
INTRODUCTION = "Follows tables 4.1 to 4.4 and figures 4.1 to 4.6 of de Queiroz (2011)."


def policies(page: Page, sweep: Sweep) -> None:
    runs = {str(run["branches.n"]): run for run in sweep.runs}
    rows = [
        {"n(1)": size, "Policy cost": run["upper_mean"], "Error": run["upper_error"]}
        | {"Error, %": 100 * relative(run["upper_error"], run["upper_mean"])}
        for size, run in runs.items()
    ]
    error = f"its one-sided {error_level(sweep.runs, 1)} error"
    page.table("upper_bounds", f"Each policy's cost on the true process, with {error}.", rows)
    pairs = paired_rows(runs)
    page.table("paired_tests", "The cost with the first n(1) less that with the second.", pairs)
    better = sum(pair["Difference"] > pair["± (90%)"] for pair in pairs)
    page.finding(
        "The largest tree's policy costs "
        f"{change(rows[-1]['Policy cost'], rows[0]['Policy cost']):+.1f}% "
        f"against the smallest's. The larger tree is significantly better in {better} of "
        f"{len(pairs)} pairs.",
        "in the dissertation it is in 20 of 21.",
        better > len(pairs) / 2,
    )


def lower_bounds(page: Page, sweep: Sweep) -> None:
    runs = sweep.runs
    rows = [
        {
            "n'(1)": str(run["lbe_branches"]),
            "Lower bound": run["lower_mean"],
            "Error": run["lower_error"],
        }
        | {"Error, %": 100 * relative(run["lower_error"], run["upper_mean"])}
        for run in runs
    ]
    error = f"its one-sided {error_level(runs, 1)} error"
    page.table("lower_bounds", f"LBE's estimate, with {error}.", rows)
    page.finding(
        f"LBE's error goes from {rows[0]['Error, %']:.1f}% to {rows[-1]['Error, %']:.1f}% "
        "as its trees grow.",
        "there it falls from 12.5% to 1.7%.",
        rows[-1]["Error"] < rows[0]["Error"],
    )
    bars = f"their {error_level(runs, 2)} intervals"
    caption = f"Policy cost and lower bound with {bars}, and each LBE tree's bound."
    with page.figure("bounds", caption, 3) as (upper, lower, trees):
        for axes, side, key in ((upper, "upper", "branches.n"), (lower, "lower", "lbe_branches")):
            means, errors = ([run[f"{side}_{part}"] for run in runs] for part in ("mean", "error"))
            axes.errorbar([str(run[key]) for run in runs], means, errors, fmt="o", capsize=3)
        upper.set(xlabel="n(1)", ylabel="policy cost")
        lower.set(xlabel="n'(1)", ylabel="lower bound")
        for run in runs:
            bounds = sorted(run["lbe_bounds"])
            trees.plot(
                range(1, len(bounds) + 1), bounds, "o-", label=f"n'(1) = {run['lbe_branches']}"
            )
        trees.set(xlabel="trees in rising order", ylabel="bound")
        trees.legend(fontsize=7)


def intervals(page: Page, sweep: Sweep) -> None:
    runs = sweep.runs
    labels = [f"{run['branches.n']}/{run['lbe_branches']}" for run in runs]
    rows = [
        {"n(1)/n'(1)": label} | interval_cells(run) for label, run in zip(labels, runs, strict=True)
    ]
    page.table("intervals", "The 90% interval on the gap, over the policy's cost.", rows)
    first, last = rows[0]["Interval, %"], rows[-1]["Interval, %"]
    page.finding(
        f"The interval goes from {first:.1f}% to {last:.1f}% of the policy's cost. To narrow the "
        f"last one further, raise {runs[-1]['raise_key']}.",
        "the dissertation's narrows from 40.2% to 8.2% at n(1) = 200, and to 6.9% at 2,000.",
        last < first,
    )
    with page.figure("intervals", "The parts of the interval.") as (axes,):
        plot_interval_parts(axes, labels, runs)
        axes.set_xlabel("n(1)/n'(1)")


def times(page: Page, sweep: Sweep) -> None:
    with page.figure("times", "The time to train each policy.", 2) as (each, total):
        plot_iteration_times(each, {f"n(1) = {run['branches.n']}": run for run in sweep.runs})
        each.legend(fontsize=7)
        total.bar(
            [str(run["branches.n"]) for run in sweep.runs],
            [run["train_seconds"] for run in sweep.runs],
        )
        total.set(xlabel="n(1)", ylabel="seconds")


SECTIONS = (policies, lower_bounds, intervals, times)
