"""The ONS report's tables 6 to 8."""

from functools import partial

from headrace.experiments import common
from headrace.experiments.advice import by_label, weigh
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import about, positive
from headrace.reporting.sweeps import Run, Sweep

ONE, MANY = "1 per iteration", "200 per iteration"
# Against one path per iteration, in percent: table 6's time, and table 7's bound after 1,500 cuts.
PAPER = {"10 per iteration": (12.9, -0.19), "50 per iteration": (102.0, -1.42)}
PAPER_CUTS = 1500


def _paths(run: Run) -> str:
    return f"{run['forward.paths']} per iteration" if run.arm.startswith("fixed") else run.arm


DERIVED = common.DERIVED | {
    "paths": _paths,
    "early_bound": lambda run: common.bound_after(run, PAPER_CUTS),
}


def _seconds_to_goal(rivals: Sweep, run: Run) -> float:
    """The goal is the best bound that all `rivals` reach under the run's seed.

    The time is the run's, in proportion to the LPs solved by then.
    """
    sign = 1 if run["sense"] == "min" else -1
    finals = [one.iterations["lower_bound"].iloc[-1] for one in rivals.where(seed=run["seed"]).runs]
    goal = min(sign * final for final in finals)
    reached = run.iterations[sign * run.iterations["lower_bound"] >= goal]
    return run["train_cpu_seconds"] * reached["lp_solves"].iloc[0] / run["lp_solves"]


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        f"Their inflows are {sweep.first['inflow']}. The report solves 120 stages with independent "
        "inflows and 1,500 or 3,000 cuts per stage, once for each schedule. Under one seed, all "
        "schedules have the same tree. The goal is the best bound that 1, 10 and 50 paths reach.",
    )
    schedules = sweep.by("paths")
    single = schedules[ONE]
    reason = unlike(single, stages=120)
    to_goal = partial(_seconds_to_goal, sweep.where(paths=",".join([ONE, *PAPER])))
    for name in [name for name in PAPER if name in schedules]:
        time, bound = PAPER[name]
        slower = schedules[name].against(single, to_goal)
        page.claim(f"Time to the goal with {name} against 1, %", slower, about(time), reason)
        subject = f"Bound after {PAPER_CUTS:,} cuts with {name} against 1, %"
        higher = schedules[name].against(single, "early_bound")
        page.claim(subject, higher, about(bound, f"{bound}"), reason)
    for name in ("FW_2", "FW_3", "FW_4"):
        if name in schedules and MANY in schedules:
            higher = schedules[name].against(schedules[MANY], "lower_bound")
            page.claim(f"Final bound with {name} against {MANY}, %", higher, positive(), reason)
    weigh(page, "How many paths per iteration?", by_label(page, sweep, "paths"), "lower_bound")


SECTIONS = (verdicts,)
