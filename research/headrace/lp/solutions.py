"""What a stage solver is and what it returns."""

from typing import NamedTuple, Protocol

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts


class Solutions(NamedTuple):
    """One row per realisation.

    Attributes
    ----------
    values
        The optimal value, taken from the duals, so that it errs on the low side.
    costs
        The stage's own cost, without θ.
    duals
        π: the change in value per unit of right-hand side.
    cut_indices, cut_duals
        α, as pairs. A pair with a dual of 0 is padding.
    columns
        Every variable, if that was asked for.
    handovers
        How many of the LPs the compiled solver left to HiGHS.
    weak
        How many have a value and duals that are valid, but not certified to be optimal.
    """

    values: Floats
    costs: Floats
    states: Floats
    duals: Floats
    cut_indices: Integers
    cut_duals: Floats
    columns: Floats | None = None
    handovers: int = 0
    weak: int = 0

    def overwrite(self, rows: Integers | list[int], other: "Solutions") -> None:
        """Put the arrays of `other` at `rows`. HiGHS has fewer cut duals than the kernel."""
        self.cut_duals[rows] = 0.0
        for target, source in zip(self, other, strict=True):
            if isinstance(target, np.ndarray) and isinstance(source, np.ndarray):
                (target if source.ndim == 1 else target[:, : source.shape[1]])[rows] = source


class StageSolver(Protocol):
    """Solves one stage. A call's result depends on its arguments alone, never on earlier calls."""

    def solve(
        self,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
    ) -> Solutions:
        """`incoming` holds one state for all realisations, or one for each.

        Unless `exact`, cuts that are unlikely to bind may be left out. The values and duals then
        still give a valid cut, but the decisions need not be the policy's.
        """


class StageFailure(Exception):
    """HiGHS found no optimum for this incoming state and realisation."""

    def __init__(self, incoming: Floats, realisation: Floats) -> None:
        super().__init__(incoming, realisation)
        self.incoming, self.realisation = incoming, realisation
