"""Headrace against exact optima, and beside published results on public data."""

import pandas as pd

from headrace.experiments import common, newave
from headrace.reporting.pages.page import Page
from headrace.reporting.sweeps import Sweep

DERIVED = common.DERIVED | {
    "handed": lambda run: (
        100 * (run["handovers"] + run["lbe_handovers"]) / (run["lp_solves"] + run["lbe_lp_solves"])
    )
}
# By arm: the optimum of the whole extensive form, to four decimals.
EXACT = {
    "all_2": 490_512.1269,
    "all_3": 775_186.7703,
    "dry_12": 97_780_594.6667,
    "dry_12_discounted": 93_060_974.7340,
    "five_4": 1_148_488.3063,
    "five_4_discounted": 1_131_085.9194,
    "five_4_avar": 1_359_934.8654,
    "five_4_semideviation": 1_188_198.2784,
    "three_7": 7_528_287.3763,
}
# Table 3 of Shapiro, Tekaya, da Costa and Soares (2013), in these columns.
COLUMNS = ("Iterations", "Seconds", "Lower bound", "Policy cost", "Upper end", "Gap, %")
PAPER = (
    (2000, 16.34 * 3600, 198.255e6, 246.090e6, 250.193e6, 26.19),
    (3000, 136_740.7, 204.835e6, 246.164e6, 250.136e6, 22.11),
)


def optima(page: Page, sweep: Sweep) -> None:
    rows = [
        {
            "Stages": run["stages"],
            "Years": run.params["inflow.years"]
            .strip("[]")
            .replace(",", "-")
            .replace("null", "all"),
            "Discount": run.params["case.discount"].replace("null", "1"),
            "Risk": run["risk"],
            "Solver": run["solver"],
            "Optimum": EXACT[run.arm],
            "Lower bound": run["lower_bound"],
            "Relative difference": run["lower_bound"] / EXACT[run.arm] - 1,
        }
        for run in sweep.where(arm=",".join(EXACT)).runs
    ]
    page.rows("optima", "SDDP's bound against the optimum of the extensive form.", rows)
    differences = [row["Relative difference"] for row in rows]
    is_met = min(differences) >= -1e-6 and max(differences) <= 1e-8
    page.finding(
        f"The {len(rows)} bounds are between {min(differences):.1e} and {max(differences):.1e} of "
        "the exact optima, relatively. A converged bound must be within 1e-6 below the optimum, "
        f"and at most 1e-8 above, which {'all' if is_met else 'not all'} are."
    )


def long_run(page: Page, sweep: Sweep) -> None:
    run = sweep.where(arm="long_run").first
    names = "iterations", "train_cpu_seconds", "lower_bound", "upper_mean"
    upper_end = run["upper_mean"] + run["upper_error"]
    ours = (*(run[name] for name in names), upper_end, common.gap_to_upper_end(run))
    table = pd.DataFrame([*PAPER, ours], ["paper", "paper", "Headrace"], COLUMNS)
    caption = (
        "Beside table 3 of Shapiro, Tekaya, da Costa and Soares (2013). Headrace's seconds are CPU "
        "time on one core, and its policy cost is on the true process."
    )
    page.rows("long_run", caption, table.reset_index(names="Run"))
    page.finding(
        f"{run['iterations']:,} iterations on {run['stages']} stages take "
        f"{run['train_cpu_seconds']:.0f} s of CPU time, reach a bound of "
        f"{run['lower_bound'] / 1e6:.1f} million and leave a gap of {ours[-1]:.0f}%. The paper "
        "reaches 204.8 million and leaves 22%. The two are not comparable, since its initial "
        "inflows and years are not those of this data."
    )


SECTIONS = (optima, long_run, *newave.SECTIONS)
