"""Everything a run has to tell MLflow, as an append-only file of JSON lines in its folder.

The run only writes here, which is quick and cannot fail because of a server. Sending the journal
to MLflow is a separate job, and sending a line twice does no harm.
"""

import json
import math
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from headrace.base.errors import InputError, require
from headrace.base.files import check_version

JOURNAL_FILE = "tracking.jsonl"
JOURNAL_FORMAT = 1
# The tag with the problem's fingerprint, and the groups of the config that make the problem.
DATA_TAG = "data_hash"
PROBLEM_GROUPS = ("case", "inflow", "what_if", "horizon")

Event = dict[str, Any]


def run_identity(name: str, experiment: str, parent: Event | None = None) -> Event:
    """A run's `key` finds it again in any store."""
    return {"key": uuid.uuid4().hex, "name": name, "experiment": experiment, "parent": parent}


def whole_lines(folder: Path, start: int = 0) -> bytes:
    """The journal from byte `start`, without a last line that is still being written."""
    require(
        (folder / JOURNAL_FILE).is_file(), f"{folder} is no run folder: {JOURNAL_FILE} is missing"
    )
    with (folder / JOURNAL_FILE).open("rb") as file:
        file.seek(start)
        text = file.read()
    return text[: text.rfind(b"\n") + 1]


def parse_events(folder: Path, text: bytes) -> Iterator[Event]:
    for line in text.splitlines():
        try:
            event = dict(json.loads(line))
        except (ValueError, TypeError):
            raise InputError(f"{folder / JOURNAL_FILE} is damaged at {line[:40]!r}") from None
        check_version(folder / JOURNAL_FILE, event.get("format_version", 0), JOURNAL_FORMAT)
        yield event


def read_events(folder: Path) -> Iterator[Event]:
    """There are none if the folder has no journal."""
    with suppress(FileNotFoundError), (folder / JOURNAL_FILE).open("rb") as file:
        for line in file:
            yield from parse_events(folder, line) if line.endswith(b"\n") else ()


def logged_tag(folder: Path, name: str) -> str | None:
    """The first value that the run in `folder` gave this tag, if it gave one."""
    tags = (event.get("tags", {}) for event in read_events(folder))
    return next((found[name] for found in tags if name in found), None)


def logged_data(folder: Path) -> str | None:
    """The fingerprint of the problem that the run in `folder` began to solve, if it did."""
    return logged_tag(folder, DATA_TAG)


class Journal:
    """Appends to a folder's journal. An existing one keeps its identity and is continued."""

    def __init__(self, folder: Path, identity: Event) -> None:
        path = folder / JOURNAL_FILE
        earlier = whole_lines(folder) if path.exists() else b""
        self._params: dict[str, str] = {}
        self._values: dict[tuple[str, int], float] = {}
        self._tags: dict[str, str] = {}
        self._last_iteration = 0
        self.last_status: str | None = None
        for event in parse_events(folder, earlier):
            self._remember(event)
        self._file = path.open("ab", buffering=0)
        self._file.truncate(len(earlier))
        if not earlier:
            self._append({"format_version": JOURNAL_FORMAT, "run": identity})

    def params(self, params: Mapping[str, str]) -> None:
        """MLflow cannot change a param, so a value that a resumed run changes becomes a tag."""
        new = {key: value for key, value in params.items() if key not in self._params}
        self._append({"params": new})
        self.tags(
            {f"resumed.{key}": value for key, value in params.items() if self._params[key] != value}
        )

    def tags(self, tags: Mapping[str, object]) -> None:
        if new := {key: str(tag) for key, tag in tags.items() if self._tags.get(key) != str(tag)}:
            self._append({"tags": new})

    def iteration(self, number: int, metrics: Mapping[str, float]) -> None:
        """Iterations that a resumed run repeats are not logged twice."""
        if number > self._last_iteration:
            self._append({"iteration": True, "step": number, "metrics": dict(metrics)})

    def metrics(self, metrics: Mapping[str, float], step: int) -> None:
        new = {
            key: float(value)
            for key, value in metrics.items()
            if math.isfinite(value) and self._values.get((key, step)) != value
        }
        if new:
            self._append({"step": step, "metrics": new})

    def artifact(self, name: str) -> None:
        self._append({"artifact": name})

    def status(self, status: str) -> None:
        self._append({"status": status})

    def close(self) -> None:
        self._file.close()

    def _append(self, event: Event) -> None:
        line = json.dumps(event | {"time": time.time_ns() // 10**6}).encode() + b"\n"
        while line:
            line = line[self._file.write(line) :]
        self._remember(event)

    def _remember(self, event: Event) -> None:
        self._params |= event.get("params", {})
        self._tags |= event.get("tags", {})
        self.last_status = event.get("status", self.last_status)
        if event.get("iteration"):
            self._last_iteration = event["step"]
        else:
            for key, value in event.get("metrics", {}).items():
                self._values[key, event["step"]] = value
