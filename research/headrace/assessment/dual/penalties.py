"""Draw paths, and at each step the penalty that hindsight pays for knowing the branch taken.

The penalty is the mean plane of the fan less the plane of that branch. The planes are fixed before
the branch is drawn, so the penalty has mean 0 at every state, whatever the planes are.
"""

from collections.abc import Callable

import numpy as np

from headrace.assessment.control_variate import ControlVariate, Draws
from headrace.assessment.dual.fans import Branches, draw_fans, take_branches
from headrace.assessment.dual.hindsight import Stop
from headrace.assessment.dual.matching import Departures, matched_tangents, mean_planes
from headrace.assessment.dual.tangents import Tangents, TangentSolver
from headrace.base.arrays import Floats, Integers
from headrace.lp import SIZE
from headrace.lp.scaling.units import find_units
from headrace.model.graph import ROOT
from headrace.policy.policy import Policy
from headrace.policy.walk import walk
from headrace.sampling.paths import SampledPaths
from headrace.sampling.routes import Past, by_node
from headrace.sampling.streams import Stream

SPREAD_PATHS = 64
# The search for a state starts within these shares of its spread and of its typical size.
RADIUS_BY_SPREAD, RADIUS_BY_SIZE = 0.1, 0.02


class Penalties:
    """What the paths of one policy share. A fan has `draws` branches into a node with noise."""

    def __init__(self, policy: Policy, solver: str, draws: int, stream: Stream) -> None:
        self.problem = policy.solved
        self.draws = Draws(policy.problem, ControlVariate(draws=draws), stream.child("points"))
        self.solver = TangentSolver(policy, solver)
        self.spreads = _spreads(policy, stream.child("spreads"))

    def paths(
        self,
        count: int,
        smoothing: float,
        stream: Stream,
        heartbeat: Callable[[], None] = lambda: None,
    ) -> list[list[Stop]]:
        """Independent paths. The cuts see each state shifted by `smoothing` times its spread."""
        batch, graph = _Batch(self, count, smoothing, stream), self.problem.graph
        while len(going := np.flatnonzero(batch.goes_on)):
            for _, places in by_node(graph.family_labels[batch.nodes[going]]):
                batch.step(going[places])
            heartbeat()
        return batch.stops


class _Batch:
    """Paths under way. A path's latest stop gets its penalty when the path leaves it."""

    def __init__(self, shared: Penalties, count: int, smoothing: float, stream: Stream) -> None:
        self._shared, self._problem, self._smoothing = shared, shared.problem, smoothing
        # The shifts have their own stream, so that any smoothing gives the same paths.
        self._rng, self._shifts_rng = (stream.child(use).generator() for use in ("fans", "shifts"))
        self._past, start = Past(self._problem, count), self._problem.initial_state
        self.nodes, self.goes_on = np.full(count, ROOT), np.ones(count, bool)
        self.stops = [[_stop(ROOT, np.empty(0), 1.0, start)] for _ in range(count)]
        self._prices = [np.zeros(len(start))] * count

    def step(self, paths: Integers) -> None:
        """For paths at nodes of one family."""
        problem, nodes = self._problem, self.nodes[paths]
        fans = draw_fans(problem, nodes, self._past, paths, self._shared.draws, self._rng)
        tangents = self._tangents(paths, fans)
        means = mean_planes(fans, tangents, len(paths))
        branches, ratios = take_branches(fans, problem.mean_visits.sum(), self._rng)
        lots = self._rng.random(len(paths))
        for place, (path, node) in enumerate(zip(paths, nodes, strict=True)):
            stop, (fan, row) = self.stops[path][-1], branches[place]
            discount = 1.0 if node == ROOT else problem.stages[node].discount
            stop.penalty[:] = stop.weight * discount * means[place]
            # In a cycle the discount is the chance to go on, so that every path ends.
            chance = discount if node != ROOT and problem.graph.cycles[node] else 1.0
            self.goes_on[path] = lots[place] < chance
            if self.goes_on[path]:
                weight = stop.weight * discount * ratios[place] / chance
                stop.penalty[:] -= weight * tangents[fan].planes[row]
                self._arrive(path, weight, fans[fan], tangents[fan], row)

    def _tangents(self, paths: Integers, fans: list[Branches]) -> list[Tangents]:
        problem, node = self._problem, self.nodes[paths[0]]
        states = np.array([self.stops[path][-1].states for path in paths])
        shifts = [self._shifts(fan) for fan in fans]
        solver = self._shared.solver
        if node == ROOT or not states.size:
            return solver.along(fans, states, shifts)
        stages = [problem.stages[at] for at in self.nodes[paths]]
        sizes = SIZE * find_units(problem)[node].columns[stages[0].states]
        radii = RADIUS_BY_SPREAD * self._shared.spreads[node] + RADIUS_BY_SIZE * sizes
        departures = Departures(
            states,
            np.array([self._prices[path] for path in paths]),
            np.array([stage.lower[stage.states] for stage in stages]),
            np.array([stage.upper[stage.states] for stage in stages]),
            np.tile(radii, (len(paths), 1)),
        )
        return matched_tangents(solver, fans, shifts, departures)

    def _shifts(self, fan: Branches) -> Floats:
        spreads = self._shared.spreads[fan.node]
        signs = self._shifts_rng.choice([-1.0, 1.0], size=(len(fan.owners), len(spreads)))
        return self._smoothing * spreads * signs

    def _arrive(self, path: int, weight: float, fan: Branches, own: Tangents, row: int) -> None:
        stage, realisation = self._problem.stages[fan.node], fan.realisations[row]
        self.stops[path].append(_stop(fan.node, realisation, weight, own.states[row]))
        self.nodes[path] = fan.node
        self.goes_on[path] = bool(self._problem.graph.successors[fan.node])
        self._past.keep(np.array([path]), realisation[None])
        # The slope of the future at which the stage would leave its states where they are.
        worth = own.duals[row] @ stage.matrix_at(realisation) - stage.cost_at(realisation)
        self._prices[path] = worth[stage.states] / stage.discount


def _stop(node: int, realisation: Floats, weight: float, states: Floats) -> Stop:
    return Stop(node, realisation.copy(), weight, states.copy(), np.zeros(1 + len(states)))


def _spreads(policy: Policy, stream: Stream) -> list[Floats]:
    """By node, the standard deviations of the states that the policy leaves its family with.

    They are 0 for a last node, as a terminal cost is exact and needs no smoothing.
    """
    problem, seen = policy.problem, dict[int, list[Floats]]()
    labels = problem.graph.family_labels
    routes = SampledPaths(SPREAD_PATHS, stream).for_training().routes(problem, 0, SPREAD_PATHS)
    for visit in walk(policy.solved, policy.solvers, policy.cuts, routes):
        if problem.graph.successors[visit.node]:
            seen.setdefault(labels[visit.node], []).append(visit.solutions.states)
    spreads = {label: np.vstack(states).std(axis=0) for label, states in seen.items()}
    return [
        spreads.get(labels[node], np.zeros(len(stage.states)))
        for node, stage in enumerate(problem.stages)
    ]
