"""The compiled re-solver behind the solver interface, with HiGHS for what it cannot certify."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.cuts import Cuts, aligned, as_compiled
from headrace.lp.highs.solver import HighsSolver
from headrace.lp.kernel.arrays import ROWS, Basis, Workspace
from headrace.lp.kernel.batch import solve_batch
from headrace.lp.kernel.lanes import DOUBLES
from headrace.lp.piecewise import MergedStage
from headrace.lp.scaling.far_limits import FarLimits
from headrace.lp.solutions import Solutions


class FastSolver:
    """Every batch starts from the same basis, so results cannot depend on who solved what.

    `merged` is the stage of `authority`, without any limits that are `left_out`.
    """

    def __init__(
        self, merged: MergedStage, authority: HighsSolver, left_out: FarLimits | None
    ) -> None:
        self._stage, self._merged, self._authority = authority.stage, merged, authority
        self._left_out, self.is_bounded = left_out, False
        rows, variables = len(merged.program.fixed_sides), len(merged.slack_basis.position)
        self._rows, self._slots = len(self._stage.rhs), rows - len(self._stage.rhs)
        entries = 2 ** len(merged.slack_basis.entries).bit_length()
        self._scratch = _scratch(rows, variables, self._slots, entries)
        self._unwanted = np.empty((1, variables))
        self._solve_batch = solve_batch
        start, random = self._dual_feasible_basis(), merged.random_costs
        self._fixed = (tuple(merged.program), tuple(start), *self._scratch, tuple(random))
        self._merged = replace(merged, slack_basis=start)  # so as to keep one table, not two
        # The types never change, and finding them again would take as long as two LPs.
        self._solve_batch = solve_batch.get_overload(solve_batch.signatures[0])

    def solve(
        self,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
    ) -> Solutions:
        inputs = incoming
        if (entries := self._stage.random_state_coefficients) is not None:
            terms = entries.values(realisations) * incoming[:, entries.column]
            inputs = np.hstack([np.broadcast_to(incoming, (len(terms), incoming.shape[1])), terms])
        variables, columns = self._unwanted, None
        if needs_columns := with_columns or self._left_out is not None:
            variables = np.empty((len(realisations), variables.size))
        results, failures = self._run(self._fixed, cuts, inputs, realisations, variables, exact)
        values, costs, states, duals, cut_indices, cut_duals, _ = results
        if needs_columns:
            columns = self._merged.columns(variables)
            if self._left_out is not None:
                values[self._left_out.are_broken(columns)] = np.nan
                failures = int(np.isnan(values).sum())
            columns = columns * self._authority.units.columns if with_columns else None
        solutions = Solutions(
            values, costs, states, duals, cut_indices, cut_duals, columns, failures
        )
        if failures:
            failed = np.flatnonzero(np.isnan(values))
            given = incoming if len(incoming) == 1 else incoming[failed]
            solved = self._authority.solve(cuts, given, realisations[failed], with_columns)
            solutions.overwrite(failed, solved)
            return solutions._replace(weak=solved.weak)
        return solutions

    def _run(
        self,
        fixed: tuple,
        cuts: Cuts,
        inputs: Floats,
        realisations: Floats,
        variables: Floats,
        exact: bool = True,
    ) -> tuple[tuple, int]:
        """The fields of the kernel's `Results`, and the number of LPs it could not certify."""
        count = len(realisations)
        results = (
            np.empty(count),
            np.empty(count),
            np.empty((count, cuts.states)),
            np.empty((count, self._rows)),
            np.empty((count, self._slots), np.int64),
            np.empty((count, self._slots)),
            variables,
        )
        inputs, realisations = as_compiled(inputs), as_compiled(realisations)
        return results, self._solve_batch(
            fixed, cuts.view(realisations, exact), inputs, realisations, results
        )

    def _dual_feasible_basis(self) -> Basis:
        """Solve the boxed LP of `headrace.lp.kernel.random_costs`; its value is 0 if it has one.

        Random costs are taken at a realisation of ones, so each batch may have to mend the basis.
        """
        program, random = self._merged.program, self._merged.random_costs
        slack_basis, points = self._merged.slack_basis, random.boxed_points
        slopes = np.where(points > 0, np.roll(program.slopes, 1), program.slopes)
        heights = points * np.where(np.isinf(slopes), 0.0, slopes)
        boxed = program._replace(
            points=points,
            heights=heights,
            constant=0.0,
            cost_scale=1.0,
            offsets=np.zeros_like(program.offsets),
            fixed_sides=np.zeros_like(program.fixed_sides),
            inputs=program.inputs[:0],
        )
        terms = random.terms.copy()
        terms[:, 1] = heights[random.places[:, 0]]
        no_cuts = Cuts(len(self._stage.states), 0, 0.0)
        ones = np.ones((1, self._stage.random_matrix.shape[1]))
        fixed = (tuple(boxed), tuple(slack_basis), *self._scratch, (random.places, terms, points))
        results, failures = self._run(fixed, no_cuts, np.empty((1, 0)), ones, self._unwanted)
        if failures:
            return slack_basis
        self.is_bounded = results[1][0] > -1e-9 * (1 + 1e-4 * program.dearest)
        found, rows = Basis(*self._scratch[0]), Workspace(*self._scratch[1]).counts[ROWS]
        found = found._replace(
            entries=slack_basis.entries, table=found.table[:rows], basic=found.basic[:rows]
        )
        start, theta = Basis(*map(aligned, found)), len(program.fixed_sides) + no_cuts.states
        start.position[theta] = slack_basis.position[theta]
        return start


@lru_cache(maxsize=64)
def _scratch(rows: int, variables: int, slots: int, entries: int) -> tuple[tuple, tuple]:
    """A working basis and workspace. Stages of one shape share them, which keeps them in cache."""
    columns, numbers, indices = variables - rows, np.zeros(variables), np.arange(variables)
    table = np.zeros((rows, columns))
    basis = Basis(np.zeros(entries), table, indices[:rows], indices[:columns], indices)
    work = Workspace(
        counts=indices[:2],
        row_of=indices,
        column_of=indices,
        point=numbers,
        values=numbers[:rows],
        segment_ends=np.zeros((2, rows)),
        edge_lengths=numbers[:rows],
        prices=numbers[:columns],
        slopes_beside=np.zeros((2, columns)),
        is_own=numbers[:columns],
        sides=numbers[:rows],
        side_terms=numbers[:rows],
        slot_cut=indices[:slots],
        parts=indices[:columns:DOUBLES],
        scratch=np.zeros((2, variables)),
    )
    return tuple(map(aligned, basis)), tuple(map(aligned, work))
