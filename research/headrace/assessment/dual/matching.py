"""Find the state at which a fan's mean slope equals the price that the stage before put on it.

Hindsight profits from any difference between the two, over the whole range of the state. The state
sought minimises the fan's mean value less its price, so cutting planes in a trust region find it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.assessment.dual.fans import Branches
from headrace.assessment.dual.tangents import Tangents, TangentSolver
from headrace.base.arrays import Floats, Integers
from headrace.lp.highs.checked import configured_highs
from headrace.lp.highs.model import pass_lp

# The trust region's factors after a better state on its edge, and after a worse state.
GROWTH, SHRINKAGE = 3.0, 0.7
# Hindsight is taken to move a state by up to so many first radii.
REACH = 100.0
# The search ends once it could gain no more than this share of the spread of the fan's values.
TOLERANCE = 0.01
MOST_ROUNDS = 16


class Departures(NamedTuple):
    """A row per path: its states, their prices and bounds, and the search's first radii."""

    states: Floats
    prices: Floats
    lower: Floats
    upper: Floats
    radii: Floats

    def take(self, rows: Integers) -> "Departures":
        return Departures(*(part[rows] for part in self))


def matched_tangents(
    solver: TangentSolver, fans: list[Branches], shifts: list[Floats], at: Departures
) -> list[Tangents]:
    """For each of `fans`, a mixture of its tangents at the states that the search tried."""
    trial, paths = at.states.clip(at.lower, at.upper), len(at.states)
    tried = [solver.along(fans, trial, shifts)]
    tolerances = TOLERANCE * _spread_of_values(fans, tried[0], trial)
    best, least, radii = trial.copy(), np.full(paths, np.inf), at.radii.copy()
    nets, is_open = [], np.ones(paths, bool)
    while True:
        nets.append(mean_planes(fans, tried[-1], paths) - np.insert(at.prices, 0, 0.0, axis=1))
        values = _heights(nets[-1], trial)
        is_better = values < least
        radii[is_better[:, None] & (np.abs(trial - best) > 0.99 * radii)] *= GROWTH
        radii[~is_better] *= SHRINKAGE
        best[is_better] = trial[is_better]
        least = np.minimum(least, values)
        if len(tried) == MOST_ROUNDS:
            break
        rows = np.flatnonzero(is_open)
        planes, own = np.array(nets)[:, rows], at.take(rows)
        proposal, shares = _lowest_point(planes, best[rows], radii[rows], own)
        mixed = np.einsum("rp,rpi->pi", shares, planes)
        farthest = best[rows] - np.sign(mixed[:, 1:]) * REACH * own.radii
        to_gain = least[rows] - _heights(mixed, farthest.clip(own.lower, own.upper))
        is_open[rows] = to_gain > tolerances[rows] + 1e-9 * np.abs(least[rows])
        if not is_open.any():
            break
        trial[is_open] = proposal[is_open[rows]]
        tried.append(_solved_again(solver, fans, shifts, trial, is_open, tried[-1]))
    shares = _lowest_point(np.array(nets), best, REACH * at.radii, at)[1]
    return [
        _mixture([tangents[index] for tangents in tried], shares[:, fan.owners])
        for index, fan in enumerate(fans)
    ]


def _solved_again(
    solver: TangentSolver,
    fans: list[Branches],
    shifts: list[Floats],
    states: Floats,
    is_open: np.ndarray,
    before: list[Tangents],
) -> list[Tangents]:
    """The paths whose search has ended keep the tangents that they had `before`."""
    found = [Tangents(*(part.copy() for part in tangents)) for tangents in before]
    for fan, shift, tangents in zip(fans, shifts, found, strict=True):
        if len(rows := np.flatnonzero(is_open[fan.owners])):
            new = solver.tangents(
                fan.node, states[fan.owners[rows]], fan.realisations[rows], shift[rows]
            )
            for part, values in zip(tangents, new, strict=True):
                part[rows] = values
    return found


def _heights(planes: Floats, states: Floats) -> Floats:
    return planes[..., 0] + (planes[..., 1:] * states).sum(axis=-1)


def _spread_of_values(fans: list[Branches], tangents: list[Tangents], states: Floats) -> Floats:
    """For each path, the mean distance of its branches' values from their mean."""
    means, spreads = mean_planes(fans, tangents, len(states)), np.zeros(len(states))
    for fan, own in zip(fans, tangents, strict=True):
        distances = np.abs(_heights(own.planes - means[fan.owners], states[fan.owners]))
        np.add.at(spreads, fan.owners, fan.probabilities * distances)
    return spreads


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
    heights = _heights(planes, centres)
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
