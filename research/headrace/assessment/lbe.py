"""A lower bound on the true optimum from independent trees: LBE (de Queiroz 2011, 4.2)."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from headrace.sampling.branches import BranchSchedule
from headrace.sampling.streams import Stream
from headrace.sddp.records import Iteration
from headrace.sddp.stopping import IterationLimit
from headrace.sddp.training import Training

SLOWEST_DECAY = 0.8


class TreeBound(NamedTuple):
    """SDDP's bound on one tree in the minimising sense, and a guess at what it has yet to gain."""

    bound: float
    remaining: float
    seconds: float
    lp_solves: int
    handovers: int


def tree_bounds(
    training: Training,
    indices: Sequence[int],
    branches: BranchSchedule,
    iterations: int,
    stream: Stream,
    heartbeat: Callable[[], None],
) -> Iterator[TreeBound]:
    """Solve new trees, a whole tree to a rank, by the method that `training` used."""
    algorithm = replace(training.algorithm, stopping=IterationLimit(iterations), watch=())
    communicator = training.communicator

    def watch(record: Iteration) -> None:
        communicator.poll()
        heartbeat()

    def solve(unit: int) -> TreeBound:
        started, own = time.perf_counter(), stream.child("lbe", indices[unit])
        run = Training(training.tree.resample(own, branches), algorithm, own).run([watch])
        seconds, bound = time.perf_counter() - started, run.history[-1].bound
        return TreeBound(bound, remaining_gain(run.history), seconds, run.lp_solves, run.handovers)

    return communicator.map(solve, len(indices))


def remaining_gain(history: Sequence[Iteration]) -> float:
    """Extrapolate the bound, as if each doubling of the iterations gained a fixed part of what
    the doubling before it did. It guides effort and enters no interval."""
    quarter, half, whole = (history[max(len(history) // n, 1) - 1].bound for n in (4, 2, 1))
    earlier, later = half - quarter, whole - half
    decay = min(later / earlier, SLOWEST_DECAY) if earlier > 0 else SLOWEST_DECAY
    return later * decay / (1 - decay)
