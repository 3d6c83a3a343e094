"""Read sweeps back from their folders or from MLflow, and join them."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.base.errors import InputError, require, require_type
from headrace.base.files import read_record
from headrace.reporting.sweeps import Run, Sweep
from headrace.tracking import run_folder as files
from headrace.tracking.journal import DATA_TAG, PROBLEM_GROUPS, read_events
from headrace.tracking.store import open_client, sqlite_file, tracking_uri
from headrace.tracking.sweep_folder import Plan, job_folders, read_plan
from headrace.tracking.upload import JOB_TAG, KEY_TAG, PARENT_TAG, SWEEP_TAG

# An arm of this name loads the solver before the jobs that are timed, and is in no report.
WARM_UP = "warm_up"
# These say where or how fast a job runs, and so never tell two settings apart unless swept.
_NO_FACTORS = ("hydra", "tracking", "resume", "checkpoint", "ranks", "experiment", "size")
# Each try at a job: its status, and its run if it finished.
Attempts = dict[int, list[tuple[str, Run | None]]]


def read_runs(*sweeps: str | PathLike[str]) -> pd.DataFrame:
    """Read the results of one or more sweeps as a tidy table.

    Parameters
    ----------
    *sweeps : str or path
        A sweep's folder, or its `tracking.experiment` or `tracking.name`, which stands for the
        newest of that name. Several are joined. The default is ``"headrace"``.

    Returns
    -------
    pandas.DataFrame
        One row per finished run. The columns left of ``seed`` are the keys that set the runs
        apart, and those right of it are the figures of ``result.json`` and the last value of each
        metric. A key with the name of a metric, such as ``cuts``, is called ``swept.cuts``.

    Warns
    -----
    UserWarning
        For each missing, failed or repeated run.

    See Also
    --------
    tabulate, find_effects, plot_metric, plot_interval_parts
    """
    return _read_aloud(sweeps).frame()


def read_histories(*sweeps: str | PathLike[str]) -> pd.DataFrame:
    """Read the iterations of all runs of one or more sweeps as a tidy table.

    Parameters
    ----------
    *sweeps : str or path
        As for `read_runs`.

    Returns
    -------
    pandas.DataFrame
        One row per run and iteration: the keys and ``seed`` as in `read_runs`, and then the
        columns of `Training.iterations`.

    See Also
    --------
    plot_convergence
    """
    return _read_aloud(sweeps).long_frame(lambda run: run.iterations, [])


def _read_aloud(sources: Sequence[str | PathLike[str]]) -> Sweep:
    for source in sources:
        require_type("a sweep", source, (str, PathLike), "a folder or a name")
    sweep = read_sweeps([str(source) for source in sources] or ["headrace"])
    for message in (*sweep.remarks, *sweep.faults):
        warnings.warn(message, stacklevel=3)
    return sweep


def is_sweep_folder(source: str) -> bool:
    return (Path(source).expanduser() / files.SWEEP).is_file()


def read_sweeps(sources: Sequence[str], run_ids: Sequence[str] = ()) -> Sweep:
    """Each source is a folder or a name. `run_ids` pick among the sweeps of one name."""
    require(not run_ids or len(sources) == 1, "--sweep picks among the sweeps of one name")
    if run_ids:
        parts = [_from_mlflow(sources[0], run_id) for run_id in run_ids]
    else:
        parts = [_from_source(source) for source in sources]
    sweep = _joined(parts)
    return replace(sweep, remarks=sweep.remarks + _mixed_code(sweep) + _mixed_data(sweep))


def _from_source(source: str) -> Sweep:
    if is_sweep_folder(source):
        return _from_folder(Path(source).expanduser())
    return _from_mlflow(source, None)


def _from_folder(folder: Path) -> Sweep:
    plan = read_plan(folder)
    attempts: Attempts = {}
    for index, own in job_folders(folder, plan).items():
        status = files.read_run(own)["status"]
        run = _from_journal(plan["jobs"][index], own) if status == "FINISHED" else None
        attempts[index] = [(status, run)]
    return _sweep(plan, attempts, [])


def _from_journal(job: dict[str, Any], folder: Path) -> Run:
    params: dict[str, str] = {}
    tags: dict[str, str] = {}
    metrics: dict[str, float] = {}
    for event in read_events(folder):
        params |= event.get("params", {})
        tags |= event.get("tags", {})
        metrics |= event.get("metrics", {})
    return Run(job, _resumed(params, tags), tags, metrics, folder.joinpath)


def _resumed(params: dict[str, str], tags: dict[str, str]) -> dict[str, str]:
    changed = (key for key in tags if key.startswith("resumed."))
    return params | {key.removeprefix("resumed."): tags[key] for key in changed}


class _Artifacts:
    """Fetches runs' files into a scratch folder, which lasts as long as any run refers to it."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._scratch = tempfile.TemporaryDirectory()

    def fetch(self, run_id: str, name: str) -> Path:
        folder = Path(self._scratch.name, run_id)
        if not (folder / name).exists():
            folder.mkdir(exist_ok=True)
            self._client.download_artifacts(run_id, name, str(folder))
        return folder / name


def _from_mlflow(name: str, run_id: str | None) -> Sweep:
    """The newest sweep called `name`, or that with `run_id`. Without one, multirun/ may have it."""
    uri = tracking_uri()
    database = sqlite_file(uri)
    folder = None if run_id else _newest_folder(name)
    if database and not database.exists():
        require(
            folder, f"{name!r} is no sweep's folder, and there is no MLflow store at {database}"
        )
        return _from_folder(Path(str(folder)))
    client = open_client(uri)
    experiments = {one.experiment_id: one.name for one in client.search_experiments()}
    parents = _search(client, list(experiments), f"tags.`{SWEEP_TAG}` != ''")
    named = [
        run for run in parents if name in (experiments[run.info.experiment_id], run.info.run_name)
    ]
    if folder and not named:
        return _from_folder(folder)
    known = ", ".join(sorted({experiments[run.info.experiment_id] for run in parents})) or "none"
    require(
        named,
        f"MLflow has no sweep called {name!r}, nor is that a sweep's folder; the experiments with "
        f"sweeps: {known}",
    )
    chosen = [run for run in named if run.info.run_id.startswith(run_id or "")]
    require(chosen, f"{name} has no sweep {run_id}: {', '.join(run.info.run_id for run in named)}")
    remarks = []
    if len(named) > 1 and not run_id:
        others = ", ".join(run.info.run_id[:8] for run in named[:-1])
        newest = named[-1].info.run_id[:8]
        remarks.append(f"Only sweep {newest} is used. Choose another with --sweep: {others}.")
    if folder and read_plan(folder)["parent"]["key"] not in {
        run.data.tags.get(KEY_TAG) for run in named
    }:
        remarks.append(f"MLflow lacks the sweep in {folder}. To report on that, name its folder.")
    return _from_parent(client, chosen[-1].info, remarks)


def _from_parent(client: Any, parent: Any, remarks: list[str]) -> Sweep:
    artifacts = _Artifacts(client)
    plan = read_record(artifacts.fetch(parent.run_id, files.SWEEP), files.SWEEP_FORMAT)
    jobs = {str(index): job for index, job in enumerate(plan["jobs"])}
    attempts: Attempts = defaultdict(list)
    for child in _search(
        client, [parent.experiment_id], f"tags.`{PARENT_TAG}` = '{parent.run_id}'"
    ):
        data, status = child.data, child.info.status
        if (index := data.tags.get(JOB_TAG)) in jobs:
            fetch = partial(artifacts.fetch, child.info.run_id)
            run = Run(jobs[index], _resumed(data.params, data.tags), data.tags, data.metrics, fetch)
            attempts[int(index)].append((status, run if status == "FINISHED" else None))
    return _sweep(plan, attempts, remarks)


def _search(client: Any, experiments: list[str], query: str) -> list[Any]:
    """All matching runs, oldest first."""
    runs, token = [], None
    while True:
        page = client.search_runs(experiments, query, order_by=["start_time"], page_token=token)
        runs += page
        if not (token := page.token):
            return runs


def _newest_folder(name: str) -> Path | None:
    """Among the sweeps in their default place, whose folders are named by date and time."""
    for path in sorted(Path("multirun").glob(f"*/*/{files.SWEEP}"), reverse=True):
        try:
            parent = read_plan(path.parent)["parent"]
        except InputError:
            continue  # the damage of another sweep is no reason to refuse this one
        if name in (parent["experiment"], parent["name"]):
            return path.parent
    return None


def _sweep(plan: Plan, attempts: Attempts, remarks: list[str]) -> Sweep:
    runs, faults = [], []
    for index, job in enumerate(plan["jobs"]):
        if job["arm"] == WARM_UP:
            continue
        tried = attempts.get(index, [])
        if finished := [run for _, run in tried if run]:
            runs.append(finished[-1])
        else:
            faults.append(
                f"{job['name']}: {tried[-1][0].lower() if tried else 'missing'}, left out"
            )
        if finished and len(tried) > 1:
            faults.append(f"{job['name']}: run {len(tried)} times; the last finished run is used")
    require(runs, f"no job of {plan['parent']['name']} has finished")
    return Sweep([plan], runs, [], faults, remarks)


def _joined(parts: list[Sweep]) -> Sweep:
    """Of runs with the same setting and seed in several sweeps, that of the last one counts."""
    runs = [run for part in parts for run in part.runs]
    keys = _keys(runs)
    faults = [fault for part in parts for fault in part.faults]
    kept: dict[tuple[Any, ...], Run] = {}
    for run in runs:
        place = tuple(run.setting(key) for key in [*keys, "seed"])
        if place in kept:
            faults.append(f"{kept[place].name}: repeated by a later run, which is used")
        kept[place] = run
    remarks = [remark for part in parts for remark in part.remarks]
    return Sweep([part.plans[0] for part in parts], list(kept.values()), keys, faults, remarks)


def _keys(runs: list[Run]) -> list[str]:
    """What was swept, and what else was overridden and differs between the runs of an arm."""
    arms = {run.arm for run in runs}
    keys = ["arm"] * (arms != {""}) + [key for run in runs for key in run.job["swept"]]
    for key in dict.fromkeys(key for run in runs for key in run.overrides):
        varies = len({(run.arm, run.setting(key)) for run in runs}) > len(arms)
        if varies and key.partition(".")[0] not in _NO_FACTORS:
            keys.append(key)
    return [key for key in dict.fromkeys(keys) if key != "seed"]


def _mixed_code(sweep: Sweep) -> list[str]:
    versions = {(run.tags["version.headrace"], run.tags["git_commit"]) for run in sweep.runs}
    remark = "The runs come from different commits of Headrace; the manifest lists them."
    return [remark] * (len(versions) > 1)


def _mixed_data(sweep: Sweep) -> list[str]:
    """Runs whose configs describe one problem should have solved one problem."""
    groups: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for run in sweep.runs:
        config = [item for item in run.params.items() if item[0].startswith(PROBLEM_GROUPS)]
        groups[str(sorted(config))][run.tags[DATA_TAG]].append(run.name)
    return [
        "The data changed during the sweep, so these runs solved different problems with the "
        f"same settings: {' against '.join('; '.join(names) for names in by_data.values())}."
        for by_data in groups.values()
        if len(by_data) > 1
    ]
