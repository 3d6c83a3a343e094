"""The reference of the config's keys, made from the YAML files in `conf` and their comments.

A key's meaning is the comment above it and beside it. A key of an option that has neither takes
the text of that parameter in the docstring of the option's `_target_`.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import yaml

CONF = Path(__file__).resolve().parents[2] / "conf"
# These say which option a file is, or belong to Hydra. Nobody sets them.
NOT_SETTINGS = ("_target_", "method", "source", "combine", "defaults", "hydra")


class Key(NamedTuple):
    name: str
    default: str
    meaning: str


class Option(NamedTuple):
    name: str
    meaning: str
    target: str
    keys: list[Key]


class Group(NamedTuple):
    name: str
    default: str
    meaning: str
    options: list[Option]


def common_keys() -> list[Key]:
    text = (CONF / "config.yaml").read_text("utf-8")
    return list(_keys(yaml.compose(text), text.splitlines()))


def groups() -> Iterator[Group]:
    text = (CONF / "config.yaml").read_text("utf-8")
    for name, default, meaning in re.findall(r"^  - (\w+): (\S+)(?: # (.*))?$", text, re.MULTILINE):
        files = sorted((CONF / name).glob("*.yaml"))
        # A watched rule is the stopping rule of that name.
        options = [] if name == "watch" else [_option(file) for file in files]
        yield Group(name, default, meaning, options)


def key_reference() -> str:
    """All of it, as Markdown."""
    common, every_group = common_keys(), list(groups())
    prefixes = [key.name.rpartition(".")[0] for key in common]
    text = ""
    for prefix in dict.fromkeys([group.name for group in every_group] + prefixes):
        group = next((group for group in every_group if group.name == prefix), None)
        text += f"\n## {prefix or 'Keys of the whole run'}\n\n"
        if group:
            text += f"{group.meaning} The default is `{prefix}={group.default}`.\n\n"
        text += _table([key for key, own in zip(common, prefixes, strict=True) if own == prefix])
        for option in group.options if group else ():
            text += f"\n### {option.name}\n\n{option.meaning}"
            if public := re.fullmatch(r"headrace\.(\w+)", option.target):
                text += f" In Python it is `hr.{public[1]}`."
            text += f"\n\n{_table(option.keys)}"
    return text


def _option(file: Path) -> Option:
    text, group = file.read_text("utf-8"), file.parent.name
    lines = text.splitlines()
    heading = re.match(r"(# @package.*\n)?((#.*\n)*)", text)
    meaning = " ".join(line.lstrip("# ") for line in heading[2].splitlines())
    lines[: heading[0].count("\n")] = [""] * heading[0].count("\n")  # it is not the first key's
    values = yaml.safe_load(text)
    target = (values.get(group, {}) if heading[1] else values).get("_target_", "")
    parameters = _parameters(target) if target else {}
    keys = [
        key._replace(meaning=key.meaning or parameters.get(key.name.rpartition(".")[2], ""))
        for key in _keys(yaml.compose(text), lines, "" if heading[1] else f"{group}.")
    ]
    return Option(f"{group}={file.stem}", meaning, target, keys)


def _keys(mapping: yaml.Node, lines: list[str], prefix: str = "") -> Iterator[Key]:
    for key, value in mapping.value:
        if key.value in NOT_SETTINGS:
            continue
        if isinstance(value, yaml.MappingNode):
            yield from _keys(value, lines, f"{prefix}{key.value}.")
            continue
        first = last = key.start_mark.line
        while first and lines[first - 1].lstrip().startswith("#"):
            first -= 1
        comments = [line.partition("# ")[2] for line in lines[first : last + 1]]
        default = lines[last][value.start_mark.column : value.end_mark.column]
        yield Key(prefix + key.value, default, " ".join(comments).strip())


def _parameters(target: str) -> dict[str, str]:
    """The text of each parameter in a docstring of NumPy's style."""
    section = (inspect.getdoc(resolve_name(target)) or "").partition("Parameters\n----------\n")[2]
    entries = re.findall(
        r"^(\w[\w, ]*).*\n((?:    .*\n?)+)", section.split("\n\n")[0], re.MULTILINE
    )
    return {
        name: " ".join(text.split())
        for names, text in entries
        for name in re.findall(r"\w+", names)
    }


def _table(keys: list[Key]) -> str:
    rows = ""
    for name, default, meaning in keys:
        shown = "required" if default == "???" else f"`{default}`"
        cell = meaning.replace("|", r"\|")
        rows += f"| `{name}` | {shown} | {cell} |\n"
    return rows and f"| Key | Default | Meaning |\n| --- | --- | --- |\n{rows}"
