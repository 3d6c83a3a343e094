"""One line of progress for a long call, where somebody is watching."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.2


class Ranked(Protocol):
    """What is needed of a communicator."""

    @property
    def rank(self) -> int: ...


def is_watched(communicator: Ranked) -> bool:
    """Whether this is rank 0, and its standard error a terminal or a notebook's cell."""
    stream = sys.stderr
    in_notebook = type(stream).__module__.startswith("ipykernel")
    return communicator.rank == 0 and stream is not None and (in_notebook or stream.isatty())


@contextmanager
def progress_line(
    title: str, communicator: Ranked, wanted: bool | None = None
) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows its text after `title`, in place of the text before.

    Unless `wanted` says otherwise, only a call that is watched and takes a while shows anything.
    """
    if not (is_watched(communicator) if wanted is None else wanted and communicator.rank == 0):
        yield lambda text: None
        return
    due, latest, drawn = time.monotonic() + (0 if wanted else QUIET_SECONDS), "", 0

    def draw(end: str) -> int:
        line = f"{title}: {latest}"[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:<{drawn}}", end=end, file=sys.stderr, flush=True)
        return len(line)

    def show(text: str) -> None:
        nonlocal due, latest, drawn
        latest = text
        if time.monotonic() >= due:
            due, drawn = time.monotonic() + REDRAW_SECONDS, draw("")

    try:
        yield show
    finally:
        if drawn:
            draw("\n")
