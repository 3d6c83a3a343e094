"""The backward pass: Theorem 1 of de Queiroz and Morton (2013), under any risk measure.

At a trial point [x, b], let branch j of the next nodes have the value Q_j, the row duals π_j, the
cut duals α_j, and the weight w_j: its probability, or what the risk measure makes of that. The cut
is the plane through that point with

    value = Σ w_j Q_j - penalty       G = Σ w_j π_j B       D = Σ w_j ((π_j ρ + α_j D_next) ∘ ε_j) R

`Branches` solves the LPs and forms the sums. Here they are weighed, and become cuts.
"""

from collections.abc import Iterable

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.cuts import as_compiled
from headrace.lp.kernel.cut_algebra import shift_to_origin
from headrace.model.graph import ROOT, Family
from headrace.sddp.passes.approximation import Approximation
from headrace.sddp.passes.branches import Branches
from headrace.sddp.passes.work_plan import Planner
from headrace.sddp.strategies.integer_cuts import IntegerCuts, RelaxedCuts


class BackwardPass:
    def __init__(self, approximation: Approximation, integer_cuts: IntegerCuts, units: int) -> None:
        self._approximation, tree = approximation, approximation.tree
        self._planner = Planner(tree, approximation.communicator, units)
        solves_mips = tree.has_integers and type(integer_cuts) is not RelaxedCuts
        self._integer_cuts = integer_cuts if solves_mips else None
        # In a graph, and in whole numbers, paths meet again in the same states.
        self._points_recur = tree.has_integers or not tree.graph.is_chain

    def add_cuts(self, family: Family, points: Floats, iteration: int) -> int:
        """Give each node of `family` a cut at each point, and return how many that made.

        A point that can lead to an infeasible node is cut off instead.
        """
        if self._points_recur and len(points) > 1:
            points = np.unique(points, axis=0)
        plan = self._planner.plan(family, len(points))
        branches = Branches(self._approximation, plan, points, iteration, self._integer_cuts)
        by_node = self._planes(family, branches)
        for successor, has_failed in branches.failed.items():
            self._cut_off(successor, points[has_failed])
        cuts = {}
        for node, planes in zip(family.nodes, by_node, strict=True):
            own = points
            if branches.failed or self._points_recur:
                kept = self._worth_keeping(node, planes, points, branches.failed)
                if not len(kept):
                    continue
                if len(kept) < len(points):
                    planes, own = planes.take(kept, 0), points.take(kept, 0)
            shift_to_origin(planes, as_compiled(own))
            cuts[node] = planes, own
        if self._approximation.ranks_differ:
            cuts = self._approximation.communicator.broadcast(cuts)
        made = 0
        for node, (rows, own) in cuts.items():
            self._approximation.pools[node].add_made_at(rows, own, iteration)
            made += len(rows)
        return made

    def lower_bound(self, iteration: int) -> float:
        """The value of the first nodes, with the present cuts."""
        approximation, tree = self._approximation, self._approximation.tree
        family, start = tree.graph.family(ROOT), tree.start[None]
        plan = self._planner.plan(family, 1)
        branches = Branches(approximation, plan, start, iteration, is_start=True)
        [[plane]] = self._planes(family, branches)
        for node in branches.failed:
            approximation.solvers.refuse_start(node)
            raise approximation.solvers.failure(node, approximation.pools[node], start)
        return float(plane[0])

    def probe(
        self, node: int, points: Floats, count: int, rng: np.random.Generator, iteration: int
    ) -> Floats:
        """The mean plane of `count` of the branches after `node`, which is no cut."""
        if not len(points):
            return np.empty((0, 1 + points.shape[1]))
        plan, shares = self._planner.sampled_plan(node, len(points), count, rng)
        branches = Branches(self._approximation, plan, points, iteration)
        [planes] = _mixed(shares[None], branches.sums())
        for has_failed in branches.failed.values():
            planes[has_failed, 0] = np.inf
        return planes

    def _planes(self, family: Family, branches: Branches) -> Iterable[Floats]:
        """For each node, the plane of its risk-adjusted future at each point."""
        if self._approximation.risk.is_neutral:  # the weights are known before the values are
            return _mixed(family.probabilities, branches.sums())
        if len(family.nodes) > 1 and len(branches.plan.probabilities) == len(family.successors):
            return self._without_noise(family, branches.sums().swapaxes(0, 1).copy())
        values = branches.values()
        return [
            self._risk_adjusted(node, shares, branches, values)
            for node, shares in zip(family.nodes, family.probabilities, strict=True)
        ]

    def _risk_adjusted(
        self, node: int, shares: Floats, branches: Branches, values: Floats
    ) -> Floats:
        """The measure acts on the successor and its noise together."""
        risk, plan, here = self._approximation.risk, branches.plan, branches.points_here
        by_branch = shares.repeat([s.branches.stop - s.branches.start for s in plan.successors])
        used = np.flatnonzero(by_branch)
        probabilities, places = (by_branch * plan.probabilities)[used], (here[:, None], used)
        pairs = zip(plan.successors, shares, strict=True)
        listed = [(s.node, unit.indices) for s, share in pairs if share for unit in s.units]
        weights, penalties = np.zeros(values.shape), np.full(len(values), -np.inf)
        weights[places], penalties[here] = risk.adjust(node, values[places], probabilities, listed)
        [planes] = _mixed(np.sign(shares)[None], branches.sums(weights))
        if risk.has_penalty:
            self._approximation.communicator.maximum(penalties)
            planes[:, 0] -= penalties
        return planes

    def _without_noise(self, family: Family, planes: Floats) -> list[Floats]:
        """In a lattice each successor is one branch, so one exchange serves its many nodes."""
        risk, by_node = self._approximation.risk, []
        for node, shares in zip(family.nodes, family.probabilities, strict=True):
            used = np.flatnonzero(shares)
            listed = [(family.successors[at], slice(None)) for at in used]
            weights, penalties = risk.adjust(node, planes[:, used, 0], shares[used], listed)
            by_node.append((weights[:, None] @ planes[:, used])[:, 0])
            by_node[-1][:, 0] -= penalties
        return by_node

    def _worth_keeping(
        self, node: int, planes: Floats, points: Floats, failed: dict[int, np.ndarray]
    ) -> np.ndarray:
        if self._points_recur:
            is_kept = self._approximation.pools[node].is_raised_by(planes[:, 0], points)
        else:
            is_kept = np.ones(len(points), bool)
        for successor, has_failed in failed.items():
            if successor in self._approximation.tree.graph.successors[node]:
                is_kept &= ~has_failed
        return is_kept.nonzero()[0]

    def _cut_off(self, node: int, points: Floats) -> None:
        """Forbid the points after which `node` has no optimum, or say why that does not help."""
        solvers = self._approximation.solvers
        points = points[self._approximation.communicator.agreed(solvers.allows(node, points))]
        if len(points) and not solvers.cut_off(node, points):
            raise solvers.failure(node, self._approximation.pools[node], points)


def _mixed(shares: Floats, parts: Floats) -> Floats:
    """For each row of `shares`, its sum of `parts`."""
    if shares.size == 1:
        return parts
    return shares.dot(parts.reshape(len(parts), -1)).reshape(len(shares), *parts.shape[1:])
