"""Solve a stage with HiGHS alone.

Cuts enter the LP only once they are violated, as most never bind and HiGHS pays for every row.
"""

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require
from headrace.lp.cuts import Cuts
from headrace.lp.highs.bunching import solve_bunch
from headrace.lp.highs.checked import Answer, CheckedLp, configured_highs
from headrace.lp.kernel.scan import CUT_TOLERANCE
from headrace.lp.scaling.units import Units
from headrace.lp.solutions import Solutions, StageFailure
from headrace.model.stage import Stage

CUTS_PER_ROUND = 8
# Bunching inverts a dense basis, and larger stages seldom meet one twice.
MAX_BUNCHED_ROWS = 64
LPS_TRIED = 256
# A batch stops trying bases if they solve too few other LPs to pay for that.
FIRST_TRIES, TRIES_PER_FIND = 8, 4

# One instance serves all stages, since every batch passes its model anew.
_shared_highs = cache(configured_highs)


class HighsSolver:
    """`stage` is scaled by `units`; what goes in and comes out is in the user's."""

    def __init__(self, stage: Stage, units: Units) -> None:
        self.stage, self.units = stage, units

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """With an empty column for θ."""
        own, (rows, columns) = self.stage.matrix, self.stage.matrix.shape
        return sparse.csr_array((own.data, own.indices, own.indptr), (rows, columns + 1))

    def solve(
        self,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
    ) -> Solutions:
        stage, units = self.stage, self.units
        is_finite = np.isfinite(incoming).all() and np.isfinite(realisations).all()
        require(is_finite, "a state or a realisation is not a finite number")
        states = incoming / units.incoming
        sides = np.empty((len(realisations), 3, len(stage.rhs)))
        sides[:, 0], sides[:, 1] = stage.row_bounds(stage.right_hand_sides(states, realisations))
        sides[:, 2] = np.abs(states) @ np.abs(stage.state_matrix.T)
        intercepts = cuts.intercepts(realisations) / units.money

        batch = _Batch(self, cuts, realisations, sides, intercepts)
        for lp in range(len(realisations)):
            if not batch.settle(lp):
                raise StageFailure(incoming[lp if len(incoming) > 1 else 0], realisations[lp])

        columns = batch.points[:, :-1]
        costs = columns @ stage.cost
        if (entries := stage.random_cost) is not None:
            costs += np.vecdot(entries.values(realisations), columns[:, entries.column])
        columns = columns * units.columns
        duals, cut_indices, cut_duals = batch.split_duals()
        return Solutions(
            (batch.values + stage.constant) * units.money,
            (costs + stage.constant) * units.money,
            np.ascontiguousarray(columns[:, stage.states]),
            duals * (units.money / units.rows),
            cut_indices,
            cut_duals,
            columns if with_columns else None,
            weak=batch.weak,
        )


class _Batch:
    """The scaled stage LP with θ and the cuts found violated so far, and its solutions so far."""

    def __init__(
        self,
        solver: HighsSolver,
        cuts: Cuts,
        realisations: Floats,
        sides: Floats,
        intercepts: Floats,
    ) -> None:
        stage, units, count = solver.stage, solver.units, len(realisations)
        self._realisations, self._sides, self._intercepts = realisations, sides, intercepts
        self.values, self.points = np.empty(count), np.empty((count, len(stage.cost) + 1))
        self.weak = 0
        # For each LP, the one that HiGHS solved for it and whose duals it has, or -1.
        self._owners, self._duals = np.full(count, -1), dict[int, Floats]()
        is_fixed = stage.random_cost is None and stage.random_coefficients is None
        self._tries = FIRST_TRIES if is_fixed and len(stage.rhs) <= MAX_BUNCHED_ROWS else 0
        self._stage, self._rows = stage, len(stage.rhs)
        per_unit = units.columns[stage.states] / units.money
        self._slopes = cuts.rows[:, 1 : 1 + cuts.states] * per_unit
        self._cuts_move = cuts.components > 0
        self._held = np.empty(0, np.int64)
        self._cut_columns = np.append(stage.states, len(stage.cost))
        self._lp = CheckedLp(
            _shared_highs(),
            np.append(stage.cost, stage.discount),
            (np.append(stage.lower, cuts.floor / units.money), np.append(stage.upper, np.inf)),
            solver.matrix,
            (sides[0, 0], sides[0, 1]),
            units.dearest,
            kept=len(stage.cost),
        )

    def settle(self, lp: int) -> bool:
        """Solve this LP, unless an earlier one's basis has; False if it has no optimum."""
        if self._owners[lp] >= 0:
            return True
        self._move_to(lp)
        if (answer := self._optimise()) is None:
            return False
        self.values[lp], self.points[lp] = answer.bound, answer.point
        self._owners[lp], self._duals[lp] = lp, answer.duals
        self.weak += answer.is_weak
        stop = min(lp + 1 + LPS_TRIED, len(self.values))
        if self._tries and lp + 1 < stop and (basis := self._lp.basis) is not None:
            cuts = self._stage.states, self._slopes, self._intercepts, self._held
            given = self._lp.arrays, basis, answer.duals, cuts, self._sides
            found = solve_bunch(*given, lp, stop, self.values, self.points, self._owners)
            self._tries += TRIES_PER_FIND * found - 1
        return True

    def _move_to(self, index: int) -> None:
        stage, lp, realisation = self._stage, self._lp, self._realisations[index]
        self._present = self._intercepts[index]
        lp.set_sides(0, self._sides[index])
        if self._cuts_move and len(self._held):
            lp.set_sides(self._rows, self._cut_sides(self._held))
        if stage.random_cost is not None:
            lp.set_costs(stage.cost_at(realisation))
        if (entries := stage.random_coefficients) is not None:
            coefficients = stage.matrix_at(realisation)[entries.row, entries.column]
            for entry in zip(entries.row, entries.column, coefficients, strict=True):
                lp.set_entry(*entry)

    def _optimise(self) -> Answer | None:
        """The optimum over all cuts; None if there is none."""
        while (answer := self._lp.solve()) is not None:
            if (violated := self._violated(answer.point)) is None:
                return answer
            entries = np.ones((len(violated), len(self._cut_columns)))
            entries[:, :-1] = -self._slopes[violated]
            if not self._lp.add_rows(self._cut_columns, entries, self._cut_sides(violated)):
                break
            self._held = np.concatenate([self._held, violated])
        return None

    def split_duals(self) -> tuple[Floats, Integers, Floats]:
        """The constraints' duals, and the binding cuts with theirs, of which there are at most
        as many as a cut has columns."""
        most = len(self._cut_columns)
        held = np.concatenate([self._held, np.zeros(most, np.int64)])
        table = np.zeros((len(self.values), self._rows + len(held)))
        for lp, duals in self._duals.items():
            table[lp, : len(duals)] = duals
        table = table.take(self._owners, 0)
        cut_duals = table[:, self._rows :]
        largest = (-np.abs(cut_duals)).argsort(axis=1, kind="stable")[:, :most]
        lps = np.arange(len(table))[:, None]
        return table[:, : self._rows], held[largest], cut_duals[lps, largest]

    def _cut_sides(self, cuts: Integers) -> Floats:
        sides = np.zeros((3, len(cuts)))
        sides[0], sides[1] = self._present[cuts], np.inf
        return sides

    def _violated(self, point: Floats) -> Integers | None:
        """The few highest cuts above θ, if there are any."""
        if not len(self._slopes):
            return None
        theta = point.item(-1)
        level = theta + CUT_TOLERANCE * abs(theta)
        heights = self._slopes.dot(point[self._stage.states]) + self._present
        heights[self._held] = -np.inf
        if heights.item(heights.argmax()) <= level:
            return None
        violated = np.flatnonzero(heights > level)
        return violated[np.argsort(-heights[violated], kind="stable")[:CUTS_PER_ROUND]]
