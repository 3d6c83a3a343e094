"""Say what a study ran, how that differs from the paper, and how far it converged."""

from collections.abc import Iterable

import numpy as np

from headrace.experiments.common import (
    PUBLIC_CASE,
    case_name,
    cuts_per_stage,
    gain_since,
    is_brazil,
    left_to_gain,
)
from headrace.reporting.page import Page
from headrace.reporting.sweeps import Run

_CASES = {
    "brazil": "the synthetic Brazil case",
    "cascade": "a synthetic cascade",
    PUBLIC_CASE: PUBLIC_CASE,
}
_CREDIT = f"The case {PUBLIC_CASE} is ONS data, published by Lingquan Ding in lingquant/msppy."
_UNITS = "A stage is a month, from January on, and costs are in R$/MWh times MW-month."


def _span(values: Iterable[float]) -> str:
    ends = sorted({round(value) for value in values})
    return f"{ends[0]:,}" if len(ends) == 1 else f"{ends[0]:,} to {ends[-1]:,}"


def describe(page: Page, runs: list[Run], paper: str) -> None:
    """`paper` gives the published size in a sentence or two."""
    case = _CASES.get(case_name(runs[0]), f"the case {case_name(runs[0])}")
    stages, seeds = _span(run["stages"] for run in runs), len({run["seed"] for run in runs})
    size = [
        f"These runs solve {stages} stages of {case}, with {_span(map(cuts_per_stage, runs))} cuts "
        f"per stage. {paper}",
        _UNITS * is_brazil(runs[0]),
        _CREDIT * (case == PUBLIC_CASE),
    ]
    left = [left_to_gain(run) for run in runs]
    setting = (
        f"{stages} stages of {case}, {seeds} seed{'s' * (seeds > 1)}, about "
        f"{np.median(left):.1f}% of the bound left to gain"
    )
    remainder = _remainder([gain_since(run) for run in runs], left)
    page.size(setting, " ".join(size), f"{_replication(seeds)} {_clock(runs)}", remainder)


def _replication(seeds: int) -> str:
    if seeds == 1:
        return (
            "There is one seed, so this report compares single policies, not methods. Its figures "
            "have no error, and no verdict is possible; seed=0,1,2,3,4 would replicate it."
        )
    return (
        f"Each setting ran under {seeds} seeds, and settings are compared seed by seed. A figure "
        "such as 5 ± 2 is a mean over seeds with its 95% interval, which holds by itself and not "
        "jointly with the others."
    )


def _clock(runs: list[Run]) -> str:
    if all("train_cpu_seconds" in run.result for run in runs):
        return "Times are processor time, which a busy machine changes less than wall time."
    return "Some runs did not record their processor time, and their wall time stands in for it."


def _remainder(gains: list[float], left: list[float]) -> str:
    return (
        f"The second half of the cuts moved the median bound by {np.median(gains):.1f}%. "
        f"By extrapolation {np.median(left):.1f}% is left to gain, and at most "
        f"{max(left):.1f}% in any run. A difference in bound or cost that is not well above this "
        "holds for this amount of training, and need not hold at convergence."
    )
