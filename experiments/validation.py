"""Headrace against known results on public data."""

from headrace.experiments import newave
from headrace.experiments.common import interval_cells, plot_bounds, train_cpu
from headrace.experiments.convergence import status_row
from headrace.reporting.page import Page
from headrace.reporting.sweeps import Sweep

TITLE = "Validation on public data"
INTRODUCTION = (
    "The four-reservoir case is ONS data published by Lingquan Ding in lingquant/msppy. The NEWAVE "
    "deck of January 2018 is ONS and CCEE data published in AndreMarcato/PySDDP. Those of "
    "January 2021 and October 2023, with NEWAVE's results, are ONS data published in "
    "rjmalves/encadeador-pem and rjmalves/sintetizador-newave."
)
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
# Table 3 of Shapiro, Tekaya, da Costa and Soares (2013), in the columns of `status_row`.
PAPER = (
    (2000, 16.34 * 3600, 198.255e6, 246.090e6, 250.193e6, 26.19),
    (3000, 136_740.7, 204.835e6, 246.164e6, 250.136e6, 22.11),
)


def optima(page: Page, sweep: Sweep) -> None:
    rows = [
        {
            "Stages": run["stages"],
            "Years": "-".join(map(str, run["inflow.years"] or ["all"])),
            "Discount": str(run["case.discount"] or 1),
            "Risk": run["risk"],
            "Solver": run["solver"],
            "Optimum": EXACT[run.arm],
            "Lower bound": run["lower_bound"],
            "Relative difference": run["lower_bound"] / EXACT[run.arm] - 1,
        }
        for run in sweep.arms(*EXACT)
    ]
    page.table("optima", "SDDP's bound against the optimum of the extensive form.", rows)
    differences = [row["Relative difference"] for row in rows]
    page.finding(
        f"The {len(rows)} bounds are between {min(differences):.1e} and "
        f"{max(differences):.1e} of the exact "
        "optima, relatively.",
        "a converged bound must be within 1e-6 below the optimum, and at most 1e-8 above.",
        min(differences) >= -1e-6 and max(differences) <= 1e-8,
    )


def long_run(page: Page, sweep: Sweep) -> None:
    [run] = sweep.arms("long_run")
    ours = status_row(run) | {"Seconds": train_cpu(run)}
    rows = [{"Run": "paper"} | dict(zip(ours, row, strict=True)) for row in PAPER] + [
        {"Run": "Headrace"} | ours
    ]
    caption = (
        "Beside table 3 of Shapiro, Tekaya, da Costa and Soares (2013), whose initial "
        "inflows, years and computer differ. Headrace's seconds are CPU time on one core, and its "
        "policy cost is on the true process."
    )
    page.table("long_run", caption, rows)
    with page.figure("long_run", "The long run's lower bound.") as (axes,):
        plot_bounds(axes, {"Headrace": run}, "iteration")
        axes.plot([row[0] for row in PAPER], [row[2] for row in PAPER], "o", label="paper")
        axes.set_ylim(0, 1.1 * max(PAPER[-1][2], run["lower_bound"]))
        axes.legend(loc="lower right")
    page.finding(
        f"{run['iterations']:,} iterations on {run['stages']} stages take "
        f"{train_cpu(run):.0f} s of CPU time, reach a "
        f"bound of {run['lower_bound'] / 1e6:.1f} million and leave a gap of "
        f"{ours['Gap, %']:.0f}%.",
        "the paper reaches 204.8 million, 217.4 million over ten trees with a spread of "
        "4.4%, and leaves 22%. Agreement would be within two such spreads of that mean, but its "
        "initial inflows and years are not those of this data.",
        abs(run["lower_bound"] / 217.439e6 - 1) < 2 * 0.0443,
    )


def deck(page: Page, sweep: Sweep) -> None:
    [run] = sweep.arms("deck")
    handed = (
        100 * (run["handovers"] + run["lbe_handovers"]) / (run["lp_solves"] + run["lbe_lp_solves"])
    )
    row = (
        {"Stages": run["stages"], "Series": run["series"]}
        | interval_cells(run)
        | {"Handed over, %": handed}
    )
    page.table("deck", "The 90% interval on the 2018 deck, with plant-level PAR inflows.", [row])
    page.finding(
        f"On the 2018 deck the gap is at most {row['Interval, %']:.1f}% of the policy's cost, "
        f"and {handed:.2g}% "
        f"of the LPs go to HiGHS. To narrow the interval, raise {run['raise_key']}."
    )


SECTIONS = (optima, long_run, deck, *newave.SECTIONS)
