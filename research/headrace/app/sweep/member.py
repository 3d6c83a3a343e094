"""Run one of a sweep's jobs, wherever the launcher has put it."""

import signal
from dataclasses import replace
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from headrace.app.config.job import Job, job_of
from headrace.app.config.resume import like_its_sweep, resumed
from headrace.app.exit_status import MISTAKE, Failure, status_of
from headrace.app.job.ranks import run_on_ranks
from headrace.app.signals import WARNINGS, Interrupted
from headrace.app.sweep.jobs import INDEX
from headrace.base.errors import InputError, require, require_choice
from headrace.base.files import read_record
from headrace.tracking import run_folder as files
from headrace.tracking.sweep_folder import job_folders, job_index, read_plan


def run_member(config: DictConfig, folder: Path) -> object:
    """Our sweeper gets the job's exit status. Any other gets its objective, or an error."""
    hydra = HydraConfig.get()
    if INDEX in hydra.job.env_set:
        return status_of(lambda: _run_planned(config, folder, int(hydra.job.env_set[INDEX])))
    require(
        config.objective or hydra.sweeper._target_.endswith(".BasicSweeper"),
        "this sweeper needs a figure from each job: name one, as in objective=upper_mean",
    )
    if status := status_of(lambda: _run_unplanned(config, folder)):
        raise (InputError if status == MISTAKE else Failure)(f"the job in {folder} failed")
    return _objective(config, folder) if config.objective else None


def _run_planned(config: DictConfig, folder: Path, index: int) -> int:
    hydra = HydraConfig.get()
    plan = read_plan(Path(hydra.sweep.dir))
    entry = plan["jobs"][index] | {"parent": plan["parent"], "index": index}
    heading = f"[{index + 1}/{len(plan['jobs'])}] {entry['name']}"
    # A job that its launcher has requeued finds its own run in the folder.
    has_begun = job_index(folder, plan) == index and (folder / files.RUN).exists()
    if has_begun and files.is_finished(folder):
        print(f"{heading}: finished already", flush=True)
        return 0
    print(f"\n{heading}", flush=True)
    job = replace(job_of(config, hydra, folder), sweep=entry)
    job = replace(job, started_in=plan.get("started_in", job.started_in))
    if config.resume and not has_begun:
        job = like_its_sweep(job, job_folders(Path(hydra.sweep.dir), plan).values())
    return _run_until_requeued(resumed(job, folder) if has_begun else job)


def _run_unplanned(config: DictConfig, folder: Path) -> int:
    job = job_of(config, HydraConfig.get(), folder)
    print(f"\n[{int(HydraConfig.get().job.num) + 1}] {' '.join(job.overrides)}", flush=True)
    earlier = files.read_run(folder) if (folder / files.RUN).exists() else {}
    is_requeued = earlier.get("config") == job.config and earlier["status"] != "FINISHED"
    return _run_until_requeued(resumed(job, folder) if is_requeued else job)


def _run_until_requeued(job: Job) -> int:
    """submitit requeues from its signal handler, whose turn comes after the checkpoint."""
    try:
        return run_on_ranks(job)
    except Interrupted as interruption:
        number = interruption.args[0]
        if number in WARNINGS and callable(handler := signal.getsignal(number)):
            handler(number, None)
        raise


def _objective(config: DictConfig, folder: Path) -> float | list[float]:
    result = read_record(folder / files.RESULT, files.RESULT_FORMAT)
    figures = [name for name, value in result.items() if type(value) in (int, float)]
    is_one = isinstance(config.objective, str)
    names = [config.objective] if is_one else list(config.objective)
    for name in names:
        require_choice("objective", name, figures)
    return result[names[0]] if is_one else [result[name] for name in names]
