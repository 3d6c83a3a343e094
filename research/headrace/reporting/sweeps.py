"""A sweep's finished runs, to be picked by their settings and laid out as tidy tables."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.base.files import read_record
from headrace.reporting.effects import percent_above
from headrace.reporting.factors import SWEPT, in_order, is_number, parsed
from headrace.reporting.words import bad_tail
from headrace.sampling.estimates import Estimate
from headrace.tracking import run_folder as files


@dataclass
class Run:
    """A finished job: its entry in the plan, what it logged, and a way to its files."""

    job: dict[str, Any]
    params: dict[str, str]
    tags: dict[str, str]
    logged: dict[str, float]
    fetch: Callable[[str], Path]

    @property
    def name(self) -> str:
        return self.job["name"]

    @property
    def arm(self) -> str:
        return self.job["arm"]

    def __getitem__(self, name: str) -> Any:
        """A figure of the run, or else a value of its config."""
        return self.figures[name] if name in self.figures else parsed(self.params[name])

    @cached_property
    def overrides(self) -> dict[str, str]:
        pairs = (text.partition("=") for text in self.job["overrides"])
        return {key.lstrip("+~"): value for key, _, value in pairs}

    def setting(self, key: str) -> Any:
        typed = self.overrides.get(key, "")
        # Each seed's job has another folder for an arm's name.
        text = typed if typed.startswith("@") else self.params.get(key, typed)
        return self.arm if key == "arm" else parsed(text)

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The last of each metric, result.json, and a few figures that follow from them."""
        result = read_record(self.fetch(files.RESULT), files.RESULT_FORMAT)
        figures = self.logged | {key: value for key, value in result.items() if value is not None}
        # Resumed runs, and those of early releases, have only their wall time.
        train = figures.setdefault("train_cpu_seconds", figures["train_seconds"])
        wall = figures.get("pgp_seconds", 0.0) + figures.get("lbe_seconds", 0.0)
        figures["cpu_seconds"] = train + figures.get("assess_cpu_seconds", wall)
        for prefix in ("cost", "valued"):
            if (tail := f"{prefix}_{bad_tail(result['sense'])}") in figures:
                figures[f"{prefix}_tail"] = figures[tail]
        return figures

    @cached_property
    def iterations(self) -> pd.DataFrame:
        table = self.table(files.ITERATIONS)
        return table.assign(cuts_per_stage=table["cuts_made"] / max(self["stages"] - 1, 1))

    @cached_property
    def stages(self) -> pd.DataFrame:
        """The simulation's mean and quantiles, by output and stage."""
        if "simulation_mean" not in self.figures:
            raise LookupError(f"a simulation in {self.name}")
        table = pd.read_parquet(self.fetch(files.STAGE_SUMMARY)).set_index(["output", "stage"])
        return table.assign(tail=table[bad_tail(self["sense"])])

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files."""
        return pd.read_csv(self.fetch(name))


# The name of a figure, or any function of the run.
Metric = str | Callable[[Run], float]


@dataclass(frozen=True)
class Sweep:
    """Finished runs, the keys that set them apart, and what a reader must be told about them.

    `derived` holds a study's own keys and metrics, as functions of a run.
    """

    plans: list[dict[str, Any]]
    runs: list[Run]
    keys: list[str]
    faults: list[str]
    remarks: list[str]
    derived: Mapping[str, Callable[[Run], Any]] = field(default_factory=dict)

    @property
    def first(self) -> Run:
        return self.runs[0]

    @property
    def is_synthetic(self) -> bool:
        return any(run["synthetic_data"] for run in self.runs)

    @property
    def seeds(self) -> list[int]:
        return sorted({run["seed"] for run in self.runs})

    @property
    def metric_names(self) -> list[str]:
        pairs = (pair for run in self.runs for pair in run.figures.items())
        return list(dict.fromkeys(name for name, value in pairs if is_number(value)))

    def setting(self, run: Run, key: str) -> Any:
        return self.derived[key](run) if key in self.derived else run.setting(key)

    def figure(self, run: Run, metric: Metric) -> float:
        """NaN if the run lacks what it needs."""
        if not isinstance(metric, str):
            return metric(run)
        try:
            return self.derived[metric](run) if metric in self.derived else run.figures[metric]
        except LookupError:
            return math.nan

    def where(self, chosen: Mapping[str, object] | None = None, /, **more: object) -> "Sweep":
        """The runs with these values. One may list several between commas, and * is any text."""
        wanted = {**(chosen or {}), **more}
        runs = [
            run
            for run in self.runs
            if all(_matches(self.setting(run, key), value) for key, value in wanted.items())
        ]
        if not runs:
            text = " ".join(f"{key}={value}" for key, value in wanted.items())
            raise LookupError(f"a finished run with {text}")
        return replace(self, runs=runs)

    def by(self, key: str) -> dict[Any, "Sweep"]:
        values = [self.setting(run, key) for run in self.runs]
        pairs = list(zip(self.runs, values, strict=True))
        return {
            value: replace(self, runs=[run for run, own in pairs if own == value])
            for value in in_order(values)
        }

    def values(self, metric: Metric) -> pd.Series:
        """By seed. Keys that were swept beyond the study's own are averaged over, with a remark."""
        seeds = [run["seed"] for run in self.runs]
        remark = "More was swept than the study tells apart, so its findings average over the rest."
        if len(set(seeds)) < len(seeds) and remark not in self.remarks:
            self.remarks.append(remark)
        values = pd.Series([self.figure(run, metric) for run in self.runs], seeds, dtype=float)
        if values.isna().all():
            raise LookupError(f"{metric if isinstance(metric, str) else 'a figure'} in any run")
        return values.dropna().groupby(level=0).mean()

    def mean(self, metric: Metric) -> Estimate:
        return Estimate.of(self.values(metric).to_numpy())

    def against(self, base: "Sweep", metric: Metric) -> Estimate:
        """How far the metric is above that of `base`, in percent, paired by seed."""
        return percent_above(*paired(self.values(metric), base.values(metric)))

    def frame(self, keys: Sequence[str] = (), metrics: Iterable[str] = ()) -> pd.DataFrame:
        """One row per run: these keys and the swept ones, the seed, and then every figure."""
        own = [name for name in metrics if name in self.derived]
        rows = [
            {name: value for name, value in run.figures.items() if not isinstance(value, list)}
            | {name: self.figure(run, name) for name in own}
            for run in self.runs
        ]
        return self._keyed(keys, pd.DataFrame(rows), range(len(rows)))

    def long_frame(self, table: Callable[[Run], pd.DataFrame], keys: Sequence[str]) -> pd.DataFrame:
        """A table of each run, such as its iterations, one below the other behind their keys."""
        tables = [
            table(run).assign(sense=run["sense"], synthetic_data=run["synthetic_data"])
            for run in self.runs
        ]
        owners = np.repeat(range(len(tables)), list(map(len, tables)))
        return self._keyed(keys, pd.concat(tables, ignore_index=True), list(owners))

    def _keyed(
        self, keys: Sequence[str], rest: pd.DataFrame, owners: Sequence[int]
    ) -> pd.DataFrame:
        columns = {}
        for key in dict.fromkeys([*keys, *self.keys, "seed"]):
            values = [self.setting(run, key) for run in self.runs]
            columns[SWEPT + key if key in rest else key] = values
        left = pd.DataFrame(columns).iloc[list(owners)].reset_index(drop=True)
        return pd.concat([left, rest], axis=1)


def paired(*figures: pd.Series) -> list[Any]:
    """The values under the seeds that all of `figures` have."""
    table = pd.concat(figures, axis=1, join="inner")
    if table.empty:
        raise LookupError("a seed under which all the compared runs finished")
    return list(table.to_numpy().T)


def _matches(value: Any, wanted: object) -> bool:
    patterns = [str(wanted), *(part.strip() for part in str(wanted).split(","))]
    return any(parsed(one) == value or fnmatchcase(str(value), one) for one in patterns)
