"""A method is one setting run under several seeds, and each seed is one observation of it."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from headrace.assessment.comparison import compare, compare_methods
from headrace.base.arrays import Floats
from headrace.reporting.sweeps import Run, Sweep
from headrace.sampling.estimates import Estimate, relative

# A key of the run's result, or any function of the run.
Figure = str | Callable[[Run], float]
Key = TypeVar("Key", bound=Hashable)
Row = dict[str, Any]


@dataclass(frozen=True)
class Method:
    """Runs by seed. Indexing gives a setting, which they all share."""

    runs: dict[int, Run]

    @property
    def first(self) -> Run:
        return next(iter(self.runs.values()))

    def __getitem__(self, key: str) -> Any:
        return self.first[key]

    def values(self, figure: Figure, seeds: Iterable[int] | None = None) -> Floats:
        runs = self.runs.values() if seeds is None else [self.runs[seed] for seed in seeds]
        return np.array([run[figure] if isinstance(figure, str) else figure(run) for run in runs])

    def mean(self, figure: Figure) -> Estimate:
        return Estimate.of(self.values(figure))

    def against(self, base: "Method", figure: Figure) -> Estimate:
        """How far the figure is above that of `base`, in percent, paired by seed."""
        seeds = shared_seeds(self, base)
        return percent_above(self.values(figure, seeds), base.values(figure, seeds))


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    groups: dict[Key, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def methods(sweep: Sweep, *arms: str, by: Callable[[Run], object]) -> dict[str, Method]:
    """The runs of the arms with these prefixes, under the labels that `by` gives them."""
    found: dict[str, dict[int, Run]] = {}
    for run in sweep.arms(*arms):
        kept = found.setdefault(str(by(run)), {}).setdefault(run["seed"], run)
        remark = f"{run.name} is left out, as the study does not tell it from {kept.name}."
        if kept is not run and remark not in sweep.remarks:
            sweep.remarks.append(remark)
    return {label: Method(runs) for label, runs in found.items()}


def method(sweep: Sweep, arm: str) -> Method:
    return methods(sweep, arm, by=lambda run: arm)[arm]


def shared_seeds(*compared: Method) -> list[int]:
    seeds = [seed for seed in compared[0].runs if all(seed in one.runs for one in compared)]
    if not seeds:
        raise LookupError("a seed under which all the compared runs finished")
    return seeds


def percent_above(values: Floats, bases: Floats) -> Estimate:
    """The ratio of two paired means, less 1, with its error by the delta method."""
    size = float(bases.mean())
    excess = relative(float(values.mean()) - size, size)
    if not size:
        return Estimate(100 * excess, math.nan, len(values))
    residuals = (values - values.mean() / size * bases) / abs(size)
    return Estimate(100 * excess, 100 * Estimate.of(residuals).deviation, len(values))


def jackknife(statistic: Callable[[Sequence[int]], float], seeds: Sequence[int]) -> Estimate:
    """For a figure that is no mean over seeds: its error from leaving each seed out in turn."""
    count = len(seeds)
    if count < 3:
        return Estimate(statistic(seeds), math.nan, count)
    partial = [statistic([other for other in seeds if other != seed]) for seed in seeds]
    return Estimate(statistic(seeds), float(np.std(partial, ddof=1)) * (count - 1), count)


def method_pairs(figures: Mapping[str, Mapping[int, float]]) -> list[Row]:
    pairs = compare_methods(figures)
    pairs.columns = [
        "First",
        "Second",
        "Difference",
        "± (95%)",
        "p-value",
        "Seeds",
        "Joint p-value",
    ]
    return pairs.to_dict("records")


def policy_pairs(runs: Mapping[str, Run]) -> list[Row]:
    pairs = compare({name: run.costs() for name, run in runs.items()})
    pairs.columns = ["First", "Second", "Difference", "± (90%)", "p-value"]
    return pairs.to_dict("records")
