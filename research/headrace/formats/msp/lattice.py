"""Parse a lattice file, and turn it into a policy graph with as few nodes as it allows."""

import warnings
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_NODES, MAX_STAGES, check_limit
from headrace.formats.json_values import Json, in_order
from headrace.model.graph import Graph, Node

# The format has no discount, so a sum that is this close to 1 can only have been rounded.
ROUNDED = 1.001e-4
# Rows that differ by no more than this share differ only in how they were printed.
SAME = 1e-12


class Layer(NamedTuple):
    """The nodes of one stage that a path can reach, and their `state` objects.

    `arrivals` has their probabilities after each node of the stage before, or just one row if
    that node makes no difference.
    """

    names: list[str]
    states: list[Json]
    arrivals: Floats

    def values(self, products: Sequence[tuple[str, ...]]) -> Floats:
        """A row per node and a column per product of random values."""
        series = {name: self._series(name) for name in sorted(set().union(*products))}
        columns = [np.prod([series[name] for name in names], axis=0) for names in products]
        return np.reshape(columns, (len(products), len(self.names))).T.copy()

    def _series(self, name: str) -> list[float]:
        if any(name in state.value for state in self.states):
            return [state.get(name).number() for state in self.states]
        warnings.warn(
            f"the lattice gives {name!r} no value at {self.states[0].path}, nor at any other node "
            "of that stage, so it counts as 0 there",
            stacklevel=1,
        )
        return [0.0] * len(self.states)


def parse_lattice(document: Json) -> list[Layer]:
    entries = document.members()
    stages = {
        name: entry.only("stage", "state", "successors")
        .get("stage")
        .whole_number(0, MAX_STAGES - 1)
        for name, entry in entries.items()
    }
    names = in_order(name for name, stage in stages.items() if stage == 0)
    if not names:
        raise document.fault("no node has the stage 0, with which a lattice starts")
    # The format gives the first nodes no probabilities, so they are equally likely.
    layers, rows = [], [dict.fromkeys(names, 1 / len(names))]
    while names:
        states = [entries[name].get("state") for name in names]
        for state in states:
            for value in state.members().values():
                value.number()
        layers.append(Layer(names, states, _arrivals(rows, names)))
        sources = [entries[name].get("successors") for name in names]
        rows = [_successors(source, stages, len(layers)) for source in sources]
        if any(rows) and not all(rows):
            raise sources[rows.index({})].fault("there is none, but other nodes of its stage go on")
        names = in_order(set().union(*rows))
    return layers


def _successors(source: Json, stages: dict[str, int], stage: int) -> dict[str, float]:
    row = {}
    for name, edge in source.members().items():
        if name not in stages:
            raise edge.fault(f"there is no node named {name!r}")
        if probability := edge.number(0, 1 + ROUNDED):
            if stages[name] != stage:
                raise edge.fault(f"node {name!r} has the stage {stages[name]}, not {stage}")
            row[name] = probability
    if source.value and abs(sum(row.values()) - 1) > ROUNDED:
        raise source.fault(f"the probabilities must sum to 1, not {sum(row.values()):.9g}")
    return row


def _arrivals(rows: list[dict[str, float]], names: list[str]) -> Floats:
    check_limit("bytes of transitions in a stage", 8 * len(rows) * len(names), MAX_ARRAY_BYTES // 8)
    matrix, places = np.zeros((len(rows), len(names))), {name: at for at, name in enumerate(names)}
    for line, row in zip(matrix, rows, strict=True):
        line[[places[name] for name in row]] = list(row.values())
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix[:1] if np.allclose(matrix, matrix[0], rtol=SAME, atol=0) else matrix


def is_noise(layers: Sequence[Layer], stage: int) -> bool:
    """Whether the stage's node neither depends on the one before nor bears on the one after."""
    return all(len(layer.arrivals) == 1 for layer in layers[stage : stage + 2])


def policy_graph(layers: Sequence[Layer]) -> Graph:
    """A stage that is only noise is one node. The others' nodes have their place in the layer."""
    nodes = [
        [Node((stage + 1, "all" if len(layer.names) > 1 else layer.names[0]), stage)]
        if is_noise(layers, stage)
        else [Node((stage + 1, name), stage, at) for at, name in enumerate(layer.names)]
        for stage, layer in enumerate(layers)
    ]
    check_limit("nodes", sum(map(len, nodes)), MAX_NODES)

    def edges_into(stage: int, before: int) -> dict[Hashable, float]:
        if stage == len(layers):
            return {}
        arrivals = layers[stage].arrivals
        row = np.ones(1) if is_noise(layers, stage) else arrivals[before % len(arrivals)]
        return {nodes[stage][at].key: float(row[at]) for at in np.flatnonzero(row).tolist()}

    details = [node for stage in nodes for node in stage]
    edges = {node.key: edges_into(node.depth + 1, node.markov_state) for node in details}
    return Graph(edges, edges_into(0, 0), details=details)
