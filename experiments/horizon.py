"""The ONS report's table 9 and sections 6 and 7."""

from headrace.experiments.common import left_to_gain, train_cpu
from headrace.experiments.plots import BARS, plot_estimates
from headrace.experiments.setting import describe
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, method, methods, percent_above, shared_seeds
from headrace.reporting.sweeps import Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import about, positive
from headrace.sampling.estimates import Estimate

TITLE = "The horizon, and the tree against the true process"
INTRODUCTION = (
    "Follows table 9 and sections 6 and 7 of Shapiro, Tekaya, da Costa and Soares (2011)."
)
PAPER_RISE = 48.6


def _lengths(sweep: Sweep) -> dict[str, Method]:
    return methods(sweep, "length", by=lambda run: run["stages"])


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms("length"),
        f"Their inflows are {sweep.runs[0]['inflow']}. The report values 60 stages of 70 to 120, "
        "with independent inflows and 2,000 cuts per stage. A horizon of a few months ends within "
        "one cycle of seasons, so the size of its effect need not be the report's. Under one seed, "
        "all horizons have the same branches and paths in the stages that they share.",
    )


def lengths(page: Page, sweep: Sweep) -> None:
    compared = _lengths(sweep)
    shortest, longest = (list(compared.values())[at] for at in (0, -1))
    rises = [one.against(shortest, "valued_mean") for one in compared.values()]
    rows = [
        {
            "Stages": stages,
            "Cost": one.mean("valued_mean"),
            "Against the shortest, %": rise,
            "Left to gain, %": one.mean(left_to_gain).mean,
            "CPU seconds": one.mean(train_cpu),
        }
        for (stages, one), rise in zip(compared.items(), rises, strict=True)
    ]
    valued = f"the first {longest['horizon.valued']} stages"
    caption = f"The policy's cost over {valued}, by the length of its horizon."
    page.table("lengths", caption, rows)
    with page.figure("lengths", f"{caption} {BARS}") as (axes,):
        plot_estimates(axes, [int(stages) for stages in compared], rises, "o-")
        axes.set(xlabel="stages in the horizon", ylabel=f"cost of {valued} against the shortest, %")
        axes.locator_params(axis="x", integer=True)
    subject = (
        f"Cost of {valued} with a horizon of {longest['stages']} against {shortest['stages']}, %"
    )
    page.claim(subject, rises[-1], about(PAPER_RISE))


def split(page: Page, sweep: Sweep) -> None:
    whole = list(_lengths(sweep).values())[-1]
    tail, head = method(sweep, "tail"), method(sweep, "head")
    seeds = shared_seeds(whole, tail, head)
    seconds = tail.values(train_cpu, seeds) + head.values(train_cpu, seeds)
    changes = {
        "Cost of the first stages, %": head.against(whole, "valued_mean"),
        "Lower bound, %": head.against(whole, "lower_bound"),
        "Training time, %": percent_above(seconds, whole.values(train_cpu, seeds)),
    }
    caption = "The first part with cuts from a run on the later part, against the whole horizon."
    page.table("split", caption, [changes])
    cost, bound, time = map(number, changes.values())
    page.finding(
        f"Solving the horizon in two overlapping parts changes the cost of the first stages by "
        f"{cost}%, the bound by {bound}% and the time by {time}%. The report proposes this without "
        "trying it."
    )


def _truth_above_tree(one: Method) -> Estimate:
    return percent_above(one.values("upper_mean"), one.values("simulation_mean"))


def tree_and_truth(page: Page, sweep: Sweep) -> None:
    checks = methods(sweep, "on_tree", by=lambda run: run["iterations"])
    rows = [
        {
            "Iterations": iterations,
            "Lower bound": one.mean("lower_bound"),
            "On the tree": one.mean("simulation_mean"),
            "On the true process": one.mean("upper_mean"),
            "True against tree, %": _truth_above_tree(one),
        }
        for iterations, one in checks.items()
    ]
    page.table("tree_and_truth", "The policy's cost on its own tree and on the true process.", rows)
    subject = (
        f"Cost on the true process against the tree after {rows[-1]['Iterations']} iterations, %"
    )
    page.claim(subject, _truth_above_tree(list(checks.values())[-1]), positive("mostly higher"))


SECTIONS = (size, lengths, split, tree_and_truth)
