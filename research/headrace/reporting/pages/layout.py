"""What a report shows: the `report` block of a study's file. See docs/guides/studies.md."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from headrace.base.errors import naming, require, require_choice
from headrace.base.names import unknown

_ANY_PART = ("caption", "where", "metrics")
# The kinds of part, with the keys that each takes.
_PART_KEYS = {
    "table": (*_ANY_PART, "rows", "columns", "changes", "against"),
    "metric": (*_ANY_PART, "kind", "by", "x", "changes", "against"),
    "convergence": (*_ANY_PART, "kind", "by", "x"),
    "stages": (*_ANY_PART, "kind", "by", "output"),
    "interval": ("caption", "where", "kind", "by"),
}
_REPORT_KEYS = ("title", "text", "labels", "metrics", "rows", "columns", "against")
_LISTS = ("metrics", "changes", "rows", "by")
_MAPPINGS = ("labels", "where", "against")


@dataclass(frozen=True)
class Part:
    """One table or figure of the runs that match `where`. A figure's `by` is held in `rows`."""

    name: str
    kind: str = "table"
    caption: str = ""
    where: dict[str, str] = field(default_factory=dict)
    metrics: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    against: dict[str, str] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    columns: str | None = None
    x: str | None = None
    output: str = "cost"


@dataclass(frozen=True)
class Layout:
    """Without `parts`, a report has the standard tables and figures."""

    title: str = ""
    text: str = ""
    labels: dict[str, str] = field(default_factory=dict)
    metrics: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    columns: str | None = None
    against: dict[str, str] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)


def read_layout(block: Any) -> Layout:
    """`block` is YAML that was read as text, lists and mappings."""
    with naming("report"):
        block = dict(_mapping(block))
        groups = {name: block.pop(name, {}) for name in ("tables", "figures")}
        values = _fields(block, (*_REPORT_KEYS, *groups))
    parts = []
    for group, members in groups.items():
        with naming(f"report.{group}"):
            named = _mapping(members)
        for name, node in named.items():
            with naming(f"report.{group}.{name}"):
                parts.append(_part(name, _mapping(node), group == "tables"))
    return Layout(**values, parts=parts)


def _part(name: str, node: Mapping[str, Any], is_table: bool) -> Part:
    require(re.fullmatch(r"\w[\w-]{0,80}", name), "a name may have only letters, digits, _ and -")
    kind = "table" if is_table else node.get("kind", "metric")
    if not is_table:
        require_choice("kind", kind, list(_PART_KEYS)[1:])
    values = _fields(node, _PART_KEYS[kind])
    values["kind"] = kind
    if "by" in values:
        values["rows"] = values.pop("by")
    return Part(name, **values)


def _mapping(node: Any) -> Mapping[str, Any]:
    require(not node or isinstance(node, Mapping), f"this must be keys with values, not {node!r}")
    return node or {}


def _fields(node: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in node.items():
        require(key in known, unknown("key", key, known))
        with naming(key):
            if key in _LISTS:
                values[key] = _text(value).replace(",", " ").split()
            elif key in _MAPPINGS:
                values[key] = {name: _text(one) for name, one in _mapping(value).items()}
            else:
                values[key] = _text(value)
    return values


def _text(value: Any) -> str:
    """A list stands for its members between commas."""
    members = value if isinstance(value, list) else [value]
    require(all(isinstance(one, str) for one in members), f"this must be text, not {value!r}")
    return ",".join(members)
