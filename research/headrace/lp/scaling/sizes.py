"""Estimate how large each variable and each row of a problem is, from its data alone.

This is the least-squares scaling of Curtis and Reid (1972), over all stages at once: in
logarithms, a coefficient times its variable's size should be its row's size. Right-hand sides,
the initial state and bounds fix the level. A change of units moves the fit by exactly that
change, so the scaled problem does not depend on how the model is written. The fit is reweighted
a few times, so that it ignores numbers that do no harm: a tiny coefficient, or 1e15 for no limit.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from headrace.base.arrays import Floats, Integers
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.process import probe_shocks
from headrace.model.stage import AT_LEAST, AT_MOST, Stage

MOST_ROUNDS = 8
# A limit this many powers of two below a size would be lost in the solvers' tolerances.
SMALLEST_LIMIT = 10
# A part of the model that costs so many powers of two more than the rest has a wrong size.
FAR_TOO_DEAR = 25


class Sizes(NamedTuple):
    """Binary logarithms. `costs` has the cost times the size of each variable that has a cost
    and room to move."""

    initial: Floats
    rows: list[Floats]
    columns: list[Floats]
    costs: Floats


def _term(excess: Floats) -> Floats:
    """A term far below its row's size is harmless. One far above pulls with a limited force."""
    return np.where(excess < 0, 1 / (1 + (excess / 3) ** 2), 3 / np.maximum(excess, 3))


def _limit(excess: Floats) -> Floats:
    """Limits count where nothing else does, and then the tightest count most."""
    return np.where(excess < 0, 1e-3, 1e-7 / (1 + (excess / 3) ** 2))


def _small_limit(excess: Floats) -> Floats:
    return np.where(excess < 0, 2 / np.maximum(-excess, 2), 0.0)


def _same_state(excess: Floats) -> Floats:
    """A state keeps its size from stage to stage, unless its unit clearly changes."""
    return 1000 / (1 + excess**2) ** 2


def _cost(excess: Floats) -> Floats:
    return np.full(len(excess), 1e-5)


Weight = Callable[[Floats], Floats]
_FIRST_WEIGHTS = {_term: 1.0, _limit: 1e-6, _small_limit: 0.0, _same_state: 1e-4, _cost: 0.0}
_ONE = 0  # the unknown whose size is fixed at 1


class _Equations:
    """``log(number) + size[source] = size[target]``, grouped by how they are weighted."""

    def __init__(self) -> None:
        self.unknowns = 1
        self._parts: dict[Weight, list[tuple[Floats, Integers, Integers]]] = defaultdict(list)

    def new_unknowns(self, count: int) -> Integers:
        self.unknowns += count
        return np.arange(self.unknowns - count, self.unknowns)

    def add(
        self, weight: Weight, numbers: Floats, source: Integers | None, target: Integers
    ) -> None:
        self._parts[weight].append((numbers, 0 * target if source is None else source, target))

    def add_limits(self, limits: Floats, target: Integers) -> None:
        self.add(_limit, limits, None, target)
        self.add(_small_limit, limits * 2.0**SMALLEST_LIMIT, None, target)

    def solve(self) -> Floats:
        groups = [self._joined(weight) for weight in _FIRST_WEIGHTS]
        logs, source, target = map(np.concatenate, zip(*groups, strict=True))
        ends = np.cumsum([len(group[0]) for group in groups])
        costs = slice(ends[-2], None)
        islands = self._islands(*groups[0][1:])[source[costs]]
        weights = np.repeat(list(_FIRST_WEIGHTS.values()), np.diff(ends, prepend=0))
        # Where the data disagree, suspect a number that is tiny as the user wrote it.
        weights[: ends[0]] /= 1 + (logs[: ends[0]].clip(-30, 0) / 10) ** 4
        sizes = self._fit(weights, logs, source, target)
        for _ in range(MOST_ROUNDS):
            excess = logs + sizes[source] - sizes[target]
            parts = zip(_FIRST_WEIGHTS, np.split(excess, ends[:-1]), strict=True)
            weights = np.concatenate([weight(part) for weight, part in parts])
            if len(excess[costs]):
                # A part of the model with no side and no initial state gets costs like the part
                # that has them, or else like the cheapest, as limits may stand for none.
                is_model = islands == (0 if 0 in islands else islands[excess[costs].argmin()])
                logs[costs] -= np.median(excess[costs][is_model])
                weights[costs] *= ~is_model
            previous, sizes = sizes, self._fit(weights, logs, source, target)
            # A part that has only just come off a far limit moves little, but has far to go.
            is_stuck = (weights[costs] > 0) & (logs[costs] + sizes[source[costs]] > FAR_TOO_DEAR)
            if np.abs(sizes - previous).max() < 1 and not is_stuck.any():
                break
        return sizes

    def largest_terms(self, sizes: Floats) -> Floats:
        """For each variable, its largest term as a share of that term's row."""
        logs, source, target = self._joined(_term)
        largest = np.full(len(sizes), -np.inf)
        np.maximum.at(largest, source, logs + sizes[source] - sizes[target])
        return largest

    def _islands(self, source: Integers, target: Integers) -> Integers:
        """A number for each set of unknowns that these terms link; 0 for that of `_ONE`."""
        links = sparse.csr_array((np.ones(len(source)), (source, target)), (self.unknowns,) * 2)
        islands = connected_components(links, directed=False)[1]
        return islands - islands[_ONE]

    def _joined(self, weight: Weight) -> tuple[Floats, Integers, Integers]:
        numbers, source, target = map(np.concatenate, zip(*self._parts[weight], strict=True))
        used = np.isfinite(numbers) & (numbers != 0)
        return np.log2(np.abs(numbers[used])), source[used], target[used]

    def _fit(self, weights: Floats, logs: Floats, source: Integers, target: Integers) -> Floats:
        count = self.unknowns
        pull = np.bincount(target, weights * logs, count) - np.bincount(
            source, weights * logs, count
        )
        degree = np.bincount(target, weights, count) + np.bincount(source, weights, count) + 1e-11
        pull[_ONE], degree[_ONE] = 0.0, 1.0
        pairs = (source != _ONE) & (target != _ONE)
        links = sparse.csc_array((weights[pairs], (source[pairs], target[pairs])), (count, count))
        normal = sparse.diags_array(degree, format="csc") - links - links.T
        options = {"SymmetricMode": True}
        return splu(normal, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=options).solve(
            pull
        )


def estimate_sizes(problem: Problem) -> Sizes:
    equations = _Equations()
    graph, initial = problem.graph, equations.new_unknowns(len(problem.initial_state))
    equations.add(_term, problem.initial_state, None, initial)
    # What a family hands on has one size, whichever of its nodes it comes from.
    handed = {(graph.family_labels[ROOT], problem.initial_state_names): initial}
    rows, columns, costs = {}, {}, {}
    for index, nodes in problem.nodes_by_lp.items():
        stage, received = problem.stages[index], problem.incoming_names(index)
        outcomes = np.vstack([_probed(problem, node) for node in nodes])
        incoming = handed[graph.family_labels[graph.predecessors[index][0]], received]
        rows[index] = equations.new_unknowns(len(stage.rhs))
        own = columns[index] = equations.new_unknowns(len(stage.cost))
        key = graph.family_labels[index], stage.state_names
        outgoing = own[stage.states] = handed.setdefault(key, own[stage.states])
        _add_coefficients(equations, stage, outcomes, incoming, rows[index], own)
        _add_levels(equations, stage, outcomes, rows[index], own)
        costs[index] = _typical_costs(stage, outcomes)
        before, after = _matching(received, stage.state_names)
        equations.add(_same_state, np.ones(len(after)), incoming[before], outgoing[after])
        terminal = None if graph.successors[index] else problem.terminal
        if terminal is not None and len(terminal.cuts):
            costs[index][stage.states] += np.abs(terminal.cuts[:, 1 : 1 + len(outgoing)]).max(
                axis=0
            )
    cost, column = np.concatenate([*costs.values()]), np.concatenate([*columns.values()])
    equations.add(_cost, cost, column, 0 * column)
    sizes = equations.solve()
    room = np.concatenate([problem.stages[at].upper - problem.stages[at].lower for at in columns])
    # A variable that has room must matter in some row, or solvers would overlook what it can do.
    largest = equations.largest_terms(sizes)[column]
    is_faint = np.isfinite(largest) & (largest < -SMALLEST_LIMIT) & (room > 0)
    faint, own = column[is_faint], sizes[column[is_faint]]
    sizes[faint] = np.maximum(own, np.minimum(own - largest[is_faint], np.log2(room[is_faint])))
    counts = (cost > 0) & (room > np.exp2(sizes[column] + 1 - SMALLEST_LIMIT))
    return Sizes(
        sizes[initial],
        [sizes[rows[first]] for first in problem.first_with_lp],
        [sizes[columns[first]] for first in problem.first_with_lp],
        np.log2(cost[counts]) + sizes[column[counts]],
    )


def _probed(problem: Problem, node: int) -> Floats:
    step = problem.process[node]
    return probe_shocks(step.noise).shocks.apply(step.forecast(problem.typical_pasts[node]))


def _typical_costs(stage: Stage, outcomes: Floats) -> Floats:
    costs = np.abs(stage.cost, dtype=float)
    if (entries := stage.random_cost) is not None:
        np.add.at(costs, entries.column, np.abs(entries.values(outcomes)).mean(axis=0))
    return costs


def _add_coefficients(
    equations: _Equations,
    stage: Stage,
    outcomes: Floats,
    incoming: Integers,
    rows: Integers,
    columns: Integers,
) -> None:
    matrix = stage.matrix
    equations.add(_term, matrix.data, columns[matrix.indices], rows.repeat(np.diff(matrix.indptr)))
    row, state = stage.state_matrix.nonzero()
    equations.add(_term, stage.state_matrix[row, state], incoming[state], rows[row])
    for entries, of in (
        (stage.random_coefficients, columns),
        (stage.random_state_coefficients, incoming),
    ):
        if entries is not None:
            typical = np.abs(entries.values(outcomes)).mean(axis=0)
            equations.add(_term, typical, of[entries.column], rows[entries.row])


def _add_levels(
    equations: _Equations, stage: Stage, outcomes: Floats, rows: Integers, columns: Integers
) -> None:
    """A side or bound that doing nothing would break is a term; any other is only a limit."""
    sides = outcomes @ stage.random_matrix.T + stage.rhs
    is_slack = np.where(stage.sense == AT_MOST, sides > 0, (stage.sense == AT_LEAST) & (sides < 0))
    equations.add(_term, np.where(is_slack, 0.0, np.abs(sides)).mean(axis=0), None, rows)
    logs = np.log2(np.where(is_slack, np.abs(sides), 1.0)).sum(axis=0)
    counts = is_slack.sum(axis=0)
    equations.add_limits(np.exp2(logs / np.maximum(counts, 1)) * (counts > 0), rows)
    equations.add_limits(np.maximum(stage.upper, -stage.lower), columns)
    least = np.maximum(stage.lower, -stage.upper).clip(0)
    equations.add(_term, least * np.isinf(stage.upper - stage.lower), None, columns)


def _matching(before: tuple[str, ...], after: tuple[str, ...]) -> tuple[list[int], list[int]]:
    """The places of the states that two stages share: by name, or else by position."""
    places = {name: at for at, name in enumerate(before)}
    shared = [at for at, name in enumerate(after) if name in places]
    if not shared and len(before) == len(after):
        return list(range(len(after))), list(range(len(after)))
    return [places[after[at]] for at in shared], shared
