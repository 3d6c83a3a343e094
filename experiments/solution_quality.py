"""The dissertation's tables 4.1 to 4.4 and figures 4.1 to 4.6."""

import math
from typing import NamedTuple

from headrace.experiments.common import (
    change,
    cost_label,
    lbe_left_to_gain,
    left_to_gain,
    mean_interval_cells,
    paired_tables,
    share,
    total_cpu,
    train_cpu,
)
from headrace.experiments.plots import BARS, plot_interval_parts, plot_seeds
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, methods
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import about
from headrace.sampling.estimates import Estimate, relative

TITLE = "Solution quality against branch sizes"
INTRODUCTION = (
    "Follows tables 4.1 to 4.4 and figures 4.1 to 4.6 of de Queiroz (2011). The policy's tree has "
    "n(1) branches out of the first stage and LBE's trees n'(1); above 20, later stages have fewer."
)


class Published(NamedTuple):
    cost: float = math.nan
    lbe_error: float = math.nan
    interval: float = math.nan


# Tables 4.1, 4.3 and 4.4, by n(1). The last two figures are in percent of the first.
PAPER = {
    "10": Published(4_755_388.8, 12.5, 40.2),
    "20": Published(4_182_477.9, 14.3, 16.2),
    "60": Published(4_256_700.1, 5.8, 12.9),
    "100": Published(4_171_942.8, 3.2, 8.1),
    "200": Published(4_120_735.7, 2.7, 8.2),
    "1000": Published(4_090_672.5, 2.2, 7.7),
    "2000": Published(4_076_822.7, 1.7, 6.9),
}
PAPER_TREES = 15
GOOD_ENOUGH_PERCENT = 1


def _sizes(sweep: Sweep) -> dict[str, Method]:
    return methods(sweep, "n", by=lambda run: run["branches.n"])


def _paper(size: str) -> Published:
    return PAPER.get(size, Published())


def _error_of_15(run: Run) -> float:
    """LBE's error if it had the dissertation's number of trees."""
    error = Estimate(0.0, run["lower_deviation"], PAPER_TREES).error(run["assess.alpha"])
    return 100 * relative(error, run["upper_mean"])


def _width_of_15(run: Run) -> float:
    return share("gap")(run) + share("upper_error")(run) + _error_of_15(run)


def size(page: Page, sweep: Sweep) -> None:
    run = sweep.runs[0]
    describe(
        page,
        sweep.runs,
        "The dissertation solves 24 stages of another model of Brazil, with 1,440 cuts per stage, "
        f"one policy per size and {PAPER_TREES} trees for LBE. Here LBE has {run['assess.trees']}"
        f"{' guided' * ('lbe_guided_paths' in run.result)} trees. Trees of different sizes cannot "
        "share their branches, but a seed's policies are valued on the same paths.",
    )


def policies(page: Page, sweep: Sweep) -> None:
    sizes = _sizes(sweep)
    *smaller, largest = sizes
    extra = {size: one.against(sizes[largest], "upper_mean") for size, one in sizes.items()}
    theirs = {size: change(_paper(size).cost, _paper(largest).cost) for size in sizes}
    rows = [
        {
            "n(1)": size,
            "Policy cost": one.mean("upper_mean"),
            "Extra cost, %": extra[size],
            "Dissertation's, %": theirs[size],
            "Left to gain, %": one.mean(left_to_gain).mean,
            "CPU seconds": one.mean(train_cpu),
        }
        for size, one in sizes.items()
    ]
    caption = f"The policy's cost on the true process. Extra cost is against n(1) = {largest}."
    page.table("upper_bounds", caption, rows)
    paired_tables(page, sizes, "n(1)")
    for size in smaller:
        if math.isfinite(theirs[size]):
            subject = f"Extra cost of n(1) = {size} against {largest}, %"
            page.claim(subject, extra[size], about(theirs[size]))
    enough = next(size for size in sizes if extra[size].mean < GOOD_ENOUGH_PERCENT)
    losses = ", ".join(f"{number(extra[size])}% with {size}" for size in smaller)
    page.answer(
        overview.BRANCHES,
        f"{enough} out of the first stage, if drawn by Monte Carlo",
        f"Against the largest tree tried, of {largest}, the policy's extra cost is {losses}. The "
        f"choice is the smallest tree whose mean is below {GOOD_ENOUGH_PERCENT}%. Its training "
        f"takes {number(sizes[enough].mean(train_cpu).mean)} CPU seconds, against "
        f"{number(sizes[next(iter(sizes))].mean(train_cpu).mean)} for the smallest tree. "
        f"The largest tree's bound has {sizes[largest].mean(left_to_gain).mean:.1f}% left to gain, "
        "so longer training could change differences smaller than that.",
    )


def lower_bounds(page: Page, sweep: Sweep) -> None:
    sizes = _sizes(sweep)
    rows = [
        {
            "n'(1)": str(one["lbe_branches"]),
            "Lower bound": one.mean("lower_mean"),
            "Error, %": one.mean(share("lower_error")),
            "Dissertation's, %": _paper(size).lbe_error,
            "Left to gain, %": one.mean(lbe_left_to_gain).mean,
        }
        for size, one in sizes.items()
    ]
    page.table("lower_bounds", "LBE's bound, and its one-sided error over the policy's cost.", rows)
    for size in _ends(sizes):
        subject = (
            f"LBE's error at n'(1) = {sizes[size]['lbe_branches']} with {PAPER_TREES} trees, %"
        )
        page.claim(subject, sizes[size].mean(_error_of_15), about(PAPER[size].lbe_error))
    caption = f"Policy cost and lower bound; grey dots are single seeds. {BARS}"
    with page.figure("bounds", caption, 2, share_y=True) as (upper, lower):
        plot_seeds(upper, sizes, "upper_mean")
        plot_seeds(lower, {str(one["lbe_branches"]): one for one in sizes.values()}, "lower_mean")
        upper.set(title="Policy cost (PGP)", xlabel="branches n(1)")
        upper.set_ylabel(cost_label("expected total cost", sweep.runs[0]))
        lower.set(title="Lower bound (LBE)", xlabel="branches n'(1)")


def _ends(sizes: dict[str, Method]) -> list[str]:
    known = [size for size in sizes if size in PAPER]
    return list(dict.fromkeys(known[:1] + known[-1:]))


def intervals(page: Page, sweep: Sweep) -> None:
    sizes = _sizes(sweep)
    labelled = {f"{size}/{one['lbe_branches']}": one for size, one in sizes.items()}
    rows = [
        {"n(1)/n'(1)": label}
        | mean_interval_cells(one)
        | {"Dissertation's, %": _paper(size).interval}
        for size, (label, one) in zip(sizes, labelled.items(), strict=True)
    ]
    page.table("intervals", "The interval on the gap and its parts, over the policy's cost.", rows)
    for size in _ends(sizes):
        subject = f"Interval at n(1) = {size} with {PAPER_TREES} trees, %"
        page.claim(subject, sizes[size].mean(_width_of_15), about(PAPER[size].interval))
    first, last = rows[0], rows[-1]
    sampling = last["LBE's error, %"]
    unfinished = last["Left in the policy's run, %"], last["Left in LBE's runs, %"]
    page.finding(
        f"From the smallest trees to the largest, the interval goes from "
        f"{number(first['Interval, %'])}% to {number(last['Interval, %'])}% of the policy's cost. "
        f"Of the last, {sampling:.1f} points are LBE's sampling error, and about "
        f"{unfinished[0]:.1f} and {unfinished[1]:.1f} are left to gain in the policy's run and in "
        "LBE's."
    )
    with page.figure("intervals", f"The parts of the interval. {BARS}") as (axes,):
        plot_interval_parts(axes, labelled)
        axes.set_xlabel("branches out of the first stage: the policy's tree / LBE's trees")


def times(page: Page, sweep: Sweep) -> None:
    sizes = _sizes(sweep)
    with page.figure("times", f"Processor time. {BARS}", 2, share_y=True) as grid:
        figures = {"Training": train_cpu, "Training and interval": total_cpu}
        for axes, (title, figure) in zip(grid, figures.items(), strict=True):
            plot_seeds(axes, sizes, figure)
            axes.set(title=title, xlabel="branches n(1)")
        grid[0].set(ylabel="CPU seconds", ylim=(0, None))


SECTIONS = (size, policies, lower_bounds, intervals, times)
