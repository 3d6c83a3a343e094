"""Feasibility cuts from the elastic version of a stage, whose rows may be broken at a price.

Its value is 0 exactly where the stage is feasible, and convex in the state and the realisation.
So its duals, which are certified like any others, are a dual ray of the stage itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.lp import SIZE
from headrace.lp.cuts import Cuts
from headrace.lp.scaling.units import find_units
from headrace.lp.solvers import Solvers
from headrace.model.problem import Problem
from headrace.model.stage import AT_LEAST, AT_MOST, Stage

# A sum counts as 0 below this share of its terms.
ROUNDING = 1e-11


class Violation(NamedTuple):
    """The outcome under which a stage is furthest from feasible, and the cut that follows.

    `shares` says how much each row of the stage takes part, from 0 to 1.
    """

    cut: Floats
    realisation: Floats
    shares: Floats


class ElasticStages:
    def __init__(self, tree: Problem, solver: str) -> None:
        self._tree = tree
        # Any positive prices give valid cuts. These depend on none of the user's units.
        self._prices = [1 / units.rows for units in find_units(tree)]
        stages = tuple(map(_elastic, tree.stages, self._prices))
        self._solvers = Solvers(replace(tree, stages=stages, terminal=None), solver)

    def violation(self, index: int, point: Floats) -> Violation | None:
        """None if stage `index` is feasible under all outcomes after the trial point [x, b]."""
        stage, step = self._tree.stages[index], self._tree.process[index]
        shocks, states = self._tree.outcomes(index).shocks, stage.state_matrix.shape[1]
        realisations = shocks.apply(step.forecast(point[None, states:]))
        no_future = Cuts(len(stage.states), 0, 0.0)
        solutions = self._solvers.solve(index, no_future, point[None, :states], realisations)
        worst = int(solutions.values.argmax())
        value, duals = solutions.values[worst], solutions.duals[worst]
        shares = np.abs(duals) / self._prices[index]

        realisation = realisations[worst]
        slopes = stage.state_gradients(duals[None], realisation[None])[0]
        slopes = _cleaned(slopes, self._prices[index] @ np.abs(stage.state_matrix))
        if step.transition is not None:
            prices = duals @ stage.random_matrix
            prices = _cleaned(prices, self._prices[index] @ np.abs(stage.random_matrix))
            if shocks.scale is not None:
                prices[: shocks.scale.shape[1]] *= shocks.scale[worst]
            slopes = np.append(slopes, prices @ step.transition)
        # The point holds the past as soon as any node that may follow depends on it.
        slopes = np.pad(slopes, (0, len(point) - len(slopes)))
        sides = stage.right_hand_sides(point[None, :states], realisation[None])[0]
        size = SIZE + np.abs(duals) @ np.abs(sides) + np.abs(slopes) @ np.abs(point)
        if value <= ROUNDING * size:
            return None
        intercept = _cleaned(value - slopes @ point, size)
        return Violation(np.append(intercept, slopes), realisation, shares)


def _cleaned(sums: Floats, sizes: Floats) -> Floats:
    """Rounding left in a cut would pass for a coefficient, and spoil the scaling of its stage."""
    return np.where(np.abs(sums) <= 1e-3 * ROUNDING * sizes, 0.0, sums)


def _elastic(stage: Stage, prices: Floats) -> Stage:
    short, over = np.flatnonzero(stage.sense != AT_MOST), np.flatnonzero(stage.sense != AT_LEAST)
    rows = np.append(short, over)
    entries = np.append(1 / prices[short], -1 / prices[over]), (rows, np.arange(len(rows)))
    slacks = sparse.csr_array(entries, shape=(len(prices), len(rows)))
    return replace(
        stage,
        cost=np.append(np.zeros(len(stage.cost)), np.ones(len(rows))),
        lower=np.append(stage.lower, np.zeros(len(rows))),
        upper=np.append(stage.upper, np.full(len(rows), np.inf)),
        matrix=sparse.hstack([stage.matrix, slacks], format="csr"),
        column_names=stage.column_names + tuple(f"breach[{stage.row_names[row]}]" for row in rows),
        constant=0.0,
        random_cost=None,
        outputs=None,
        integers=stage.integers[:0],
    )
