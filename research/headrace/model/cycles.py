"""What discounting makes of a graph's cycles."""

import numpy as np
import scipy  # loads scipy.sparse, which is slow, only when it is used

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.limits import MAX_MEAN_PATH_LENGTH, check_limit
from headrace.base.names import listed
from headrace.model.graph import ROOT, Graph, cycle_labels


def check_cycles(graph: Graph, discounts: Floats) -> None:
    """Refuse a cycle whose cost would be an endless sum, or whose paths would be too long."""
    for label in np.unique(graph.cycles[graph.cycles > 0]):
        nodes = np.flatnonzero(graph.cycles == label)
        has_exit = any(graph.cycles[to] != label for at in nodes for to in graph.successors[at])
        require(
            has_exit or discounts[nodes].min() < 1,
            f"the cycle through node {listed([repr(graph.names[at]) for at in nodes])} does not "
            "discount, so its cost has no limit. Give a discount below 1, or probabilities that "
            "sum to less than 1",
        )
    length = round(min(mean_visits(graph, discounts).sum(), 1e18))
    what = "stages on an average path through the cycle, which discounts too little"
    check_limit(what, length, MAX_MEAN_PATH_LENGTH)


def discounts_every_lap(graph: Graph, discounts: Floats) -> bool:
    """Otherwise some cycle ends only by chance, which a risk measure may give no weight."""
    plain = np.flatnonzero(discounts == 1)
    return not len(plain) or not cycle_labels(graph.matrix[plain][:, plain]).any()


def mean_visits(graph: Graph, discounts: Floats) -> Floats:
    """How often a path visits each node, if in a cycle the discount is its chance to go on."""
    return discounted_visits(graph, np.where(graph.cycles > 0, discounts, 1.0))


def discounted_visits(graph: Graph, discounts: Floats) -> Floats:
    """The weight that each node's cost has in the expected total."""
    going_on = np.append(discounts, 1.0)
    moves = scipy.sparse.diags_array(going_on) @ graph.matrix
    start = np.zeros(len(going_on))
    start[ROOT] = 1.0
    system = scipy.sparse.eye_array(len(start)) - moves.T
    return scipy.sparse.linalg.spsolve(system.tocsc(), start)[:-1]
