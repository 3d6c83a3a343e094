"""The SDDP loop."""

import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from headrace.lp.diagnosis import scaling_warning
from headrace.lp.floors import future_floors
from headrace.lp.solvers import Solvers
from headrace.model.arrays import Floats
from headrace.model.errors import require_count
from headrace.model.expansion import expand_state
from headrace.model.limits import MAX_ARRAY_BYTES, check_limit
from headrace.model.problem import Problem
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator, Serial
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.streams import Stream, as_stream
from headrace.sampling.trees import ScenarioTree, sample_tree
from headrace.sddp.algorithm import Algorithm
from headrace.sddp.cut_pool import CutPool
from headrace.sddp.passes import Passes
from headrace.sddp.policy import Policy
from headrace.sddp.records import Iteration, Progress
from headrace.sddp.stopping import AnyOf, IterationLimit, Stopping, name_rules, stop_reason

Observer = Callable[[Iteration], None]


class Training:
    """SDDP on one scenario tree: its cuts, its history, and the means to go on."""

    def __init__(
        self,
        tree: ScenarioTree,
        algorithm: Algorithm,
        stream: Stream,
        communicator: Communicator | None = None,
    ) -> None:
        algorithm.check_stages(tree.first_stage + len(tree.stages) - 1)
        width = sum(len(tree.cut_names(at)) for at in range(len(tree.stages)))
        check_limit(
            "bytes for a forward pass", 8 * width * algorithm.forward.most_paths, MAX_ARRAY_BYTES
        )
        self.tree, self.algorithm, self.stream = tree, algorithm, stream
        self.communicator = communicator or Serial()
        self.history: list[Iteration] = []
        self._rules = name_rules(algorithm.stopping, *algorithm.watch)
        self._progress = Progress(self.history, {}, self._reference_costs)
        self._memory_before: dict[str, Floats] = {}
        solved = expand_state(tree) if algorithm.dependence == "expansion" else tree
        self._solvers = Solvers(solved, algorithm.solver)
        self._pools = _empty_pools(solved, future_floors(tree), algorithm.cuts.needs_history)
        self._passes = Passes(solved, self._solvers, self._pools, algorithm.risk, self.communicator)
        self._policy: Policy | None = None
        self.stop_reason: str | None = None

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
        with one_blas_thread():
            while self.stop_reason is None:
                self._iterate()
                self._judge()
                for observe in observers:
                    observe(self.history[-1])
        return self

    def _stop_by(self, stopping: Stopping) -> None:
        self.algorithm = replace(self.algorithm, stopping=stopping)
        self._rules = name_rules(stopping, *self.algorithm.watch)
        if self.history:
            self._progress.memory.clear()
            self._progress.memory.update(self._memory_before)
            self._judge()

    def _iterate(self) -> None:
        started, number = time.perf_counter(), len(self.history) + 1
        paths = self.algorithm.forward.draw(number, self.stream)
        costs, trial_points = self._passes.forward(paths, number, self.algorithm.forward.weighted)
        trial_points = [points[: self.algorithm.forward.backward_paths] for points in trial_points]
        self._passes.backward(trial_points, number)
        bound = self._passes.lower_bound(number)
        self._remove_cuts(number)
        self._policy = None
        made = len(trial_points[0]) * (len(self._pools) - 1)
        self._record(bound, Estimate.of(costs, paths.block_size), paths.count, made, started)

    def _remove_cuts(self, number: int) -> None:
        pools, removal = self._pools[:-1], self.algorithm.cuts  # terminal cuts are data, and stay
        if removal.needs_history and pools and self.communicator.size > 1:
            last_used = np.concatenate([pool.last_used for pool in pools])
            self.communicator.maximum(last_used)
            ends = np.cumsum([len(pool) for pool in pools])
            for pool, part in zip(pools, np.split(last_used, ends), strict=False):
                pool.last_used = part
        for pool in pools:
            kept = removal.select(pool, number)
            if kept is not None and len(kept) < len(pool):
                pool.keep(kept)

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
                is_settled=own.samples > 1 or forward.samples == window,
                paths=paths,
                cuts=sum(len(pool) for pool in self._pools[:-1]),
                cuts_made=last.cuts_made + made,
                lp_solves=last.lp_solves + int(work[:, 0].sum()),
                handovers=last.handovers + int(work[:, 1].sum()),
                seconds=last.seconds + float(work[:, 3].max()),
                cpu_seconds=last.cpu_seconds + float(work[:, 3].sum()),
                weak_cuts=last.weak_cuts + int(work[:, 2].sum()),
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

    def _reference_costs(self, paths: int) -> Floats:
        return self._passes.forward(SampledPaths(paths, self.stream.child("reference")), None)[0]

    @property
    def bound(self) -> float:
        """The bound on the tree's optimum: from below if the model minimises, else from above."""
        return self.tree.sign * self.history[-1].bound

    @property
    def lp_solves(self) -> int:
        return self.history[-1].lp_solves

    @property
    def handovers(self) -> int:
        return self.history[-1].handovers

    @property
    def weak_cuts(self) -> int:
        return self.history[-1].weak_cuts

    @property
    def compiled_stages(self) -> int:
        return self._solvers.compiled_stages

    @property
    def first_fired(self) -> dict[str, int]:
        """For each stopping or watched rule that has fired, the iteration where it first did."""
        return {name: record.number for record in reversed(self.history) for name in record.fired}

    @property
    def iterations(self) -> pd.DataFrame:
        """One row per iteration."""
        sign, is_neutral = self.tree.sign, self.algorithm.risk.is_neutral
        return pd.DataFrame(
            {"iteration": record.number, **record.metrics(sign, is_neutral)}
            | {"fired": "+".join(record.fired)}
            for record in self.history
        )

    @property
    def policy(self) -> Policy:
        """A copy of the present cuts, as a policy for the true problem."""
        if self._policy is None:
            rows, floors = [pool.rows for pool in self._pools], [pool.floor for pool in self._pools]
            self._policy = Policy(self.tree.source, rows, floors, self.algorithm.solver)
        return self._policy

    def snapshot(self) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
        """All that `restore` needs, as plain records and arrays."""
        arrays = {f"memory/{key}": values for key, values in self._memory_before.items()}
        for stage, pool in enumerate(self._pools[:-1]):
            arrays[f"cuts/{stage}"] = pool.rows
            arrays[f"last_used/{stage}"] = pool.last_used
            arrays[f"trial_points/{stage}"] = pool.trial_points
        return [record.to_plain() for record in self.history], arrays

    def restore(self, records: list[dict[str, Any]], arrays: dict[str, Floats]) -> None:
        """Take up a snapshot of the same tree, to go on until this training's own rule fires."""
        self.history[:] = map(Iteration.from_plain, records)
        for key, values in arrays.items():
            if key.startswith("memory/"):
                self._progress.memory[key.removeprefix("memory/")] = values
        for stage, pool in enumerate(self._pools[:-1]):
            pool.add(arrays[f"cuts/{stage}"], skip_copies=False)
            pool.last_used = arrays[f"last_used/{stage}"].copy()
            pool.trial_points = arrays[f"trial_points/{stage}"]
        if self.history:
            self._judge()


_BEFORE_START = Iteration(0, -np.inf, 0.0, Estimate(0.0, 0.0, 0), False, 0, 0, 0, 0, 0, 0.0, 0.0)


def _empty_pools(tree: Problem, floors: Floats, keeps_history: bool) -> list[CutPool]:
    last = len(tree.stages) - 1
    pools = [
        CutPool(len(stage.states), tree.cut_components(at), floors[at], keeps_history and at < last)
        for at, stage in enumerate(tree.stages)
    ]
    if tree.terminal is not None:
        pools[-1].add(tree.terminal.cuts)
    return pools


def train(
    tree: Problem,
    algorithm: Algorithm | None = None,
    seed: int | Stream = 0,
    communicator: Communicator | None = None,
    observers: Iterable[Observer] = (),
) -> Training:
    """Run SDDP on a tree from `sample_tree`; any other problem is first sampled by its defaults."""
    if not isinstance(tree, ScenarioTree):
        tree = sample_tree(tree, seed=seed)
    warn_of_scaling(tree)
    training = Training(tree, algorithm or Algorithm(), as_stream(seed), communicator)
    with training.communicator.shared_failures():
        return training.run(tuple(observers))


def warn_of_scaling(problem: Problem) -> None:
    if message := scaling_warning(problem):
        warnings.warn(message, stacklevel=3)
