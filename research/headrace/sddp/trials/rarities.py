"""What a training's own paths would seldom reach, and whose turn it is to be visited."""

import math

import numpy as np

from headrace.base.arrays import Integers
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator
from headrace.sampling.rare_events import ANY, RARE, events, odd_outcomes, small_arcs
from headrace.sampling.steering import Steering

# Within its family, a node is rare below this part of an equal share.
RARE_SHARE = 0.05
# Fitted Markov chains have many arcs of a few in a thousand, which paths do take in time.
RARE_ARC = 1e-3


class Rarities:
    """The rare events of a tree that have a future.

    A rare family of nodes gets no cut at all unless a path goes there, so it is visited often. A
    rare node of another family, or a rare arc or outcome, only leads to states of its own.
    """

    def __init__(self, tree: Problem, communicator: Communicator) -> None:
        self.steering, graph = Steering(tree), tree.graph
        inner = np.array(graph.inner, int)
        labels, chances = graph.family_labels[inner], tree.mean_visits[inner]
        totals, sizes = np.bincount(labels, chances)[labels], np.bincount(labels)[labels]
        is_rare = (totals >= RARE) & (chances < RARE_SHARE * totals / sizes)
        outcomes = [np.empty((0, 3), int)]
        for node in graph.inner:
            if len(odd := odd_outcomes(tree, node)):
                odd = odd[tree.outcomes(node).probabilities[odd] < RARE]
                outcomes.append(events(node, ANY, odd))
        families = self._that_count(events(inner[totals < RARE], ANY, ANY))
        kinds = events(inner[is_rare], ANY, ANY), np.vstack(outcomes)
        others = np.vstack([self._that_count(kind) for kind in kinds])
        arcs, shares = small_arcs(graph)
        arcs = self._that_count(arcs[(shares < RARE_ARC) & np.isin(arcs[:, 0], inner)])
        self._kinds = communicator.agreed((families, others, arcs))

    def due(self, iteration: int, paths: int) -> Integers:
        """Those whose turn it is, in an iteration with so many ordinary paths."""
        due = [self._kinds[0][:0]]
        rates = max(paths / 4, 1), paths / 16, paths / 16
        for kind, rate in zip(self._kinds, rates, strict=True):
            if len(kind):
                first, end = math.ceil((iteration - 1) * rate), math.ceil(iteration * rate)
                due.append(kind[np.arange(first, min(end, first + len(kind))) % len(kind)])
        return np.vstack(due)

    def _that_count(self, kind: Integers) -> Integers:
        """A discount of 0 may lie before an event."""
        return kind[self.steering.masses(kind) > 0] if len(kind) else kind
