"""The ONS report's tables 6 to 8 and figures 12 and 13."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import change, plot_bounds
from headrace.reporting.sweeps import Run, Sweep

TITLE = "Cuts per iteration and growing schedules"
INTRODUCTION = (
    "Follows tables 6 to 8 and figures 12 and 13 of Shapiro, Tekaya, da Costa and Soares (2011)."
)
TIE_PERCENT = 0.1


def _label(run: Run) -> str:
    return f"{run['forward.paths']} per iteration" if run.arm.startswith("fixed") else run.arm


def schedules(page: Page, sweep: Sweep) -> None:
    goal = min(run["lower_bound"] for run in sweep.runs)
    rows = {}
    for run in sweep.runs:
        reached = run.iterations[run.iterations["lower_bound"] >= goal].iloc[0]
        rows[run.arm] = {
            "Schedule": _label(run),
            "Iterations": run["iterations"],
            "Cuts per stage": int(run.iterations["cuts_per_stage"].iloc[-1]),
            "Lower bound": run["lower_bound"],
            "Seconds": run["train_seconds"],
            "Cuts to the goal": int(reached["cuts_per_stage"]),
            "Seconds to the goal": reached["train_seconds"],
        }
    caption = f"Each schedule at its end, and on reaching the lowest final bound, {goal:,.0f}."
    page.table("schedules", caption, rows.values())
    for name, prefixes in (("fixed", ("fixed",)), ("growing", ("FW",))):
        runs = {_label(run): run for run in sweep.arms(*prefixes)}
        with page.figure(
            name, f"The lower bound under {name} numbers of paths.", 2, share_y=True
        ) as grid:
            plot_bounds(grid[0], runs, "cuts_per_stage")
            plot_bounds(grid[1], runs, "train_seconds")
            grid[1].legend(loc="lower right")

    fixed = [rows[run.arm] for run in sweep.arms("fixed")]
    quickest = min(fixed, key=lambda row: row["Seconds to the goal"])
    highest = max(fixed, key=lambda row: row["Lower bound"])
    page.finding(
        f"Among fixed numbers of paths, {quickest['Schedule']} reaches the goal soonest, and "
        f"{highest['Schedule']} ends highest.",
        "the report finds one path per iteration quickest.",
        quickest is rows["fixed_1"],
    )
    growing = max((rows[run.arm] for run in sweep.arms("FW")), key=lambda row: row["Lower bound"])
    lead = change(growing["Lower bound"], highest["Lower bound"])
    page.finding(
        f"The best growing schedule, {growing['Schedule']}, ends {lead:+.2f}% from the best "
        f"fixed one; a lead below {TIE_PERCENT}% counts as a tie.",
        "in the report, growing schedules reach higher bounds for the same number of cuts.",
        lead > TIE_PERCENT,
    )


SECTIONS = (schedules,)
