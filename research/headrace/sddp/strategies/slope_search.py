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
from headrace.lp.highs.model import configure, pass_lp, silent_highs
from headrace.lp.mip.subproblem import Choice, Plane, Subproblem

# Over a state's size, a change of slope is worth at most so many typical costs. Steeper cuts would
# drown the others in rounding.
STEEPEST = 1024.0
# A smaller share of a state's size is rounding, and no reason for a steep cut.
LEAST_MOVE = 1e-7


@cache
def _shared_highs() -> highspy.Highs:
    return configure(silent_highs(), {"presolve": "off", "primal_feasibility_tolerance": 1e-9})


class SlopeSearch:
    """Its LP is free of units: values are shares of the gap between the relaxation and `ceiling`,
    and moves are shares of their sizes. The columns are the slopes' rises and falls, and the value.
    """

    def __init__(self, subproblem: Subproblem, ceiling: float) -> None:
        self._start, self._sizes = subproblem.relaxed, subproblem.sizes
        self._gap = ceiling - self._start.value
        self._most = np.full(2 * len(self._sizes), STEEPEST * max(subproblem.size / self._gap, 1))
        self._rows: list[Floats] = []
        self._sides: list[float] = []

    def stay_below(self, choice: Choice, is_endless: bool = False) -> None:
        """An endless move limits the slopes alone, whatever the plane's value."""
        start, move = self._start, choice.move / self._sizes
        move[np.abs(move) < LEAST_MOVE] = 0.0
        self._rows.append(np.concatenate([move, -move, [not is_endless]]))
        room = choice.cost - start.slopes @ choice.move - (0.0 if is_endless else start.value)
        self._sides.append(float(room) / self._gap)

    def best(self) -> Plane:
        """The slopes to try, and the most that any plane can still reach."""
        highs, start, count = _shared_highs(), self._start, len(self._most)
        bounds = np.append(0 * self._most, -np.inf), np.append(self._most, 1.0)
        sides = np.full(len(self._sides), -np.inf), np.array(self._sides)
        pass_lp(highs, -np.eye(count + 1)[-1], bounds, _dense_rows(np.array(self._rows)), sides)
        if (highest := _solution(highs)) is None:
            return start
        highs.changeColBounds(count, min(highest[-1], 1.0), 1.0)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.ones(count))
        nearest = _solution(highs)
        rises, falls = (highest if nearest is None else nearest)[:-1].clip(0.0).reshape(2, -1)
        slopes = start.slopes + (rises - falls) * self._gap / self._sizes
        return Plane(start.value + highest[-1] * self._gap, slopes)


def _dense_rows(rows: Floats) -> sparse.csr_array:
    """Several times as fast as SciPy's conversion."""
    places = np.arange(rows.size + 1)
    return sparse.csr_array((rows.ravel(), places[:-1] % rows.shape[1], places[:: rows.shape[1]]))


def _solution(highs: highspy.Highs) -> Floats | None:
    highs.run()
    is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if is_solved else None
