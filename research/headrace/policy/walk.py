"""Follow a policy along a batch of paths, stage by stage."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts
from headrace.lp.solutions import Solutions, StageFailure
from headrace.lp.solvers import Solvers
from headrace.model.problem import Problem
from headrace.sampling.routes import ALL, Routes


class Visit(NamedTuple):
    """A `Leg` and its solutions. `cost` is discounted by `weight`, with any terminal cost."""

    step: int
    node: int
    paths: Integers | slice
    realisations: Floats
    weight: float | Floats
    incoming: Floats
    solutions: Solutions
    cost: Floats


class Stuck(Exception):
    """A node had no optimum. The arguments are its index, incoming state and realisation."""

    paths: Integers | slice = ALL  # those of the batch that were at the node


def walk(
    problem: Problem,
    solvers: Solvers,
    cuts: Sequence[Cuts],
    routes: Routes,
    with_columns: bool = False,
    explain: bool = True,
    exact: bool = True,
) -> Iterator[Visit]:
    """A node with no optimum raises `StageError`, or unless `explain` the far cheaper `Stuck`.

    If neither `explain` nor `exact`, an LP may skip cuts that are unlikely to bind.
    """
    solve = solvers.solve if explain else partial(solvers.attempt, exact=exact)
    incoming, is_chain = problem.initial_state[None], problem.graph.is_chain
    if not is_chain:
        states = np.empty((routes.size, max(incoming.size, *(each.states for each in cuts))))
        states[:, : incoming.size] = incoming
    for leg in routes.legs:
        node = leg.node
        if not is_chain:
            incoming = states[leg.paths, : problem.stages[node].state_matrix.shape[1]]
        try:
            solutions = solve(node, cuts[node], incoming, leg.realisations, with_columns)
        except StageFailure as failure:
            stuck = Stuck(node, failure.incoming, failure.realisation)
            stuck.paths = leg.paths
            raise stuck from None
        yield Visit(*leg, incoming, solutions, leg.weight * own_costs(problem, node, solutions))
        incoming = solutions.states
        if not is_chain:
            states[leg.paths, : incoming.shape[1]] = incoming


def own_costs(problem: Problem, node: int, solutions: Solutions) -> Floats:
    """Without the future, but with the terminal cost after a last node."""
    is_terminal = problem.terminal is not None and not problem.graph.successors[node]
    return solutions.values if is_terminal else solutions.costs


def path_costs(visits: Sequence[Visit]) -> Floats:
    costs = np.zeros(batch_size(visits))
    for visit in visits:
        costs[visit.paths] += visit.cost
    return costs


def batch_size(visits: Sequence[Visit]) -> int:
    return sum(len(visit.cost) for visit in visits if visit.step == 0)
