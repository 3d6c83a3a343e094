"""A convex function of one expression, as the highest of some of its tangents.

The expression is its least value plus a column for each tangent's piece. These columns are
parallel, so the compiled solver merges them into one variable.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_PIECES, check_limit
from headrace.model.builder.draft import Draft
from headrace.model.builder.terms import ONE, Terms
from headrace.model.stage import Curve

Function = Callable[[Floats], Floats]

# The default error, as a share of the spread of the function's values.
TOLERANCE = 1e-5
# What rounding may do to the function's values, as a share of the largest.
ROUNDING = 1e-11
# A slope is taken over this share of a tangent's cell.
STEP = 1e-3
CHECKED_POINTS = 1025


class Tangents(NamedTuple):
    """A function that begins at `start`, and has `slopes` over pieces of these `widths`."""

    start: float
    widths: Floats
    slopes: Floats
    error: float


def tangents(
    function: Callable[[float], float], sign: float, ends: Floats, tolerance: float | None
) -> Tangents:
    """They lie below ``sign * function``, which must be convex, by at most `tolerance`."""

    def convex(points: Floats) -> Floats:
        return sign * _values(function, points)

    grid = np.linspace(ends[0], ends[1], CHECKED_POINTS)
    heights = convex(grid)
    noise = ROUNDING * np.abs(heights).max()
    shape = f"the function is not {'convex' if sign > 0 else 'concave'} on {ends.tolist()}"
    require((np.diff(heights, 2) >= -noise).all(), shape)
    if ends[0] == ends[1]:
        return Tangents(heights[0], np.zeros(1), np.zeros(1), 0.0)
    tolerance = max(TOLERANCE * np.ptp(heights) if tolerance is None else tolerance, noise)
    cells = ends
    while True:
        knots, values = _envelope(convex, cells)
        gaps = convex(knots) - values
        require(gaps.min() >= -noise, shape)
        is_coarse = np.maximum(gaps[:-1], gaps[1:]) > tolerance
        if not is_coarse.any():
            break
        finer = np.union1d(cells, (cells[:-1] + cells[1:])[is_coarse] / 2)
        require(len(finer) > len(cells), f"no tangents come within {tolerance:g} of the function")
        cells = finer
        check_limit("tangents for this tolerance", len(cells) - 1, MAX_PIECES)
    # An LP takes the pieces in order of slope, whatever rounding did to theirs.
    widths, rises = np.diff(knots), np.diff(values)
    widths, slopes = widths[widths > 0], rises[widths > 0] / widths[widths > 0]
    order = np.argsort(slopes, kind="stable")
    widths, slopes = widths[order], slopes[order]
    knots = np.cumsum([ends[0], *widths]).clip(*ends)
    values = np.cumsum([values[0], *(widths * slopes)])
    require((heights >= np.interp(grid, knots, values) - noise).all(), shape)
    # A convex function is furthest above a straight piece at one of its ends.
    return Tangents(values[0], widths, slopes, max(float((convex(knots) - values).max()), 0.0))


def _envelope(convex: Function, cells: Floats) -> tuple[Floats, Floats]:
    """The ends of the pieces of one tangent per cell, and the values there."""
    points, step = (cells[:-1] + cells[1:]) / 2, STEP * np.diff(cells)
    left, middle, right = convex(points - step), convex(points), convex(points + step)
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num((right - left) / ((points + step) - (points - step)))
        # Lowered by half the second difference, the line is below any convex function, even one
        # with a kink here. So no derivative is needed.
        middle = middle - np.abs(left + right - 2 * middle) / 2
        meet = (np.diff(middle) - slopes[1:] * np.diff(points)) / -np.diff(slopes)
    knots = np.r_[cells[0], points[:-1] + np.nan_to_num(meet).clip(0, np.diff(points)), cells[-1]]
    starts, stops = middle + slopes * (knots[:-1] - points), middle + slopes * (knots[1:] - points)
    return knots, np.minimum(np.r_[starts, np.inf], np.r_[np.inf, stops])


def _values(function: Callable[[float], float], points: Floats) -> Floats:
    values = np.empty(len(points))
    with np.errstate(all="ignore"):
        for at, point in enumerate(points.tolist()):
            try:
                values[at] = function(point)
            except (ArithmeticError, TypeError, ValueError) as error:
                raise InputError(f"the function fails at {point:g}: {error}") from None
    for point in points[~np.isfinite(values)][:1]:
        raise InputError(f"the function is not finite at {point:g}: narrow the range")
    return values


def natural_range(terms: Terms, draft: Draft) -> Floats:
    """The least and the greatest value that the bounds of the stage's variables allow."""
    ends = np.zeros(2)
    for (factor, component), weight in terms.items():
        if factor < ONE or component != ONE:
            return np.array([-np.inf, np.inf])
        ends += weight if factor == ONE else np.sort(np.multiply(weight, draft.bounds[factor]))
    return ends


def weighed_curves(draft: Draft, sign: float) -> tuple[Curve, ...]:
    """The curves with the errors that they have in the objective, where each must be a cost.

    A curve's own row bears its name, and `Draft.slopes` has the slopes of its convex form.
    """
    curves, objective = [], draft.objective or {}
    for curve in draft.curves:
        where, columns = f"{draft.label}: {curve.name!r}", curve.columns
        rows = (terms for name, (terms, _) in draft.rows.items() if name != curve.name)
        require(
            not any(factor in columns for terms in rows for factor, _ in terms)
            and not any(factor in columns for factor, random in objective if random != ONE),
            f"{where} is made of tangents, so it may only be added to the objective, with a fixed "
            "weight",
        )
        steepest = max(columns, key=lambda column: abs(draft.slopes[column]))
        weight = sign * objective.get((steepest, ONE), 0.0) / (draft.slopes[steepest] or 1.0)
        require(
            weight >= 0,
            f"{where} has the wrong sign in the objective: only a convex cost or a concave reward "
            "gives a convex problem",
        )
        curves.append(curve._replace(error=weight * curve.error))
    return tuple(curves)
