"""A stage's LP with the inner approximation as its future, valued by checked primal solutions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp import SIZE
from headrace.lp.cuts import Cuts
from headrace.lp.kernel.certificate import ROUNDING, ROW_TOLERANCE
from headrace.lp.scaling.units import Units, find_units
from headrace.lp.solvers import stage_solver
from headrace.model.problem import Problem, TerminalCost
from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL, RandomEntries, Stage


class Hull(NamedTuple):
    """A node's future costs at most `values` at `points`, and rises by at most `rises` per ray.

    The points have the coordinates `read` of [x, b]. The rays are a step of `sizes` up each of
    these, and then down each. An infinite rise says nothing.
    """

    read: Integers
    sizes: Floats
    points: Floats
    values: Floats
    rises: Floats


def rays_of(sizes: Floats) -> Floats:
    return np.vstack([np.diag(sizes), -np.diag(sizes)])


class InnerLp:
    """Its future is `terminal`, which is 0 once a hull's columns stand for it."""

    def __init__(self, stage: Stage, units: Units, terminal: TerminalCost, solver: str) -> None:
        self._stage, self._units = stage, units
        states = len(stage.states)
        self._cuts = Cuts(states, terminal.cuts.shape[1] - 1 - states, terminal.floor)
        self._cuts.add(terminal.cuts)
        self._solver = stage_solver(stage, solver, units)
        self._matrix = stage.matrix.tocsc()

    def values(self, incoming: Floats, realisations: Floats) -> Floats:
        """The cost of a feasible solution of each LP; infinite where it fails the check."""
        stage, units, cuts = self._stage, self._units, self._cuts
        found = self._solver.solve(cuts, incoming, realisations, with_columns=True)
        assert found.columns is not None
        columns = found.columns
        # Nearly all weights are 0 throughout a batch.
        used = np.flatnonzero(columns.any(axis=0) | (stage.lower > 0) | (stage.upper < 0))
        columns[:, used] = amounts = columns[:, used].clip(stage.lower[used], stage.upper[used])

        sides = stage.right_hand_sides(incoming, realisations)
        matrix = self._matrix[:, used].T
        excess = amounts @ matrix - sides
        if (entries := stage.random_coefficients) is not None:
            random = entries.values(realisations) * columns[:, entries.column]
            np.add.at(excess.T, entries.row, random.T)
        least = np.where(stage.sense == AT_MOST, 0.0, -np.inf)
        most = np.where(stage.sense == AT_LEAST, 0.0, np.inf)
        missed = np.abs(excess.clip(least, most))
        terms = np.abs(amounts) @ abs(matrix)
        allowed = ROW_TOLERANCE * units.rows + 1e-9 * np.abs(sides) + 10 * ROUNDING * terms

        costs = stage.constant + amounts @ stage.cost[used]
        if (entries := stage.random_cost) is not None:
            costs += np.vecdot(entries.values(realisations), columns[:, entries.column])
        points = np.hstack([columns[:, stage.states], realisations[:, : cuts.components]])
        heights = points @ cuts.rows[:, 1:].T + cuts.rows[:, 0]
        costs += stage.discount * heights.max(axis=1, initial=cuts.floor)
        # What rounding leaves of a row is paid for, so that it cannot lower the bound.
        prices = np.maximum(np.abs(found.duals), units.dearest * units.money / units.rows)
        costs += np.vecdot(prices, missed)
        return np.where((missed <= allowed).all(axis=1), costs, np.inf)


def inner_lp(tree: Problem, node: int, hull: Hull | None, solver: str) -> InnerLp:
    """The LP of `node`. A leaf has no hull."""
    return InnerLp(*_parts(tree, node, hull), solver)


def recession_lp(tree: Problem, node: int, hull: Hull | None, solver: str) -> InnerLp:
    """The same LP without its constants, which is what remains of it far along a ray.

    Its solution for a change of the inputs can be added to any solution of the LP, so its value
    is a Lipschitz constant in that direction. It takes the change of the realisation, and then
    the realisation itself for any random coefficients.
    """
    one_point = hull and hull._replace(points=hull.points[:1], values=hull.values[:1])
    stage, units, terminal = _parts(tree, node, one_point)
    width = stage.random_matrix.shape[1]

    def moved(entries: RandomEntries | None) -> RandomEntries | None:
        return entries and entries._replace(component=entries.component + width)

    stage = replace(
        stage,
        lower=np.where(np.isinf(stage.lower), stage.lower, 0.0),
        upper=np.where(np.isinf(stage.upper), stage.upper, 0.0),
        rhs=np.zeros(len(stage.rhs)),
        constant=0.0,
        random_matrix=np.pad(stage.random_matrix, ((0, 0), (0, width))),
        random_cost=moved(stage.random_cost),
        random_coefficients=moved(stage.random_coefficients),
        random_state_coefficients=moved(stage.random_state_coefficients),
    )
    slopes = np.pad(terminal.cuts[:, 1:], ((0, 0), (1, 0)))
    return InnerLp(stage, units, TerminalCost(0.0, slopes), solver)


def _parts(tree: Problem, node: int, hull: Hull | None) -> tuple[Stage, Units, TerminalCost]:
    stage, units = tree.stages[node], find_units(tree)[node]
    if hull is not None:
        stage, units = _with_hull(stage, units, hull)
    elif tree.terminal is not None:
        return stage, units, tree.terminal
    return stage, units, TerminalCost(0.0, np.empty((0, 1 + len(stage.states))))


def _with_hull(stage: Stage, units: Units, hull: Hull) -> tuple[Stage, Units]:
    """Add weights λ, μ ≥ 0 and the rows ``Σ λ point + Σ μ ray = [x, b]`` and ``Σ λ = 1``."""
    is_known = np.isfinite(hull.rises)
    rays = rays_of(hull.sizes)[is_known]
    weights = np.block([[hull.points.T, rays.T], [np.ones(len(hull.points)), np.zeros(len(rays))]])
    rows, columns = weights.shape
    is_state = hull.read < len(stage.states)
    of_states, of_values = np.flatnonzero(is_state), np.flatnonzero(~is_state)
    entries = -np.ones(len(of_states)), (of_states, stage.states[hull.read[of_states]])
    handed_on = sparse.csr_array(entries, shape=(rows, len(stage.cost)))
    random = np.zeros((rows, stage.random_matrix.shape[1]))
    random[of_values, hull.read[of_values] - len(stage.states)] = 1.0
    least = hull.values.min()
    costs = np.append(hull.values - least, hull.rises[is_known])
    blocks = [[stage.matrix, None], [handed_on, sparse.csr_array(weights)]]
    extended = replace(
        stage,
        cost=np.append(stage.cost, stage.discount * costs),
        constant=stage.constant + stage.discount * least,
        lower=np.pad(stage.lower, (0, columns)),
        upper=np.pad(stage.upper, (0, columns), constant_values=np.inf),
        matrix=sparse.block_array(blocks, format="csr"),
        sense=np.pad(stage.sense, (0, rows), constant_values=EQUAL),
        rhs=np.concatenate([stage.rhs, np.zeros(rows - 1), [1.0]]),
        state_matrix=np.pad(stage.state_matrix, ((0, rows), (0, 0))),
        random_matrix=np.vstack([stage.random_matrix, random]),
        states=stage.states[:0],
        column_names=stage.column_names + ("weight",) * columns,
        row_names=stage.row_names + ("hull",) * rows,
        outputs=None,
    )
    return extended, units._replace(
        rows=np.concatenate([units.rows, hull.sizes / SIZE, [1 / SIZE]]),
        columns=np.pad(units.columns, (0, columns), constant_values=1 / SIZE),
    )
