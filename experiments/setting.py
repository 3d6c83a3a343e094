"""Say what a study ran, how that differs from the paper, and how far it converged."""

from collections.abc import Iterable
from pathlib import PurePath

import numpy as np

from headrace.data.locations import PREFIX
from headrace.experiments.common import cuts_per_stage, gain_since, left_to_gain
from headrace.reporting.pages.page import Page
from headrace.reporting.sweeps import Sweep

PUBLIC_CASE = "brazil-4"
_CASES = {
    "brazil": "the synthetic Brazil case",
    "cascade": "a synthetic cascade",
    PUBLIC_CASE: PUBLIC_CASE,
}
_CREDIT = f"The case {PUBLIC_CASE} is ONS data, published by Lingquan Ding in lingquant/msppy."
_UNITS = "A stage is a month, from January on, and costs are in R$/MWh times MW-month."
# A size within this share of the paper's counts as the paper's.
NEAR = 0.1


def _case(sweep: Sweep) -> str:
    path = sweep.first.params.get("case.path", sweep.first.params["case"])
    return PurePath(path.removeprefix(PREFIX)).name


def _is_brazil(sweep: Sweep) -> bool:
    return _case(sweep) in ("brazil", PUBLIC_CASE)


def unlike(sweep: Sweep, **paper: float) -> str:
    """Why these runs cannot be held against a paper's of these sizes, or nothing if they can."""
    if not _is_brazil(sweep):
        return "the paper solves a model of Brazil"
    reasons = []
    for name, theirs in paper.items():
        ours = np.mean([sweep.figure(run, name) for run in sweep.runs])
        if abs(ours - theirs) > NEAR * theirs:
            reasons.append(f"{ours:,.0f} {name.replace('_', ' ')} against {theirs:,}")
    return ", ".join(reasons)


def _span(values: Iterable[float]) -> str:
    ends = sorted({round(value) for value in values})
    return f"{ends[0]:,}" if len(ends) == 1 else f"{ends[0]:,} to {ends[-1]:,}"


def describe(page: Page, sweep: Sweep, paper: str) -> None:
    """`paper` gives the published size in a sentence or two."""
    runs = sweep.runs
    case = _CASES.get(_case(sweep), f"the case {_case(sweep)}")
    stages = _span(run["stages"] for run in runs)
    seeds = len(sweep.seeds)
    size = [
        f"These runs solve {stages} stages of {case}, with {_span(map(cuts_per_stage, runs))} cuts "
        f"per stage. {paper}",
        _UNITS * _is_brazil(sweep),
        _CREDIT * (case == PUBLIC_CASE),
    ]
    left = list(map(left_to_gain, runs))
    remainder = (
        f"The second half of the cuts moved the median bound by "
        f"{np.median(list(map(gain_since, runs))):.1f}%. By extrapolation {np.median(left):.1f}% "
        f"is left to gain, and at most {max(left):.1f}% in any run. A difference in bound or cost "
        "that is not well above this holds for this amount of training, and need not hold at "
        "convergence."
    )
    setting = f"{stages} stages of {case}, {seeds} seed{'s' * (seeds > 1)}"
    page.size(setting, " ".join(size), _replication(seeds), remainder)


def _replication(seeds: int) -> str:
    if seeds == 1:
        return (
            "There is one seed, so this report compares single policies, not methods. Its figures "
            "have no error, and no verdict is possible; seed=0,1,2,3,4 would replicate it."
        )
    return (
        "Settings are compared seed by seed. A figure such as 5 ± 2 is a mean over seeds with its "
        "95% interval, which holds by itself and not jointly with the others."
    )
