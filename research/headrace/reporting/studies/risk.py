"""The risk paper's figures 11 to 17."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import (
    STAGE_STATISTICS,
    change,
    grouped,
    plot_iteration_times,
    plot_stage_costs,
)
from headrace.reporting.sweeps import Run, Sweep

TITLE = "Risk aversion"
INTRODUCTION = (
    "Follows figures 11 to 17 of Shapiro, Tekaya, da Costa and Soares (2013). Costs are those of "
    "the first stages, on the true process."
)


def _family(
    page: Page, sweep: Sweep, arm: str, name: str, symbols: tuple[str, str], key: str
) -> None:
    [neutral], runs, (weight, shape) = sweep.arms("neutral"), sweep.arms(arm), symbols
    rows = [
        {
            shape: str(run[key]) if run.arm == arm else "",
            weight: str(run.params.get("risk.weight", 0)),
        }
        | {title: run[f"valued_{part}"] for part, title in STAGE_STATISTICS.items()}
        for run in (neutral, *runs)
    ]
    caption = f"{name}: the cost of the first {neutral['horizon.valued']} stages."
    page.table(arm, caption, rows)
    groups = grouped(runs, lambda run: run[key])
    with page.figure(arm, caption, len(groups), share_y=True) as grid:
        for axes, (value, members) in zip(grid, groups.items(), strict=True):
            weights = [0, *(run["risk.weight"] for run in members)]
            for part, title in STAGE_STATISTICS.items():
                axes.plot(
                    weights,
                    [run[f"valued_{part}"] for run in (neutral, *members)],
                    "o-",
                    label=title,
                )
            axes.set(title=f"{shape} = {value}", xlabel=weight, ylabel="cost")
        grid[0].figure.legend(
            *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4
        )
    safest = min(runs, key=lambda run: run["valued_q99"])
    tail, mean = (
        change(safest[f"valued_{part}"], neutral[f"valued_{part}"]) for part in ("q99", "mean")
    )
    page.finding(
        f"{name} lowers the 99% quantile most at {weight} = {safest['risk.weight']}, {shape} = "
        f"{safest[key]}: by {-tail:.1f}%, for {mean:+.1f}% on the mean.",
        "the paper also buys lower high quantiles with a higher mean.",
        tail < 0 < mean,
    )


def avar(page: Page, sweep: Sweep) -> None:
    _family(page, sweep, "avar", "Mean-AV@R", ("λ", "α"), "risk.alpha")


def semideviation(page: Page, sweep: Sweep) -> None:
    _family(page, sweep, "semideviation", "Mean-upper-semideviation", ("κ", "p"), "risk.order")


def _nearest(runs: list[Run], key: str, shape: float, weight: float) -> Run:
    return min(runs, key=lambda run: (abs(run[key] - shape), abs(run["risk.weight"] - weight)))


def stages(page: Page, sweep: Sweep) -> None:
    [neutral] = sweep.arms("neutral")
    averse = _nearest(sweep.arms("avar"), "risk.alpha", 0.05, 0.15)
    deviation = _nearest(sweep.arms("semideviation"), "risk.order", 2, 0.4)
    runs = {
        "neutral": neutral,
        f"λ = {averse['risk.weight']}, α = {averse['risk.alpha']}": averse,
        f"κ = {deviation['risk.weight']}, p = {deviation['risk.order']}": deviation,
    }
    last = neutral["horizon.valued"]
    with page.figure("stage_costs", "The cost of each stage.", 4, columns=2) as grid:
        plot_stage_costs(grid, runs, last)
    with page.figure("times", "The time per iteration.") as (axes,):
        plot_iteration_times(axes, runs)
        axes.legend()
    largest = sorted(
        neutral.outputs("storage"), key=lambda name: neutral.stages.loc[name, "mean"].sum()
    )[-1]
    with page.figure(
        "storage", f"{largest}: median, 25-75% and 5-95%.", len(runs), share_y=True
    ) as grid:
        for axes, (label, run) in zip(grid, runs.items(), strict=True):
            table = run.stages.loc[largest].loc[:last]
            for low, high in (("q05", "q95"), ("q25", "q75")):
                axes.fill_between(table.index, table[low], table[high], color="C0", alpha=0.2, lw=0)
            axes.plot(table["q50"])
            axes.set(title=label, xlabel="stage", ylabel="MW-month")
    stored = change(
        *(run.stages.loc[largest].loc[:last, "mean"].mean() for run in (averse, neutral))
    )
    page.finding(
        f"With {list(runs)[1]}, {largest} is {stored:+.0f}% on average against the neutral "
        "policy's.",
        "the paper's risk-averse policy also keeps more water.",
        stored > 0,
    )


SECTIONS = (avar, semideviation, stages)
