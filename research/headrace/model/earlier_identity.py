"""How policies up to format 3 and checkpoints up to format 2 told their problem.

This serves to open such files, and so must never change. `identity` has today's test.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.process import probe_shocks
from headrace.model.state_domain import incoming_domain

# Numbers count as equal to 40 bits, or 12 digits, which is finer than any LP is solved.
_DROPPED_BITS = np.uint64(12)
SIGNIFICANT_BITS = 20  # in a fingerprint


def fingerprint(problem: Problem) -> str:
    """Also a run's short label for its data, the tag `data_hash`."""
    digest = hashlib.sha256()
    for numbers in _numbers(problem):
        digest.update(_leading_bits(numbers))
    return digest.hexdigest()[:32]


def _numbers(problem: Problem) -> Iterator[object]:
    yield from (problem.initial_state, problem.maximise, *(problem.terminal or ()))
    for index, step in enumerate(problem.process):
        noise = probe_shocks(step.noise)
        yield from _stage_numbers(problem, index, (noise.probabilities, *noise.shocks))
    if not problem.graph.is_chain:
        yield from (problem.graph.matrix, problem.initial_past)


def _stage_numbers(problem: Problem, index: int, noise: Iterable[object]) -> Iterator[object]:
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


def _leading_bits(numbers: object) -> bytes:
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


def is_blind(problem: Problem) -> bool:
    """Whether a huge number hides one of a stage's others from the fingerprint."""
    arrays = (a for s in problem.stages for a in (s.cost, s.lower, s.upper, s.rhs, s.matrix.data))
    sizes = (np.abs(array[np.isfinite(array)]) for array in arrays)
    return any(((size > 1e-9) & (size <= 1e-13 * size.max(initial=0.0))).any() for size in sizes)


def risk_weights(tree: Problem, risk: Any) -> Floats:
    costs, even = np.arange(200.0), np.full(200, 1 / 200)
    stages = range(tree.first_stage, tree.first_stage + tree.length)
    return np.array([risk.weights(costs, even, stage)[[0, -1]] for stage in stages])


def can_tell(risk: Any) -> bool:
    """Whether the weights in these signatures tell `risk` from every other measure."""
    name = type(risk).__name__ if type(risk).__module__.startswith("headrace.") else None
    if name == "MeanAVaR" and not risk.is_neutral:
        return bool(np.min(risk.alpha) >= 0.01 and np.max(risk.alpha) <= 0.99)
    return risk is None or risk.is_neutral or name == "MeanSemideviation"


def future_signatures(problem: Problem, risk: Any = None) -> list[str]:
    """For each node, a signature of all that may follow; by default under the expectation."""
    return _futures(problem, risk)[:-1]


def whole_signature(tree: Problem, risk: Any) -> str:
    """A signature of all that the optimum of `tree` and its floors depend on."""
    return _digest([_futures(tree, risk)[ROOT], tree.start, tree.future_floor])


def _futures(problem: Problem, risk: Any) -> list[str]:
    """By node, and last for the root."""
    graph, end = problem.graph, _digest([problem.maximise, *(problem.terminal or ())])
    futures, entries = [end] * (len(graph) + 1), [""] * len(graph)

    def after(node: int) -> str:
        successors, shares = graph.successors[node], graph.probabilities[node]
        if len(successors) < 2:
            return entries[successors[0]] if successors else end
        marks = _risk_marks(risk, shares, problem.first_stage + graph.next_depth(node))
        return _digest([*(entries[at] for at in successors), shares, *marks])

    if graph.is_cyclic:
        # A future cannot be named after itself, so each takes in all nodes that follow any node.
        entries = [_entry(problem, risk, node, str(node)) for node in range(len(graph))]
        common = _digest(map(after, range(len(graph))))
        return [_digest([common, after(node)]) for node in [*range(len(graph)), ROOT]]
    for node in reversed(range(len(graph))):
        futures[node] = after(node)
        entries[node] = _entry(problem, risk, node, futures[node])
    futures[ROOT] = after(ROOT)
    return futures


def _entry(problem: Problem, risk: Any, node: int, future: str) -> str:
    """The signature of a node together with its future."""
    noise = probe_shocks(problem.process[node].noise)
    parts = [part for part in noise.shocks if part is not None]
    # The order of the outcomes does not matter.
    outcomes = np.column_stack([*parts, noise.probabilities])
    outcomes = outcomes[np.lexsort(_rounded(outcomes).T)]
    widths = str([None if part is None else part.shape[1] for part in noise.shocks])
    weighing = _risk_marks(risk, np.sort(noise.probabilities), problem.stage_number(node))
    numbers = _stage_numbers(problem, node, noise=(outcomes, widths, *weighing))
    # The cuts that a MIP gives may hold only for the states that could come in.
    domain = incoming_domain(problem, node) if problem.stages[node].is_mip else ()
    return _digest([future, *numbers, *domain])


def _risk_marks(risk: Any, probabilities: Floats, stage: int) -> Iterator[object]:
    """What tells one stage's measure from another: its kind, and its weights for some costs."""
    if risk is None or risk.is_neutral or len(probabilities) == 1:
        return
    # Weights for a few costs reveal the parameters of the built-in measures, but not of any.
    is_built_in = type(risk).__module__.startswith("headrace.")
    yield type(risk).__name__ if is_built_in else repr(risk)
    places = np.arange(len(probabilities), dtype=float)
    for costs in (places**2, -places, np.modf(places * 2**0.5)[0]):
        yield risk.weights(costs, probabilities, stage)
    yield risk.weights(np.arange(101.0), np.full(101, 1 / 101), stage)


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if part is None or isinstance(part, str):
            digest.update(f"{part};".encode())
        elif isinstance(part, sparse.sparray):
            entries = sparse.csr_array(part, copy=True)
            entries.sum_duplicates()
            entries.eliminate_zeros()
            digest.update(
                _digest([part.shape, entries.indptr, entries.indices, entries.data]).encode()
            )
        else:
            digest.update(str(np.shape(part)).encode() + _rounded(part).tobytes())
    return digest.hexdigest()[:32]


def _rounded(numbers: object) -> np.ndarray:
    bits = (np.array(numbers, dtype=float, ndmin=1) + 0.0).view(np.uint64)  # -0 becomes 0
    return (bits + (np.uint64(1) << (_DROPPED_BITS - np.uint64(1)))) >> _DROPPED_BITS
