"""The processor time that an interval of a given width takes."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from headrace.base.arrays import Floats
from headrace.experiments.common import (
    cuts_per_stage,
    lbe_left_to_gain,
    left_to_gain,
    share,
    total_cpu,
    width,
)
from headrace.experiments.plots import BARS, legend_above, plot_estimates
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, jackknife, methods, shared_seeds
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import error

TITLE = "The time to a given interval"
INTRODUCTION = (
    "No paper has this study. The papers' interval (CIC) comes from plain paths and from trees "
    "that are each trained like the policy's. The new estimators guide those trees by the policy "
    "and use its cuts as a control variate, under CIC or with the gap measured on each tree (MRP). "
    "Each procedure climbs the same steps of branches and cuts. Times include the training."
)
WIDTHS = (30, 20, 15, 10, 7, 5, 3)
# A procedure's runs, from the least effort to the most.
Ladder = list[Method]


def _procedure(run: Run) -> str:
    if run.arm.startswith("papers"):
        return f"papers' CIC, {run['tree'].upper()} trees"
    return f"guided {run['assess.method'].upper()} with the control variate"


def _ladders(sweep: Sweep, *arms: str) -> dict[str, Ladder]:
    ladders: dict[str, Ladder] = {}
    for step in methods(sweep, *arms, by=lambda run: (run.arm, _procedure(run))).values():
        ladders.setdefault(_procedure(step.first), []).append(step)
    return ladders


def _curve(ladder: Ladder, seeds: Sequence[int]) -> tuple[Floats, Floats]:
    seconds, widths = (
        np.array([step.values(figure, seeds).mean() for step in ladder])
        for figure in (total_cpu, width)
    )
    return seconds, widths


def seconds_to(goal: float, seconds: Floats, widths: Floats) -> float:
    """Between steps, time is taken as a power of the width. Beyond the last, it is unknown."""
    if not (widths <= goal).any():
        return math.nan
    at = int(np.argmax(widths <= goal))
    if not at or not widths[at]:
        return float(seconds[at])
    part = math.log(widths[at - 1] / goal) / math.log(widths[at - 1] / widths[at])
    return float(seconds[at - 1] * (seconds[at] / seconds[at - 1]) ** part)


def _time(ladder: Ladder, goal: float, seeds: Sequence[int]) -> float:
    return seconds_to(goal, *_curve(ladder, seeds))


def size(page: Page, sweep: Sweep) -> None:
    runs = sweep.arms("papers", "new")
    describe(
        page,
        runs,
        f"LBE has {runs[0]['assess.trees']} trees. The early steps are meant to stop far from "
        "convergence. The steps were fixed beforehand and not tuned for any procedure, so a better "
        "division of the effort may exist for each.",
    )


def steps(page: Page, sweep: Sweep) -> None:
    ladders = _ladders(sweep, "papers", "new")
    rows = [
        {
            "Procedure": name,
            "Branches": step["branches.n"],
            "Cuts per stage": round(cuts_per_stage(step.first)),
            "CPU seconds": step.mean(total_cpu),
            "Interval, %": step.mean(width),
            "Sampling error, %": step.mean(share("gap_error")).mean,
            "Left in the policy's run, %": step.mean(left_to_gain).mean,
            "Left in LBE's runs, %": step.mean(lbe_left_to_gain).mean,
        }
        for name, ladder in ladders.items()
        for step in ladder
    ]
    page.table("steps", "The interval on the gap at each step, over the policy's cost.", rows)
    with page.figure("steps", f"The interval against the processor time. {BARS}") as (axes,):
        for name, ladder in ladders.items():
            seconds = [step.mean(total_cpu).mean for step in ladder]
            plot_estimates(axes, seconds, [step.mean(width) for step in ladder], "o-", label=name)
        means = [row["Interval, %"].mean for row in rows]
        axes.set(xscale="log", xlabel="CPU seconds for training and interval")
        axes.set_ylabel("interval on the gap, % of the policy's cost")
        if min(means) > 0:
            axes.set(yscale="log", ylim=(min(means) / 2, 2 * max(means)))
        legend_above([axes], 2)


def times(page: Page, sweep: Sweep) -> None:
    ladders = _ladders(sweep, "papers", "new")
    seeds = shared_seeds(*(step for ladder in ladders.values() for step in ladder))
    rows = [
        {"Procedure": name}
        | {f"{goal}%": jackknife(partial(_time, ladder, goal), seeds) for goal in WIDTHS}
        for name, ladder in ladders.items()
    ]
    caption = (
        "The CPU seconds after which the mean interval has each width, interpolated between steps. "
        "An empty cell was not reached. A time has no error if leaving out one seed misses the "
        "width, and is that of the first step if this was narrow enough already."
    )
    page.table("times", caption, rows)

    def narrowest(name: str, seeds: Sequence[int] = seeds) -> float:
        return float(_curve(ladders[name], seeds)[1].min())

    old, new = (min(_ladders(sweep, arm), key=narrowest) for arm in ("papers", "new"))

    def speed_up(seeds: Sequence[int]) -> float:
        goal = max(narrowest(old, seeds), narrowest(new, seeds))
        return _time(ladders[old], goal, seeds) / _time(ladders[new], goal, seeds)

    last = {name: ladders[name][-1] for name in (new, old)}
    ends = [
        f"{number(step.mean(width))}% in {step.mean(total_cpu).mean:.0f} CPU seconds"
        for step in last.values()
    ]
    ratio = jackknife(speed_up, seeds)
    best, is_clear = new if ratio.mean > 1 else old, abs(ratio.mean - 1) > error(ratio)
    page.answer(
        overview.ESTIMATOR,
        best[0].upper() + best[1:] + ("" if is_clear else ", by no clear margin"),
        f"At the last step, the interval is {ends[0]} ({new}) against {ends[1]} ({old}). To "
        f"reach {max(narrowest(old), narrowest(new)):.1f}%, the papers' procedure takes "
        f"{number(ratio)} times as long.",
    )


SECTIONS = (size, times, steps)
