"""The MPI communicator.

Every exchange opens with a roll call. A rank that has failed answers its next roll call with
that news instead, so no rank is left waiting and all of them can go on to a sweep's next job.
Each answer also says what the rank is about to exchange, so ranks that have parted ways end with
an error and do not hang. A few numbers travel with it, so a stage of a pass waits once, not twice.
"""

import hashlib
import math
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from functools import lru_cache
from itertools import chain

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError
from headrace.parallel.communicator import Communicator, Result
from headrace.parallel.hosts import watch_hosts
from headrace.parallel.shares import Shares
from headrace.parallel.waiting import Waiter

CARRIED_BY_ALL_RANKS = 1024
FEWEST_CARRIED = 16
SECONDS_PER_ROUND = 0.4
MOST_UNITS_PER_ROUND = 64  # their results are all in memory at once
_PURPOSE, _REPORT, _CARRIED = range(3)  # the columns of an answer to a roll call


class _Exchange(IntEnum):
    FAILURE = 0
    END = 1
    COMPLETE = 2
    MAXIMUM = 3
    BROADCAST = 4
    COMPARE = 5
    MAP = 6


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
        watch_hosts(self._world)
        self._shares, self._waiter = Shares(self.rank, self.size), Waiter()
        self._room = room_in_roll_call(self.size)
        self._answer = np.zeros(_CARRIED + self._room)
        self._answers = np.zeros((self.size, len(self._answer)))
        self._purposes, self._reports = self._answers.T[:_CARRIED]
        self._buffers = [[part, MPI.DOUBLE] for part in (self._answer, self._answers)]
        self._shared_error: BaseException | None = None

    def share(self, units: int) -> range:
        return self._shares.begin_step(units, self._reports)

    def complete(self, rows: Floats, starts: Sequence[int] | None = None) -> None:
        starts = range(len(rows) + 1) if starts is None else starts
        width = rows.size // len(rows)
        ends = tuple([starts[unit] * width for unit in self._shares.ends(len(starts) - 1)])
        places = _places_in_answers(ends, self._room)
        if places is None:
            self._roll_call(_Exchange.COMPLETE, rows.size)
            layout = [rows, np.diff(ends), ends[:-1], self._mpi.DOUBLE]
            self._waiter.wait(self._world.Iallgatherv(self._mpi.IN_PLACE, layout))
            return
        numbers = rows.reshape(-1)
        own = numbers[ends[self.rank] : ends[self.rank + 1]]
        self._answer[_CARRIED : _CARRIED + len(own)] = own
        self._roll_call(_Exchange.COMPLETE, rows.size)
        numbers[:] = self._answers.take(places)

    def maximum(self, values: Floats) -> None:
        if values.size > self._room:
            self._roll_call(_Exchange.MAXIMUM, values.size)
            self._waiter.wait(self._world.Iallreduce(self._mpi.IN_PLACE, values, self._mpi.MAX))
            return
        places = slice(_CARRIED, _CARRIED + values.size)
        self._answer[places] = values.ravel()
        self._roll_call(_Exchange.MAXIMUM, values.size)
        values[:] = self._answers[:, places].max(axis=0).reshape(values.shape)

    def broadcast(self, value: Result) -> Result:
        self._roll_call(_Exchange.BROADCAST)
        return self._large.bcast(value)

    def is_same(self, value: object) -> bool:
        digest = hashlib.sha256(pickle.dumps(value, pickle.HIGHEST_PROTOCOL)).digest()
        self._answer[_CARRIED] = own = int.from_bytes(digest[:6])
        self._roll_call(_Exchange.COMPARE)
        return not np.count_nonzero(self._answers[:, _CARRIED] != own)

    def map(
        self, work: Callable[[int], Result], units: int, to_all: bool = True
    ) -> Iterator[Result]:
        """In rounds, as every exchange waits for the slowest rank. Short units are taken several
        at a time, and a rank that was faster in one round gets more of the next."""
        first, counts = 0, np.ones(self.size, int)
        exchange = self._world.allgather if to_all else self._world.gather
        while first < units:
            ends = np.append(0, counts.cumsum())
            ends = first + np.ceil(ends * min(units - first, ends[-1]) / ends[-1]).astype(int)
            started = time.perf_counter()
            own = [work(unit) for unit in range(ends[self.rank], ends[self.rank + 1])]
            self._answer[_CARRIED] = time.perf_counter() - started
            self._roll_call(_Exchange.MAP, units)
            seconds = self._answers[:, _CARRIED].copy()
            yield from chain.from_iterable(exchange(own) or [])
            wanted = counts * SECONDS_PER_ROUND / seconds.clip(SECONDS_PER_ROUND / 4)
            wanted *= min(1, MOST_UNITS_PER_ROUND / math.fsum(wanted))
            first, counts = ends[-1], wanted.round().clip(1).astype(int)

    def poll(self) -> None:
        if self._world.Iprobe():
            raise _PeerFailed

    @contextmanager
    def shared_failures(self) -> Iterator[None]:
        try:
            yield
            self._roll_call(_Exchange.END)
        except BaseException as error:
            if error is not self._shared_error:
                self._roll_call(_Exchange.FAILURE, error=error)
            raise

    def _roll_call(
        self, exchange: _Exchange, size: int = 0, error: BaseException | None = None
    ) -> None:
        """Return if every rank is well and has come for the same; otherwise raise on all."""
        own = None if isinstance(error, _PeerFailed) else error
        others = [rank for rank in range(self.size) if rank != self.rank] if own else []
        notices = [self._world.isend(None, rank) for rank in others]
        self._shares.end_step(self._waiter.seconds_at_work)
        self._answer[_PURPOSE] = purpose = size * len(_Exchange) + exchange
        self._answer[_REPORT] = self._shares.report
        self._waiter.wait(self._world.Iallgather(*self._buffers))
        if error is None and not np.count_nonzero(self._purposes != purpose):
            return
        self._shares = Shares(self.rank, self.size)  # the ranks may have counted other steps
        errors = self._world.allgather(own and _portable(own, self.rank))
        for rank, failure in enumerate(errors):
            if failure is not None and rank != self.rank:
                self._world.recv(source=rank)
        self._mpi.Request.waitall(notices)
        first = next((failure for failure in errors if failure is not None), None)
        self._shared_error = own or first or _out_of_step(self._purposes)
        raise self._shared_error from None


def room_in_roll_call(ranks: int) -> int:
    """The numbers that each rank's answer can carry."""
    return max(CARRIED_BY_ALL_RANKS // ranks, FEWEST_CARRIED)


@lru_cache(maxsize=256)
def _places_in_answers(ends: tuple[int, ...], room: int) -> Integers | None:
    """Those of the numbers that rank r has from ``ends[r]`` on; None if some do not fit."""
    counts = np.diff(ends)
    return (
        None
        if counts.max() > room
        else _CARRIED + np.flatnonzero(np.arange(_CARRIED + room) < counts[:, None])
    )


def _out_of_step(purposes: Floats) -> RuntimeError:
    other = int(np.flatnonzero(purposes != purposes[0])[0])
    calls = [divmod(int(purposes[rank]), len(_Exchange)) for rank in (0, other)]
    first, second = (f"{_Exchange(kind).name.lower()} ({size})" for size, kind in calls)
    return RuntimeError(
        f"the ranks are out of step: rank 0 came to the exchange {first}, and rank {other} to "
        f"{second}. Every rank needs the same program and data, and must make the same calls"
    )


def _portable(error: BaseException, rank: int) -> BaseException:
    """A copy that survives the trip to other ranks, with a note of where it arose."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"On rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__))}")
    return copy
