"""Apply a strategy for integer cuts to a batch of the backward pass."""

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.lp.cuts import Cuts
from headrace.lp.mip.solver import MipSolver
from headrace.lp.mip.subproblem import Subproblem
from headrace.model.process import Step
from headrace.sddp.strategies.integer_cuts import IntegerCuts


def integer_planes(
    strategy: IntegerCuts,
    solver: MipSolver,
    cuts: Cuts,
    step: Step,
    incoming: Floats,
    realisations: Floats,
) -> Floats:
    """A row [value, slopes in the states, slopes in b if that depends on the past] for each MIP."""
    states, moving, width = incoming.shape[1], np.empty(0, np.int64), 0
    if step.transition is not None:
        moving, width = np.flatnonzero(abs(step.transition).sum(axis=1)), len(step.names)
    places = np.append(np.arange(1 + states), 1 + states + moving)
    planes = np.zeros((len(realisations), 1 + states + width))
    for row, realisation in enumerate(realisations):
        subproblem = Subproblem(solver, cuts, incoming[row % len(incoming)], realisation, moving)
        plane = subproblem.relaxed if subproblem.is_whole else strategy.plane(subproblem)
        numbers = np.append(*plane)
        require(
            numbers.shape == places.shape and np.isfinite(numbers).all(),
            f"integer_cuts: a plane needs a finite value and {len(places) - 1} finite slopes",
        )
        planes[row, places] = numbers
    return planes


def weighted_planes(planes: Floats, weights: Floats, scale: Floats | None, states: int) -> Floats:
    """For each trial point, the weighted sum over its branches, as `weighted_slopes` gives it."""
    by_point = planes.reshape(-1, weights.shape[1], planes.shape[1]).copy()
    if scale is not None and planes.shape[1] > 1 + states:
        by_point[:, :, 1 + states : 1 + states + scale.shape[1]] *= scale
    return (weights[:, None] @ by_point)[:, 0]
