"""What happens to the command line before Hydra reads it."""

import os
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from headrace.app.config.job import override_key, quoted
from headrace.app.config.overrides import as_meant
from headrace.app.config.resume import earlier_overrides
from headrace.base.errors import require
from headrace.tracking import run_folder as files
from headrace.tracking.sweep_folder import read_plan

_MULTIRUN = ("-m", "--multirun")
_CONFIG_DIR = ("-cd", "--config-dir")


def for_hydra(arguments: list[str]) -> list[str]:
    flags, overrides = _split(arguments)
    return _with_resumed(flags, as_meant(overrides))


def _with_resumed(flags: list[str], given: list[str]) -> list[str]:
    """Add to `resume=FOLDER` what that run or sweep was started with, and aim at its folder."""
    resumes = [override for override in given if override_key(override) == "resume"]
    if not resumes:
        return flags + given
    parsed = OverridesParser.create().parse_override(resumes[-1])
    if parsed.value() is None:
        return flags + given
    folder = Path(str(OmegaConf.create([parsed.value()])[0]))
    require(folder.is_dir(), f"resume: there is no folder {folder}")
    target = quoted(folder)
    given = [override for override in given if override not in resumes] + [f"resume={target}"]
    if (folder / files.SWEEP).exists():
        saved = read_plan(folder)
        flags += [] if set(flags) & set(_MULTIRUN) else ["-m"]
        given = [override for override in given if override_key(override) != "hydra.sweep.dir"]
        earlier = earlier_overrides(saved["arguments"], given) + saved.get("subdir", [])
        given = [*earlier, *given, f"hydra.sweep.dir={target}"]
    else:
        saved = files.read_run(folder)
        require(not set(flags) & set(_MULTIRUN), f"resume: {folder} is a single run; leave out -m")
        earlier = as_meant(text for text in saved["overrides"] if text.startswith("~"))
        earlier = [text for text in saved["overrides"] if not text.startswith("~")] + earlier
        given = [f"hydra.run.dir={target}", *earlier_overrides(earlier, given), *given]
    if saved["search_path"] and not any(flag.partition("=")[0] in _CONFIG_DIR for flag in flags):
        flags += ["--config-dir", saved["search_path"][0]]
    return flags + given


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Flags with their values, and overrides. Hydra wants the overrides in one piece."""
    flags: list[str] = []
    overrides = []
    for before, text in zip(["", *arguments], arguments, strict=False):
        if before in _CONFIG_DIR:
            flags.append(os.path.expanduser(text))
        elif text[:1] == "~" or ("=" in text and text[0] != "-"):
            overrides.append(text)
        else:
            flags.append(text)
    return flags, overrides
