"""The risk paper's tables 3 to 5 and figures 7 to 9 and 18 to 21."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from headrace.experiments.common import (
    change,
    cost_label,
    left_to_gain,
    plot_bounds,
    train_cpu,
)
from headrace.experiments.plots import legend_above, plot_stage_costs
from headrace.experiments.setting import describe
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, Row, jackknife, methods, shared_seeds
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import about, negligible
from headrace.sampling.estimates import Estimate, relative

TITLE = "Long-run convergence, trees and initial conditions"
INTRODUCTION = (
    "Follows tables 3 to 5 and figures 7 to 9 and 18 to 21 of Shapiro, Tekaya, da Costa and "
    "Soares (2013). Policy costs are on the true process."
)
_RISKS = {"expectation": "risk neutral", "avar": "mean-AV@R"}
# The standard deviation of the bound over ten trees, in percent of its mean.
PAPER_SPREADS = {"risk neutral": 4.43, "mean-AV@R": 3.51}


def status_row(run: Run) -> Row:
    """The columns of the paper's table 3."""
    upper_end = run["upper_mean"] + run["upper_error"]
    return {
        "Iterations": run["iterations"],
        "Seconds": run["train_seconds"],
        "Lower bound": run["lower_bound"],
        "Policy cost": run["upper_mean"],
        "Upper end": upper_end,
        "Gap, %": change(upper_end, run["lower_bound"]),
    }


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms("long"),
        "Those are the long runs; the tables give the seeds and the remainder of the others. The "
        "paper solves 120 stages with 100 branches and 3,000 cuts per stage, and does not converge "
        "either.",
    )


def _gap(run: Run) -> float:
    return status_row(run)["Gap, %"]


def long_run(page: Page, sweep: Sweep) -> None:
    checks = methods(sweep, "long", by=lambda run: f"{run['iterations']:,}")
    rows = [
        {
            "Iterations": iterations,
            "CPU seconds": one.mean(train_cpu),
            "Lower bound": one.mean("lower_bound"),
            "Policy cost": one.mean("upper_mean"),
            "Gap, %": one.mean(_gap),
        }
        for iterations, one in checks.items()
    ]
    caption = "A run of one path per iteration. The gap is from the bound to the cost's upper end."
    page.table("long_run", caption, rows)
    early, late = (list(checks.values())[at] for at in (0, -1))
    _plot_long_run(page, late.first)
    with page.figure("long_run_stages", "The cost of each stage.", 4, columns=2) as grid:
        plot_stage_costs(grid, {f"{count} iterations": one for count, one in checks.items()})
    span = f"from {early['iterations']:,} to {late['iterations']:,} iterations"
    page.claim(f"Bound {span}, %", late.against(early, "lower_bound"), about(3.3))
    page.claim(f"Policy cost {span}, %", late.against(early, "upper_mean"), negligible(1, "0.03"))
    page.claim("Gap at the end, %", late.mean(_gap), about(22.1))


def _plot_long_run(page: Page, run: Run) -> None:
    table, window = run.iterations.set_index("iteration"), run["forward.window"]
    upper = table["forward_high"].iloc[min(window, len(table) // 2) :]
    smooth = upper.rolling(window, min_periods=1).mean()
    caption = "The bounds on the tree and their approximate gap, under the first seed."
    with page.figure("long_run", caption, 2) as (bounds, gap):
        bounds.plot(table["lower_bound"], label="lower bound")
        bounds.plot(upper, label="upper end of the forward cost", linewidth=0.5)
        bounds.plot(smooth, label="its moving average")
        bounds.set(xlabel="iteration", ylabel=cost_label("expected total cost", run))
        legend_above([bounds])
        gap.plot(100 * (smooth / table["lower_bound"] - 1))
        gap.set(xlabel="iteration", ylabel="approximate gap, % of the bound", ylim=(0, None))


def _spread(one: Method, figure: str, seeds: Sequence[int]) -> float:
    values = Estimate.of(one.values(figure, seeds))
    return 100 * relative(values.deviation, values.mean)


def trees(page: Page, sweep: Sweep) -> None:
    risks = methods(sweep, "trees", by=lambda run: _RISKS[run["risk"]])
    seeds = shared_seeds(*risks.values())
    rows: dict[tuple[str, str], Row] = {
        (risk, key): {
            "Risk": risk,
            "Figure": label,
            "Mean": one.mean(key),
            "Range, %": 100 * relative(np.ptp(one.values(key)), one.mean(key).mean),
            "Spread, %": jackknife(partial(_spread, one, key), seeds),
            "Left to gain, %": one.mean(left_to_gain).mean,
        }
        for risk, one in risks.items()
        for key, label in (("lower_bound", "lower bound"), ("upper_mean", "policy cost"))
    }
    caption = f"{len(seeds)} Monte Carlo trees. The spread is the standard deviation over the mean."
    page.table("trees", caption, rows.values())
    with page.figure("trees", "The lower bound on each tree.", len(risks)) as grid:
        for axes, (risk, one) in zip(grid, risks.items(), strict=True):
            plot_bounds(axes, {run.name: run for run in one.runs.values()}, "cuts_per_stage")
            axes.set(title=risk, ylim=(0, None))
    for risk, theirs in PAPER_SPREADS.items():
        subject = f"Spread of the bound between trees, {risk}, %"
        page.claim(subject, rows[risk, "lower_bound"]["Spread, %"], about(theirs))

    def narrowing(seeds: Sequence[int]) -> float:
        neutral, averse = (_spread(risks[risk], "lower_bound", seeds) for risk in PAPER_SPREADS)
        return change(averse, neutral)

    neutral, averse = PAPER_SPREADS.values()
    subject = "That spread under mean-AV@R against risk neutral, %"
    page.claim(subject, jackknife(narrowing, seeds), about(change(averse, neutral)))


def _yearly_cost(stages: slice, run: Run) -> float:
    return float(run.stages.loc["cost", "mean"].iloc[stages].sum())


def initial_storage(page: Page, sweep: Sweep) -> None:
    risks: dict[str, dict[str, Method]] = {}
    key = "what_if.initial_storage"
    for one in methods(sweep, "initial", by=lambda run: (run["risk"], run[key])).values():
        risks.setdefault(one["risk"], {})[f"{one[key]:.0%} full"] = one
    for risk, starts in risks.items():
        caption = f"Stage costs by initial storage, {_RISKS[risk]}."
        with page.figure(f"initial_{risk}", caption, 4, columns=2) as grid:
            plot_stage_costs(grid, starts)
    low, high = (list(risks["expectation"].values())[at] for at in (0, -1))
    early, late = (
        low.against(high, partial(_yearly_cost, stages)) for stages in (slice(12), slice(-12, None))
    )
    starts_of = f"{low[key]:.0%} rather than {high[key]:.0%} full"
    page.finding(
        f"Starting {starts_of} changes the mean cost of the first 12 stages by {number(early)}%. "
        f"These runs have {low['stages']} stages, {low['branches.n']} branches and "
        f"{low.mean(left_to_gain).mean:.0f}% left to gain."
    )
    subject = f"Cost of the last 12 of {low['stages']} stages, starting {starts_of}, %"
    page.claim(subject, late, negligible(5, "the same from stage 60"))


SECTIONS = (size, long_run, trees, initial_storage)
