"""Turn a signal into a request to stop at the next safe point."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Launchers deliver one Ctrl-C more than once, which must not count as impatience.
ECHO_SECONDS = 1.0
# How schedulers warn of a time limit, and the only signals that Open MPI passes on in peace.
WARNINGS = (signal.SIGUSR1, signal.SIGUSR2)


class Interrupted(BaseException):
    """The job was asked to stop. Not an `Exception`, so that a sweep stops with it."""


@contextmanager
def handling_signals(handler: Callable[[int], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (signal.SIGINT, signal.SIGTERM, *WARNINGS)
    before = [signal.signal(number, lambda received, _: handler(received)) for number in numbers]
    try:
        yield
    finally:
        for number, previous in zip(numbers, before, strict=True):
            signal.signal(number, previous)


def interrupt_now(number: int) -> None:
    raise Interrupted(number)


class StopRequest:
    """Remembers the first signal. A second Ctrl-C does not wait for a safe point."""

    def __init__(self) -> None:
        self.number, self._time = 0, 0.0

    def receive(self, number: int) -> None:
        if not self.number or number in WARNINGS:  # a warning decides whether a job is requeued
            self.number, self._time = number, time.monotonic()
        elif number == signal.SIGINT and time.monotonic() - self._time > ECHO_SECONDS:
            raise Interrupted(number)

    def honour(self) -> None:
        if self.number:
            raise Interrupted(self.number)
