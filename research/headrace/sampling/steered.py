"""Paths that are steered through what chance would seldom reach: rare nodes and rare outcomes."""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.sampling.routes import Routes, choice_coordinates, coordinates, through_graph
from headrace.sampling.streams import Stream

# A family of nodes is rare below this probability. A node within its family, or an outcome within
# its node, is rare below this share of what it would have if all were equally likely.
RARE_FAMILY, RARE_SHARE = 0.02, 0.05


class Destination(NamedTuple):
    node: int
    outcome: int | None = None


class Rarities:
    """What is rare in a tree and has a future, which is what training must make cuts after.

    Attributes
    ----------
    families
        The nodes of rare families, which get no cut at all unless a path goes there.
    others
        Rare nodes of other families, and rare outcomes. They lead to states of their own.
    """

    def __init__(self, tree: Problem) -> None:
        self._tree, graph = tree, tree.graph
        # The chance of each node on a path's first lap. ROOT's is last.
        self._chances = np.append(np.zeros(len(graph)), 1.0)
        for node in range(ROOT, len(graph)):
            successors = np.array(graph.successors[node], dtype=int)
            shares = graph.probabilities[node] * (successors > node)
            self._chances[successors] += self._chances[node] * shares
        labels = graph.family_labels[list(graph.inner)]
        chances = self._chances[list(graph.inner)]
        totals, sizes = np.bincount(labels, chances)[labels], np.bincount(labels)[labels]
        self.families: list[Destination] = []
        self.others: list[Destination] = []
        for node, chance, total, size in zip(graph.inner, chances, totals, sizes, strict=True):
            if total < RARE_FAMILY:
                self.families.append(Destination(node))
            elif chance < RARE_SHARE * total / size:
                self.others.append(Destination(node))
            shares = tree.outcomes(node).probabilities
            rare = np.flatnonzero((shares > 0) & (shares < RARE_SHARE / len(shares)))
            self.others += [Destination(node, outcome) for outcome in rare.tolist()]

    def due(self, iteration: int, paths: int) -> list[Destination]:
        """Those whose turn it is, in an iteration with so many ordinary paths."""
        due = []
        for kind, rate in (self.families, max(paths / 4, 1)), (self.others, paths / 16):
            first, end = math.ceil((iteration - 1) * rate), math.ceil(iteration * rate)
            due += [kind[at % len(kind)] for at in range(first, min(end, first + len(kind)))]
        return due

    def routes(self, destinations: list[Destination], stream: Stream) -> Routes:
        """A path through each destination: drawn given that it gets there, and freely after."""
        tree, rng = self._tree, stream.generator()
        graph, first = tree.graph, choice_coordinates(tree.graph)
        ways = [self._way_to(node, rng) for node, _ in destinations]

        @cache
        def uniforms(step: int) -> Floats:
            points = stream.child(step).generator().random((len(ways), coordinates(tree)))
            for point, way, (node, outcome) in zip(points, ways, destinations, strict=True):
                if step < len(way):
                    before, after = way[step]
                    point[:first] = 0.0  # no cycle ends on the way
                    if len(successors := graph.successors[before]) > 1:
                        point[0] = _middle(graph.probabilities[before], successors.index(after))
                    if after == node and outcome is not None:
                        point[first] = _middle(tree.outcomes(node).probabilities, outcome)
            return points

        return through_graph(tree, len(ways), uniforms, 1.0, None)

    def _way_to(self, node: int, rng: np.random.Generator) -> list[tuple[int, int]]:
        """The arcs from the root."""
        graph, nodes = self._tree.graph, [node]
        while (node := nodes[-1]) != ROOT:
            before = [at for at in graph.predecessors[node] if at < node]
            shares = [graph.probabilities[at][graph.successors[at].index(node)] for at in before]
            odds = self._chances[before] * shares + np.finfo(float).tiny
            nodes.append(before[rng.choice(len(before), p=odds / odds.sum())])
        return list(pairwise(reversed(nodes)))


def _middle(probabilities: Floats, index: int) -> float:
    """A uniform number that draws this one."""
    return float(probabilities[:index].sum() + probabilities[index] / 2)
