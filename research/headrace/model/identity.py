"""Whether stored cuts were made for this problem: the one test that files and warm starts use.

Each node gets a signature of all that may follow it. Numbers enter it by *marks*: sums of their
logarithms with fixed, scrambled weights. So every number counts to about ten digits, however large
its neighbours are. A mark that is within rounding of a known one is taken to be that one, as fitted
numbers differ between machines in their last digits.

Files hold marks and signatures, so a change here needs new formats.

A number below both 1e-11 and 1e-13 of its array's largest counts as 0. Continuous noise is compared
at 1,024 points, half of which lie in the tails down to a probability of 1e-7, or at 256 if it has
over 32 coordinates. A model's discrete distributions and histograms also count by all their
numbers. A built-in risk measure counts by its parameters in each stage. Any other counts by its
class, its `repr` or attributes, and its weights for test costs whose probabilities go down to 1e-9.
"""

import hashlib
from bisect import bisect, insort
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.model.distributions import jump_parameters
from headrace.model.graph import ROOT
from headrace.model.problem import Problem, Stage
from headrace.model.process import ContinuousNoise, FiniteNoise, Step
from headrace.model.state_domain import incoming_domain

TOLERANCE = 1e-11  # of a mark, per square root of its count of numbers
# What rounding leaves of a 0: a number below this share of its array's largest and this size.
DUST_SHARE, DUST_SIZE = 1e-13, 1e-11
# Continuous noise is compared at so many quantiles, half of which lie in tails down to this mass.
PROBES, PROBES_OF_WIDE_NOISE, DEEPEST_TAIL = 1024, 256, 1e-7

# For a stage's number, the words and the numbers that tell its risk measure from any other.
Weighing = Callable[[int], tuple[str, Sequence[Any]]]


class Identity(NamedTuple):
    """A signature for each node, and last one for the whole problem with its start.

    `marks` is None in files of the formats that `earlier_identity` describes.
    """

    futures: list[str]
    marks: list[float] | None

    def at(self, nodes: Iterable[int]) -> "Identity":
        """That of some of the nodes, which no longer are the whole."""
        return Identity([*(self.futures[node] for node in nodes), ""], self.marks)


def identify(
    problem: Problem, weighing: Weighing | None = None, known: Sequence[float] = ()
) -> Identity:
    """To compare with a stored identity, give its marks as `known`."""
    graph, marks = problem.graph, _Marks(known)
    end = _digest(problem.maximise, marks.of(problem.terminal or ()))
    lps = {id(stage): stage for stage in problem.stages}
    lp_marks = {key: marks.of(_lp_numbers(stage)) for key, stage in lps.items()}
    entries = [
        _digest(
            lp_marks[id(stage)],
            marks.of(_step_numbers(step)),
            # The cuts that a MIP gives may hold only for the states that could come in.
            stage.is_mip and marks.of(incoming_domain(problem, node)),
        )
        for node, (stage, step) in enumerate(zip(problem.stages, problem.process, strict=True))
    ]

    @cache
    def risk_of(stage: int) -> str:
        words, numbers = weighing(stage) if weighing else ("", ())
        return words and _digest(words, marks.of(numbers))

    def after(node: int, futures: Sequence[str]) -> str:
        if not (successors := graph.successors[node]):
            return end
        arcs = sorted(
            (entries[to], futures[to], f"{share:.10e}")
            for to, share in zip(successors, graph.probabilities[node].tolist(), strict=True)
        )
        is_random = len(arcs) > 1 or problem.process[successors[0]].noise.dimension > 0
        return _digest(arcs, is_random and risk_of(problem.first_stage + graph.next_depth(node)))

    # A future cannot be named after itself. So the nodes in and after cycles go by their names,
    # and each takes in all of them.
    endless: set[int] = set()
    for node, before in enumerate(graph.predecessors):
        if graph.cycles[node] or not endless.isdisjoint(before):
            endless.add(node)
    common = _digest(sorted((graph.names[node], after(node, graph.names)) for node in endless))
    futures = [_digest(common, name) for name in graph.names]
    for node in reversed(range(len(graph))):
        if node not in endless:
            futures[node] = after(node, futures)
    whole = _digest(after(ROOT, futures), marks.of([problem.start, problem.future_floor]))
    return Identity([*futures, whole], sorted(marks.used))


class _Marks:
    def __init__(self, known: Sequence[float]) -> None:
        self._known = sorted(known)
        self.used: set[float] = set()

    def of(self, arrays: Iterable[Any]) -> str:
        """The shapes of the arrays, any of which may be None, and their mark."""
        arrays = list(arrays)
        mark, count = _sum_of_logarithms([array for array in arrays if array is not None])
        place, tolerance = bisect(self._known, mark), TOLERANCE * count**0.5
        beside = self._known[max(place - 1, 0) : place + 1]
        nearest = min(beside, key=lambda known: abs(known - mark), default=np.inf)
        if abs(nearest - mark) <= tolerance:
            mark = nearest
        else:
            insort(self._known, mark)
        self.used.add(mark)
        return f"{[None if array is None else np.shape(array) for array in arrays]} {mark.hex()}"


def _sum_of_logarithms(arrays: list[Any]) -> tuple[float, int]:
    """The mark, and how many numbers it holds."""
    if not arrays:
        return 0.0, 0
    parts = [_entries(array) for array in arrays]
    owners = np.repeat(np.arange(len(parts)), [len(places) for places, _ in parts])
    places, values = (np.concatenate(kind) for kind in zip(*parts, strict=True))
    sizes, largest = np.abs(np.nan_to_num(values, nan=1e307)), np.zeros(len(parts))
    np.maximum.at(largest, owners, np.where(np.isfinite(values), sizes, 0.0))
    kept = sizes > np.minimum(DUST_SHARE * largest, DUST_SIZE)[owners]
    # The offset keeps every logarithm away from 0, which stands for no entry.
    logarithms = np.copysign(np.log(sizes[kept]) + 750, values[kept])
    weights = 1 + _scrambled(places[kept] * len(parts) + owners[kept])
    signs = np.where(weights * 1024 % 1 < 0.5, -1, 1)  # so that the sum stays small, and exact
    return float((signs * weights * logarithms).sum()), len(logarithms)


def _entries(array: Any) -> tuple[Integers, Floats]:
    if isinstance(array, sparse.sparray):
        rows = sparse.csr_array(array, copy=True)
        rows.sum_duplicates()
        firsts = np.arange(rows.shape[0]) * rows.shape[1]
        return firsts.repeat(np.diff(rows.indptr)) + rows.indices, rows.data
    values = np.asarray(array, dtype=float).ravel()
    places = values.nonzero()[0]
    return places, values[places]


def _scrambled(keys: Integers) -> Floats:
    """Numbers in [0, 1) that look random, and that no version of NumPy can change."""
    bits = keys.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    return (bits >> np.uint64(11)) / 2.0**53


def _lp_numbers(stage: Stage) -> list[Any]:
    numbers: list[Any] = [stage.cost, stage.lower, stage.upper, stage.matrix, stage.sense]
    numbers += [stage.rhs, stage.state_matrix, stage.random_matrix, stage.states]
    numbers += [stage.discount, stage.constant, np.sort(stage.integers)]
    for entries in (stage.random_cost, stage.random_coefficients, stage.random_state_coefficients):
        numbers += entries or [None]
    return numbers


def _step_numbers(step: Step) -> list[Any]:
    outcomes = _listed if isinstance(step.noise, FiniteNoise) else _probed
    return [step.intercept, step.transition, *outcomes(step.noise)]  # type: ignore[arg-type]


def _listed(noise: FiniteNoise) -> list[Floats | None]:
    """In an order of their own, as the given one does not matter."""
    keys = np.column_stack([noise.probabilities, *(p for p in noise.shocks if p is not None)])
    order = np.lexsort(keys.T)
    return [noise.probabilities[order], *noise.shocks.take(order)]


def _probed(noise: ContinuousNoise) -> list[Floats | None]:
    """A draw near 0 has few sure digits, so each counts by its size against the typical one."""
    numbers: list[Floats | None] = []
    for part in noise.draw(_quantiles(noise.dimension).copy()):
        if part is None:
            numbers += [None, None]
        else:
            typical = np.median(np.abs(part), axis=0)
            numbers += [typical, np.exp(np.arcsinh(part / np.where(typical > 0, typical, 1.0)))]
    return numbers + jump_parameters(noise)


@lru_cache(maxsize=8)
def _quantiles(dimension: int) -> Floats:
    """Points of the cube. Each coordinate has the same values, in an order of its own."""
    count = PROBES if dimension <= 32 else PROBES_OF_WIDE_NOISE
    tail = np.geomspace(DEEPEST_TAIL, 0.06, count // 4).round(12) * 2**0.1
    values = np.concatenate([tail, (np.arange(count // 2) + 0.5**0.5) / (count // 2), 1 - tail])
    keys = _scrambled(np.arange(count * dimension)).reshape(count, dimension)
    return values[keys.argsort(axis=0)]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
