"""Check a solution against the original rows, trusting nothing that pivoting computed.

The value that comes out is the Lagrangian bound of the duals. It bounds the LP from below for
every right-hand side even if the primal solution is slightly off, so the cut is valid; the
small duality gap shows that it is tight too.
"""

import numpy as np

from headrace.lp.kernel.arrays import Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined
from headrace.lp.kernel.lanes import DOUBLES, absolute, load, multiply_add, spread, total
from headrace.lp.kernel.tableau import add_row, clear, dot_row
from headrace.model.arrays import Floats

RELATIVE_TOLERANCE = 1e-9
ABSOLUTE_TOLERANCE = 1e-7
SIGN_TOLERANCE = 1e-11
ROUNDING = 1e-14


@inlined
def _primal(program: Program, basis: Basis, work: Workspace, variables: Floats) -> float:
    """Fill `variables`, forced inside their bounds, and return their cost without θ."""
    theta = len(basis.basic) + len(program.state_scale)
    cost = 0.0
    for variable in range(len(variables)):
        variables[variable] = work.resting[variable]
        if work.row_of[variable] < 0:
            cost += program.heights[basis.position[variable]]
    for row in range(len(basis.basic)):
        variable = basis.basic[row]
        at = basis.position[variable]
        value = min(max(work.values[row], program.points[at]), program.points[at + 1])
        variables[variable] = value
        if variable != theta:
            cost += program.offsets[at] + program.slopes[at] * value
    return cost


@inlined
def _row_size(basis: Basis, row: int, variables: Floats) -> float:
    size = spread(0.0)
    for start in range(0, len(variables), DOUBLES):
        entries = absolute(load(basis.matrix, (row, start)))
        size = multiply_add(entries, absolute(load(variables, (start,))), size)
    return total(size)


@inlined
def _regret(program: Program, at: int, side: int, value: float, price: float, unit: float) -> float:
    """What a variable would gain at `price` by moving from segment `at` to one `side` (±1).

    Infinite if it could gain without end, which means a dual of the wrong sign.
    """
    regret = 0.0
    while side * (price - program.slopes[at]) > ROUNDING * unit:
        gain = side * (price - program.slopes[at])
        end = program.points[at + (side > 0)]
        if abs(end) == np.inf:
            return regret if gain <= SIGN_TOLERANCE * unit else np.inf
        regret += gain * abs(end - value)
        value, at = end, at + side
    return regret


@inlined
def certify(
    program: Program, basis: Basis, work: Workspace, variables: Floats
) -> tuple[float, float]:
    """Return the bound, NaN if the solution fails, and the stage's own cost.

    Leaves the certified duals at the start of ``work.scratch[1]``.
    """
    cost = _primal(program, basis, work, variables)
    theta = len(basis.basic) + len(program.state_scale)
    future = program.slopes[basis.position[theta]] * variables[theta]

    prices = work.scratch[1]
    clear(prices)
    gap = largest_dual = 0.0
    for row in range(len(basis.basic)):
        residual = work.sides[row] - dot_row(basis.matrix, row, variables)
        is_small = abs(residual) <= ABSOLUTE_TOLERANCE
        if not (is_small or abs(residual) <= RELATIVE_TOLERANCE * _row_size(basis, row, variables)):
            return np.nan, cost
        dual = basis.prices[row]
        if row >= program.constraints:
            dual = max(dual, 0.0) if work.row_of[row] < 0 else 0.0
        add_row(prices, dual, basis.matrix, row)
        gap -= dual * residual
        largest_dual = max(largest_dual, abs(dual))

    unit = 1.0 + largest_dual
    for variable in range(len(variables)):
        at, value, price = basis.position[variable], variables[variable], prices[variable]
        gap += _regret(program, at, 1, value, price, unit)
        gap += _regret(program, at - (work.row_of[variable] < 0), -1, value, price, unit)

    allowed = RELATIVE_TOLERANCE * (abs(cost) + abs(future)) + ABSOLUTE_TOLERANCE * largest_dual
    return (cost + future - gap if abs(gap) <= allowed + ROUNDING else np.nan), cost
