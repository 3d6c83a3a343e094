"""The jobs of a sweep, as sweep.json holds them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser

from headrace.app.config.job import override_key, quoted, search_path
from headrace.app.config.overrides import as_meant
from headrace.app.sweep.studies import Arm, study_arms
from headrace.base.errors import require
from headrace.tracking.journal import run_identity

Plan = dict[str, Any]


def product(arguments: list[str], loader: ConfigLoader | None = None) -> list[list[str]]:
    """`loader` lists a group's options for `glob`."""
    overrides = OverridesParser.create(loader).parse_overrides(arguments)
    return BasicSweeper.split_arguments(overrides, None)[0]


def make_plan(config: Any, arguments: list[str], loader: ConfigLoader) -> Plan:
    """The jobs, each with its overrides and with the values that set it apart in its arm."""
    study = config.experiment and str(config.experiment)
    for key in ("experiment", "size", "resume", "tracking.experiment"):
        own = [argument for argument in arguments if override_key(argument) == key]
        require(len(product(own, loader)) == 1, f"{key} cannot be swept")
    jobs = []
    for arm in study_arms(study, str(config.size)) if study else [Arm("", [])]:
        lines = product(as_meant(_for_case(arm.overrides, arguments)) + arguments, loader)
        require(lines, "the sweep has no job: a glob or a range in it is empty")
        for line in lines:
            varying = [
                override for override in line if not all(override in other for other in lines)
            ]
            swept = {override_key(override): override.partition("=")[2] for override in varying}
            name = " ".join([arm.name, *varying]).strip() or "job"
            jobs.append({"name": name, "arm": arm.name, "swept": swept, "overrides": line})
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
        "size": str(config.size),
        "arguments": arguments,
        "search_path": search_path(config.hydra),
        "started_in": str(Path.cwd()),
        "jobs": jobs,
    }


def _for_case(overrides: list[str], arguments: list[str]) -> list[str]:
    """A study's overrides, less the keys of its own case if the user has chosen another."""
    if "case" not in map(override_key, arguments):
        return overrides
    shared = ("case.stages", "case.discount")
    return [
        text for text in overrides if not text.startswith("case.") or override_key(text) in shared
    ]


def batches_of(plan: Plan, extra: list[str], folder: Path) -> Iterator[list[list[str]]]:
    """Jobs that may run side by side. One that needs another's folder starts a new batch."""
    batch: list[list[str]] = []
    for index, job in enumerate(plan["jobs"]):
        line = []
        for override in job["overrides"]:
            key, _, reference = override.partition("=@")
            if (needed := _referred(reference, job, plan["jobs"][:index])) is not None:
                override = f"{key}={quoted(folder / str(needed))}"
                if needed >= index - len(batch):
                    yield batch
                    batch = []
            line.append(override)
        batch += product(line + extra)
    yield batch


def _referred(reference: str, job: dict[str, Any], earlier: list[dict[str, Any]]) -> int | None:
    """`ARM` is that arm's first job, and `ARM/KEY` its first with `job`'s own value of the key."""
    arm, _, key = reference.partition("/")
    members = [index for index, other in enumerate(earlier) if arm and other["arm"] == arm]
    if not members:
        return None

    def values(one: dict[str, Any]) -> list[str]:
        return [text for text in one["overrides"] if override_key(text) == key]

    alike = [index for index in members if values(earlier[index]) == values(job)]
    require(alike, f"@{reference}: no job of {arm} has the {key} of the job {job['name']}")
    return alike[0]
