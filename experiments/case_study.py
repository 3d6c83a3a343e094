"""The dissertation's tables 5.5 to 5.9 and figure 5.8."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from headrace.experiments.common import left_to_gain, paired_tables
from headrace.experiments.plots import BARS, plot_rows
from headrace.experiments.setting import describe
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, methods, shared_seeds
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.verdicts import about, negligible
from headrace.sampling.estimates import Estimate

TITLE = "Case study: instances A to E"
INTRODUCTION = (
    "Follows tables 5.5 to 5.9 of de Queiroz (2011). A starts half full; B adds 2,025 MW of "
    "run-of-river plant; C adds 1,000 MW to the links of SE; D raises the demand of S and NE by "
    "2%; E starts 10% full."
)
# Table 5.9's differences, in percent of A's cost. That is 54,847: E's in table 4.1, less E - A.
PAPER = {
    "B": ("new hydro capacity", about(-72.8)),
    "C": ("new lines", negligible(3, "-0.3 ± 2.6")),
    "D": ("higher demand", about(51.7)),
    "E": ("a low start", about(7413)),
}
PAPER_THERMAL = 2711.1 - 40.8
_SHORT = (
    " Half-full reservoirs can last through a horizon of less than a year, and B to D then have "
    "little to change. A disagreement about them says more about this horizon than about the "
    "dissertation."
)


def _instances(sweep: Sweep) -> dict[str, Method]:
    return methods(sweep, *"ABCDE", by=lambda run: run.arm)


def _first_stage(run: Run, family: str) -> pd.Series:
    names = run.outputs(family)
    values = [run.stages.loc[(name, 1), "mean"] for name in names]
    return pd.Series(values, [name[len(family) + 1 : -1] for name in names], dtype=float)


def _net_imports(run: Run) -> pd.Series:
    imports: dict[str, float] = {}
    for link, flow in _first_stage(run, "exchange").items():
        source, _, target = link.partition(",")
        imports[source] = imports.get(source, 0.0) - flow
        imports[target] = imports.get(target, 0.0) + flow
    return pd.Series(imports, dtype=float)


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.runs,
        f"They have {sweep.runs[0]['branches.n']} branches out of the first stage. The "
        "dissertation solves 24 stages with 200 branches and 1,440 cuts per stage, once. Its A "
        "costs almost nothing, so the same change is a far larger percentage there. Under one "
        "seed, all instances have the same random numbers in their trees and paths."
        + _SHORT
        * (sweep.runs[0]["stages"] < 12),
    )


def decisions(page: Page, sweep: Sweep) -> None:
    instances = _instances(sweep)

    def tabulated(values: Callable[[Run], pd.Series]) -> pd.DataFrame:
        return pd.DataFrame(
            {
                name: pd.concat(map(values, one.runs.values()), axis=1).mean(axis=1)
                for name, one in instances.items()
            }
        )

    captions = {
        "storage": "Stored energy",
        "hydro": "Hydro generation",
        "thermal": "Thermal generation",
        "exchanges": "Net imports",
    }
    for family, caption in captions.items():
        if family == "exchanges":
            table = tabulated(_net_imports)
        else:
            table = tabulated(partial(_first_stage, family=family))
            table.loc["Total"] = table.sum()
        caption += " in the first stage, in MW-month, as a mean over seeds."
        page.table(family, caption, table.round(1).reset_index(names="Region"))
    seeds = shared_seeds(instances["A"], instances["E"])
    base, low = (
        instances[name].values(lambda run: _first_stage(run, "thermal").sum(), seeds)
        for name in "AE"
    )
    subject = "Thermal generation in the first stage, E less A, MW-month"
    page.claim(subject, Estimate.of(low - base), about(PAPER_THERMAL))


def costs(page: Page, sweep: Sweep) -> None:
    instances = _instances(sweep)
    extra = {name: one.against(instances["A"], "upper_mean") for name, one in instances.items()}
    rows = [
        {
            "Instance": name,
            "Policy cost": one.mean("upper_mean"),
            "Against A, %": extra[name],
            "Left to gain, %": one.mean(left_to_gain).mean,
        }
        for name, one in instances.items()
    ]
    page.table("costs", "Each instance's cost on the true process.", rows)
    paired_tables(page, instances, "instance")
    with page.figure("costs", f"Each instance's cost against A's. {BARS}") as (axes,):
        labelled = {f"{name}: {what}": extra[name] for name, (what, _) in PAPER.items()}
        plot_rows(axes, labelled, "policy cost against instance A, %")
    for name, (what, claim) in PAPER.items():
        page.claim(f"Cost with {what} ({name}) against A, %", extra[name], claim)


SECTIONS = (size, costs, decisions)
