"""The function that Hydra calls for each job."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from headrace.app.commands import MISTAKE, use_working_folder
from headrace.app.job import Job, override_key
from headrace.app.ranks import dispatch
from headrace.app.resume import resumed
from headrace.app.settings import read_settings
from headrace.model.errors import HeadraceError, InputError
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
    overrides = list({override_key(text): text for text in hydra.overrides.task}.values())
    return Job(plain, choices, overrides, search_path, str(Path.cwd()), str(folder))


def run_job(config: DictConfig) -> int:
    hydra = HydraConfig.get()
    folder, is_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    use_working_folder()
    try:
        status = (_run_in_sweep if is_sweep else _run_alone)(config, hydra, folder)
    except HeadraceError as error:
        complain(str(error))
        status = MISTAKE
    if is_sweep:
        return status
    _remove_if_empty(folder)
    raise SystemExit(status)  # Hydra drops what a single run returns


def _run_alone(config: DictConfig, hydra: Any, folder: Path) -> int:
    job = job_of(config, hydra, folder)
    if config.resume:
        job = resumed(job, Path(str(config.resume)))
    elif config.experiment:
        raise InputError(f"a study is a sweep: headrace -m experiment={config.experiment}")
    read_settings(job)  # before the solvers are imported or MPI is started
    return dispatch(job)


def _run_in_sweep(config: DictConfig, hydra: Any, folder: Path) -> int:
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


def _remove_if_empty(folder: Path) -> None:
    """Hydra makes the folder before the job has a chance to refuse."""
    while folder != Path.cwd() and folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
        folder = folder.parent
        if not folder.is_relative_to(Path.cwd() / "outputs"):
            break
