"""Cut sharing against state expansion."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import change, grouped
from headrace.reporting.sweeps import Sweep

TITLE = "Cut sharing against state expansion"
INTRODUCTION = (
    "De Queiroz (2011, section 6.2) leaves open which form is faster. Each plant has a PAR(1) "
    "inflow series."
)


def speed(page: Page, sweep: Sweep) -> None:
    rows = []
    for (series, solver), runs in grouped(
        sweep.runs, lambda run: (run["series"], run["solver"])
    ).items():
        by_form = {run["dependence"]: run for run in runs}
        shared, expanded = by_form["sharing"], by_form["expansion"]
        rows.append(
            {
                "Series": series,
                "Solver": solver,
                "Sharing, µs per LP": 1e6 * shared["train_seconds"] / shared["lp_solves"],
                "Expansion, µs per LP": 1e6 * expanded["train_seconds"] / expanded["lp_solves"],
                "Ratio": expanded["train_seconds"] / shared["train_seconds"],
                "Bounds differ, %": change(expanded["lower_bound"], shared["lower_bound"]),
            }
        )
    caption = (
        "Training time in both forms. Their bounds differ since degenerate LPs let the runs part "
        "ways, and the runs stop long before they converge."
    )
    page.table("speed", caption, rows)
    with page.figure("speed", "Training time per LP.") as (axes,):
        for solver in dict.fromkeys(row["Solver"] for row in rows):
            own = [row for row in rows if row["Solver"] == solver]
            for form in ("Sharing", "Expansion"):
                times = [row[f"{form}, µs per LP"] for row in own]
                axes.loglog(
                    [row["Series"] for row in own], times, "o-", label=f"{form.lower()}, {solver}"
                )
            page.finding(
                f"With solver={solver}, expansion takes {own[0]['Ratio']:.1f} times as long "
                "as sharing for "
                f"{own[0]['Series']} series, and {own[-1]['Ratio']:.1f} times for "
                f"{own[-1]['Series']}.",
                "de Queiroz and Morton (2013) advise against expansion for 150 series.",
                own[-1]["Ratio"] > 1,
            )
        axes.set(xlabel="inflow series", ylabel="µs per LP")
        axes.legend()


SECTIONS = (speed,)
