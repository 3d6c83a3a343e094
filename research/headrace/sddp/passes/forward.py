"""The forward pass, shared out among ranks: paths' costs, and the trial points that they visit."""

from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import StageError
from headrace.parallel.communicator import even_starts
from headrace.policy.walk import Stuck, Visit, walk
from headrace.sampling.paths import SampledPaths
from headrace.sampling.routes import by_node
from headrace.sddp.passes.approximation import Approximation
from headrace.sddp.records import Trial

# Each unit starts its solver cold, so small ones cost time. Changing their size changes rounding.
PATHS_PER_UNIT = 16
_STEP, _PATH, _NODE, _POINT = range(4)  # the columns of a table of visits

# Follows the paths from a first one to before a last one.
Walker = Callable[[int, int], Iterator[Visit]]


class Walked(NamedTuple):
    """Each path's cost, a row for each visit, and why paths ended too soon, if any did."""

    costs: Floats
    visits: Floats
    failure: StageError | None

    def whole(self) -> "Walked":
        if self.failure:
            raise self.failure
        return self

    def visits_of_first(self, paths: int) -> Floats:
        return (
            self.visits[self.visits[:, _PATH] < paths] if paths < len(self.costs) else self.visits
        )


class ForwardPass:
    def __init__(self, approximation: Approximation, units: int) -> None:
        """A run is cut into about so many `units`, if that takes smaller ones than usual."""
        self._units = units
        self._approximation, tree = approximation, approximation.tree
        self._widths = [len(tree.cut_names(node)) for node in range(len(tree.stages))]
        self._width = _POINT + max(self._widths)
        self._keys = [
            tree.key(tree.graph.family(node).nodes[0]) if successors else None
            for node, successors in enumerate(tree.graph.successors[:-1])
        ]

    def run(self, count: int, walker: Walker, paths_per_unit: int = PATHS_PER_UNIT) -> Walked:
        """Where paths meet an infeasible node, cut off their states and follow them again."""
        starts = even_starts(count, min(paths_per_unit, max(-(-count // self._units), 1)))
        while True:
            costs, stuck_at, visits = self._follow(starts, walker)
            if (stuck_at < 0).all():
                return Walked(costs, visits, None)
            if failure := self._cut_off_paths(stuck_at, visits):
                return Walked(costs, visits, failure)

    def costs(self, paths: SampledPaths) -> Floats:
        """The present policy's, on paths through the tree."""
        tree, solvers = self._approximation.tree, self._approximation.solvers

        def walker(start: int, stop: int) -> Iterator[Visit]:
            routes, pools = paths.routes(tree, start, stop), self._approximation.pools
            return walk(tree, solvers.solvers, pools, routes, explain=False)

        return self.run(paths.count, walker).whole().costs

    def trials(self, visits: Floats) -> list[Trial]:
        """The points of `visits`, by step and then by family."""
        labels = self._approximation.tree.graph.family_labels[visits[:, _NODE].astype(int)]
        order = np.lexsort((labels, visits[:, _STEP]))
        order = order[labels[order] >= 0]
        visits, labels = visits[order], labels[order]
        steps, is_first = visits[:, _STEP], np.ones(len(visits), bool)
        is_first[1:] = (labels[1:] != labels[:-1]) | (steps[1:] != steps[:-1])
        firsts = is_first.nonzero()[0].tolist()
        nodes = visits[firsts, _NODE].astype(int).tolist()
        return [
            Trial(self._keys[node], visits[first:end, _POINT : _POINT + self._widths[node]])
            for node, first, end in zip(nodes, firsts, [*firsts[1:], len(visits)], strict=False)
        ]

    def largest_in(self, visits: Floats) -> float:
        return float(np.abs(visits[:, _POINT:]).max(initial=0.0))

    def _follow(self, starts: list[int], walker: Walker) -> tuple[Floats, Integers, Floats]:
        """By path, its cost and the node where it stuck, or -1; and a row for each visit."""
        communicator, tables = self._approximation.communicator, {}
        totals = np.zeros((starts[-1], 3))
        costs, stuck_at, visit_counts = totals.T
        stuck_at[:] = -1
        for unit in communicator.share(len(starts) - 1):
            start, stop, visits = starts[unit], starts[unit + 1], []
            try:
                for visit in walker(start, stop):
                    visits.append(visit)
            except Stuck as stuck:
                stuck_at[start:stop][stuck.paths] = stuck.args[0]
            tables[unit], costs[start:stop] = self._table(visits, start, stop)
            visit_counts[start] = len(tables[unit])
        communicator.complete(totals, starts)

        firsts = np.append(0, visit_counts[starts[:-1]].cumsum()).astype(int).tolist()
        table = np.empty((firsts[-1], self._width))
        for unit in list(tables):
            table[firsts[unit] : firsts[unit + 1]] = tables.pop(unit)
        if len(table):
            communicator.complete(table, firsts)
        return costs.copy(), stuck_at.astype(int), table

    def _table(self, visits: list[Visit], start: int, stop: int) -> tuple[Floats, Floats]:
        """A row per path and visit, step by step; and each path's cost."""
        if not visits:
            return np.empty((0, self._width)), np.zeros(stop - start)
        every, pools = np.arange(stop - start), self._approximation.pools
        paths = np.concatenate([every[visit.paths] for visit in visits])
        counts = [len(visit.cost) for visit in visits]
        table = np.zeros((len(paths), self._width))
        table[:, _STEP] = np.array([visit.step for visit in visits]).repeat(counts)
        table[:, _PATH] = start + paths
        table[:, _NODE] = np.array([visit.node for visit in visits]).repeat(counts)
        for visit, (first, end) in zip(visits, pairwise([0, *accumulate(counts)]), strict=True):
            pool = pools[visit.node]
            split = _POINT + pool.states
            table[first:end, _POINT:split] = visit.solutions.states
            if pool.components:
                table[first:end, split : split + pool.components] = visit.realisations
        costs = np.bincount(paths, np.concatenate([visit.cost for visit in visits]), len(every))
        return table.take(np.lexsort((paths, table[:, _STEP])), 0), costs.astype(float)

    def _cut_off_paths(self, stuck_at: Integers, visits: Floats) -> StageError | None:
        """From where paths stuck, cut off their states backwards, as far as they lead there.

        If that forbids nothing new, returns why they stuck.
        """
        tree, solvers = self._approximation.tree, self._approximation.solvers
        steps, paths = visits[:, _STEP].astype(int), visits[:, _PATH].astype(int)
        lengths = np.bincount(paths, minlength=len(stuck_at))
        # For each path, the node that the point under examination leads into, or -1 for none.
        doomed, failures, has_cut = np.full(len(stuck_at), -1), [], False
        for step in range(lengths[stuck_at >= 0].max(), -1, -1):
            doomed = np.where((stuck_at >= 0) & (lengths == step), stuck_at, doomed)
            rows = visits[(steps == step - 1) & (doomed[paths] >= 0)]
            if step == 0:
                for node in np.unique(doomed[doomed >= 0]).tolist():
                    failures.append((node, tree.start[None]))
                    solvers.refuse_start(node)
                break
            own, ahead = rows[:, _PATH].astype(int), doomed.copy()
            doomed[:] = -1
            for node, at in by_node(ahead[own]):
                before = rows[at, _NODE].astype(int)
                points = rows[at, _POINT : _POINT + self._widths[before[0]]]
                failures.append((node, points))
                if solvers.cut_off(node, points):
                    doomed[own[at]] = before
                    has_cut = True
        if has_cut:
            return None
        node, points = failures[0]
        return solvers.failure(node, self._approximation.pools[node], points)
