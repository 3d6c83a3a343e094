"""The dissertation's tables 5.5 to 5.9."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from headrace.experiments import common
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.standard import pairs_of_methods, pairs_of_policies
from headrace.reporting.pages.verdicts import about, negligible
from headrace.reporting.sweeps import Run, Sweep, paired
from headrace.sampling.estimates import Estimate

DERIVED = common.DERIVED
# Table 5.9's differences, in percent of A's cost, which is 54,847: E's in table 4.1, less E - A.
PAPER = {
    "B": about(-72.8),
    "C": negligible(3, "-0.3 ± 2.6"),
    "D": about(51.7),
    "E": about(7413),
}
PAPER_THERMAL = 2711.1 - 40.8


def _first_stage(run: Run, family: str) -> dict[str, float]:
    means = run.stages.xs(1, level="stage")["mean"]
    own = means[means.index.str.startswith(f"{family}[")]
    return {name[len(family) + 1 : -1]: value for name, value in own.items()}


def _net_imports(run: Run) -> dict[str, float]:
    imports: dict[str, float] = {}
    for link, flow in _first_stage(run, "exchange").items():
        source, _, target = link.partition(",")
        imports[source] = imports.get(source, 0.0) - flow
        imports[target] = imports.get(target, 0.0) + flow
    return imports


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        "The dissertation solves 24 stages with 200 branches and 1,440 cuts per stage, once. Its A "
        "costs almost nothing, so the same change is a far larger percentage there. Under one "
        "seed, all instances have the same random numbers in their trees and paths.",
    )
    base = sweep.where(arm="A")
    reason = unlike(base, stages=24)
    for arm, claim in PAPER.items():
        subject = f"Cost of {page.words.value('arm', arm)}, against A, %"
        page.claim(subject, sweep.where(arm=arm).against(base, "upper_mean"), claim, reason)

    def thermal(run: Run) -> float:
        return sum(_first_stage(run, "thermal").values())

    low, usual = paired(sweep.where(arm="E").values(thermal), base.values(thermal))
    subject = "Thermal generation in the first stage, E less A, MW-month"
    page.claim(subject, Estimate.of(low - usual), about(PAPER_THERMAL), reason)


def decisions(page: Page, sweep: Sweep) -> None:
    families: dict[str, tuple[str, Callable[[Run], dict[str, float]]]] = {
        "storage": ("Stored energy", partial(_first_stage, family="storage")),
        "hydro": ("Hydro generation", partial(_first_stage, family="hydro")),
        "thermal": ("Thermal generation", partial(_first_stage, family="thermal")),
        "exchanges": ("Net imports", _net_imports),
    }
    for name, (what, values) in families.items():
        arms = sweep.by("arm").items()
        table = pd.DataFrame({arm: pd.DataFrame(map(values, own.runs)).mean() for arm, own in arms})
        table.loc["Total"] = table.sum()
        caption = f"{what} in the first stage, in MW-month, as a mean over seeds."
        page.rows(name, caption, table.round().astype("Int64").reset_index(names="Region"))


SECTIONS = (verdicts, decisions, pairs_of_methods, pairs_of_policies)
