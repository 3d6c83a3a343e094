"""A lower bound on the true optimum from independent trees: LBE (de Queiroz 2011, 4.2)."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from headrace.assessment.control_variate import controlled_costs
from headrace.assessment.effort import Effort
from headrace.assessment.monitor import Monitor
from headrace.parallel.communicator import Communicator, Serial
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.records import Iteration
from headrace.sddp.strategies.schedules import Forward, Phases
from headrace.sddp.strategies.stopping import AnyOf, IterationLimit, TimeLimit
from headrace.sddp.training import Training

# The paths of the ordinary iterations after a guided one, as a share of that one's.
FOLLOW_UP_SHARE = 0.25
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


@dataclass(frozen=True)
class LbeTrees:
    """The trees that `effort` asks for, as `stream` draws them, and the work on them."""

    training: Training
    effort: Effort
    stream: Stream
    monitor: Monitor = field(default_factory=Monitor)
    started: float = field(default_factory=lambda: time.perf_counter())

    @property
    def branches(self) -> BranchSchedule:
        return self.effort.branches or self.training.tree.branches

    @property
    def iterations(self) -> int:
        """The ordinary iterations on each tree. After a guided one, as many as each has paths."""
        if self.effort.iterations or not self.effort.guided_paths:
            return self.effort.iterations or len(self.training.history)
        return math.ceil(math.sqrt(FOLLOW_UP_SHARE * self.effort.guided_paths))

    def tree(self, index: int) -> ScenarioTree:
        return self.training.tree.resample(self.stream.child("lbe", index), self.branches)

    def guided_by(self, paths: int | None) -> "LbeTrees":
        return replace(self, effort=replace(self.effort, guided_paths=paths))

    def quartered(self) -> "LbeTrees":
        assert self.effort.guided_paths
        return self.guided_by(math.ceil(self.effort.guided_paths / 4))

    def policy_costs(self) -> list[Estimate]:
        """The policy's cost on each tree, on paths of its own, in the minimising sense."""
        training, control, monitor, estimates = self.training, self.effort.control, self.monitor, []
        assert control
        for index in range(0 if training.tree.is_exact else self.effort.trees):
            costs = controlled_costs(
                training.policy,
                control,
                self.stream.child("mrp", index),
                self.tree(index),
                training.communicator,
                lambda _: monitor.heartbeat(),
            )
            estimates.append(costs.estimate)
            monitor.on_progress("The policy's cost on trees", index + 1, self.effort.trees)
        return estimates

    def bounds(self) -> list[TreeBound]:
        """Solve those that are not finished, a whole tree to a rank."""
        training, monitor, finished = self.training, self.monitor, self.monitor.finished_trees
        if training.tree.is_exact:
            history = training.history
            return [TreeBound(history[-1].bound, remaining_gain(history), 0.0, 0, 0)]
        sizes = [self.branches.branches(stage) for stage in range(1, training.tree.length + 1)]
        kind = f"{self.stream.key} {sizes} {self.iterations}"
        if self.effort.guided_paths:
            kind += f" guided {self.effort.guided_paths} by {len(training.history)}"
        keys = [f"{kind} {tree}" for tree in range(self.effort.trees)]
        missing = [tree for tree, key in enumerate(keys) if key not in finished]
        results = training.communicator.map(lambda unit: self._bound(missing[unit]), len(missing))
        monitor.on_progress("LBE trees", len(keys) - len(missing), len(keys))
        for done, (tree, result) in enumerate(zip(missing, results, strict=True), 1):
            finished[keys[tree]] = result
            monitor.on_tree()
            monitor.on_progress("LBE trees", len(keys) - len(missing) + done, len(keys))
        return [finished[key] for key in keys]

    def _bound(self, index: int) -> TreeBound:
        """Guided, or by the method that the policy was trained with."""
        started = time.perf_counter()
        tree, own = self.tree(index), self.stream.child("lbe", index)
        if not self.effort.guided_paths:
            limit = IterationLimit(self.iterations)
            run = Training(tree, replace(self.training.algorithm, stopping=limit, watch=()), own)
            return self._solved(run, started)._replace(remaining=remaining_gain(run.history))
        found = self.guided_bound(tree, own, Serial())
        if index:
            return found
        # A guided run's history hides what more paths would gain; a smaller run shows it.
        gain = found.bound - self.quartered().guided_bound(tree, own, Serial()).bound
        return found._replace(remaining=gain * GUIDED_DECAY / (1 - GUIDED_DECAY))

    def guided_bound(
        self,
        tree: ScenarioTree,
        stream: Stream,
        communicator: Communicator,
        seconds: float = sys.float_info.max,
    ) -> TreeBound:
        """One large iteration at the states that the policy visits, then small ordinary ones.

        Every cut of the large one rests on all the cuts of the stage after it, where in ordinary
        training most cuts rest on few. The small ones, which `seconds` can cut short, mend the
        places where this tree's own optimum goes and the policy does not.
        """
        started, guided_paths = time.perf_counter(), self.effort.guided_paths
        assert guided_paths
        paths = math.ceil(FOLLOW_UP_SHARE * guided_paths / self.iterations)
        algorithm = Algorithm(
            AnyOf(IterationLimit(1 + self.iterations), TimeLimit(max(seconds, 1e-9))),
            forward=Forward(Phases([[1, guided_paths], [2, paths]])),
            solver=self.training.algorithm.solver,
            integer_cuts=self.training.algorithm.integer_cuts,
            trials=self.training.algorithm.trials,
        )
        run = Training(tree, algorithm, stream, communicator)
        run.guide_by(self.training.policy)
        return self._solved(run, started)

    def _solved(self, run: Training, started: float) -> TreeBound:
        def watch(_: Iteration) -> None:
            if run.communicator is not self.training.communicator:
                self.training.communicator.poll()
            self.monitor.heartbeat()

        last = run.run([watch]).history[-1]
        seconds = time.perf_counter() - started
        return TreeBound(last.bound, 0.0, seconds, last.lp_solves, last.handovers)


def path_variance(costs: Sequence[Estimate]) -> float:
    """The part of the variance between trees that their paths cause."""
    return float(np.mean([cost.standard_error**2 for cost in costs]))


def remaining_gain(history: Sequence[Iteration]) -> float:
    """Extrapolate the bound, as if each doubling of the iterations gained a fixed part of what
    the doubling before it did. It guides effort and enters no interval."""
    quarter, half, whole = (history[max(len(history) // n, 1) - 1].bound for n in (4, 2, 1))
    earlier, later = half - quarter, whole - half
    decay = min(later / earlier, SLOWEST_DECAY) if earlier > 0 else SLOWEST_DECAY
    return later * decay / (1 - decay)
