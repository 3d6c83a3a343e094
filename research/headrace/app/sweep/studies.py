"""Expand a study into the overrides of its jobs; docs/studies.md has the format."""

from importlib import resources
from pathlib import Path
from string import Template
from typing import NamedTuple

import yaml

from headrace.base.errors import InputError, require


class Arm(NamedTuple):
    """A named line of overrides, which may sweep. A value of `@NAME` stands for the folder of
    the first job of an earlier arm, and `@NAME/KEY` for its first with the same value of KEY."""

    name: str
    overrides: list[str]


def built_in_studies() -> list[str]:
    names = (file.name for file in resources.files("headrace.experiments").iterdir())
    return sorted(name.removesuffix(".yaml") for name in names if name.endswith(".yaml"))


def study_arms(name: str, size: str) -> list[Arm]:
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
        sizes = study.get("sizes", {"default": {}})
        require(size in sizes, f"size must be one of {', '.join(sizes)}, not {size!r}")
        values = {**sizes.get("default", {}), **sizes[size]}
        skipped = values.get("skip", "").split()
        lines = {arm: f"{study.get('common', '')} {line}" for arm, line in study["arms"].items()}
    except (yaml.YAMLError, KeyError, AttributeError, TypeError) as error:
        raise InputError(f"{name} is no study, which needs arms of overrides: {error}") from None
    return [
        Arm(arm, Template(line).safe_substitute(values).split())
        for arm, line in lines.items()
        if arm not in skipped
    ]
