"""Pieces that several reports use."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from headrace.assessment.comparison import compare
from headrace.reporting.sweeps import Run
from headrace.sampling.estimates import relative

Key = TypeVar("Key", bound=Hashable)
Row = dict[str, Any]
STAGE_STATISTICS = {
    "mean": "Mean",
    "q90": "90% quantile",
    "q95": "95% quantile",
    "q99": "99% quantile",
}


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups: dict[Key, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def change(value: float, base: float) -> float:
    """How far `value` is above `base`, in percent."""
    return 100 * relative(value - base, base)


def error_level(runs: Iterable[Run], sides: int) -> str:
    """The level of the runs' errors, which are one-sided: drawn on both sides they hold less."""
    return f"{100 * (1 - sides * max(float(run['assess.alpha']) for run in runs)):.4g}%"


def paired_rows(runs: Mapping[str, Run], column: str = "cost") -> list[Row]:
    pairs = compare({name: run.costs(column) for name, run in runs.items()})
    pairs.columns = ["First", "Second", "Difference", "± (90%)", "p-value"]
    return pairs.to_dict("records")


def extra_cost(run: Run, base: Run, column: str = "cost") -> tuple[float, float]:
    """The paired excess of one policy's cost over another's, and its 90% half-width, in percent."""
    [pair] = paired_rows({"run": run, "base": base}, column)
    size = base.costs(column).estimate.mean
    return 100 * relative(pair["Difference"], size), 100 * relative(pair["± (90%)"], size)


def extra_cost_cells(run: Run, base: Run, column: str = "cost") -> Row:
    return dict(zip(("Extra cost, %", "± (90%)"), extra_cost(run, base, column), strict=True))


def interval_cells(run: Run) -> Row:
    return {
        "Policy cost": run["upper_mean"],
        "Its error": run["upper_error"],
        "Lower bound": run["lower_mean"],
        "Bound's error": run["lower_error"],
        "Gap, %": 100 * relative(run["gap"], run["upper_mean"]),
        "Interval, %": 100 * run["gap_bound_relative"],
    }


def plot_interval_parts(axes: Any, labels: Sequence[object], runs: Sequence[Run]) -> None:
    """Stacked bars of the interval's three parts, as a share of the policy's cost."""
    parts = {"gap": "point gap", "upper_error": "PGP error", "lower_error": "LBE error"}
    bottom = [0.0] * len(runs)
    for key, label in parts.items():
        shares = [100 * relative(run[key], run["upper_mean"]) for run in runs]
        axes.bar([str(label) for label in labels], shares, 0.6, bottom=bottom, label=label)
        bottom = [below + share for below, share in zip(bottom, shares, strict=True)]
    axes.set(ylabel="% of the policy's cost", ylim=(0, 1.2 * max(bottom) or 1))
    axes.legend(ncols=3, loc="upper center")


def plot_bounds(axes: Any, runs: Mapping[str, Run], against: str) -> None:
    """Lower bounds, with the axis cut to where they differ."""
    labels = {"cuts_per_stage": "cuts made per stage", "train_seconds": "seconds"}
    for label, run in runs.items():
        axes.plot(run.iterations[against], run.iterations["lower_bound"], label=label)
    finals = [run["lower_bound"] for run in runs.values()]
    margin = 0.03 * abs(max(finals)) or 1
    axes.set(xlabel=labels.get(against, against), ylabel="lower bound")
    axes.set_ylim(min(finals) - 4 * margin, max(finals) + margin / 3)


def plot_stage_costs(grid: Sequence[Any], runs: Mapping[str, Run], last: int | None = None) -> None:
    for axes, (statistic, title) in zip(grid, STAGE_STATISTICS.items(), strict=True):
        for label, run in runs.items():
            axes.plot(run.stages.loc["cost"].loc[:last, statistic], label=label)
        axes.set(title=title, xlabel="stage", ylabel="stage cost", ylim=(0, None))
    grid[0].legend()


def plot_iteration_times(axes: Any, runs: Mapping[str, Run]) -> None:
    for label, run in runs.items():
        table = run.iterations
        seconds = (
            table["train_seconds"].diff().rolling(max(len(table) // 30, 3), min_periods=1).median()
        )
        axes.plot(table["iteration"], seconds, label=label)
    axes.set(xlabel="iteration", ylabel="seconds per iteration, smoothed", ylim=(0, None))
