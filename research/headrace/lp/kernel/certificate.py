"""The rules by which every LP solution is judged, whoever found it.

The value that comes out is the Lagrangian bound of the duals y: the cost of the solution, plus
y times the rows' residuals, less each variable's *regret*, which is what it could gain by moving
at the prices that y sets. That bounds the LP from below for every right-hand side even if the
solution is off, so the cut is valid; a small regret shows that it is tight too.

All numbers are scaled. Duals count toward a tolerance only up to the dearest cost in the
problem's data, so wild duals cannot excuse themselves: their rounding is charged to the bound.
"""

import numpy as np

from headrace.lp import SIZE
from headrace.lp.kernel.compiling import inlined

CERTIFIED, WEAK, FAILED = 0, 1, 2

ROW_TOLERANCE = 1e-9 * SIZE
WEAK_ROW_FACTOR = 200.0
GAP_TOLERANCE = 1e-9
ROUNDING = 1e-15
NEGLIGIBLE = 1e-12 * SIZE


@inlined
def misfit_of(residual: float, side: float, terms: float) -> float:
    """A row's residual in units of its tolerance. `terms` is Σ|a x|, whose sum must round."""
    misfit = abs(residual) / (ROW_TOLERANCE + 1e-9 * abs(side) + 10 * ROUNDING * terms)
    return misfit if misfit < np.inf else np.inf


@inlined
def price_noise(price: float) -> float:
    """The largest reduced cost that may be a rounding of 0."""
    return 1e-9 + 1e-13 * price


@inlined
def regret_of(gain: float, distance: float, value: float, noise: float) -> float:
    """What a variable gains, at `gain` per unit, on the way to a bound `distance` away.

    Infinite for a dual of the wrong sign. Mere noise is charged for a move of the variable's own
    size, since no LP with an unbounded variable could be certified in floating point otherwise.
    """
    return gain * (distance if gain > noise else min(distance, SIZE + abs(value)))


@inlined
def judge(
    cost: float, spent: float, slip: float, regret: float, terms: float, misfit: float, price: float
) -> tuple[float, int]:
    """The bound and the verdict.

    Parameters
    ----------
    cost, spent
        Σ c x and Σ |c x|, with θ.
    slip
        y times the residuals.
    terms
        Σ |y| (|side| + Σ |a| (|x| + SIZE)): the numbers whose rounding reaches the cut.
    misfit
        That of the worst row.
    price
        The largest dual, or the dearest cost if that is less.
    """
    loss = regret + ROUNDING * (terms + spent)
    bound = cost + slip - max(loss - NEGLIGIBLE, 0.0)
    if not (misfit <= WEAK_ROW_FACTOR and abs(bound) < np.inf and loss < np.inf):
        return np.nan, FAILED
    allowed = GAP_TOLERANCE * spent + SIZE * (1e-10 + 1e-13 * price)
    is_tight = loss <= allowed and abs(slip) <= allowed + 1e-11 * SIZE * price
    return bound, CERTIFIED if is_tight and misfit <= 1 else WEAK
