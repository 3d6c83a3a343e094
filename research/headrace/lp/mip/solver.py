"""Decide a stage that has integer variables."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats
from headrace.lp import SIZE
from headrace.lp.cuts import Cuts
from headrace.lp.highs.solver import HighsSolver
from headrace.lp.kernel.certificate import ROW_TOLERANCE
from headrace.lp.mip.program import StageProgram
from headrace.lp.mip.search import leverage
from headrace.lp.scaling.units import Units, scale_stage
from headrace.lp.solutions import Solutions, StageFailure, StageSolver
from headrace.model.stage import Stage
from headrace.model.state_domain import Domain

# The room for one stage's remembered results, in numbers; each also has a fixed size.
MEMORY, NUMBERS_PER_ENTRY = 2**19, 256
# A value this far below its solution's cost, as a share of it, is not called optimal.
WEAK_GAP = 1e-6

Result = TypeVar("Result")


class MipSolver:
    """Values are dual bounds. All else is that of the LP with the integers fixed at their best.

    Whole states recur, so results are remembered. Each depends on its key alone, never on its
    batch, so that remembering changes no number.
    """

    def __init__(self, stage: Stage, units: Units, relaxation: StageSolver, domain: Domain) -> None:
        self.stage, self.units, self.relaxation, self.domain = stage, units, relaxation, domain
        self.scaled = scale_stage(stage, units)
        effects = (leverage(self.scaled.cost, self.scaled.matrix) / units.columns)[stage.integers]
        self._tolerances = ROW_TOLERANCE / 100 / effects.clip(1.0)
        self._room = max(MEMORY // (sum(stage.matrix.shape) + NUMBERS_PER_ENTRY), 1)
        self._memory: dict[bytes, Any] = {}

    def solve(
        self,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
    ) -> Solutions:
        batch = self.relaxation.solve(cuts, incoming, realisations, True)
        assert batch.columns is not None
        integers, weak, known = self.stage.integers, batch.weak, b"decision" + digest_of(cuts)
        for row in np.flatnonzero(~self.are_whole(batch.columns)).tolist():
            state, realisation = incoming[row % len(incoming)], realisations[row]
            key = known + state.tobytes() + realisation.tobytes()
            own = self.remembered(key, partial(self._decide, cuts, state, realisation))
            batch.overwrite([row], own)
            weak += own.weak
        batch.columns[:, integers] = batch.columns[:, integers].round() + 0.0
        states = np.ascontiguousarray(batch.columns[:, self.stage.states])
        return batch._replace(
            states=states, columns=batch.columns if with_columns else None, weak=weak
        )

    def are_whole(self, columns: Floats) -> NDArray[np.bool_]:
        """Which solutions of the relaxation solve the MIP too."""
        values = columns[:, self.stage.integers]
        return (np.abs(values - values.round()) <= self._tolerances).all(axis=1)

    def remembered(self, key: bytes, compute: Callable[[], Result]) -> Result:
        result = self._memory.pop(key) if key in self._memory else compute()
        self._memory[key] = result
        if len(self._memory) > self._room:
            del self._memory[next(iter(self._memory))]
        return result

    def _decide(self, cuts: Cuts, state: Floats, realisation: Floats) -> Solutions:
        scaled, integers = self.scaled, self.stage.integers
        situation = state[None], realisation[None]
        relaxed = self.relaxation.solve(cuts, *situation)
        program = StageProgram(scaled, self.units, integers, cuts, state, realisation, relaxed)
        bound, point = program.solve()
        if point is None:
            raise StageFailure(state, realisation)
        lower, upper = scaled.lower.copy(), scaled.upper.copy()
        lower[integers] = upper[integers] = point[integers]
        fixed = HighsSolver(replace(scaled, lower=lower, upper=upper), self.units)
        solved = fixed.solve(cuts, *situation, with_columns=True)
        values = np.minimum(np.maximum(bound, relaxed.values), solved.values)
        size = abs(solved.values[0]) + abs(solved.costs[0]) + SIZE * self.units.money
        is_weak = solved.weak or solved.values[0] - values[0] > WEAK_GAP * size
        return solved._replace(values=values, weak=int(is_weak))


def digest_of(cuts: Cuts) -> bytes:
    shape = np.array([cuts.floor, cuts.components])
    return hashlib.blake2b(shape.tobytes() + cuts.rows.tobytes(), digest_size=16).digest()
