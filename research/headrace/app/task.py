"""The function that Hydra calls for each job."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from headrace.app.commands import MISTAKE
from headrace.app.job import Job
from headrace.app.ranks import dispatch
from headrace.app.resume import resumed
from headrace.model.errors import HeadraceError, InputError, require
from headrace.model.files import read_record
from headrace.tracking import run_folder as files
from headrace.tracking.console import complain


def job_of(config: DictConfig, hydra: Any, folder: Path) -> Job:
    """`hydra` is the config's hydra node."""
    try:
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        plain: Any = OmegaConf.to_container(own, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} must be given, as in {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error.msg).splitlines()[0]}") from None
    choices = {
        group: str(option)
        for group, option in hydra.runtime.choices.items()
        if group in plain and group != "watch" and option is not None
    }
    sources = hydra.runtime.config_sources
    search_path = [source.path for source in sources if source.provider == "command-line"]
    overrides = list(hydra.overrides.task)
    return Job(plain, choices, overrides, search_path, str(Path.cwd()), str(folder))


def run_job(config: DictConfig) -> int:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    if hydra.mode == RunMode.MULTIRUN:
        return _run_sweep_job(config, hydra, folder)
    try:
        job = job_of(config, hydra, folder)
        study = job.config["experiment"]
        require(not study or config.resume, f"a study is a sweep: headrace -m experiment={study}")
        raise SystemExit(dispatch(resumed(job, Path(str(config.resume))) if config.resume else job))
    finally:
        _remove_if_empty(folder)


def _run_sweep_job(config: DictConfig, hydra: Any, folder: Path) -> int:
    try:
        plan = read_record(Path(hydra.sweep.dir) / files.SWEEP, files.SWEEP_FORMAT)
        index = int(hydra.job.num)
        entry = plan["jobs"][index] | {"parent": plan["parent"], "index": index}
        heading = f"[{index + 1}/{len(plan['jobs'])}] {entry['name']}"
        if config.resume and files.is_finished(folder):
            print(f"{heading}: finished already", flush=True)
            return 0
        print(f"\n{heading}", flush=True)
        job = replace(job_of(config, hydra, folder), sweep=entry)
        has_begun = config.resume and (folder / files.RUN).exists()
        return dispatch(resumed(job, folder) if has_begun else job)
    except HeadraceError as error:
        complain(str(error))
        return MISTAKE


def _remove_if_empty(folder: Path) -> None:
    """Hydra makes the folder before the job has a chance to refuse."""
    while folder != Path.cwd() and folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
        folder = folder.parent
        if not folder.is_relative_to(Path.cwd() / "outputs"):
            break
