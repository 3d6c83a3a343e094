"""The LP of one whole path, with all its realisations known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import StageError
from headrace.lp.highs.checked import CheckedLp, configured_highs
from headrace.lp.scaling.units import find_units
from headrace.model.graph import ROOT
from headrace.model.problem import Problem, TerminalCost

# A terminal cost keeps so many of its cuts. Leaving some out can only lower the bound.
TERMINAL_CUTS = 256


class Stop(NamedTuple):
    """A path's visit to `node`, whose cost counts `weight` times. The first is at `ROOT`.

    `states` are near those that hindsight is likely to leave it with, and `penalty` is a plane
    [intercept, slopes] in them that is added to the objective.
    """

    node: int
    realisation: Floats
    weight: float
    states: Floats
    penalty: Floats


def hindsight_value(problem: Problem, stops: Sequence[Stop]) -> float:
    """A certified lower bound on the path's least penalised cost; -inf if that is unbounded.

    Integers are relaxed.
    """
    lp, incoming = _PathLp(problem), np.empty(0, np.int64)
    for stop in stops:
        incoming = lp.add_start(stop) if stop.node == ROOT else lp.add_stage(stop, incoming)
    if problem.terminal and not problem.graph.successors[stops[-1].node]:
        lp.add_terminal(stops[-1], problem.terminal, incoming)
    return lp.solve()


class _PathLp:
    """Collects columns and rows in the user's units, each with the unit that it is solved in."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._units = problem, find_units(problem)
        self._columns: list[Floats] = []  # cost, lower, upper, unit
        self._rows: list[Floats] = []  # lower, upper, unit
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._width = self._height = 0
        self._constant = 0.0

    def add_start(self, stop: Stop) -> Integers:
        state = self._problem.initial_state
        self._constant += stop.penalty[0]
        return self._add_columns(stop.penalty[1:], state, state, self._units[0].incoming)

    def add_stage(self, stop: Stop, incoming: Integers) -> Integers:
        """Returns the columns of its outgoing states."""
        stage, units = self._problem.stages[stop.node], self._units[stop.node]
        cost = stop.weight * stage.cost_at(stop.realisation)
        cost[stage.states] += stop.penalty[1:]
        self._constant += stop.weight * stage.constant + stop.penalty[0]
        own = self._add_columns(cost, stage.lower, stage.upper, units.columns)
        sides = stage.rhs + stage.random_matrix @ stop.realisation
        rows = self._add_rows(*stage.row_bounds(sides), units.rows)
        matrix = stage.matrix_at(stop.realisation)
        self._entries.append(
            (rows.repeat(np.diff(matrix.indptr)), own[matrix.indices], matrix.data)
        )
        self._add_block(rows, incoming, -stage.state_matrix)
        if (entries := stage.random_state_coefficients) is not None:
            values = entries.values(stop.realisation)
            self._entries.append((rows[entries.row], incoming[entries.column], -values))
        return own[stage.states]

    def add_terminal(self, stop: Stop, terminal: TerminalCost, states: Integers) -> None:
        slopes, rest = np.hsplit(terminal.cuts[:, 1:], [len(states)])
        sides = terminal.cuts[:, 0] + rest @ stop.realisation[: rest.shape[1]]
        kept = np.argsort(sides + slopes @ stop.states)[-TERMINAL_CUTS:]
        weight, money = stop.weight * self._problem.stages[stop.node].discount, self._units[0].money
        theta = self._add_columns(np.array([weight]), terminal.floor, np.inf, money)
        rows = self._add_rows(sides[kept], np.inf, money)
        self._add_block(rows, np.append(theta, states), np.insert(-slopes[kept], 0, 1.0, axis=1))

    def solve(self) -> float:
        cost, lower, upper, column_units = np.hstack(self._columns)
        low, high, row_units = np.hstack(self._rows)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        values = values * column_units[columns] / row_units[rows]
        money = self._units[0].money
        cost = cost * column_units / money
        lp = CheckedLp(
            configured_highs(),
            cost,
            (lower / column_units, upper / column_units),
            sparse.csr_array((values, (rows, columns)), (self._height, self._width)),
            (low / row_units, high / row_units),
            max(self._units[0].dearest, np.abs(cost).max()),
        )
        if (answer := lp.solve()) is not None:
            return self._constant + money * answer.bound
        if lp.is_unbounded:
            return -np.inf
        raise StageError(
            "a path of the dual bound has no feasible decisions even with hindsight, so no policy "
            "is feasible on the true process"
            if lp.is_infeasible
            else "no solution could be certified for a path of the dual bound: use assess=mrp"
        )

    def _add_columns(self, *fields: Floats | float) -> Integers:
        self._columns.append(np.array(np.broadcast_arrays(*fields)))
        first = self._width
        self._width += self._columns[-1].shape[1]
        return np.arange(first, self._width)

    def _add_rows(self, *fields: Floats | float) -> Integers:
        self._rows.append(np.array(np.broadcast_arrays(*fields)))
        first = self._height
        self._height += self._rows[-1].shape[1]
        return np.arange(first, self._height)

    def _add_block(self, rows: Integers, columns: Integers, block: Floats) -> None:
        down, across = block.nonzero()
        self._entries.append((rows[down], columns[across], block[down, across]))
