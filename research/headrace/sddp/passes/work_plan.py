"""Cut the LPs of one backward step into units of work, whatever the number of ranks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.cuts import MAX_SCANNED_COMPONENTS, scanned_components
from headrace.model.graph import Family
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise
from headrace.parallel.communicator import Communicator, even_starts
from headrace.sampling.routes import by_node
from headrace.sddp.passes.branch_units import BranchUnit, branch_units

# Sizes of work units. Each unit starts its solver cold, so small ones cost time; they are used
# only where there would otherwise be nothing to share out. Changing them changes rounding.
BRANCHES_PER_UNIT_OF_ONE_POINT = 64
LPS_PER_UNIT = 256
FEWEST_UNITS_OF_SEVERAL_POINTS = 16
POINTS_PER_WIDE_UNIT = 10
FEWEST_BRANCHES_PER_UNIT = 4
MOST_PLANS_KEPT = 4096


class Successor(NamedTuple):
    """A node's part in a plan.

    Attributes
    ----------
    rows, branches, first_unit
        Its place among the plan's pairs (point, unit of branches), branches and units of work.
    width
        The length of [value, slopes in the states, slopes in the realisation if those matter].
    """

    node: int
    units: list[BranchUnit]
    rows: slice
    branches: slice
    first_unit: int
    width: int

    def points_of(self, rows: slice) -> range:
        first, last = rows.start - self.rows.start, rows.stop - 1 - self.rows.start
        return range(first // len(self.units), last // len(self.units) + 1)


@dataclass(frozen=True)
class WorkPlan:
    """Unit of work i solves the rows ``starts[i]:starts[i + 1]`` of successor ``owners[i]``."""

    successors: list[Successor]
    owners: list[Successor]
    starts: tuple[int, ...]
    width: int

    @cached_property
    def probabilities(self) -> Floats:
        """Those of all branches, each within its own node."""
        return np.concatenate([unit.probabilities for s in self.successors for unit in s.units])

    @cached_property
    def lp_starts(self) -> tuple[int, ...]:
        """Where each unit of work starts among the LPs."""
        sizes = [
            np.resize([len(unit.probabilities) for unit in s.units], s.rows.stop - s.rows.start)
            for s in self.successors
        ]
        return tuple(np.append(0, np.concatenate(sizes).cumsum())[list(self.starts)].tolist())


class Planner:
    def __init__(self, tree: Problem, communicator: Communicator, units: int) -> None:
        """A step is cut into about so many `units`, if that takes smaller ones than usual."""
        self._wanted = units
        self._tree = tree
        self._communicator = communicator
        self._units: dict[tuple[int, int], list[BranchUnit]] = {}
        self._plans: dict[tuple[int, int], WorkPlan] = {}

    def plan(self, family: Family, points: int) -> WorkPlan:
        if (key := (family.nodes[0], points)) not in self._plans:
            if len(self._plans) >= MOST_PLANS_KEPT:
                self._plans.clear()
            parts = max(self._wanted // (points * len(family.successors)), 1)
            units = {node: self._branch_units(node, points, parts) for node in family.successors}
            self._plans[key] = self._new_plan(units, points)
        return self._plans[key]

    def sampled_plan(
        self, node: int, points: int, branches: int, rng: np.random.Generator
    ) -> tuple[WorkPlan, Floats]:
        """One for a stratified sample of the branches after `node`, and each successor's share."""
        graph, units = self._tree.graph, {}
        ends = np.append(0.0, graph.probabilities[node].cumsum())
        uniforms = (np.arange(branches) + rng.random()) / branches * ends[-1]
        places = ends.searchsorted(uniforms, side="right").clip(1, len(ends) - 1) - 1
        for place, at in by_node(places):
            successor, share = graph.successors[node][place], graph.probabilities[node][place]
            shocks = self._tree.outcomes(successor).draw((uniforms[at, None] - ends[place]) / share)
            noise = FiniteNoise.equally_likely(shocks)
            units[successor] = branch_units(self._tree, successor, LPS_PER_UNIT, noise)
        return self._new_plan(units, points), np.unique(places, return_counts=True)[1] / branches

    def _new_plan(self, units_by_node: dict[int, list[BranchUnit]], points: int) -> WorkPlan:
        fewest = -(-max(FEWEST_UNITS_OF_SEVERAL_POINTS, self._wanted) // len(units_by_node))
        successors, owners, starts, branch = [], list[Successor](), [0], 0
        for node, units in units_by_node.items():
            step = self._tree.process[node]
            first, count = starts[-1], units[-1].span.stop
            width = 1 + self._tree.stages[node].state_matrix.shape[1]
            width += 0 if step.transition is None else len(step.names)
            rows, branches = (
                slice(first, first + points * len(units)),
                slice(branch, branch + count),
            )
            successors.append(Successor(node, units, rows, branches, len(owners), width))
            # Points with few branches share a unit, which saves calls.
            together = min(self._most_points(node, count), points // fewest)
            if together < 2:
                ends = list(range(1, points * len(units) + 1))
            else:
                ends = even_starts(points, together)[1:]
            starts += [first + end for end in ends]
            owners += successors[-1:] * len(ends)
            branch += count
        return WorkPlan(successors, owners, tuple(starts), max(s.width for s in successors))

    def _most_points(self, node: int, branches: int) -> int:
        """Points that share a unit read wide cuts once between them, unless each LP needs its own
        intercepts: such cuts gain more from a batch whose lags are all the same."""
        components, most = self._tree.cut_components(node), LPS_PER_UNIT // branches
        if components <= MAX_SCANNED_COMPONENTS:
            return most
        leading = self._tree.outcomes(node).shocks.width
        return min(most, POINTS_PER_WIDE_UNIT) if scanned_components(components, leading) else 1

    def _branch_units(self, node: int, points: int, parts: int) -> list[BranchUnit]:
        usual = LPS_PER_UNIT if points > 1 else BRANCHES_PER_UNIT_OF_ONE_POINT
        branches = len(self._tree.outcomes(node).probabilities)
        key = node, min(usual, max(-(-branches // parts), FEWEST_BRANCHES_PER_UNIT))
        if key not in self._units:
            # Ranks exchange values in the order of a unit's tour, which rounding could change.
            self._units[key] = self._communicator.agreed(branch_units(self._tree, *key))
        return self._units[key]
