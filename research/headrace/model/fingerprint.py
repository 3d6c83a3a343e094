"""A short signature that tells whether stored cuts belong to a problem."""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from headrace.model.problem import Problem
from headrace.model.process import probe_shocks

# Fitted coefficients differ between machines in their last digits, which must not matter.
SIGNIFICANT_BITS = 20


def fingerprint(problem: Problem) -> str:
    """Stored policies hold this value, so a change to it needs a new policy format."""
    digest = hashlib.sha256()
    for numbers in _numbers(problem):
        digest.update(_rounded(numbers))
    return digest.hexdigest()[:32]


def _numbers(problem: Problem) -> Iterator[object]:
    yield from (problem.initial_state, problem.maximise, *(problem.terminal or ()))
    for index, step in enumerate(problem.process):
        noise = probe_shocks(step.noise)
        yield from stage_numbers(problem, index, (noise.probabilities, *noise.shocks))
    if not problem.graph.is_chain:
        yield from (problem.graph.matrix, problem.initial_past)


def stage_numbers(problem: Problem, index: int, noise: Iterable[object]) -> Iterator[object]:
    """All that defines a stage, with `noise` standing for its noise."""
    stage, step = problem.stages[index], problem.process[index]
    yield from (stage.cost, stage.lower, stage.upper, stage.matrix, stage.sense, stage.rhs)
    yield from (stage.state_matrix, stage.random_matrix, stage.states)
    yield from (stage.discount, stage.constant, step.intercept, step.transition)
    yield from noise
    for entries in (stage.random_cost, stage.random_coefficients, stage.random_state_coefficients):
        yield from entries or (None,)
    if stage.is_mip:
        yield np.isin(np.arange(len(stage.cost)), stage.integers)


def _rounded(numbers: object) -> bytes:
    """The places and leading bits of the entries that are not negligible."""
    if numbers is None:
        return b"none"
    if isinstance(numbers, sparse.sparray):
        entries = numbers.tocoo()
        entries.sum_duplicates()
        places, values = entries.row.astype(np.int64) * entries.shape[1] + entries.col, entries.data
    else:
        values = np.asarray(numbers, dtype=float).ravel()
        places = np.arange(len(values))
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    kept = np.abs(values) > 1e-13 * largest
    fractions, exponents = np.frexp(values[kept])
    rounded = np.ldexp(np.round(fractions * 2**SIGNIFICANT_BITS), exponents - SIGNIFICANT_BITS)
    return places[kept].astype("<i8").tobytes() + rounded.astype("<f8").tobytes() + b";"
