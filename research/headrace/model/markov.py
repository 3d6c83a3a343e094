"""The usual policy graphs: a Markov chain, given or fitted to sample paths, and a cycle."""

import warnings
from collections.abc import Hashable, Sequence
from itertools import pairwise
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_count, require_type
from headrace.base.limits import MAX_ARRAY_BYTES, MAX_EDGES, MAX_NODES, MAX_STAGES, check_limit
from headrace.model.distributions import finite_array
from headrace.model.graph import ROOT, ROUNDED, Graph, Node

LLOYD_ROUNDS = 50


def cycle(stages: int, back_to: int = 1) -> Graph:
    """A chain of stages whose last ones repeat for ever.

    Parameters
    ----------
    stages
        The number of stages up to the end of the first lap.
    back_to
        The stage that follows the last.

    Returns
    -------
    Graph
        With the nodes 1 to `stages`. A `Model` on it needs a discount.

    Examples
    --------
    >>> import headrace as hr
    >>> hr.cycle(12)
    <Graph: 12 nodes in 12 stages, with a cycle>
    """
    require_count("stages", stages)
    check_limit("stages", int(stages), MAX_STAGES)
    _check_back_to(back_to, stages)
    return Graph({at: {at + 1 if at < stages else back_to: 1.0} for at in range(1, stages + 1)})


def markov_chain(
    transitions: Sequence[ArrayLike],
    values: Sequence[Sequence[Any]] | None = None,
    labels: Sequence[str] | None = None,
    back_to: int | None = None,
) -> Graph:
    """A graph with a node (stage, label) for each Markov state that a path can reach.

    Parameters
    ----------
    transitions
        The probabilities of the first stage's states, then for each later stage a matrix with a
        row per state of the stage before and a column per state of its own.
    values
        For each stage, what each of its states stands for, such as a price.
    labels
        Names for the states, which are otherwise numbered from 0.
    back_to
        Closes a cycle: the last matrix then leads from the last stage back to this one.

    Returns
    -------
    Graph
        In a `Model` on it, each node has its `markov_state` and `value`.

    Examples
    --------
    >>> import headrace as hr
    >>> hr.markov_chain([[1], [[0.3, 0.7]]], labels=["dry", "wet"]).names
    ('1:dry', '2:dry', '2:wet')
    """
    what = "a list of the first stage's probabilities and the later stages' matrices"
    require_type("transitions", transitions, (list, tuple, np.ndarray), what)
    stages = len(transitions) - (back_to is not None)
    require(stages > 0, f"transitions must be {what}")
    check_limit("stages", stages, MAX_STAGES)
    # A matrix has a row for each node of the stage before, which shows before it is copied.
    last = np.atleast_2d(finite_array(f"transitions[{len(transitions) - 1}]", transitions[-1]))
    count = sum(map(length_hint, transitions[1:])) + last.shape[1] * (back_to is None)
    check_limit("nodes", count, MAX_NODES)
    matrices = _checked(transitions)
    sizes = [matrix.shape[1] for matrix in matrices[:stages]]
    if back_to is not None:
        _check_back_to(back_to, stages)
        require(
            matrices[-1].shape[1] == sizes[back_to - 1],
            f"the last matrix has {matrices[-1].shape[1]} columns, but it leads back to stage "
            f"{back_to}, which has {sizes[back_to - 1]} states",
        )
    names = list(range(max(sizes))) if labels is None else list(labels)
    require(
        len(set(names)) == len(names) >= max(sizes),
        f"labels must be {max(sizes)} different names, not {names}",
    )
    require(
        values is None or [len(row) if hasattr(row, "__len__") else 0 for row in values] == sizes,
        f"values must have a list for each stage, with an entry per state: {sizes[:12]} of them",
    )
    layers = [
        [
            Node((at + 1, names[state]), at, state, None if values is None else values[at][state])
            for state in range(size)
        ]
        for at, size in enumerate(sizes)
    ]
    targets = [*layers, layers[back_to - 1]] if back_to else layers
    rows = [
        {layer[to].key: float(row[to]) for to in np.flatnonzero(row).tolist()}
        for matrix, layer in zip(matrices, targets, strict=True)
        for row in matrix
    ]
    nodes = [node for layer in layers for node in layer]
    edges = {node.key: rows[at] if at < len(rows) else {} for at, node in enumerate(nodes, 1)}
    return Graph(edges, rows[0], details=nodes)


def fit_markov_chain(
    paths: ArrayLike, states: int | Sequence[int], back_to: int | None = None
) -> Graph:
    """A Markov chain that follows sample paths.

    Each stage's values fall into clusters by k-means. A node's value is its cluster's mean, and
    the probabilities are the paths' frequencies, so each stage keeps its mean.

    Parameters
    ----------
    paths
        Of the shape (stages, paths) or (stages, paths, values).
    states
        The most clusters that a stage may have: one number, or one per stage.
    back_to
        Closes a cycle. `paths` then has one more stage, which is this stage of the next lap.
        Its values go to this stage's nearest nodes.

    Returns
    -------
    Graph
        As `markov_chain` gives.

    Notes
    -----
    To close a year of months, give 13 values from January to January. A policy's bound is that of
    the chain, not of the process that it was fitted to.

    Examples
    --------
    >>> import headrace as hr
    >>> graph = hr.fit_markov_chain([[10, 12, 20, 22], [10, 20, 20, 10]], states=2)
    >>> [float(node.value) for node in graph.nodes]
    [11.0, 21.0, 10.0, 20.0]
    """
    samples = _paths(paths)
    stages = len(samples) - (back_to is not None)
    check_limit("stages", stages, MAX_STAGES)
    counts: list[Any] = np.ravel(states).tolist() * (1 if np.ndim(states) else stages)
    require(len(counts) == stages, f"states has {len(counts)} numbers, not {stages}")
    if back_to is not None:
        _check_back_to(back_to, stages)
    for at, count in enumerate(counts):
        require_count("states", count)
        counts[at] = min(count, len(np.unique(samples[at], axis=0)))
    check_limit("nodes", sum(counts), MAX_NODES)
    size = 8 * sum(before * after for before, after in pairwise(counts))
    check_limit("bytes of transitions", size, MAX_ARRAY_BYTES)
    members, values = [np.zeros(samples.shape[1], int)], []
    for stage, count in zip(samples, counts, strict=False):
        members.append(own := clusters(stage.reshape(len(stage), -1), count))
        values.append([stage[own == at].mean(axis=0) for at in range(own.max() + 1)])
    sizes, spreads = [1, *map(len, values)], list(map(_spread, samples))
    if back_to is not None:
        members.append(_nearest(values[back_to - 1], spreads[back_to - 1], samples[-1]))
        sizes.append(sizes[back_to])
    transitions = [np.zeros(shape) for shape in pairwise(sizes)]
    for moves, pairs in zip(transitions, pairwise(members), strict=True):
        np.add.at(moves, pairs, 1)
        moves /= moves.sum(axis=1, keepdims=True)
    graph = markov_chain(transitions, values, back_to=back_to)
    graph.nodes = tuple(node._replace(spread=spreads[node.depth]) for node in graph.nodes)
    return graph


def nearest_nodes(graph: Graph, paths: ArrayLike) -> list[list[Hashable]]:
    """The nodes of a Markov chain whose values are nearest to those of some paths.

    For a fitted chain, each of several values counts in its sample's standard deviations.

    Parameters
    ----------
    graph
        From `fit_markov_chain`, or from `markov_chain` with `values`.
    paths
        Of the shape (stages, paths) or (stages, paths, values). They may go round a cycle.

    Returns
    -------
    list of list
        For each stage the node of each path, as `GivenPaths` takes them.

    Examples
    --------
    >>> import headrace as hr
    >>> graph = hr.fit_markov_chain([[10, 11, 20, 21], [10, 11, 20, 21]], states=2)
    >>> hr.nearest_nodes(graph, [[9], [25]])
    [[(1, 0)], [(2, 1)]]
    """
    require_type("graph", graph, Graph, "a Graph, such as fit_markov_chain gives")
    require(graph.markov_states, "the graph's nodes have no values to be near to")
    found, node = list[list[Hashable]](), ROOT
    for stage in _paths(paths):
        require(graph.successors[node], f"the paths go on after the graph's {len(found)} stages")
        nodes = nearest_states(graph, graph.next_depth(node), stage).tolist()
        found.append([graph.nodes[at].key for at in nodes])
        node = nodes[0]
    return found


def nearest_states(graph: Graph, depth: int, points: Floats) -> Integers:
    """The index of the nearest node of one stage, for each of `points`."""
    nodes = graph.markov_states[depth]
    centres = finite_array("the nodes' values", [graph.nodes[at].value for at in nodes])
    require(
        points[0].size == centres[0].size,
        f"a path has {points[0].size} value(s) per stage, but a node has {centres[0].size}",
    )
    return np.array(nodes)[_nearest(centres, graph.nodes[nodes[0]].spread, points)]


def _nearest(centres: ArrayLike, spread: float | Floats, points: Floats) -> Integers:
    from scipy.cluster.vq import vq  # slow to import

    width = points[0].size
    return vq(points.reshape(-1, width) / spread, np.reshape(centres, (-1, width)) / spread)[0]


def _paths(paths: ArrayLike) -> Floats:
    samples = finite_array("paths", paths)
    require(
        samples.ndim in (2, 3) and samples.size,
        f"paths needs the shape (stages, paths) or (stages, paths, values), not {samples.shape}",
    )
    return samples


def _spread(points: Floats) -> Floats:
    """A value that never varies tells no clusters apart."""
    return np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), np.inf)


def clusters(points: Floats, count: int) -> Integers:
    """Each point's cluster, numbered along the main axis. Nothing here is random."""
    from scipy.cluster.vq import kmeans2  # slow to import

    points = (points - points.mean(axis=0)) / _spread(points)
    distinct = np.unique(points, axis=0)
    axis = np.linalg.svd(points, full_matrices=False).Vh[0]
    axis *= np.sign(axis[np.abs(axis).argmax()])
    slices = np.array_split(distinct[np.argsort(distinct @ axis)], min(count, len(distinct)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        start = np.array([part.mean(axis=0) for part in slices])
        centres, members = kmeans2(points, start, LLOYD_ROUNDS, minit="matrix")
    ranks = np.argsort(np.argsort(centres @ axis, kind="stable"))
    return np.unique(ranks[members], return_inverse=True)[1]


def _checked(transitions: Sequence[ArrayLike]) -> list[Floats]:
    matrices: list[Floats] = []
    edges = 0
    for at, given in enumerate(transitions):
        matrix = np.atleast_2d(finite_array(f"transitions[{at}]", given))
        check_limit("edges", edges := edges + int(np.count_nonzero(matrix)), MAX_EDGES)
        height = matrices[-1].shape[1] if at else 1
        wanted = f"a row for each of stage {at}'s {height} state(s)" if at else "a single row"
        require(
            matrix.ndim == 2 and len(matrix) == height,
            f"transitions[{at}] has the shape {matrix.shape}, but it needs {wanted}",
        )
        require((matrix >= 0).all(), f"transitions[{at}] has a negative probability")
        sums = matrix.sum(axis=1)
        row = int(np.abs(sums - 1).argmax())
        require(
            abs(sums[row] - 1) <= ROUNDED,
            f"row {row} of transitions[{at}] sums to {sums[row]:.10g}, not 1; a discount is given "
            "to the Model",
        )
        matrices.append(matrix / sums[:, None])
    return matrices


def _check_back_to(back_to: int, stages: int) -> None:
    require_count("back_to", back_to)
    require(back_to <= stages, f"back_to is {back_to}, but the last stage is {stages}")
