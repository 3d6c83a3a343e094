"""Tell whoever is waiting what a long set-up is doing."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PATIENCE_SECONDS = 2.0

_listeners: list[Callable[[str], None]] = []


def announce(task: str) -> None:
    """Without a listener, only a terminal or a notebook is told."""
    if _listeners:
        _listeners[-1](task)
    elif sys.stderr is not None and ("ipykernel" in sys.modules or sys.stderr.isatty()):
        print(f"{task} ...", file=sys.stderr, flush=True)


@contextmanager
def announced(task: str) -> Iterator[None]:
    """Announce `task` if it turns out to take long."""
    timer = threading.Timer(PATIENCE_SECONDS, announce, [task])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()
