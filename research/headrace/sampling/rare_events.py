"""The nodes, arcs and listed outcomes that a sample of paths may well miss."""

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.model.graph import ROOT, Graph
from headrace.model.problem import Problem
from headrace.model.process import FiniteNoise
from headrace.sampling.trees import ScenarioTree

# An event is rare if its probability is in this range, and a sample expects fewer visits than so.
NEGLIGIBLE, RARE, ENOUGH_VISITS = 1e-12, 0.02, 32
# An arc or outcome must also have less than this part of an equal share. Otherwise every long list
# would be rare throughout, and no draw would be better than another.
UNEQUAL = 1 / 8
# Or an outcome of at most this probability lies beyond the usual ones by so many times their range.
OUTLIER_CHANCE, OUTLYING = 0.0101, 3.0
ANY = -2


def rare_events(problem: Problem, paths: int) -> list[Integers]:
    """Those that so many paths may miss: the nodes, the arcs, and the outcomes.

    An event is a row with a node, the node before it or `ANY`, and its outcome or `ANY`.
    """
    visits, (arcs, shares) = np.append(problem.mean_visits, 1.0), small_arcs(problem.graph)

    def are_rare(chances: Floats) -> np.ndarray:
        return (chances > NEGLIGIBLE) & (chances < min(RARE, ENOUGH_VISITS / paths))

    arcs = arcs[are_rare(visits[arcs[:, 1]] * shares)]
    outcomes = [np.empty((0, 3), int)]
    for node in range(len(problem.graph)):
        if len(odd := odd_outcomes(problem, node)):
            chances = visits[node] * problem.outcomes(node).probabilities[odd]
            outcomes.append(events(node, ANY, odd[are_rare(chances)]))
    nodes = np.flatnonzero(are_rare(visits))
    return [events(nodes, ANY, ANY), arcs, np.vstack(outcomes)]


def small_arcs(graph: Graph) -> tuple[Integers, Floats]:
    """Those that are far less likely than their neighbours, as events, and their probabilities."""
    arcs = graph.matrix
    counts, heads = np.diff(arcs.indptr), arcs.indices
    tails = np.append(np.arange(len(graph)), ROOT).repeat(counts)
    # The only arc into a node is no other event than the node itself.
    is_small = (arcs.data * counts[tails] < UNEQUAL) & (np.bincount(heads)[heads] > 1)
    return events(heads, tails, ANY)[is_small], arcs.data[is_small]


def events(node: Integers | int, before: Integers | int, outcome: Integers | int) -> Integers:
    return np.column_stack(np.broadcast_arrays(node, before, outcome)).astype(np.int64)


def odd_outcomes(problem: Problem, node: int) -> Integers:
    """Those of a list that are far less likely than the others, or lie far from them.

    Branches that a tree has drawn are no list: what one tree's paths miss shows between trees.
    """
    noise = true = problem.process[node].noise
    if isinstance(problem, ScenarioTree):
        true = problem.source.process[node].noise
    is_drawn = not isinstance(true, FiniteNoise) or getattr(problem, "sample_finite", False)
    if is_drawn or not isinstance(noise, FiniteNoise):
        return np.empty(0, int)
    chances = noise.probabilities
    is_odd = chances * len(chances) < UNEQUAL
    if chances.min() < OUTLIER_CHANCE:
        is_outlier = _are_outlying(noise) & (chances < OUTLIER_CHANCE)
        is_odd |= is_outlier & (chances @ is_outlier < 0.5)  # else they are the usual ones
    return np.flatnonzero(is_odd & (chances > NEGLIGIBLE))


def _are_outlying(noise: FiniteNoise) -> np.ndarray:
    values = np.hstack([part for part in noise.shocks if part is not None])
    order, columns = values.argsort(axis=0), np.arange(values.shape[1])
    ordered, below = values[order, columns], noise.probabilities[order].cumsum(axis=0)
    low, high = (ordered[(below < level).sum(axis=0), columns] for level in (RARE, 1 - RARE))
    reach = OUTLYING * (high - low)
    return ((values < low - reach) | (values > high + reach)).any(axis=1)
