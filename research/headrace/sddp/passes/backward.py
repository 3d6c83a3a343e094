"""The backward pass, shared out among ranks: a cut at each trial point, for its whole family."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.cuts import as_compiled
from headrace.lp.kernel.cut_algebra import add_runs, shift_to_origin, weighted_slopes
from headrace.lp.solutions import Solutions, StageFailure
from headrace.model.graph import ROOT, Family
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.sddp.passes.branch_units import BranchUnit
from headrace.sddp.passes.cut_pool import CutPool
from headrace.sddp.passes.forward import Trials
from headrace.sddp.passes.integer_planes import integer_planes, weighted_planes
from headrace.sddp.passes.tree_solvers import TreeSolvers
from headrace.sddp.passes.work_plan import Planner, Successor, WorkPlan
from headrace.sddp.strategies.integer_cuts import IntegerCuts, RelaxedCuts
from headrace.sddp.strategies.risk import RiskMeasure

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


class BackwardPass:
    """Theorem 1 of de Queiroz and Morton (2013), with the risk measure's weights in place of
    probabilities. An *estimate* is a row [value, G, D] at one trial point."""

    def __init__(
        self,
        tree: Problem,
        solvers: TreeSolvers,
        pools: list[CutPool],
        risk: RiskMeasure,
        communicator: Communicator,
        integer_cuts: IntegerCuts,
    ) -> None:
        self._tree, self._solvers, self._pools = tree, solvers, pools
        self._risk, self._is_neutral, self._communicator = risk, risk.is_neutral, communicator
        self._planner, self._is_chain = Planner(tree), tree.graph.is_chain
        self._integer_cuts = integer_cuts
        self._solves_mips = tree.has_integers and type(integer_cuts) is not RelaxedCuts
        # In a graph, and in whole numbers, paths meet again in the same states.
        self._points_recur = tree.has_integers or not self._is_chain

    def run(self, trials: Sequence[Trials], iteration: int) -> int:
        """From the last step to the first, add cuts at the trial points, and return how many.

        A point that can lead to an infeasible node is cut off instead.
        """
        made, feasibility = 0, self._solvers.feasibility
        for trial in reversed(trials):
            points = np.unique(trial.points, axis=0) if self._points_recur else trial.points
            estimates, failed = self._estimates(trial.family, points, iteration)
            for node, has_failed in failed.items():
                self._cut_off(node, trial, points[has_failed], feasibility)
            for node, rows in zip(trial.family.nodes, estimates, strict=True):
                pool, own = self._pools[node], points
                if failed or self._points_recur:
                    kept = self._worth_keeping(pool, rows[:, 0], points).nonzero()[0]
                    if not len(kept) and self._points_recur:
                        continue
                    rows, own = rows.take(kept, 0), points.take(kept, 0)
                shift_to_origin(rows, as_compiled(own))
                pool.add_made_at(rows, own, iteration)
                made += len(rows)
        return made

    def _worth_keeping(self, pool: CutPool, values: Floats, points: Floats) -> np.ndarray:
        return pool.is_raised_by(values, points) if self._points_recur else ~np.isnan(values)

    def lower_bound(self, iteration: int) -> float:
        start = self._tree.start[None]
        [[estimate]], failed = self._estimates(self._tree.graph.family(ROOT), start, iteration)
        for node in failed:
            self._solvers.refuse_start(node)
            raise self._solvers.failure(node, self._pools[node], start)
        return float(estimate[0])

    def _cut_off(self, node: int, trial: Trials, points: Floats, before: list[Floats]) -> None:
        """`before` are the feasibility cuts with which the forward pass found the points."""
        if len(trial.family.nodes) > 1:
            # A point says nothing of a node that cannot follow the one where it was found.
            own = trial.points[np.isin(trial.nodes, self._tree.graph.predecessors[node])]
            points = points[[(own == point).all(axis=1).any() for point in points]]
        if not len(points) or self._solvers.cut_off(node, points):
            return
        # In a cycle, a later step of this pass may already have cut them off.
        if self._is_chain or self._solvers.feasibility is before:
            raise self._solvers.failure(node, self._pools[node], points)

    def _estimates(
        self, family: Family, points: Floats, iteration: int
    ) -> tuple[Sequence[Floats], dict[int, np.ndarray]]:
        """For each node, the estimates of its risk-adjusted future; NaN where an LP has no
        optimum. Then, for each successor with such an LP, which points that concerns."""
        plan = self._planner.plan(family, len(points))
        solved = list(self._solve(family, plan, points, iteration))
        if self._is_neutral:
            parts = self._by_successor(plan, solved, points, None)
            estimates = _mixed(family.probabilities, parts)
        elif len(family.nodes) > 1 and len(plan.probabilities) == len(family.successors):
            parts = self._by_successor(plan, solved, points, None)
            estimates = self._in_lattice(family, np.stack(parts, axis=1))
        else:
            values, estimates = self._all_values(plan, solved), []
            for node, shares in zip(family.nodes, family.probabilities, strict=True):
                weights = self._risk_weights(node, shares, plan, solved, values)
                parts = self._by_successor(plan, solved, points, weights)
                estimates.append(_mixed(np.sign(shares)[None], parts)[0])
        failed = {}
        for node, part in zip(family.successors, parts, strict=True):
            if any(map(math.isnan, part[:, 0].tolist())):
                failed[node] = np.isnan(part[:, 0])
        return estimates, failed

    def _solve(
        self, family: Family, plan: WorkPlan, points: Floats, iteration: int
    ) -> Iterator[_Solved]:
        """This rank's units of work, without those that have an LP with no optimum."""
        latest, is_start = None, family.nodes[0] == ROOT
        for index in self._communicator.share(len(plan.owners)):
            successor = plan.owners[index]
            node, units, pool = successor.node, successor.units, self._pools[successor.node]
            if successor is not latest:
                latest, stage = successor, self._tree.stages[node]
                states = stage.state_matrix.shape[1]
                forecasts = self._tree.process[node].forecast(points[:, states:])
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
                    solutions = self._solvers.solvers.attempt(
                        node, pool, incoming, realisations, exact=exact, relaxed=not is_start
                    )
                    planes = None
                    if self._solves_mips and stage.is_mip and not is_start:
                        planes = self._planes(node, incoming, realisations, iteration)
                        solutions = solutions._replace(values=planes[:, 0])
                except StageFailure:
                    # A point of another node may fail for ever, and must not spoil the rest.
                    if len(own) > 1 and not self._is_chain:
                        batches += [slice(row, row + 1) for row in range(rows.start, rows.stop)]
                    continue
                pool.note_use(solutions, iteration)
                # Only random coefficients of the states need the realisations again.
                kept = realisations if stage.random_state_coefficients else None
                yield _Solved(successor, rows, own, unit, kept, solutions, planes)

    def _planes(self, node: int, incoming: Floats, realisations: Floats, iteration: int) -> Floats:
        solver, step = self._solvers.solvers.mip_solver(node), self._tree.process[node]
        cuts = self._pools[node]
        return integer_planes(
            self._integer_cuts, solver, cuts, step, incoming, realisations, iteration
        )

    def _by_successor(
        self, plan: WorkPlan, solved: list[_Solved], points: Floats, weights: Floats | None
    ) -> list[Floats]:
        """For each successor, the sums of its branches' estimates, by `weights` with a row per
        point and a column per branch of the plan, or else by their probabilities."""
        sums = np.empty((plan.starts[-1], plan.width))
        sums.fill(np.nan)
        for part in solved:
            shares = part.unit.probabilities[None]
            if weights is not None:
                own = weights[part.points.start : part.points.stop, part.successor.branches]
                shares = own[:, part.unit.span].copy()
            self._sum_slopes(sums[part.rows], shares, part)
        self._communicator.complete(sums, plan.starts)
        return [self._in_trial_point(each, sums[each.rows], points) for each in plan.successors]

    def _in_trial_point(self, successor: Successor, sums: Floats, points: Floats) -> Floats:
        """Add up the units, and turn slopes in the successor's b into slopes in the point's."""
        if len(successor.units) > 1:
            by_unit, sums = sums, np.empty((len(points), sums.shape[1]))
            add_runs(sums, by_unit)
        if (transition := self._tree.process[successor.node].transition) is not None:
            split = successor.width - transition.shape[0]
            slopes = sums[:, split : successor.width] @ transition
            return np.concatenate([sums[:, :split], slopes], 1)
        if sums.shape[1] == successor.width == 1 + points.shape[1]:
            return sums
        unused = np.zeros((len(points), 1 + points.shape[1] - successor.width))
        return np.hstack([sums[:, : successor.width], unused])

    def _all_values(self, plan: WorkPlan, solved: list[_Solved]) -> Floats:
        """Every LP's value on every rank: a row per point and a column per branch of the plan."""
        flat = np.zeros(plan.lp_starts[-1])
        count = len(flat) // plan.successors[-1].branches.stop
        blocks = {
            each.node: flat[count * each.branches.start : count * each.branches.stop]
            for each in plan.successors
        }
        for part in solved:
            block = blocks[part.successor.node].reshape(count, -1)
            own = block[part.points.start : part.points.stop, part.unit.span]
            own[:] = part.solutions.values.reshape(own.shape)
        self._communicator.complete(flat, plan.lp_starts)
        return np.hstack([block.reshape(count, -1) for block in blocks.values()])

    def _risk_weights(
        self, node: int, shares: Floats, plan: WorkPlan, solved: list[_Solved], values: Floats
    ) -> Floats:
        """The measure acts on the successor and its noise together. Only the rows of the points
        that this rank has worked on are filled in."""
        by_branch = shares.repeat([s.branches.stop - s.branches.start for s in plan.successors])
        used = slice(None) if by_branch.all() else np.flatnonzero(by_branch)
        probabilities = (by_branch * plan.probabilities)[used]
        weights, number = np.zeros(values.shape), self._next_stage(node)
        for point in {point for part in solved for point in part.points}:
            weights[point, used] = self._risk.weights(values[point, used], probabilities, number)
        return weights

    def _in_lattice(self, family: Family, parts: Floats) -> list[Floats]:
        """Where no successor has noise, their estimates (by point) serve all nodes as they are."""
        values, estimates = np.nan_to_num(parts[:, :, 0]), []
        for node, shares in zip(family.nodes, family.probabilities, strict=True):
            used, number = np.flatnonzero(shares), self._next_stage(node)
            weights = np.array(
                [self._risk.weights(at, shares[used], number) for at in values[:, used]]
            )
            estimates.append((weights[:, None] @ parts[:, used])[:, 0])
        return estimates

    def _next_stage(self, node: int) -> int:
        return self._tree.first_stage + self._tree.graph.next_depth(node)

    def _sum_slopes(self, rows: Floats, weights: Floats, part: _Solved) -> None:
        node, width = part.successor.node, part.successor.width
        data, pool, solutions = (
            self._solvers.problem.stages[node],
            self._pools[node],
            part.solutions,
        )
        scale = part.unit.shocks.scale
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


def _mixed(shares: Floats, parts: list[Floats]) -> list[Floats]:
    """For each row of `shares`, its sum of `parts`. A part with no share may hold NaN."""
    if shares.size == 1:
        return parts
    stacked = np.array(parts)
    has_failed = np.isnan(stacked[:, :, 0])
    stacked[has_failed] = 0.0
    sums = np.tensordot(shares, stacked, 1)
    if has_failed.any():
        sums[shares @ has_failed > 0] = np.nan
    return list(sums)
