"""Where each stopping rule stops, and what is left there."""

import math
from functools import partial
from itertools import cycle

from headrace.experiments.common import cost_label, left_to_gain, negated
from headrace.experiments.plots import BARS, legend_above, plot_rows
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, Row, method, methods, percent_above
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import Claim, about
from headrace.sampling.estimates import Estimate
from headrace.tracking.colours import COLOURS

TITLE = "Stopping rules"
INTRODUCTION = (
    "Follows section 4 of Shapiro, Tekaya, da Costa and Soares (2011) and section 3 of "
    "Homem-de-Mello, de Matos and Finardi (2011). Each rule, at its defaults, stops a run of one "
    "path per iteration, and is held against a longer run on the same tree and paths."
)
SHORT, EXTRA = "Bound short by, %", "Extra cost, %"
PAPER = {
    "interval": Claim(1, math.inf, "stops too early; read as above 1"),
    # From the report's tables 4 and 5: the bound at iteration 2,000 against that at 4,500.
    "paired": about(3.1),
}
WATCHED = ("interval", "gap", "stall", "gain_rate", "paired", "non_optimality", "both_errors")


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms("long"),
        f"Those are the long runs, with {sweep.runs[0]['inflow']} inflows. The report's has 120 "
        "stages, independent inflows and 4,500 cuts per stage. The rule gain_rate reads the clock, "
        "so where it fires depends on the machine and its load.",
    )


def _fired(one: Method) -> int:
    return sum(run["stop_reason"] != "iterations" for run in one.runs.values())


def stops(page: Page, sweep: Sweep) -> None:
    long, rules = method(sweep, "long"), methods(sweep, "rule", by=lambda run: run["stopping"])
    rows: dict[str, Row] = {
        name: {
            "Rule": name,
            "Fired": f"{_fired(one)} of {len(one.runs)}",
            "Iterations": one.mean("iterations"),
            SHORT: negated(one.against(long, "lower_bound")),
            EXTRA: one.against(long, "upper_mean"),
        }
        for name, one in rules.items()
    }
    caption = f"Each stop against the bound and true cost after {long['iterations']:,} iterations."
    page.table("stops", caption, rows.values())
    with page.figure("losses", f"{caption} {BARS}", 2, share_y=True) as grid:
        for axes, column in zip(grid, (SHORT, EXTRA), strict=True):
            plot_rows(axes, {name: row[column] for name, row in rows.items()}, column.lower())
    for name, claim in PAPER.items():
        if name in rows:
            page.claim(f"Bound short by, where {name} stops, %", rows[name][SHORT], claim)
    _answer(page, long, rows)


def _shortfalls(long: Method) -> dict[str, Estimate]:
    """For the rules that fire under every seed: the bound there against the last, in percent."""

    def bound_where(name: str, run: Run) -> float:
        return float(run.iterations.set_index("iteration")["lower_bound"][run[f"fired/{name}"]])

    finals = long.values("lower_bound")
    return {
        name: negated(percent_above(long.values(partial(bound_where, name)), finals))
        for name in WATCHED
        if all(f"fired/{name}" in run.result for run in long.runs.values())
    }


def _answer(page: Page, long: Method, rows: dict[str, Row]) -> None:
    short = _shortfalls(long)
    best = min(short, key=lambda name: abs(short[name].mean), default="iterations")
    bounds = ", ".join(f"{number(one)}% with {name}" for name, one in short.items())
    costs = ", ".join(f"{number(row[EXTRA])}% with {name}" for name, row in rows.items())
    page.answer(
        overview.STOPPING,
        f"stopping={best}",
        "Of the rules that fired under every seed, it left the least of the bound. Against "
        f"a run of {long['iterations']:,} iterations, the bound is short by {bounds or 'nothing'}. "
        f"Where it was measured, the policy costs more by {costs}. The long run itself has about "
        f"{long.mean(left_to_gain).mean:.1f}% left to gain.",
    )


def watched(page: Page, sweep: Sweep) -> None:
    long = method(sweep, "long")
    short = _shortfalls(long)
    rows = [
        {"Rule": name}
        | {
            f"Seed {seed}": str(run.result.get(f"fired/{name}", "never"))
            for seed, run in long.runs.items()
        }
        | {SHORT: short.get(name, math.nan)}
        for name in WATCHED
    ]
    page.table("watched", "The iteration of the long run at which each rule first fires.", rows)
    run = long.first
    table = run.iterations.set_index("iteration")
    with page.figure("stops", "The first seed's long run, and where each rule fires.") as (axes,):
        settled = table.loc[run["forward.window"] :]
        axes.plot(table["lower_bound"], label="lower bound", color="black")
        band = settled.index, settled["forward_low"], settled["forward_high"]
        axes.fill_between(*band, color="0.85", label="forward cost, 95% interval")
        fired = [name for name in WATCHED if f"fired/{name}" in run.result]
        # Dashes let a rule show through another that fires at the same iteration.
        for name, colour, line in zip(fired, COLOURS, cycle(("-", "--")), strict=False):
            axes.axvline(run[f"fired/{name}"], color=colour, linestyle=line, label=name)
        axes.set(xlabel="iteration", ylabel=cost_label("expected total cost", run))
        legend_above([axes])
    columns = [name for name in table.columns if "/" in name and name != "paired/change"]
    caption = "What each rule computes along that run."
    with page.figure("statistics", caption, len(columns), columns=4) as grid:
        for axes, name in zip(grid, columns, strict=True):
            is_positive = (table[name].dropna() > 0).all() and name.startswith(("stall", "gain"))
            axes.plot(table[name].dropna(), linewidth=0.8)
            axes.set(title=name, xlabel="iteration", yscale="log" if is_positive else "linear")


SECTIONS = (size, stops, watched)
