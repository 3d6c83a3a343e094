"""Cut sharing against state expansion."""

from headrace.experiments.common import train_cpu
from headrace.experiments.plots import BARS, legend_above, plot_estimates
from headrace.experiments.setting import describe
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, Row, methods
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.verdicts import positive

TITLE = "Cut sharing against state expansion"
INTRODUCTION = (
    "De Queiroz (2011, section 6.2) leaves open which form is faster, and de Queiroz and Morton "
    "(2013) advise against expansion for 150 series. Each plant has a PAR(1) inflow series."
)
EXTRA = "Expansion's extra time, %"


def _microseconds(run: Run) -> float:
    return 1e6 * train_cpu(run) / run["lp_solves"]


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms("series"),
        "The dissertation's runs have 24 stages and 1,440 cuts per stage. Ours only time the LPs, "
        "and are not meant to converge.",
    )


def speed(page: Page, sweep: Sweep) -> None:
    pairs: dict[tuple[str, int], dict[str, Method]] = {}
    keys = ("solver", "series", "dependence")
    for one in methods(sweep, "series", by=lambda run: [run[key] for key in keys]).values():
        pairs.setdefault((one["solver"], one["series"]), {})[one["dependence"]] = one
    rows: list[Row] = [
        {
            "Series": series,
            "Solver": solver,
            "Sharing, µs per LP": forms["sharing"].mean(_microseconds),
            "Expansion, µs per LP": forms["expansion"].mean(_microseconds),
            EXTRA: forms["expansion"].against(forms["sharing"], train_cpu),
            "Its bound, %": forms["expansion"].against(forms["sharing"], "lower_bound"),
        }
        for (solver, series), forms in pairs.items()
    ]
    caption = (
        "Training time in both forms. Their bounds differ since degenerate LPs let the runs part "
        "ways, and the runs stop long before they converge."
    )
    page.table("speed", caption, rows)
    with page.figure("speed", f"Training time per LP. {BARS}") as (axes,):
        for solver in dict.fromkeys(row["Solver"] for row in rows):
            own = [row for row in rows if row["Solver"] == solver]
            series = [row["Series"] for row in own]
            for form in ("Sharing", "Expansion"):
                times = [row[f"{form}, µs per LP"] for row in own]
                plot_estimates(axes, series, times, "o-", label=f"{form.lower()}, solver={solver}")
            subject = f"Expansion's extra time for {series[-1]} series with solver={solver}, %"
            page.claim(subject, own[-1][EXTRA], positive("slower"))
        axes.set(xlabel="inflow series", ylabel="CPU µs per LP", xscale="log", yscale="log")
        legend_above([axes], 2)


SECTIONS = (size, speed)
