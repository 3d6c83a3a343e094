"""The arrays that the kernel works on.

The first variables are the rows' own (their columns form an identity), then come the states,
then θ, then the rest. The tableau has a row for each basic variable and a column for each one that
rests at a breakpoint. Both are padded to whole vectors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers

# In place of a variable's row in the tableau: it has a column, or its row is left out.
RESTING, OUTSIDE = -1, -2
# The places in `Workspace.counts`.
ROWS, HELD_CUTS = 0, 1
# The places in `CutView.marks`.
LOADED_RUN, SHORTLISTED = 0, 1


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
    fixed_sides, inputs, input_places
        The right-hand side is `fixed_sides` plus a matrix times [incoming states, realisation].
        `inputs` holds its vectors that are not 0, and `input_places` the column and first row
        of each.
    optional, group_starts
        The rows that may leave the tableau while they are slack, grouped by their variables.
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
    fixed_sides: Floats
    inputs: Floats
    input_places: Integers
    optional: Integers
    group_starts: Integers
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
        The inverse of the basis, times the columns of the resting variables.
    basic, nonbasic
        The variable of each row of `table`, and of each column.
    position
        The breakpoint where a variable rests or, if it is basic, where its segment starts.
    """

    entries: Floats
    table: Floats
    basic: Integers
    nonbasic: Integers
    position: Integers


class Workspace(NamedTuple):
    """What follows from the basis, and scratch space.

    Attributes
    ----------
    counts
        How many rows of the table and how many slots are in use. Those come first.
    row_of, column_of
        A variable's row in the table, or `RESTING` or `OUTSIDE`; and its column, if it rests.
    point, values
        The values by variable, and those of the basic ones by row. Pivots keep only `values` and
        the resting part of `point` up to date.
    segment_ends
        By row, the lower and the upper ends of the basic variable's segment.
    edge_lengths
        By row, the squared norm of the basis's inverse, whose columns are the own variables'.
    prices, slopes_beside
        By column, the duals times the matrix, and the slopes below and above the breakpoint,
        between which it lies. The price of a row's own variable is the row's dual.
    is_own
        By column, 1 for a row's own variable and 0 for any other.
    side_terms
        By row of the matrix, the sum of the sizes of the incoming states' terms in its side.
    slot_cut
        The cut in each slot that is in use.
    parts
        Where a row's vectors start. In a wide table, a pivot lists only those that are not 0.
    """

    counts: Integers
    row_of: Integers
    column_of: Integers
    point: Floats
    values: Floats
    segment_ends: Floats
    edge_lengths: Floats
    prices: Floats
    slopes_beside: Floats
    is_own: Floats
    sides: Floats
    side_terms: Floats
    slot_cut: Integers
    parts: Integers
    scratch: Floats


class CutView(NamedTuple):
    """The cuts as one batch sees them; `headrace.lp.cuts.Cuts` explains the arrays."""

    rows: Floats
    screen: NDArray[np.float32]
    largest: Floats
    intercepts: Floats
    runs: Integers
    marks: Integers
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
    shortlist: int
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
