"""A lower bound on the true optimum from independent trees: LBE (de Queiroz 2011, 4.2)."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from headrace.assessment.effort import FOLLOW_UP_SHARE, Effort
from headrace.parallel.communicator import Communicator, Serial
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.records import Iteration
from headrace.sddp.strategies.schedules import Forward, Phases
from headrace.sddp.strategies.stopping import AnyOf, IterationLimit, TimeLimit
from headrace.sddp.training import Training

SLOWEST_DECAY = 0.8
# What four times the guided paths gain, as a share of what the fourfold step before gained.
# It is 0.4 to 0.5 on the hydro cases, and less where the bound converges sooner.
GUIDED_DECAY = 0.4


class TreeBound(NamedTuple):
    """SDDP's bound on one tree in the minimising sense, and a guess at what it has yet to gain."""

    bound: float
    remaining: float
    seconds: float
    lp_solves: int
    handovers: int


def lbe_tree(training: Training, effort: Effort, stream: Stream, index: int) -> ScenarioTree:
    return training.tree.resample(stream.child("lbe", index), effort.tree_branches(training))


def tree_bounds(
    training: Training,
    indices: Sequence[int],
    effort: Effort,
    stream: Stream,
    heartbeat: Callable[[], None],
) -> Iterator[TreeBound]:
    """Solve new trees, a whole tree to a rank: guided, or by the method that `training` used."""
    limit = IterationLimit(effort.tree_iterations(training))
    algorithm = replace(training.algorithm, stopping=limit, watch=())
    communicator = training.communicator

    def watch() -> None:
        communicator.poll()
        heartbeat()

    def solve(unit: int) -> TreeBound:
        started, own = time.perf_counter(), stream.child("lbe", indices[unit])
        tree = lbe_tree(training, effort, stream, indices[unit])
        if effort.guided_paths:
            found = guided_bound(training, tree, effort, own, Serial(), watch)
            if indices[unit]:
                return found
            # A guided run's history hides what more paths would gain; a smaller run shows it.
            smaller = guided_bound(training, tree, quartered(effort), own, Serial(), watch)
            remaining = (found.bound - smaller.bound) * GUIDED_DECAY / (1 - GUIDED_DECAY)
            return found._replace(remaining=remaining)
        run = Training(tree, algorithm, own).run([lambda _: watch()])
        seconds, bound = time.perf_counter() - started, run.history[-1].bound
        return TreeBound(bound, remaining_gain(run.history), seconds, run.lp_solves, run.handovers)

    return communicator.map(solve, len(indices))


def guided_bound(
    training: Training,
    tree: ScenarioTree,
    effort: Effort,
    stream: Stream,
    communicator: Communicator,
    heartbeat: Callable[[], None],
    seconds: float = sys.float_info.max,
) -> TreeBound:
    """One large iteration at the states that the trained policy visits, then small ordinary ones.

    Every cut of the large one rests on all the cuts of the stage after it, where in ordinary
    training most cuts rest on few. The small ones, which `seconds` can cut short, mend the places
    where this tree's own optimum goes and the policy does not.
    """
    assert effort.guided_paths
    started, iterations = time.perf_counter(), effort.tree_iterations(training)
    paths = math.ceil(FOLLOW_UP_SHARE * effort.guided_paths / iterations)
    forward = Forward(Phases([[1, effort.guided_paths], [2, paths]]))
    stopping = AnyOf(IterationLimit(1 + iterations), TimeLimit(max(seconds, 1e-9)))
    solver, integer_cuts = training.algorithm.solver, training.algorithm.integer_cuts
    algorithm = Algorithm(stopping, forward=forward, solver=solver, integer_cuts=integer_cuts)
    run = Training(tree, algorithm, stream, communicator)
    run.guide_by(training.policy)
    last = run.run([lambda _: heartbeat()]).history[-1]
    return TreeBound(last.bound, 0.0, time.perf_counter() - started, last.lp_solves, last.handovers)


def quartered(effort: Effort) -> Effort:
    assert effort.guided_paths
    return replace(effort, guided_paths=math.ceil(effort.guided_paths / 4))


def remaining_gain(history: Sequence[Iteration]) -> float:
    """Extrapolate the bound, as if each doubling of the iterations gained a fixed part of what
    the doubling before it did. It guides effort and enters no interval."""
    quarter, half, whole = (history[max(len(history) // n, 1) - 1].bound for n in (4, 2, 1))
    earlier, later = half - quarter, whole - half
    decay = min(later / earlier, SLOWEST_DECAY) if earlier > 0 else SLOWEST_DECAY
    return later * decay / (1 - decay)
