"""Wait for an exchange without MPI's busy loop, which starves others that need the core."""

import os
import time
from typing import Any

# A nap may end too late, so a rank that has a core to itself first polls for a while.
SECONDS_OF_POLLING = 0.002
SHORTEST_NAP, LONGEST_NAP = 0.0001, 0.002
NAP_SHARE = 1 / 8  # of the time waited so far
SECONDS_PER_LOOK = 0.05
LEAST_SHARE_OF_OWN_CORE = 0.8


class Waiter:
    """It tells a crowded core by the share of the clock's time that the work between waits got."""

    def __init__(self) -> None:
        self._has_own_core = False
        self._seconds = self._cpu_seconds = 0.0
        self._start_work()

    @property
    def seconds_at_work(self) -> float:
        """Since the last wait."""
        return time.perf_counter() - self._since

    def wait(self, request: Any) -> None:
        started = time.perf_counter()
        self._seconds += started - self._since
        self._cpu_seconds += time.thread_time() - self._cpu_since
        if self._seconds > SECONDS_PER_LOOK:
            self._has_own_core = self._cpu_seconds > LEAST_SHARE_OF_OWN_CORE * self._seconds
            self._seconds = self._cpu_seconds = 0.0
        polling = SECONDS_OF_POLLING if self._has_own_core else SECONDS_OF_POLLING / 100
        while not request.Test():
            if (waited := time.perf_counter() - started) > polling:
                time.sleep(min(max(NAP_SHARE * waited, SHORTEST_NAP), LONGEST_NAP))
            elif self._has_own_core:
                os.sched_yield()  # it may only seem so, with the awaited rank in line for this core
        self._start_work()

    def _start_work(self) -> None:
        self._since, self._cpu_since = time.perf_counter(), time.thread_time()
