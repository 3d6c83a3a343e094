"""Where each stopping rule stops, and what its policy is worth there."""

import math

from headrace.experiments import common
from headrace.experiments.advice import weigh
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import Claim, about
from headrace.reporting.sweeps import Sweep

LONG = "the long run"
PAPER = {
    "interval": Claim(-math.inf, -1, "stops too early; read as below -1"),
    # From the report's tables 4 and 5: the bound at iteration 2,000 against that at 4,500.
    "paired": about(-3.1),
}
DERIVED = common.DERIVED | {
    "rule": lambda run: LONG if run.arm == "long" else run["stopping"],
    "fired": lambda run: 100.0 * (run["stop_reason"] != "iterations"),
}


def verdicts(page: Page, sweep: Sweep) -> None:
    rules = sweep.by("rule")
    describe(
        page,
        rules[LONG],
        f"Those are the long runs, with {sweep.first['inflow']} inflows. The report's has 120 "
        "stages, independent inflows and 4,500 cuts per stage.",
    )
    reason = unlike(rules[LONG], stages=120, iterations=4500)
    for name in [name for name in PAPER if name in rules]:
        subject = f"Bound where {name} stops against the long run's, %"
        page.claim(subject, rules[name].against(rules[LONG], "lower_bound"), PAPER[name], reason)
    options = {name if name == LONG else f"stopping={name}": own for name, own in rules.items()}
    weigh(page, "When to stop?", options, "upper_mean")


SECTIONS = (verdicts,)
