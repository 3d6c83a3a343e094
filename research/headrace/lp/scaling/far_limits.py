"""Limits so far out that they probably stand for none, and would swamp real numbers.

Solvers first go without them. A solution that keeps them all the same is optimal with them too.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.lp import SIZE
from headrace.model.stage import Stage

FAR = SIZE * 2.0**20


def without_far(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Scaled lower and upper limits, with infinity for the far ones."""
    return np.where(lower < -FAR, -np.inf, lower), np.where(upper > FAR, np.inf, upper)


class FarLimits:
    """A scaled stage's far bounds, and its inequalities whose side is far and constant."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._bounds = without_far(stage.lower, stage.upper)
        is_constant = np.count_nonzero(np.hstack([stage.state_matrix, stage.random_matrix]), 1) == 0
        if stage.random_state_coefficients is not None:
            is_constant[stage.random_state_coefficients.row] = False
        self._is_far = is_constant & (stage.sense * stage.rhs < -FAR)

    def __bool__(self) -> bool:
        real = self._stage.lower, self._stage.upper
        return bool(self._is_far.any()) or not all(map(np.array_equal, self._bounds, real))

    def opened(self) -> Stage:
        """The stage without them. A far row stays, empty, so that rows keep their places."""
        stage, kept = self._stage, 1.0 - self._is_far
        return replace(
            stage,
            lower=self._bounds[0],
            upper=self._bounds[1],
            matrix=sparse.csr_array(sparse.diags_array(kept) @ stage.matrix),
            rhs=kept * stage.rhs,
        )

    def are_broken(self, columns: Floats) -> NDArray[np.bool_]:
        """By each row of `columns`."""
        stage, far = self._stage, self._is_far
        broken = np.zeros(len(columns), bool)
        if np.abs(columns).max(initial=0.0) > FAR:
            lower, upper = stage.lower.clip(None, -FAR), stage.upper.clip(FAR)
            broken |= ((columns < lower) | (columns > upper)).any(axis=1)
        if far.any():
            excess = (stage.matrix @ columns.T)[far].T - stage.rhs[far]
            broken |= (stage.sense[far] * excess < 0).any(axis=1)
        return broken
