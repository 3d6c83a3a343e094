"""Solve a stage with HiGHS alone.

Cuts enter the LP only once they are violated, as most never bind and HiGHS pays for every row.
"""

from functools import cache
from typing import Any

import highspy
import numpy as np

from headrace.lp.cuts import Cuts
from headrace.lp.highs_model import pass_lp, silent_highs
from headrace.lp.solutions import Solutions, StageFailure
from headrace.model.arrays import Floats, Integers
from headrace.model.errors import StageError
from headrace.model.problem import Stage

CUTS_PER_ROUND = 8
CUT_TOLERANCE = 1e-10
ROUNDING = 1e-13
_OPTIONS = {
    "presolve": "off",
    "parallel": "off",
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "dual_feasibility_tolerance": 1e-10,
    "primal_feasibility_tolerance": 1e-8,
}
# For an LP that the quick settings above fail on, from the strictest to HiGHS's defaults.
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_scale_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 1.0},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)


@cache
def _shared_highs() -> Any:
    """One instance serves all stages, since every batch passes its model anew."""
    return _configure(silent_highs(), _OPTIONS)


def _configure(highs: highspy.Highs, options: dict[str, Any]) -> highspy.Highs:
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


class HighsSolver:
    def __init__(self, stage: Stage, cost_scale: float) -> None:
        self._stage, self._cost_scale = stage, cost_scale
        self._transposed = stage.matrix.T

    def solve(
        self, cuts: Cuts, incoming: Floats, realisations: Floats, with_columns: bool = False
    ) -> Solutions:
        stage = self._stage
        sides = stage.right_hand_sides(incoming, realisations)
        intercepts = cuts.intercepts(realisations)
        lower, upper = stage.row_bounds(sides)
        relaxation = _Relaxation(stage, cuts, self._cost_scale, realisations[0], lower[0], upper[0])
        scaled_intercepts, points, row_duals = intercepts / self._cost_scale, [], []
        for lp, realisation in enumerate(realisations):
            relaxation.move_to(realisation, lower[lp], upper[lp], scaled_intercepts[lp])
            if (solution := relaxation.optimise()) is None:
                raise StageFailure(incoming[lp if len(incoming) > 1 else 0], realisation)
            points.append(solution[0])
            row_duals.append(solution[1])
        columns = np.array(points)[:, :-1]
        duals, cut_indices, cut_duals = relaxation.split(row_duals)

        costs, prices = self._costs_and_prices(realisations, duals)
        values = (duals * sides).sum(axis=1) + (stage.discount - cut_duals.sum(axis=1)) * cuts.floor
        if len(cuts):
            values += (cut_duals * np.take_along_axis(intercepts, cut_indices, 1)).sum(axis=1)
            slopes = cuts.rows[cut_indices, 1 : 1 + cuts.states]
            prices[:, stage.states] -= np.einsum("lc,lcs->ls", cut_duals, slopes)
        values += _least_over_bounds(stage, costs - prices, columns, self._cost_scale)
        return Solutions(
            values + stage.constant,
            (costs * columns).sum(axis=1) + stage.constant,
            np.ascontiguousarray(columns[:, stage.states]),
            duals,
            cut_indices,
            cut_duals,
            columns if with_columns else None,
        )

    def _costs_and_prices(self, realisations: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """c and π A for each realisation."""
        stage = self._stage
        costs, prices = np.tile(stage.cost, (len(duals), 1)), (self._transposed @ duals.T).T
        if (entries := stage.random_cost) is not None:
            np.add.at(costs.T, entries.column, entries.values(realisations).T)
        if (entries := stage.random_coefficients) is not None:
            terms = entries.values(realisations) * duals[:, entries.row]
            np.add.at(prices.T, entries.column, terms.T)
        return costs, prices


def _least_over_bounds(stage: Stage, reduced: Floats, columns: Floats, scale: float) -> Floats:
    """The columns' part of the Lagrangian bound.

    A reduced cost that is mere rounding, or that points at an infinite bound and so is within
    HiGHS's tolerance of 0, is taken at the solution.
    """
    best = np.where(reduced > 0, stage.lower, stage.upper)
    is_zero = np.isinf(best) | (np.abs(reduced) <= ROUNDING * scale)
    return (reduced * np.where(is_zero, columns, best)).sum(axis=1)


class _Relaxation:
    """The stage LP in HiGHS with the cuts found violated so far; costs and θ are scaled."""

    def __init__(
        self,
        stage: Stage,
        cuts: Cuts,
        scale: float,
        realisation: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None:
        self._stage, self._scale, self._highs = stage, scale, _shared_highs()
        self._slopes = np.ascontiguousarray(cuts.rows[:, 1 : 1 + cuts.states] / scale)
        self._cuts_move = cuts.components > 0
        self._held = np.empty(0, np.int64)
        self._rows = len(stage.rhs)
        self._row_indices = np.arange(self._rows, dtype=np.int32)
        self._cut_columns = np.append(stage.states, len(stage.cost)).astype(np.int32)
        bounds = (stage.lower, stage.upper)
        matrix = stage.matrix_at(realisation)
        pass_lp(self._highs, stage.cost / scale, bounds, matrix, (lower, upper))
        no_entries = (0, np.empty(0, np.int32), np.empty(0))
        self._highs.addCol(stage.discount, cuts.floor / scale, np.inf, *no_entries)

    def move_to(
        self, realisation: Floats, lower: Floats, upper: Floats, intercepts: Floats
    ) -> None:
        stage, highs = self._stage, self._highs
        self._intercepts = intercepts
        highs.changeRowsBounds(self._rows, self._row_indices, lower, upper)
        if self._cuts_move and (count := len(self._held)):
            rows = np.arange(self._rows, self._rows + count, dtype=np.int32)
            highs.changeRowsBounds(count, rows, intercepts[self._held], np.full(count, np.inf))
        if stage.random_cost is not None:
            every = np.arange(len(stage.cost), dtype=np.int32)
            highs.changeColsCost(len(every), every, stage.cost_at(realisation) / self._scale)
        if (entries := stage.random_coefficients) is not None:
            coefficients = stage.matrix_at(realisation)[entries.row, entries.column]
            for entry in zip(entries.row, entries.column, coefficients, strict=True):
                highs.changeCoeff(*entry)

    def optimise(self) -> tuple[Floats, list[float]] | None:
        """The columns and the row duals of the optimum over all cuts; None if there is none."""
        while self._run() or self._retry():
            solution = self._highs.getSolution()
            point = np.fromiter(solution.col_value, float)
            if (violated := self._violated(point)) is None:
                return point, solution.row_dual
            self._add(violated)
        return None

    def split(self, row_duals: list[list[float]]) -> tuple[Floats, Integers, Floats]:
        """The constraints' duals, and the binding cuts with theirs, of which there are at most
        as many as a cut has columns."""
        most = len(self._cut_columns)
        held = np.append(self._held, np.zeros(most, np.int64))
        table = np.zeros((len(row_duals), self._rows + len(held)))
        for row, duals in zip(table, row_duals, strict=True):
            row[: len(duals)] = duals
        cut_duals = table[:, self._rows :].clip(0)
        largest = np.argsort(-cut_duals, axis=1, kind="stable")[:, :most]
        weights = np.take_along_axis(cut_duals, largest, 1)
        return table[:, : self._rows] * self._scale, held[largest], weights

    def _run(self) -> bool:
        self._highs.run()
        return (
            self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            and self._highs.getInfoValue("num_primal_infeasibilities")[1] == 0
        )

    def _retry(self) -> bool:
        is_solved = False
        for options in _RETRIES:
            _configure(self._highs, options).clearSolver()
            if is_solved := self._run():
                break
        _configure(self._highs, _OPTIONS)
        return is_solved

    def _violated(self, point: Floats) -> Integers | None:
        """The few highest cuts above θ, if there are any."""
        if not len(self._slopes):
            return None
        theta = point.item(-1)
        level = theta + CUT_TOLERANCE * abs(theta)
        heights = self._slopes.dot(point[self._stage.states]) + self._intercepts
        heights[self._held] = -np.inf
        if heights[heights.argmax()] <= level:
            return None
        violated = np.flatnonzero(heights > level)
        return violated[np.argsort(-heights[violated], kind="stable")[:CUTS_PER_ROUND]]

    def _add(self, cuts: Integers) -> None:
        count, width = len(cuts), len(self._cut_columns)
        coefficients = np.ones((count, width))
        coefficients[:, :-1] = -self._slopes[cuts]
        status = self._highs.addRows(
            count,
            self._intercepts[cuts],
            np.full(count, np.inf),
            count * width,
            np.arange(0, count * width, width, dtype=np.int32),
            np.tile(self._cut_columns, count),
            coefficients.ravel(),
        )
        if status == highspy.HighsStatus.kError:
            raise StageError("HiGHS refuses a cut with a slope above 1e15: rescale the model")
        self._held = np.concatenate([self._held, cuts])
