"""The forward and backward passes, shared out among ranks."""

from itertools import accumulate

import numpy as np

from headrace.lp.kernel.cut_algebra import weighted_slopes
from headrace.lp.solutions import Solutions
from headrace.lp.solvers import Solvers
from headrace.model.arrays import Floats
from headrace.model.problem import Problem
from headrace.model.process import Shocks
from headrace.parallel.communicator import Communicator, even_starts
from headrace.sampling.paths import Paths
from headrace.sddp.cut_pool import CutPool
from headrace.sddp.risk import RiskMeasure
from headrace.sddp.stage_walk import walk

# Sizes of work units. Each unit starts its solver cold, so small ones cost time; they are used
# only where there would otherwise be nothing to share out. Changing them changes rounding.
PATHS_PER_UNIT = 16
BRANCHES_PER_UNIT_OF_ONE_POINT = 64
BRANCHES_PER_UNIT = 256
_NO_SCALE = np.empty((0, 0))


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
        return table[:, 0], [
            table[:, a:b] for a, b in zip(self._ends, self._ends[1:], strict=False)
        ]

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
        step, noise = self._tree.process[stage], self._tree.outcomes(stage)
        most = BRANCHES_PER_UNIT if len(points) > 1 else BRANCHES_PER_UNIT_OF_ONE_POINT
        starts = even_starts(len(noise.probabilities), most)
        chunks = len(starts) - 1
        forecasts = step.forecast(points[:, states:])

        solved = []
        for unit in self._communicator.share(len(points) * chunks):
            point, chunk = divmod(unit, chunks)
            branches = slice(starts[chunk], starts[chunk + 1])
            shocks = noise.shocks.take(branches)
            realisations = shocks.apply(forecasts[point % len(forecasts)])
            incoming = points[point : point + 1, :states]
            solutions = self._solvers.solve(stage, self._pools[stage], incoming, realisations)
            self._pools[stage].note_use(solutions, iteration)
            # Only random coefficients of the states need the realisations again.
            kept = realisations if self._tree.stages[stage].random_state_coefficients else None
            solved.append((unit, point, branches, shocks, kept, solutions))

        weights = None if self._is_neutral else self._risk_weights(stage, points, starts, solved)
        components = 0 if step.transition is None else len(step.names)
        sums = np.empty((len(points) * chunks, 1 + states + components))
        for unit, point, branches, shocks, kept, solutions in solved:
            share = noise.probabilities[branches] if weights is None else weights[point][branches]
            self._sum_slopes(sums[unit], stage, share, shocks, kept, solutions)
        self._communicator.complete(sums)

        if chunks > 1:
            sums = np.add.reduce(sums.reshape(len(points), chunks, -1), axis=1)
        if step.transition is None:
            return sums
        return np.hstack([sums[:, : 1 + states], sums[:, 1 + states :] @ step.transition])

    def _risk_weights(
        self, stage: int, points: Floats, starts: list[int], solved: list[tuple]
    ) -> dict[int, Floats]:
        """The weights of all branches, for the points that this rank has worked on."""
        probabilities = self._tree.outcomes(stage).probabilities
        values = np.empty((len(points), len(probabilities)))
        for _, point, branches, *_, solutions in solved:
            values[point, branches] = solutions.values
        flat = [point * starts[-1] + start for point in range(len(points)) for start in starts[:-1]]
        self._communicator.complete(values.reshape(-1), [*flat, values.size])
        number = self._tree.first_stage + stage
        own = {point for _, point, *_ in solved}
        return {point: self._risk.weights(values[point], probabilities, number) for point in own}

    def _sum_slopes(
        self,
        out: Floats,
        stage: int,
        weights: Floats,
        shocks: Shocks,
        realisations: Floats | None,
        solutions: Solutions,
    ) -> None:
        data, pool = self._tree.stages[stage], self._pools[stage]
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
            _NO_SCALE if shocks.scale is None else shocks.scale,
        )
        if realisations is not None:
            slopes = weights @ data.state_gradients(solutions.duals, realisations)
            out[1 : 1 + len(slopes)] = slopes
