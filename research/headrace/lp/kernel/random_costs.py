"""Follow costs that change with the realisation.

New costs can leave a basis dual infeasible. A variable with finite bounds just moves to another
breakpoint. If one would move without end, the dual simplex first solves the *boxed* LP, in which
finite bounds and right-hand sides are 0 and infinite bounds are ±1. The optimal basis of that LP
is dual feasible if any is.
"""

from headrace.base.arrays import Floats
from headrace.lp.kernel.arrays import Basis, Program, RandomCosts, Workspace
from headrace.lp.kernel.basis import settle
from headrace.lp.kernel.compiling import inlined, subroutine
from headrace.lp.kernel.outside_rows import take_in_all
from headrace.lp.kernel.simplex import STEPS_PER_ROW, choose_row, dual_step
from headrace.lp.kernel.tableau import clear, move_to

BOXED_TOLERANCE = 1e-9
# Larger costs could overflow, and then no slope of ±inf would end a search.
LARGEST_COST = 1e100


@inlined
def costs_differ(random: RandomCosts, realisations: Floats, lp: int) -> bool:
    """Whether this LP's costs differ from those of the one before."""
    differ = False
    for term in range(len(random.places)):
        component = random.places[term, 1]
        differ |= realisations[lp, component] != realisations[lp - 1, component]
    return differ


@inlined
def load_costs(program: Program, random: RandomCosts, realisation: Floats) -> bool:
    """Give the program the costs of this realisation; False if they are out of range."""
    for term in range(len(random.places)):
        at = random.places[term, 0]
        program.slopes[at], program.heights[at] = random.terms[term, 0], random.terms[term, 1]
    is_in_range = True
    for term in range(len(random.places)):
        at, component = random.places[term, 0], random.places[term, 1]
        slope = random.terms[term, 2] * realisation[component]
        is_in_range &= abs(slope) < LARGEST_COST
        program.slopes[at] += slope
        if abs(program.points[at]) < float("inf"):
            program.heights[at] += slope * program.points[at]
    return is_in_range


@subroutine
def make_dual_feasible(
    program: Program, random: RandomCosts, basis: Basis, work: Workspace
) -> None:
    """If this fails the LP is probably unbounded, and the certificate will refuse its solution."""
    boxed = Program(random.boxed_points, *program[1:])
    take_in_all(program, basis, work)
    settle(boxed, basis, work)
    clear(work.values)
    for column, variable in enumerate(basis.nonbasic):
        point, work.point[variable] = work.point[variable], 0.0
        move_to(basis, work, column, point)
    for _ in range(STEPS_PER_ROW * len(basis.basic)):
        row = choose_row(work, BOXED_TOLERANCE)
        if row < 0:
            break
        leaving = basis.basic[row]
        segment = basis.position[leaving]
        if not dual_step(boxed, basis, work, row, BOXED_TOLERANCE):
            basis.position[leaving] = segment
            break
    settle(program, basis, work)
