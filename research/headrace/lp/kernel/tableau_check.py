"""Put the kernel's solution through the certificate, trusting nothing that pivoting computed."""

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp import SIZE
from headrace.lp.kernel.arrays import OUTSIDE, RESTING, ROWS, Basis, Program, Workspace
from headrace.lp.kernel.certificate import (
    NEGLIGIBLE,
    ROW_TOLERANCE,
    judge,
    misfit_of,
    price_noise,
    regret_of,
)
from headrace.lp.kernel.compiling import inlined, natural
from headrace.lp.kernel.tableau import clear, dual_of, rows_in_use


@inlined
def _primal(
    program: Program, basis: Basis, work: Workspace, variables: Floats
) -> tuple[float, float]:
    """Fill `variables`, forced inside their bounds; return Σ c x and Σ |c x| without θ."""
    theta = len(work.sides) + len(program.state_scale)
    cost = spent = 0.0
    for variable in range(len(variables)):
        variables[variable] = work.point[variable]
        if work.row_of[variable] == RESTING:
            height = program.heights[natural(basis.position[variable])]
            cost, spent = cost + height, spent + abs(height)
    for own in program.optional:
        if work.row_of[natural(own)] == OUTSIDE:
            at, value = natural(basis.position[natural(own)]), work.point[natural(own)]
            variables[natural(own)] = min(max(value, program.points[at]), program.points[at + 1])
            cost, spent = cost + program.offsets[at], spent + abs(program.offsets[at])
    for row in range(natural(work.counts[ROWS])):
        variable = natural(basis.basic[row])
        at = natural(basis.position[variable])
        value = min(max(work.values[row], program.points[at]), program.points[at + 1])
        variables[variable] = value
        if variable != theta:
            cost += program.offsets[at] + program.slopes[at] * value
            spent += abs(program.offsets[at] + program.slopes[at] * value)
    return cost, spent


@inlined
def _duals(program: Program, basis: Basis, work: Workspace, duals: Floats) -> None:
    """Near-parallel cuts can leave one with a dual just below 0. The heaviest cut takes that over,
    which keeps their sum, and so the price of θ.
    """
    rows, heaviest, debt = rows_in_use(program, work), program.constraints, 0.0
    for row in range(rows):
        duals[row] = dual_of(program, basis, work, row)
    for row in range(program.constraints, rows):
        debt += min(duals[row], 0.0)
    if debt < 0:
        for row in range(program.constraints, rows):
            duals[row] = max(duals[row], 0.0)
            heaviest = row if duals[row] > duals[heaviest] else heaviest
        duals[heaviest] = max(duals[heaviest] + debt, 0.0)


@inlined
def _counts(gain: float, value: float) -> bool:
    return gain * (SIZE + abs(value)) > 0.1 * NEGLIGIBLE


@inlined
def _regret(
    program: Program, at: int, side: int, value: float, price: float, noise: float
) -> float:
    """What a variable would gain at `price` by moving from segment `at` to one `side` (±1)."""
    regret = 0.0
    while _counts(side * (price - program.slopes[at]), value):
        end = program.points[at + (side > 0)]
        regret += regret_of(side * (price - program.slopes[at]), abs(end - value), value, noise)
        if abs(end) == np.inf or side * (price - program.slopes[at]) <= noise:
            break
        value, at = end, at + side
    return regret


@inlined
def check_tableau(
    program: Program, basis: Basis, work: Workspace, variables: Floats
) -> tuple[float, float, int]:
    """Return the bound, the stage's own cost and the verdict.

    Leaves the duals that were judged at the start of ``work.scratch[1]``.
    """
    cost, spent = _primal(program, basis, work, variables)
    theta = len(work.sides) + len(program.state_scale)
    future = program.slopes[basis.position[theta]] * variables[theta]

    duals, prices = work.scratch[0], work.scratch[1]
    _duals(program, basis, work, duals)
    clear(prices)
    slip = regret = terms = misfit = largest_dual = 0.0
    for row in range(rows_in_use(program, work)):
        side, dual = work.sides[row], duals[row]
        residual, size, reach = side, 0.0, 0.0
        for at in range(program.starts[row], program.starts[row + 1]):
            entry, variable = basis.entries[at], program.indices[at]
            residual -= entry * variables[variable]
            size += abs(entry * variables[variable])
            reach += abs(entry)
            prices[variable] += dual * entry
        if not abs(residual) <= ROW_TOLERANCE:
            misfit = max(misfit, misfit_of(residual, side, size))
        slip += dual * residual
        terms += abs(dual) * (abs(side) + work.side_terms[row] + size + SIZE * reach)
        largest_dual = max(largest_dual, abs(dual))

    price = min(largest_dual, program.dearest)
    noise = price_noise(price)
    for variable in range(len(variables)):
        at, value, own = natural(basis.position[variable]), variables[variable], prices[variable]
        below = natural(at - (work.row_of[variable] == RESTING))
        gain = max(own - program.slopes[at], program.slopes[below] - own)
        if _counts(gain, value):
            regret += _regret(program, at, 1, value, own, noise)
            regret += _regret(program, below, -1, value, own, noise)
    bound, verdict = judge(cost + future, spent + abs(future), slip, regret, terms, misfit, price)
    return bound, cost, verdict
