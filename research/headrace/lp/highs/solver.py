"""Solve a stage with HiGHS alone.

Cuts enter the LP only once they are violated, as most never bind and HiGHS pays for every row.
"""

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require
from headrace.lp.cuts import Cuts
from headrace.lp.highs.checked import Answer, CheckedLp, configured_highs
from headrace.lp.scaling.units import Units
from headrace.lp.solutions import Solutions, StageFailure
from headrace.model.stage import Stage

CUTS_PER_ROUND = 8
CUT_TOLERANCE = 1e-10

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

        relaxation, answers = _Relaxation(self, cuts, sides[0]), []
        for lp, realisation in enumerate(realisations):
            relaxation.move_to(realisation, sides[lp], intercepts[lp])
            if (answer := relaxation.optimise()) is None:
                raise StageFailure(incoming[lp if len(incoming) > 1 else 0], realisation)
            answers.append(answer)

        columns = np.array([answer.point for answer in answers])[:, :-1]
        costs = columns @ stage.cost
        if (entries := stage.random_cost) is not None:
            costs += np.vecdot(entries.values(realisations), columns[:, entries.column])
        columns *= units.columns
        duals, cut_indices, cut_duals = relaxation.split([answer.duals for answer in answers])
        return Solutions(
            (np.array([answer.bound for answer in answers]) + stage.constant) * units.money,
            (costs + stage.constant) * units.money,
            np.ascontiguousarray(columns[:, stage.states]),
            duals * (units.money / units.rows),
            cut_indices,
            cut_duals,
            columns if with_columns else None,
            weak=sum(answer.is_weak for answer in answers),
        )


class _Relaxation:
    """The scaled stage LP with θ and the cuts found violated so far."""

    def __init__(self, solver: HighsSolver, cuts: Cuts, sides: Floats) -> None:
        stage, units = solver.stage, solver.units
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
            (sides[0], sides[1]),
            units.dearest,
            kept=len(stage.cost),
        )

    def move_to(self, realisation: Floats, sides: Floats, intercepts: Floats) -> None:
        stage, lp = self._stage, self._lp
        self._intercepts = intercepts
        lp.set_sides(0, sides)
        if self._cuts_move and len(self._held):
            lp.set_sides(self._rows, self._cut_sides(self._held))
        if stage.random_cost is not None:
            lp.set_costs(stage.cost_at(realisation))
        if (entries := stage.random_coefficients) is not None:
            coefficients = stage.matrix_at(realisation)[entries.row, entries.column]
            for entry in zip(entries.row, entries.column, coefficients, strict=True):
                lp.set_entry(*entry)

    def optimise(self) -> Answer | None:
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

    def split(self, row_duals: list[Floats]) -> tuple[Floats, Integers, Floats]:
        """The constraints' duals, and the binding cuts with theirs, of which there are at most
        as many as a cut has columns."""
        most = len(self._cut_columns)
        held = np.append(self._held, np.zeros(most, np.int64))
        table = np.zeros((len(row_duals), self._rows + len(held)))
        for row, duals in zip(table, row_duals, strict=True):
            row[: len(duals)] = duals
        cut_duals = table[:, self._rows :]
        largest = np.argsort(-np.abs(cut_duals), axis=1, kind="stable")[:, :most]
        return table[:, : self._rows], held[largest], np.take_along_axis(cut_duals, largest, 1)

    def _cut_sides(self, cuts: Integers) -> Floats:
        sides = np.zeros((3, len(cuts)))
        sides[0], sides[1] = self._intercepts[cuts], np.inf
        return sides

    def _violated(self, point: Floats) -> Integers | None:
        """The few highest cuts above θ, if there are any."""
        if not len(self._slopes):
            return None
        theta = point.item(-1)
        level = theta + CUT_TOLERANCE * abs(theta)
        heights = self._slopes.dot(point[self._stage.states]) + self._intercepts
        heights[self._held] = -np.inf
        if heights.item(heights.argmax()) <= level:
            return None
        violated = np.flatnonzero(heights > level)
        return violated[np.argsort(-heights[violated], kind="stable")[:CUTS_PER_ROUND]]
