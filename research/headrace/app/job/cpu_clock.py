"""The processor time of a job's steps, which other work on the machine hardly changes."""

import time

import numpy as np

from headrace.app.job.context import Context
from headrace.app.job.outputs import Result


class CpuClock:
    def __init__(self, context: Context) -> None:
        self._communicator, self._is_resumed = context.communicator, bool(context.job.resume_from)
        self._started = time.process_time()

    def lap(self, name: str) -> Result:
        """The seconds of all ranks since the last lap. A resumed run knows only a part of them."""
        now, seconds = time.process_time(), np.zeros((self._communicator.size, 1))
        seconds[self._communicator.rank], self._started = now - self._started, now
        self._communicator.complete(seconds)
        return {} if self._is_resumed else {name: float(seconds.sum())}
