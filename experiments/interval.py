"""The interval under each tree sampler, and as the horizon grows."""

from headrace.experiments.common import mean_interval_cells, share, total_cpu, width
from headrace.experiments.plots import BARS, plot_interval_parts
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, methods
from headrace.reporting.sweeps import Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import negative

TITLE = "The interval by tree sampler and by horizon"
INTRODUCTION = "Two questions that de Queiroz (2011, section 6.2) leaves open."
SAMPLERS = {"mc": "Monte Carlo", "lhs": "Latin hypercube", "rqmc": "Sobol'"}


def size(page: Page, sweep: Sweep) -> None:
    run = sweep.runs[0]
    describe(
        page,
        sweep.runs,
        f"Each has {run['branches.n']} branches, and LBE has {run['assess.trees']}"
        f"{' guided' * ('lbe_guided_paths' in run.result)} trees"
        f"{', and PGP the control variate' * ('control_paths' in run.result)}. The dissertation "
        "has no such experiment; its own interval is on 24 stages, with 15 Monte Carlo trees.",
    )


def _plot(page: Page, name: str, heading: str, compared: dict[str, Method]) -> None:
    with page.figure(name, f"The parts of the interval by {heading}. {BARS}") as (axes,):
        plot_interval_parts(axes, compared)
        axes.set_xlabel(heading)


def samplers(page: Page, sweep: Sweep) -> None:
    trees = methods(sweep, "sampler", by=lambda run: SAMPLERS.get(run["tree"], run["tree"]))
    plain = trees[SAMPLERS["mc"]]
    rows = [
        {"Tree sampler": name}
        | mean_interval_cells(one)
        | {"Spread of the trees' bounds, %": one.mean(share("lower_deviation"))}
        | {"Policy cost against Monte Carlo, %": one.against(plain, "upper_mean")}
        for name, one in trees.items()
    ]
    page.table("samplers", "The interval on the gap by tree sampler, over the policy's cost.", rows)
    _plot(page, "samplers", "tree sampler", trees)
    for name, one in trees.items():
        if one is not plain:
            subject = f"Interval with {name} trees against Monte Carlo, %"
            page.claim(subject, one.against(plain, width), negative("expects better trees to help"))
    best = min(trees, key=lambda name: trees[name].mean(width).mean)
    widths = ", ".join(f"{number(row['Interval, %'])}% with {row['Tree sampler']}" for row in rows)
    page.answer(
        overview.TREE_SAMPLER,
        f"{best} (tree={trees[best]['tree']})",
        f"It gave the narrowest interval on the gap: {widths}. Against Monte Carlo, the policy's "
        f"cost changes by {number(trees[best].against(plain, 'upper_mean'))}%.",
    )


def horizons(page: Page, sweep: Sweep) -> None:
    lengths = methods(sweep, "horizon", by=lambda run: run["stages"])
    usual = next(iter(lengths.values()))["tree"]
    for one in methods(sweep, "sampler", by=lambda run: run["tree"]).values():
        if one["tree"] == usual:
            lengths.setdefault(str(one["stages"]), one)
    lengths = {stages: lengths[stages] for stages in sorted(lengths, key=int)}
    rows = [
        {"Stages": stages} | mean_interval_cells(one) | {"CPU seconds": one.mean(total_cpu)}
        for stages, one in lengths.items()
    ]
    page.table("horizons", "The interval on the gap by horizon, over the policy's cost.", rows)
    _plot(page, "horizons", "number of stages", lengths)
    widths = ", ".join(f"{number(row['Interval, %'])}% for {row['Stages']} stages" for row in rows)
    page.finding(
        f"With the same cuts per stage, the interval is {widths}. The table shows how much of each "
        "is unfinished training. The dissertation makes no forecast."
    )


SECTIONS = (size, samplers, horizons)
