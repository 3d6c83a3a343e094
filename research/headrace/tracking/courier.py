"""A helper process that carries journals to MLflow while runs go on.

Importing MLflow takes seconds and logging to it is slow, so neither happens in the process that
computes. One courier serves all the jobs of a process, and ends with it.
"""

import atexit
import json
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


class Courier:
    def __init__(self, uri: str) -> None:
        self._uri = uri
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "headrace.tracking.courier_main"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # MLflow's messages may quote the address, with its password
            text=True,
            start_new_session=True,  # so that Ctrl-C leaves it time to record the interruption
        )
        atexit.register(self._dismiss)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def follow(self, folder: Path, start: int) -> None:
        """Keep sending this folder's journal until `finish`. We write in it from byte `start`."""
        self._tell({"follow": str(folder), "start": start, "uri": self._uri})

    def finish(self, status: str) -> str | None:
        """Wait until all is sent; returns what went wrong, if anything did."""
        self._tell({"finish": status})
        assert self._process.stdout is not None
        answer = self._process.stdout.readline()
        return json.loads(answer) if answer else "the process that talks to MLflow has died"

    def _tell(self, message: dict[str, Any]) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            print(json.dumps(message), file=self._process.stdin, flush=True)

    def _dismiss(self) -> None:
        # Its work is done, and MLflow takes a noticeable time to shut down.
        self._process.kill()
        self._process.communicate()


_running = cache(Courier)


def courier(uri: str) -> Courier:
    if not _running(uri).is_alive:
        _running.cache_clear()
    return _running(uri)
