"""The SDDP loop."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_count, require_type
from headrace.lp.cuts import Cuts
from headrace.lp.floors import future_floors
from headrace.lp.mip.switches import check_switches
from headrace.lp.solutions import StageFailure
from headrace.model.expansion import expand_state
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator
from headrace.parallel.given import given_or_serial
from headrace.policy.policy import FilePath, Policy, as_stored
from headrace.policy.stored import Origin, StoredPolicy
from headrace.policy.walk import Stuck
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.points import LatinHypercube
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.evidence import Audit, working_floors
from headrace.sddp.observers import Observer, observing
from headrace.sddp.passes.backward import BackwardPass
from headrace.sddp.passes.forward import ForwardPass
from headrace.sddp.passes.pools import PoolContents, filled_pools, remove_cuts
from headrace.sddp.passes.tree_solvers import TreeSolvers
from headrace.sddp.records import Iteration, Progress
from headrace.sddp.signatures import future_signatures
from headrace.sddp.strategies.cut_removal import KeepAll
from headrace.sddp.strategies.stopping import (
    AnyOf,
    IterationLimit,
    Stopping,
    name_rules,
    stop_reason,
)
from headrace.sddp.warm_start import WarmStart, inherit, opening

FIRST_AUDIT = 16  # then at each doubling, and at the end


class Training:
    """SDDP on one scenario tree: its cuts, its history, and the means to go on.

    Attributes
    ----------
    warm_start
        What was used of the policy that it was given to start from, if any.
    observers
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
        algorithm.check_problem(tree)
        check_switches(tree)
        self.tree, self.algorithm, self.stream = tree.in_step(), algorithm, stream
        self.communicator = given_or_serial(communicator)
        self.history: list[Iteration] = []
        self.stop_reason: str | None = None
        self.observers: list[Observer] = []
        self._rules = name_rules(algorithm.stopping, *algorithm.watch)
        self._progress = Progress(self.history, {}, self._reference_costs)
        self._memory_before: dict[str, Floats] = {}
        self._solved = expand_state(tree) if algorithm.dependence == "expansion" else tree
        self._solvers = TreeSolvers(self._solved, algorithm.solver)
        self._assumed_floors = future_floors(tree)
        self._floors = working_floors(tree, self._assumed_floors)
        self._policy: Policy | None = None
        self._fill({})
        self._guides: dict[int, Cuts] = {}
        self._opening: dict[int, Cuts] = {}
        self.warm_start: WarmStart | None = None
        if warm_start is not None:
            self._start_from(as_stored("warm_start", warm_start))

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
        """Iterate until the stopping rule fires. Observers may raise to break off.

        To go on after that, give a number of further `iterations`, another rule, or both, of which
        the first to be met stops it. The numbers are those of a training that never paused.
        """
        rules = [] if stopping is None else [stopping]
        if iterations is not None:
            require_count("iterations", iterations)
            rules.append(IterationLimit(len(self.history) + iterations))
        if rules:
            self._stop_by(AnyOf(*rules) if len(rules) > 1 else rules[0])
        with one_blas_thread(), observing(self, self.observers, observers) as observe:
            while self.stop_reason is None:
                self._whole_or_not_at_all(self._iterate)
                observe(self.history[-1])
                if (number := len(self.history)) >= FIRST_AUDIT and number.bit_count() == 1:
                    self._audit()
            self._audit()
        return self

    def guide_by(self, policy: Policy) -> None:
        """Let a policy of the same true problem choose the next iteration's trial points."""
        for stage in self._inner:
            cuts, pool = policy.cuts[stage], self._pools[stage]
            if (cuts.states, cuts.components) == (pool.states, pool.components):
                self._guides[stage] = cuts
            else:
                self._guides[stage] = self._as_cuts(stage, cuts.rows, cuts.floor)

    def _as_cuts(self, stage: int, rows: Floats, floor: float) -> Cuts:
        pool = self._pools[stage]
        require(rows.shape[1] == pool.rows.shape[1], "the guiding policy is of another problem")
        cuts = Cuts(pool.states, pool.components, floor)
        cuts.add(rows, skip_copies=False)
        return cuts

    def _iterate(self) -> None:
        started, number = time.perf_counter(), len(self.history) + 1
        forward = self.algorithm.forward
        made, depth = self._open_warm() if number == 1 else (0, None)
        paths = forward.draw(number, self.stream)
        costs, trials = self._forward.run(
            paths, number, forward.weighted, self._guides, backward_paths=forward.backward_paths
        )
        made += self._backward.run(trials[:depth], number)
        bound = self._backward.lower_bound(number)
        remove_cuts(list(self._inner.values()), self.algorithm.cuts, number, self.communicator)
        self._record(bound, Estimate.of(costs, paths.block_size), paths.count, made, started)
        self._judge()
        self._guides, self._opening, self._policy = {}, {}, None

    def _open_warm(self) -> tuple[int, int | None]:
        """A warm start's opening pass: the cuts that it made, and the first iteration's depth."""
        forward = self.algorithm.forward
        usual = forward.backward_paths or forward.draw(1, self.stream).count
        if not (plan := self.warm_start and opening(self.warm_start, usual)):
            return 0, None
        paths = SampledPaths(plan.paths, self.stream.child("warm start"), LatinHypercube())
        depth, first_depth = plan[1:] if self.tree.graph.is_chain else (None, None)
        _, trials = self._forward.run(paths, 1, forward.weighted, self._opening, depth)
        return self._backward.run([trial.distinct() for trial in trials], 1), first_depth

    def _whole_or_not_at_all(self, iterate: Callable[[], None]) -> None:
        """After Ctrl-C or an error, go back to where the last iteration ended."""
        contents = {node: PoolContents.of(pool) for node, pool in self._inner.items()}
        feasibility, number = self._solvers.feasibility, len(self.history)
        memory, before = dict(self._progress.memory), self._memory_before
        try:
            iterate()
        except BaseException:
            self._fill(contents)
            self._solvers.restrict(feasibility)
            self._solvers.take_counts()
            del self.history[number:]
            self._remember(memory)
            self._memory_before, self.stop_reason = before, None
            raise

    def _fill(self, contents: dict[int, PoolContents]) -> None:
        keeps_history = self.algorithm.cuts.needs_history
        self._pools = filled_pools(self._solved, self._floors, keeps_history, contents)
        for pool in self._pools:
            pool.wants_index &= isinstance(self.algorithm.cuts, KeepAll)
        self._inner = {node: self._pools[node] for node in self.tree.graph.inner}
        parts = self._solved, self._solvers, self._pools, self.algorithm.risk, self.communicator
        self._forward = ForwardPass(*parts)
        self._backward = BackwardPass(*parts, self.algorithm.integer_cuts)
        self._policy = None

    def _start_from(self, old: StoredPolicy) -> None:
        gift = inherit(old, self.tree, self._futures)
        self.warm_start = gift.report
        self._assumed_floors = np.maximum(self._assumed_floors, gift.floors)
        self._fill({stage: PoolContents(rows) for stage, rows in gift.cuts.items()})
        own = self._solvers.feasibility
        self._solvers.restrict([gift.feasibility.get(at, rows) for at, rows in enumerate(own)])
        for stage, (rows, floor) in gift.guides.items():
            self._opening[stage] = self._as_cuts(stage, rows, floor)

    def _stop_by(self, stopping: Stopping) -> None:
        self.algorithm = replace(self.algorithm, stopping=stopping)
        self._rules = name_rules(stopping, *self.algorithm.watch)
        if self.history:
            self._remember(self._memory_before)
            self._judge()

    def _remember(self, memory: dict[str, Floats]) -> None:
        self._progress.memory.clear()
        self._progress.memory.update(memory)

    def _record(self, bound: float, own: Estimate, paths: int, made: int, started: float) -> None:
        work = np.zeros((self.communicator.size, 4))
        work[self.communicator.rank] = *self._solvers.take_counts(), time.perf_counter() - started
        self.communicator.complete(work)
        window = self.algorithm.forward.window
        forward = own
        if own.samples == 1:
            earlier = [record.path_mean for record in self.history[1 - window :]]
            forward = Estimate.of(np.array([*earlier, own.mean]))
        last = self.history[-1] if self.history else _BEFORE_START
        self.history.append(
            Iteration(
                number=last.number + 1,
                bound=max(bound, last.bound),  # removing cuts can lower it; the old one still holds
                path_mean=own.mean,
                forward=forward,
                # Guided paths tell the cost of the old policy, on which no rule may stop this one.
                is_settled=(own.samples > 1 or forward.samples == window) and not self._guides,
                paths=paths,
                cuts=sum(map(len, self._inner.values())),
                cuts_made=last.cuts_made + made,
                lp_solves=last.lp_solves + int(work[:, 0].sum()),
                handovers=last.handovers + int(work[:, 1].sum()),
                seconds=last.seconds + float(work[:, 3].max()),
                cpu_seconds=last.cpu_seconds + float(work[:, 3].sum()),
                weak_cuts=last.weak_cuts + int(work[:, 2].sum()),
                sign=self.tree.sign,
                is_neutral=bool(self.algorithm.risk.is_neutral),
            )
        )

    def _judge(self) -> None:
        # A restored training judges its last iteration again, perhaps by other rules.
        self._memory_before = {key: kept.copy() for key, kept in self._progress.memory.items()}
        verdicts = {name: rule.check(self._progress) for name, rule in self._rules.items()}
        statistics = {
            f"{name}/{key}": float(value)
            for name, verdict in verdicts.items()
            for key, value in verdict.statistics.items()
        }
        fired = {name: self._rules[name] for name, verdict in verdicts.items() if verdict.stop}
        self.history[-1] = replace(self.history[-1], statistics=statistics, fired=tuple(fired))
        self.stop_reason = stop_reason(self.algorithm.stopping, fired)

    def _audit(self) -> None:
        solvers, stream = self._solvers, self.stream.child("audit", len(self.history))
        audit = Audit(solvers.problem, solvers.solvers, self._pools, self.algorithm.risk, stream)
        # A policy that still lacks feasibility cuts has no finite cost to refute anything with.
        with solvers.uncounted(), suppress(Stuck, StageFailure):
            audit.check_future_bound()
            audit.check_bound(self.history)

    def _reference_costs(self, paths: int) -> Floats:
        return self._forward.run(SampledPaths(paths, self.stream.child("reference")), None)[0]

    @cached_property
    def _futures(self) -> list[str]:
        return future_signatures(self.tree, self.algorithm.risk)

    @property
    def _latest(self) -> Iteration:
        require(self.history, "this training has not finished an iteration: call its run()")
        return self.history[-1]

    @property
    def bound(self) -> float:
        """The bound on the tree's optimum: from below if the model minimises, else from above."""
        return self.tree.sign * self._latest.bound

    @property
    def lp_solves(self) -> int:
        return self._latest.lp_solves

    @property
    def handovers(self) -> int:
        return self._latest.handovers

    @property
    def weak_cuts(self) -> int:
        return self._latest.weak_cuts

    @property
    def feasibility_cuts(self) -> int:
        return sum(len(rows) for rows in self._solvers.feasibility)

    @property
    def compiled_stages(self) -> int:
        return self._solvers.solvers.compiled_stages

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

    @property
    def policy(self) -> Policy:
        """A copy of the present cuts, as a policy for the true problem."""
        if self._policy is None:
            rows, floors = [pool.rows for pool in self._pools], [pool.floor for pool in self._pools]
            is_neutral = bool(self.algorithm.risk.is_neutral)
            origin = Origin(self._futures, self._assumed_floors.tolist(), is_neutral)
            solver, feasibility = self.algorithm.solver, self._solvers.feasibility
            self._policy = Policy(self.tree.source, rows, floors, solver, feasibility, origin)
        return self._policy

    def snapshot(self) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
        """All that `restore` needs, as plain records and arrays."""
        arrays = {f"memory/{key}": values for key, values in self._memory_before.items()}
        arrays["assumed_floors"] = self._assumed_floors
        for stage, pool in self._inner.items():
            arrays |= {
                f"{name}/{stage}": part for name, part in PoolContents.of(pool)._asdict().items()
            }
            if len(rows := self._solvers.feasibility[stage]):
                arrays[f"feasibility/{stage}"] = rows
        return [record.to_plain() for record in self.history], arrays

    def restore(self, records: list[dict[str, Any]], arrays: dict[str, Floats]) -> None:
        """Take up a snapshot of the same tree, to go on until this training's own rule fires."""
        sense = {"sign": self.tree.sign, "is_neutral": bool(self.algorithm.risk.is_neutral)}
        self.history[:] = (Iteration.from_plain(record | sense) for record in records)
        for key, values in arrays.items():
            if key.startswith("memory/"):
                self._progress.memory[key.removeprefix("memory/")] = values
        self._assumed_floors = arrays.get("assumed_floors", self._assumed_floors)
        self._fill(
            {
                stage: PoolContents(*(arrays[f"{name}/{stage}"] for name in PoolContents._fields))
                for stage in self._inner
            }
        )
        own = enumerate(self._solvers.feasibility)
        self._solvers.restrict([arrays.get(f"feasibility/{at}", rows[:0]) for at, rows in own])
        if self.history:
            self._guides, self._opening = {}, {}
            self._judge()


_BEFORE_START = Iteration(0, -np.inf, 0.0, Estimate(0.0, 0.0, 0), False, 0, 0, 0, 0, 0, 0.0, 0.0)
