"""The validation report's sections that run official decks. NEWAVE's figures are context only."""

import numpy as np
import pandas as pd

from headrace.reporting.pages.page import Page
from headrace.reporting.sweep_figures import column, line_style
from headrace.reporting.sweeps import Run, Sweep
from headrace.tracking import run_folder as files

MILLIONS = 730e-6  # of R$, in a unit of cost
SUBMARKETS = ("SUDESTE", "SUL", "NORDESTE", "NORTE")
# From NEWAVE's report on another deck of January 2021: R$/MWh by year, and millions of R$.
MARGINAL_COSTS = {
    2021: (230.9, 228.1, 155.6, 151.4),
    2022: (47.8, 47.8, 45.6, 45.5),
    2023: (34.9, 34.9, 34.2, 34.1),
    2024: (38.3, 38.4, 37.0, 36.9),
    2025: (34.8, 35.1, 33.5, 33.4),
}
PARTS = {
    "Thermal plants": (("must_run", "thermal"), 24_110),
    "Deficit": (("deficit",), 206),
    "Minimum hydro generation": (("min_generation",), 3_898),
    "Minimum outflow": (("min_outflow",), 1_103),
    "Diversions": (("diversion",), 506),
    "Inflow slack, exchanges and spills": (("inflow_slack", "other"), 4),
}
CURVE_IN_NOVEMBER, CURVE_AT_ITS_WORST = 1_153, 6_413
# Its lower bound by iteration. The figures above come from the last.
BOUNDS = {1: 49_016, 2: 64_165, 3: 70_659, 5: 80_594, 10: 91_919, 20: 102_685, 30: 110_325}
BOUNDS |= {40: 119_417, 50: 123_421, 75: 131_138, 100: 136_749}
CONTEXT = (
    "NEWAVE's figures for January 2021 are context only. Its report was made from another deck of "
    "that month, with another title and other switches, and probably a lower storage curve. The "
    "two programs also differ in their branches, their noise and their head effect, and neither "
    "has converged. So the figures are not comparable, and show neither agreement nor disagreement."
)
OTHER = "NEWAVE, on another deck"
LEFT_OUT = {
    "base": "Nothing",
    "seed": "Nothing, with another seed",
    "curve": "The storage curve",
    "generation": "Minimum hydro generation",
    "grid": "Electrical limits and groups of exchanges",
    "orders": "Advance dispatch",
    "losses": "Head and turbine losses",
    "annual": "The annual term",
    "noise": "The conditional noise (bounded in its place)",
    "risk": "Risk aversion",
    "rules": "All of case.rules=deck",
}


def _marginal_costs(run: Run) -> pd.DataFrame:
    annual = run.table(files.ANNUAL).query("not post_study")
    table = annual.pivot(index="year", columns="region", values="marginal_cost")
    return table[list(SUBMARKETS)].round(1) + 0.0  # adding 0 clears -0


def _size(run: Run) -> str:
    return (
        f"{run['stages']} months, {run['forward.paths']} paths, {run['branches.n']} branches, "
        f"{run['iterations']} iterations and {run['simulate.paths']:,} simulated series"
    )


def marginal_costs(page: Page, sweep: Sweep) -> None:
    run = sweep.where(arm="newave_dry").first
    ours = _marginal_costs(run)
    rows = [
        {"Year": str(year), "Model": model} | dict(zip(SUBMARKETS, values, strict=True))
        for year in ours.index
        for model, values in ((OTHER, MARGINAL_COSTS[year]), ("Headrace", ours.loc[year]))
    ]
    caption = f"Mean marginal cost from January 2021, in R$/MWh. Headrace has {_size(run)}."
    page.rows("newave_marginal_costs", caption, rows)
    page.finding(CONTEXT)
    page.finding(
        f"On the dry 2021 deck, {run['iterations']} iterations take "
        f"{run['train_seconds'] / 60:.1f} minutes on {run['ranks']} ranks. They solve "
        f"{run['lp_solves']:,} LPs, of which {run['handovers']:,} go to HiGHS."
    )


def costs(page: Page, sweep: Sweep) -> None:
    run = sweep.where(arm="newave_dry").first
    parts = run.table(files.COST_PARTS).set_index("part")["study_cost"] * MILLIONS
    pairs = {name: (theirs, parts[list(own)].sum()) for name, (own, theirs) in PARTS.items()}
    rest = np.sum(list(pairs.values()), axis=0)
    november = np.array([CURVE_IN_NOVEMBER, run["study_cost_in_curve_month"] * MILLIONS - rest[1]])
    worst = np.array([CURVE_AT_ITS_WORST, parts["storage_curve"]])
    table = pairs | {
        "Storage curve, in November": november,
        "Storage curve, at each year's worst": worst,
        "Total, with the curve in November": rest + november,
        "Total, with the curve at its worst": rest + worst,
    }
    caption = (
        "Expected cost of the study period, in millions of R$. NEWAVE's headline "
        "counts the curve's shortfall in November, and its report adds the total with each "
        "year's largest shortfall, which is the cost that Headrace minimises and prints."
    )
    rows = [{"Part": name, OTHER: a, "Headrace": b} for name, (a, b) in table.items()]
    page.rows("newave_costs", caption, rows)


def convergence(page: Page, sweep: Sweep) -> None:
    run = sweep.where(arm="newave_dry").first
    ours = run.iterations.set_index("iteration")["lower_bound"] * MILLIONS
    with column(1, 1.9) as (axes,):
        axes.plot(ours / 1000, label="Headrace", **line_style(0) | {"marker": ""})
        axes.plot(pd.Series(BOUNDS) / 1000, label=OTHER, **line_style(1))
        axes.set(xlabel="Iteration", ylabel="Lower bound, billions of R$", ylim=(0, None))
    caption = "The lower bound on the risk-adjusted cost of all 120 months from January 2021."
    page.figure("newave_bounds", caption, axes.figure)


def wet_start(page: Page, sweep: Sweep) -> None:
    run = sweep.where(arm="newave_wet").first
    ours = _marginal_costs(run)
    caption = f"Mean marginal cost on the October 2023 deck, in R$/MWh, with {_size(run)}."
    page.rows("newave_wet", caption, ours.rename(index=str).reset_index(names="Year"))
    page.finding(
        f"On the wet 2023 deck, the mean marginal cost of 2023 is at most "
        f"{ours.iloc[0].max():z.1f} R$/MWh. NEWAVE's is 0, but from only 10 iterations of 4 paths "
        "and 3 branches, so it too is context only."
    )


def rules(page: Page, sweep: Sweep) -> None:
    runs = sweep.where(arm="without_*").runs
    rows = [
        {"Left out": LEFT_OUT[run.arm.removeprefix("without_")]}
        | _marginal_costs(run).iloc[0].to_dict()
        | {"Cost": run["study_cost"] * MILLIONS}
        for run in runs
    ]
    caption = (
        "What each rule adds on the 2021 deck: the first year's marginal costs, and the cost in "
        f"millions of R$, without it. These are small runs, of {_size(runs[0])}, so compare them "
        "with each other only."
    )
    page.rows("newave_rules", caption, rows)
    first_year = {run.arm.removeprefix("without_"): _marginal_costs(run).iat[0, 0] for run in runs}
    base, other_seed = first_year.pop("base"), first_year.pop("seed")
    ranked = sorted(first_year, key=lambda arm: -abs(first_year[arm] - base))[:4]
    effects = "; ".join(
        f"{first_year[arm]:.0f} without {LEFT_OUT[arm][0].lower()}{LEFT_OUT[arm][1:]}"
        for arm in ranked
    )
    page.finding(
        f"In the small runs, the Southeast's first-year marginal cost is {base:.0f} R$/MWh, and "
        f"{other_seed:.0f} with another seed. It changes most in these cases: {effects}."
    )


SECTIONS = (marginal_costs, costs, convergence, wet_start, rules)
