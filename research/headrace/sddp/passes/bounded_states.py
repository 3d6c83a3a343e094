"""Solvers that keep some nodes' outgoing states within extra bounds, where they can."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.cuts import Cuts
from headrace.lp.solutions import Solutions, StageFailure
from headrace.lp.solvers import Solvers

# By node, the least and the most of each outgoing state.
StateBounds = Mapping[int, tuple[Floats, Floats]]


class BoundedSolvers:
    """A batch that the bounds make infeasible is solved without them."""

    def __init__(self, solvers: Solvers, bounds: StateBounds) -> None:
        self._solvers, self._bounded = solvers, {}
        for node, (least, most) in bounds.items():
            stage = solvers.problem.stages[node]
            lower, upper, states = stage.lower.copy(), stage.upper.copy(), stage.states
            is_whole = np.isin(states, stage.integers)
            least = np.where(is_whole, np.floor(least), least)
            most = np.where(is_whole, np.ceil(most), most)
            lower[states] = least.clip(stage.lower[states], stage.upper[states])
            upper[states] = most.clip(stage.lower[states], stage.upper[states])
            self._bounded[node] = solvers.build(node, replace(stage, lower=lower, upper=upper))

    def attempt(
        self,
        node: int,
        cuts: Cuts,
        incoming: Floats,
        realisations: Floats,
        with_columns: bool = False,
        exact: bool = True,
    ) -> Solutions:
        if node in self._bounded:
            with suppress(StageFailure):
                return self._bounded[node].solve(cuts, incoming, realisations, with_columns, exact)
        return self._solvers.attempt(node, cuts, incoming, realisations, with_columns, exact)
