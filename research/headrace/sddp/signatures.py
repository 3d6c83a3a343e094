"""Signatures that are equal only where what follows a stage is the same problem.

Stored policies hold them. After a change here, stored cuts are no longer recognised.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.model.fingerprint import stage_numbers
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.process import probe_shocks
from headrace.model.state_domain import incoming_domain
from headrace.sddp.strategies.risk import Expectation, RiskMeasure

# Numbers count as equal to 40 bits, or 12 digits, which is finer than any LP is solved.
_DROPPED_BITS = np.uint64(12)


def future_signatures(problem: Problem, risk: RiskMeasure | None = None) -> list[str]:
    """For each node, a signature of all that may follow, its noise and how it is weighed."""
    return _futures(problem, risk or Expectation())[:-1]


def whole_signature(tree: Problem, risk: RiskMeasure) -> str:
    """A signature of all that the optimum of `tree` and its floors depend on."""
    return _digest([_futures(tree, risk)[ROOT], tree.start, tree.future_floor])


def _futures(problem: Problem, risk: RiskMeasure) -> list[str]:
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


def _entry(problem: Problem, risk: RiskMeasure, node: int, future: str) -> str:
    """The signature of a node together with its future."""
    noise = probe_shocks(problem.process[node].noise)
    parts = [part for part in noise.shocks if part is not None]
    # The order of the outcomes does not matter.
    outcomes = np.column_stack([*parts, noise.probabilities])
    outcomes = outcomes[np.lexsort(_rounded(outcomes).T)]
    widths = str([None if part is None else part.shape[1] for part in noise.shocks])
    weighing = _risk_marks(risk, np.sort(noise.probabilities), problem.stage_number(node))
    numbers = stage_numbers(problem, node, noise=(outcomes, widths, *weighing))
    # The cuts that a MIP gives may hold only for the states that could come in.
    domain = incoming_domain(problem, node) if problem.stages[node].is_mip else ()
    return _digest([future, *numbers, *domain])


def _risk_marks(risk: RiskMeasure, probabilities: Floats, stage: int) -> Iterator[object]:
    """What tells one stage's measure from another: its kind, and its weights for some costs."""
    if risk.is_neutral or len(probabilities) == 1:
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
