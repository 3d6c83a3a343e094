"""The `headrace` command."""

import os
import sys
from importlib import import_module
from pathlib import Path
from string import Template

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from headrace.app.commands.arguments import for_hydra
from headrace.app.config.building import use_working_folder
from headrace.app.config.job import job_of
from headrace.app.config.resume import resumed
from headrace.app.exit_status import FAILURE, exit_status, status_of
from headrace.app.job.ranks import run_on_ranks, serve
from headrace.app.sweep.member import run_member
from headrace.base.errors import InputError
from headrace.parallel.launch import world


def main() -> None:
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    sys.exit(exit_status(_lead_or_serve))


def _lead_or_serve() -> int:
    communicator, status = world(), FAILURE
    if communicator.rank > 0:
        return serve(communicator)
    try:
        status = exit_status(_start_hydra)
    finally:
        communicator.broadcast(status)
    return status


def _start_hydra() -> None:
    use_working_folder()
    # Hydra's scan misses the sweeper in an editable install. It reloads the sweeper's base
    # class, so the import has to come after it.
    plugins = Plugins.instance()
    plugins.register(import_module("hydra_plugins.headrace_sweeper.sweeper").HeadraceSweeper)
    sys.argv[1:] = for_hydra(sys.argv[1:])
    flags = [text for text in sys.argv[1:] if text.startswith("-")]
    if flags in (["--help"], ["-h"]):
        _show_help([text for text in sys.argv[1:] if text not in flags])
    else:
        _task()


def _show_help(overrides: list[str]) -> None:
    """Hydra's own help takes twice as long, most of it on groups that it does not show."""
    with hydra.initialize_config_module("headrace.conf", version_base="1.3"):
        config = hydra.compose("config", overrides, return_hydra_config=True)
        loader = GlobalHydra.instance().config_loader()
        groups = sorted(set(loader.list_groups("")) - {"hydra"})
        options = [f"{group}: {', '.join(loader.get_group_options(group))}\n" for group in groups]
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    template = Template(config.hydra.help.template)
    print(
        template.safe_substitute(APP_CONFIG_GROUPS="".join(options), CONFIG=OmegaConf.to_yaml(own))
    )


@hydra.main("pkg://headrace.conf", "config", version_base="1.3")
def _task(config: DictConfig) -> object:
    """Hydra calls this for each job, in this process or in one of its launcher's."""
    folder = Path(HydraConfig.get().runtime.output_dir)
    os.chdir(HydraConfig.get().runtime.cwd)  # hydra.job.chdir waits until all paths are opened
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        return run_member(config, folder)
    status = status_of(lambda: _run_alone(config, folder))
    _remove_if_empty(folder)
    raise SystemExit(status)  # Hydra drops what a single run returns


def _run_alone(config: DictConfig, folder: Path) -> int:
    from headrace.app.config.settings import read_settings  # --help need not wait for SciPy

    job = job_of(config, HydraConfig.get(), folder)
    if config.resume:
        job = resumed(job, Path(str(config.resume)))
    elif config.experiment:
        raise InputError(f"a study is a sweep: headrace -m experiment={config.experiment}")
    read_settings(job)  # before the solvers are imported or MPI is started
    return run_on_ranks(job)


def _remove_if_empty(folder: Path) -> None:
    """Hydra makes the folder before the job has a chance to refuse."""
    while folder != Path.cwd() and folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
        folder = folder.parent
        if not folder.is_relative_to(Path.cwd() / "outputs"):
            break
