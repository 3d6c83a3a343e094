"""Cut a problem down to some of its stages, so that a long horizon can be solved in parts."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between, require_count, require_methods
from headrace.model.graph import ROOT, Graph, chain, node_name
from headrace.model.problem import Problem, require_problem


def select_stages(
    problem: Problem,
    first: Hashable = None,
    last: int | None = None,
    *,
    state: Mapping[str, float] | None = None,
    past: Mapping[str, float] | None = None,
) -> Problem:
    """Some stages of a chain, or all that can follow a node of a graph. A tree keeps its branches.

    Parameters
    ----------
    problem : Problem
        A problem, or a tree sampled from one.
    first : int or node, optional
        Where to start: a stage of a chain, counted from 1, or a node of a graph or its name, such
        as (3, "dry") or "3:dry". By default the start stays.
    last : int, optional
        The last stage of a chain to keep; by default its end.
    state : dict, optional
        The incoming states of the new first stage, by name; by default their initial values.
    past : dict, optional
        The random values of the stage before it, by name; by default their averages.

    Returns
    -------
    Problem
        Its stages keep their numbers, and its nodes their names. In a cycle, the stages before
        `first` are numbered on from the last.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> hr.select_stages(inventory(stages=6), 3, state={"stock": 40}).horizon
    'stages 3 to 6'
    """
    require_problem("problem", problem)
    start: int | None
    if problem.graph.is_numbered:
        nodes = _stages(problem, first, last)
        graph, start = chain(len(nodes)), nodes[0]
    else:
        require(
            last is None,
            "only a chain of stages can be cut off at a last one, and this problem is a graph: "
            "build it on a graph of the nodes that you want",
        )
        start = _start(problem, first)
        if start is None and not state and not past:
            return problem
        graph = problem.graph if start is None else _from_node(problem, start)
        nodes = [problem.graph.places[name] for name in graph.names]
    head = nodes[0]
    names = problem.incoming_names(head)
    initial = dict(zip(problem.initial_state_names, problem.initial_state, strict=True))
    initial |= _given("state", state, names)
    for name in names:
        require(
            name in initial, f"cannot start at {problem.label(head)}: {name!r} has no initial value"
        )
    earlier = _past_names(problem, head)
    known = _given("past", past, earlier)

    def select(each: Problem) -> Problem:
        process, before = [each.process[node] for node in nodes], np.empty(0)
        if earlier:
            [usual] = each.typical_pasts[head]
            before = np.array([*map(known.get, earlier, usual)], dtype=float)
        if graph.is_chain:  # whose first stage takes its past in its intercept
            intercept: Floats = process[0].forecast(before[None])[0]
            process[0] = replace(process[0], intercept=intercept, transition=None)
            before = np.empty(0)
        ends = any(not each.graph.successors[node] for node in nodes)
        return replace(
            each,
            stages=tuple(each.stages[node] for node in nodes),
            process=tuple(process),
            graph=graph,
            initial_state=np.array([initial[name] for name in names], dtype=float),
            initial_state_names=names,
            initial_past=before,
            terminal=each.terminal if ends else None,
            first_stage=each.first_stage if start is None else each.stage_number(start),
        )

    return problem.changed(select)


def _stages(problem: Problem, first: Any, last: int | None) -> Sequence[int]:
    count = len(problem.stages)
    first = 1 if first is None else first
    last = count if last is None else last
    require_count("first", first)
    require_count("last", last, first)
    require(last <= count, f"last is {last}, but the problem has {count} stages")
    return range(first - 1, last)


def _start(problem: Problem, first: Hashable) -> int | None:
    """None if the start stays, as it does for stage 1 if no node has that name."""
    if first is None or (first == 1 and node_name(first) not in problem.graph.places):
        return None
    return problem.stage_index(first)


def _from_node(problem: Problem, start: int) -> Graph:
    """The nodes that `start` leads to. Those of one stage stay together, as a backtest needs."""
    graph, edges = problem.graph, {}
    for at, node in enumerate(graph.nodes):
        shares = (graph.discounts[at] * graph.probabilities[at]).tolist()
        keys = [graph.nodes[to].key for to in graph.successors[at]]
        edges[node.key] = dict(zip(keys, shares, strict=True))
    selected = Graph(edges, {graph.nodes[start].key: 1.0})
    places = [graph.places[name] for name in selected.names]
    depths = sorted({graph.nodes[at].depth for at in places})
    turn = depths.index(graph.nodes[start].depth)
    new_depths = {old: new for new, old in enumerate(depths[turn:] + depths[:turn])}
    selected.nodes = tuple(
        graph.nodes[at]._replace(
            depth=new_depths[graph.nodes[at].depth], original_place=problem.original_place(at)
        )
        for at in places
    )
    return selected


def _past_names(problem: Problem, node: int) -> Sequence[str]:
    """On a graph, the initial past has the components that every node has."""
    if (before := problem.graph.predecessors[node][0]) != ROOT:
        return problem.process[before].names
    return problem.process[node].names[: len(problem.initial_past)]


def _given(what: str, values: Mapping[str, float] | None, names: Sequence[str]) -> dict[str, float]:
    if values is None:
        return {}
    require_methods(what, values, ["items"], "a dict of values by name")
    for name, value in values.items():
        require(name in names, f"{what}: {name!r} is not one of {list(names[:10])}")
        require_between(f"{what} {name!r}", value, -np.inf, ends="()")
    return dict(values.items())
