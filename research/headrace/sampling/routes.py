"""A batch of paths through a problem's nodes, a leg at a time."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import count as steps
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.model.graph import ROOT, Graph
from headrace.model.problem import Problem

ALL = slice(None)


class Leg(NamedTuple):
    """The `paths` of a batch that are at `node` in their stage `step`, counted from 0.

    `weight` turns the node's cost into a present one.
    """

    step: int
    node: int
    paths: Integers | slice
    realisations: Floats
    weight: float | Floats


class Routes(NamedTuple):
    """The legs of a batch of `size` paths, in the order of their steps."""

    size: int
    legs: Iterator[Leg]


def along_chain(problem: Problem, size: int, realisations: Iterable[Floats]) -> Routes:
    def legs() -> Iterator[Leg]:
        weight = 1.0
        for node, values in enumerate(realisations):
            yield Leg(node, node, ALL, values, weight)
            weight *= problem.stages[node].discount

    return Routes(size, legs())


class _Layout:
    """What routes need of all nodes. It is kept, as a few paths meet only a few of them."""

    def __init__(self, problem: Problem) -> None:
        graph, process = problem.graph, problem.process
        self.first = choice_coordinates(graph)
        self.coordinates = self.first + max(step.noise.dimension for step in process)
        transitions = (step.transition for step in process if step.transition is not None)
        self.past = max((transition.shape[1] for transition in transitions), default=0)
        self.discounts = np.append(problem.discounts, 1.0)
        self.in_cycle = np.append(graph.cycles > 0, False)
        self.has_future = np.diff(graph.matrix.indptr) > 0
        self.choose = _chooser(graph)


_layouts: WeakKeyDictionary[Problem, _Layout] = WeakKeyDictionary()


def _layout(problem: Problem) -> _Layout:
    if problem not in _layouts:
        _layouts[problem] = _Layout(problem)
    return _layouts[problem]


def coordinates(problem: Problem) -> int:
    """The uniform numbers that a step through a graph takes."""
    return _layout(problem).coordinates


def through_graph(
    problem: Problem,
    size: int,
    uniforms: Callable[[int], Floats],
    least_weight: float,
    most_steps: int | None,
) -> Routes:
    """`uniforms` gives the `coordinates` of a step for all paths.

    In a cycle, a path whose weight would fall below `least_weight` keeps its weight instead, and
    goes on with the discount as its chance. So every path ends, and no cost is lost on average.
    """
    graph, layout = problem.graph, _layout(problem)
    first = layout.first

    def legs() -> Iterator[Leg]:
        paths, nodes, weights = np.arange(size), np.full(size, ROOT), np.ones(size)
        past = Past(problem, size)
        for step in steps() if most_steps is None else range(most_steps):
            goes_on = layout.has_future[nodes]
            if not np.count_nonzero(goes_on):
                return
            points, discount = uniforms(step).take(paths, 0), layout.discounts[nodes]
            if graph.is_cyclic:
                may_end = layout.in_cycle[nodes] & (weights * discount < least_weight)
                goes_on &= ~may_end | (points[:, first - 1] < discount)
                discount = np.where(may_end, 1.0, discount)
            weights = weights * discount
            if np.count_nonzero(goes_on) < len(paths):
                paths, points, weights, nodes = (
                    each[goes_on] for each in (paths, points, weights, nodes)
                )
            nodes = layout.choose(nodes, points)
            for node, at in by_node(nodes):
                process, own = problem.process[node], paths[at]
                noise = points.take(at, 0)[:, first : first + process.noise.dimension]
                values = process.sample(past.before(node, own), noise)
                past.keep(own, values)
                yield Leg(step, node, own, values, weights[at])

    return Routes(size, legs())


class Past:
    """Each path's latest realisation, if any node depends on it."""

    def __init__(self, problem: Problem, size: int) -> None:
        self._process = problem.process
        self._values = np.zeros((size, _layout(problem).past))
        self.keep(ALL, problem.initial_past[None])

    def before(self, node: int, paths: Integers | slice) -> Floats:
        transition = self._process[node].transition
        return self._values[paths, : 0 if transition is None else transition.shape[1]]

    def keep(self, paths: Integers | slice, values: Floats) -> None:
        if width := min(values.shape[1], self._values.shape[1]):
            self._values[paths, :width] = values[:, :width]


def by_node(nodes: Integers) -> Iterator[tuple[int, Integers]]:
    """Each node that occurs, in rising order, with its places."""
    order = nodes.argsort(kind="stable")
    rising, first = nodes[order].tolist(), 0
    while first < len(rising):
        end = bisect_right(rising, rising[first], first)
        yield rising[first], order[first:end]
        first = end


def choice_coordinates(graph: Graph) -> int:
    """A coordinate for the next node, if there is a choice, and then one for ending a cycle."""
    return (max(map(len, graph.successors)) > 1) + graph.is_cyclic


def _chooser(graph: Graph) -> Callable[[Integers, Floats], Integers]:
    """Draws a successor for each of some nodes, by the first coordinate of its point."""
    matrix, ends = graph.matrix, graph.matrix.indptr
    if np.diff(ends).max() == 1:
        return lambda nodes, _: matrix.indices[ends[:-1][nodes]]
    # The rows follow each other on one line, where each takes up a length of 1.
    thresholds = np.cumsum(matrix.data)
    starts, lasts = np.append(0.0, thresholds)[ends[:-1]], ends[1:].astype(int) - 1
    successors = matrix.indices.astype(int)

    def choose(nodes: Integers, points: Floats) -> Integers:
        edges = thresholds.searchsorted(starts[nodes] + points[:, 0], side="right")
        return successors[np.minimum(edges, lasts[nodes])]

    return choose
