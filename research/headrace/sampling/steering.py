"""Paths that are made to pass through given nodes, arcs or outcomes."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from headrace.base.arrays import Floats, Integers
from headrace.model.cycles import discounted_visits
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.sampling.points import open_cube
from headrace.sampling.rare_events import ANY
from headrace.sampling.routes import Routes, by_node, choice_coordinates, coordinates, through_graph
from headrace.sampling.streams import Stream


class Steering:
    """For the graph and the probabilities of `problem`. Events are those of `rare_events`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def masses(self, kind: Integers) -> Floats:
        """The discounted number of times that a path meets each of some events of one kind."""
        nodes, before, outcomes = kind.T
        if before[0] != ANY:
            return self._arrivals[nodes, before]
        masses = self._arrivals.sum(axis=1)[nodes]
        for node, at in by_node(nodes) if outcomes[0] != ANY else ():
            masses[at] *= self._problem.outcomes(node).probabilities[outcomes[at]]
        return masses

    def routes(
        self, problem: Problem, events: Integers, streams: Sequence[Stream], least_weight: float
    ) -> Routes:
        """A path through each event, which goes on freely after it. `problem` gives its values."""
        rngs, goals = [stream.generator() for stream in streams], events.tolist()
        ways = [self._way_to(goal, rng) for goal, rng in zip(goals, rngs, strict=True)]
        graph, width, first = problem.graph, coordinates(problem), choice_coordinates(problem.graph)

        def uniforms(step: int) -> Floats:
            points = open_cube(np.array([rng.random(width) for rng in rngs]))
            for point, way, (_, _, outcome) in zip(points, ways, goals, strict=True):
                if step >= len(way):
                    continue
                before, node = way[step]
                point[:first] = 0.0  # no cycle ends on the way
                if len(successors := graph.successors[before]) > 1:
                    point[0] = _middle(graph.probabilities[before], successors.index(node))
                if step == len(way) - 1 and outcome != ANY:
                    point[first] = _middle(problem.outcomes(node).probabilities, outcome)
            return points

        return through_graph(problem, len(goals), uniforms, least_weight, None)

    @cached_property
    def _arrivals(self) -> scipy.sparse.csr_array:
        """The discounted number of a path's moves into each node (row) from each (column)."""
        graph, discounts = self._problem.graph, self._problem.discounts
        leaving = np.append(discounted_visits(graph, discounts) * discounts, 1.0)
        return (scipy.sparse.diags_array(leaving) @ graph.matrix).T.tocsr()

    def _way_to(self, event: list[int], rng: np.random.Generator) -> list[tuple[int, int]]:
        """The arcs from the root, drawn backwards by their discounted probability."""
        arrivals, nodes = self._arrivals, [node for node in event[:2] if node != ANY]
        while nodes[-1] != ROOT:
            first, last = arrivals.indptr[nodes[-1] : nodes[-1] + 2]
            totals = arrivals.data[first:last].cumsum()
            before = arrivals.indices[first + totals[:-1].searchsorted(rng.random() * totals[-1])]
            nodes.append(int(before) if before < len(self._problem.graph) else ROOT)
        return list(pairwise(reversed(nodes)))


def _middle(probabilities: Floats, index: int) -> float:
    """A uniform number that draws this one."""
    return float(probabilities[:index].sum() + probabilities[index] / 2)
