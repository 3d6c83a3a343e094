"""Turn a stage LP into the kernel's form by merging parallel columns.

All the thermal plants and deficit steps of one demand row act on that row alone, so together
they are one variable with a convex piecewise-linear cost. The pivoting work then depends on the
number of distinct directions, not on the number of plants. Columns with random costs merge only
if these have the same random part, such as buying and selling at one price, so that no
realisation changes their merit order.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.arrays import Basis, Program, RandomCosts
from headrace.lp.kernel.lanes import DOUBLES
from headrace.lp.scaling.units import Units
from headrace.model.stage import AT_LEAST, AT_MOST, Stage

INF = math.inf
NO_COLUMN = -1
# Fewer rows cost less in the tableau than the scans that would find them violated.
FEWEST_OPTIONAL_ROWS = 32


class _Piece(NamedTuple):
    """A column's share of a merged variable, ``factor * column``."""

    slope: float
    lower: float
    upper: float
    column: int = NO_COLUMN
    factor: float = 1.0


_SLOT = [_Piece(0.0, -INF, 0.0)]
_FIXED = [_Piece(0.0, 0.0, 0.0)]
_SLACKS = {AT_MOST: [_Piece(0.0, 0.0, INF)], AT_LEAST: _SLOT}


class UnboundedDirection(Exception):
    """Two parallel columns can cancel each other without end, at a profit."""


@dataclass(frozen=True, eq=False)
class MergedStage:
    """The kernel's program, its basis of row variables, and the way back to the columns."""

    program: Program
    random_costs: RandomCosts
    slack_basis: Basis
    _variable: Integers
    _base: Floats
    _pieces: Floats  # one row per piece, with the fields of `_Piece`
    _columns: int

    def columns(self, variables: Floats) -> Floats:
        """Share each merged variable among its columns, cheapest first."""
        _, lower, upper, column, factor = self._pieces.T
        shares = np.clip(variables[:, self._variable] - self._base, lower, upper) / factor
        columns = np.zeros((len(variables), self._columns + 1))  # the last takes the slacks
        np.add.at(columns.T, column.astype(int), shares.T)
        return columns[:, :-1]


def padded(size: int) -> int:
    return -(-size // DOUBLES) * DOUBLES


def tableau_entries(stage: Stage) -> int:
    """About the most that are in use at once, found without the cost of merging the columns."""
    matrix = sparse.csc_array(stage.matrix)
    shared = matrix[:, np.diff(matrix.indptr) > 1]
    # Parallel columns have the same ratio of any two weighted sums.
    above, below = np.random.default_rng(0).random((2, matrix.shape[0])) @ shared
    columns = len(np.unique((np.arctan2(above, below) % np.pi).round(12)))
    columns += 0 if stage.random_cost is None else len(np.unique(stage.random_cost.column))
    inequalities = int(np.isin(stage.sense, list(_SLACKS)).sum())
    return (len(stage.rhs) - inequalities + min(inequalities, columns)) * columns


def merge_columns(stage: Stage, units: Units) -> MergedStage:
    """`stage` is scaled by `units`."""
    constraints, states = len(stage.rhs), len(stage.states)
    rows = padded(constraints + states + 2)  # enough slots that one never binds
    directions, factors = _normalise(stage.matrix.toarray(), stage.states)
    pieces = _column_pieces(stage, factors)

    groups = [list(_SLACKS.get(sense, [])) for sense in stage.sense]
    groups += [_SLOT] * (rows - constraints) + [pieces[column] for column in stage.states]
    groups.append([_Piece(stage.discount, 0.0, INF)])  # θ, whose floor each batch sets
    vectors = [*directions[stage.states], np.zeros(constraints)]
    random_slopes = _random_slopes(stage, factors)
    keys = np.hstack([directions, random_slopes])
    variable_of = {key.tobytes(): row for row, key in enumerate(np.eye(constraints, keys.shape[1]))}
    for column in np.setdiff1d(np.arange(len(pieces)), stage.states):
        variable = variable_of.setdefault(keys[column].tobytes(), len(groups))
        if variable == len(groups):
            groups.append([])
            vectors.append(directions[column])
        groups[variable] += pieces[column]
    # Rows that lie a multiple of 64 numbers apart would compete for the same places in the cache.
    width = padded(len(vectors)) + DOUBLES * (padded(len(vectors)) % 64 == 0)
    groups += [[]] * (rows + width - len(groups))
    groups = [sorted(group or _FIXED, key=_merit_order) for group in groups]

    table = np.zeros((rows, width))
    table[:constraints, : len(vectors)] = np.transpose(vectors)
    table[constraints:, : states + 1] = 1.0
    matrix = sparse.hstack([sparse.eye_array(rows), sparse.csr_array(table)], format="csr")
    (points, slopes, heights, offsets), position, bases = _cost_curves(groups)
    at = position[:constraints]
    can_be_slack = (slopes[at] == 0) & np.isinf(points[at + 1] - points[at])
    optional, group_starts = _optional_rows(table, np.flatnonzero(can_be_slack))
    inputs, input_places = _inputs(stage, units)
    program = Program(
        points,
        slopes,
        heights,
        offsets,
        starts=matrix.indptr.astype(np.uint64),
        indices=matrix.indices.astype(np.uint64),
        fixed_sides=np.pad(stage.rhs, (0, rows - constraints)),
        inputs=inputs,
        input_places=input_places,
        optional=optional,
        group_starts=group_starts,
        row_scale=1 / units.rows,
        state_scale=units.columns[stage.states],
        constraints=constraints,
        cost_scale=units.money,
        constant=float(stage.constant * units.money),
        dearest=units.dearest,
    )
    inside = np.setdiff1d(np.arange(constraints), optional)
    return MergedStage(
        program,
        _random_costs(program, groups, random_slopes),
        Basis(matrix.data, table[inside], inside, rows + np.arange(width), position),
        np.repeat(np.arange(len(groups)), [len(group) for group in groups]),
        bases,
        np.array([piece for group in groups for piece in group]),
        len(pieces),
    )


def _optional_rows(table: Floats, rows: Integers) -> tuple[Integers, Integers]:
    """These `rows`, in groups that have the same variables, and where each group starts."""
    groups: dict[bytes, list[int]] = {}
    for row in rows if len(rows) >= FEWEST_OPTIONAL_ROWS else ():
        groups.setdefault(np.flatnonzero(table[row]).tobytes(), []).append(row)
    ordered = [row for group in groups.values() for row in group]
    return np.array(ordered, np.int64), np.cumsum([0, *map(len, groups.values())])


def _inputs(stage: Stage, units: Units) -> tuple[Floats, Integers]:
    """The vectors of B and ρ that are not 0, and their places.

    Each random term of B counts as one more incoming state.
    """
    columns = [(stage.state_matrix / units.incoming).T, stage.random_matrix.T]
    if (entries := stage.random_state_coefficients) is not None:
        terms = np.eye(len(stage.rhs))[entries.row] / units.incoming[entries.column, None]
        columns.insert(1, terms)
    matrix = np.pad(np.vstack(columns), [(0, 0), (0, -len(stage.rhs) % DOUBLES)])
    vectors = matrix.reshape(len(matrix), matrix.shape[1] // DOUBLES, DOUBLES)
    at, part = np.nonzero(vectors.any(axis=2))
    return np.ascontiguousarray(vectors[at, part]), np.column_stack([at, part * DOUBLES])


def _random_slopes(stage: Stage, factors: Floats) -> Floats:
    """For each column, what a unit of each component adds to the slope of its piece."""
    if (entries := stage.random_cost) is None:
        return np.empty((len(factors), 0))
    slopes = np.zeros((len(factors), stage.random_matrix.shape[1]))
    np.add.at(slopes, (entries.column, entries.component), entries.coefficient)
    return slopes / factors[:, None] + 0.0


def _random_costs(program: Program, groups: list[list[_Piece]], slopes: Floats) -> RandomCosts:
    """A term for each breakpoint of a variable and each component of its `_random_slopes`."""
    by_variable = np.pad(slopes, [(0, 1), (0, 0)])[[group[0].column for group in groups]]
    opens_list = program.slopes == -INF
    by_point = by_variable[opens_list.cumsum() - 1] * ~opens_list[:, None]
    at, component = by_point.nonzero()
    return RandomCosts(
        np.column_stack([at, component]),
        np.column_stack([program.slopes[at], program.heights[at], by_point[at, component]]),
        np.where(np.isinf(program.points), np.sign(program.points), 0.0),
    )


def _normalise(matrix: Floats, states: Integers) -> tuple[Floats, Floats]:
    """Each column, as a row, divided by its largest entry; and those entries. States stay."""
    with_ones = np.vstack([matrix, np.where(matrix.any(axis=0), 0.0, 1.0)])
    factors = with_ones[np.abs(with_ones).argmax(axis=0), np.arange(matrix.shape[1])]
    factors[states] = 1.0
    return np.ascontiguousarray((matrix / factors).T) + 0.0, factors  # adding 0 clears -0


def _column_pieces(stage: Stage, factors: Floats) -> list[list[_Piece]]:
    """One piece per column; two for a free one, so that it has a finite point to rest at."""
    ends = np.sort([stage.lower * factors, stage.upper * factors], axis=0)
    table = np.column_stack([stage.cost / factors, *ends, factors]).tolist()
    pieces = []
    for column, (slope, lower, upper, factor) in enumerate(table):
        is_free = (lower, upper) == (-INF, INF)
        spans = [(-INF, 0.0), (0.0, INF)] if is_free else [(lower, upper)]
        pieces.append([_Piece(slope, low, high, column, factor) for low, high in spans])
    return pieces


def _merit_order(piece: _Piece) -> tuple[float, bool, bool]:
    """Slopes that differ by rounding alone must not seem to offer a profit without end."""
    nudge = 1e-14 * abs(piece.slope) * ((piece.upper == INF) - (piece.lower == -INF))
    return piece.slope + nudge, piece.lower > -INF, piece.upper == INF


def _cost_curves(groups: list[list[_Piece]]) -> tuple[Floats, Integers, Floats]:
    """The four curve arrays of `Program`, each variable's first position, each piece's base."""
    curves: list[tuple[float, float, float, float]] = []
    position, bases = [], []
    for group in groups:
        points, group_bases = _cost_curve(group)
        nearest_flat = min(range(len(points) - 1), key=lambda at: abs(points[at][1]))
        position.append(len(curves) + 1 + nearest_flat)
        curves += [(-INF, -INF, 0.0, 0.0), *points]
        bases += group_bases
    return np.array(curves).T.copy(), np.array(position), np.array(bases)


def _cost_curve(
    pieces: list[_Piece],
) -> tuple[list[tuple[float, float, float, float]], list[float]]:
    """(point, slope, height, offset) per breakpoint, and where each piece starts to fill.

    While a piece fills, the cheaper ones are at their upper ends and the dearer at their lower.
    Pieces outside the last unbounded below and the first unbounded above never move.
    """
    first = max((at for at, piece in enumerate(pieces) if piece.lower == -INF), default=0)
    last = min(
        (at for at, piece in enumerate(pieces) if piece.upper == INF), default=len(pieces) - 1
    )
    if first > last:
        raise UnboundedDirection
    before, after = [(0.0, 0.0)], [(0.0, 0.0)]
    for cheap, dear in zip(pieces[:-1], pieces[:0:-1], strict=True):
        before.append((before[-1][0] + cheap.upper, before[-1][1] + cheap.slope * cheap.upper))
        after.append((after[-1][0] + dear.lower, after[-1][1] + dear.slope * dear.lower))
    others = [(a[0] + b[0], a[1] + b[1]) for a, b in zip(before, after[::-1], strict=True)]

    def breakpoint_of(at: int, end: float, slope: float) -> tuple[float, float, float, float]:
        base, cost = others[at]
        height = cost + pieces[at].slope * end if abs(end) < INF else 0.0
        return base + end, slope, height, cost - pieces[at].slope * base

    points = [
        breakpoint_of(at, pieces[at].lower, pieces[at].slope) for at in range(first, last + 1)
    ]
    points.append(breakpoint_of(last, pieces[last].upper, INF))
    return points, [base for base, _ in others]
