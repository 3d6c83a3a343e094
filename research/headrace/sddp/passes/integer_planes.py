"""Apply a strategy for integer cuts to a batch of the backward pass."""

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError
from headrace.lp.cuts import Cuts
from headrace.lp.mip.solver import MipSolver
from headrace.lp.mip.subproblem import Plane, Subproblem
from headrace.model.process import Step
from headrace.sddp.strategies.integer_cuts import IntegerCuts


def integer_planes(
    strategy: IntegerCuts,
    solver: MipSolver,
    cuts: Cuts,
    step: Step,
    incoming: Floats,
    realisations: Floats,
    iteration: int,
) -> Floats:
    """A row [value, slopes in the states, slopes in b if that depends on the past] for each MIP."""
    states, moving, width = incoming.shape[1], np.empty(0, np.int64), 0
    if step.transition is not None:
        moving, width = np.flatnonzero(abs(step.transition).sum(axis=1)), len(step.names)
    places = np.append(np.arange(1 + states), 1 + states + moving)
    planes = np.zeros((len(realisations), 1 + states + width))
    for row, realisation in enumerate(realisations):
        state = incoming[row % len(incoming)]
        subproblem = Subproblem(solver, cuts, state, realisation, moving, iteration)
        plane = subproblem.relaxed if subproblem.is_whole else _checked(strategy, subproblem)
        planes[row, places] = np.append(*plane)
    return planes


def _checked(strategy: IntegerCuts, subproblem: Subproblem) -> Plane:
    name, count = f"integer_cuts: {type(strategy).__name__}.plane", len(subproblem.lower)
    returned = strategy.plane(subproblem)
    try:
        value, slopes = returned
        plane = Plane(float(value), np.array(slopes, float).reshape(count))
    except (TypeError, ValueError):
        plane = Plane(np.nan, np.empty(0))
    if not np.isfinite(np.append(*plane)).all():
        raise InputError(
            f"{name} returned {returned!r}, but a plane needs a finite value and {count} finite "
            "slopes"
        )
    if (proved := subproblem.proved(plane)) < plane.value - subproblem.tolerance:
        raise InputError(
            f"{name} returned the value {plane.value:.10g}, but with its slopes only "
            f"{proved:.10g} is proved. Return subproblem.relaxed, or a plane from highest_plane"
        )
    return Plane(proved, plane.slopes)


def weighted_planes(planes: Floats, weights: Floats, scale: Floats | None, states: int) -> Floats:
    """For each trial point, the weighted sum over its branches, as `weighted_slopes` gives it."""
    by_point = planes.reshape(-1, weights.shape[1], planes.shape[1]).copy()
    if scale is not None and planes.shape[1] > 1 + states:
        by_point[:, :, 1 + states : 1 + states + scale.shape[1]] *= scale
    return (weights[:, None] @ by_point)[:, 0]
