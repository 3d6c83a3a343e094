"""The forward and backward passes, shared out among ranks."""

from collections.abc import Iterator, Mapping
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

import numpy as np

from headrace.lp.cuts import MAX_SCANNED_COMPONENTS, Cuts
from headrace.lp.kernel.cut_algebra import weighted_slopes
from headrace.lp.solutions import Solutions, StageFailure
from headrace.model.arrays import Floats, Integers
from headrace.model.problem import Problem
from headrace.model.process import typical_pasts
from headrace.parallel.communicator import Communicator, even_starts
from headrace.sampling.paths import Paths
from headrace.sddp.branch_units import BranchUnit, branch_units
from headrace.sddp.cut_pool import CutPool
from headrace.sddp.risk import RiskMeasure
from headrace.sddp.stage_walk import Stuck, Visit, walk
from headrace.sddp.tree_solvers import TreeSolvers
from headrace.sddp.weighted_walk import uniform_process, weighted_walk

# Sizes of work units. Each unit starts its solver cold, so small ones cost time; they are used
# only where there would otherwise be nothing to share out. Changing them changes rounding.
PATHS_PER_UNIT = 16
BRANCHES_PER_UNIT_OF_ONE_POINT = 64
LPS_PER_UNIT = 256
FEWEST_UNITS_OF_SEVERAL_POINTS = 16
# A backward LP may skip cuts that are unlikely to bind. Some skip none, so that none is missed
# for ever and training still ends at the optimum.
EXACT_EVERY = 32
_NO_SCALE = np.empty((0, 0))


class _Solved(NamedTuple):
    """One unit of branches, solved at one trial point or a few; `rows` is its place in the sums."""

    rows: slice
    points: range
    unit: BranchUnit
    realisations: Floats | None
    solutions: Solutions


class Passes:
    """SDDP's work on one tree. A *trial point* is a row [x, b]: what a stage's cuts multiply."""

    def __init__(
        self,
        tree: Problem,
        solvers: TreeSolvers,
        pools: list[CutPool],
        risk: RiskMeasure,
        communicator: Communicator,
    ) -> None:
        self._tree, self._solvers, self._pools = tree, solvers, pools
        self._risk, self._is_neutral, self._communicator = risk, risk.is_neutral, communicator
        self._pasts = typical_pasts(tree.process)
        self._known_units: dict[tuple[int, int], list[BranchUnit]] = {}
        self._ends = list(accumulate((pool.states + pool.components for pool in pools), initial=1))

    def forward(
        self,
        paths: Paths,
        iteration: int | None,
        weighted: bool = False,
        guides: Mapping[int, Cuts] | None = None,
        depth: int | None = None,
    ) -> tuple[Floats, list[Floats]]:
        """Each path's cost, and each stage's trial points. `iteration` None leaves no trace.

        `guides` are cuts that decide some stages in place of their own. With a `depth`, the paths
        end after so many stages.
        """
        while True:
            table = self._forward_table(paths, iteration, weighted, guides or {}, depth)
            trial_points = [table[:, a:b] for a, b in pairwise(self._ends)][:depth]
            if not table[:, -1].any():
                return table[:, 0], trial_points
            self._cut_off_paths(table[:, -1].astype(int) - 1, trial_points)

    def _forward_table(
        self,
        paths: Paths,
        iteration: int | None,
        weighted: bool,
        guides: Mapping[int, Cuts],
        depth: int | None,
    ) -> Floats:
        """A row per path: its cost, its trial points, and 1 + the stage where its unit stuck."""
        cuts = [guides.get(stage, pool) for stage, pool in enumerate(self._pools)]
        table = np.zeros((paths.count, self._ends[-1] + 1))
        starts = even_starts(paths.count, PATHS_PER_UNIT)
        for unit in self._communicator.share(len(starts) - 1):
            rows = table[starts[unit] : starts[unit + 1]]
            try:
                visits = self._visits(paths, starts[unit], starts[unit + 1], weighted, cuts)
                for visit in islice(visits, depth):
                    self._enter(rows, visit)
                    if iteration is not None and visit.stage not in guides:
                        self._pools[visit.stage].note_use(visit.solutions, iteration)
            except Stuck as stuck:
                rows[:, -1] = 1 + stuck.args[0]
        self._communicator.complete(table, starts)
        return table

    def _enter(self, rows: Floats, visit: Visit) -> None:
        pool, start = self._pools[visit.stage], self._ends[visit.stage]
        rows[:, 0] += visit.cost
        rows[:, start : start + pool.states] = visit.solutions.states
        if pool.components:
            rows[:, start + pool.states : self._ends[visit.stage + 1]] = visit.realisations

    def _visits(
        self, paths: Paths, start: int, stop: int, weighted: bool, cuts: list[Cuts]
    ) -> Iterator[Visit]:
        tree, solvers = self._tree, self._solvers.solvers
        if weighted and not self._is_neutral:
            uniforms = paths.realisations(uniform_process(tree.process), start, stop)
            return weighted_walk(tree, solvers, cuts, uniforms, self._risk)
        path = paths.realisations(tree.process, start, stop)
        return walk(tree, solvers, cuts, path, explain=False)

    def _cut_off_paths(self, stuck_at: Integers, trial_points: list[Floats]) -> None:
        """From where paths stuck, cut off their states backwards, as far as they lead there."""
        before = [np.tile(self._tree.initial_state, (len(stuck_at), 1)), *trial_points]
        is_doomed, has_cut = np.zeros(len(stuck_at), dtype=bool), False
        for stage in range(stuck_at.max(), -1, -1):
            is_doomed |= stuck_at == stage
            if is_doomed.any() and self._solvers.cut_off(stage, before[stage][is_doomed]):
                has_cut = True
            else:
                is_doomed[:] = False
        if not has_cut:
            stage = stuck_at.max()
            raise self._solvers.failure(stage, self._pools[stage], before[stage][stuck_at == stage])

    def backward(self, trial_points: list[Floats], iteration: int) -> int:
        """From the last stage to the second, add a cut at each trial point of the stage before,
        and return how many. A point that can lead to an infeasible stage is cut off instead."""
        made = 0
        for stage in range(min(len(trial_points), len(self._pools) - 1), 0, -1):
            pool, points = self._pools[stage - 1], trial_points[stage - 1]
            rows = self._value_and_slopes(stage, points, pool.states, iteration)
            if np.count_nonzero(has_failed := np.isnan(rows[:, 0])):
                self._cut_off(stage, points[has_failed])
                rows, points = rows[~has_failed], points[~has_failed]
            rows[:, 0] -= np.vecdot(rows[:, 1:], points)
            pool.add_made_at(rows, points, iteration)
            made += len(rows)
        return made

    def lower_bound(self, iteration: int) -> float:
        start = self._tree.initial_state[None]
        bound = float(self._value_and_slopes(0, start, start.size, iteration)[0, 0])
        if np.isnan(bound):
            self._cut_off(0, start)
        return bound

    def _cut_off(self, stage: int, points: Floats) -> None:
        if not self._solvers.cut_off(stage, points):
            raise self._solvers.failure(stage, self._pools[stage], points)

    def _value_and_slopes(self, stage: int, points: Floats, states: int, iteration: int) -> Floats:
        """[value, G, D] of the stage's risk-adjusted cost at each point (Theorem 1 of de Queiroz
        and Morton 2013, with the risk measure's weights in place of probabilities). It is NaN
        for the points of a unit that has an LP with no optimum."""
        step, pool = self._tree.process[stage], self._pools[stage]
        units = self._units(stage, len(points) > 1)
        forecasts = step.forecast(points[:, states:])
        starts = self._unit_starts(stage, len(points), units)

        solved = []
        for index in self._communicator.share(len(starts) - 1):
            rows, unit = slice(starts[index], starts[index + 1]), units[index % len(units)]
            own = range(rows.start // len(units), (rows.stop - 1) // len(units) + 1)
            incoming = points[own.start : own.stop, :states]
            realisations = unit.realisations(forecasts, own)
            if len(own) > 1:
                incoming = incoming.repeat(len(unit.probabilities), axis=0)
            exact = stage == 0 or (iteration + index // len(units)) % EXACT_EVERY == 0
            try:
                solutions = self._solvers.solvers.attempt(
                    stage, pool, incoming, realisations, exact=exact
                )
            except StageFailure:
                continue
            pool.note_use(solutions, iteration)
            # Only random coefficients of the states need the realisations again.
            kept = realisations if self._tree.stages[stage].random_state_coefficients else None
            solved.append(_Solved(rows, own, unit, kept, solutions))

        weights = None if self._is_neutral else self._risk_weights(stage, starts, units, solved)
        components = 0 if step.transition is None else len(step.names)
        sums = np.empty((starts[-1], 1 + states + components))
        sums.fill(np.nan)
        for part in solved:
            shares = part.unit.probabilities[None]
            if weights is not None:
                shares = np.array([weights[point][part.unit.span] for point in part.points])
            self._sum_slopes(sums[part.rows], stage, shares, part)
        self._communicator.complete(sums, starts)

        if len(units) > 1:
            sums = np.add.reduce(sums.reshape(len(points), len(units), -1), axis=1)
        if step.transition is None:
            return sums
        return np.concatenate([sums[:, : 1 + states], sums[:, 1 + states :] @ step.transition], 1)

    def _units(self, stage: int, has_many_points: bool) -> list[BranchUnit]:
        key = stage, LPS_PER_UNIT if has_many_points else BRANCHES_PER_UNIT_OF_ONE_POINT
        if key not in self._known_units:
            self._known_units[key] = branch_units(self._tree, stage, self._pasts[stage], key[1])
        return self._known_units[key]

    def _unit_starts(self, stage: int, points: int, units: list[BranchUnit]) -> list[int]:
        """Where each unit of work starts among the pairs (point, unit of branches).

        Points with few branches share a unit, which saves calls. Wide cuts gain more from a
        batch whose lags are all the same.
        """
        if points == 1:
            return list(range(len(units) + 1))
        together = min(
            LPS_PER_UNIT // units[-1].span.stop, points // FEWEST_UNITS_OF_SEVERAL_POINTS
        )
        if together < 2 or self._pools[stage].components > MAX_SCANNED_COMPONENTS:
            return list(range(points * len(units) + 1))
        return even_starts(points, together)

    def _risk_weights(
        self, stage: int, starts: list[int], units: list[BranchUnit], solved: list[_Solved]
    ) -> dict[int, Floats]:
        """The weights of all branches, for the points that this rank has worked on."""
        probabilities = np.concatenate([unit.probabilities for unit in units])
        values = np.zeros((starts[-1] // len(units), len(probabilities)))
        for part in solved:
            own = values[part.points.start : part.points.stop, part.unit.span]
            own[:] = part.solutions.values.reshape(own.shape)
        places = [divmod(start, len(units)) for start in starts]
        firsts = [point * len(probabilities) + units[unit].span.start for point, unit in places]
        self._communicator.complete(values.reshape(-1), firsts)
        number = self._tree.first_stage + stage
        points = {point for part in solved for point in part.points}
        return {point: self._risk.weights(values[point], probabilities, number) for point in points}

    def _sum_slopes(self, out: Floats, stage: int, weights: Floats, part: _Solved) -> None:
        data = self._solvers.problem.stages[stage]
        pool, solutions = self._pools[stage], part.solutions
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
            gradients = data.state_gradients(solutions.duals, part.realisations)
            gradients = gradients.reshape(len(out), weights.shape[1], gradients.shape[1])
            out[:, 1 : 1 + gradients.shape[2]] = (weights[:, None] @ gradients)[:, 0]
