"""Linear algebra on the dense tableau."""

from headrace.base.arrays import Floats, Integers
from headrace.lp.kernel.arrays import Basis, Program, Workspace
from headrace.lp.kernel.compiling import inlined, natural, subroutine
from headrace.lp.kernel.lanes import (
    DOUBLES,
    absolute,
    lanes_above,
    load,
    lowest_bit,
    multiply_add,
    spread,
    store,
    total,
)

SINGULAR = 1e-12
PRICE_TOLERANCE = 1e-11
# Smaller entries are roundings of 0. Eliminating them would fill the table with more.
DUST = 1e-14
# A pivot row of more entries is mostly zeros, and only its other parts are subtracted.
WIDEST_DENSE = 96


@inlined
def inverse_times(basis: Basis, row: int, vector: Floats) -> float:
    """One row of the inverse, times `vector`."""
    product = spread(0.0)
    for start in range(0, len(basis.basic), DOUBLES):
        product = multiply_add(load(basis.table, (row, start)), load(vector, (start,)), product)
    return total(product)


@inlined
def is_empty_slot(program: Program, work: Workspace, row: int) -> bool:
    return row >= program.constraints and work.slot_cut[row - program.constraints] < 0


@inlined
def _residuals(program: Program, basis: Basis, work: Workspace, point: Floats, out: Floats) -> None:
    for row in range(len(basis.basic)):
        residual = work.sides[row]
        if not is_empty_slot(program, work, row):
            for at in range(program.starts[row], program.starts[row + 1]):
                residual -= basis.entries[at] * point[program.indices[at]]
        out[row] = residual


@inlined
def add_row(target: Floats, factor: float, table: Floats, row: int) -> None:
    """``target += factor * table[row]``"""
    factors = spread(factor)
    for start in range(0, table.shape[1], DOUBLES):
        updated = multiply_add(factors, load(table, (row, start)), load(target, (start,)))
        store(target, (start,), updated)


@inlined
def copy_row(target: Floats, table: Floats, row: int) -> None:
    for start in range(0, table.shape[1], DOUBLES):
        store(target, (start,), load(table, (row, start)))


@inlined
def clear(vector: Floats) -> None:
    for start in range(0, len(vector), DOUBLES):
        store(vector, (start,), spread(0.0))


@inlined
def list_parts(table: Floats, row: int, starts: Integers) -> int:
    """Put the starts of the vectors of a row that hold more than dust in `starts`; count them."""
    count = 0
    for start in range(0, table.shape[1], DOUBLES):
        starts[count] = start
        count += lanes_above(absolute(load(table, (row, start))), spread(DUST)) != 0
    return count


@inlined
def _add_parts(table: Floats, target: int, factor: float, row: int, starts: Integers) -> None:
    factors = spread(factor)
    for start in starts:
        updated = multiply_add(factors, load(table, (row, start)), load(table, (target, start)))
        store(table, (target, start), updated)


@inlined
def pivot(basis: Basis, work: Workspace, row: int, entering: int) -> None:
    """Make `entering` the basic variable of `row`."""
    table, values = basis.table, work.values
    reciprocal = 1.0 / table[row, entering]
    for start in range(0, table.shape[1], DOUBLES):
        scaled = multiply_add(spread(reciprocal), load(table, (row, start)), spread(0.0))
        store(table, (row, start), scaled)
    change = values[row] * reciprocal
    parts = list_parts(table, row, work.parts) if table.shape[1] > WIDEST_DENSE else 0
    for first in range(0, len(table), 64):
        bits = 0  # the rows to eliminate, found without a branch that is hard to predict
        for other in range(first, min(first + 64, len(table))):
            bits |= (abs(table[other, entering]) > DUST) << (other - first)
        bits &= ~((first <= row < first + 64) << (row & 63))
        while bits:
            other = first + lowest_bit(bits)
            bits &= bits - 1
            factor = table[other, entering]
            values[other] -= factor * change
            if parts:
                _add_parts(table, other, -factor, row, work.parts[:parts])
            else:
                add_row(table[other], -factor, table, row)
    for other in range(len(table)):
        table[other, entering] = 0.0
    table[row, entering] = 1.0
    values[row] = work.resting[entering] + change
    basis.basic[row] = entering
    work.row_of[entering] = row
    work.resting[entering] = 0.0


@inlined
def move_to(basis: Basis, work: Workspace, variable: int, point: float) -> None:
    """Rest a nonbasic variable at `point`."""
    change = point - work.resting[variable]
    if change != 0.0:
        work.resting[variable] = point
        for row in range(len(basis.table)):
            work.values[row] -= change * basis.table[row, variable]


@inlined
def note_segment(program: Program, basis: Basis, work: Workspace, row: int) -> None:
    at = natural(basis.position[natural(basis.basic[row])])
    work.segment_ends[0, row] = program.points[at]
    work.segment_ends[1, row] = program.points[at + 1]


@inlined
def note_breakpoint(program: Program, basis: Basis, work: Workspace, variable: int) -> None:
    at = basis.position[variable]
    work.slopes_beside[0, variable] = program.slopes[natural(at - 1)]
    work.slopes_beside[1, variable] = program.slopes[natural(at)]


@inlined
def update_values(program: Program, basis: Basis, work: Workspace) -> None:
    """Compute the basic variables afresh."""
    remainder = work.scratch[0]
    _residuals(program, basis, work, work.resting, remainder)
    for row in range(len(basis.table)):
        work.values[row] = inverse_times(basis, row, remainder)


@inlined
def value_of(work: Workspace, variable: int) -> float:
    row = work.row_of[variable]
    return work.values[row] if row >= 0 else work.resting[variable]


@subroutine
def settle(program: Program, basis: Basis, work: Workspace) -> bool:
    """Price every variable, and rest each nonbasic one at the finite point its price calls for.

    False if a price calls for an infinite point: the basis is then not dual feasible.
    """
    is_feasible = True
    points, slopes, position = program.points, program.slopes, basis.position
    clear(basis.prices)
    for variable in range(len(position)):
        work.row_of[variable] = -1
    for row in range(len(basis.basic)):
        work.row_of[basis.basic[row]] = row
        note_segment(program, basis, work, row)
        add_row(basis.prices, slopes[position[basis.basic[row]]], basis.table, row)
    for variable in range(len(position)):
        work.resting[variable] = 0.0
        if work.row_of[variable] < 0:
            at, price = natural(position[variable]), basis.prices[variable]
            while price > slopes[at] + PRICE_TOLERANCE:
                at += 1
            while price < slopes[at - 1] - PRICE_TOLERANCE:
                at -= 1
            if abs(points[at]) == float("inf"):
                is_feasible = False
                at += 1 if points[at] < 0 else -1
            position[variable] = at
            work.resting[variable] = points[at]
            note_breakpoint(program, basis, work, variable)
    return is_feasible


@subroutine
def restart(program: Program, basis: Basis, work: Workspace, start: Basis) -> None:
    """Return to the basis `start`, which has empty slots. It must then be settled."""
    for at in range(len(start.entries)):
        basis.entries[at] = start.entries[at]
    for row in range(len(basis.basic)):
        copy_row(basis.table[row], start.table, row)
        basis.basic[row] = start.basic[row]
    for variable in range(len(basis.position)):
        basis.position[variable] = start.position[variable]
    for slot in range(len(work.slot_cut)):
        work.slot_cut[slot] = -1
        work.sides[program.constraints + slot] = 0.0


@subroutine
def refine(program: Program, basis: Basis, work: Workspace) -> None:
    """One step of iterative refinement, primal and dual.

    Near-parallel cuts make the basis ill-conditioned, and then even an exact inverse leaves
    residuals that no certificate accepts.
    """
    rows = len(basis.basic)
    vector, residuals = work.scratch[0], work.scratch[1]
    for variable in range(len(vector)):
        vector[variable] = value_of(work, variable)
    _residuals(program, basis, work, vector, residuals)
    for row in range(rows):
        work.values[row] += inverse_times(basis, row, residuals)
        vector[row] = basis.prices[row]
    clear(basis.prices)
    for row in range(rows):
        for at in range(program.starts[row], program.starts[row + 1]):
            basis.prices[program.indices[at]] += vector[row] * basis.entries[at]
    for row in range(rows):
        variable = basis.basic[row]
        error = program.slopes[basis.position[variable]] - basis.prices[variable]
        add_row(basis.prices, error, basis.table, row)


@subroutine
def refactorise(program: Program, basis: Basis, work: Workspace) -> bool:
    """Rebuild the table from the matrix with partial pivoting; False if the basis is singular."""
    rows = len(basis.basic)
    for row in range(rows):
        clear(basis.table[row])
        for at in range(program.starts[row], program.starts[row + 1]):
            basis.table[row, program.indices[at]] = basis.entries[at]
        basis.basic[row] = row
    for variable in range(rows, len(basis.position)):
        if work.row_of[variable] >= 0:
            best, size = -1, SINGULAR
            for row in range(rows):
                is_open = basis.basic[row] == row and work.row_of[row] < 0
                if is_open and abs(basis.table[row, variable]) > size:
                    best, size = row, abs(basis.table[row, variable])
            if best < 0:
                return False
            pivot(basis, work, best, variable)
    settle(program, basis, work)
    return True
