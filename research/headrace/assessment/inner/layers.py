"""The nodes of an acyclic tree in layers, and the branches that follow a layer's points."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.solutions import StageFailure
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator, even_starts
from headrace.sddp.strategies.risk.nested import NestedRisk

# Each unit starts its solver cold, so small ones cost time.
LPS_PER_UNIT = 256


class Layer(NamedTuple):
    """Nodes of one family, none of which leads to another. They share their points [x, b].

    `read` lists the coordinates of a point on which some successor depends.
    """

    nodes: list[int]
    successors: list[int]
    read: Integers


def layers_of(tree: Problem) -> list[Layer]:
    """`ROOT`'s comes first, and each comes before those of its successors."""
    graph = tree.graph
    levels = {ROOT: 0}
    groups = {(0, 0): [ROOT]}
    for node in graph.inner:
        levels[node] = 1 + max(levels[before] for before in graph.predecessors[node])
        groups.setdefault((levels[node], graph.family_labels[node]), []).append(node)
    layers = []
    for _, nodes in sorted(groups.items()):
        successors = sorted({to for node in nodes for to in graph.successors[node]})
        read = np.unique(np.concatenate([_read_by(tree, to) for to in successors]))
        layers.append(Layer(nodes, successors, read))
    return layers


def _read_by(tree: Problem, node: int) -> Integers:
    stage = tree.stages[node]
    is_read = np.count_nonzero(stage.state_matrix, axis=0) > 0
    if stage.random_state_coefficients is not None:
        is_read[stage.random_state_coefficients.column] = True
    if (transition := tree.process[node].transition) is not None:
        is_read = np.append(is_read, abs(transition).sum(axis=0) > 0)
    return np.flatnonzero(is_read)


class Fans(NamedTuple):
    """Solves and weighs the branches after points, on all ranks."""

    tree: Problem
    risk: NestedRisk
    communicator: Communicator
    heartbeat: Callable[[], None]

    def solve(
        self, node: int, points: Floats, solver: Callable[[Floats, Floats], Floats], width: int = 1
    ) -> Floats:
        """By point and branch into `node`, the `width` numbers that `solver` gives for that LP.

        It gets incoming states and realisations. If one of a point's LPs fails, all are infinite.
        """
        step = self.tree.process[node]
        shocks = self.tree.outcomes(node).shocks
        states = self.tree.stages[node].state_matrix.shape[1]

        def after(some: Floats) -> Floats:
            forecasts = np.broadcast_to(
                step.forecast(some[:, states:]), (len(some), len(step.names))
            )
            realisations = np.vstack(list(shocks.apply(forecasts[:, None])))
            incoming = some[:, :states].repeat(shocks.draws, axis=0)
            try:
                return solver(incoming, realisations).reshape(len(some), shocks.draws, width)
            except StageFailure:
                if len(some) == 1:
                    return np.full((1, shocks.draws, width), np.inf)
                return np.concatenate([after(point[None]) for point in some])

        def work(unit: int) -> Floats:
            self.heartbeat()
            return after(points[starts[unit] : starts[unit + 1]])

        starts = even_starts(len(points), max(LPS_PER_UNIT // shocks.draws, 1))
        return np.concatenate(list(self.communicator.map(work, len(starts) - 1)))

    def probabilities(self, node: int) -> Floats:
        """Those of all branches after `node`, successor by successor."""
        graph = self.tree.graph
        arcs = zip(graph.successors[node], graph.probabilities[node], strict=True)
        return np.concatenate([share * self.tree.outcomes(to).probabilities for to, share in arcs])

    def weigh(self, node: int, values: Mapping[int, Floats]) -> tuple[Floats, Floats]:
        """From the successors' values by point and branch: each point's risk, and its weights.

        A point with an infinite value has an infinite risk, and weights of 0.
        """
        successors = self.tree.graph.successors[node]
        table = np.hstack([values[to] for to in successors])
        is_finite = np.isfinite(table).all(axis=1)
        risks = np.full(len(table), np.inf)
        weights = np.zeros(table.shape)
        weights[is_finite] = probabilities = self.probabilities(node)
        penalties: Floats | float = 0.0
        if is_finite.any() and not self.risk.is_neutral:
            branches = [(to, slice(None)) for to in successors]
            weights[is_finite], penalties = self.risk.adjust(
                node, table[is_finite], probabilities, branches
            )
        risks[is_finite] = np.vecdot(weights[is_finite], table[is_finite]) - penalties
        return risks, weights
