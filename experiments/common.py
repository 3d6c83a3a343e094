"""Figures of a run, and pieces of pages, that several reports use."""

from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from headrace.assessment.lbe import SLOWEST_DECAY
from headrace.reporting.page import Page
from headrace.reporting.replications import (
    Method,
    Row,
    method_pairs,
    policy_pairs,
    shared_seeds,
)
from headrace.reporting.sweeps import Run
from headrace.sampling.estimates import Estimate, relative

PUBLIC_CASE = "brazil-4"


def case_name(run: Run) -> str:
    return PurePath(run.params.get("case.path", run.params["case"])).name


def is_brazil(run: Run) -> bool:
    """Whether we know the case's calendar and units."""
    return case_name(run) in ("brazil", PUBLIC_CASE)


def cost_label(words: str, run: Run) -> str:
    return f"{words},\nR$/MWh × MW-month" if is_brazil(run) else words


def change(value: float, base: float) -> float:
    """How far `value` is above `base`, in percent."""
    return 100 * relative(value - base, base)


def negated(estimate: Estimate) -> Estimate:
    return Estimate(-estimate.mean, estimate.deviation, estimate.samples)


def share(key: str) -> Callable[[Run], float]:
    """A figure of the result, in percent of the policy's cost."""
    return lambda run: 100 * relative(run[key], run["upper_mean"])


width = share("gap_bound")


def train_cpu(run: Run) -> float:
    """Resumed runs, and those of early releases, have only their wall time."""
    return run.result.get("train_cpu_seconds", run["train_seconds"])


def total_cpu(run: Run) -> float:
    wall = sum(run.result.get(key, 0.0) for key in ("pgp_seconds", "lbe_seconds"))
    return train_cpu(run) + run.result.get("assess_cpu_seconds", wall)


def cuts_per_stage(run: Run) -> float:
    return float(run.iterations["cuts_per_stage"].iloc[-1])


def bound_after(run: Run, cuts: float) -> float:
    return float(np.interp(cuts, run.iterations["cuts_per_stage"], run.iterations["lower_bound"]))


def gain_since(run: Run, part: float = 1 / 2) -> float:
    """What the cuts after this part of them added to the bound, in percent."""
    return abs(change(bound_after(run, part * cuts_per_stage(run)), run["lower_bound"]))


def left_to_gain(run: Run) -> float:
    """In percent of the bound, if each doubling of the cuts gains a fixed part of the last's."""
    half, quarter, eighth = (gain_since(run, part) for part in (1 / 2, 1 / 4, 1 / 8))
    # The bound rises in fits, so two doublings at a time are compared.
    decay = min(quarter / (eighth - half), SLOWEST_DECAY) if eighth > half else SLOWEST_DECAY
    return half * decay / (1 - decay)


def lbe_left_to_gain(run: Run) -> float:
    """The same for LBE's trees, in percent of the policy's cost."""
    return share("lbe_remaining" if "lbe_remaining" in run.result else "width/unconverged")(run)


def interval_cells(run: Run) -> Row:
    return {
        "Policy cost": run["upper_mean"],
        "Its error": run["upper_error"],
        "Lower bound": run["lower_mean"],
        "Bound's error": run["lower_error"],
        "Gap, %": share("gap")(run),
        "Interval, %": width(run),
    }


def mean_interval_cells(one: Method) -> Row:
    return {
        "Interval, %": one.mean(width),
        "Point gap, %": one.mean(share("gap")),
        "PGP's error, %": one.mean(share("upper_error")).mean,
        "LBE's error, %": one.mean(share("lower_error")).mean,
        "Left in the policy's run, %": one.mean(left_to_gain).mean,
        "Left in LBE's runs, %": one.mean(lbe_left_to_gain).mean,
    }


def paired_tables(page: Page, compared: Mapping[str, Method], what: str) -> None:
    """The test of methods over seeds, and the dissertation's test of single policies."""
    costs = {
        label: {seed: run["upper_mean"] for seed, run in one.runs.items()}
        for label, one in compared.items()
    }
    difference = f"the cost with the first {what} less that with the second"
    if pairs := method_pairs(costs):
        caption = f"Methods: {difference}, paired by seed. The joint p-value allows for all pairs."
        page.table("methods", caption, pairs)
    seed = shared_seeds(*compared.values())[0]
    page.table(
        "paired_tests",
        f"Single policies, those of seed {seed}: {difference}, paired by path as in the "
        "dissertation. This test leaves out the noise of the tree and of the training.",
        policy_pairs({label: one.runs[seed] for label, one in compared.items()}),
    )


def plot_bounds(axes: Any, runs: Mapping[str, Run], against: str) -> None:
    """Lower bounds, with the axis cut to where they differ."""
    labels = {"cuts_per_stage": "cuts made per stage", "train_seconds": "seconds"}
    for label, run in runs.items():
        axes.plot(run.iterations[against], run.iterations["lower_bound"], label=label)
    finals = [run["lower_bound"] for run in runs.values()]
    margin = 0.03 * abs(max(finals)) or 1
    axes.set(xlabel=labels.get(against, against), ylabel=cost_label("lower bound", run))
    axes.set_ylim(min(finals) - 4 * margin, max(finals) + margin / 3)
