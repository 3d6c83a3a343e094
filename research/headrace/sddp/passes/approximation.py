"""A tree with cuts in place of its futures: what the passes work on."""

from collections.abc import Mapping, Sequence

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require
from headrace.lp.cuts import Cuts
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.sddp.cut_pool import CutPool, PoolContents
from headrace.sddp.passes.tree_solvers import TreeSolvers
from headrace.sddp.strategies.cut_removal import (
    CutRemoval,
    KeepAll,
    KeepDominant,
    checked_selection,
)
from headrace.sddp.strategies.risk.nested import NestedRisk


class Approximation:
    """Every rank holds the same one.

    Attributes
    ----------
    tree
        The tree as it is solved, which is with an expanded state if that was asked for.
    pools
        Each node's cuts. Those of a last node are the terminal cost, which is data.
    ranks_differ
        Whether the ranks have been seen to round differently. Each cut is then rank 0's.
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
        self.solvers = TreeSolvers(tree, solver, communicator)
        self._floors, self._removal = floors, removal
        self._needs_history = bool(getattr(removal, "needs_history", False))
        self.pools: list[CutPool] = []
        self.ranks_differ = False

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
        self._compared = [0] * len(self.pools)

    def compare_cuts(self) -> None:
        """If the ranks' new cuts differ in any digit, all take rank 0's. Both are valid.

        Doing this once per iteration spares ranks that round alike an exchange per stage.
        """
        communicator = self.communicator
        if communicator.size == 1:
            return
        new = [pool.rows[old:].data for pool, old in zip(self.pools, self._compared, strict=True)]
        if not communicator.is_same(b"".join(new)):
            self.ranks_differ = True
            self.fill(*communicator.broadcast((self.contents(), self.solvers.feasibility)))
        self._compared = [len(pool) for pool in self.pools]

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
        for pool, kept in zip(pools, self._selections(pools, iteration), strict=True):
            if kept is not None and len(kept) < len(pool):
                pool.keep(kept)
        self._compared = [len(pool) for pool in self.pools]

    def _selections(self, pools: list[CutPool], iteration: int) -> list[Integers | None]:
        """Dominance is dear, so ranks share the nodes. Another rule may need to see them all."""

        def select(at: int) -> Integers | None:
            return checked_selection(self._removal, pools[at], iteration)

        if type(self._removal) is KeepDominant and self._removal.is_due(iteration):
            return list(self.communicator.map(select, len(pools)))
        return self.communicator.agreed([select(at) for at in range(len(pools))])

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
