"""The jobs of a sweep, as sweep.json holds them."""

from pathlib import Path
from typing import Any, NamedTuple

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from headrace.app.config.job import override_key, search_path
from headrace.app.config.overrides import as_meant
from headrace.app.sweep.studies import Arm, report_block, study_arms
from headrace.base.errors import require
from headrace.tracking.journal import run_identity
from headrace.tracking.sweep_folder import Plan


class Line(NamedTuple):
    """One job's overrides, and the arm of the study that it belongs to."""

    arm: str
    overrides: list[str]


def product(arguments: list[str], loader: ConfigLoader | None = None) -> list[list[str]]:
    """`loader` lists a group's options for `glob`."""
    overrides = OverridesParser.create(loader).parse_overrides(arguments)
    jobs = BasicSweeper.split_arguments(overrides, None)[0]
    # Hydra escapes the colon of a data set's name without need, and reports would show that.
    return [[text.replace("=data\\:", "=data:") for text in job] for job in jobs]


def make_plan(config: Any, arguments: list[str], loader: ConfigLoader) -> Plan:
    study = config.experiment and str(config.experiment)
    check_can_be_swept(arguments, loader)
    lines = []
    for arm in study_arms(study, str(config.size)) if study else [Arm("", [])]:
        own = product(as_meant(_for_case(arm.overrides, arguments)) + arguments, loader)
        require(own, "the sweep has no job: a glob or a range in it is empty")
        lines += [Line(arm.name, overrides) for overrides in own]
    jobs = named_jobs(lines)
    title = Path(study).stem if study else ""
    keys = dict.fromkeys(key for job in jobs for key in job["swept"])
    name = config.tracking.name or (
        f"{title} ({config.size})" if study else f"sweep {', '.join(keys)}"
    )
    return {
        "parent": run_identity(
            str(name).strip(), str(config.tracking.experiment or title or "headrace")
        ),
        "study": title,
        "report": report_block(study) if study else None,
        "size": str(config.size),
        "arguments": arguments,
        "search_path": search_path(config.hydra),
        "started_in": str(Path.cwd()),
        "subdir": subdir_override(config),
        "jobs": jobs,
    }


def check_can_be_swept(arguments: list[str], loader: ConfigLoader) -> None:
    for key in ("experiment", "size", "resume", "tracking.experiment"):
        own = [argument for argument in arguments if override_key(argument) == key]
        require(len(product(own, loader)) == 1, f"{key} cannot be swept")


def named_jobs(lines: list[Line]) -> list[dict[str, Any]]:
    """Each job with the values that set it apart in its arm."""
    shared: dict[str, set[str]] = {}
    for arm, overrides in lines:
        shared[arm] = shared.get(arm, set(overrides)) & set(overrides)
    jobs = []
    for arm, overrides in lines:
        varying = [text for text in overrides if text not in shared[arm]]
        swept = {override_key(text): text.partition("=")[2] for text in varying}
        name = " ".join([arm, *varying]).strip() or "job"
        jobs.append({"name": name, "arm": arm, "swept": swept, "overrides": overrides})
    return jobs


def subdir_override(config: Any) -> list[str]:
    """The override of `hydra.sweep.subdir`, if there is one, before its interpolation."""
    typed: Any = OmegaConf.to_container(config.hydra.overrides.hydra)
    return [text for text in typed if override_key(text) == "hydra.sweep.subdir"][-1:]


def _for_case(overrides: list[str], arguments: list[str]) -> list[str]:
    """A study's overrides, less the keys of its own case if the user has chosen another."""
    if "case" not in map(override_key, arguments):
        return overrides
    shared = ("case.stages", "case.discount")
    return [
        text for text in overrides if not text.startswith("case.") or override_key(text) in shared
    ]
