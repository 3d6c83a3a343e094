"""The sampling paper's table 1 and figures 4 to 15."""

from typing import Any

import numpy as np

from headrace.reporting.page import Page
from headrace.reporting.studies.common import Row, grouped
from headrace.reporting.sweeps import Run, Sweep

TITLE = "Sampling for the tree and the forward pass"
INTRODUCTION = (
    "Follows table 1 and figures 4 to 15 of Homem-de-Mello, de Matos and Finardi (2011). Their "
    "test stops when ρ is at most 1 and δ at most 0.1."
)
RHO, DELTA = "both_errors/rho", "both_errors/delta"
_CURVES = {"forward_mean": "forward mean; thin: bound", RHO: "ρ", DELTA: "δ"}


def _forward(run: Run) -> str:
    name = run["forward"].upper()
    return f"RQMC, LHS after {run['forward.stages']}" if name == "PADDED" else name


def _row(run: Run) -> Row:
    late = run.iterations.iloc[len(run.iterations) // 2 :]
    return {
        "Tree": run["tree"].upper(),
        "Forward": _forward(run),
        "Lower bound": run["lower_bound"],
        "Forward mean": late["forward_mean"].mean(),
        "Its spread, %": 100 * late["forward_mean"].std() / late["forward_mean"].mean(),
        "ρ": late[RHO].mean(),
        "δ": late[DELTA].mean(),
        "Test stops at": str(run.result.get("fired/both_errors", "never")),
    }


def _plot(axes: Any, runs: dict[str, Run], column: str) -> None:
    for label, run in runs.items():
        table = run.iterations.iloc[len(run.iterations) // 10 :]
        (line,) = axes.plot(table["iteration"], table[column], label=label, linewidth=1)
        if column == "forward_mean":
            axes.plot(
                table["iteration"], table["lower_bound"], color=line.get_color(), ls="-", lw=0.5
            )
    if column != "forward_mean":
        axes.axhline(1 if column == RHO else 0.1, color="black", linestyle=":", linewidth=0.8)
    axes.set(xlabel="iteration", ylabel=_CURVES[column])


def combinations(page: Page, sweep: Sweep) -> None:
    trees = grouped(sweep.arms("plain", "padded"), lambda run: run["tree"].upper())
    rows = [_row(run) for runs in trees.values() for run in runs]
    page.table("combinations", "Means and spread over the second half of the iterations.", rows)
    for name, column in zip(("bounds", "rho", "delta"), _CURVES, strict=True):
        caption = f"By iteration and forward sampler: {_CURVES[column]}."
        with page.figure(name, caption, len(trees), share_y=True) as grid:
            for axes, (tree, runs) in zip(grid, trees.items(), strict=True):
                _plot(axes, {_forward(run): run for run in runs}, column)
                axes.set_title(f"{tree} tree")
            grid[0].figure.legend(
                *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=5
            )

    def mean(column: str, is_plain: bool) -> float:
        return float(np.mean([row[column] for row in rows if (row["Forward"] == "MC") == is_plain]))

    page.finding(
        f"The forward mean varies between iterations by {mean('Its spread, %', True):.1f}% "
        "under MC "
        f"and {mean('Its spread, %', False):.1f}% under LHS and RQMC; δ averages "
        f"{mean('δ', True):.2f} and {mean('δ', False):.2f}.",
        "the paper finds δ small under LHS and RQMC and large under MC, which we read as under "
        "half. Here the few blocks cost degrees of freedom, which its normal quantile ignores.",
        mean("δ", False) < mean("δ", True) / 2,
    )
    bounds = [[run["lower_bound"] for run in runs] for runs in trees.values()]
    size = np.mean(bounds[0]) / 100
    within, between = (
        max(map(np.ptp, bounds)) / size,
        np.ptp([np.mean(row) for row in bounds]) / size,
    )
    page.finding(
        f"Lower bounds differ by up to {within:.1f}% between forward samplers and "
        f"{between:.1f}% between trees.",
        "there too the tree sets the bound, and the forward sampler hardly matters to it.",
        between > within,
    )


def short_horizon(page: Page, sweep: Sweep) -> None:
    runs = {
        f"{run['tree'].upper()} tree, {_forward(run)} paths": run for run in sweep.arms("short")
    }
    plain, stratified = rows = [_row(sweep.arms(arm)[0]) for arm in ("short_mc", "short_lhs")]
    page.table("six_stages", "The same on six stages, from low storage.", rows)
    with page.figure("six_stages", "Bounds, ρ and δ on six stages.", 3) as grid:
        for axes, column in zip(grid, _CURVES, strict=True):
            _plot(axes, runs, column)
        grid[0].figure.legend(
            *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2
        )
    page.finding(
        f"On six stages δ is {plain['δ']:.3f} with MC throughout and {stratified['δ']:.3f} "
        "with an RQMC "
        f"tree and LHS paths; the test stops at iterations {plain['Test stops at']} and "
        f"{stratified['Test stops at']}.",
        "the paper's δ is smaller with the stratified pair, which alone stops there, at 3.",
        stratified["δ"] < plain["δ"],
    )


SECTIONS = (combinations, short_horizon)
