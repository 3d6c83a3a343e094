"""The ONS report's tables 6 to 8 and figures 12 and 13."""

from headrace.experiments.common import (
    bound_after,
    cuts_per_stage,
    left_to_gain,
    plot_bounds,
    train_cpu,
)
from headrace.experiments.plots import BARS, plot_rows
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, methods
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import about, positive

TITLE = "Cuts per iteration and growing schedules"
INTRODUCTION = (
    "Follows tables 6 to 8 and figures 12 and 13 of Shapiro, Tekaya, da Costa and Soares (2011). "
    "Their schedules FW_1 to FW_4 start with few paths and end with 200."
)
ARMS = ("fixed", "FW", "growing")
ONE, MANY = "1 per iteration", "200 per iteration"
# Against one path per iteration, in percent: table 6's time, and table 7's bound after 1,500 cuts.
PAPER = {"10 per iteration": (12.9, -0.19), "50 per iteration": (102.0, -1.42)}
PAPER_CUTS = 1500


def _label(run: Run) -> str:
    return f"{run['forward.paths']} per iteration" if run.arm.startswith("fixed") else run.arm


class _Goal:
    """Under each seed, the highest bound that all schedules reach."""

    def __init__(self, runs: list[Run]) -> None:
        self._runs = runs

    def _reached(self, run: Run, column: str) -> float:
        sign = 1 if run["sense"] == "min" else -1
        goal = min(sign * one["lower_bound"] for one in self._runs if one["seed"] == run["seed"])
        table = run.iterations
        # A bound that went through a text file may have lost its last digit.
        return float(table[sign * table["lower_bound"] >= goal - 1e-12 * abs(goal)][column].iloc[0])

    def cuts(self, run: Run) -> float:
        return self._reached(run, "cuts_per_stage")

    def seconds(self, run: Run) -> float:
        return train_cpu(run) * self._reached(run, "lp_solves") / run["lp_solves"]


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms(*ARMS),
        f"Their inflows are {sweep.runs[0]['inflow']}. The report solves 120 stages with "
        "independent inflows and 1,500 or 3,000 cuts per stage, once for each schedule. Under one "
        "seed, all schedules have the same tree.",
    )


def schedules(page: Page, sweep: Sweep) -> None:
    compared, goal = methods(sweep, *ARMS, by=_label), _Goal(sweep.arms(*ARMS))
    single = compared[ONE]
    gains = {name: one.against(single, "lower_bound") for name, one in compared.items()}
    times = {name: one.mean(goal.seconds) for name, one in compared.items()}
    rows = [
        {
            "Schedule": name,
            "Iterations": one["iterations"],
            "Cuts per stage": round(cuts_per_stage(one.first)),
            "Bound against one path, %": gains[name],
            "Left to gain, %": one.mean(left_to_gain).mean,
            "CPU seconds": one.mean(train_cpu),
            "Cuts to the goal": one.mean(goal.cuts),
            "CPU seconds to the goal": times[name],
        }
        for name, one in compared.items()
    ]
    caption = (
        "Each schedule at its end, and on reaching the goal, which is the lowest final bound under "
        "its seed. The time to the goal is the run's, in proportion to the LPs solved by then."
    )
    page.table("schedules", caption, rows)
    with page.figure("effects", f"What each schedule is worth. {BARS}", 2, share_y=True) as grid:
        plot_rows(grid[0], gains, "final bound against one path, %")
        plot_rows(grid[1], times, "CPU seconds to the goal")
    _judge(page, compared, goal)


def _judge(page: Page, compared: dict[str, Method], goal: _Goal) -> None:
    single = compared[ONE]
    for name in [name for name in PAPER if name in compared]:
        time, bound = PAPER[name]
        slower = compared[name].against(single, goal.seconds)
        page.claim(f"Time to the goal with {name} against 1, %", slower, about(time))
        higher = compared[name].against(single, lambda run: bound_after(run, PAPER_CUTS))
        subject = f"Bound after {PAPER_CUTS:,} cuts with {name} against 1, %"
        page.claim(subject, higher, about(bound, f"{bound}"))
    for name in ("FW_2", "FW_3", "FW_4"):
        if name in compared and MANY in compared:
            higher = compared[name].against(compared[MANY], "lower_bound")
            page.claim(f"Final bound with {name} against {MANY}, %", higher, positive())
    best, second, *_ = sorted(compared, key=lambda name: compared[name].mean(goal.seconds).mean)
    against = {
        name: number(compared[best].against(compared[name], goal.seconds)) for name in (ONE, second)
    }
    option = compared[best]["schedule"]
    key = (
        f"forward.paths={compared[best]['forward.paths']}"
        if option == "fixed"
        else f"schedule={option}"
    )
    page.answer(
        overview.SCHEDULE,
        f"{best[0].upper()}{best[1:]} ({key})",
        f"It reached a given bound soonest. Its time differs by {against[ONE]}% from that of one "
        f"path per iteration, and by {against[second]}% from that of the next best, {second}.",
    )


def curves(page: Page, sweep: Sweep) -> None:
    for name, arms in (("fixed", ARMS[:1]), ("growing", ARMS[1:])):
        runs = {label: one.first for label, one in methods(sweep, *arms, by=_label).items()}
        caption = f"The lower bound with {name} numbers of paths, under the first seed."
        with page.figure(name, caption) as (axes,):
            plot_bounds(axes, runs, "cuts_per_stage")
            axes.legend(loc="lower right")


SECTIONS = (size, schedules, curves)
