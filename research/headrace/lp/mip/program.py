"""One stage in one situation as a MIP, with those of its cuts that matter."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts
from headrace.lp.highs.solver import CUT_TOLERANCE
from headrace.lp.kernel.certificate import ROW_TOLERANCE
from headrace.lp.mip.search import NO_NODE_LIMIT, Found, Mip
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
        if moves is None:
            none = np.empty(0)
            moves = Moves(
                np.empty((rows, 0)), np.empty((len(cuts), 0)), none, none, integers[:0], none
            )
        added = np.arange(theta, theta + 1 + len(moves.lower))
        self._money, self._constant = units.money, stage.constant
        self._cost = np.append(stage.cost_at(realisation), stage.discount)
        self._bounds = (
            np.concatenate([stage.lower, [cuts.floor / units.money], moves.lower]),
            np.concatenate([stage.upper, [np.inf], moves.upper]),
        )
        self._integers = np.append(integers, theta + 1 + moves.integers)
        self._units = np.append(units.columns[integers], moves.units[moves.integers])
        more = sparse.csr_array(np.column_stack([np.zeros(rows), -moves.rows]))
        self._matrix = sparse.hstack([stage.matrix_at(realisation), more], format="csr")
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

    def solve(self, prices: Floats | None = None, most_nodes: int = NO_NODE_LIMIT) -> Found:
        """The bound in the user's money, and the scaled point. `prices` are the moves' costs."""
        held, cost = self._first, self.costs(prices)
        while True:
            bound, point = self._with_cuts(held, cost).solve(most_nodes)
            if point is None:
                break
            lacks = self._intercepts - self._cuts @ point[self._cut_columns]
            lacks[held] = 0.0
            tolerance = ROW_TOLERANCE / 2 + CUT_TOLERANCE * abs(point[len(self._cost) - 1])
            if not len(violated := np.flatnonzero(lacks > tolerance)):
                break
            worst = np.argsort(-lacks[violated], kind="stable")[:CUTS_PER_ROUND]
            held = np.append(held, violated[worst])
        return Found((bound + self._constant) * self._money, point)

    def costs(self, prices: Floats | None) -> Floats:
        return self._cost if prices is None else np.append(self._cost, prices)

    def value_of(self, point: Floats) -> float:
        """The stage's cost and its future's, in the user's money, without the moves' prices."""
        return float(self._cost @ point[: len(self._cost)] + self._constant) * self._money

    def _with_cuts(self, held: Integers, cost: Floats) -> Mip:
        entries = self._cuts[held]
        row, column = entries.nonzero()
        places = row, self._cut_columns[column]
        cuts = sparse.csr_array((entries[row, column], places), (len(held), len(cost)))
        sides = (
            np.append(self._sides[0], self._intercepts[held]),
            np.append(self._sides[1], np.full(len(held), np.inf)),
        )
        matrix = sparse.vstack([self._matrix, cuts], format="csr")
        return Mip(cost, self._bounds, matrix, sides, self._integers, self._units)
