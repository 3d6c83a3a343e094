"""The arrays that the kernel works on.

The first variables are the rows' own (their columns form an identity), then come the states,
then θ, then the rest. Rows and variables are padded to whole vectors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers


class Program(NamedTuple):
    """A scaled stage LP.

    Attributes
    ----------
    points, slopes, heights, offsets
        The breakpoints of every variable's cost, one variable after another. From `points[p]` to
        the next the cost is ``offsets[p] + slopes[p] * x``, and at the point it is `heights[p]`.
        Slopes of -inf and +inf close each variable's list, so no search can run off it.
    starts, indices
        The pattern of the matrix, row by row. A slot has its own variable, the states and θ.
    inputs
        The right-hand side is [1, incoming states, realisation] times this matrix, whose rows
        end with the last component that matters.
    constraints
        The number of rows that are not slots.
    row_scale, state_scale, cost_scale
        A row here is the user's times `row_scale`; a user's state is the variable here times
        `state_scale`; a user's cost, θ included, is the cost here times `cost_scale`.
    dearest
        The highest cost in the whole problem.
    """

    points: Floats
    slopes: Floats
    heights: Floats
    offsets: Floats
    starts: NDArray[np.uint64]  # unsigned, so that indexing need not test for a negative index
    indices: NDArray[np.uint64]
    inputs: Floats
    row_scale: Floats
    state_scale: Floats
    constraints: int
    cost_scale: float
    constant: float
    dearest: float


class RandomCosts(NamedTuple):
    """The terms that a realisation adds to the slopes of a `Program`.

    Attributes
    ----------
    places
        For each term, its breakpoint and its component of the realisation.
    terms
        For each term, the fixed slope and height at that breakpoint, and its own coefficient.
    boxed_points
        The program's points, with 0 for the finite and ±1 for the infinite ones.
    """

    places: Integers
    terms: Floats
    boxed_points: Floats


class Basis(NamedTuple):
    """A dual feasible basis.

    Attributes
    ----------
    entries
        The matrix's, with the cuts now in the slots.
    table
        The inverse of the basis times the matrix. Its first columns are the inverse itself.
    prices
        Duals times the matrix, so its first entries are the duals. A basic variable's price is
        the slope of its segment; any other's lies between the slopes at its breakpoint.
    basic
        The basic variable of each row of `table`.
    position
        The breakpoint where a variable rests or, if it is basic, where its segment starts.
    """

    entries: Floats
    table: Floats
    prices: Floats
    basic: Integers
    position: Integers


class Workspace(NamedTuple):
    """What follows from the basis, and scratch space.

    Attributes
    ----------
    row_of
        A variable's row in the table; -1 if it is not basic.
    resting, values
        The values of the variables that are not basic (0 for the others), and of the basic
        ones by row.
    segment_ends
        By row, the lower and the upper ends of the basic variable's segment.
    side_terms
        By row, the sum of the sizes of the incoming states' terms in its side.
    slot_cut
        The cut in each slot; -1 if there is none.
    slopes_beside
        For each variable that is not basic, the slopes below and above its breakpoint.
    parts
        Where a row's vectors start. In a wide table, a pivot lists only those that are not 0.
    """

    row_of: Integers
    resting: Floats
    values: Floats
    segment_ends: Floats
    sides: Floats
    side_terms: Floats
    slot_cut: Integers
    slopes_beside: Floats
    parts: Integers
    scratch: Floats


class CutView(NamedTuple):
    """The cuts as one batch sees them; `headrace.lp.cuts.Cuts` explains the arrays."""

    rows: Floats
    screen: NDArray[np.float32]
    largest: Floats
    intercepts: Floats
    runs: Integers
    loaded_run: Integers
    point: Floats
    size: int
    floor: float
    order: Integers
    planes: NDArray[np.float32]
    scores: NDArray[np.float32]
    queue: Integers
    hits: Integers
    grouped: int
    tiers: tuple[int, int]
    is_exact: bool


class Results(NamedTuple):
    """One row per LP, in the user's units.

    `variables` are the merged ones. If nobody needs them, one row may serve all LPs.
    """

    values: Floats
    costs: Floats
    states: Floats
    duals: Floats
    cut_indices: Integers
    cut_duals: Floats
    variables: Floats
