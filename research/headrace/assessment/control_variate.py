"""A policy's cost with its own cuts as a control variate. See docs/explanation/gap.md."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise, repeat
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require_count
from headrace.base.limits import MAX_BRANCHES, MAX_PATHS, check_limit
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.process import ContinuousNoise, FiniteNoise, Shocks
from headrace.parallel.blas import one_blas_thread
from headrace.parallel.communicator import Communicator, even_starts
from headrace.policy.policy import Policy
from headrace.policy.walk import Visit, walk
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import SampledPaths
from headrace.sampling.points import QuasiMonteCarlo, open_cube
from headrace.sampling.rare_events import odd_outcomes
from headrace.sampling.streams import Stream
from headrace.sampling.weighted_paths import WeightedPaths
from headrace.sddp.passes.branch_units import branch_units

PATHS_PER_UNIT = 64
LPS_PER_BATCH = 256
NUMBERS_PER_DRAW = 2**20
# A list of outcomes up to this many times `draws` is worth solving whole: its mean is then exact.
LISTED_PER_DRAW = 4
# Nodes with so few outcomes are solved for all paths in one batch.
FEW_OUTCOMES = 4
_CELLS = 2**52

Batches = list[tuple[Shocks, Floats]]


@dataclass(frozen=True)
class ControlVariate:
    """Estimate a policy's mean cost with its own cuts as a control variate.

    Parameters
    ----------
    paths : int
        The paths to follow. For a well trained policy, each is worth very many plain ones.
    draws : int
        The further LPs that a path solves in each stage. A list of up to four times as many
        outcomes is solved whole.

    Notes
    -----
    The draws are Sobol' points with a random digital shift for each path and stage, so each point
    is uniform and the paths are independent. A list's rare outcomes are solved at every step,
    however long the list is. These paths give `upper_mean` and `upper_error`. The cost's quantiles,
    `costs.parquet`, `horizon.valued` and paired tests still come from the plain paths.
    """

    paths: int = 512
    draws: int = 32

    def __post_init__(self) -> None:
        require_count("the control variate's paths", self.paths, 2)
        require_count("the control variate's draws", self.draws)
        check_limit("the control variate's paths", self.paths, MAX_PATHS)
        check_limit("the control variate's draws", self.draws, MAX_BRANCHES)

    @classmethod
    def listing(cls, problem: Problem, paths: int) -> "ControlVariate":
        """With enough draws that every list of outcomes in `problem` is solved whole."""
        noises = [step.noise for step in problem.process if isinstance(step.noise, FiniteNoise)]
        longest = max((len(noise.probabilities) for noise in noises), default=0)
        return cls(paths, max(cls.draws, -(-longest // LISTED_PER_DRAW)))

    def lps_per_path(self, problem: Problem) -> int:
        """The path's own, and the extra ones of each random step."""
        graph, noises = problem.graph, [step.noise for step in problem.process]
        sizes = [
            len(problem.outcomes(at).probabilities) if self.lists(noise) else self.draws
            for at, noise in enumerate(noises)
        ]
        extra = [
            sum(sizes[at] for at in graph.successors[node]) * _is_random_after(problem, node)
            for node in [*range(len(graph)), ROOT]
        ]
        return round(float(problem.mean_visits @ np.add(extra[:-1], 1))) + extra[ROOT]

    def lists(self, noise: object) -> bool:
        most = LISTED_PER_DRAW * self.draws
        return isinstance(noise, FiniteNoise) and len(noise.probabilities) <= most


class Controlled(NamedTuple):
    """The plain paths' values, and the mean with the rare events weighed in."""

    values: Floats
    estimate: Estimate
    is_crowded: bool


def controlled_costs(
    policy: Policy,
    control: ControlVariate,
    stream: Stream,
    on: Problem,
    communicator: Communicator,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Controlled:
    """The policy's cost on `on`, in the minimising sense."""
    plain = SampledPaths(control.paths, stream.child("paths"))
    paths = WeightedPaths(plain, on, stream, communicator.agreed)
    units = paths.units(PATHS_PER_UNIT)
    draws, first = Draws(on, control, stream.child("points")), policy.problem.initial_state
    is_random = [_is_random_after(on, node) for node in [*range(len(on.stages)), ROOT]]

    def work(unit: int) -> Floats:
        start, stop = units[unit]
        rng = stream.child("shifts", unit).generator()
        costs, was_random = np.zeros(stop - start), np.empty(stop - start, bool)
        everyone = np.arange(stop - start)
        states, pasts = (np.tile(row, (len(costs), 1)) for row in (first, on.initial_past))
        departures = [_Departure(ROOT, everyone, np.ones(len(costs)), states, pasts)]
        visits = walk(policy.solved, policy.solvers, policy.cuts, paths.routes(start, stop))
        for _, step in groupby(chain(visits, [None]), lambda visit: visit and visit.step):
            for each in departures:
                was_random[each.paths] = is_random[each.node]
            uncertain = [each for each in departures if is_random[each.node]]
            for node, arrival in _arrivals(on, uncertain):
                means = _mean_values(policy, on, node, arrival, draws, rng)
                costs[arrival.paths] += arrival.weights * means
            departures = []
            for visit in filter(None, step):
                drawn = visit.weight * visit.solutions.values * was_random[visit.paths]
                costs[visit.paths] += visit.cost - drawn
                departures.append(_Departure.after(visit, on, everyone))
        return costs

    parts = []
    with one_blas_thread():
        for (_, done), part in zip(units, communicator.map(work, len(units)), strict=True):
            parts.append(part)
            on_progress(done * control.paths // paths.count)
    values = np.concatenate(parts)
    return Controlled(values[: control.paths], paths.estimate(values), paths.weights.is_crowded)


def _is_random_after(problem: Problem, node: int) -> bool:
    """Whether the next node, its noise, or in a cycle the path's going on is left to chance."""
    graph, successors = problem.graph, problem.graph.successors[node]
    is_noisy = any(problem.process[at].noise.dimension for at in successors)
    return len(successors) > 1 or is_noisy or (node != ROOT and graph.cycles[node] > 0)


class _Departure(NamedTuple):
    """Paths that leave a node: the weights of their next costs, their states and realisations."""

    node: int
    paths: Integers
    weights: Floats
    states: Floats
    pasts: Floats

    @classmethod
    def after(cls, visit: Visit, problem: Problem, everyone: Integers) -> "_Departure":
        weights = np.full(len(visit.cost), problem.stages[visit.node].discount) * visit.weight
        pasts = visit.realisations[:, : problem.cut_components(visit.node)]
        return cls(visit.node, everyone[visit.paths], weights, visit.solutions.states, pasts)


def _arrivals(problem: Problem, departures: list[_Departure]) -> Iterator[tuple[int, _Departure]]:
    """Each node that may come next, with the paths that may, weighted by that chance too."""
    graph, by_family = problem.graph, dict[tuple[int, ...], list[_Departure]]()
    for each in departures:
        by_family.setdefault(graph.family(each.node).nodes, []).append(each)
    for nodes, members in by_family.items():
        family = graph.family(nodes[0])
        paths, weights, states, pasts = map(np.concatenate, list(zip(*members, strict=True))[1:])
        rows = np.searchsorted(nodes, [each.node for each in members])
        chances = family.probabilities[rows.repeat([len(each.paths) for each in members])]
        for node, shares in zip(family.successors, chances.T, strict=True):
            if len(at := np.flatnonzero(shares)):
                shares = weights[at] * shares[at]
                yield node, _Departure(nodes[0], paths[at], shares, states[at], pasts[at])


def _mean_values(
    policy: Policy,
    on: Problem,
    node: int,
    arrival: _Departure,
    draws: "Draws",
    rng: np.random.Generator,
) -> Floats:
    """For each path, the mean over the node's noise of its value under the policy's cuts."""
    solve, cuts, step = policy.solvers.solve, policy.cuts[node], on.process[node]
    count, states, noise = len(arrival.paths), arrival.states, step.noise
    forecasts = np.broadcast_to(step.forecast(arrival.pasts), (count, len(step.names)))
    if isinstance(noise, FiniteNoise) and (size := len(noise.probabilities)) <= FEW_OUTCOMES:
        shocks = noise.shocks.take(np.tile(np.arange(size), count))
        solved = solve(node, cuts, states.repeat(size, 0), shocks.apply(forecasts.repeat(size, 0)))
        return solved.values.reshape(count, size) @ noise.probabilities
    means = np.zeros(count)
    for at, batches in enumerate(draws.batches(node, count, rng)):
        for shocks, weights in batches:
            solved = solve(node, cuts, states[at : at + 1], shocks.apply(forecasts[at]))
            means[at] += weights @ solved.values
    return means


class Draws:
    """The outcomes over which a path averages each stage: all of them, or Sobol' points.

    The odd outcomes of a longer list are always solved, and the points are for the others.
    """

    def __init__(self, problem: Problem, control: ControlVariate, stream: Stream) -> None:
        self._listed: dict[int, Batches] = {}
        self._sampled: dict[int, tuple[np.ndarray, FiniteNoise | ContinuousNoise, float]] = {}
        for stage, noise in enumerate(step.noise for step in problem.process):
            if control.lists(noise):
                units = branch_units(problem, stage, LPS_PER_BATCH)
                self._listed[stage] = [(unit.shocks, unit.probabilities) for unit in units]
                continue
            self._listed[stage], share = [], 1.0
            if len(odd := odd_outcomes(problem, stage)):
                noise = problem.outcomes(stage)
                chances = noise.probabilities.copy()
                self._listed[stage] = [(noise.shocks.take(odd), chances[odd])]
                chances[odd] = 0.0
                share = chances.sum()
                noise = replace(noise, probabilities=chances / share)
            rng = stream.child(stage).generator()
            points = QuasiMonteCarlo().points(control.draws, [noise.dimension], rng)
            self._sampled[stage] = (points * _CELLS).astype(np.int64), noise, share

    def batches(self, stage: int, paths: int, rng: np.random.Generator) -> Iterator[Batches]:
        """Path by path. A digital shift of its own keeps the points even, and makes each of them
        uniform and independent of the other paths', whatever the set is."""
        listed = self._listed[stage]
        if stage not in self._sampled:
            yield from repeat(listed, paths)
            return
        cells, noise, share = self._sampled[stage]
        count, dimension = cells.shape
        weights = np.full(count, share / count)
        spans = list(pairwise(even_starts(count, LPS_PER_BATCH)))
        for first, last in pairwise(even_starts(paths, max(NUMBERS_PER_DRAW // cells.size, 1))):
            points = (cells ^ rng.integers(_CELLS, size=(last - first, 1, dimension))) / _CELLS
            order = points[:, :, :1].argsort(axis=1)  # neighbours need few pivots
            points = np.take_along_axis(points, order, axis=1).reshape(-1, dimension)
            shocks = noise.draw(open_cube(points))
            for at in range(0, len(points), count):
                drawn = [(shocks.take(slice(at + a, at + b)), weights[a:b]) for a, b in spans]
                yield drawn + listed
