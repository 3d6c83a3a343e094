"""The SDDP loop."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.lp.floors import future_floors
from headrace.model.expansion import expand_state
from headrace.parallel.communicator import Communicator
from headrace.policy.first_stages import mean_outputs, opening_policy
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.points import LatinHypercube
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.audit import working_floors
from headrace.sddp.passes.approximation import Approximation
from headrace.sddp.passes.backward import BackwardPass
from headrace.sddp.passes.forward import ForwardPass
from headrace.sddp.records import BEFORE_START, Iteration, Trial
from headrace.sddp.referee import Referee
from headrace.sddp.state import TrainingState, copied
from headrace.sddp.strategies.risk.nested import NestedRisk
from headrace.sddp.trials.protocol import Checked, TrialPoints
from headrace.sddp.trials.rarities import Rarities
from headrace.sddp.trials.search import Passes, Search
from headrace.sddp.trials.visited import Visited, Weighted


class Loop:
    """Iterates on one tree. `trials` is the algorithm's strategy, which a prelude may wrap."""

    def __init__(
        self, tree: ScenarioTree, algorithm: Algorithm, stream: Stream, communicator: Communicator
    ) -> None:
        self._algorithm, self._stream, self._communicator = algorithm, stream, communicator
        self.forward = algorithm.forward
        self._source = tree.in_step().source
        risk, floors = NestedRisk(algorithm.risk, tree), future_floors(tree)
        risk.check()
        self.approximation = approximation = Approximation(
            expand_state(tree) if algorithm.dependence == "expansion" else tree,
            working_floors(tree, floors),
            risk,
            algorithm.cuts,
            algorithm.solver,
            communicator,
        )
        forward = ForwardPass(approximation, algorithm.units or 1)
        backward = BackwardPass(approximation, algorithm.integer_cuts, algorithm.units or 1)
        rarities = Rarities(approximation.tree, communicator)
        self._passes = Passes(tree, approximation, forward, backward, rarities)
        self._check = Checked(algorithm.trials, tree)
        # Visited states come from our own solvers, and checking them would slow small stages.
        self._is_visited = type(algorithm.trials) is Visited
        self.trials: TrialPoints = algorithm.trials if self._is_visited else self._check
        if algorithm.forward.weighted:
            self.trials = Weighted(self.trials)
        self.history: list[Iteration] = []
        self.referee = Referee(
            algorithm.stopping,
            algorithm.watch,
            self.history,
            self._costs_on,
            self._outputs_on,
            communicator,
        )
        self.take_up(TrainingState(floors))

    def iterate(self) -> Iteration:
        """One iteration of SDDP. Its record is returned with the trial points."""
        started, number = time.perf_counter(), len(self.history) + 1
        backward = self._passes.backward
        search = Search(self._passes, self.forward, self._stream, number, self._memory)
        made, trials = 0, []

        for trial in self._chosen(search):  # by default, a forward pass
            made += backward.add_cuts(self._check.family(trial.stage), trial.points, number)
            trials.append(trial)
        search.forward_cost()  # if its paths are run only now, cut removal must know what they use
        bound = backward.lower_bound(number)
        self.approximation.compare_cuts()
        self.approximation.remove_cuts(number)

        self._check.memory(self._memory)
        self.history.append(self._communicator.agreed(self._record(bound, made, search, started)))
        self.referee.judge()
        return replace(self.history[-1], trials=tuple(trials))

    def state(self) -> TrainingState:
        feasibility = self.approximation.solvers.feasibility
        return TrainingState(
            self._floors,
            self.approximation.contents(),
            {node: rows for node, rows in enumerate(feasibility) if len(rows)},
            tuple(self.history),
            self.referee.memory_before,
            copied(self._memory),
        )

    def take_up(self, state: TrainingState) -> None:
        """A start, a warm start, a restore and a rollback are all this."""
        approximation, solvers = self.approximation, self.approximation.solvers
        own = enumerate(solvers.feasibility)
        approximation.fill(state.cuts, [state.feasibility.get(at, rows[:0]) for at, rows in own])
        sign, is_neutral = self._passes.tree.sign, approximation.risk.is_neutral
        self.history[:] = (replace(at, sign=sign, is_neutral=is_neutral) for at in state.history)
        self._floors, self._memory = state.floors, copied(state.trials_memory)
        solvers.take_counts()
        self.referee.judge_again(state.rules_memory)

    def _chosen(self, search: Search) -> Iterator[Trial]:
        """Rank 0's choice. Visited states have been exchanged, and so are the same already."""
        own = (Trial(stage, np.asarray(points)) for stage, points in self.trials.choose(search))
        if self._is_visited:
            return own
        return iter(lambda: self._communicator.agreed(next(own, None)), None)

    def _record(self, bound: float, made: int, search: Search, started: float) -> Iteration:
        own, paths, is_present_policy = search.forward_cost()
        work = np.zeros((self._communicator.size, 4))
        counts = self.approximation.solvers.take_counts()
        work[self._communicator.rank] = *counts, time.perf_counter() - started
        self._communicator.complete(work)
        forward, window = own, self.forward.window
        if own.samples == 1:
            earlier = [record.path_mean for record in self.history[1 - window :]]
            forward = Estimate.of(np.array([*earlier, own.mean]))
        last = self.history[-1] if self.history else BEFORE_START
        return Iteration(
            number=last.number + 1,
            bound=max(bound, last.bound),  # removing cuts can lower it; the old one still holds
            path_mean=own.mean,
            forward=forward,
            # Guided paths tell the cost of another policy, on which no rule may stop this one.
            is_settled=(own.samples > 1 or forward.samples == window) and is_present_policy,
            paths=paths,
            cuts=self.approximation.cut_count,
            cuts_made=last.cuts_made + made,
            lp_solves=last.lp_solves + int(work[:, 0].sum()),
            handovers=last.handovers + int(work[:, 1].sum()),
            seconds=last.seconds + float(work[:, 3].max()),
            cpu_seconds=last.cpu_seconds + float(work[:, 3].sum()),
            weak_cuts=last.weak_cuts + int(work[:, 2].sum()),
            sign=self._passes.tree.sign,
            is_neutral=self.approximation.risk.is_neutral,
        )

    def _costs_on(self, count: int) -> Floats:
        """The present policy's, on paths that are the same in every iteration."""
        paths = SampledPaths(count, self._stream.child("reference")).for_training()
        return self._passes.forward.costs(paths)

    def _outputs_on(self, family: str, stages: int | None, count: int) -> pd.DataFrame:
        """Every rank runs a copy of the policy, so that the training notices nothing of it."""
        problem, approximation = self._source, self.approximation
        if stages is None or not problem.graph.is_cyclic:
            stages = min(stages or problem.length, problem.length)
        cuts = approximation.pools, approximation.solvers.feasibility
        policy = opening_policy(problem, *cuts, self._algorithm.solver, stages)
        paths = SampledPaths(count, self._stream.child("outputs"), LatinHypercube(), stages=stages)
        return mean_outputs(policy, family, paths)
