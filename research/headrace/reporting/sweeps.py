"""Read one sweep's runs back from MLflow."""

import json
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.assessment.pgp import PolicyCosts
from headrace.base.errors import require
from headrace.base.files import read_record
from headrace.tracking import run_folder as files
from headrace.tracking.journal import DATA_TAG, PROBLEM_GROUPS
from headrace.tracking.upload import JOB_TAG, PARENT_TAG, SWEEP_TAG


class Artifacts:
    """Fetches runs' files into a scratch folder."""

    def __init__(self, client: Any, scratch: Path) -> None:
        self._client, self._scratch = client, scratch

    def fetch(self, run_id: str, name: str) -> Path:
        folder = self._scratch / run_id
        if not (folder / name).exists():
            folder.mkdir(exist_ok=True)
            self._client.download_artifacts(run_id, name, str(folder))
        return folder / name


class Run:
    """A finished job. Indexing gives a figure of its result.json, or else a config value."""

    def __init__(self, job: dict[str, Any], logged: Any, artifacts: Artifacts) -> None:
        self.name, self.arm, self.swept = job["name"], job["arm"], job["swept"]
        self.tags, self.metrics = logged.data.tags, logged.data.metrics
        resumed = {k[8:]: v for k, v in self.tags.items() if k.startswith("resumed.")}
        self.params = logged.data.params | resumed
        self._id, self._artifacts = logged.info.run_id, artifacts

    def __getitem__(self, key: str) -> Any:
        if key in self.result:
            return self.result[key]
        try:
            return json.loads(self.params[key])
        except ValueError:
            return self.params[key]

    @cached_property
    def result(self) -> dict[str, Any]:
        return read_record(self._fetch(files.RESULT), files.RESULT_FORMAT)

    @cached_property
    def iterations(self) -> pd.DataFrame:
        table = pd.read_csv(self._fetch(files.ITERATIONS))
        return table.assign(cuts_per_stage=table["cuts_made"] / max(self["stages"] - 1, 1))

    @cached_property
    def stages(self) -> pd.DataFrame:
        """The simulation's mean and quantiles, by output and stage."""
        return pd.read_parquet(self._fetch(files.STAGE_SUMMARY)).set_index(["output", "stage"])

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's CSV files."""
        return pd.read_csv(self._fetch(name))

    def outputs(self, family: str) -> list[str]:
        return [
            name for name in self.stages.index.unique("output") if name.startswith(f"{family}[")
        ]

    def costs(self, column: str = "cost") -> PolicyCosts:
        table = pd.read_parquet(self._fetch(files.COSTS))
        values = table[column].to_numpy()
        return PolicyCosts(values, values, len(table) // table["block"].nunique())

    def _fetch(self, name: str) -> Path:
        return self._artifacts.fetch(self._id, name)


@dataclass(frozen=True)
class Sweep:
    """A sweep's plan, its finished runs in order, and what a reader must be told about it."""

    plan: dict[str, Any]
    runs: list[Run]
    faults: list[str]
    remarks: list[str]

    def arms(self, *prefixes: str) -> list[Run]:
        runs = [run for run in self.runs if run.arm.startswith(prefixes)]
        if not runs:
            raise LookupError(f"no finished run of {' or '.join(prefixes)}")
        return runs

    @property
    def is_synthetic(self) -> bool:
        return any(run["synthetic_data"] for run in self.runs)


def load_sweep(client: Any, name: str, run_id: str | None, scratch: Path) -> Sweep:
    """The newest sweep whose experiment or parent run is `name`, or the one with `run_id`."""
    experiments = {one.experiment_id: one.name for one in client.search_experiments()}
    parents = _search(client, list(experiments), f"tags.`{SWEEP_TAG}` != ''")
    named = [
        run for run in parents if name in (experiments[run.info.experiment_id], run.info.run_name)
    ]
    known = ", ".join(sorted({experiments[run.info.experiment_id] for run in parents})) or "none"
    require(named, f"MLflow has no sweep called {name!r}; the experiments with sweeps: {known}")
    chosen = [run for run in named if run.info.run_id.startswith(run_id or "")]
    require(chosen, f"{name} has no sweep {run_id}: {', '.join(run.info.run_id for run in named)}")
    parent, artifacts = chosen[-1], Artifacts(client, scratch)
    plan = read_record(artifacts.fetch(parent.info.run_id, files.SWEEP), files.SWEEP_FORMAT)

    attempts = defaultdict(list)
    children = f"tags.`{PARENT_TAG}` = '{parent.info.run_id}'"
    for logged in _search(client, [parent.info.experiment_id], children):
        attempts[logged.data.tags.get(JOB_TAG)].append(logged)
    runs, faults = [], []
    for index, job in enumerate(plan["jobs"]):
        tried = attempts[str(index)]
        finished = [logged for logged in tried if logged.info.status == "FINISHED"]
        if finished:
            runs.append(Run(job, finished[-1], artifacts))
        else:
            faults.append(
                f"{job['name']}: {tried[-1].info.status.lower() if tried else 'missing'}, left out"
            )
        if finished and len(tried) > 1:
            faults.append(f"{job['name']}: run {len(tried)} times; the last finished run is used")
    require(runs, f"no job of {parent.info.run_name} has finished")
    return Sweep(plan, runs, faults, _remarks(runs, parent, named))


def _remarks(runs: list[Run], parent: Any, named: list[Any]) -> list[str]:
    remarks = []
    if len(named) > 1:
        others = ", ".join(run.info.run_id[:8] for run in named if run is not parent)
        remarks.append(
            f"Only sweep {parent.info.run_id[:8]} is used. Choose another with --sweep: {others}."
        )
    if len({(run.tags["version.headrace"], run.tags["git_commit"]) for run in runs}) > 1:
        remarks.append("The runs come from different commits of Headrace; the manifest lists them.")
    return remarks + _mixed_data(runs)


def _mixed_data(runs: list[Run]) -> list[str]:
    """Runs whose configs describe one problem should have solved one problem."""
    groups: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        config = [item for item in run.params.items() if item[0].startswith(PROBLEM_GROUPS)]
        groups[str(sorted(config))][run.tags[DATA_TAG]].append(run.name)
    return [
        "The data changed during the sweep, so these runs solved different problems with the "
        f"same settings: {' against '.join('; '.join(names) for names in by_data.values())}."
        for by_data in groups.values()
        if len(by_data) > 1
    ]


def _search(client: Any, experiments: list[str], query: str) -> list[Any]:
    """All matching runs, oldest first."""
    runs, token = [], None
    while True:
        page = client.search_runs(experiments, query, order_by=["start_time"], page_token=token)
        runs += page
        if not (token := page.token):
            return runs
