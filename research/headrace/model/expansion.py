"""State expansion: model (14) of de Queiroz and Morton (2013)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise, Shocks, Step
from headrace.model.stage import EQUAL, RandomEntries, Stage


def expand_state(tree: Problem) -> Problem:
    """The same finite problem with R = 0, where free variables y carry the realisations.

    The new states follow the old, so a cut [g, G, D] of either form is a cut of the other.
    """
    widths = [len(step.names) for step in tree.process]
    size = sum(24 * (len(stage.rhs) + q) * q for stage, q in zip(tree.stages, widths, strict=True))
    check_limit("bytes for the expanded state", size, MAX_ARRAY_BYTES)
    stages, steps, past = [], [], _first_lags(tree)
    for index, (stage, step) in enumerate(zip(tree.stages, tree.process, strict=True)):
        is_state, before = tree.cut_components(index) > 0, tree.graph.predecessors[index][0]
        received = len(past) if before == ROOT else tree.cut_components(before)
        if received and step.transition is None:  # they are handed on for another successor
            step = replace(step, transition=np.zeros((len(step.names), received)))
        if is_state or step.transition is not None:
            stage, step = _expand(stage, step, tree.outcomes(index), is_state)
        stages.append(stage)
        steps.append(step)
    values = np.append(tree.initial_past, np.zeros(len(past)))[: len(past)]
    return replace(
        tree,
        stages=tuple(stages),
        process=tuple(steps),
        initial_state=np.append(tree.initial_state, values),
        initial_state_names=tree.initial_state_names + past,
        initial_past=np.empty(0),
    )


def _first_lags(tree: Problem) -> tuple[str, ...]:
    """The names under which the first nodes of a graph receive the initial past."""
    graph = tree.graph
    for node in graph.inner:
        if graph.family_labels[node] == graph.family_labels[ROOT]:
            return tree.process[node].names[: tree.cut_components(node)]
    for step in (tree.process[node] for node in graph.successors[ROOT]):
        if step.transition is not None:
            own = step.names[: len(tree.initial_past)]
            return own + tuple(f"past[{at}]" for at in range(len(own), len(tree.initial_past)))
    return ()


def _expand(stage: Stage, step: Step, noise: FiniteNoise, is_state: bool) -> tuple[Stage, Step]:
    """Add the rows ``y = ε ∘ R y_prev + u``; the new realisation is u = ε ∘ μ + η, then ε."""
    (rows, columns), width = stage.matrix.shape, len(step.names)
    scale = noise.shocks.scale
    scale = np.empty((noise.shocks.draws, 0)) if scale is None else scale
    transition = sparse.csr_array((width, 0) if step.transition is None else step.transition)
    scaled, fixed = transition[: scale.shape[1]].tocoo(), transition.toarray()
    fixed[: scale.shape[1]] = 0.0

    old_states = stage.state_matrix.shape[1]
    row, column = scaled.row.astype(np.int64), scaled.col.astype(np.int64)
    lagged = RandomEntries(rows + row, old_states + column, width + row, scaled.data)
    if stage.random_state_coefficients is not None:
        parts = zip(stage.random_state_coefficients, lagged, strict=True)
        lagged = RandomEntries(*(np.concatenate(pair) for pair in parts))
    blocks = [
        [stage.matrix, -sparse.csr_array(stage.random_matrix)],
        [None, sparse.eye_array(width)],
    ]
    expanded = replace(
        stage,
        cost=_extend(stage.cost, 0.0, width),
        lower=_extend(stage.lower, -np.inf, width),
        upper=_extend(stage.upper, np.inf, width),
        matrix=sparse.block_array(blocks, format="csr"),
        sense=np.append(stage.sense, np.full(width, EQUAL)),
        rhs=_extend(stage.rhs, 0.0, width),
        state_matrix=sparse.block_diag([stage.state_matrix, fixed]).toarray(),
        random_matrix=np.eye(rows + width, width + scale.shape[1], -rows),
        states=np.append(stage.states, columns + np.arange(width if is_state else 0)),
        column_names=stage.column_names + step.names,
        row_names=stage.row_names + tuple(f"process[{name}]" for name in step.names),
        random_state_coefficients=lagged if len(lagged.row) else None,
        outputs=None,
    )
    names = [f"shift[{name}]" for name in step.names]
    names += [f"scale[{name}]" for name in step.names[: scale.shape[1]]]
    outcomes = np.hstack([noise.shocks.apply(step.intercept[None]), scale])
    independent = FiniteNoise(Shocks(shift=outcomes), noise.probabilities)
    return expanded, Step(tuple(names), np.zeros(len(names)), None, independent, lags=0)


def _extend(values: Floats, filler: float, count: int) -> Floats:
    return np.append(values, np.full(count, filler))
