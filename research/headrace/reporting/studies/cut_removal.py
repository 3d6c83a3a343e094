"""The ONS report's tables 11 to 13 and figures 16 and 17."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import Row, change, extra_cost_cells, plot_bounds
from headrace.reporting.sweeps import Run, Sweep

TITLE = "Cut removal"
INTRODUCTION = (
    "Follows tables 11 to 13 and figures 16 and 17 of Shapiro, Tekaya, da Costa and Soares (2011)."
)


def _label(run: Run) -> str:
    if run.arm == "many_phased":
        return "active, in phases"
    if run["cuts._target_"].endswith("KeepLast"):
        return f"last {run['cuts.count']}"
    if run["cuts._target_"].endswith("KeepActive"):
        return f"active in {run['cuts.iterations']}"
    return run.params["cuts"]


def _compare(page: Page, sweep: Sweep, family: str, caption: str) -> list[Row]:
    """Tabulate and plot one family of runs; returns the rows of those that remove cuts."""
    [base] = sweep.arms(f"{family}_all")
    runs = {_label(run): run for run in sweep.arms(family)}
    rows = [
        {
            "Cuts kept": label,
            "Per stage": run["cuts"] // (run["stages"] - 1),
            "Lower bound": run["lower_bound"],
            "Bound lost, %": -change(run["lower_bound"], base["lower_bound"]),
            **extra_cost_cells(run, base),
            "Seconds": run["train_seconds"],
            "Time saved, %": -change(run["train_seconds"], base["train_seconds"]),
        }
        for label, run in runs.items()
    ]
    page.table(family, f"{caption}, against keeping all cuts.", rows)
    with page.figure(family, f"{caption}: bound and time.", 2) as (bounds, times):
        plot_bounds(bounds, runs, "cuts_per_stage")
        for label, run in runs.items():
            times.plot(
                run.iterations["cuts_per_stage"], run.iterations["train_seconds"], label=label
            )
        times.set(xlabel="cuts made per stage", ylabel="seconds")
        bounds.legend(loc="lower right")
    return rows[1:]


def newest(page: Page, sweep: Sweep) -> None:
    fewest = _compare(page, sweep, "one", "One path per iteration")[0]
    page.finding(
        f"Keeping the {fewest['Cuts kept']} cuts loses {fewest['Bound lost, %']:.1f}% of "
        "the bound, "
        f"and the policy costs {fewest['Extra cost, %']:+.1f}%.",
        "the report sees no real loss with the last 200, under stagewise independent inflows.",
        fewest["Bound lost, %"] < 0.5,
    )


def active(page: Page, sweep: Sweep) -> None:
    rows = _compare(page, sweep, "many", "Many paths per iteration")
    least = min(rows, key=lambda row: row["Bound lost, %"])
    saved = max(row["Time saved, %"] for row in rows)
    page.finding(
        f"With many paths, the least loss of bound is {least['Bound lost, %']:.2f}% "
        f"({least['Cuts kept']}). "
        f"No rule saves more than {saved:.0f}% of the time.",
        "the report's runs get 5 to 7 times faster, as its solver pays for every cut as a row; "
        "here a slack cut is only scanned.",
        saved > 75,
    )


SECTIONS = (newest, active)
