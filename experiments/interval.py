"""The interval under each tree sampler, and as the horizon grows."""

from headrace.experiments import common
from headrace.experiments.advice import SAMPLING_RATE, by_label, weigh
from headrace.experiments.setting import describe
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import negative
from headrace.reporting.sweeps import Sweep

DERIVED = common.DERIVED | {"spread": common.share("lower_deviation")}


def verdicts(page: Page, sweep: Sweep) -> None:
    run = sweep.first
    describe(
        page,
        sweep,
        f"Each has {run['branches.n']} branches, and LBE has {run['assess.trees']}"
        f"{' guided' * ('lbe_guided_paths' in run.figures)} trees"
        f"{', and PGP the control variate' * ('control_paths' in run.figures)}. The dissertation "
        "has no such experiment; its own interval is on 24 stages, with 15 Monte Carlo trees.",
    )
    samplers = sweep.where(arm="sampler")
    plain = samplers.where(tree="mc")
    for tree, own in samplers.by("tree").items():
        if tree != "mc":
            subject = f"Interval with {page.words.value('tree', tree)} trees against Monte Carlo, %"
            change = own.against(plain, "gap_bound_relative")
            page.claim(subject, change, negative("expects better trees to help; no figure"))
    options = by_label(page, samplers, "tree")
    question = "Which sampler for the tree?"
    weigh(page, question, options, "gap_bound_relative", SAMPLING_RATE, "cpu_seconds")


SECTIONS = (verdicts,)
