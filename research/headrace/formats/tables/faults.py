"""Collecting what is wrong with a user's files, to report all of it at once."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from headrace.base.errors import InputError
from headrace.base.names import listed

_SHOWN = 200
# More faults of one sort than this are a habit of the file, not single slips.
_MOST_SLIPS = 3
_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")""")
_DIGITS = re.compile(r"-?\d[\d.,e+]*")


class Place(NamedTuple):
    """A file or sheet, and a row and a column in it."""

    label: str
    line: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = "" if self.line is None else f", row {self.line}"
        return self.label + row + ("" if self.column is None else f", column {self.column}")


class Finding(NamedTuple):
    place: Place | None
    message: str

    def __str__(self) -> str:
        return self.message if self.place is None else f"{self.place}: {self.message}"


class Findings:
    """Messages about cells. Those of one table with one cause are told once, with a count."""

    def __init__(self) -> None:
        self._by_cause: dict[tuple[str, str], dict[Finding, None]] = {}
        self._places: set[Place | None] = set()

    def __len__(self) -> int:
        return sum(map(len, self._by_cause.values()))

    def __contains__(self, place: Place) -> bool:
        return place in self._places

    def add(self, message: str, place: Place | None = None, cause: str | None = None) -> None:
        """Without a `cause`, messages share one if only their numbers and quotations differ."""
        if place is None:
            key = ("", message)
        else:
            key = (place.label, cause or _DIGITS.sub("", _QUOTED.sub("", message)).split(";")[0])
        self._by_cause.setdefault(key, {})[Finding(place, message)] = None
        self._places.add(place)

    def mark(self, places: Iterable[Place]) -> None:
        """Count `places` as reported, because another message gives their cause."""
        self._places.update(places)

    def lines(self) -> list[str]:
        lines: list[str] = []
        for findings in self._by_cause.values():
            by_message: dict[str, list[Finding]] = {}
            for finding in sorted(findings, key=lambda f: (f.place and f.place.line) or 0):
                by_message.setdefault(finding.message, []).append(finding)
            groups = list(by_message.values())
            if len(groups) > _MOST_SLIPS:
                groups = [[finding for group in groups for finding in group]]
            lines += map(_with_count, groups)
        return lines


class Faults(Findings):
    """The faults found so far in `subject`, such as a case's folder.

    Attributes
    ----------
    notes
        What is no fault, but was left out or read in a way that the user may not expect.
    warnings
        What is no fault, but can hardly be meant.
    """

    def __init__(self, subject: str) -> None:
        super().__init__()
        self.subject = subject
        self.notes = Findings()
        self.warnings = Findings()

    def raise_if_any(self) -> None:
        """Raise one `InputError` that lists every fault."""
        lines = self.lines()
        if not (count := len(lines)):
            return
        if count > _SHOWN:
            lines[_SHOWN:] = [f"and {count - _SHOWN:,} more"]
        heading = f"{self.subject} has {count:,} fault{'s' * (count > 1)}:"
        raise InputError("\n  ".join([heading, *lines]))


def _with_count(findings: Sequence[Finding]) -> str:
    first, *rest = findings
    if not rest:
        return str(first)
    places = list(dict.fromkeys(_briefly(finding, first) for finding in rest))
    return f"{first} ({len(findings):,} times; also {listed(places, 5)})"


def _briefly(finding: Finding, first: Finding) -> str:
    """What tells `finding` from the `first` of its cause."""
    assert finding.place is not None and first.place is not None
    _, line, column = finding.place
    quoted = _QUOTED.search(finding.message) if finding.message != first.message else None
    parts = [
        f"row {line}" if line is not None else "",
        f"column {column}" if column not in (None, first.place.column) else "",
        f"({quoted[0]})" if quoted and quoted[0][1:-1] != column else "",
    ]
    return " ".join(filter(None, parts)) or finding.message
