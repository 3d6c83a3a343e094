"""Cut a stage's branches into work units, each in the order that needs the fewest pivots."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Shocks
from headrace.parallel.communicator import even_starts


class BranchUnit(NamedTuple):
    """Some of a stage's branches; `span` is their place among all units' branches.

    `indices` is their place among the outcomes. `fixed` holds their realisations, if these do not
    depend on the past.
    """

    span: slice
    indices: Integers
    shocks: Shocks
    probabilities: Floats
    fixed: Floats | None

    def realisations(self, forecasts: Floats, points: range) -> Floats:
        """Those after one trial point, then after the next; `forecasts` has a row for each,
        and is not read if they are fixed."""
        if self.fixed is not None:
            return self.fixed if len(points) == 1 else np.tile(self.fixed, (len(points), 1))
        stack = self.shocks.apply(forecasts[points.start : points.stop, None])
        return stack.reshape(len(points) * len(self.probabilities), stack.shape[2])


def branch_units(
    tree: Problem, stage: int, most: int, noise: FiniteNoise | None = None
) -> list[BranchUnit]:
    """Units of at most `most` branches, of the stage's own or of `noise`."""
    noise = noise or tree.outcomes(stage)
    forecast = tree.process[stage].forecast(tree.typical_pasts[stage])
    effects = noise.shocks.apply(forecast) @ tree.stages[stage].random_matrix.T
    units = []
    for start, stop in pairwise(even_starts(len(effects), most)):
        order = start + _short_tour(effects[start:stop])
        shocks = noise.shocks.take(order)
        fixed = shocks.apply(forecast) if tree.process[stage].transition is None else None
        units.append(
            BranchUnit(slice(start, stop), order, shocks, noise.probabilities[order], fixed)
        )
    return units


def _short_tour(points: Floats) -> Integers:
    """From the first point, always on to the nearest one not yet visited."""
    distances = np.zeros((len(points), len(points)))
    for coordinate in points.T[np.ptp(points, axis=0) > 0]:
        distances += np.abs(coordinate - coordinate[:, None])
    tour = [0]
    while len(tour) < len(points):
        distances[:, tour[-1]] = np.inf
        tour.append(int(distances[tour[-1]].argmin()))
    return np.array(tour)
