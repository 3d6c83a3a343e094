"""The dissertation's tables 4.1 to 4.4."""

from headrace.experiments import common
from headrace.experiments.advice import weigh
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.standard import pairs_of_methods, pairs_of_policies
from headrace.reporting.pages.verdicts import about
from headrace.reporting.sweeps import Sweep

DERIVED = common.DERIVED
# Tables 4.1, 4.3 and 4.4, by n(1): the policy's cost, and in percent of it LBE's error and the
# interval.
PAPER = {
    10: (4_755_388.8, 12.5, 40.2),
    20: (4_182_477.9, 14.3, 16.2),
    60: (4_256_700.1, 5.8, 12.9),
    100: (4_171_942.8, 3.2, 8.1),
    200: (4_120_735.7, 2.7, 8.2),
    1000: (4_090_672.5, 2.2, 7.7),
    2000: (4_076_822.7, 1.7, 6.9),
}


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        "The dissertation solves 24 stages of another model of Brazil, with 1,440 cuts per stage, "
        "one policy per size and 15 trees for LBE. Trees of different sizes cannot share their "
        "branches, but a seed's policies are valued on the same paths.",
    )
    sizes = {size: own for size, own in sweep.by("branches.n").items() if size in PAPER}
    *smaller, largest = sizes or [0]
    reason = unlike(sweep, stages=24, cuts_per_stage=1440)
    for size in smaller:
        extra = sizes[size].against(sizes[largest], "upper_mean")
        theirs = about(common.change(PAPER[size][0], PAPER[largest][0]))
        page.claim(f"Extra cost of n(1) = {size} against {largest}, %", extra, theirs, reason)
    reason = reason or unlike(sweep, lbe_trees=15)
    is_guided = "lbe_guided_paths" in sweep.first.figures
    for size in [*smaller[:1], largest]:
        _, lbe_error, width = PAPER[size]
        subject = f"LBE's error at n'(1) = {sizes[size].first['lbe_branches']}, %"
        page.claim(subject, sizes[size].mean("lbe_error"), about(lbe_error), reason)
        ours = sizes[size].mean(common.share("gap_bound"))
        why = reason or "our trees are guided, which narrows it" * is_guided
        page.claim(f"Interval at n(1) = {size}, %", ours, about(width), why)
    options = {f"{size} branches": own for size, own in sweep.by("branches.n").items()}
    weigh(page, "How many Monte Carlo branches out of the first stage?", options, "upper_mean")


SECTIONS = (verdicts, pairs_of_methods, pairs_of_policies)
