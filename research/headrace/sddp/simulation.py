"""Run a policy along many paths, a batch at a time, so that memory does not grow with them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from headrace.model.arrays import Floats
from headrace.model.problem import Outputs, Problem
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator, Serial
from headrace.sampling.paths import Paths, SampledPaths
from headrace.sampling.streams import Stream, as_stream
from headrace.sddp.policy import Policy
from headrace.sddp.stage_walk import Visit, walk

PATHS_PER_UNIT = 256
LEADING_COLUMNS = ("path", "stage", "cost", "present_cost")


def simulate(
    policy: Policy,
    paths: int | Paths = 100,
    seed: int | Stream = 0,
    on: Problem | None = None,
    communicator: Communicator | None = None,
) -> pd.DataFrame:
    """One row per path and stage: its cost, that cost discounted, and the model's outputs.

    Paths follow the true process, or that of `on`, such as the tree the policy was trained on.
    With several ranks, only rank 0 gets rows.
    """
    if not isinstance(paths, Paths):
        paths = SampledPaths(paths, as_stream(seed).child("pgp"))
    tables = list(simulation_tables(policy, paths, on, communicator or Serial()))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def simulation_tables(
    policy: Policy, paths: Paths, on: Problem | None, communicator: Communicator
) -> Iterator[pd.DataFrame]:
    """`simulate`, batch by batch. An output that a stage lacks is NaN there."""
    problem = policy.problem
    outputs = [stage.outputs or _everything(problem, at) for at, stage in enumerate(problem.stages)]
    names = dict.fromkeys(name for stage in outputs for name in stage.names)
    place = {name: 2 + at for at, name in enumerate(names)}
    places = [[place[name] for name in stage.names] for stage in outputs]
    titles = [f"{name}_" if name in LEADING_COLUMNS else name for name in names]

    def work(unit: int) -> pd.DataFrame:
        visits = list(_visits(policy, paths, on, unit, with_columns=True))
        count = len(visits[0].cost)
        values = np.full((count, len(visits), 2 + len(names)), np.nan)
        for visit in visits:
            at = visit.stage
            values[:, at, 0] = problem.sign * visit.solutions.costs
            values[:, at, 1] = problem.sign * visit.cost
            values[:, at, places[at]] = (outputs[at].weights @ _known(problem, visit).T).T
        table = pd.DataFrame(
            values.reshape(-1, values.shape[2]), columns=[*LEADING_COLUMNS[2:], *titles]
        )
        table.insert(0, "stage", np.tile(problem.first_stage + np.arange(len(visits)), count))
        table.insert(0, "path", np.repeat(unit * PATHS_PER_UNIT + np.arange(count), len(visits)))
        return table

    with one_blas_thread():
        yield from communicator.map(work, -(-paths.count // PATHS_PER_UNIT), to_all=False)


def stage_costs(
    policy: Policy, paths: Paths, on: Problem | None, communicator: Communicator
) -> Iterator[Floats]:
    """Batch by batch, discounted costs in the minimising sense: paths by stages.

    A terminal cost has a last column of its own, as it belongs to the stages beyond.
    """

    def work(unit: int) -> Floats:
        costs = []
        for visit in _visits(policy, paths, on, unit):
            costs.append(visit.weight * visit.solutions.costs)
        if policy.problem.terminal is not None:
            costs.append(visit.cost - costs[-1])
        return np.column_stack(costs)

    with one_blas_thread():
        yield from communicator.map(work, -(-paths.count // PATHS_PER_UNIT))


def _visits(
    policy: Policy, paths: Paths, on: Problem | None, unit: int, with_columns: bool = False
) -> Iterator[Visit]:
    start, problem = unit * PATHS_PER_UNIT, policy.problem
    stop = min(start + PATHS_PER_UNIT, paths.count)
    path = paths.realisations((on or problem).process, start, stop)
    return walk(problem, policy.solvers, policy.cuts, path, with_columns)


def _known(problem: Problem, visit: Visit) -> Floats:
    """The vector that `Outputs` weighs, for each path."""
    solutions, count = visit.solutions, len(visit.cost)
    assert solutions.columns is not None
    incoming = np.broadcast_to(visit.incoming, (count, visit.incoming.shape[1]))
    values = -problem.stages[visit.stage].state_gradients(solutions.duals, visit.realisations)
    parts = [solutions.columns, incoming, visit.realisations, solutions.duals, values]
    return np.hstack([*parts, np.ones((count, 1))])


def _everything(problem: Problem, index: int) -> Outputs:
    """Every variable, realisation and marginal value of a state."""
    stage, states = problem.stages[index], problem.incoming_names(index)
    layout = [*stage.column_names, *[None] * len(states), *problem.process[index].names]
    layout += [None] * len(stage.rhs) + [f"marginal_value[{name}]" for name in states] + [None]
    picked = {name: at for at, name in enumerate(layout) if name is not None}
    return Outputs(
        tuple(picked), sparse.eye_array(len(layout), format="csr")[list(picked.values())]
    )
