"""Branch and bound: our own where a few LPs settle a MIP, and otherwise that of HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp import SIZE
from headrace.lp.highs.checked import CheckedLp, configured_highs
from headrace.lp.highs.model import configure, mark_integers, pass_lp, silent_highs
from headrace.lp.kernel.certificate import CERTIFIED, GAP_TOLERANCE, ROW_TOLERANCE
from headrace.lp.mip.dense_root import root_tableau, solve_node
from headrace.lp.scaling.far_limits import FAR, without_far

NO_NODE_LIMIT = 2**31 - 1
# How often one MIP may be solved again because rounding an integer would change a row.
MOST_REPAIRS = 200
# HiGHS takes as long to start on a MIP as it takes for about so many of its relaxations.
MOST_RELAXATIONS = 64
# A tableau of up to this size solves them faster than HiGHS does, and so may solve more.
MAX_DENSE_ENTRIES, MOST_DENSE_RELAXATIONS = 16_384, 200

_USUAL: dict[str, Any] = {
    "mip_rel_gap": GAP_TOLERANCE,
    "mip_abs_gap": GAP_TOLERANCE * SIZE,
    "mip_feasibility_tolerance": ROW_TOLERANCE / 2,
    "presolve": "on",
    "simplex_iteration_limit": 2**31 - 1,
    # On MIPs of a stage's size these take most of the time, and the proof needs none of them.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
# Presolve can be wrong about infeasibility, so that verdict needs a second opinion.
_TRIES = (_USUAL, _USUAL | {"presolve": "off"})
_STATUS = highspy.HighsModelStatus
_shared_highs = cache(silent_highs)
_highs_for_lps = cache(configured_highs)


class Found(NamedTuple):
    """The dual bound, and the best point, whose integers are rounded.

    Without a point, `bound` is +inf if the MIP is infeasible, and -inf if nothing is known.
    """

    bound: float
    point: Floats | None


class _TooHard(Exception):
    """Plain branching does not settle this MIP."""


@dataclass(frozen=True)
class Mip:
    """A scaled LP whose columns `integers` are whole once they are multiplied by `units`."""

    cost: Floats
    bounds: tuple[Floats, Floats]
    matrix: sparse.csr_array
    sides: tuple[Floats, Floats]
    integers: Integers
    units: Floats

    def solve(self, most_nodes: int = NO_NODE_LIMIT) -> Found:
        """By HiGHS."""
        factors = np.ones(len(self.cost))
        factors[self.integers] = self.units
        matrix = self.matrix.copy()
        matrix.data /= factors[matrix.indices]
        bounds = self.bounds[0] * factors, self.bounds[1] * factors
        ones = np.ones(len(self.units))
        whole = Mip(self.cost / factors, bounds, matrix, self.sides, self.integers, ones)
        bound, point = _within_far_limits(whole, most_nodes)
        return Found(bound, None if point is None else point / factors)

    def solve_if_easy(self, most_nodes: int) -> Found | None:
        """By branching on certified LPs; None unless a few of them find the optimum."""
        if self.units.min() * FAR < 1:  # a step of 1 would swamp the other numbers
            return None
        lp = self._relaxation(self.bounds, self.sides)
        rows, columns = self.matrix.shape
        is_small = rows * (rows + columns) <= MAX_DENSE_ENTRIES
        left = min(most_nodes, MOST_DENSE_RELAXATIONS if is_small else MOST_RELAXATIONS)
        root = None

        def relax(lower: Floats, upper: Floats) -> Found:
            nonlocal left, root
            if (left := left - 1) < 0:
                raise _TooHard
            lp.set_bounds(self.integers, lower / self.units, upper / self.units)
            if root is not None:
                point = np.empty(columns)
                bound, verdict = solve_node(lp.arrays, root, point)
                if verdict == CERTIFIED:
                    return Found(bound, point)
            answer = lp.attempt()
            if answer is not None and not answer.is_weak:
                if is_small and root is None and (basis := lp.basis) is not None:
                    root = root_tableau(lp.arrays, basis, answer.point)
                return Found(answer.bound, answer.point)
            if lp.is_infeasible:
                return Found(np.inf, None)
            raise _TooHard

        try:
            found = _branch(self, relax)
        except _TooHard:
            return None
        return None if found.point is None else found

    def runaway(self) -> Floats | None:
        """A direction in which the cost falls without end, if there is one."""
        lower, upper = without_far(*self.bounds)
        low, high = without_far(*self.sides)
        box = -SIZE * np.isinf(lower), SIZE * np.isinf(upper)
        cone = np.where(np.isinf(low), low, 0.0), np.where(np.isinf(high), high, 0.0)
        answer = self._relaxation(box, cone).solve()
        if answer is None or self.cost @ answer.point > -ROW_TOLERANCE / 100:
            return None
        return answer.point

    def _relaxation(self, bounds: tuple[Floats, Floats], sides: tuple[Floats, Floats]) -> CheckedLp:
        dearest = float(np.abs(self.cost).max())
        return CheckedLp(_highs_for_lps(), self.cost, bounds, self.matrix, sides, dearest)


def leverage(cost: Floats, matrix: sparse.csr_array) -> Floats:
    """By column, the most that one unit of it changes a row or the objective."""
    largest = np.abs(cost, dtype=float)
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    return largest


def _within_far_limits(mip: Mip, most_nodes: int) -> Found:
    """Solve without the far limits first, and with them only if that breaks one."""
    lower, upper = map(np.concatenate, zip(mip.bounds, mip.sides, strict=True))
    no_lower, no_upper = np.array(without_far(lower, upper)) != [lower, upper]
    if (no_lower | no_upper).any():
        opened = replace(mip, bounds=without_far(*mip.bounds), sides=without_far(*mip.sides))
        found = _branch(opened, partial(_run, opened, most_nodes))
        if found.point is not None:
            values = np.append(found.point, mip.matrix @ found.point)
            if not (no_lower & (values < lower) | no_upper & (values > upper)).any():
                return found
    return _branch(mip, partial(_run, mip, most_nodes))


def _branch(mip: Mip, relax: Callable[[Floats, Floats], Found]) -> Found:
    """Split on each integer whose rounding would change a row. `relax` gets their whole limits.

    HiGHS's own answers need this too: it takes 1e-7 for 0, which in ``x <= 1e9 y`` lets x be 100.
    """
    integers, units = mip.integers, mip.units
    effects = (leverage(mip.cost, mip.matrix)[integers] / units).clip(1.0)
    best, least, goal, bound, splits = None, np.inf, np.inf, np.inf, 0
    branches = [(-np.inf, mip.bounds[0][integers] * units, mip.bounds[1][integers] * units)]
    while branches:
        # The lowest bound first needs the fewest LPs, but only diving soon ends a long search.
        if splits <= MOST_REPAIRS:
            branches.sort(key=itemgetter(0), reverse=True)
        own, lower, upper = branches.pop()
        point = None
        if best is None or (own < goal and splits <= MOST_REPAIRS):
            relaxed, point = relax(lower, upper)
            own = max(own, relaxed)
        if point is not None and own < goal:
            values = np.minimum(np.maximum(point[integers] * units, lower), upper)
            leaks = effects * np.abs(values - np.rint(values))
            if leaks[at := leaks.argmax()] > ROW_TOLERANCE / 2:
                raised, lowered = lower.copy(), upper.copy()
                lowered[at] = np.floor(values[at])
                raised[at] = lowered[at] + 1
                branches += [(own, lower, lowered), (own, raised, upper)]
                splits += 1
                continue
            point[integers] = values.round() / units + 0.0
            if mip.cost @ point < least:
                best, least = point, float(mip.cost @ point)
                goal = least - GAP_TOLERANCE * max(abs(least), SIZE)
        bound = min(bound, own)
    return Found(min(bound, least), best)


def _run(mip: Mip, most_nodes: int, lower: Floats, upper: Floats) -> Found:
    highs, bounds = _shared_highs(), np.array(mip.bounds)
    bounds[:, mip.integers] = lower, upper
    for options in _TRIES:
        pass_lp(highs, mip.cost, (bounds[0], bounds[1]), mip.matrix, mip.sides)
        mark_integers(highs, mip.integers)
        configure(highs, options | {"mip_max_nodes": most_nodes}).run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status in (_STATUS.kOptimal, _STATUS.kSolutionLimit) and solution.value_valid:
            return Found(highs.getInfo().mip_dual_bound, np.array(solution.col_value))
    return Found(np.inf if status == _STATUS.kInfeasible else -np.inf, None)
