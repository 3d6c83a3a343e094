"""The outcomes after a node as a risk measure sees them. They never depend on the state."""

from collections.abc import Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.model.problem import Problem


def seen_outcomes(tree: Problem, nodes: Sequence[int]) -> list[Floats]:
    """For each of `nodes`, a row per outcome, with the same columns in all."""
    parts = [_random_values(tree, node) for node in nodes]
    names = dict.fromkeys(name for part in parts for name in part)
    blocks = []
    for node, part in zip(nodes, parts, strict=True):
        block = np.zeros((len(tree.outcomes(node).probabilities), len(names)))
        for column, name in zip(block.T, names, strict=True):
            column[:] = part.get(name, 0.0)
        blocks.append(block)
    values = _node_values(tree, nodes).repeat([len(block) for block in blocks], axis=0)
    table = np.vstack(blocks)
    undeclared = [value for value in values.T if not (value == table.T).all(axis=1).any()]
    ends = np.cumsum([len(block) for block in blocks])
    return np.split(np.column_stack([table, *undeclared]), ends[:-1])


def _random_values(tree: Problem, node: int) -> dict[str, Floats]:
    """Without lags and the part from the past. Where noise multiplies that part, its factor."""
    step, shocks = tree.process[node], tree.outcomes(node).shocks
    values = shocks.apply(step.intercept[None])
    if step.transition is not None and shocks.scale is not None:
        has_past = (abs(step.transition).sum(axis=1) > 0)[: shocks.scale.shape[1]]
        scaled = np.flatnonzero(has_past & (shocks.scale != 1).any(axis=0))
        values[:, scaled] = shocks.scale[:, scaled]
    return dict(zip(step.names[: len(step.names) - (step.lags or 0)], values.T, strict=False))


def _node_values(tree: Problem, nodes: Sequence[int]) -> Floats:
    """A row for each node, with no columns unless all stand for equally many numbers."""
    try:
        values = np.array([np.ravel(tree.graph.nodes[node].value) for node in nodes])
    except ValueError:
        return np.empty((len(nodes), 0))
    return values if values.dtype.kind in "biuf" else np.empty((len(nodes), 0))
