"""Check a sweep's jobs, and run those that have not finished under one parent run."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader

from headrace.app.config.job import resume_hint
from headrace.app.config.options import TrackingOptions
from headrace.app.config.settings import read_settings
from headrace.app.exit_status import FAILURE, KILLED, Failure
from headrace.app.signals import Interrupted
from headrace.app.sweep.growth import grown, split_given
from headrace.app.sweep.jobs import Composer, Jobs
from headrace.app.sweep.parent import record_parent
from headrace.app.sweep.plan import make_plan, subdir_override
from headrace.base.errors import HeadraceError, InputError, require
from headrace.parallel.launch import world
from headrace.tracking import run_folder as files
from headrace.tracking.console import complain
from headrace.tracking.journal import logged_data
from headrace.tracking.store import tracking_uri, ui_directions
from headrace.tracking.sweep_folder import (
    job_index,
    job_tags,
    read_plan,
    set_sweep_aside,
    write_plan,
)
from headrace.tracking.tracker import catch_up


def run_sweep(sweeper: BasicSweeper, arguments: list[str]) -> int:
    """The exit status: 0 only if every job finished."""
    assert sweeper.hydra_context is not None
    config: Any = sweeper.config
    loader = sweeper.hydra_context.config_loader
    folder = Path(config.hydra.sweep.dir).absolute()
    is_basic = config.hydra.runtime.choices["hydra/launcher"] == "basic"
    require(world().size == 1 or is_basic, "under mpiexec, leave hydra/launcher as it is")
    tracking = TrackingOptions(config.tracking.enabled, None, None, config.tracking.plots)

    with ExitStack() as claim:
        if config.resume:
            claim.enter_context(files.claimed(folder))
            jobs = _resumed(config, arguments, loader, folder)
        else:
            plan = make_plan(config, arguments, loader)
            jobs = Jobs(plan, [], folder, Composer(config, loader), is_resumed=False)
            _check_settings(jobs, _unfinished(jobs))
            claim.enter_context(files.claimed(folder))
            set_sweep_aside(folder)
        write_plan(folder, jobs.plan)
        record_parent(folder, jobs.plan, tracking, "RUNNING")
        try:
            unfinished = _unfinished(jobs)
            _pass_over_finished(jobs, unfinished, tracking.enabled)
            failed = _launch(sweeper, jobs, unfinished)
        except BaseException as error:
            is_interrupted = isinstance(error, Interrupted | KeyboardInterrupt)
            record_parent(folder, jobs.plan, tracking, "KILLED" if is_interrupted else "FAILED")
            complain(resume_hint(folder), "interrupted")
            if type(error).__module__.partition(".")[0] in ("joblib", "submitit"):
                raise Failure(f"the launcher lost a job, {KILLED}: {error}") from error
            raise
        record_parent(folder, jobs.plan, tracking, "FAILED" if failed else "FINISHED")

    count = len(jobs.names)
    print(f"\n{count - len(failed)} of {count} jobs finished. Sweep folder: {folder}")
    for index in failed:
        print(f"  failed: {jobs.names[index]}")
    if tracking.enabled:
        print(ui_directions(tracking_uri()))
    return max(failed.values(), default=0)


def _resumed(config: Any, arguments: list[str], loader: ConfigLoader, folder: Path) -> Jobs:
    """The jobs of the sweep in `folder`, with those that `arguments` add to it."""
    from headrace.app.sweep.comparable import changed_setting, check_same_data  # loads the readers

    earlier = read_plan(folder) | {"subdir": subdir_override(config)}
    compose = Composer(config, loader)
    axes, extra = split_given(earlier, arguments, loader)
    jobs = Jobs(
        grown(earlier, axes, extra, loader, compose), extra, folder, compose, is_resumed=True
    )
    unfinished = _unfinished(jobs)
    new = range(len(earlier["jobs"]), len(jobs.names))
    _check_settings(jobs, unfinished, new)
    begun = [
        index
        for index, own in enumerate(jobs.folders)
        if job_index(own, jobs.plan) == index and logged_data(own)
    ]
    compared = (jobs.job(index) for index in begun if new or index not in unfinished)
    if change := next(filter(None, (changed_setting(job, extra) for job in compared)), None):
        require(
            not new,
            f"resume: {change}, so new jobs could not be compared with it. Give the earlier "
            "value, or both to sweep that key too, or start a new sweep",
        )
        complain(f"{change}. Finished jobs stay as they are", "warning")
    if unfinished:
        check_same_data(map(jobs.job, begun))
    return jobs


def _unfinished(jobs: Jobs) -> list[int]:
    return [
        index
        for index, folder in enumerate(jobs.folders)
        if not (job_index(folder, jobs.plan) == index and files.is_finished(folder))
    ]


def _check_settings(jobs: Jobs, indices: list[int], new: range = range(0)) -> None:
    """Tell of every mistake before any solving starts; go on if there are jobs without one.

    A mistake that only the `new` jobs of a growing sweep have would stay in its plan for good.
    """
    refused: dict[str, list[int]] = {}
    for index in filter(jobs.is_independent, indices):
        try:
            read_settings(jobs.job(index))
        except HeadraceError as error:
            refused.setdefault(str(error), []).append(index)
    everyone = sum(map(jobs.is_independent, range(len(jobs.names))))
    if sum(map(len, refused.values())) == everyone or any(
        own[0] in new for own in refused.values()
    ):
        raise InputError("\n".join(refused))
    for message, own in refused.items():
        names = "; ".join(jobs.names[index] for index in own)
        complain(f"{message}\n  These jobs will fail: {names}", "warning")


def _pass_over_finished(jobs: Jobs, unfinished: list[int], is_tracked: bool) -> None:
    """MLflow may lack the end of a job that finished just before the sweep was killed."""
    for index in sorted(set(range(len(jobs.names))) - set(unfinished)):
        print(f"[{index + 1}/{len(jobs.names)}] {jobs.names[index]}: finished already", flush=True)
        tags = job_tags(jobs.plan["jobs"][index], index)
        if warning := catch_up(jobs.folders[index], tags, is_tracked):
            complain(warning, "warning")
            is_tracked = False  # the store would keep each of the others waiting too


def _launch(sweeper: BasicSweeper, jobs: Jobs, indices: list[int]) -> dict[int, int]:
    """The exit status of each job that fails."""
    assert sweeper.launcher is not None
    statuses: dict[int, int] = {}
    for batch in jobs.batches(indices):
        size = sweeper.max_batch_size or len(jobs.names)
        for part in (batch[start : start + size] for start in range(0, len(batch), size)):
            lines = [jobs.overrides(index) for index in part]
            for index, outcome in zip(part, sweeper.launcher.launch(lines, part[0]), strict=True):
                try:
                    statuses[index] = outcome.return_value
                except Exception as error:  # which the job raised
                    complain(f"job {index} failed: {error}")
                    statuses[index] = FAILURE
    return {index: status for index, status in statuses.items() if status}
