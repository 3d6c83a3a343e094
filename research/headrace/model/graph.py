"""A policy graph: which node may follow which, and with what probability."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property, lru_cache
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_between, require_type
from headrace.base.limits import MAX_EDGES, MAX_NODES, MAX_STAGES, check_limit
from headrace.base.names import listed

# Where every path starts. Lists by node have its entry last, so that this is its index too.
ROOT = -1
# Probabilities whose sum is this close to 1 were rounded, and mean no discount.
ROUNDED = 1e-6

Edges = Mapping[Any, float]


class Node(NamedTuple):
    """`key` is the node as its author wrote it, and `depth` is its stage, counted from 0.

    `spread` is the unit in which distances from a Markov state's `value` are measured.
    `original_place` is its index in the graph that this one was cut out of.
    """

    key: Hashable
    depth: int
    markov_state: int = 0
    value: Any = None
    spread: float | Floats = 1.0
    original_place: int | None = None


class Family(NamedTuple):
    """Nodes that are linked by common successors, as those of one stage of a Markov chain are.

    Solving all the successors at a trial point gives a cut to each of the nodes. `probabilities`
    has a row per node and a column per successor.
    """

    nodes: tuple[int, ...]
    successors: tuple[int, ...]
    probabilities: Floats


class Graph:
    """Nodes and the probabilities of going from one to another.

    Parameters
    ----------
    edges
        For each node, its successors with their probabilities. A node with none ends the path.
        Probabilities that sum to less than 1 discount the future by that sum.
    start
        The first node, or several with their probabilities; by default the first of `edges`.
        Nodes that no path from there reaches are dropped.
    details
        What is known of the nodes beforehand, such as their stages.

    Attributes
    ----------
    nodes, names
        The nodes that a path can reach, each after one of its predecessors, and after all of them
        if there is no cycle. Everything else refers to a node by its index here.
    successors, probabilities
        By node, and last for `ROOT`. The probabilities are scaled to sum to 1.
    discounts
        By node, what its probabilities summed to.

    Notes
    -----
    A node to which no edge leads is refused if it looks like a misspelling: when no `start` is
    given, or when some successor has no entry of its own.

    Examples
    --------
    >>> import headrace as hr
    >>> hr.Graph({"now": {"boom": 0.4, "bust": 0.6}})
    <Graph: 3 nodes in 2 stages>
    """

    is_numbered = False  # whether the nodes are just the stages, which go by their numbers

    def __init__(
        self,
        edges: Mapping[Any, Edges],
        start: Hashable | Edges = None,
        *,
        details: Iterable[Node] = (),
    ) -> None:
        keys, rows = _numbered(edges, start)
        depths, cycles = _arranged(rows)
        order = list(depths)
        check_limit("stages", 1 + max(depths.values()), MAX_STAGES)
        known = {node.key: node for node in details}
        self.nodes = tuple(known.get(keys[at]) or Node(keys[at], depths[at]) for at in order)
        self.names = tuple(node_name(node.key) for node in self.nodes)
        self.places = {name: at for at, name in enumerate(self.names)}
        require(len(self.places) == len(order), "two nodes of the graph have the same name")
        self.cycles: Integers = cycles[order]
        place = {old: new for new, old in enumerate(order)}
        kept = [sorted((place[to], p) for to, p in rows[at].items() if p) for at in [*order, ROOT]]
        self.successors = tuple(tuple(to for to, _ in row) for row in kept)
        shares = [np.array([p for _, p in row], dtype=float) for row in kept]
        self.probabilities = tuple(row / row.sum() for row in shares)
        sums = np.array([row.sum() if len(row) else 1.0 for row in shares[:-1]])
        self.discounts: Floats = np.where(sums < 1 - ROUNDED, sums, 1.0)

    def __len__(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        kind = ", with a cycle" * self.is_cyclic
        return f"<Graph: {len(self):,} nodes in {self.length:,} stages{kind}>"

    @property
    def noun(self) -> str:
        """What messages call a node."""
        return "stage" if self.is_numbered else "node"

    def label(self, node: int) -> str:
        """The node in a message."""
        return f"{self.noun} {node + 1 if self.is_numbered else self.names[node]!r}"

    @cached_property
    def length(self) -> int:
        """The number of stages; a cycle counts once."""
        return 1 + max(node.depth for node in self.nodes)

    @cached_property
    def is_cyclic(self) -> bool:
        return bool(self.cycles.any())

    @cached_property
    def is_chain(self) -> bool:
        return not self.is_cyclic and all(len(row) <= 1 for row in self.successors)

    @cached_property
    def inner(self) -> tuple[int, ...]:
        """The nodes that have a future, and so get cuts."""
        return tuple(node for node in range(len(self)) if self.successors[node])

    @cached_property
    def leaves(self) -> tuple[int, ...]:
        return tuple(node for node in range(len(self)) if not self.successors[node])

    @cached_property
    def markov_states(self) -> dict[int, list[int]]:
        """By depth, the nodes that stand for a value."""
        found: dict[int, list[int]] = {}
        for at, node in enumerate(self.nodes):
            if node.value is not None:
                found.setdefault(node.depth, []).append(at)
        return found

    @cached_property
    def predecessors(self) -> tuple[tuple[int, ...], ...]:
        """In rising order, so `ROOT` comes first, and the first comes before the node itself."""
        found: list[list[int]] = [[] for _ in self.nodes]
        for node in range(ROOT, len(self)):
            for successor in self.successors[node]:
                found[successor].append(node)
        return tuple(map(tuple, found))

    @cached_property
    def matrix(self) -> scipy.sparse.csr_array:
        """The probabilities, with a last row and an empty last column for `ROOT`."""
        ends = np.cumsum([0, *map(len, self.successors)])
        entries = np.concatenate(self.probabilities), np.concatenate(self.successors).astype(int)
        return scipy.sparse.csr_array((*entries, ends), shape=(len(self) + 1,) * 2)

    @cached_property
    def family_labels(self) -> Integers:
        """A label by node and for `ROOT`, shared within a family, and -1 for the leaves."""
        count = len(self) + 1
        arcs = scipy.sparse.block_array([[None, self.matrix], [self.matrix.T, None]])
        labels = scipy.sparse.csgraph.connected_components(arcs, directed=False)[1][:count]
        labels[list(self.leaves)] = -1
        return labels

    kinship = property(lambda self: self.family_labels)  # its released name

    def family(self, node: int) -> Family:
        """That of a node with a future. `ROOT` gets no cuts, and is alone in its own."""
        return self._families[None if node == ROOT else self.family_labels[node]]

    def relatives(self, node: int) -> tuple[int, ...]:
        """The nodes that are linked to `node`, which may be `ROOT`, by common successors."""
        family = self._families.get(self.family_labels[node])
        return () if family is None else family.nodes

    @cached_property
    def _families(self) -> dict[int | None, Family]:
        members: dict[int | None, list[int]] = {None: [ROOT]}
        for node in self.inner:
            members.setdefault(self.family_labels[node], []).append(node)
        return {label: self._family(nodes) for label, nodes in members.items()}

    def _family(self, nodes: list[int]) -> Family:
        successors = sorted({to for node in nodes for to in self.successors[node]})
        probabilities = np.zeros((len(nodes), len(successors)))
        for row, node in zip(probabilities, nodes, strict=True):
            row[np.searchsorted(successors, self.successors[node])] = self.probabilities[node]
        return Family(tuple(nodes), tuple(successors), probabilities)

    def next_depth(self, node: int) -> int:
        """The depth of what follows `node`, which says whose risk parameters apply to it."""
        return self.nodes[self.successors[node][0]].depth  # nodes are in order of depth


@lru_cache(maxsize=16)
def chain(stages: int) -> Graph:
    """Nodes 1 to `stages`, one after the other."""
    check_limit("stages", stages, MAX_STAGES)
    graph = Graph({at: {at + 1: 1.0} if at < stages else {} for at in range(1, stages + 1)})
    graph.is_numbered = True
    return graph


def node_name(key: Hashable) -> str:
    """A tuple such as (3, "wet") is named "3:wet"."""
    return ":".join(map(str, key)) if isinstance(key, tuple) else str(key)


def cycle_labels(arcs: scipy.sparse.csr_array) -> Integers:
    """0 for a node on no cycle; otherwise a label shared by the nodes that can reach each other."""
    labels = scipy.sparse.csgraph.connected_components(arcs, connection="strong")[1]
    return (labels + 1) * ((np.bincount(labels)[labels] > 1) | (arcs.diagonal() != 0))


def _numbered(
    edges: Mapping[Any, Edges], start: Hashable | Edges
) -> tuple[list[Hashable], list[dict[int, float]]]:
    """The nodes, and by node and last for the root the probability of each successor's number."""
    require_type("edges", edges, Mapping, "a dict such as {'a': {'b': 0.4, 'c': 0.6}}")
    require(edges, "a graph needs at least one node")
    check_limit("nodes", len(edges), MAX_NODES)
    check_limit("edges", sum(map(length_hint, edges.values())), MAX_EDGES)
    is_chosen = start is not None
    if not isinstance(start, Mapping):
        start = {next(iter(edges)) if start is None else start: 1.0}
    for key in start:
        require(key in edges, f"start: the graph has no node {key!r}")
    for key, row in edges.items():
        require_type(f"the successors of node {key!r}", row, Mapping, "a dict of probabilities")
        _check_probabilities(f"node {key!r}", row, least=0.0)
    _check_probabilities("start", start, least=1 - ROUNDED)
    named = dict.fromkeys(key for row in (start, *edges.values()) for key in row)
    # Another start may leave nodes behind. But beside a successor that is not listed, a node to
    # which no edge leads is most likely that successor, misspelt.
    if not is_chosen or named.keys() - edges.keys():
        unused = [repr(key) for key in list(edges)[is_chosen:] if key not in named]
        require(not unused, f"no edge leads to node {listed(unused)}, and it is not the start")
    numbers = {key: at for at, key in enumerate(dict.fromkeys(edges) | named)}
    check_limit("nodes", len(numbers), MAX_NODES)
    rows = [*(edges.get(key, {}) for key in numbers), start]
    return list(numbers), [{numbers[key]: float(p) for key, p in row.items()} for row in rows]


def _check_probabilities(where: str, row: Edges, least: float) -> None:
    for key, probability in row.items():
        if not (type(probability) is float and 0 <= probability <= 1):
            require_between(f"{where}: the probability of {key!r}", probability, 0, 1 + ROUNDED)
    total, limit = sum(row.values()), "1" if least else "at most 1"
    require(
        least <= total <= 1 + ROUNDED,
        f"{where}: the probabilities must sum to {limit}, not {float(total):.10g}",
    )


def _arranged(rows: list[dict[int, float]]) -> tuple[dict[int, int], Integers]:
    """The depths of the nodes that can be reached, in rising order; each node's cycle label.

    The depth is the longest way from the root that never turns back in a cycle.
    """
    count = len(rows)
    pairs = np.array([(at, to) for at, row in enumerate(rows) for to, p in row.items() if p]).T
    arcs = scipy.sparse.csr_array(
        (np.ones(pairs.shape[1]), tuple(pairs.astype("i4"))), (count,) * 2
    )
    distances = scipy.sparse.csgraph.dijkstra(arcs, indices=count - 1, unweighted=True)
    cycles, (tails, heads) = cycle_labels(arcs), pairs
    turns_back = (cycles[tails] == cycles[heads]) & (cycles[tails] > 0)
    turns_back &= distances[heads] <= distances[tails]
    # Kahn's sort, a layer at a time: a node joins once all edges into it have been followed.
    tails, heads = pairs[:, np.isfinite(distances[tails]) & ~turns_back]
    following = np.split(heads, np.searchsorted(tails, np.arange(1, count)))
    waiting, depths, layer = np.bincount(heads, minlength=count), dict[int, int](), [count - 1]
    for depth in range(count):
        reached = np.concatenate([following[node] for node in layer])
        np.subtract.at(waiting, reached, 1)
        if not (layer := sorted(set(reached[waiting[reached] == 0].tolist()))):
            break
        depths |= dict.fromkeys(layer, depth)
    return depths, cycles
