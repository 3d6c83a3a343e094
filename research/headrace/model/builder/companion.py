"""From the random values that the nodes declare to the process in companion form.

A node's components are its declared values, and then lags. In a chain each stage knows how many
came before it, so it carries only the lags that later stages need, and initial values go into the
intercepts. Elsewhere a node can be reached along paths of any length, so every node carries the
same lags, and initial values are the problem's initial past.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.base.names import listed
from headrace.model.builder.random_values import RandomValues
from headrace.model.distributions import joint_noise
from headrace.model.graph import Graph
from headrace.model.process import Process, Step

Declared = Sequence[RandomValues]
# The row in b of each component, which is a name and how many stages ago it had this value.
Rows = dict[tuple[str, int], int]


class LagTerm(NamedTuple):
    """`target` gains `weight` times what `source` was `lag` stages ago."""

    target: str
    source: str
    lag: int
    weight: float
    initial: Floats

    def initial_values(self, where: str, count: int) -> Floats:
        """The latest `count` values of `source` before its first stage."""
        require(
            count <= len(self.initial),
            f"{where}: lag {self.lag} of {self.source!r} lies before its first stage, "
            f"so Autoregressive needs {count} initial value(s)",
        )
        return self.initial[: max(count, 0)]


def build_process(nodes: Sequence[Declared], graph: Graph) -> tuple[Process, Floats]:
    """Each node's step, and the initial past."""
    declared = [[name for values in node for name in values.names] for node in nodes]
    check_limit(f"random values in a {graph.noun}", max(map(len, declared)), MAX_SERIES)
    rows = [{(name, 0): row for row, name in enumerate(names)} for names in declared]
    first: dict[str, int] = {}
    if graph.is_chain:
        first = {name: at for at in reversed(range(len(nodes))) for name in declared[at]}
        previous, past = [{}, *rows], np.empty(0)
    else:
        previous, past = rows, _carry_all_lags(nodes, graph, rows)
    # Backwards, because a chain's stage learns which lags to carry from the stage after it.
    steps = [_step(at, nodes[at], rows[at], previous[at], first) for at in range(len(nodes))[::-1]]
    return tuple(steps[::-1]), past


def _step(index: int, node: Declared, own: Rows, previous: Rows, first: Mapping[str, int]) -> Step:
    """The lags that it reads join `previous`. `first` has each series' first stage in a chain."""
    intercept = np.zeros(len(own))
    for names, _, recursion in node:
        if recursion:
            intercept[[own[name, 0] for name in names]] = recursion.intercept
    links = [(row, name, lag - 1, 1.0) for (name, lag), row in own.items() if lag]
    for term in _lag_terms(node):
        row, early = own[term.target, 0], first[term.source] + term.lag - index if first else 0
        if early > 0:
            intercept[row] += term.weight * term.initial_values(f"stage {index + 1}", early)[-1]
        else:
            links.append((row, term.source, term.lag - 1, term.weight))
    for _, name, lag, _ in links:
        require(
            lag or (name, 0) in previous,
            f"stage {index} lacks the random value {name!r}, which a later stage uses as a lag",
        )
        previous.setdefault((name, lag), len(previous))
    transition = np.zeros((len(own), len(previous)))
    for row, name, lag, weight in links:
        transition[row, previous[name, lag]] += weight
    multiplies = [bool(how and how.multiplicative) for names, _, how in node for _ in names]
    return Step(
        names=tuple(f"{name}[-{lag}]" if lag else name for name, lag in own),
        intercept=intercept,
        transition=transition if links else None,
        noise=joint_noise([values.noise for values in node], multiplies),
        lags=len(own) - len(multiplies),
    )


def _carry_all_lags(nodes: Sequence[Declared], graph: Graph, rows: list[Rows]) -> Floats:
    """Add the lags to `rows`, and return the initial past. What no path reads of it is 0."""
    longest: dict[str, int] = {}
    past: dict[tuple[str, int], float] = {}
    distances = scipy.sparse.csgraph.dijkstra(graph.matrix, indices=len(graph), unweighted=True)
    for node, name, soonest in zip(nodes, graph.names, distances.astype(int), strict=False):
        for term in _lag_terms(node):
            longest[term.source] = max(term.lag, longest.get(term.source, 0))
            initial = term.initial_values(f"node {name!r}", term.lag + 1 - soonest)
            for ago, value in enumerate(initial):
                require(
                    past.setdefault((term.source, ago), value) == value,
                    f"node {name!r}: the initial values of {term.source!r} differ from another's",
                )
    if not longest:
        return np.empty(0)
    wanted = [series for series, _ in rows[0]]
    carried = [(series, lag) for series, most in longest.items() for lag in range(1, most)]
    for name, own in zip(graph.names, rows, strict=True):
        found = [series for series, _ in own]
        require(
            found == wanted,
            "in a graph with autoregressive values, every node declares the same random values in "
            f"the same order, but node {graph.names[0]!r} has {listed(wanted) or 'none'} and "
            f"node {name!r} has {listed(found) or 'none'}",
        )
        own.update({lagged: row for row, lagged in enumerate(carried, len(own))})
    return np.array([past.get(lagged, 0.0) for lagged in rows[0]])


def _lag_terms(node: Declared) -> Iterator[LagTerm]:
    for names, _, recursion in node:
        if recursion:
            for lag, target, source in np.argwhere(recursion.coefficients).tolist():
                weight = recursion.coefficients[lag, target, source]
                initial = recursion.initial[:, source]
                yield LagTerm(names[target], names[source], lag + 1, weight, initial)
