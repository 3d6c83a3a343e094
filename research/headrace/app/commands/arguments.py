"""What happens to the command line before Hydra reads it."""

from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser

from headrace.app.config.job import override_key, quoted
from headrace.app.config.resume import earlier_overrides
from headrace.model.errors import require
from headrace.model.files import read_record
from headrace.tracking import run_folder as files

_MULTIRUN = ("-m", "--multirun")
_CONFIG_DIR = ("-cd", "--config-dir")


def with_resumed_arguments(arguments: list[str]) -> list[str]:
    """Add to `resume=FOLDER` what that run or sweep was started with, and aim at its folder."""
    flags, given = _split(arguments)
    resumes = [override for override in given if override_key(override) == "resume"]
    if not resumes:
        return flags + given
    parsed = OverridesParser.create().parse_override(resumes[-1])
    require(not parsed.is_sweep_override(), "resume cannot be swept")
    if parsed.value() is None:
        return flags + given
    # As typed, since Hydra would read a folder named 007 as a number.
    folder = Path(resumes[-1].partition("=")[2].strip("\"'")).expanduser()
    require(folder.is_dir(), f"resume: there is no folder {folder}")
    target = quoted(folder)
    given = [override for override in given if override not in resumes] + [f"resume={target}"]
    if (folder / files.SWEEP).exists():
        saved = read_record(folder / files.SWEEP, files.SWEEP_FORMAT)
        flags += [] if set(flags) & set(_MULTIRUN) else ["-m"]
        given = [override for override in given if override_key(override) != "hydra.sweep.dir"]
        given = [*earlier_overrides(saved["arguments"], given), *given, f"hydra.sweep.dir={target}"]
    else:
        saved = files.read_run(folder)
        require(not set(flags) & set(_MULTIRUN), f"resume: {folder} is a single run; leave out -m")
        given = [f"hydra.run.dir={target}", *earlier_overrides(saved["overrides"], given), *given]
    if saved["search_path"] and not any(flag.partition("=")[0] in _CONFIG_DIR for flag in flags):
        flags += ["--config-dir", saved["search_path"][0]]
    return flags + given


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Flags with their values, and overrides. Hydra wants the overrides in one piece."""
    overrides = [text for text in arguments if text[:1] == "~" or ("=" in text and text[0] != "-")]
    return [text for text in arguments if text not in overrides], overrides
