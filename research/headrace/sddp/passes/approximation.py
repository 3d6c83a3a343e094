"""A tree with cuts in place of its futures: what the passes work on."""

from collections.abc import Mapping, Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.lp.cuts import Cuts
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.sddp.cut_pool import CutPool, PoolContents
from headrace.sddp.passes.tree_solvers import TreeSolvers
from headrace.sddp.strategies.cut_removal import CutRemoval, KeepAll, checked_selection
from headrace.sddp.strategies.risk.nested import NestedRisk


class Approximation:
    """Every rank holds the same one.

    Attributes
    ----------
    tree
        The tree as it is solved, which is with an expanded state if that was asked for.
    pools
        Each node's cuts. Those of a last node are the terminal cost, which is data.
    """

    def __init__(
        self,
        tree: Problem,
        floors: Floats,
        risk: NestedRisk,
        removal: CutRemoval,
        solver: str,
        communicator: Communicator,
    ) -> None:
        self.tree, self.risk, self.communicator = tree, risk, communicator
        self.solvers = TreeSolvers(tree, solver)
        self._floors, self._removal = floors, removal
        self._needs_history = bool(getattr(removal, "needs_history", False))
        self.pools: list[CutPool] = []

    @property
    def cut_count(self) -> int:
        return sum(len(self.pools[node]) for node in self.tree.graph.inner)

    def contents(self) -> dict[int, PoolContents]:
        return {node: self.pools[node].contents() for node in self.tree.graph.inner}

    def fill(self, contents: Mapping[int, PoolContents], feasibility: Sequence[Floats]) -> None:
        """Hold these cuts, and no others."""
        self.pools = [self._new_pool(node) for node in range(len(self.tree.stages))]
        for node, held in contents.items():
            self.pools[node].take_up(held)
        if self.tree.terminal is not None:
            for leaf in self.tree.graph.leaves:
                self.pools[leaf].add(self.tree.terminal.cuts)
        self.solvers.restrict(feasibility)

    def remove_cuts(self, iteration: int) -> None:
        if type(self._removal) is KeepAll:
            return
        pools = [self.pools[node] for node in self.tree.graph.inner]
        if self._needs_history and pools and self.communicator.size > 1:
            last_used = np.concatenate([pool.last_used for pool in pools])
            self.communicator.maximum(last_used)
            ends = np.cumsum([len(pool) for pool in pools])
            for pool, part in zip(pools, np.split(last_used, ends), strict=False):
                pool.last_used = part
        for pool in pools:
            kept = checked_selection(self._removal, pool, iteration)
            if kept is not None and len(kept) < len(pool):
                pool.keep(kept)

    def shaped_like(self, node: int, cuts: Cuts) -> Cuts:
        """Another policy's cuts in the form that this node's solver takes."""
        pool = self.pools[node]
        if (cuts.states, cuts.components) == (pool.states, pool.components):
            return cuts
        is_alike = cuts.rows.shape[1] == pool.rows.shape[1]
        require(is_alike, "the guiding policy is of another problem")
        shaped = Cuts(pool.states, pool.components, cuts.floor)
        shaped.add(cuts.rows, skip_copies=False)
        return shaped

    def _new_pool(self, node: int) -> CutPool:
        tree = self.tree
        pool = CutPool(
            len(tree.stages[node].states),
            tree.cut_components(node),
            self._floors[node],
            self._needs_history and bool(tree.graph.successors[node]),
            tree.outcomes(node).shocks.width,
        )
        pool.node, pool.stage = tree.key(node), tree.stage_number(node)
        pool.wants_index &= isinstance(self._removal, KeepAll)
        return pool
