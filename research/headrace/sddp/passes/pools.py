"""The cut pools of all stages together."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.sddp.passes.cut_pool import CutPool
from headrace.sddp.strategies.cut_removal import CutRemoval


class PoolContents(NamedTuple):
    """The fields are also the names of a checkpoint's arrays."""

    cuts: Floats
    last_used: Floats = np.empty(0)
    trial_points: Floats = np.empty(0)

    @classmethod
    def of(cls, pool: CutPool) -> "PoolContents":
        return cls(pool.rows, pool.last_used, pool.trial_points)


def filled_pools(
    tree: Problem, floors: Floats, keeps_history: bool, contents: Mapping[int, PoolContents]
) -> list[CutPool]:
    keeps = [keeps_history and bool(successors) for successors in tree.graph.successors]
    leading = [tree.outcomes(at).shocks.width for at in range(len(tree.stages))]
    pools = [
        CutPool(len(stage.states), tree.cut_components(at), floors[at], keeps[at], leading[at])
        for at, stage in enumerate(tree.stages)
    ]
    for at, (cuts, last_used, trial_points) in contents.items():
        pools[at].add(cuts, skip_copies=False)
        if keeps[at]:
            has_history = len(last_used) == len(cuts)
            pools[at].last_used = last_used.copy() if has_history else np.zeros(len(cuts))
            if len(trial_points):
                pools[at].trial_points = trial_points
    if tree.terminal is not None:
        for leaf in tree.graph.leaves:
            pools[leaf].add(tree.terminal.cuts)
    return pools


def remove_cuts(
    pools: list[CutPool], removal: CutRemoval, iteration: int, communicator: Communicator
) -> None:
    """`pools` leave out the terminal cuts, which are data, and stay."""
    if removal.needs_history and pools and communicator.size > 1:
        last_used = np.concatenate([pool.last_used for pool in pools])
        communicator.maximum(last_used)
        ends = np.cumsum([len(pool) for pool in pools])
        for pool, part in zip(pools, np.split(last_used, ends), strict=False):
            pool.last_used = part
    for pool in pools:
        kept = removal.select(pool, iteration)
        if kept is not None and len(kept) < len(pool):
            pool.keep(kept)
