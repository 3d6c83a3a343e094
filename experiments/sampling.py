"""The sampling paper's table 1 and figures 4 to 15."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from headrace.experiments.common import cost_label, left_to_gain
from headrace.experiments.plots import legend_above
from headrace.experiments.setting import describe
from headrace.reporting import overview
from headrace.reporting.page import Page
from headrace.reporting.replications import Method, Row, method, methods
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import number
from headrace.reporting.verdicts import Claim, direction, negative
from headrace.sampling.estimates import relative

TITLE = "Sampling for the tree and the forward pass"
INTRODUCTION = (
    "Follows table 1 and figures 4 to 15 of Homem-de-Mello, de Matos and Finardi (2011). Their "
    "test stops when ρ, the lower end of the forward cost's interval over the bound, is at most 1, "
    "and δ, the relative gap that the sample could have missed, is at most 0.1."
)
RHO, DELTA, FIRED = "both_errors/rho", "both_errors/delta", "fired/both_errors"
TOLERANCE = 0.1
SMALL, LARGE = Claim(0, TOLERANCE, "at most 0.1"), Claim(TOLERANCE, math.inf, "above 0.1")
_CURVES = {"forward_mean": "mean cost of the forward paths", RHO: "ρ", DELTA: "δ"}


def _forward(run: Run) -> str:
    name = run["forward"].upper()
    return f"RQMC, LHS after stage {run['forward.stages'] + 1}" if name == "PADDED" else name


def _late(run: Run) -> pd.DataFrame:
    return run.iterations.iloc[len(run.iterations) // 2 :]


def _late_mean(column: str) -> Callable[[Run], float]:
    return lambda run: float(_late(run)[column].mean())


def _spread(run: Run) -> float:
    means = _late(run)["forward_mean"]
    return 100 * relative(means.std(), means.mean())


def _stops(one: Method) -> str:
    return ", ".join(str(run.result.get(FIRED, "never")) for run in one.runs.values())


def _row(one: Method) -> Row:
    return {
        "Tree": one["tree"].upper(),
        "Forward": _forward(one.first),
        "Lower bound": one.mean("lower_bound"),
        "Left to gain, %": one.mean(left_to_gain).mean,
        "Spread of the forward mean, %": one.mean(_spread),
        "ρ": one.mean(_late_mean(RHO)),
        "δ": one.mean(_late_mean(DELTA)),
        "Test stops at, by seed": _stops(one),
    }


def _plot(axes: Any, compared: dict[str, Method], column: str) -> None:
    for label, one in compared.items():
        table = one.first.iterations.iloc[len(one.first.iterations) // 5 :]
        (line,) = axes.plot(table["iteration"], table[column], label=label, linewidth=1)
        if column == "forward_mean":
            axes.plot(
                table["iteration"], table["lower_bound"], "--", color=line.get_color(), lw=0.7
            )
    if column != "forward_mean":
        axes.axhline(1 if column == RHO else TOLERANCE, color="black", linestyle=":", linewidth=0.8)
    label = _CURVES[column]
    is_cost = column == "forward_mean"
    axes.set(xlabel="iteration", ylabel=cost_label(label, one.first) if is_cost else label)
    axes.locator_params(axis="x", integer=True)


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.runs,
        "The paper solves 36 stages of another model of Brazil with 6,000 cuts per stage, and six "
        "stages with 30,000, each once. It takes δ from the normal quantile. Ours has Student's, "
        "which is larger where LHS and RQMC paths come in few blocks.",
    )


def combinations(page: Page, sweep: Sweep) -> None:
    trees: dict[str, dict[str, Method]] = {}
    for one in methods(
        sweep, "plain", "padded", by=lambda run: (run["tree"], _forward(run))
    ).values():
        trees.setdefault(one["tree"].upper(), {})[_forward(one.first)] = one
    rows = [
        _row(one) | {"Bound against MC paths, %": one.against(samplers["MC"], "lower_bound")}
        for samplers in trees.values()
        for one in samplers.values()
    ]
    page.table("combinations", "Means and spread over the second half of the iterations.", rows)
    for name, column in zip(("bounds", "rho", "delta"), _CURVES, strict=True):
        lines = (
            "Dashed lines are the bounds" if name == "bounds" else "The dotted line is its limit"
        )
        caption = f"Under the first seed, by forward sampler: {_CURVES[column]}. {lines}."
        with page.figure(name, caption, len(trees), share_y=True) as grid:
            for axes, (tree, samplers) in zip(grid, trees.items(), strict=True):
                _plot(axes, samplers, column)
                axes.set_title(f"{tree} tree")
            legend_above(grid, 5)
    _judge(page, *list(trees.items())[-1])


def _judge(page: Page, tree: str, samplers: dict[str, Method]) -> None:
    plain = samplers["MC"]
    for name in ("LHS", "RQMC"):
        subject = f"Spread of the forward mean with {name} paths against MC, {tree} tree, %"
        page.claim(subject, samplers[name].against(plain, _spread), negative("smaller"))
    for name, claim in (("MC", LARGE), ("LHS", SMALL), ("RQMC", SMALL)):
        page.claim(
            f"δ with {name} paths, {tree} tree", samplers[name].mean(_late_mean(DELTA)), claim
        )
    best = min(samplers, key=lambda name: samplers[name].mean(_spread).mean)
    spreads = ", ".join(
        f"{number(samplers[name].mean(_spread))}% with {name}" for name in ("MC", "LHS", "RQMC")
    )
    bound = number(samplers[best].against(plain, "lower_bound"))
    is_clear = direction(samplers[best].against(plain, _spread)) < 0
    page.answer(
        overview.FORWARD_SAMPLER,
        f"{best} (forward={samplers[best]['forward']}), "
        + ("if a stopping rule reads the forward cost" if is_clear else "by no clear margin"),
        f"It gave the steadiest forward mean, which varies between iterations by {spreads}. "
        f"Against MC paths, it changes the bound by {bound}%.",
    )


def short_horizon(page: Page, sweep: Sweep) -> None:
    plain, stratified = pair = [method(sweep, arm) for arm in ("short_mc", "short_lhs")]
    labelled = {f"{one['tree'].upper()} tree, {_forward(one.first)} paths": one for one in pair}
    page.table("six_stages", "The same on six stages, from low storage.", map(_row, pair))
    caption = "Forward means with bounds (dashed), ρ and δ on six stages, under the first seed."
    with page.figure("six_stages", caption, 3) as grid:
        for axes, column in zip(grid, _CURVES, strict=True):
            _plot(axes, labelled, column)
        legend_above(grid)
    for (label, one), claim in zip(labelled.items(), (LARGE, SMALL), strict=True):
        page.claim(f"δ on six stages, {label}", one.mean(_late_mean(DELTA)), claim)
    page.finding(
        f"On six stages, seed by seed, the test stops at iterations {_stops(plain)} with MC "
        f"throughout, and at {_stops(stratified)} with an RQMC tree and LHS paths. In the paper "
        "only the second pair stops, at iteration 3."
    )


SECTIONS = (size, combinations, short_horizon)
