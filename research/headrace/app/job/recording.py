"""Open a job's run in its folder and in MLflow, and record how it ends."""

import json
import traceback
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import yaml

from headrace.app.config.inputs import input_digests
from headrace.app.config.job import Job, flatten, override_key, resume_hint
from headrace.app.config.options import TrackingOptions
from headrace.app.exit_status import Failure, message_of
from headrace.app.job.outputs import Outputs, Result
from headrace.app.job.results import summary
from headrace.app.signals import Interrupted
from headrace.base.errors import HeadraceError
from headrace.base.files import write_record
from headrace.tracking import run_folder as files
from headrace.tracking.console import LOG_FILE, Console, complain
from headrace.tracking.journal import run_identity
from headrace.tracking.provenance import provenance
from headrace.tracking.store import tracking_uri, ui_directions
from headrace.tracking.sweep_folder import job_tags
from headrace.tracking.tracker import Tracker

# Keys that say where or how fast a job runs, not what it computes.
UNNAMED_KEYS = ("hydra", "tracking", "resume", "checkpoint")


class Recording:
    """A block around a job. An error that is not the user's leaves it as a `Failure`."""

    def __init__(self, job: Job, is_root: bool) -> None:
        self._job, self._folder, self._is_root = job, Path(job.folder), is_root
        self._claim = ExitStack()
        self._outputs: Outputs | None = None
        self._inputs: dict[str, str] = {}

    def start(self) -> Outputs | None:
        """Nothing is written before the first call."""
        if self._is_root and not self._outputs:
            job = self._job
            console = Console(self._folder)
            options = TrackingOptions.of(job.config)
            self._claim.enter_context(files.claimed(self._folder))
            self._prepare_folder(console)
            self._inputs = input_digests(job)
            self._write_run("RUNNING")
            tracker = Tracker(self._folder, _identity(job), options.enabled)
            self._outputs = Outputs(self._folder, console, tracker, options.plots)
            if job.sweep:  # first of all, as these say which job the folder holds
                tracker.tags(job_tags(job.sweep, job.sweep["index"]))
            params = flatten(job.config) | job.choices
            tracker.params({key: _text(value) for key, value in params.items()})
            tracker.tags(provenance() | {"mlflow.source.name": "headrace"})
            config = yaml.safe_dump(job.config, sort_keys=False, allow_unicode=True)
            self._outputs.text(files.CONFIG, config)
        return self._outputs

    def finish(self, result: Result, logged: set[str]) -> None:
        """`logged` names the figures that MLflow has for every iteration."""
        if outputs := self._outputs:
            outputs.figures({key: value for key, value in result.items() if key not in logged})
            outputs.tracker.tags({key: text for key, text in result.items() if type(text) is str})
            outputs.file(files.RESULT, lambda path: write_record(path, files.RESULT_FORMAT, result))
            outputs.console.say(f"\n{summary(result)}\n\nRun folder: {self._folder}")
            self._write_run("FINISHED")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._claim:
            if error is None:
                self._close("FINISHED")
            elif isinstance(error, Interrupted):
                self._close("KILLED", "interrupted")
                if self._is_root and not self._job.sweep:
                    complain(resume_hint(self._folder), "interrupted")
            elif isinstance(error, HeadraceError):
                self._close("FAILED", str(error))
            elif isinstance(error, Exception):
                raise Failure(self._fail(error)) from error

    def _fail(self, error: Exception) -> str:
        """The message for the screen. The traceback of an unforeseen error goes to the log."""
        if isinstance(error, OSError | MemoryError):
            traceback.clear_frames(error.__traceback__)  # frees memory to end the run with
            self._close("FAILED", message_of(error))
            return message_of(error)
        message, log = f"{type(error).__name__}: {error}", self._folder / LOG_FILE
        whole = f"{message}\n{''.join(traceback.format_exception(error))}".strip()
        self._close("FAILED", whole)
        return f"{message}\nThe traceback is in {log}" if self._outputs else whole

    def _close(self, status: str, message: str | None = None) -> None:
        if not self._outputs:
            return
        console, tracker = self._outputs.console, self._outputs.tracker
        console.end_progress()
        if message:
            console.log(message)
            with suppress(OSError):
                self._write_run(status)
                tracker.tags({"error": message})
        if warning := tracker.finish(status):
            console.warn(warning)
        elif TrackingOptions.of(self._job.config).enabled and not (message or self._job.sweep):
            print(ui_directions(tracking_uri()), flush=True)

    def _prepare_folder(self, console: Console) -> None:
        source = self._job.resume_from and Path(self._job.resume_from)
        if source and source.samefile(self._folder):
            return
        if aside := files.set_aside(self._folder):
            console.say(f"Earlier files in this folder were moved to {aside}")
        if source:
            files.copy_for_resume(source, self._folder)

    def _write_run(self, status: str) -> None:
        files.write_run(
            self._folder, {"status": status, **asdict(self._job), "inputs": self._inputs}
        )


def _identity(job: Job) -> dict[str, Any]:
    if parent := job.sweep.get("parent"):
        return run_identity(job.sweep["name"], parent["experiment"], parent)
    options = TrackingOptions.of(job.config)
    shown = [text for text in job.overrides if not override_key(text).startswith(UNNAMED_KEYS)]
    name = options.name or " ".join(shown) or job.choices.get("case", "case")
    return run_identity(str(name), str(options.experiment or "headrace"))


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
