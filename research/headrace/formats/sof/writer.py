"""Write a scenario tree as StochOptFormat 1, for other solvers to read."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.names import unused_name
from headrace.formats.json_values import write_json
from headrace.model.expansion import expand_state
from headrace.model.graph import ROOT, Graph
from headrace.model.problem import Problem, TerminalCost, require_problem
from headrace.model.stage import AT_LEAST, AT_MOST, RandomEntries, Stage

Object = dict[str, Any]


class Names(NamedTuple):
    """The file's variable for each column, incoming state and component of a stage."""

    columns: Sequence[str]
    incoming: Sequence[str]
    random: Sequence[str]


def write_sof(tree: Problem, path: str | Path) -> None:
    """Write a problem as a StochOptFormat file.

    The format has no dependence between stages, so lags become states. A terminal cost
    becomes a variable and rows of each last node.

    Parameters
    ----------
    tree
        A problem whose nodes all have finite outcomes, such as `sample_tree` gives.
    path
        The file, which is packed with gzip if its name ends in .gz.

    Notes
    -----
    - A chain's nodes are named "1", "2" and so on, and a graph's keep their names, such as "2:dry".
      Those with the same LP share a subproblem. Discounts become factors in the probabilities of a
      node's edges.
    - An integer variable is `ZeroOne` if its bounds are 0 and 1, and otherwise `Integer`. Bounds
      are a `GreaterThan` and a `LessThan`, as SDDP.jl cannot take an `Interval` on a binary
      variable.
    - Random costs and coefficients are quadratic terms of a random variable and another variable. A
      random value in several costs, or in a cost with several parts, gets a variable
      ``times[NAME]`` and a row for the sum that it multiplies. That is because SDDP.jl keeps one
      product per random variable, and takes it for the whole coefficient.
    - A state that only some stages have is a state of every node, and 0 elsewhere.
    - The variable of a terminal cost is `terminal_cost`.
    """
    require_problem("tree", tree)
    require(
        tree.is_finite, "StochOptFormat holds finite distributions only: call sample_tree first"
    )
    if any(step.transition is not None for step in tree.process):
        tree = expand_state(_with_distinct_names(tree))
    # In the format every node has every state; those that a stage lacks stay at 0.
    states = {name: 0.0 for stage in tree.stages for name in stage.state_names}
    states |= zip(tree.initial_state_names, tree.initial_state.tolist(), strict=True)
    graph = tree.graph
    nodes: dict[str, Object] = {}
    subproblems: dict[str, Object] = {}
    shared: dict[Hashable, str] = {}
    for index, (name, stage) in enumerate(zip(graph.names, tree.stages, strict=True)):
        parts = tree.process[index].names, tree.incoming_names(index), not graph.successors[index]
        key = shared.setdefault((id(stage), *parts), name)
        if key not in subproblems:
            subproblems[key] = _subproblem(tree, index, states)
        nodes[name] = {
            "subproblem": key,
            "realizations": _realisations(tree, index, subproblems[key]["random_variables"]),
        }
        if graph.successors[index]:
            nodes[name]["successors"] = _edges(graph, index, stage.discount)
    document = {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": states, "successors": _edges(graph, ROOT, 1.0)},
        "nodes": nodes,
        "subproblems": subproblems,
    }
    write_json(document, Path(path))


def _with_distinct_names(tree: Problem) -> Problem:
    """Lags are about to become states, which the format tells apart by their names alone."""
    taken = {name for stage in tree.stages for name in stage.state_names}
    taken.update(tree.initial_state_names)
    random = dict.fromkeys(name for step in tree.process for name in step.names)
    new = {name: unused_name(name, taken | random.keys()) for name in random if name in taken}
    steps = (replace(at, names=tuple(map(new.get, at.names, at.names))) for at in tree.process)
    return replace(tree, process=tuple(steps))


def _edges(graph: Graph, node: int, discount: float) -> dict[str, float]:
    pairs = zip(graph.successors[node], graph.probabilities[node].tolist(), strict=True)
    return {graph.names[to]: discount * probability for to, probability in pairs}


def _realisations(tree: Problem, index: int, names: Sequence[str]) -> list[Object]:
    noise = tree.outcomes(index)
    values = noise.shocks.apply(tree.process[index].intercept).tolist()
    return [
        {"probability": min(probability, 1.0), "support": dict(zip(names, row, strict=True))}
        for probability, row in zip(noise.probabilities.tolist(), values, strict=True)
    ]


def _subproblem(tree: Problem, index: int, states: Iterable[str]) -> Object:
    stage = tree.stages[index]
    bounds: dict[str, tuple[float, float]] = {}

    def variable(name: str, lower: float = -inf, upper: float = inf) -> str:
        name = unused_name(name, bounds)
        bounds[name] = (lower, upper)
        return name

    columns = list(map(variable, stage.column_names, stage.lower.tolist(), stage.upper.tolist()))
    random = [variable(name) for name in tree.process[index].names]
    outgoing = {stage.column_names[column]: columns[column] for column in stage.states}
    ends = {
        name: {"in": variable(f"{name}_in"), "out": outgoing.get(name) or variable(name, 0, 0)}
        for name in states
    }
    names = Names(columns, [ends[name]["in"] for name in tree.incoming_names(index)], random)
    costs = _terms(columns, tree.sign * stage.cost)
    constraints = _rows(stage, names)
    if tree.terminal is not None and not tree.graph.successors[index]:
        future = variable("terminal_cost", float(tree.terminal.floor))
        costs += _terms([future], [tree.sign * stage.discount])
        arguments = [*outgoing.values(), *random[: tree.cut_components(index)]]
        constraints += _terminal_rows(tree.terminal, future, arguments)
    products, sums = _random_costs(stage, names, tree.sign, variable)
    constraints += sums
    # SDDP.jl cannot relax a binary variable that has an Interval, so each bound stands alone.
    constraints += [
        {"function": {"type": "Variable", "name": name}, "set": _set(*limits)}
        for name, (lower, upper) in bounds.items()
        for limits in ([(lower, upper)] if lower == upper else [(lower, inf), (-inf, upper)])
        if limits != (-inf, inf)
    ]
    for column in stage.integers.tolist():
        kind = "ZeroOne" if bounds[columns[column]] == (0, 1) else "Integer"
        function = {"type": "Variable", "name": columns[column]}
        constraints.append({"function": function, "set": {"type": kind}})
    return {
        "state_variables": ends,
        "random_variables": random,
        "subproblem": {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in bounds],
            "objective": {
                "sense": "max" if tree.maximise else "min",
                "function": _function(costs, products, tree.sign * stage.constant),
            },
            "constraints": constraints,
        },
    }


def _random_costs(
    stage: Stage, names: Names, sign: float, variable: Callable[[str], str]
) -> tuple[list[Object], list[Object]]:
    """The objective's products, and the rows that define any new variables in them.

    SDDP.jl keeps one product for each random variable, and takes it for the whole coefficient of
    the other factor. Where that would be wrong, a new variable is the sum of what it multiplies.
    """
    factors: dict[int, dict[int, float]] = {}
    for _, column, component, value in zip(*(stage.random_cost or ()), strict=True):
        own = factors.setdefault(component, {})
        own[column] = own.get(column, 0.0) + sign * float(value)
    uses = Counter(column for own in factors.values() for column in own)
    products, rows = [], []
    for component, own in factors.items():
        (column, weight), *others = own.items()
        random, factor = names.random[component], names.columns[column]
        if others or uses[column] > 1 or stage.cost[column]:
            factor, weight = variable(f"times[{random}]"), 1.0
            terms = _terms([factor, *(names.columns[at] for at in own)], [-1.0, *own.values()])
            rows.append({"function": _function(terms, []), "set": _set(0.0, 0.0)})
        products.append({"coefficient": weight, "variable_1": random, "variable_2": factor})
    return products, rows


def _rows(stage: Stage, names: Names) -> list[Object]:
    """``A x - B x_prev - ρ b (sense) k``."""
    left = _products(stage.random_coefficients, names.columns, names.random, 1.0)
    right = _products(stage.random_state_coefficients, names.incoming, names.random, -1.0)
    matrix, rows = stage.matrix, []
    for row, (name, side) in enumerate(zip(stage.row_names, stage.rhs.tolist(), strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = [
            *_terms([names.columns[column] for column in matrix.indices[span]], matrix.data[span]),
            *_terms(names.incoming, -stage.state_matrix[row]),
            *_terms(names.random, -stage.random_matrix[row]),
        ]
        lower = -inf if stage.sense[row] == AT_MOST else side
        upper = inf if stage.sense[row] == AT_LEAST else side
        function = _function(terms, left.get(row, []) + right.get(row, []))
        rows.append({"name": name, "function": function, "set": _set(lower, upper)})
    return rows


def _terminal_rows(terminal: TerminalCost, future: str, arguments: list[str]) -> list[Object]:
    # The format forbids two equal constraints.
    return [
        {
            "function": _function(_terms([future, *arguments], np.append(1.0, -cut[1:])), []),
            "set": _set(float(cut[0]), inf),
        }
        for cut in np.unique(terminal.cuts, axis=0)
    ]


def _terms(variables: Sequence[str], coefficients: Floats | list[float]) -> list[Object]:
    return [
        {"variable": name, "coefficient": float(value)}
        for name, value in zip(variables, coefficients, strict=True)
        if value
    ]


def _products(
    entries: RandomEntries | None, variables: Sequence[str], random: Sequence[str], sign: float
) -> dict[int, list[Object]]:
    """The quadratic terms of each row."""
    by_row: dict[int, list[Object]] = {}
    for row, column, component, value in zip(*(entries or ()), strict=True):
        term = {"variable_1": random[component], "variable_2": variables[column]}
        by_row.setdefault(int(row), []).append({"coefficient": sign * float(value)} | term)
    return by_row


def _function(terms: list[Object], products: list[Object], constant: float = 0.0) -> Object:
    if not products:
        return {"type": "ScalarAffineFunction", "terms": terms, "constant": constant}
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": terms,
        "quadratic_terms": products,
        "constant": constant,
    }


def _set(lower: float, upper: float) -> Object:
    if lower == upper:
        return {"type": "EqualTo", "value": lower}
    if lower == -inf:
        return {"type": "LessThan", "upper": upper}
    return {"type": "GreaterThan", "lower": lower}
