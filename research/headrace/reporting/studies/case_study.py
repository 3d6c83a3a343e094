"""The dissertation's tables 5.5 to 5.9 and figure 5.8."""

import pandas as pd

from headrace.reporting.page import Page
from headrace.reporting.studies.common import error_level, extra_cost, paired_rows
from headrace.reporting.sweeps import Run, Sweep

TITLE = "Case study: instances A to E"
INTRODUCTION = (
    "Follows tables 5.5 to 5.9 of de Queiroz (2011). A starts half full; B adds 2,025 MW of "
    "run-of-river plant; C adds 1,000 MW to the links of SE; D raises the demand of S and NE by "
    "2%; E starts 10% full."
)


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


def decisions(page: Page, sweep: Sweep) -> None:
    captions = {
        "storage": "Stored energy",
        "hydro": "Hydro generation",
        "thermal": "Thermal generation",
    }
    for family, caption in captions.items():
        table = pd.DataFrame({run.arm: _first_stage(run, family) for run in sweep.runs})
        table.loc["Total"] = table.sum()
        page.table(
            family,
            f"{caption} in the first stage, MW-month.",
            table.round(1).reset_index(names="Region"),
        )
    imports = pd.DataFrame({run.arm: _net_imports(run) for run in sweep.runs}).round(1)
    page.table(
        "exchanges",
        "Net imports in the first stage, MW-month.",
        imports.reset_index(names="Region"),
    )
    base, low = (_first_stage(sweep.arms(arm)[0], "thermal").sum() for arm in "AE")
    page.finding(
        f"Starting 10% full, thermal plants make {low:,.0f} MW-month in the first stage, against "
        f"{base:,.0f} when half full.",
        "the dissertation's instance E also turns to thermal plants at once.",
        low > base,
    )


def costs(page: Page, sweep: Sweep) -> None:
    runs = {run.arm: run for run in sweep.runs}
    page.table("paired_tests", "The first instance's cost less the second's.", paired_rows(runs))
    bars = f"its {error_level(sweep.runs, 2)} interval"
    with page.figure("costs", f"Each instance's cost on the true process, with {bars}.") as (axes,):
        means, errors = ([run[key] for run in sweep.runs] for key in ("upper_mean", "upper_error"))
        axes.bar(list(runs), means, 0.6, yerr=errors, capsize=4)
        axes.set(xlabel="instance", ylabel="policy cost")
    expected = {
        "B": ("new hydro capacity", -1, "there it cuts the cost to about a third."),
        "C": ("new lines", 0, "there they make no significant difference."),
        "D": ("higher demand", 1, "there it raises the cost by about half."),
        "E": ("a low start", 1, "there it is by far the dearest instance."),
    }
    for arm, (what, sign, theirs) in expected.items():
        extra, error = extra_cost(runs[arm], runs["A"])
        found = (extra > error) - (extra < -error)
        page.finding(
            f"With {what} ({arm}) the cost changes by {extra:+.1f}% ± {error:.1f}%.",
            theirs,
            found == sign,
        )


SECTIONS = (decisions, costs)
