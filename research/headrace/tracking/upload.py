"""Send a run's journal to MLflow, from wherever the store has got to."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.base.errors import require
from headrace.tracking.journal import JOURNAL_FORMAT, Event, parse_events, whole_lines
from headrace.tracking.keys import Keys
from headrace.tracking.store import creation_lock, experiment_id

if TYPE_CHECKING:
    from mlflow import MlflowClient

KEY_TAG = "headrace.key"
SENT_TAG = "headrace.sent"
SWEEP_TAG = "headrace.sweep"
JOB_TAG = "headrace.job"
PARENT_TAG = "mlflow.parentRunId"
NAME_TAG = "headrace.name_of"
LONGEST_VALUE = 5000


class Upload:
    """One folder's run in one store. `send` may be called again as the journal grows."""

    def __init__(self, client: "MlflowClient", uri: str, folder: Path) -> None:
        self._client, self._folder = client, folder
        text = whole_lines(folder)
        first = next(parse_events(folder, text), {})
        require("run" in first, f"the journal of {folder} does not start with its run")
        with creation_lock(uri):
            experiment = experiment_id(client, uri, first["run"]["experiment"])
            self.run_id, tags = self._find_or_create(experiment, first["run"], first["time"])
        size, _, digest = tags.get(SENT_TAG, "0").partition(":")
        is_prefix = hashlib.sha256(text[: int(size)]).hexdigest() == digest
        self._sent = int(size) if is_prefix else 0
        self._digest = hashlib.sha256(text[: self._sent])
        self._keys = {kind: Keys() for kind in ("metrics", "params", "tags")}
        self._collided: dict[str, str] = {}
        self._name(parse_events(folder, text[: self._sent]))

    def send(self) -> None:
        text = whole_lines(self._folder, self._sent)
        if not text:
            return
        events = list(parse_events(self._folder, text))
        self._send_values(events)
        for name in dict.fromkeys(event["artifact"] for event in events if "artifact" in event):
            path = self._folder / name
            if path.is_file() and path.resolve().is_relative_to(self._folder.resolve()):
                self._client.log_artifact(self.run_id, str(path), name.rpartition("/")[0] or None)
        for event in [event for event in events if "status" in event][-1:]:
            self.set_status(event["status"], event["time"])
        digest = self._digest.copy()
        digest.update(text)
        self._client.set_tag(
            self.run_id, SENT_TAG, f"{self._sent + len(text)}:{digest.hexdigest()}"
        )
        self._sent, self._digest = self._sent + len(text), digest

    def set_status(self, status: str, time: int | None = None) -> None:
        if status == "RUNNING":
            self._client.update_run(self.run_id, status=status)
        else:
            self._client.set_terminated(self.run_id, status, time)

    def _name(self, events: Iterable[Event]) -> None:
        for event in events:
            for kind, keys in self._keys.items():
                self._collided |= keys.add(event.get(kind, ()))

    def _merged(self, events: list[Event], kind: str) -> Iterable[tuple[str, str]]:
        pairs = (pair for event in events for pair in event.get(kind, {}).items())
        return {self._keys[kind][name]: value[:LONGEST_VALUE] for name, value in pairs}.items()

    def _send_values(self, events: list[Event]) -> None:
        from mlflow.entities import Metric, Param, RunTag

        self._name(events)
        # A metric keeps its own time, and MLflow ignores an exact repeat, so resending is safe.
        metrics = [
            Metric(self._keys["metrics"][key], value, event["time"], event["step"])
            for event in events
            for key, value in event.get("metrics", {}).items()
        ]
        params = [Param(*pair) for pair in self._merged(events, "params")]
        tags = [RunTag(*pair) for pair in self._merged(events, "tags")]
        tags += [
            RunTag(f"{NAME_TAG}.{key}", name[:LONGEST_VALUE])
            for key, name in self._collided.items()
        ]
        self._client.log_batch(self.run_id, metrics, params, tags, synchronous=True)

    def _find_or_create(self, experiment: str, run: Event, time: int) -> tuple[str, dict[str, str]]:
        require(re.fullmatch(r"\w+", run["key"]), f"the journal of {self._folder} has a bad key")
        for found in self._client.search_runs([experiment], f"tags.`{KEY_TAG}` = '{run['key']}'"):
            return found.info.run_id, found.data.tags
        tags = {KEY_TAG: run["key"], "headrace.format_version": str(JOURNAL_FORMAT)}
        if run["parent"]:
            tags[PARENT_TAG] = self._find_or_create(experiment, run["parent"], time)[0]
        return self._client.create_run(experiment, time, tags, run["name"][:250]).info.run_id, tags
