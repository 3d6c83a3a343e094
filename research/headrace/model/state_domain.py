"""The values that a node's incoming states can take, as far as their declarations tell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats
from headrace.model.problem import Problem


class Domain(NamedTuple):
    lower: Floats
    upper: Floats
    is_whole: NDArray[np.bool_]


def incoming_domain(problem: Problem, node: int) -> Domain:
    """It holds whatever the family before `node` hands on. The initial state need not lie in it."""
    family = problem.graph.relatives(problem.graph.predecessors[node][0])
    stages = [problem.stages[first] for first in {problem.first_with_lp[at] for at in family}]
    if not stages:
        endless = np.full(len(problem.initial_state), np.inf)
        return Domain(-endless, endless, np.zeros(len(endless), bool))
    return Domain(
        np.min([stage.lower[stage.states] for stage in stages], axis=0),
        np.max([stage.upper[stage.states] for stage in stages], axis=0),
        np.all([np.isin(stage.states, stage.integers) for stage in stages], axis=0),
    )
