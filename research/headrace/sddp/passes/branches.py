"""Solve the branches after some trial points, shared out among ranks, and sum their planes.

A *plane* is a row [value, slopes in x, slopes in b] at one trial point.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.cut_algebra import add_runs, weighted_slopes
from headrace.lp.solutions import Solutions, StageFailure
from headrace.sddp.passes.approximation import Approximation
from headrace.sddp.passes.branch_units import BranchUnit
from headrace.sddp.passes.integer_planes import integer_planes, weighted_planes
from headrace.sddp.passes.work_plan import Successor, WorkPlan
from headrace.sddp.strategies.integer_cuts import IntegerCuts

# A backward LP may skip cuts that are unlikely to bind. Some skip none, so that none is missed
# for ever and training still ends at the optimum.
EXACT_EVERY = 32
_NO_SCALE = np.empty((0, 0))


class _Solved(NamedTuple):
    """One unit of branches, solved at one trial point or a few; `rows` is its place in the sums.

    `planes` replace the duals of `solutions`, where MIPs have improved on the relaxation.
    """

    successor: Successor
    rows: slice
    points: range
    unit: BranchUnit
    realisations: Floats | None
    solutions: Solutions
    planes: Floats | None


class Branches:
    """The LPs of `plan` at `points`, of which this rank solves its share.

    Stages with integer variables are relaxed, unless there are `integer_cuts`, or the point is the
    problem's start, where no slope is needed.

    Attributes
    ----------
    failed
        For each successor that has an LP with no optimum, which points that concerns. It is
        known once `sums` has been called, and such a successor's sums there are 0.
    """

    def __init__(
        self,
        approximation: Approximation,
        plan: WorkPlan,
        points: Floats,
        iteration: int,
        integer_cuts: IntegerCuts | None = None,
        is_start: bool = False,
    ) -> None:
        self._approximation, self.plan, self._points = approximation, plan, points
        self.failed: dict[int, np.ndarray] = {}
        self._solved = list(self._solve(iteration, integer_cuts, is_start))

    @property
    def points_here(self) -> Integers:
        """The points that this rank has worked on."""
        return np.array(sorted({point for part in self._solved for point in part.points}), int)

    def values(self) -> Floats:
        """Every LP's value on every rank: a row per point and a column per branch of the plan."""
        plan, count = self.plan, len(self._points)
        flat = np.zeros(plan.lp_starts[-1])
        blocks = {
            each.node: flat[count * each.branches.start : count * each.branches.stop]
            for each in plan.successors
        }
        for part in self._solved:
            block = blocks[part.successor.node].reshape(count, -1)
            own = block[part.points.start : part.points.stop, part.unit.span]
            own[:] = part.solutions.values.reshape(own.shape)
        self._approximation.communicator.complete(flat, plan.lp_starts)
        return np.hstack([block.reshape(count, -1) for block in blocks.values()])

    def sums(self, weights: Floats | None = None) -> Floats:
        """For each successor, the sum of its branches' planes at each point.

        `weights` is shaped like `values`, and is read at `points_here`. By default they are the
        branches' probabilities, and then the ranks need one exchange, not two.
        """
        plan = self.plan
        sums = np.empty((plan.starts[-1], plan.width))
        sums.fill(np.nan)  # which tells the other ranks of a unit that was not solved
        for part in self._solved:
            shares = part.unit.probabilities[None]
            if weights is not None:
                own = weights[part.points.start : part.points.stop, part.successor.branches]
                shares = own[:, part.unit.span].copy()
            self._sum_unit(sums[part.rows], shares, part)
        self._approximation.communicator.complete(sums, plan.starts)
        parts = self._in_trial_points(sums)
        if any(map(math.isnan, sums[:, 0].tolist())):
            for successor, planes in zip(plan.successors, parts, strict=True):
                if (has_failed := np.isnan(planes[:, 0])).any():
                    self.failed[successor.node] = has_failed
                    planes[has_failed] = 0.0
        return parts

    def _solve(
        self, iteration: int, integer_cuts: IntegerCuts | None, is_start: bool
    ) -> Iterator[_Solved]:
        """This rank's units of work, without those that have an LP with no optimum."""
        approximation, plan, points = self._approximation, self.plan, self._points
        tree, solvers, latest = approximation.tree, approximation.solvers.solvers, None
        for index in approximation.communicator.share(len(plan.owners)):
            successor = plan.owners[index]
            node, units, pool = successor.node, successor.units, approximation.pools[successor.node]
            if successor is not latest:
                latest, stage = successor, tree.stages[node]
                states = stage.state_matrix.shape[1]
                pasts, step = points[:, states:], tree.process[node]
                forecasts = pasts if step.transition is None else step.forecast(pasts)
            place, which = divmod(index - successor.first_unit, len(units))
            exact, unit = is_start or (iteration + place) % EXACT_EVERY == 0, units[which]
            batches = [slice(plan.starts[index], plan.starts[index + 1])]
            for rows in batches:
                own = successor.points_of(rows)
                incoming = points[own.start : own.stop, :states]
                realisations = unit.realisations(forecasts, own)
                if len(own) > 1:
                    incoming = incoming.repeat(len(unit.probabilities), axis=0)
                try:
                    solutions = solvers.attempt(
                        node, pool, incoming, realisations, exact=exact, relaxed=not is_start
                    )
                    planes = None
                    if integer_cuts is not None and stage.is_mip:
                        mip = solvers.mip_solver(node)
                        planes = integer_planes(
                            integer_cuts, mip, pool, step, incoming, realisations, iteration
                        )
                        solutions = solutions._replace(values=planes[:, 0])
                except StageFailure:
                    if len(own) > 1:  # one point may fail for ever, and must not spoil the rest
                        batches += [slice(row, row + 1) for row in range(rows.start, rows.stop)]
                    continue
                pool.note_use(solutions, iteration)
                # Only random coefficients of the states need the realisations again.
                kept = realisations if stage.random_state_coefficients else None
                yield _Solved(successor, rows, own, unit, kept, solutions, planes)

    def _sum_unit(self, rows: Floats, weights: Floats, part: _Solved) -> None:
        """Σ_j w_j [value_j, π_j B, (π_j ρ + α_j D) ∘ ε_j], without a plane for each branch."""
        node, width, solutions = part.successor.node, part.successor.width, part.solutions
        data = self._approximation.solvers.problem.stages[node]
        pool, scale = self._approximation.pools[node], part.unit.shocks.scale
        if part.planes is not None:
            states = data.state_matrix.shape[1]
            rows[:, :width] = weighted_planes(part.planes, weights, scale, states)
            return
        out = rows if rows.shape[1] == width else np.empty((len(rows), width))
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
        if out is not rows:
            rows[:, :width] = out

    def _in_trial_points(self, sums: Floats) -> Floats:
        plan, (count, width) = self.plan, self._points.shape
        if len(plan.successors) == 1:
            return self._in_trial_point(plan.successors[0], sums)[None]
        shape = len(plan.successors), count, 1 + width
        states = self._approximation.tree.stages[plan.successors[0].node].state_matrix.shape[1]
        # So it is in most graphs: one unit for each successor, and slopes in the states alone.
        if len(sums) == shape[0] * count and plan.width == 1 + width == 1 + states:
            return sums.reshape(shape)
        return np.array([self._in_trial_point(each, sums[each.rows]) for each in plan.successors])

    def _in_trial_point(self, successor: Successor, sums: Floats) -> Floats:
        """Add up the units, and turn slopes in the successor's b into slopes in the point's."""
        count, width = self._points.shape
        if len(successor.units) > 1:
            by_unit, sums = sums, np.empty((count, sums.shape[1]))
            add_runs(sums, by_unit)
        if (transition := self._approximation.tree.process[successor.node].transition) is not None:
            split = successor.width - transition.shape[0]
            slopes = sums[:, split : successor.width] @ transition
            return np.concatenate([sums[:, :split], slopes], 1)
        if sums.shape[1] == successor.width == 1 + width:
            return sums
        return np.hstack(
            [sums[:, : successor.width], np.zeros((count, 1 + width - successor.width))]
        )
