"""Follow a policy along a batch of paths, stage by stage."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from headrace.lp.cuts import Cuts
from headrace.lp.solutions import Solutions, StageFailure
from headrace.lp.solvers import Solvers
from headrace.model.arrays import Floats
from headrace.model.problem import Problem


class Visit(NamedTuple):
    """One stage of a batch of paths. `cost` is discounted by `weight`, with any terminal cost."""

    stage: int
    incoming: Floats
    realisations: Floats
    solutions: Solutions
    cost: Floats
    weight: float


class Stuck(Exception):
    """A stage had no optimum. The arguments are its index, incoming state and realisation."""


def walk(
    problem: Problem,
    solvers: Solvers,
    cuts: Sequence[Cuts],
    path: Iterable[Floats],
    with_columns: bool = False,
    explain: bool = True,
) -> Iterator[Visit]:
    """A stage with no optimum raises `StageError`, or unless `explain` the far cheaper `Stuck`."""
    solve = solvers.solve if explain else solvers.attempt
    incoming, weight = problem.initial_state[None], 1.0
    for stage, realisations in enumerate(path):
        try:
            solutions = solve(stage, cuts[stage], incoming, realisations, with_columns)
        except StageFailure as failure:
            raise Stuck(stage, failure.incoming, failure.realisation) from None
        is_terminal = problem.terminal is not None and stage == len(cuts) - 1
        cost = weight * (solutions.values if is_terminal else solutions.costs)
        yield Visit(stage, incoming, realisations, solutions, cost, weight)
        incoming = solutions.states
        weight *= problem.stages[stage].discount
