"""The forward and backward passes, shared out among ranks."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from headrace.lp.kernel.cut_algebra import weighted_slopes
from headrace.lp.solutions import Solutions
from headrace.lp.solvers import Solvers
from headrace.model.arrays import Floats
from headrace.model.problem import Problem
from headrace.model.process import typical_pasts
from headrace.parallel.communicator import Communicator, even_starts
from headrace.sampling.paths import Paths
from headrace.sddp.branch_units import BranchUnit, branch_units
from headrace.sddp.cut_pool import CutPool
from headrace.sddp.risk import RiskMeasure
from headrace.sddp.stage_walk import walk

# Sizes of work units. Each unit starts its solver cold, so small ones cost time; they are used
# only where there would otherwise be nothing to share out. Changing them changes rounding.
PATHS_PER_UNIT = 16
BRANCHES_PER_UNIT_OF_ONE_POINT = 64
BRANCHES_PER_UNIT = 256
_NO_SCALE = np.empty((0, 0))


class _Solved(NamedTuple):
    """One unit of branches, solved at one trial point."""

    place: int
    point: int
    unit: BranchUnit
    realisations: Floats | None
    solutions: Solutions


class Passes:
    """SDDP's work on one tree. A *trial point* is a row [x, b]: what a stage's cuts multiply."""

    def __init__(
        self,
        tree: Problem,
        solvers: Solvers,
        pools: list[CutPool],
        risk: RiskMeasure,
        communicator: Communicator,
    ) -> None:
        self._tree, self._solvers, self._pools = tree, solvers, pools
        self._risk, self._is_neutral, self._communicator = risk, risk.is_neutral, communicator
        self._pasts = typical_pasts(tree.process)
        self._known_units: dict[tuple[int, int], list[BranchUnit]] = {}
        self._ends = list(accumulate((pool.states + pool.components for pool in pools), initial=1))

    def forward(self, paths: Paths, iteration: int | None) -> tuple[Floats, list[Floats]]:
        """Each path's cost, and each stage's trial points. `iteration` None leaves no trace."""
        table = np.zeros((paths.count, self._ends[-1]))
        starts = even_starts(paths.count, PATHS_PER_UNIT)
        for unit in self._communicator.share(len(starts) - 1):
            rows = table[starts[unit] : starts[unit + 1]]
            path, costs = (
                paths.realisations(self._tree.process, *starts[unit : unit + 2]),
                rows[:, 0],
            )
            for visit in walk(self._tree, self._solvers, self._pools, path):
                pool, start = self._pools[visit.stage], self._ends[visit.stage]
                costs += visit.cost
                rows[:, start : start + pool.states] = visit.solutions.states
                if pool.components:
                    rows[:, start + pool.states : self._ends[visit.stage + 1]] = visit.realisations
                if iteration is not None:
                    pool.note_use(visit.solutions, iteration)
        self._communicator.complete(table, starts)
        return table[:, 0], [table[:, a:b] for a, b in pairwise(self._ends)]

    def backward(self, trial_points: list[Floats], iteration: int) -> None:
        """From the last stage to the second, add a cut at each trial point of the stage before."""
        for stage in range(len(self._pools) - 1, 0, -1):
            pool, points = self._pools[stage - 1], trial_points[stage - 1]
            rows = self._value_and_slopes(stage, points, pool.states, iteration)
            rows[:, 0] -= np.vecdot(rows[:, 1:], points)
            pool.add_made_at(rows, points, iteration)

    def lower_bound(self, iteration: int) -> float:
        start = self._tree.initial_state[None]
        return float(self._value_and_slopes(0, start, start.size, iteration)[0, 0])

    def _value_and_slopes(self, stage: int, points: Floats, states: int, iteration: int) -> Floats:
        """[value, G, D] of the stage's risk-adjusted cost at each point (Theorem 1 of de Queiroz
        and Morton 2013, with the risk measure's weights in place of probabilities)."""
        step, pool = self._tree.process[stage], self._pools[stage]
        units = self._units(stage, len(points) > 1)
        forecasts = step.forecast(points[:, states:])

        solved = []
        for index in self._communicator.share(len(points) * len(units)):
            point, unit = index // len(units), units[index % len(units)]
            realisations = unit.shocks.apply(forecasts[point % len(forecasts)])
            incoming = points[point : point + 1, :states]
            solutions = self._solvers.solve(stage, pool, incoming, realisations)
            pool.note_use(solutions, iteration)
            # Only random coefficients of the states need the realisations again.
            kept = realisations if self._tree.stages[stage].random_state_coefficients else None
            solved.append(_Solved(index, point, unit, kept, solutions))

        weights = (
            None if self._is_neutral else self._risk_weights(stage, len(points), units, solved)
        )
        components = 0 if step.transition is None else len(step.names)
        sums = np.empty((len(points) * len(units), 1 + states + components))
        for part in solved:
            own = (
                part.unit.probabilities if weights is None else weights[part.point][part.unit.span]
            )
            self._sum_slopes(sums[part.place], stage, own, part)
        self._communicator.complete(sums)

        if len(units) > 1:
            sums = np.add.reduce(sums.reshape(len(points), len(units), -1), axis=1)
        if step.transition is None:
            return sums
        return np.concatenate([sums[:, : 1 + states], sums[:, 1 + states :] @ step.transition], 1)

    def _units(self, stage: int, has_many_points: bool) -> list[BranchUnit]:
        key = stage, BRANCHES_PER_UNIT if has_many_points else BRANCHES_PER_UNIT_OF_ONE_POINT
        if key not in self._known_units:
            self._known_units[key] = branch_units(self._tree, stage, self._pasts[stage], key[1])
        return self._known_units[key]

    def _risk_weights(
        self, stage: int, points: int, units: list[BranchUnit], solved: list[_Solved]
    ) -> dict[int, Floats]:
        """The weights of all branches, for the points that this rank has worked on."""
        probabilities = np.concatenate([unit.probabilities for unit in units])
        values = np.empty((points, len(probabilities)))
        for part in solved:
            values[part.point, part.unit.span] = part.solutions.values
        rows = range(0, values.size, len(probabilities))
        starts = [row + unit.span.start for row in rows for unit in units]
        self._communicator.complete(values.reshape(-1), [*starts, values.size])
        number = self._tree.first_stage + stage
        own = {part.point for part in solved}
        return {point: self._risk.weights(values[point], probabilities, number) for point in own}

    def _sum_slopes(self, out: Floats, stage: int, weights: Floats, part: _Solved) -> None:
        data, pool, solutions = self._tree.stages[stage], self._pools[stage], part.solutions
        scale = part.unit.shocks.scale
        weighted_slopes(
            out,
            weights,
            solutions.values,
            solutions.duals,
            solutions.cut_indices,
            solutions.cut_duals,
            pool.rows,
            1 + pool.states,
            data.state_matrix,
            data.random_matrix,
            _NO_SCALE if scale is None else scale,
        )
        if part.realisations is not None:
            slopes = weights @ data.state_gradients(solutions.duals, part.realisations)
            out[1 : 1 + len(slopes)] = slopes
