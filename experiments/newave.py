"""The validation report's sections that hold official decks against NEWAVE's own results."""

import numpy as np
import pandas as pd

from headrace.experiments.common import change
from headrace.reporting.page import Page
from headrace.reporting.sweeps import Run, Sweep
from headrace.tracking import run_folder as files

MILLIONS = 730e-6  # of R$, in a unit of cost
SUBMARKETS = ("SUDESTE", "SUL", "NORDESTE", "NORTE")
# From NEWAVE's report on the January 2021 deck: R$/MWh by year, and millions of R$.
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
    [run] = sweep.arms("newave_dry")
    ours = _marginal_costs(run)
    rows = [
        {"Year": str(year), "Model": model} | dict(zip(SUBMARKETS, values, strict=True))
        for year in ours.index
        for model, values in (("NEWAVE", MARGINAL_COSTS[year]), ("Headrace", ours.loc[year]))
    ]
    caption = f"Mean marginal cost on the January 2021 deck, in R$/MWh. Headrace has {_size(run)}."
    page.table("newave_marginal_costs", caption, rows)
    caption = "The same marginal costs, by submarket."
    with page.figure("newave_marginal_costs", caption, 4, columns=2, share_y=True) as grid:
        for at, (axes, name) in enumerate(zip(grid, SUBMARKETS, strict=True)):
            theirs = [MARGINAL_COSTS[year][at] for year in ours.index]
            axes.bar(ours.index - 0.2, ours[name], 0.4, label="Headrace")
            axes.bar(ours.index + 0.2, theirs, 0.4, label="NEWAVE")
            axes.set(title=name, xticks=ours.index, ylabel="" if at % 2 else "R$/MWh")
        grid[0].legend()
    gaps = list(map(change, ours.iloc[0], MARGINAL_COSTS[2021]))
    page.finding(
        f"On the dry 2021 deck, the first year's marginal costs differ from NEWAVE's by "
        f"{min(gaps):+.0f}% to {max(gaps):+.0f}%.",
        "the aim is 25% in every submarket.",
        max(map(abs, gaps)) <= 25,
    )
    if len(later := ours.iloc[1:]):
        their_mean = np.mean([MARGINAL_COSTS[year] for year in later.index])
        page.finding(
            f"Over the later years and all submarkets, the mean marginal cost is "
            f"{later.mean(axis=None):.1f} R$/MWh, and NEWAVE's is {their_mean:.1f}."
        )


def speed(page: Page, sweep: Sweep) -> None:
    [run] = sweep.arms("newave_dry")
    minutes = run["train_seconds"] / 60
    page.finding(
        f"On that deck, {run['iterations']} iterations take {minutes:.1f} minutes on "
        f"{run['ranks']} ranks. They solve {run['lp_solves']:,} LPs, of which "
        f"{run['handovers']:,} go to HiGHS.",
        "the aim is 30 minutes for 50 iterations on two cores. NEWAVE's report shows 3.4 hours "
        "for its first 50 backward passes, on another computer.",
        minutes <= 30,
    )


def costs(page: Page, sweep: Sweep) -> None:
    [run] = sweep.arms("newave_dry")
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
        "Expected cost of the study period on that deck, in millions of R$. NEWAVE's headline "
        "counts the curve's shortfall in November, and its report adds the total with each "
        "year's largest shortfall, which is the cost that Headrace minimises and prints."
    )
    rows = [{"Part": name, "NEWAVE": a, "Headrace": b} for name, (a, b) in table.items()]
    page.table("newave_costs", caption, rows)
    gaps = [change(*(rest + curve)[::-1]) for curve in (november, worst)]
    page.finding(
        f"Its expected cost differs from NEWAVE's by {gaps[0]:+.0f}% with the storage curve "
        f"counted in November, and by {gaps[1]:+.0f}% with each year's largest shortfall.",
        "the aim is 15%.",
        max(map(abs, gaps)) <= 15,
    )
    page.finding(
        f"Without the storage curve's penalty, the cost differs by {change(*rest[::-1]):+.0f}%. "
        f"That penalty is {worst[1]:,.0f} million R$ against NEWAVE's {worst[0]:,.0f} million. It "
        "is paid when storage is low, so it depends on the inflow model's droughts and on how far "
        "the policy is trained. These runs do not tell those two causes apart."
    )


def convergence(page: Page, sweep: Sweep) -> None:
    [run] = sweep.arms("newave_dry")
    ours = run.iterations.set_index("iteration")["lower_bound"] * MILLIONS
    caption = "The lower bound on the risk-adjusted cost of all 120 months of that deck."
    with page.figure("newave_bounds", caption) as (axes,):
        axes.plot(ours.index, ours / 1000, label="Headrace")
        axes.plot(list(BOUNDS), np.array(list(BOUNDS.values())) / 1000, "o-", label="NEWAVE")
        axes.set(xlabel="iteration", ylabel="lower bound, billions of R$", ylim=(0, None))
        axes.legend(loc="lower right")
    last = max(iteration for iteration in BOUNDS if iteration in ours.index)
    page.finding(
        f"After {last} iterations the lower bound is {ours[last]:,.0f} million R$, and NEWAVE's "
        f"{BOUNDS[last]:,} million. NEWAVE's results come from 100 iterations, over the last 50 of "
        f"which its bound rose by {change(BOUNDS[100], BOUNDS[50]):.0f}%. So this compares two "
        "policies that are still improving, each from one random tree."
    )
    page.finding(
        "The two also differ in method. NEWAVE's branches are the centres of 20 clusters, and it "
        "draws its forward paths afresh, where Headrace has 20 Sobol' points and stays on them. "
        "NEWAVE's noise and head effect are not linear in the state, where Headrace's are, so "
        "that its cuts are valid."
    )


def wet_start(page: Page, sweep: Sweep) -> None:
    [run] = sweep.arms("newave_wet")
    ours = _marginal_costs(run)
    caption = f"Mean marginal cost on the October 2023 deck, in R$/MWh, with {_size(run)}."
    page.table("newave_wet", caption, ours.rename(index=str).reset_index(names="Year"))
    page.finding(
        f"On the wet 2023 deck, the mean marginal cost of 2023 is at most "
        f"{ours.iloc[0].max():z.1f} R$/MWh.",
        "NEWAVE's, from 10 iterations of 4 paths and 3 branches, is 0.",
        ours.iloc[0].max() < 10,
    )


def rules(page: Page, sweep: Sweep) -> None:
    runs = sweep.arms("without_")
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
    page.table("newave_rules", caption, rows)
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


SECTIONS = (marginal_costs, costs, speed, convergence, wet_start, rules)
