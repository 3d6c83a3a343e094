"""Choose the slopes that the search for a Lagrangian cut tries next, by cutting planes.

No plane passes above a solution that has been found. Of the slopes whose plane could still be
highest, the next are the nearest to the relaxation's, as steep cuts say little away from their
trial point.
"""

from functools import cache

import highspy
import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.highs.model import limit_iterations, silent_highs
from headrace.lp.mip.subproblem import Choice, Plane, Subproblem

# Over a state's size, a change of slope is worth at most so many typical costs. Steeper cuts would
# drown the others in rounding.
STEEPEST = 1024.0
# A smaller share of a state's size is rounding, and no reason for a steep cut.
LEAST_MOVE = 1e-7

_OPTIONS = {"presolve": "off", "primal_feasibility_tolerance": 1e-9}
_shared_highs = cache(lambda: silent_highs(_OPTIONS))


class SlopeSearch:
    """Its LP is free of units: values are shares of the gap between the relaxation and `ceiling`,
    and moves are shares of their sizes. The columns are the slopes' rises and falls, and the value.
    """

    def __init__(self, subproblem: Subproblem, ceiling: float) -> None:
        self._start, self._sizes = subproblem.relaxed, subproblem.sizes
        self._gap = ceiling - self._start.value
        most = np.full(2 * len(self._sizes), STEEPEST * max(subproblem.size / self._gap, 1))
        self._columns = np.arange(len(most) + 1, dtype=np.int32)
        self._highs = _shared_highs()
        self._highs.clearModel()
        self._highs.addVars(len(most) + 1, np.append(0 * most, -np.inf), np.append(most, 1.0))

    def stay_below(self, choice: Choice, is_endless: bool = False) -> None:
        """An endless move limits the slopes alone, whatever the plane's value."""
        start, move = self._start, choice.move / self._sizes
        move[np.abs(move) < LEAST_MOVE] = 0.0
        room = choice.cost - start.slopes @ choice.move - (0.0 if is_endless else start.value)
        row = np.concatenate([move, -move, [not is_endless]])
        self._highs.addRow(-np.inf, float(room) / self._gap, len(row), self._columns, row)

    def best(self) -> Plane:
        """The slopes to try, and the most that any plane can still reach."""
        start, is_value = self._start, 1.0 * (self._columns == self._columns[-1])
        if (highest := self._solve(-is_value, -np.inf)) is None:
            return start
        nearest = self._solve(1 - is_value, min(highest[-1], 1.0))
        rises, falls = (highest if nearest is None else nearest)[:-1].clip(0.0).reshape(2, -1)
        slopes = start.slopes + (rises - falls) * self._gap / self._sizes
        return Plane(start.value + highest[-1] * self._gap, slopes)

    def _solve(self, cost: Floats, least_value: float) -> Floats | None:
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.changeColBounds(len(cost) - 1, least_value, 1.0)
        limit_iterations(highs).run()
        is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(highs.getSolution().col_value) if is_solved else None
