"""The courier's own side: read orders from standard input, and answer on standard output."""

import json
import os
import queue
import signal
import sys
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

from headrace.parallel.garbage import collect_less
from headrace.tracking.journal import JOURNAL_FILE, parse_events, whole_lines
from headrace.tracking.locks import lock
from headrace.tracking.store import brief_problem, open_client
from headrace.tracking.upload import Upload

SECONDS_BETWEEN_SENDS = 2.0
SECONDS_AFTER_FAILURE = 15.0
LAST_ATTEMPTS = 2

Orders = queue.SimpleQueue[dict[str, Any] | None]
_client = cache(open_client)


class _Delivery:
    """One run's journal, in which the process that gave the order writes from byte `start`."""

    def __init__(self, uri: str, folder: Path, start: int) -> None:
        self._uri, self.folder, self._start = uri, folder, start
        self._upload: Upload | None = None

    def attempt(self, status: str | None = None) -> str | None:
        """Send what is new; returns what went wrong, if anything did."""
        try:
            self._upload = self._upload or Upload(_client(self._uri), self._uri, self.folder)
            self._upload.send()
            if status and not self._journal_has_later_status():
                self._upload.set_status(status)
        except Exception as error:
            return brief_problem(error, self._uri)
        return None

    def _journal_has_later_status(self) -> bool:
        """A run killed outright or out of disk cannot write its end; its resumption overrules."""
        events = parse_events(self.folder, whole_lines(self.folder, self._start))
        return any("status" in event for event in events)


def _deliver(delivery: _Delivery, orders: Orders) -> str | None:
    """Follow one journal until the run ends. If the orders just stop, it was killed outright."""
    with (delivery.folder / JOURNAL_FILE).open("ab") as journal:
        # The courier of a killed run may still be at work when the run is resumed.
        lock(journal)
        pause = 0.0
        while True:
            try:
                order = orders.get(timeout=pause)
                break
            except queue.Empty:
                pause = SECONDS_AFTER_FAILURE if delivery.attempt() else SECONDS_BETWEEN_SENDS
        for attempt in range(LAST_ATTEMPTS):
            time.sleep(attempt)
            if not (problem := delivery.attempt(order["finish"] if order else "FAILED")):
                break
    if order is None:
        os._exit(0)
    return problem


def main() -> None:
    collect_less()
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)  # SLURM signals every process of a job
    answers, sys.stdout = sys.stdout, sys.stderr
    orders: Orders = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            orders.put(json.loads(line))
        orders.put(None)

    threading.Thread(target=listen, daemon=True).start()
    while order := orders.get():
        problem = _deliver(_Delivery(order["uri"], Path(order["follow"]), order["start"]), orders)
        print(json.dumps(problem), file=answers, flush=True)
    os._exit(0)


if __name__ == "__main__":
    main()
