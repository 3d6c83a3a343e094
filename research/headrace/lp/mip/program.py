"""One stage in one situation as a MIP, with those of its cuts that matter."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts
from headrace.lp.kernel.certificate import ROW_TOLERANCE
from headrace.lp.kernel.scan import CUT_TOLERANCE
from headrace.lp.mip.search import NO_NODE_LIMIT, Found, Mip
from headrace.lp.scaling.far_limits import FAR
from headrace.lp.scaling.units import Units
from headrace.lp.solutions import Solutions
from headrace.model.stage import Stage

# Each round is a whole MIP, so it takes many cuts at once.
CUTS_PER_ROUND = 48


class Moves(NamedTuple):
    """Further scaled columns, which move the incoming states and the realisation.

    `rows` and `cuts` hold what they add to the right-hand sides of the constraints and the cuts.
    """

    rows: Floats
    cuts: Floats
    lower: Floats
    upper: Floats
    integers: Integers
    units: Floats


class StageProgram:
    """The columns are those of the scaled `stage`, then θ, then any `moves`.

    It starts with the cuts that bind in the `relaxed` solution or are highest at its states.
    """

    def __init__(
        self,
        stage: Stage,
        units: Units,
        integers: Integers,
        cuts: Cuts,
        state: Floats,
        realisation: Floats,
        relaxed: Solutions,
        moves: Moves | None = None,
    ) -> None:
        rows, theta = stage.matrix.shape
        none = np.empty(0)
        moves = moves or Moves(np.empty((0, 0)), cuts.rows[:, :0], none, none, integers[:0], none)
        added = np.arange(theta, theta + 1 + len(moves.lower))
        self._money = units.money
        self._cost = np.append(stage.cost_at(realisation), stage.discount)
        self._integers = np.append(integers, theta + 1 + moves.integers)
        self._units = np.append(units.columns[integers], moves.units[moves.integers])
        matrix, (row, move) = stage.matrix_at(realisation), moves.rows.nonzero()
        self._entries = (
            np.append(matrix.data, -moves.rows[row, move]),
            np.append(np.arange(rows).repeat(np.diff(matrix.indptr)), row),
            np.append(matrix.indices, theta + 1 + move),
        )
        sides = stage.right_hand_sides(state[None] / units.incoming, realisation[None])
        self._sides = stage.row_bounds(sides[0])

        per_unit = units.columns[stage.states]
        slopes = cuts.rows[:, 1 : 1 + cuts.states] * per_unit / units.money
        self._cut_columns = np.append(stage.states, added)
        self._cuts = np.column_stack([-slopes, np.ones(len(cuts)), -moves.cuts])
        self._intercepts = cuts.intercepts(realisation[None])[0] / units.money
        heights = self._intercepts + slopes @ (relaxed.states[0] / per_unit)
        binding = relaxed.cut_indices[relaxed.cut_duals != 0]
        self._first = np.union1d(binding, np.argsort(-heights, kind="stable")[:CUTS_PER_ROUND])

        # A θ far out, as a loose floor leaves it, is counted from there. It would swamp the rest.
        floor = cuts.floor / units.money
        level = heights.max(initial=floor)
        level *= abs(level) > FAR
        self._intercepts -= level
        self.constant = (stage.constant + stage.discount * level) * units.money
        self._bounds = (
            np.concatenate([stage.lower, [floor - level], moves.lower]),
            np.concatenate([stage.upper, [np.inf], moves.upper]),
        )

    def solve(self, prices: Floats | None = None, most_nodes: int = NO_NODE_LIMIT) -> Found:
        """The bound in the user's money, and the scaled point.

        `prices` are the moves' costs. Without them, nothing moves.
        """
        held, mip, own = self._first, self._first_mip, len(self._cost)
        bounds = np.array(self._bounds)
        if prices is None:
            prices = bounds[:, own:] = np.zeros(bounds.shape[1] - own)
        while True:
            mip = replace(mip, cost=np.append(self._cost, prices), bounds=tuple(bounds))
            bound, point = mip.solve_if_easy(most_nodes) or mip.solve(most_nodes)
            if bound == np.inf or not len(missing := self._missing(held, point)):
                return Found(bound * self._money + self.constant, point)
            held = np.append(held, missing)
            mip = self._with_cuts(held)

    def runaway(self, prices: Floats) -> Floats | None:
        """A scaled direction in which the cost falls without end at these `prices`."""
        return replace(self._whole_mip, cost=np.append(self._cost, prices)).runaway()

    def cost_of(self, point: Floats) -> float:
        """In the user's money, with the future's, but without `constant` or the moves' prices."""
        return float(self._cost @ point[: len(self._cost)]) * self._money

    def _missing(self, held: Integers, point: Floats | None) -> Integers:
        """The cuts that `point` violates most. Without a point, any might bound the MIP."""
        if point is None:
            return np.setdiff1d(np.arange(len(self._cuts)), held)
        lacks = self._intercepts - self._cuts @ point[self._cut_columns]
        lacks[held] = 0.0
        tolerance = ROW_TOLERANCE / 2 + CUT_TOLERANCE * abs(point[len(self._cost) - 1])
        violated = np.flatnonzero(lacks > tolerance)
        return violated[np.argsort(-lacks[violated], kind="stable")[:CUTS_PER_ROUND]]

    @cached_property
    def _first_mip(self) -> Mip:
        return self._with_cuts(self._first)

    @cached_property
    def _whole_mip(self) -> Mip:
        return self._with_cuts(np.arange(len(self._cuts)))

    def _with_cuts(self, held: Integers) -> Mip:
        """Still without costs. SciPy would take longer to stack the matrix than it is to solve."""
        cuts, (low, high) = self._cuts[held], self._sides
        cut, place = cuts.nonzero()
        added = cuts[cut, place], len(low) + cut, self._cut_columns[place]
        entries, rows, columns = map(np.append, self._entries, added)
        sides = np.append(low, self._intercepts[held]), np.append(high, np.full(len(held), np.inf))
        order, shape = rows.argsort(kind="stable"), (len(sides[0]), len(self._bounds[0]))
        starts = rows[order].searchsorted(np.arange(shape[0] + 1))
        matrix = sparse.csr_array((entries[order], columns[order], starts), shape)
        return Mip(np.zeros(shape[1]), self._bounds, matrix, sides, self._integers, self._units)
