"""Run a policy along many paths, a batch at a time, so that memory does not grow with them."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.base.errors import (
    InfeasiblePathsError,
    InfeasibleStageError,
    RefutedBoundError,
    StageError,
    require,
    require_type,
)
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_STAGES, check_limit
from headrace.base.names import unused_name
from headrace.base.progress_line import progress_line
from headrace.lp.diagnosis import explain_failure
from headrace.model.problem import Problem
from headrace.model.stage import Outputs
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator, Result
from headrace.parallel.given import given_or_serial
from headrace.policy.future_costs import FutureCosts
from headrace.policy.policy import Policy, require_policy
from headrace.policy.walk import Stuck, Visit, batch_size, walk
from headrace.sampling.paths import Paths, SampledPaths, checked_routes
from headrace.sampling.routes import ALL, Leg, Routes
from headrace.sampling.streams import Stream, as_stream

PATHS_PER_UNIT = 256
LEADING_COLUMNS = ("path", "stage", "cost", "present_cost")
NODE_COLUMN = "node"


def simulate(
    policy: Policy,
    paths: int | Paths = 100,
    seed: int | Stream = 0,
    on: Problem | None = None,
    communicator: Communicator | None = None,
    *,
    stages: int | None = None,
) -> pd.DataFrame:
    """Follow a policy along paths, and record what it does.

    Parameters
    ----------
    policy
        A trained `Policy`.
    paths
        How many to sample, or `GivenPaths`.
    seed
        Fixes the sampled paths.
    on
        The problem to run on (see `Policy.applied_to`), such as the tree that the policy was
        trained on; by default the true one.
    communicator
        `world()` under MPI. Only rank 0 then gets rows.
    stages
        Gives every path this many stages, and leaves out the rest. Otherwise a path in a cycle
        ends by chance, so that the sum of its discounted costs is unbiased.

    Returns
    -------
    pandas.DataFrame
        One row per path and stage: its `cost`, that cost discounted as `present_cost`, and the
        model's outputs. On a graph, the column `node` names the node.

    Examples
    --------
    >>> import headrace as hr
    >>> model = hr.Model(2)
    >>> for stage in model.stages:
    ...     stage.objective(stage.number * stage.variable("bought", lower=3))
    >>> policy = hr.train(model.build(), hr.Algorithm(hr.IterationLimit(1))).policy
    >>> hr.simulate(policy, paths=1)["cost"].tolist()
    [3.0, 6.0]
    """
    require(stages is None or not isinstance(paths, Paths), "given paths have their own stages")
    if not isinstance(paths, Paths):
        require_type("paths", paths, (int, np.integer), "a whole number, or GivenPaths(values)")
        paths = SampledPaths(paths, as_stream(seed).child("pgp"), stages=stages)
        _check_size(policy, paths)
    communicator, tables = given_or_serial(communicator), []
    with progress_line("Simulation", communicator) as show:
        for table in simulation_tables(policy, paths, on, communicator):
            tables.append(table)
            show(f"{table['path'].iloc[-1] + 1:,} of {paths.count:,} paths")
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _check_size(policy: Policy, paths: SampledPaths) -> None:
    """Refuse a table whose leading columns alone would be too large."""
    require_policy(policy)
    check_limit("stages", int(paths.stages or 0), MAX_STAGES)
    length = policy.problem.mean_visits.sum()
    if paths.stages is not None:
        length = paths.stages if policy.problem.graph.is_cyclic else min(length, paths.stages)
    size = 8 * len(LEADING_COLUMNS) * int(paths.count) * round(length)
    check_limit("bytes for a simulation's table", size, MAX_ARRAY_BYTES)


def simulation_tables(
    policy: Policy, paths: Paths, on: Problem | None, communicator: Communicator
) -> Iterator[pd.DataFrame]:
    """`simulate`, batch by batch. An output that a stage lacks is NaN there."""
    require_policy(policy)
    policy = policy.applied_to(on)
    problem = policy.solved
    outputs = stage_outputs(problem)
    leading = LEADING_COLUMNS if problem.graph.is_numbered else (*LEADING_COLUMNS, NODE_COLUMN)
    names = dict.fromkeys(name for stage in outputs for name in stage.names)
    place = {name: 2 + at for at, name in enumerate(names)}
    places = [[place[name] for name in stage.names] for stage in outputs]
    titles = [unused_name(f"{name}_", names) if name in leading else name for name in names]

    def tabulate(unit: int, visits: list[Visit]) -> pd.DataFrame:
        shape = batch_size(visits), visits[-1].step + 1
        values, nodes = np.full((*shape, 2 + len(names)), np.nan), np.full(shape, -1)
        for visit in visits:
            at, own = visit.node, np.full((len(visit.cost), values.shape[2]), np.nan)
            own[:, 0] = problem.sign * visit.solutions.costs
            own[:, 1] = problem.sign * visit.cost
            own[:, places[at]] = values_of(problem, outputs[at], visit)
            values[visit.paths, visit.step], nodes[visit.paths, visit.step] = own, at
        is_reached = nodes >= 0
        rows = values.reshape(-1, values.shape[2]) if is_reached.all() else values[is_reached]
        table = pd.DataFrame(rows, columns=[*LEADING_COLUMNS[2:], *titles])
        if not problem.graph.is_numbered:
            table.insert(0, NODE_COLUMN, np.array(problem.graph.names, object)[nodes[is_reached]])
        path, step = is_reached.nonzero()
        table.insert(0, "stage", problem.first_stage + step)
        table.insert(0, "path", unit * PATHS_PER_UNIT + path)
        return table

    try:
        yield from follow(policy, paths, communicator, tabulate, with_columns=True, to_all=False)
    except RefutedBoundError as error:  # what the policy did is a fact, whatever the bound
        warnings.warn(str(error), stacklevel=3)


def stage_costs(
    policy: Policy, paths: Paths, on: Problem | None, communicator: Communicator
) -> Iterator[Floats]:
    """Batch by batch, discounted costs in the minimising sense: paths by stages.

    A terminal cost has a last column of its own, as it belongs to the stages beyond.
    """
    policy = policy.applied_to(on)

    def costs_of(unit: int, visits: list[Visit]) -> Floats:
        problem = policy.problem
        steps = max(visits[-1].step + 1, problem.length)
        costs = np.zeros((batch_size(visits), steps + (problem.terminal is not None)))
        for visit in visits:
            costs[visit.paths, visit.step] = own = visit.weight * visit.solutions.costs
            if problem.terminal is not None:
                costs[visit.paths, -1] += visit.cost - own
        return costs

    return follow(policy, paths, communicator, costs_of)


def follow(
    policy: Policy,
    paths: Paths,
    communicator: Communicator,
    summarise: Callable[[int, list[Visit]], Result],
    with_columns: bool = False,
    to_all: bool = True,
) -> Iterator[Result]:
    """Yield ``summarise(unit, visits)`` for each unit of paths, in order.

    After the last unit this raises if paths met an infeasible stage, or refute `future_bound`.
    """
    problem, futures = policy.solved, FutureCosts(policy.problem)

    def work(unit: int) -> tuple[list[Result], dict[int, Floats], list[Stuck]]:
        span = unit * PATHS_PER_UNIT, min((unit + 1) * PATHS_PER_UNIT, paths.count)
        routes = checked_routes(paths, problem, *span)
        try:
            visits = list(walk(problem, policy.solvers, policy.cuts, routes, with_columns, False))
        except Stuck as failure:
            # Where optima tie, a path alone may take another course than in its batch.
            alone = _stuck_paths(policy, checked_routes(paths, problem, *span))
            return [], {}, alone or [failure]
        return [summarise(unit, visits)], FutureCosts.margins(problem, visits), []

    first, failed = None, 0
    with one_blas_thread():
        units = -(-paths.count // PATHS_PER_UNIT)
        for results, margins, stuck in communicator.map(work, units, to_all):
            first, failed = first or next(iter(stuck), None), failed + len(stuck)
            futures.add(margins)
            yield from () if failed else results
    if first:
        raise _infeasible_error(problem, first, failed, paths.count)
    is_neutral = policy.origin is not None and policy.origin.is_neutral
    is_whole = isinstance(paths, SampledPaths) and paths.stages is None
    if is_whole and (error := futures.refutation(is_neutral)):
        raise error


def _stuck_paths(policy: Policy, routes: Routes) -> list[Stuck]:
    """Take the paths of a unit that has failed one by one."""
    singles: list[list[Leg]] = [[] for _ in range(routes.size)]
    for leg in routes.legs:
        for at, path in enumerate(np.arange(routes.size)[leg.paths]):
            singles[path].append(Leg(leg.step, leg.node, ALL, leg.realisations[at : at + 1], 1.0))
    failures = []
    for legs in singles:
        try:
            list(
                walk(
                    policy.solved, policy.solvers, policy.cuts, Routes(1, iter(legs)), explain=False
                )
            )
        except Stuck as failure:
            failures.append(failure)
    return failures


def _infeasible_error(problem: Problem, first: Stuck, failed: int, paths: int) -> StageError:
    explanation = explain_failure(problem, *first.args)
    if not isinstance(explanation, InfeasibleStageError):
        return explanation
    error = InfeasiblePathsError(
        f"the policy meets an infeasible stage on {failed:,} of {paths:,} paths "
        f"({100 * failed / paths:.3g}%), so it has no finite cost and there is no interval. More "
        f"iterations or branches may find the missing feasibility cuts. On one path, {explanation}"
    )
    error.failed, error.paths = failed, paths
    return error


def stage_outputs(problem: Problem) -> list[Outputs]:
    """By node, what its model reports, or else everything."""
    variables = set[str]()
    if not all(stage.outputs for stage in problem.stages):
        variables = {name for stage in problem.stages for name in stage.column_names}
    made: dict[tuple[int, tuple[str, ...]], Outputs] = {}
    keys = [
        (first, step.names)
        for first, step in zip(problem.first_with_lp, problem.process, strict=True)
    ]
    for node, key in enumerate(keys):
        if key not in made:
            made[key] = problem.stages[node].outputs or _everything(problem, node, variables)
    return [made[key] for key in keys]


def values_of(problem: Problem, outputs: Outputs, visit: Visit) -> Floats:
    """A row per path."""
    solutions, count = visit.solutions, len(visit.cost)
    assert solutions.columns is not None
    incoming = np.broadcast_to(visit.incoming, (count, visit.incoming.shape[1]))
    values = -problem.stages[visit.node].state_gradients(solutions.duals, visit.realisations)
    parts = [solutions.columns, incoming, visit.realisations, solutions.duals, values]
    return (outputs.weights @ np.hstack([*parts, np.ones((count, 1))]).T).T


def _everything(problem: Problem, index: int, variables: set[str]) -> Outputs:
    """Every variable, realisation and marginal value of a state, under names that differ."""
    stage, states = problem.stages[index], problem.incoming_names(index)
    drawn = [
        unused_name(f"random[{name}]", variables) if name in variables else name
        for name in problem.process[index].names
    ]
    values = [unused_name(f"marginal_value[{name}]", variables) for name in states]
    layout = [*stage.column_names, *[None] * len(states), *drawn]
    layout += [*[None] * len(stage.rhs), *values, None]
    for curve in stage.curves:
        layout[curve.columns.start : curve.columns.stop] = [None] * len(curve.columns)
    picked = {name: at for at, name in enumerate(layout) if name is not None}
    return Outputs(
        tuple(picked), sparse.eye_array(len(layout), format="csr")[list(picked.values())]
    )
