"""Check a sweep's jobs, and run them under one parent run."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.utils import JobStatus

from headrace.app.config.job import Job, job_of, resume_hint
from headrace.app.config.settings import read_settings
from headrace.app.exit_status import FAILURE, KILLED, Failure
from headrace.app.signals import Interrupted
from headrace.app.sweep.plan import Plan, batches_of, make_plan, product
from headrace.base.errors import HeadraceError, InputError, require
from headrace.base.files import read_record, write_record
from headrace.parallel.launch import world
from headrace.tracking import run_folder as files
from headrace.tracking.console import complain
from headrace.tracking.journal import logged_data
from headrace.tracking.store import tracking_uri, ui_directions
from headrace.tracking.tracker import Tracker
from headrace.tracking.upload import SWEEP_TAG


def run_sweep(sweeper: BasicSweeper, arguments: list[str]) -> int:
    """The exit status: 0 only if every job finished."""
    assert sweeper.hydra_context is not None
    config: Any = sweeper.config
    loader = sweeper.hydra_context.config_loader
    folder = Path(config.hydra.sweep.dir).absolute()
    is_basic = config.hydra.runtime.choices["hydra/launcher"] == "basic"
    require(world().size == 1 or is_basic, "under mpiexec, leave hydra/launcher as it is")
    if config.resume:
        plan = read_record(folder / files.SWEEP, files.SWEEP_FORMAT)
        extra = [argument for argument in arguments if argument not in plan["arguments"]]
        require(
            len(product(extra, loader)) == 1, "resume goes on with a sweep, and cannot widen it"
        )
    else:
        plan, extra = make_plan(config, arguments, loader), []
    batches = list(batches_of(plan, extra, folder))
    _check(sweeper, batches[0], plan, folder)

    with files.claimed(folder):
        if config.resume:
            _check_begun(sweeper, [line for batch in batches for line in batch], plan, folder)
        else:
            files.set_aside(folder)
            write_record(folder / files.SWEEP, files.SWEEP_FORMAT, plan)
        _record_parent(folder, plan, config, "RUNNING")
        try:
            statuses = _launch(sweeper, batches)
        except BaseException as error:
            is_interrupted = isinstance(error, Interrupted | KeyboardInterrupt)
            _record_parent(folder, plan, config, "KILLED" if is_interrupted else "FAILED")
            complain(resume_hint(folder), "interrupted")
            if type(error).__module__.partition(".")[0] in ("joblib", "submitit"):
                raise Failure(f"the launcher lost a job, {KILLED}: {error}") from error
            raise
        _record_parent(folder, plan, config, "FAILED" if any(statuses) else "FINISHED")

    print(f"\n{statuses.count(0)} of {len(statuses)} jobs finished. Sweep folder: {folder}")
    for job, status in zip(plan["jobs"], statuses, strict=True):
        if status:
            print(f"  failed: {job['name']}")
    if config.tracking.enabled:
        print(ui_directions(tracking_uri()))
    return max(statuses)


def _job(sweeper: BasicSweeper, line: list[str], plan: Plan, folder: Path) -> Job:
    assert sweeper.hydra_context is not None and sweeper.config is not None
    config = sweeper.hydra_context.config_loader.load_sweep_config(sweeper.config, line)
    job = job_of(config, config.hydra, folder)
    return replace(job, started_in=plan.get("started_in", job.started_in))


def _check_begun(sweeper: BasicSweeper, lines: list[list[str]], plan: Plan, folder: Path) -> None:
    from headrace.app.sweep.same_data import check_same_data  # imports the readers

    folders = [folder / str(index) for index in range(len(lines))]
    if not all(map(files.is_finished, folders)):
        begun = [pair for pair in zip(lines, folders, strict=True) if logged_data(pair[1])]
        check_same_data(_job(sweeper, line, plan, own) for line, own in begun)


def _check(sweeper: BasicSweeper, lines: list[list[str]], plan: Plan, folder: Path) -> None:
    """Tell of every mistake before any solving starts; go on if there are jobs without one."""
    refused: dict[str, list[str]] = {}
    for index, line in enumerate(lines):
        try:
            read_settings(_job(sweeper, line, plan, folder))
        except HeadraceError as error:
            refused.setdefault(str(error), []).append(plan["jobs"][index]["name"])
    if sum(map(len, refused.values())) == len(lines):
        raise InputError("\n".join(refused))
    for message, names in refused.items():
        complain(f"{message}\n  These jobs will fail: {'; '.join(names)}", "warning")


def _launch(sweeper: BasicSweeper, batches: list[list[list[str]]]) -> list[int]:
    assert sweeper.launcher is not None
    statuses: list[int] = []
    for batch in batches:
        size = sweeper.max_batch_size or len(batch)
        for start in range(0, len(batch), size):
            for outcome in sweeper.launcher.launch(batch[start : start + size], len(statuses)):
                if outcome.status == JobStatus.COMPLETED:
                    statuses.append(outcome.return_value)
                else:
                    complain(f"job {len(statuses)} failed: {outcome._return_value}")
                    statuses.append(FAILURE)
    return statuses


def _record_parent(folder: Path, plan: Plan, config: Any, status: str) -> None:
    """The first call also creates the store, before parallel jobs could race to."""
    tracker = Tracker(folder, plan["parent"], config.tracking.enabled)
    tracker.tags({SWEEP_TAG: plan["study"] or "custom", "mlflow.source.name": "headrace"})
    tracker.params({"jobs": str(len(plan["jobs"])), "arguments": " ".join(plan["arguments"])})
    tracker.artifact(files.SWEEP)
    if (warning := tracker.finish(status)) and status != "RUNNING":
        complain(warning, "warning")
