"""The MPI communicator.

Every exchange opens with a roll call. A rank that has failed answers its next roll call with
that news instead, so no rank is left waiting and all of them can go on to a sweep's next job.
A few numbers travel with the roll call itself, so a stage of a pass waits once, not twice.
"""

import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError
from headrace.parallel.communicator import Communicator, Result

BUSY_POLLS = 20_000
CARRIED_BY_ROLL_CALL = 127
SECONDS_PER_ROUND = 0.4
MOST_UNITS_PER_ROUND = 64  # their results are all in memory at once


class _PeerFailed(Exception):
    """Another rank has sent word of a failure, whose details come at the next roll call."""


class Mpi(Communicator):
    """All the processes that the launcher started."""

    def __init__(self) -> None:
        try:
            from mpi4py import MPI  # starts MPI, which a serial run must not need
            from mpi4py.util import pkl5
        except (ImportError, RuntimeError) as error:
            raise InputError(
                "no MPI library was found: load your cluster's, or install the mpich package"
            ) from error
        self._mpi, self._world = MPI, MPI.COMM_WORLD.Dup()
        self._large = pkl5.Intracomm(self._world)  # for messages above MPI 3's limit of 2 GiB
        self.rank, self.size = self._world.rank, self._world.size
        # An answer to a roll call is a failure flag, then the numbers that it carries.
        self._answer = np.zeros(1 + CARRIED_BY_ROLL_CALL)
        self._answers = np.zeros((self.size, len(self._answer)))
        self._flags = self._answers[:, 0]
        self._buffers = [[part, MPI.DOUBLE] for part in (self._answer, self._answers)]
        self._shared_error: BaseException | None = None

    def complete(self, rows: Floats, starts: Sequence[int] | None = None) -> None:
        starts = range(len(rows) + 1) if starts is None else tuple(starts)
        firsts, counts = _shares(starts, rows.size // len(rows), self.size)
        if max(counts) > CARRIED_BY_ROLL_CALL:
            self._roll_call()
            layout = [rows, counts, firsts, self._mpi.DOUBLE]
            _wait(self._world.Iallgatherv(self._mpi.IN_PLACE, layout))
            return
        numbers, first, count = rows.reshape(-1), firsts[self.rank], counts[self.rank]
        self._answer[1 : 1 + count] = numbers[first : first + count]
        self._roll_call()
        for rank, count in enumerate(counts):
            if count and rank != self.rank:
                numbers[firsts[rank] : firsts[rank] + count] = self._answers[rank, 1 : 1 + count]

    def maximum(self, values: Floats) -> None:
        self._roll_call()
        _wait(self._world.Iallreduce(self._mpi.IN_PLACE, values, self._mpi.MAX))

    def broadcast(self, value: Result) -> Result:
        self._roll_call()
        return self._large.bcast(value)

    def map(
        self, work: Callable[[int], Result], units: int, to_all: bool = True
    ) -> Iterator[Result]:
        """In rounds, as every exchange waits for the slowest rank. Short units are taken several
        at a time, and a rank that was faster in one round gets more of the next."""
        first, counts, seconds = 0, np.ones(self.size, int), np.zeros(self.size)
        exchange = self._world.allgather if to_all else self._world.gather
        while first < units:
            ends = np.append(0, counts.cumsum())
            ends = first + np.ceil(ends * min(units - first, ends[-1]) / ends[-1]).astype(int)
            started = time.perf_counter()
            own = [work(unit) for unit in range(ends[self.rank], ends[self.rank + 1])]
            seconds[self.rank] = time.perf_counter() - started
            self.complete(seconds)
            yield from chain.from_iterable(exchange(own) or [])
            wanted = counts * SECONDS_PER_ROUND / seconds.clip(SECONDS_PER_ROUND / 4)
            wanted *= min(1, MOST_UNITS_PER_ROUND / wanted.sum())
            first, counts = ends[-1], wanted.round().clip(1).astype(int)

    def poll(self) -> None:
        if self._world.Iprobe():
            raise _PeerFailed

    @contextmanager
    def shared_failures(self) -> Iterator[None]:
        try:
            yield
            self._roll_call()
        except BaseException as error:
            if error is not self._shared_error:
                self._roll_call(error)
            raise

    def _roll_call(self, error: BaseException | None = None) -> None:
        """Return if every rank is well; otherwise raise the first rank's error on all."""
        own = None if isinstance(error, _PeerFailed) else error
        others = [rank for rank in range(self.size) if rank != self.rank] if own else []
        notices = [self._world.isend(None, rank) for rank in others]
        self._answer[0] = error is not None
        _wait(self._world.Iallgather(*self._buffers))
        if not np.count_nonzero(self._flags):
            return
        errors = self._world.allgather(own and _portable(own, self.rank))
        for rank, failure in enumerate(errors):
            if failure is not None and rank != self.rank:
                self._world.recv(source=rank)
        self._mpi.Request.waitall(notices)
        self._shared_error = own or next(failure for failure in errors if failure is not None)
        raise self._shared_error from None


@lru_cache(maxsize=64)
def _shares(starts: Sequence[int], width: int, ranks: int) -> tuple[list[int], list[int]]:
    """For each rank, where its numbers begin and how many they are."""
    units = len(starts) - 1
    ends = [starts[rank * units // ranks] * width for rank in range(ranks + 1)]
    return ends[:-1], [stop - start for start, stop in pairwise(ends)]


def _wait(request: Any) -> None:
    """Wait without MPI's busy loop, which starves the other ranks when cores are too few."""
    polls = 0
    while not request.Test():
        polls += 1
        if polls < BUSY_POLLS:
            os.sched_yield()
        else:
            time.sleep(0.0005)


def _portable(error: BaseException, rank: int) -> BaseException:
    """A copy that survives the trip to other ranks, with a note of where it arose."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"On rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__))}")
    return copy
