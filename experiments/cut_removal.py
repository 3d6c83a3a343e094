"""The ONS report's tables 11 to 13 and figures 16 and 17."""

from headrace.experiments.common import plot_bounds, train_cpu
from headrace.experiments.plots import BARS, plot_rows
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Row, method, methods
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import about, direction, negative, negligible

TITLE = "Cut removal"
INTRODUCTION = (
    "Follows tables 11 to 13 and figures 16 and 17 of Shapiro, Tekaya, da Costa and Soares (2011). "
    "Their solver pays for every cut as a row of the LP, whereas ours only scans a slack cut."
)
BOUND, COST, TIME = "Bound, %", "Policy cost, %", "Training time, %"
CLOSE = negligible(0.5, "very close")
PAPER = {
    "last 200": {BOUND: negligible(0.5, "-0.04"), TIME: about(-51.1)},
    "active in 1": {BOUND: negative()},
    "active in 2": {BOUND: CLOSE, TIME: about(-85.7)},
    "active in 3": {BOUND: CLOSE, TIME: about(-80.0)},
}
HARMLESS_PERCENT = 0.5


def _label(run: Run) -> str:
    if run.arm == "many_phased":
        return "active, in phases"
    if run["cuts._target_"].endswith("KeepLast"):
        return f"last {run['cuts.count']}"
    if run["cuts._target_"].endswith("KeepActive"):
        return f"active in {run['cuts.iterations']}"
    return run.params["cuts"]


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms("one", "many"),
        f"Their inflows are {sweep.runs[0]['inflow']}. The report solves 120 stages with "
        "independent inflows, once for each rule, with 3,200 cuts per stage from one path and "
        "20,000 from many. Removal can save more where there are more cuts. Under one seed, all "
        "rules have the same tree and the same paths.",
    )


def _compare(page: Page, sweep: Sweep, family: str, caption: str) -> dict[str, Row]:
    """Tabulate, plot and judge one family of runs; returns the rows of those that remove cuts."""
    base, rules = method(sweep, f"{family}_all"), methods(sweep, family, by=_label)
    rows: dict[str, Row] = {
        label: {
            "Cuts kept": label,
            "Per stage": round(one.mean("cuts").mean / (one["stages"] - 1)),
            BOUND: one.against(base, "lower_bound"),
            COST: one.against(base, "upper_mean"),
            TIME: one.against(base, train_cpu),
        }
        for label, one in rules.items()
    }
    page.table(family, f"{caption}: the change from keeping all cuts.", rows.values())
    with page.figure(family, f"{caption}: the bound under the first seed.") as (axes,):
        plot_bounds(axes, {label: one.first for label, one in rules.items()}, "cuts_per_stage")
        axes.legend(loc="lower right", title="cuts kept")
    for label, row in rows.items():
        for column, claim in PAPER.get(label, {}).items():
            subject = f"{column.removesuffix(', %')} with cuts {label} against all, %"
            page.claim(subject, row[column], claim)
    return {label: row for label, row in rows.items() if label != "all"}


def rules(page: Page, sweep: Sweep) -> None:
    rows = _compare(page, sweep, "one", "One path per iteration")
    rows |= _compare(page, sweep, "many", "Many paths per iteration")
    caption = f"The change from keeping all cuts. {BARS}"
    with page.figure("effects", caption, 3, share_y=True) as grid:
        for axes, column in zip(grid, (BOUND, COST, TIME), strict=True):
            plot_rows(axes, {label: row[column] for label, row in rows.items()}, column.lower())
    useful = [
        label
        for label, row in rows.items()
        if direction(row[TIME]) < 0 and max(-row[BOUND].mean, row[COST].mean) < HARMLESS_PERCENT
    ]
    best = min(useful, key=lambda label: rows[label][TIME].mean, default="all")
    effects = "; ".join(
        f"{label}, {number(row[TIME])}% and {number(row[COST])}%" for label, row in rows.items()
    )
    page.answer(
        overview.CUTS,
        best.capitalize(),
        f"A rule is chosen only if it clearly saves time and loses less than {HARMLESS_PERCENT}% "
        f"in bound and cost. The changes in training time and in the policy's cost are: {effects}.",
    )


SECTIONS = (size, rules)
