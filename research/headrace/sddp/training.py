"""A training: the loop under its observers, and what it has found."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_count, require_type
from headrace.lp.mip.switches import check_switches
from headrace.model.identity import Identity, identify
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator
from headrace.parallel.given import given_or_serial
from headrace.policy.policy import FilePath, Policy, as_stored
from headrace.policy.stored import Origin, StoredPolicy
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.audit import Auditor
from headrace.sddp.common_tree import common_tree
from headrace.sddp.loop import Loop
from headrace.sddp.observers import Observer, checked_observers, observing
from headrace.sddp.records import Iteration, Progress
from headrace.sddp.state import TrainingState
from headrace.sddp.strategies.risk.nested import NestedRisk
from headrace.sddp.strategies.stopping import AnyOf, IterationLimit, Stopping
from headrace.sddp.trials.visited import Guided
from headrace.sddp.warm_start import WarmStart, start_warm


class Training:
    """SDDP on one scenario tree: its cuts, its history, and the means to go on.

    `train` makes one and runs it, and explains the parameters.

    Attributes
    ----------
    tree, algorithm
        What it trains on, and how.
    history : list of Iteration
        The record of each iteration.
    warm_start
        What was used of the policy that it was given to start from, if any.
    observers : list of callable
        Those that every `run` calls, beside its own.
    """

    def __init__(
        self,
        tree: ScenarioTree,
        algorithm: Algorithm,
        stream: Stream,
        communicator: Communicator | None = None,
        warm_start: Policy | StoredPolicy | FilePath | None = None,
    ) -> None:
        require_type("tree", tree, ScenarioTree, "a tree from sample_tree")
        what = "an Algorithm, such as Algorithm(IterationLimit(100))"
        require_type("algorithm", algorithm, Algorithm, what)
        algorithm = algorithm.suited_to(tree)
        algorithm.check_problem(tree)
        check_switches(tree)
        self.communicator = given_or_serial(communicator)
        with self.communicator.shared_failures():
            tree = common_tree(tree, self.communicator)
        self.tree, self.algorithm, self.stream = tree.in_step(), algorithm, stream
        self._loop = Loop(tree, algorithm, stream, self.communicator)
        self._policy: Policy | None = None
        self.history = self._loop.history
        self.observers: list[Observer] = []
        self.warm_start: WarmStart | None = None
        if warm_start is not None:
            old = as_stored("warm_start", warm_start)
            self.warm_start = start_warm(self._loop, old, self.tree, stream)

    def __repr__(self) -> str:
        if not self.history:
            return f"<Training: {self.tree.horizon}, no iterations yet>"
        state = f"stopped by {self.stop_reason}" if self.stop_reason else "not finished"
        return f"<Training: {self.tree.horizon}, iteration {self.history[-1].summary}, {state}>"

    def run(
        self,
        observers: Iterable[Observer] = (),
        *,
        iterations: int | None = None,
        stopping: Stopping | None = None,
    ) -> "Training":
        """Iterate until the algorithm's stopping rule fires, and return this training.

        The numbers are those of a training that never paused.

        Parameters
        ----------
        observers : iterable of callable
            Called with each `Iteration`. They may raise to break off.
        iterations : int, optional
        stopping : stopping rule, optional
            In place of the algorithm's rule, stop after so many more iterations or by this rule,
            whichever is first. If the call is broken off, a plain ``run()`` finishes it first.
        """
        referee, given = self._loop.referee, [] if stopping is None else [stopping]
        if iterations is not None:
            require_count("iterations", iterations)
            given.append(IterationLimit(len(self.history) + iterations))
        rules = [referee.stopping] * (referee.reason is None) + [self.algorithm.stopping]
        if given:
            rules = [AnyOf(*given) if len(given) > 1 else given[0]]
            replace(self.algorithm, stopping=rules[0])  # refuses a rule that does not suit it
        self._loop.forward = self.algorithm.forward  # a program may have set another algorithm
        own = [each for each in checked_observers(observers) if each not in self.observers]
        auditor = Auditor(self._loop.approximation, self.history, self.stream)
        with one_blas_thread(), observing(self, [*self.observers, *own, auditor]) as observe:
            for rule in rules:
                if rule is not referee.stopping:
                    referee.stop_by(rule)
                while referee.reason is None:
                    observe(self._iterate())
        return self

    def _iterate(self) -> Iteration:
        """After Ctrl-C or an error, go back to where the last iteration ended."""
        before, self._policy = self.state, None
        try:
            with self.communicator.shared_failures():  # going back takes all ranks
                return self._loop.iterate()
        except BaseException:
            self.state = before
            raise

    @property
    def state(self) -> TrainingState:
        """What it has learnt. Set it to that of a training on the same tree to go on from there."""
        return self._loop.state()

    @state.setter
    def state(self, state: TrainingState) -> None:
        self._loop.take_up(state)
        self._policy = None

    def snapshot(self) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
        """`state` as plain records and arrays."""
        return self.state.to_plain()

    def restore(self, records: list[dict[str, Any]], arrays: dict[str, Floats]) -> None:
        """Set `state` from a `snapshot`."""
        self.state = self.state.replaced_by(records, arrays)

    def guide_by(self, policy: Policy) -> None:
        """Let a policy of the same true problem choose the next iteration's trial points."""
        self._loop.trials = Guided(policy, self._loop.trials, len(self.history) + 1)

    @property
    def risk(self) -> NestedRisk:
        """The algorithm's risk measure, on this tree."""
        return self._loop.approximation.risk

    @cached_property
    def identity(self) -> Identity:
        """What its cuts are valid for: the tree under the risk measure."""
        return identify(self.tree, self.risk.weighing)

    @property
    def policy(self) -> Policy:
        """A copy of the present cuts, as a policy for the true problem."""
        if self._policy is None:
            approximation = self._loop.approximation
            self._policy = Policy(
                self.tree.source,
                [pool.rows for pool in approximation.pools],
                [pool.floor for pool in approximation.pools],
                self.algorithm.solver,
                approximation.solvers.feasibility,
                Origin(self.identity, self.state.floors.tolist(), self.risk.is_neutral),
            )
        return self._policy

    @property
    def _latest(self) -> Iteration:
        require(self.history, "this training has not finished an iteration: call its run()")
        return self.history[-1]

    @property
    def bound(self) -> float:
        """The bound on the tree's optimum: from below if the model minimises, else from above."""
        return self.tree.sign * self._latest.bound

    @property
    def stop_reason(self) -> str | None:
        """The names of the rules that stopped it, joined by "+"."""
        return self._loop.referee.reason

    @property
    def progress(self) -> Progress:
        """What the stopping rules see of it."""
        return self._loop.referee.progress

    @property
    def lp_solves(self) -> int:
        """The LPs that were solved so far."""
        return self._latest.lp_solves

    @property
    def handovers(self) -> int:
        """Those of them that the compiled solver left to HiGHS."""
        return self._latest.handovers

    @property
    def weak_cuts(self) -> int:
        """Those of them whose duals gave a valid bound, but not provably the best one."""
        return self._latest.weak_cuts

    @property
    def feasibility_cuts(self) -> int:
        """The number of feasibility cuts in all stages."""
        return sum(map(len, self._loop.approximation.solvers.feasibility))

    @property
    def compiled_stages(self) -> int:
        """The number of stages that the compiled solver takes."""
        return self._loop.approximation.solvers.solvers.compiled_stages

    @property
    def first_fired(self) -> dict[str, int]:
        """For each stopping or watched rule that has fired, the iteration where it first did."""
        return {name: record.number for record in reversed(self.history) for name in record.fired}

    @property
    def iterations(self) -> pd.DataFrame:
        """One row per iteration."""
        return pd.DataFrame(
            {"iteration": record.number, **record.metrics(), "fired": "+".join(record.fired)}
            for record in self.history
        )
