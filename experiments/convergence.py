"""The risk paper's tables 3 to 5 and figures 18 to 21."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from headrace.experiments import common
from headrace.experiments.advice import signed
from headrace.experiments.setting import describe, unlike
from headrace.reporting.effects import jackknife
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import about, negligible
from headrace.reporting.sweeps import Run, Sweep
from headrace.sampling.estimates import relative

DERIVED = common.DERIVED | {"paper_gap": common.gap_to_upper_end}
# The standard deviation of the bound over ten trees, in percent of its mean.
PAPER_SPREADS = {"expectation": 4.43, "avar": 3.51}
# The paper's costs no longer depend on the initial storage from this stage on.
FORGOTTEN = 60


def long_run(page: Page, sweep: Sweep) -> None:
    long = sweep.where(arm="long")
    describe(
        page,
        long,
        "Those are the long runs. The paper solves 120 stages with 100 branches and 3,000 cuts per "
        "stage, and does not converge either.",
    )
    checks = list(long.by("stopping.max_iterations").values())
    early, late = checks[0], checks[-1]
    reason = unlike(late, stages=120, iterations=3000)
    span = f"from {early.first['iterations']:,} to {late.first['iterations']:,} iterations, %"
    page.claim(f"Bound {span}", late.against(early, "lower_bound"), about(3.3), reason)
    cost = late.against(early, "upper_mean")
    page.claim(f"Policy's cost {span}", cost, negligible(1, "0.03"), reason)
    page.claim("Gap at the end, %", late.mean("paper_gap"), about(22.1), reason)


def trees(page: Page, sweep: Sweep) -> None:
    bounds = {
        risk: sweep.where(arm="trees", risk=risk).values("lower_bound") for risk in PAPER_SPREADS
    }
    table = pd.DataFrame(bounds).dropna()
    reason = unlike(sweep.where(arm="trees"), stages=120, cuts_per_stage=3000)

    def spread(risk: str, seeds: Sequence[int]) -> float:
        return 100 * relative(table[risk][list(seeds)].std(), table[risk][list(seeds)].mean())

    def narrowing(seeds: Sequence[int]) -> float:
        return common.change(spread("avar", seeds), spread("expectation", seeds))

    seeds = list(table.index)
    for risk, theirs in PAPER_SPREADS.items():
        subject = f"Spread of the bound between trees, {page.words.value('risk', risk)}, %"
        page.claim(subject, jackknife(partial(spread, risk), seeds), about(theirs), reason)
    theirs = common.change(PAPER_SPREADS["avar"], PAPER_SPREADS["expectation"])
    subject = "That spread under mean-AV@R against risk neutral, %"
    page.claim(subject, jackknife(narrowing, seeds), about(theirs), reason)


def initial_storage(page: Page, sweep: Sweep) -> None:
    def cost(first: int, last: int | None, run: Run) -> float:
        return float(run.stages.loc["cost", "mean"].loc[first:last].sum())

    starts = sweep.where(arm="initial", risk="expectation").by("what_if.initial_storage")
    low, high = starts[min(starts)], starts[max(starts)]
    start = f"{min(starts):.0%} rather than {max(starts):.0%} full"
    early = low.against(high, partial(cost, 1, 12))
    page.finding(f"Starting {start} changes the cost of the first 12 stages by {signed(early)}.")
    first = min(FORGOTTEN, low.first["stages"])
    subject = f"Cost of stages {first} to {low.first['stages']}, starting {start}, %"
    late = low.against(high, partial(cost, first, None))
    page.claim(subject, late, negligible(5, "the same from stage 60"), unlike(low, stages=120))


SECTIONS = (long_run, trees, initial_storage)
