"""Solve a batch of LPs, each from the basis of the one before."""

from collections.abc import Callable

import numpy as np

from headrace.lp.kernel.arrays import Basis, CutView, Program, Results, Workspace
from headrace.lp.kernel.certificate import certify
from headrace.lp.kernel.compiling import cached, inlined, source_digest
from headrace.lp.kernel.scan import load_realisation, most_violated, swap_in
from headrace.lp.kernel.simplex import choose_row, dual_step
from headrace.lp.kernel.tableau import (
    add_row,
    clear,
    copy_row,
    refactorise,
    refine,
    restart,
    update_values,
)
from headrace.model.arrays import Floats

STEPS_PER_ROW = 50
ATTEMPTS = 4


@inlined
def _load_sides(
    program: Program, work: Workspace, incoming: Floats, realisations: Floats, lp: int
) -> float:
    """Set the right-hand side, and return the feasibility tolerance that suits its size."""
    states = incoming[lp if len(incoming) > 1 else 0]
    copy_row(work.sides, program.inputs, 0)
    for at in range(len(program.inputs) - 1):
        value = states[at] if at < len(states) else realisations[lp, at - len(states)]
        add_row(work.sides, value, program.inputs, 1 + at)
    largest = 0.0
    for row in range(program.constraints):
        largest = max(largest, abs(work.sides[row]))
    return 1e-9 + 1e-13 * largest


@inlined
def _optimise(
    program: Program, basis: Basis, work: Workspace, cuts: CutView, lp: int, tolerance: float
) -> bool:
    for _ in range(STEPS_PER_ROW * len(basis.basic)):
        row = choose_row(basis, work, tolerance)
        if row < 0:
            cut = most_violated(program, basis, work, cuts, lp, tolerance)
            if cut < 0:
                return True
            row = swap_in(program, basis, work, cuts, lp, cut)
            if work.values[row] <= tolerance:
                continue
        if not dual_step(program, basis, work, row, tolerance):
            return False
    return False


@inlined
def _record(program: Program, work: Workspace, results: Results, lp: int) -> None:
    duals, first_state = work.scratch[1], program.constraints + len(work.slot_cut)
    for state in range(len(program.state_scale)):
        value = results.variables[lp, first_state + state]
        results.states[lp, state] = value * program.state_scale[state]
    for row in range(program.constraints):
        results.duals[lp, row] = duals[row] * program.row_scale[row] * program.cost_scale
    for slot in range(len(work.slot_cut)):
        results.cut_indices[lp, slot] = work.slot_cut[slot]
        results.cut_duals[lp, slot] = duals[program.constraints + slot]


@inlined
def _solve(
    program: Program,
    basis: Basis,
    work: Workspace,
    cuts: CutView,
    results: Results,
    lp: int,
    tolerance: float,
) -> bool:
    """Optimise and certify. If that fails, refine; if that is not enough, refactorise."""
    for attempt in range(ATTEMPTS):
        if attempt == 2 and not refactorise(program, basis, work):
            break
        if attempt in (0, 2):
            update_values(basis, work)
        if attempt:
            refine(program, basis, work)
        if _optimise(program, basis, work, cuts, lp, tolerance):
            bound, cost = certify(program, basis, work, results.variables[lp])
            if not np.isnan(bound):
                results.values[lp] = bound * program.cost_scale + program.constant
                results.costs[lp] = cost * program.cost_scale + program.constant
                _record(program, work, results, lp)
                return True
    return False


def _entry_point(digest: str) -> Callable[..., int]:
    def solve_batch(
        fixed: tuple, cut_view: tuple, incoming: Floats, realisations: Floats, outputs: tuple
    ) -> int:
        """Fill the results; returns how many LPs could not be certified, whose value is NaN.

        The arguments are plain tuples, since Numba is slow to tell the type of named ones.
        """
        _ = digest
        program, start = Program(*fixed[0]), Basis(*fixed[1])
        basis, work = Basis(*fixed[2]), Workspace(*fixed[3])
        cuts, results = CutView(*cut_view), Results(*outputs)
        theta = len(basis.basic) + len(program.state_scale)
        program.points[start.position[theta]] = cuts.floor / program.cost_scale
        failures, is_warm = 0, False
        for lp in range(len(realisations)):
            if not is_warm:
                restart(program, basis, work, start)
            tolerance = _load_sides(program, work, incoming, realisations, lp)
            load_realisation(program, work, cuts, lp, realisations)
            is_warm = _solve(program, basis, work, cuts, results, lp, tolerance)
            if not is_warm:
                results.values[lp] = np.nan
                clear(results.variables[lp])
                failures += 1
        return failures

    return cached(solve_batch)


solve_batch = _entry_point(source_digest())
