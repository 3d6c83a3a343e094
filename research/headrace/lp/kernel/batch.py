"""Solve a batch of LPs, each from the basis of the one before."""

from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.kernel.arrays import (
    HELD_CUTS,
    SHORTLISTED,
    Basis,
    CutView,
    Program,
    RandomCosts,
    Results,
    Workspace,
)
from headrace.lp.kernel.basis import refactorise, refine_prices, restart, settle
from headrace.lp.kernel.certificate import CERTIFIED, ROW_TOLERANCE
from headrace.lp.kernel.compiling import cached, inlined, natural, source_digest
from headrace.lp.kernel.lanes import DOUBLES, absolute, load, multiply_add, spread, store
from headrace.lp.kernel.outside_rows import drop_slack, take_in_violated
from headrace.lp.kernel.random_costs import costs_differ, load_costs, make_dual_feasible
from headrace.lp.kernel.scan import (
    extend_shortlist,
    load_realisation,
    most_violated,
    opens_long_run,
    swap_in,
)
from headrace.lp.kernel.simplex import STEPS_PER_ROW, choose_row, dual_step
from headrace.lp.kernel.tableau import clear, correct_values
from headrace.lp.kernel.tableau_check import check_tableau

# Feasibility tolerances. The loose one passes a row that an earlier stage's rounding has broken.
STRICT, LOOSE = ROW_TOLERANCE / 500, ROW_TOLERANCE / 4
# A step this long, as from a loose floor, leaves its rounding in every value.
LONG_STEP = 1e8
# What to do before each attempt on an LP.
AS_IT_IS, REFINE, REFACTORISE, RESTART = 0, 1, 2, 3
ATTEMPTS = (AS_IT_IS, REFINE, REFACTORISE, REFINE, RESTART, REFINE)
FIRST_COLD_ATTEMPT = ATTEMPTS.index(RESTART)
MOST_EXTENSIONS = 200  # of the shortlist for one LP, which could otherwise go round for ever


@inlined
def _load_sides(
    program: Program, work: Workspace, incoming: Floats, realisations: Floats, lp: int
) -> None:
    states = incoming[lp if len(incoming) > 1 else 0]
    for start in range(0, len(program.fixed_sides), DOUBLES):
        store(work.sides, (start,), load(program.fixed_sides, (start,)))
        store(work.side_terms, (start,), spread(0.0))
    for part in range(len(program.inputs)):
        at, start = natural(program.input_places[part, 0]), program.input_places[part, 1]
        entries = load(program.inputs, (part, 0))
        if at < len(states):
            value, terms = states[at], load(work.side_terms, (start,))
            terms = multiply_add(spread(abs(value)), absolute(entries), terms)
            store(work.side_terms, (start,), terms)
        else:
            value = realisations[lp, at - len(states)]
        sides = multiply_add(spread(value), entries, load(work.sides, (start,)))
        store(work.sides, (start,), sides)


@inlined
def _optimise(
    program: Program, basis: Basis, work: Workspace, cuts: CutView, lp: int, tolerance: float
) -> bool:
    for _ in range(STEPS_PER_ROW * len(basis.basic)):
        row = choose_row(work, tolerance)
        if row < 0:
            if len(program.optional) and take_in_violated(program, basis, work, tolerance):
                continue
            cut = most_violated(program, work, cuts, lp, tolerance)
            if cut < 0:
                return True
            row = swap_in(program, basis, work, cuts, lp, cut)
            if row < 0:
                return False
            if work.values[row] <= tolerance:
                continue
        row = natural(row)
        is_long = abs(work.values[row]) > LONG_STEP
        if not dual_step(program, basis, work, row, tolerance):
            return False
        if is_long:
            clear(work.values)
            correct_values(program, basis, work)
    return False


@inlined
def _record(
    program: Program, work: Workspace, variables: Floats, results: Results, lp: int
) -> None:
    duals, first_state = work.scratch[1], program.constraints + len(work.slot_cut)
    for state in range(len(program.state_scale)):
        results.states[lp, state] = variables[first_state + state] * program.state_scale[state]
    for row in range(program.constraints):
        results.duals[lp, row] = duals[row] * program.row_scale[row] * program.cost_scale
    for slot in range(len(work.slot_cut)):
        is_held = slot < work.counts[HELD_CUTS]
        results.cut_indices[lp, slot] = work.slot_cut[slot] if is_held else -1
        results.cut_duals[lp, slot] = duals[program.constraints + slot] if is_held else 0.0


@inlined
def _price(program: Program, random: RandomCosts, basis: Basis, work: Workspace) -> None:
    """Fit a basis to the present costs. The starting one is dual feasible for fixed costs."""
    if not settle(program, basis, work) and len(random.places):
        make_dual_feasible(program, random, basis, work)


@inlined
def _solve(
    program: Program,
    random: RandomCosts,
    start: Basis,
    basis: Basis,
    work: Workspace,
    cuts: CutView,
    results: Results,
    lp: int,
) -> bool:
    """Optimise and certify, recovering step by step while that fails."""
    attempt, variables = 0, results.variables[min(lp, len(results.variables) - 1)]
    extensions = 0
    while attempt < len(ATTEMPTS):
        remedy, is_cold = ATTEMPTS[attempt], attempt >= FIRST_COLD_ATTEMPT
        attempt += 1
        if remedy == RESTART:
            restart(program, basis, work, start)
            _price(program, random, basis, work)
        is_sound = remedy != REFACTORISE or refactorise(program, basis, work)
        if is_sound:
            if remedy in (REFINE, REFACTORISE):
                refine_prices(program, basis, work)
            correct_values(program, basis, work)
            tolerance = LOOSE if is_cold else STRICT
            is_sound = _optimise(program, basis, work, cuts, lp, tolerance)
        if is_sound:
            bound, cost, verdict = check_tableau(program, basis, work, variables)
            if verdict == CERTIFIED:
                # The one scan of all cuts costs the most, so it waits until nothing else is amiss.
                if cuts.shortlist and extend_shortlist(program, work, cuts, lp, tolerance):
                    extensions += 1
                    attempt = len(ATTEMPTS) - 1 if is_cold else 0
                    if extensions > MOST_EXTENSIONS:
                        return False
                    continue
                results.values[lp] = bound * program.cost_scale + program.constant
                results.costs[lp] = cost * program.cost_scale + program.constant
                _record(program, work, variables, results, lp)
                return True
        else:
            attempt = len(ATTEMPTS) if is_cold else FIRST_COLD_ATTEMPT
    return False


def _entry_point(digest: str) -> Any:
    def solve_batch(
        fixed: tuple, cut_view: tuple, incoming: Floats, realisations: Floats, outputs: tuple
    ) -> int:
        """Fill the results; returns how many LPs could not be certified, whose value is NaN.

        The arguments are plain tuples, since Numba is slow to tell the type of named ones.
        """
        _ = digest
        program, start = Program(*fixed[0]), Basis(*fixed[1])
        basis, work = Basis(*fixed[2]), Workspace(*fixed[3])
        random = RandomCosts(*fixed[4])
        cuts, results = CutView(*cut_view), Results(*outputs)
        theta = len(basis.basic) + len(program.state_scale)
        program.points[start.position[theta]] = cuts.floor / program.cost_scale
        failures, is_warm, cuts.marks[SHORTLISTED] = 0, False, 0
        for lp in range(len(realisations)):
            # The way from another trial point fills the table with rounding, which slows pivots.
            is_warm = is_warm and not opens_long_run(cuts, lp)
            if not is_warm:
                restart(program, basis, work, start)
            if not is_warm or costs_differ(random, realisations, lp):
                is_warm = load_costs(program, random, realisations[lp])
                if is_warm:
                    _price(program, random, basis, work)
            if is_warm:
                if len(program.optional):
                    drop_slack(program, basis, work)
                _load_sides(program, work, incoming, realisations, lp)
                load_realisation(program, work, cuts, lp, realisations)
                is_warm = _solve(program, random, start, basis, work, cuts, results, lp)
            if not is_warm:
                results.values[lp] = np.nan
                clear(results.variables[min(lp, len(results.variables) - 1)])
                failures += 1
        return failures

    return cached(solve_batch, allocates=False)


solve_batch = _entry_point(source_digest())
