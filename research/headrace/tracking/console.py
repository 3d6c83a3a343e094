"""Progress and messages: live on a terminal, a line every few seconds elsewhere."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

LOG_FILE = "headrace.log"
SECONDS_BETWEEN_LINES = 5.0


def complain(message: str, kind: str = "error") -> None:
    print(f"{kind}: {message}", file=sys.stderr, flush=True)


class Console:
    """Writes to the screen, and the same lines to the run folder's log."""

    def __init__(self, folder: Path) -> None:
        self._log = folder / LOG_FILE
        self._bar: Progress | None = None
        self._task = ""
        self._last_line = 0.0

    def say(self, message: str) -> None:
        self.end_progress()
        print(message, flush=True)
        self.log(message)

    def warn(self, message: str) -> None:
        self.end_progress()
        complain(message, "warning")
        self.log(f"warning: {message}")

    def log(self, message: str) -> None:
        with suppress(OSError), self._log.open("a", encoding="utf-8") as log:
            log.write(message + "\n")

    def progress(self, task: str, done: int, total: int, detail: str = "") -> None:
        if task != self._task:
            self.end_progress()
            self._task, self._last_line = task, time.monotonic() - SECONDS_BETWEEN_LINES + 1
            self._bar = _start_bar(task) if _is_terminal() else None
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, detail=detail)
        if time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            line = f"{task} {done:,}/{total:,}  {detail}".rstrip()
            self.log(line)
            if not self._bar:
                print(line, flush=True)

    def end_progress(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar, self._task = None, ""


def _is_terminal() -> bool:
    """Open MPI gives each rank a terminal of its own, even if the output ends in a file."""
    return sys.stdout.isatty() and "OMPI_COMM_WORLD_SIZE" not in os.environ


def _start_bar(task: str) -> "Progress":
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=12),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[detail]}", markup=False),
        refresh_per_second=4,
        transient=True,
    )
    bar.add_task(task, detail="")
    bar.start()
    return bar
