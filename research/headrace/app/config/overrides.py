"""Rewrite the overrides that Hydra would refuse, or read otherwise than they are meant."""

import os
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import resources

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from headrace.app.config.inputs import INPUT_KEYS
from headrace.app.config.job import Config, flatten, override_key, quoted
from headrace.base.errors import require

_SINGLE_PATHS = (
    "resume",
    "experiment",
    "hydra.run.dir",
    "hydra.sweep.dir",
    "hydra.launcher.submitit_folder",
)
_SWEPT_VALUE = re.compile(r"""(?:"(?:\\.|[^"])*"|'[^']*')(?=,|$)|(?:\$\{[^}]*\}|\\.|[^,])+""")
# What is left when a group is removed. A job cannot do without any of the others.
_WITHOUT = {
    "assess": "assess=none",
    "simulate": "simulate=none",
    "risk": "risk=expectation",
    "cuts": "cuts=all",
    "schedule": "schedule=fixed",
    "stopping": "stopping=iterations",
    "watch": "watch=[]",
    "tracking": "tracking.enabled=false",
}
_NEEDED = ("case", "inflow", "tree", "branches", "forward")


def as_meant(overrides: Iterable[str]) -> list[str]:
    return [rewritten for override in overrides for rewritten in _rewrite(override)]


def _rewrite(override: str) -> Iterator[str]:
    key, (left, _, value) = override_key(override), override.partition("=")
    if override.startswith("~"):
        yield from _removal(key, override)
    elif key == "hydra/sweeper" and value in ("basic", "headrace"):
        yield f"{left}=headrace"  # which is the basic sweeper, and more
    elif key == "hydra/sweeper":
        yield from ("hydra/hydra_logging=default", override)  # others report through Hydra's log
    elif key in _SINGLE_PATHS or (_is_named_as_path(key) and _exists(value)):
        yield f"{left}={_path(value)}"
    elif key in INPUT_KEYS and not (
        re.fullmatch(r"\w+\(.*\)", value) and parsed(value) is not None
    ):
        yield f"{left}={','.join(map(_path, _SWEPT_VALUE.findall(value)))}"
    else:
        yield override


def _is_named_as_path(key: str) -> bool:
    return key in INPUT_KEYS or bool(re.search(r"[._](path|file|folder|dir)$", key))


def _exists(text: str) -> bool:
    return os.path.exists(os.path.expanduser(text))


def _path(text: str) -> str:
    """`text` as a value that Hydra reads as that very path."""
    if text.lower() in ("", "null", "???"):
        return text
    path, read = os.path.expanduser(text), parsed(text)
    if _exists(text) and "${" in path:
        return quoted(path)
    is_escaped = not _exists(text) and (text[0] in "'\"" or "\\" in text)
    if is_escaped and isinstance(read, str) and (path := os.path.expanduser(read)) == read:
        return text  # it was written for Hydra's grammar
    return path if parsed(path) == path else QuotedString(path, Quote.double).with_quotes()


def parsed(text: str) -> object:
    """What Hydra makes of a value; None if it refuses it."""
    try:
        return OverridesParser.create().parse_override(f"key={text}").value()
    except HydraException:
        return None


def _removal(key: str, override: str) -> list[str]:
    """`~key` turns a group off, and takes a key back to its default."""
    require(key not in _NEEDED, f"{override}: a job needs a {key}; choose one with {key}=...")
    if key in _WITHOUT:
        return [_WITHOUT[key]]
    if key.startswith("hydra") or "/" in key:
        return [override]
    defaults = [
        f"{name}={'null' if value is None else value}"
        for name, value in _defaults().items()
        if name == key or name.startswith(f"{key}.")
    ]
    if defaults or "." not in key or override.partition("=")[2] not in ("", "null"):
        return defaults or [override]
    return [f"{key}=0", override]  # Hydra cannot remove a key that is null


@cache
def _defaults() -> Config:
    return flatten(yaml.safe_load((resources.files("headrace.conf") / "config.yaml").read_bytes()))
