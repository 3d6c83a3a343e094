"""The usual policy graphs: a Markov chain, given or fitted to sample paths, and a cycle."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_count, require_type
from headrace.base.limits import MAX_STAGES, check_limit
from headrace.model.distributions import finite_array
from headrace.model.graph import ROUNDED, Graph, Node

LLOYD_ROUNDS = 50


def cycle(stages: int, back_to: int = 1) -> Graph:
    """Stages 1 to `stages`, after which those from `back_to` on repeat for ever."""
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
    """
    what = "a list of the first stage's probabilities and the later stages' matrices"
    require_type("transitions", transitions, (list, tuple, np.ndarray), what)
    matrices = _checked(transitions)
    stages = len(matrices) - (back_to is not None)
    require(stages > 0, f"transitions must be {what}")
    check_limit("stages", stages, MAX_STAGES)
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
        [dict(zip((node.key for node in layer), row, strict=True)) for row in matrix.tolist()]
        for matrix, layer in zip(matrices, targets, strict=True)
    ]
    edges = {
        node.key: rows[node.depth + 1][node.markov_state] if node.depth + 1 < len(rows) else {}
        for layer in layers
        for node in layer
    }
    return Graph(edges, rows[0][0], details=(node for layer in layers for node in layer))


def fit_markov_chain(paths: ArrayLike, states: int | Sequence[int]) -> Graph:
    """A Markov chain that follows sample paths, shaped (stages, paths) or (stages, paths, values).

    Each stage's values fall into at most `states` clusters by k-means. A node's value is its
    cluster's mean, and the probabilities are the paths' frequencies, so each stage keeps its mean.
    """
    samples = finite_array("paths", paths)
    require(
        samples.ndim in (2, 3) and samples.size,
        f"paths needs the shape (stages, paths) or (stages, paths, values), not {samples.shape}",
    )
    counts: list[Any] = np.ravel(states).tolist() * (1 if np.ndim(states) else len(samples))
    require(len(counts) == len(samples), f"states has {len(counts)} numbers, not {len(samples)}")
    transitions, values, before = [], [], np.zeros(samples.shape[1], int)
    for stage, count in zip(samples, counts, strict=True):
        require_count("states", count)
        members = _clusters(stage.reshape(len(stage), -1), count)
        moves = np.zeros((before.max() + 1, members.max() + 1))
        np.add.at(moves, (before, members), 1)
        transitions.append(moves / moves.sum(axis=1, keepdims=True))
        values.append([stage[members == at].mean(axis=0) for at in range(members.max() + 1)])
        before = members
    return markov_chain(transitions, values)


def _clusters(points: Floats, count: int) -> Integers:
    """Each point's cluster, numbered along the main axis. Nothing here is random."""
    from scipy.cluster.vq import kmeans2  # slow to import

    spreads = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), np.inf)
    points = (points - points.mean(axis=0)) / spreads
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
    for at, given in enumerate(transitions):
        matrix = np.atleast_2d(finite_array(f"transitions[{at}]", given))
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
