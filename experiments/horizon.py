"""The ONS report's table 9 and sections 6 and 7."""

from headrace.experiments import common
from headrace.experiments.advice import signed
from headrace.experiments.setting import describe, unlike
from headrace.reporting.effects import percent_above
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import about, positive
from headrace.reporting.sweeps import Sweep, paired

DERIVED = common.DERIVED
PAPER_RISE = 48.6


def lengths(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.where(arm="length"),
        "The report values 60 stages of 70 to 120, with independent inflows and 2,000 cuts per "
        "stage. Under one seed, all horizons have the same branches and paths in the stages that "
        "they share.",
    )
    horizons = sweep.where(arm="length").by("case.stages")
    shortest, longest = horizons[min(horizons)], horizons[max(horizons)]
    subject = (
        f"Cost of the first {longest.first['horizon.valued']} stages with a horizon of "
        f"{max(horizons)} against {min(horizons)}, %"
    )
    reason = unlike(longest, stages=120) or unlike(shortest, stages=70)
    page.claim(subject, longest.against(shortest, "valued_mean"), about(PAPER_RISE), reason)

    tail, head = sweep.where(arm="tail"), sweep.where(arm="head")
    later, earlier, whole = paired(
        *(one.values("train_cpu_seconds") for one in (tail, head, longest))
    )
    cost, bound = (signed(head.against(longest, name)) for name in ("valued_mean", "lower_bound"))
    time = signed(percent_above(later + earlier, whole))
    page.finding(
        f"Solving the horizon in two overlapping parts changes the cost of the first stages by "
        f"{cost}, the bound by {bound} and the time by {time}. "
        "The report proposes this without trying it."
    )


def tree_and_truth(page: Page, sweep: Sweep) -> None:
    iterations, last = sweep.where(arm="on_tree").by("stopping.max_iterations").popitem()
    excess = percent_above(*paired(last.values("upper_mean"), last.values("simulation_mean")))
    subject = f"Cost on the true process against the tree after {iterations} iterations, %"
    page.claim(subject, excess, positive("mostly higher; no figure"), unlike(last))


SECTIONS = (lengths, tree_and_truth)
