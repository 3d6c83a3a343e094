"""One job as plain data, which can be sent to other ranks or stored."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from headrace.base.errors import InputError
from headrace.data.locations import data_path

Config = dict[str, Any]
# Keys that say where or how fast a job runs, not what it computes.
CIRCUMSTANCES = ("hydra", "tracking", "resume", "checkpoint", "ranks")


@dataclass(frozen=True)
class Job:
    """A resolved config and its circumstances.

    Attributes
    ----------
    choices
        The option chosen in each config group.
    overrides, search_path
        How the config was composed, so that a resumed run can compose it again.
    started_in
        The folder that relative paths in the config were meant for.
    sweep
        For a sweep's job: its `parent` run, `index`, `name`, `arm` and `swept` values.
    works_in_folder
        Whether its steps have `folder` as their working folder, as `hydra.job.chdir` asks.
    """

    config: Config
    choices: dict[str, str]
    overrides: list[str]
    search_path: list[str]
    started_in: str
    folder: str
    resume_from: str | None = None
    sweep: dict[str, Any] = field(default_factory=dict)
    works_in_folder: bool = False

    def locate(self, path: object) -> Path:
        """A path from the config; that of a resumed run may be relative to where it began."""
        here = data_path(str(path))
        there = Path(self.started_in) / here
        return there if not here.exists() and there.exists() else here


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
    typed: Any = OmegaConf.to_container(hydra.overrides.task)
    # Interpolations are stored resolved, but an escaped "${" must stay escaped for a resume.
    texts = [text if "\\${" in text else hydra.overrides.task[at] for at, text in enumerate(typed)]
    overrides = list({override_key(text): text for text in texts}.values())
    places = search_path(hydra), str(Path.cwd()), str(folder)
    return Job(plain, choices, overrides, *places, works_in_folder=bool(hydra.job.chdir))


def search_path(hydra: Any) -> list[str]:
    return [one.path for one in hydra.runtime.config_sources if one.provider == "command-line"]


def flatten(config: Config, prefix: str = "") -> Config:
    flat: Config = {}
    for key, value in config.items():
        if isinstance(value, dict) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def within(key: str, groups: Iterable[str]) -> bool:
    return any(key == group or key.startswith((f"{group}.", f"{group}/")) for group in groups)


def quoted(path: Path | str) -> str:
    """`path` as the value of an override, whatever characters it has."""
    without_interpolation = re.sub(r"(\\*)\$\{", r"\1\1\\${", str(path))
    return QuotedString(without_interpolation, Quote.double).with_quotes()


def resume_hint(folder: Path) -> str:
    return f"go on with: headrace resume={shlex.quote(str(folder))}"
