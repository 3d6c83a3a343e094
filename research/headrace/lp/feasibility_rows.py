"""Feasibility cuts ``0 ≥ g + G x + D b`` as ordinary rows of their stage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.model.problem import Problem
from headrace.model.stage import AT_MOST, Outputs, Stage

ROW_NAME = "feasibility_cut"


def with_feasibility_cuts(problem: Problem, cuts: Sequence[Floats]) -> Problem:
    """`problem` with each stage's rows [g, G, D] of `cuts` after its own constraints."""
    if not any(len(rows) for rows in cuts):
        return problem
    return replace(problem, stages=tuple(map(restricted, problem.stages, cuts)))


def restricted(stage: Stage, cuts: Floats) -> Stage:
    before = sum(name.startswith(f"{ROW_NAME}[") for name in stage.row_names)
    names = tuple(f"{ROW_NAME}[{before + at + 1}]" for at in range(len(cuts)))
    return with_cut_rows(stage, cuts, AT_MOST, names)


def with_cut_rows(stage: Stage, cuts: Floats, sense: int, names: tuple[str, ...]) -> Stage:
    """`stage` with a row ``g + G x + D b (sense) 0`` for each of `cuts`."""
    if not (count := len(cuts)):
        return stage
    first = 1 + len(stage.states)
    row, state = np.nonzero(cuts[:, 1:first])
    entries = cuts[row, 1 + state], (row, stage.states[state])
    rows = sparse.csr_array(entries, shape=(count, len(stage.cost)))
    random = np.zeros((count, stage.random_matrix.shape[1]))
    random[:, : cuts.shape[1] - first] = -cuts[:, first:]
    return replace(
        stage,
        matrix=sparse.vstack([stage.matrix, rows], format="csr"),
        sense=np.append(stage.sense, np.full(count, sense)),
        rhs=np.append(stage.rhs, 0.0 - cuts[:, 0]),
        state_matrix=np.pad(stage.state_matrix, ((0, count), (0, 0))),
        random_matrix=np.vstack([stage.random_matrix, random]),
        row_names=stage.row_names + names,
        outputs=stage.outputs and _past_new_duals(stage, stage.outputs, count),
    )


def _past_new_duals(stage: Stage, outputs: Outputs, count: int) -> Outputs:
    """The same outputs of a vector that has `count` more duals."""
    weights = outputs.weights
    split = weights.shape[1] - stage.state_matrix.shape[1] - 1
    parts = [weights[:, :split], sparse.csr_array((weights.shape[0], count)), weights[:, split:]]
    return Outputs(outputs.names, sparse.hstack(parts, format="csr"))
