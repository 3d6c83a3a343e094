"""The ONS report's tables 11 to 13."""

from headrace.experiments import common
from headrace.experiments.advice import weigh
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import about, negative, negligible
from headrace.reporting.sweeps import Run, Sweep

BOUND, TIME = "lower_bound", "train_cpu_seconds"
CLOSE = negligible(0.5, "very close")
PAPER = {
    "last 200": {BOUND: negligible(0.5, "-0.04"), TIME: about(-51.1)},
    "active in 1": {BOUND: negative()},
    "active in 2": {BOUND: CLOSE, TIME: about(-85.7)},
    "active in 3": {BOUND: CLOSE, TIME: about(-80.0)},
}
PAPER_CUTS = {"one": 3200, "many": 20_000}


def _kept(run: Run) -> str:
    if run.arm == "many_phased":
        return "active, in phases"
    if run.params["cuts"] == "last":
        return f"last {run['cuts.count']}"
    return (
        f"active in {run['cuts.iterations']}"
        if "cuts.iterations" in run.params
        else run.params["cuts"]
    )


DERIVED = common.DERIVED | {"kept": _kept}


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        "The report solves 120 stages with independent inflows, once for each rule, with 3,200 "
        "cuts per stage from one path and 20,000 from many. Removal can save more where there are "
        "more cuts. Under one seed, all rules have the same tree and the same paths.",
    )
    for family, cuts in PAPER_CUTS.items():
        base = sweep.where(arm=f"{family}_all")
        reason = unlike(base, stages=120, cuts_per_stage=cuts)
        for kept, own in sweep.where(arm=f"{family}_*").by("kept").items():
            for metric, claim in PAPER.get(kept, {}).items():
                subject = f"{page.words.subject(metric)} with cuts {kept} against all, %"
                page.claim(subject, own.against(base, metric), claim, reason)
    weigh(page, "Which cuts to keep?", sweep.where(arm="many_*").by("kept"), "upper_mean")


SECTIONS = (verdicts,)
