"""The forward pass, shared out among ranks: paths' costs, and the trial points that they visit."""

from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts
from headrace.model.graph import Family
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator, even_starts
from headrace.policy.walk import Stuck, Visit, walk
from headrace.sampling.paths import SampledPaths
from headrace.sampling.routes import by_node
from headrace.sddp.passes.cut_pool import CutPool
from headrace.sddp.passes.tree_solvers import TreeSolvers
from headrace.sddp.passes.weighted_walk import uniform_process, weighted_walk
from headrace.sddp.strategies.risk import RiskMeasure

# Each unit starts its solver cold, so small ones cost time. Changing their size changes rounding.
PATHS_PER_UNIT = 16
_STEP, _PATH, _NODE, _POINT = range(4)  # the columns of a table of visits


class Trials(NamedTuple):
    """The trial points of one step in one family, and the `nodes` that they came from.

    A *trial point* is a row [x, b]: what a node's cuts multiply.
    """

    step: int
    family: Family
    nodes: Floats
    points: Floats

    def distinct(self) -> "Trials":
        rows = np.unique(np.column_stack([self.points, self.nodes]), axis=0)
        return self._replace(nodes=rows[:, -1], points=rows[:, :-1])


class ForwardPass:
    def __init__(
        self,
        tree: Problem,
        solvers: TreeSolvers,
        pools: list[CutPool],
        risk: RiskMeasure,
        communicator: Communicator,
    ) -> None:
        self._tree, self._solvers, self._pools = tree, solvers, pools
        self._risk, self._communicator = risk, communicator
        self._widths = [pool.states + pool.components for pool in pools]
        self._width = _POINT + max(self._widths)

    def run(
        self,
        paths: SampledPaths,
        iteration: int | None,
        weighted: bool = False,
        guides: Mapping[int, Cuts] | None = None,
        depth: int | None = None,
        backward_paths: int | None = None,
    ) -> tuple[Floats, list[Trials]]:
        """Each path's cost, and the trial points in step order. `iteration` None leaves no trace.

        `guides` are cuts that decide some nodes in place of their own. With a `depth`, the paths
        end after so many stages. Only the first `backward_paths` give trial points.
        """
        paths = paths.for_training()
        while True:
            costs, stuck_at, visits = self._follow(paths, iteration, weighted, guides or {}, depth)
            if (stuck_at < 0).all():
                break
            self._cut_off_paths(stuck_at, visits)
        if backward_paths is not None:
            visits = visits[visits[:, _PATH] < backward_paths]
        return costs, self._trials(visits)

    def _follow(
        self,
        paths: SampledPaths,
        iteration: int | None,
        weighted: bool,
        guides: Mapping[int, Cuts],
        depth: int | None,
    ) -> tuple[Floats, Integers, Floats]:
        """By path, its cost and the node where it stuck, or -1; and a row for each visit."""
        cuts = [guides.get(node, pool) for node, pool in enumerate(self._pools)]
        starts, tables = even_starts(paths.count, PATHS_PER_UNIT), {}
        totals = np.zeros((paths.count, 3))
        costs, stuck_at, visit_counts = totals.T
        stuck_at[:] = -1
        for unit in self._communicator.share(len(starts) - 1):
            start, stop, visits = starts[unit], starts[unit + 1], []
            own, walked = costs[start:stop], self._walk(paths, start, stop, weighted, cuts)
            try:
                for visit in takewhile(lambda v: v.step < depth, walked) if depth else walked:
                    own[visit.paths] += visit.cost
                    visits.append(visit)
                    if iteration is not None and visit.node not in guides:
                        self._pools[visit.node].note_use(visit.solutions, iteration)
            except Stuck as stuck:
                stuck_at[start:stop][stuck.paths] = stuck.args[0]
            tables[unit] = self._table(visits, start, stop)
            visit_counts[start] = len(tables[unit])
        self._communicator.complete(totals, starts)

        firsts = np.append(0, visit_counts[starts[:-1]].cumsum()).astype(int).tolist()
        table = np.empty((firsts[-1], self._width))
        for unit in list(tables):
            table[firsts[unit] : firsts[unit + 1]] = tables.pop(unit)
        if len(table):
            self._communicator.complete(table, firsts)
        return costs.copy(), stuck_at.astype(int), table

    def _walk(
        self, paths: SampledPaths, start: int, stop: int, weighted: bool, cuts: list[Cuts]
    ) -> Iterator[Visit]:
        tree, solvers = self._tree, self._solvers.solvers
        if weighted and not self._risk.is_neutral:
            uniforms = paths.realisations(uniform_process(tree.process), start, stop)
            return weighted_walk(tree, solvers, cuts, stop - start, uniforms, self._risk)
        return walk(tree, solvers, cuts, paths.routes(tree, start, stop), explain=False)

    def _table(self, visits: list[Visit], start: int, stop: int) -> Floats:
        """A row per path and visit, step by step."""
        table = np.zeros((visits[-1].step + 1 if visits else 0, stop - start, self._width))
        table[:, :, _STEP], table[:, :, _PATH] = np.arange(len(table))[:, None], range(start, stop)
        table[:, :, _NODE] = -1
        for visit in visits:
            rows, pool, paths = table[visit.step], self._pools[visit.node], visit.paths
            split = _POINT + pool.states
            rows[paths, _NODE], rows[paths, _POINT:split] = visit.node, visit.solutions.states
            if pool.components:
                rows[paths, split : split + pool.components] = visit.realisations
        return table[table[:, :, _NODE] >= 0]

    def _trials(self, visits: Floats) -> list[Trials]:
        graph = self._tree.graph
        labels = graph.family_labels[visits[:, _NODE].astype(int)]
        order = np.lexsort((labels, visits[:, _STEP]))
        order = order[labels[order] >= 0]
        visits, labels = visits[order], labels[order]
        is_first = np.diff(labels, prepend=-1) != 0
        is_first |= np.diff(visits[:, _STEP], prepend=-1) != 0
        firsts, trials = np.flatnonzero(is_first).tolist(), []
        heads = visits[firsts][:, [_STEP, _NODE]].astype(int).tolist()
        for (step, node), first, end in zip(
            heads, firsts, [*firsts[1:], len(visits)], strict=False
        ):
            points = visits[first:end, _POINT : _POINT + self._widths[node]]
            trials.append(Trials(step, graph.family(node), visits[first:end, _NODE], points))
        return trials

    def _cut_off_paths(self, stuck_at: Integers, visits: Floats) -> None:
        """From where paths stuck, cut off their states backwards, as far as they lead there."""
        steps, paths = visits[:, _STEP].astype(int), visits[:, _PATH].astype(int)
        lengths = np.bincount(paths, minlength=len(stuck_at))
        # For each path, the node that the point under examination leads into, or -1 for none.
        doomed, failures, has_cut = np.full(len(stuck_at), -1), [], False
        for step in range(lengths[stuck_at >= 0].max(), -1, -1):
            doomed = np.where((stuck_at >= 0) & (lengths == step), stuck_at, doomed)
            rows = visits[(steps == step - 1) & (doomed[paths] >= 0)]
            if step == 0:
                for node in np.unique(doomed[doomed >= 0]).tolist():
                    failures.append((node, self._tree.start[None]))
                    self._solvers.refuse_start(node)
                break
            own, ahead = rows[:, _PATH].astype(int), doomed.copy()
            doomed[:] = -1
            for node, at in by_node(ahead[own]):
                before = rows[at, _NODE].astype(int)
                points = rows[at, _POINT : _POINT + self._widths[before[0]]]
                failures.append((node, points))
                if self._solvers.cut_off(node, points):
                    doomed[own[at]], has_cut = before, True
        if not has_cut:
            node, points = failures[0]
            raise self._solvers.failure(node, self._pools[node], points)
