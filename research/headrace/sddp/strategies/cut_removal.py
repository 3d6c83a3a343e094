"""Which cuts to keep (ONS report, section 8). Any subset of valid cuts still gives a bound."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.base.arrays import Integers
from headrace.base.errors import StrategyError, require_count
from headrace.sddp.cut_pool import CutPool
from headrace.sddp.strategies.schedules import Schedule, check_schedule, scheduled

POINTS_PER_PRODUCT = 256


class CutRemoval(Protocol):
    """Chooses the cuts that a node keeps.

    A rule that reads the pool's `last_used` or `trial_points` also sets ``needs_history = True``.

    Examples
    --------
    >>> import numpy as np
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class FewerLater:
    ...     def select(self, pool, iteration):
    ...         return np.arange(len(pool))[-(4 - pool.stage) :]
    >>> algorithm = hr.Algorithm(hr.IterationLimit(5), cuts=FewerLater())
    >>> len(hr.train(inventory(stages=3), algorithm).policy.cut_table(2))
    2
    """

    def select(self, pool: CutPool, iteration: int) -> Integers | None:
        """The cuts to keep after this iteration, as NumPy indices or a mask; None for all."""


def checked_selection(rule: CutRemoval, pool: CutPool, iteration: int) -> Integers | None:
    """The rule's answer as rising indices, since compiled code checks none."""
    if (chosen := rule.select(pool, iteration)) is None:
        return None
    is_kept = np.zeros(len(pool), bool)
    try:
        indices = np.asarray(chosen)
        if indices.ndim != 1:
            raise IndexError(f"it returned {chosen!r}")
        if len(indices):
            is_kept[indices] = True
    except (IndexError, ValueError) as error:
        what = f"must return indices of the {len(pool)} cuts of stage {pool.node}, a mask, or None"
        raise StrategyError(rule, f"{what}: {error}") from None
    return is_kept.nonzero()[0]


@dataclass(frozen=True)
class KeepAll:
    """Remove no cut."""

    needs_history = False

    def select(self, pool: CutPool, iteration: int) -> None:
        return None


@dataclass(frozen=True)
class KeepLast:
    """Keep the newest cuts of each stage.

    Parameters
    ----------
    count : int
        How many, which is K in the ONS report.
    """

    count: int = 200
    needs_history = False

    def __post_init__(self) -> None:
        require_count("count", self.count)

    def select(self, pool: CutPool, iteration: int) -> Integers:
        return np.arange(len(pool))[-self.count :]


@dataclass(frozen=True)
class KeepActive:
    """Keep the cuts that were new, or had a nonzero dual, in the latest iterations.

    Parameters
    ----------
    iterations : int or Schedule
        How many iterations count, which is N in the ONS report.
    """

    iterations: int | Schedule = 100
    needs_history = True

    def __post_init__(self) -> None:
        check_schedule("iterations", self.iterations)

    def select(self, pool: CutPool, iteration: int) -> Integers:
        return np.flatnonzero(pool.last_used > iteration - scheduled(self.iterations, iteration))


@dataclass(frozen=True)
class KeepDominant:
    """Level-1 dominance: the cuts that are the highest at some trial point.

    Comparing every cut with every point is costly, so it happens 16 times per doubling of the
    iteration count.
    """

    needs_history = True

    def is_due(self, iteration: int) -> bool:
        """Whether the cuts are compared after this iteration."""
        return iteration % max(1, 2 ** iteration.bit_length() // 32) == 0

    def select(self, pool: CutPool, iteration: int) -> Integers | None:
        if not (len(pool) and len(pool.trial_points) and self.is_due(iteration)):
            return None
        points, rows = pool.trial_points, pool.rows
        highest = [
            (points[start : start + POINTS_PER_PRODUCT] @ rows[:, 1:].T + rows[:, 0]).argmax(axis=1)
            for start in range(0, len(points), POINTS_PER_PRODUCT)
        ]
        return np.unique(np.concatenate(highest))
