"""Branch and bound by HiGHS, and the further branching that makes its integers safe to round."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp import SIZE
from headrace.lp.highs.model import configure, mark_integers, pass_lp, silent_highs
from headrace.lp.kernel.certificate import GAP_TOLERANCE, ROW_TOLERANCE
from headrace.lp.scaling.far_limits import without_far

NO_NODE_LIMIT = 2**31 - 1
# How often one MIP may be solved again because rounding an integer would change a row.
MOST_REPAIRS = 200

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


class Found(NamedTuple):
    """The dual bound, and the best point, whose integers are rounded.

    Without a point, `bound` is +inf if the MIP is infeasible, and -inf if nothing is known.
    """

    bound: float
    point: Floats | None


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
        factors = np.ones(len(self.cost))
        factors[self.integers] = self.units
        matrix = self.matrix.copy()
        matrix.data /= factors[matrix.indices]
        lower, upper = (limits * factors for limits in self.bounds)
        whole = replace(self, cost=self.cost / factors, bounds=(lower, upper), matrix=matrix)
        bound, point = _within_far_limits(whole, most_nodes)
        return Found(bound, None if point is None else point / factors)


def leverage(cost: Floats, matrix: sparse.csr_array) -> Floats:
    """By column, the most that one unit of it changes a row or the objective."""
    largest = np.abs(cost, dtype=float)
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    return largest


def _within_far_limits(mip: Mip, most_nodes: int) -> Found:
    bounds, sides = without_far(*mip.bounds), without_far(*mip.sides)
    if not all(map(np.array_equal, (*bounds, *sides), (*mip.bounds, *mip.sides))):
        found = _repaired(replace(mip, bounds=bounds, sides=sides), most_nodes)
        if found.point is not None:
            values = np.append(found.point, mip.matrix @ found.point)
            lower, upper = map(np.concatenate, zip(mip.bounds, mip.sides, strict=True))
            no_lower, no_upper = map(np.isinf, without_far(lower, upper))
            if not (no_lower & (values < lower) | no_upper & (values > upper)).any():
                return found
    return _repaired(mip, most_nodes)


def _repaired(mip: Mip, most_nodes: int) -> Found:
    """HiGHS takes 1e-7 for 0, which in ``x <= 1e9 y`` lets x be 100. Branch on such a y."""
    effects = leverage(mip.cost, mip.matrix)[mip.integers]
    best, least, bound, repairs = None, np.inf, np.inf, 0
    branches = [(-np.inf, *mip.bounds)]
    while branches:
        before, lower, upper = branches.pop()
        if repairs > MOST_REPAIRS and best is not None:
            bound = min(bound, before)
            continue
        own, point = _run(replace(mip, bounds=(lower, upper)), most_nodes)
        own = max(own, before)
        if point is not None and own < least:
            values = point[mip.integers].clip(lower[mip.integers], upper[mip.integers])
            leaks = effects * np.abs(values - values.round())
            if leaks.max() > ROW_TOLERANCE / 2:
                column, below = mip.integers[leaks.argmax()], np.floor(values[leaks.argmax()])
                raised, lowered = lower.copy(), upper.copy()
                raised[column], lowered[column] = below + 1, below
                branches += [(own, lower, lowered), (own, raised, upper)]
                repairs += 1
                continue
            point[mip.integers] = values.round() + 0.0
            if mip.cost @ point < least:
                best, least = point, float(mip.cost @ point)
        bound = min(bound, own)
    return Found(min(bound, least), best)


def _run(mip: Mip, most_nodes: int) -> Found:
    highs = _shared_highs()
    for options in _TRIES:
        pass_lp(highs, mip.cost, mip.bounds, mip.matrix, mip.sides)
        mark_integers(highs, mip.integers)
        configure(highs, options | {"mip_max_nodes": most_nodes}).run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status in (_STATUS.kOptimal, _STATUS.kSolutionLimit) and solution.value_valid:
            return Found(highs.getInfo().mip_dual_bound, np.array(solution.col_value))
    return Found(np.inf if status == _STATUS.kInfeasible else -np.inf, None)
