"""The risk paper's figures 11 to 17."""

from headrace.experiments.common import left_to_gain, train_cpu
from headrace.experiments.plots import (
    BARS,
    STAGE_STATISTICS,
    by_stage,
    label_stages,
    legend_above,
    plot_estimates,
    plot_stage_costs,
)
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, method, methods
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import negative, negligible, positive

TITLE = "Risk aversion"
INTRODUCTION = (
    "Follows figures 11 to 17 of Shapiro, Tekaya, da Costa and Soares (2013), which gives these "
    "results as plots and in words, but not as numbers. Costs are on the true process."
)
# By arm: the measure, the symbols of its weight and of its shape, and the shape's key.
MEASURES = {
    "avar": ("Mean-AV@R", "λ", "α", "risk.alpha"),
    "semideviation": ("Mean-upper-semideviation", "κ", "p", "risk.order"),
}


def _label(run: Run) -> str:
    _, weight, shape, key = MEASURES[run.arm]
    return f"{weight} = {run['risk.weight']}, {shape} = {run[key]}"


def _nearest(sweep: Sweep, arm: str, shape: float, weight: float) -> Method:
    """The setting that the paper discusses, chosen without a look at the results."""
    return min(
        methods(sweep, arm, by=_label).values(),
        key=lambda one: (abs(one[MEASURES[arm][3]] - shape), abs(one["risk.weight"] - weight)),
    )


def size(page: Page, sweep: Sweep) -> None:
    run = sweep.runs[0]
    describe(
        page,
        sweep.runs,
        f"They have {run['branches.n']} branches and value the first {run['horizon.valued']} "
        "stages. The paper values 60 of 120 stages, on one tree of 100 branches with 3,000 cuts "
        "per stage. Under one seed, all measures have the same tree and the same paths.",
    )


def _family(page: Page, sweep: Sweep, arm: str) -> None:
    name, weight, shape, key = MEASURES[arm]
    neutral, averse = method(sweep, "neutral"), list(methods(sweep, arm, by=_label).values())
    changes = [
        {title: one.against(neutral, f"valued_{part}") for part, title in STAGE_STATISTICS.items()}
        for one in averse
    ]
    rows = [
        {shape: str(one[key]), weight: str(one["risk.weight"])}
        | {f"{title}, %": change for title, change in own.items()}
        | {"Left to gain, %": one.mean(left_to_gain).mean}
        for one, own in zip(averse, changes, strict=True)
    ]
    caption = (
        f"{name}: the cost of the first {neutral['horizon.valued']} stages against that of the "
        "risk-neutral policy."
    )
    bases = [f"{neutral.mean(f'valued_{part}').mean:,.0f}" for part in ("mean", "q99")]
    page.table(arm, f"{caption} Its mean is {bases[0]} and its 99% quantile {bases[1]}.", rows)
    shapes = list(dict.fromkeys(one[key] for one in averse))
    with page.figure(arm, f"{caption} {BARS}", len(shapes), share_y=True) as grid:
        for axes, value in zip(grid, shapes, strict=True):
            members = [at for at, one in enumerate(averse) if one[key] == value]
            weights = [0, *(averse[at]["risk.weight"] for at in members)]
            for title in STAGE_STATISTICS.values():
                line = [
                    neutral.against(neutral, "valued_mean"),
                    *(changes[at][title] for at in members),
                ]
                plot_estimates(axes, weights, line, "o-", label=title)
            axes.axhline(0, color="0.4", linewidth=0.8)
            axes.set(title=f"{shape} = {value}", xlabel=f"weight {weight}")
        grid[0].set_ylabel("cost against risk neutral, %")
        legend_above(grid)


def _judge(page: Page, neutral: Method, averse: Method) -> None:
    label = _label(averse.first)
    page.claim(f"Mean cost at {label}, %", averse.against(neutral, "valued_mean"), positive())
    page.claim(f"99% quantile at {label}, %", averse.against(neutral, "valued_q99"), negative())


def avar(page: Page, sweep: Sweep) -> None:
    _family(page, sweep, "avar")
    neutral, averse = method(sweep, "neutral"), _nearest(sweep, "avar", 0.05, 0.15)
    _judge(page, neutral, averse)
    label, time = _label(averse.first), averse.against(neutral, train_cpu)
    page.claim(f"Training time at {label}, %", time, negligible(15, "practically the same"))
    mean, tail = (averse.against(neutral, f"valued_{part}") for part in ("mean", "q99"))
    page.answer(
        overview.RISK,
        f"{number(mean)}% of the mean cost",
        f"That is for mean-AV@R with {label}, which changes the 99% quantile by {number(tail)}%.",
    )


def semideviation(page: Page, sweep: Sweep) -> None:
    _family(page, sweep, "semideviation")
    _judge(page, method(sweep, "neutral"), _nearest(sweep, "semideviation", 1, 0.9))


def stages(page: Page, sweep: Sweep) -> None:
    neutral, averse = method(sweep, "neutral"), _nearest(sweep, "avar", 0.05, 0.15)
    deviation = _nearest(sweep, "semideviation", 2, 0.4)
    compared = {"risk neutral": neutral} | {_label(one.first): one for one in (averse, deviation)}
    run, last = neutral.first, neutral["horizon.valued"]
    with page.figure("stage_costs", "The cost of each stage, over seeds.", 4, columns=2) as grid:
        plot_stage_costs(grid, compared, last)
    largest = sorted(run.outputs("storage"), key=lambda name: run.stages.loc[name, "mean"].sum())[
        -1
    ]
    caption = f"{largest} at the end of each stage: median, 25-75% and 5-95%, over seeds."
    with page.figure("storage", caption, len(compared), share_y=True) as grid:
        for axes, (label, one) in zip(grid, compared.items(), strict=True):
            table = by_stage(one, largest, last)
            for low, high in (("q05", "q95"), ("q25", "q75")):
                axes.fill_between(table.index, table[low], table[high], color="C0", alpha=0.2, lw=0)
            axes.plot(table["q50"])
            axes.set_title(label)
            label_stages(axes, run, last)
        grid[0].set_ylabel("stored energy, MW-month")
    stored = averse.against(neutral, lambda run: run.stages.loc[largest].loc[:last, "mean"].mean())
    page.claim(f"Mean {largest} at {_label(averse.first)}, %", stored, positive())


SECTIONS = (size, avar, semideviation, stages)
