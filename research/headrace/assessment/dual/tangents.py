"""Planes that touch a node's value, as the policy's cuts estimate it, in its incoming state.

They only shape the penalty, so no fault of theirs can make the bound false.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from headrace.assessment.dual.fans import Branches
from headrace.base.arrays import Floats
from headrace.lp.cuts import Cuts
from headrace.lp.diagnosis import explain_failure
from headrace.lp.scaling.units import Units, find_units
from headrace.lp.solutions import StageFailure, StageSolver
from headrace.lp.solvers import stage_solver
from headrace.model.stage import RandomEntries, Stage
from headrace.parallel.communicator import even_starts
from headrace.policy.policy import Policy

LPS_PER_BATCH = 512
# What breaking a row costs, as a multiple of the highest cost or slope in the problem.
BREACH_PRICE = 100.0


class Tangents(NamedTuple):
    """A row per branch: its plane [intercept, slopes], and the solution that gave it."""

    planes: Floats
    duals: Floats
    states: Floats


class TangentSolver:
    """Solves the policy's LPs with three changes.

    Integers are relaxed. The rows that the incoming state enters may be broken at a price, so that
    a state without recourse has a steep plane. And the cuts may see the outgoing state shifted.
    """

    def __init__(self, policy: Policy, solver: str) -> None:
        self._policy, self._name, self._units = policy, solver, find_units(policy.solved)
        self._cuts = [_shiftable(cuts) for cuts in policy.cuts]
        self._solvers: dict[int, StageSolver] = {}
        self._dearest = self._units[0].dearest
        for stage, units, cuts in zip(policy.solved.stages, self._units, policy.cuts, strict=True):
            slopes = cuts.rows[:, 1 : 1 + cuts.states] * units.columns[stage.states] / units.money
            self._dearest = max(self._dearest, np.abs(slopes).max(initial=0.0))

    def along(self, fans: list[Branches], states: Floats, shifts: list[Floats]) -> list[Tangents]:
        """Those of all branches, at their owners' `states`."""
        return [
            self.tangents(fan.node, states[fan.owners], fan.realisations, own)
            for fan, own in zip(fans, shifts, strict=True)
        ]

    def tangents(
        self, node: int, incoming: Floats, realisations: Floats, shifts: Floats
    ) -> Tangents:
        """The mean under a shift and its opposite, as the cuts' slopes jump from cut to cut."""
        if not shifts.any():
            return self._solve(node, incoming, realisations, shifts)
        both = np.stack([shifts, -shifts], axis=1).reshape(2 * len(shifts), -1)
        pairs = self._solve(node, incoming.repeat(2, 0), realisations.repeat(2, 0), both)
        return Tangents(*((part[::2] + part[1::2]) / 2 for part in pairs))

    def _solve(self, node: int, incoming: Floats, realisations: Floats, shifts: Floats) -> Tangents:
        problem, inputs = self._policy.solved, np.hstack([shifts, realisations])
        solver, cuts = self._solver(problem.first_with_lp[node]), self._cuts[node]
        try:
            batches = [
                solver.solve(cuts, incoming[start:stop], inputs[start:stop], exact=False)
                for start, stop in pairwise(even_starts(len(inputs), LPS_PER_BATCH))
            ]
        except StageFailure as failure:
            situation = failure.incoming, failure.realisation[cuts.states :]
            raise explain_failure(problem, node, *situation, cuts=self._policy.cuts[node]) from None
        values = np.concatenate([batch.values for batch in batches])
        duals = np.vstack([batch.duals for batch in batches])
        slopes = problem.stages[node].state_gradients(duals, realisations)
        planes = np.column_stack([values - (slopes * incoming).sum(axis=1), slopes])
        return Tangents(planes, duals, np.vstack([batch.states for batch in batches]))

    def _solver(self, node: int) -> StageSolver:
        if node not in self._solvers:
            units = self._units[node]._replace(dearest=BREACH_PRICE * self._dearest)
            stage, units = _elastic(_with_shifts(self._policy.solved.stages[node]), units)
            self._solvers[node] = stage_solver(stage, self._name, units)
        return self._solvers[node]


def _shiftable(cuts: Cuts) -> Cuts:
    """``θ ≥ g + G (x + δ) + D b``, for realisations [δ, b]."""
    shifted, rows = Cuts(cuts.states, cuts.states + cuts.components, cuts.floor), cuts.rows
    shifted.add(np.hstack([rows[:, : 1 + cuts.states], rows[:, 1:]]), skip_copies=False)
    return shifted


def _with_shifts(stage: Stage) -> Stage:
    """For realisations [δ, b], of which it reads only b."""
    count = len(stage.states)

    def moved(entries: RandomEntries | None) -> RandomEntries | None:
        return entries and entries._replace(component=entries.component + count)

    return replace(
        stage,
        random_matrix=np.pad(stage.random_matrix, ((0, 0), (count, 0))),
        random_cost=moved(stage.random_cost),
        random_coefficients=moved(stage.random_coefficients),
        random_state_coefficients=moved(stage.random_state_coefficients),
    )


def _elastic(stage: Stage, units: Units) -> tuple[Stage, Units]:
    """With two more columns for each row that the incoming state enters, at the dearest cost."""
    is_entered = np.count_nonzero(stage.state_matrix, axis=1) > 0
    if stage.random_state_coefficients is not None:
        is_entered[stage.random_state_coefficients.row] = True
    rows = np.flatnonzero(is_entered).repeat(2)
    count, sizes = len(rows), units.rows[rows]
    entries = np.resize([1.0, -1.0], count), (rows, np.arange(count))
    breaches = sparse.csr_array(entries, shape=(len(is_entered), count))
    elastic = replace(
        stage,
        cost=np.append(stage.cost, units.dearest * units.money / sizes),
        lower=np.append(stage.lower, np.zeros(count)),
        upper=np.append(stage.upper, np.full(count, np.inf)),
        matrix=sparse.hstack([stage.matrix, breaches], format="csr"),
        column_names=stage.column_names + ("breach",) * count,
    )
    return elastic, units._replace(columns=np.append(units.columns, sizes))
