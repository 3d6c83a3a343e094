"""From the random values that a graph's nodes declare to the process in companion form.

A node can be reached along paths of any length, so every node carries the same lags, and the
values before the first stage are the problem's initial past.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.base.names import listed
from headrace.model.builder.random_values import Lagged, RandomValues, companion_step, lag_terms
from headrace.model.graph import Graph
from headrace.model.process import Process, Step

Declared = Sequence[RandomValues]


def build_graph_process(nodes: Sequence[Declared], graph: Graph) -> tuple[Process, Floats]:
    """Each node's step, and the initial past."""
    declared = [[name for values in node for name in values.names] for node in nodes]
    check_limit("random values in a node", max(map(len, declared)), MAX_SERIES)
    lags: dict[str, int] = {}
    for values in (values for node in nodes for values in node):
        for lag, _, source, _ in lag_terms(values.recursion) if values.recursion else ():
            lags[values.names[source]] = max(lag, lags.get(values.names[source], 0))
    for name, names in zip(graph.names, declared if lags else (), strict=False):
        require(
            names == declared[0],
            "in a graph with autoregressive values, every node declares the same random values in "
            f"the same order, but node {graph.names[0]!r} has {listed(declared[0]) or 'none'} and "
            f"node {name!r} has {listed(names) or 'none'}",
        )
    carried = [(name, lag) for name, most in lags.items() for lag in range(1, most)]
    places = [
        {lagged: row for row, lagged in enumerate([*((name, 0) for name in names), *carried])}
        for names in declared
    ]
    process = tuple(map(_step, nodes, places))
    return process, _initial_past(nodes, graph, places[0]) if lags else np.empty(0)


def _step(node: Declared, own: dict[Lagged, int]) -> Step:
    intercept = np.zeros(len(own))
    links = [(row, (name, lag - 1), 1.0) for (name, lag), row in own.items() if lag]
    for values in node:
        if (recursion := values.recursion) is not None:
            rows = [own[name, 0] for name in values.names]
            intercept[rows] = recursion.intercept
            links += [
                (rows[target], (values.names[source], lag - 1), weight)
                for lag, target, source, weight in lag_terms(recursion)
            ]
    return companion_step(node, own, own, intercept, links)


def _initial_past(nodes: Sequence[Declared], graph: Graph, places: dict[Lagged, int]) -> Floats:
    """The values before the first stage that some path reads; the others are 0."""
    past: dict[Lagged, float] = {}
    distances = scipy.sparse.csgraph.dijkstra(graph.matrix, indices=len(graph), unweighted=True)
    for node, name, soonest in zip(nodes, graph.names, distances.astype(int), strict=False):
        for values in node:
            if (recursion := values.recursion) is None:
                continue
            for lag, _, source, _ in lag_terms(recursion):
                series, needed = values.names[source], lag + 1 - soonest
                require(
                    needed <= len(recursion.initial),
                    f"node {name!r}: lag {lag} of {series!r} lies before the first stage, "
                    f"so Autoregressive needs {needed} initial value(s)",
                )
                for ago, value in enumerate(recursion.initial[: max(needed, 0), source]):
                    require(
                        past.setdefault((series, ago), value) == value,
                        f"node {name!r}: the initial values of {series!r} differ from another's",
                    )
    return np.array([past.get(lagged, 0.0) for lagged in places])
