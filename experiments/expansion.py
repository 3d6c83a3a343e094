"""Cut sharing against state expansion."""

from headrace.experiments.setting import describe
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import positive
from headrace.reporting.sweeps import Sweep

DERIVED = {
    "count": lambda run: run["series"],
    "per_lp": lambda run: 1e6 * run["train_cpu_seconds"] / run["lp_solves"],
}


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        "The dissertation's runs have 24 stages and 1,440 cuts per stage. Ours only time the LPs, "
        "and are not meant to converge.",
    )
    most = max(sweep.by("count"))
    for solver, own in sweep.where(count=most).by("solver").items():
        shared, expanded = (own.where(dependence=form) for form in ("sharing", "expansion"))
        subject = f"Expansion's extra time for {most} series with solver={solver}, %"
        page.claim(subject, expanded.against(shared, "train_cpu_seconds"), positive())


SECTIONS = (verdicts,)
