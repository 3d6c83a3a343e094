"""Find the state at which a fan's mean slope equals the price that the stage before put on it.

Hindsight profits from any difference between the two, over the whole range of the state. The state
sought minimises the fan's mean value less its price, so cutting planes in a trust region find it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.assessment.dual.fans import Branches
from headrace.assessment.dual.tangents import Tangents, TangentSolver
from headrace.base.arrays import Floats
from headrace.lp.highs.checked import configured_highs
from headrace.lp.highs.model import pass_lp

# The trust region: its factors after a better and a worse state, and in the last round.
GROWTH, SHRINKAGE, LAST_REACH = 2.0, 0.7, 30.0


class Departures(NamedTuple):
    """States, their prices and their bounds, with a row per path; and the search's first radii."""

    states: Floats
    prices: Floats
    lower: Floats
    upper: Floats
    radii: Floats


def matched_tangents(
    solver: TangentSolver, fans: list[Branches], shifts: list[Floats], at: Departures, rounds: int
) -> list[Tangents]:
    """For each of `fans`, a mixture of its tangents at `rounds` states."""
    trial = at.states.clip(at.lower, at.upper)
    best, radii = trial.copy(), np.tile(at.radii, (len(trial), 1))
    least, tried, net_planes = np.full(len(trial), np.inf), [], []
    for done in range(rounds):
        tried.append(solver.along(fans, trial, shifts))
        net = mean_planes(fans, tried[-1], len(trial))
        net[:, 1:] -= at.prices
        net_planes.append(net)
        values = net[:, 0] + (net[:, 1:] * trial).sum(axis=1)
        is_better = values < least
        best[is_better] = trial[is_better]
        least = np.minimum(least, values)
        if done:
            radii = radii * np.where(is_better, GROWTH, SHRINKAGE)[:, None]
        if done == rounds - 1:
            radii[:] = LAST_REACH * at.radii
        trial, shares = _lowest_point(np.array(net_planes), best, radii, at)
    return [
        _mixture([tangents[index] for tangents in tried], shares[:, fan.owners])
        for index, fan in enumerate(fans)
    ]


def mean_planes(fans: list[Branches], tangents: list[Tangents], paths: int) -> Floats:
    means = np.zeros((paths, tangents[0].planes.shape[1]))
    for fan, own in zip(fans, tangents, strict=True):
        np.add.at(means, fan.owners, fan.probabilities[:, None] * own.planes)
    return means


def _mixture(tried: list[Tangents], shares: Floats) -> Tangents:
    parts = zip(*tried, strict=True)
    return Tangents(*(np.einsum("rb,rbi->bi", shares, np.array(part)) for part in parts))


def _lowest_point(
    planes: Floats, centres: Floats, radii: Floats, at: Departures
) -> tuple[Floats, Floats]:
    """Where each path's highest plane is lowest, and the planes' duals there; one LP for all.

    `planes` is by round and path. The LP needs no certificate, as any shares give a valid penalty.
    """
    rounds, paths, width = planes.shape
    slopes = planes[:, :, 1:] * radii
    heights = planes[:, :, 0] + (planes[:, :, 1:] * centres).sum(axis=2)
    units = np.abs(slopes).max(axis=(0, 2))
    units[units == 0] = 1.0
    heights = np.maximum((heights - heights.max(axis=0)) / units, -2.0 * width)
    entries = np.concatenate([np.ones((rounds, paths, 1)), -slopes / units[:, None]], axis=2)
    pattern = np.tile(np.arange(paths * width), rounds), np.arange(0, entries.size + 1, width)
    matrix = sparse.csr_array((entries.ravel(), *pattern), shape=(heights.size, paths * width))
    free = np.full(paths, np.inf)
    lower = np.column_stack([-free, np.clip((at.lower - centres) / radii, -1, 0)])
    upper = np.column_stack([free, np.clip((at.upper - centres) / radii, 0, 1)])
    cost = np.tile(np.eye(width)[0], paths)
    highs, sides = configured_highs(), (heights.ravel(), np.tile(free, rounds))
    pass_lp(highs, cost, (lower.ravel(), upper.ravel()), matrix, sides)
    highs.run()
    solution = highs.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        return centres.copy(), np.eye(rounds)[:, heights.argmax(axis=0)]
    moves = np.reshape(solution.col_value, (paths, width))[:, 1:]
    return centres + radii * moves, np.reshape(solution.row_dual, (rounds, paths))
