"""Choose the slopes that the search for a Lagrangian cut tries next, by cutting planes.

No plane passes above a solution that has been found. Of the slopes whose plane could still be
highest, the next are the nearest to the relaxation's, as steep cuts say little away from their
trial point.
"""

from functools import cache

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.lp.highs.model import pass_lp, silent_highs
from headrace.lp.mip.subproblem import Choice, Subproblem

# Over a state's range, a change of slope is worth at most so many times the relaxation's gap.
# For binary states, 1 is enough.
STEEPEST = 1024.0
# A smaller share of a state's range is rounding, and no reason for a steep cut.
LEAST_MOVE = 1e-7

_shared_highs = cache(silent_highs)


class SlopeSearch:
    """Its LP is free of units: values are shares of the gap between the relaxation and `ceiling`,
    and moves are shares of their sizes. The columns are the slopes' rises and falls, and the value.
    """

    def __init__(self, subproblem: Subproblem, ceiling: float) -> None:
        self._start, self._sizes = subproblem.relaxed, subproblem.sizes
        self._gap = ceiling - self._start.value
        # The relaxation's slopes are known to bound the MIP, and a change towards an open end
        # might not.
        self._most = STEEPEST * np.isfinite(np.append(subproblem.upper, subproblem.lower))
        self._rows: list[Floats] = []
        self._sides: list[float] = []

    def after(self, choice: Choice) -> tuple[float, Floats]:
        """The most that any plane can still reach, and the slopes to try."""
        start, move = self._start, choice.move / self._sizes
        move[np.abs(move) < LEAST_MOVE] = 0.0
        self._rows.append(np.concatenate([move, -move, [1.0]]))
        room = choice.cost - start.value - start.slopes @ choice.move
        self._sides.append(float(room) / self._gap)
        count = len(self._most)
        highest = self._solve(np.append(np.zeros(count), -1.0), -np.inf)
        nearest = (
            None if highest is None else self._solve(np.append(np.ones(count), 0.0), highest[-1])
        )
        if nearest is None:
            return start.value, start.slopes
        rises, falls = nearest[:-1].clip(0.0, self._most).reshape(2, -1)
        slopes = start.slopes + (rises - falls) * self._gap / self._sizes
        return start.value + nearest[-1] * self._gap, slopes

    def _solve(self, cost: Floats, least: float) -> Floats | None:
        highs, sides = _shared_highs(), np.array(self._sides)
        bounds = np.append(0 * self._most, min(least, 1.0)), np.append(self._most, 1.0)
        matrix = sparse.csr_array(np.array(self._rows))
        pass_lp(highs, cost, bounds, matrix, (np.full(len(sides), -np.inf), sides))
        highs.run()
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(highs.getSolution().col_value) if is_solved else None
