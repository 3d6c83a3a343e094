"""Read a study: the overrides of its jobs, and its report. See docs/guides/studies.md."""

from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import yaml

from headrace.base.errors import InputError, naming, require
from headrace.reporting.pages.layout import Layout, read_layout
from headrace.tracking.sweep_folder import Plan

YAML_SUFFIXES = (".yaml", ".yml")


class Arm(NamedTuple):
    """A named line of overrides, which may sweep. A value of `@NAME` stands for the folder of
    the first job of an earlier arm, and `@NAME/KEY` for its first with the same value of KEY."""

    name: str
    overrides: list[str]


def built_in_studies() -> list[str]:
    names = (file.name for file in resources.files("headrace.experiments").iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def _read(name: str) -> Any:
    """`name` is a built-in study, or the path of a YAML file in the same format."""
    if name in built_in_studies():
        text = resources.files("headrace.experiments").joinpath(f"{name}.yaml").read_bytes()
    else:
        choices = ", ".join(built_in_studies())
        require(
            Path(name).is_file(),
            f"experiment must be a YAML file or one of {choices}, not {name!r}",
        )
        text = Path(name).read_bytes()
    try:
        study = yaml.load(text, yaml.BaseLoader)  # all text, as on a command line
    except yaml.YAMLError as error:
        raise InputError(f"{name} is no study, which needs arms of overrides: {error}") from None
    require(isinstance(study, dict), f"{name} is no study, which needs arms of overrides")
    return study


def study_arms(name: str, size: str) -> list[Arm]:
    study = _read(name)
    try:
        sizes = study.get("sizes", {"default": {}})
        require(size in sizes, f"size must be one of {', '.join(sizes)}, not {size!r}")
        values = {**sizes.get("default", {}), **sizes[size]}
        skipped = values.get("skip", "").split()
        lines = {arm: f"{study.get('common', '')} {line}" for arm, line in study["arms"].items()}
    except (KeyError, AttributeError, TypeError) as error:
        raise InputError(f"{name} is no study, which needs arms of overrides: {error}") from None
    return [
        Arm(arm, Template(line).safe_substitute(values).split())
        for arm, line in lines.items()
        if arm not in skipped
    ]


def report_block(name: str) -> Any:
    """The study's `report`, checked."""
    block = _read(name).get("report")
    with naming(name):
        read_layout(block)
    return block


def study_of(plan: Plan) -> str:
    """What `experiment` was: a built-in study's name, a user's file, or nothing."""
    typed = [text.partition("=")[2] for text in plan["arguments"] if text.startswith("experiment=")]
    name = typed[-1].strip("'\"") if typed else plan["study"]
    if not plan["study"] or name in built_in_studies():
        return plan["study"]
    return str(Path(plan.get("started_in", ""), name).absolute())


def layout_of(plan: Plan, file: str | None) -> Layout:
    """From the study's file as it is now, so that a label can change without a run.

    If the file is gone, the sweep has the report that it started with.
    """
    require(not file or Path(file).is_file(), f"there is no file {file}")
    name = file or study_of(plan)
    is_there = name in built_in_studies() or Path(name).is_file()
    return read_layout(report_block(name) if is_there else plan.get("report"))
