"""Plain paths, and more that are steered through rare events.

Each event of `rare_events` gets the paths that it lacks of 32. Their way there is drawn backwards
by its discounted probability, and they go on freely. Let N be the number of plain paths, m_e that
of the paths through event e, and D_e the discounted number of times that a path meets e. Per unit
of its probability, a path is drawn N times as a plain one, and r = Σ d m_e/D_e times as a steered
one. The sum is over the rare events on the path, and d is the path's discount weight at each. The
steered paths take the share λ = r/(r + N) of it, or all of it where r ≥ N. With C̄ the mean of the
plain paths' costs C under the weights 1 − λ, the estimate is

    C̄ + Σ over the steered paths of (λ/r) (C − C̄)

Its variance adds up that of the plain paths and those within each event's paths, with
Satterthwaite's degrees of freedom.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.process import ContinuousNoise, FiniteNoise, Shocks, Step
from headrace.sampling.estimates import Estimate, sum_of
from headrace.sampling.paths import LEAST_WEIGHT, SampledPaths
from headrace.sampling.rare_events import ANY, ENOUGH_VISITS, events, rare_events
from headrace.sampling.routes import Routes
from headrace.sampling.steering import Steering
from headrace.sampling.streams import Stream

# Each kind of event gets up to half as many paths as the plain ones, or up to this many.
STEERED_PATHS = 256
# Events that are too many for two paths each share this part of that, and are drawn at random.
CROWDED_SHARE = 1 / 8
PATHS_PER_BATCH = 1024


class Weights(NamedTuple):
    """What each `plain` and `steered` path counts for. The latter are in strata of these `sizes`.

    `is_crowded` says that some rare events got no paths of their own.
    """

    block_size: int = 1
    plain: Floats = np.empty(0)
    steered: Floats = np.empty(0)
    sizes: Integers = np.empty(0, int)
    is_crowded: bool = False

    def estimate(self, values: Floats) -> Estimate:
        """The mean of any figure of a path, from its `values` on the plain, then steered paths."""
        if not len(self.steered):
            return Estimate.of(values, self.block_size)
        plain, steered = np.split(values, [len(self.plain)])
        usual = float(np.average(plain, weights=self.plain))
        spread = (1 - self.steered.sum()) * self.plain / self.plain.mean() * (plain - usual)
        parts = [replace(Estimate.of(spread, self.block_size), mean=usual)]
        excess = self.steered * (steered - usual)
        strata = np.split(excess, self.sizes.cumsum()[:-1])
        return sum_of(parts + [Estimate.of(len(stratum) * stratum) for stratum in strata])


class WeightedPaths:
    """`plain` paths through `problem`, then the steered ones: none if nothing is rare.

    Ranks that share them pass their communicator's `agreed`, as rounding can change their number.
    """

    def __init__(
        self,
        plain: SampledPaths,
        problem: Problem,
        stream: Stream,
        agreed: Callable[[tuple], tuple] = tuple,
    ) -> None:
        self._plain, self._problem, self._stream = plain, problem, stream.child("steered")
        self._steering = Steering(problem)
        self._is_crowded = False
        most = max(plain.count // 2, STEERED_PATHS)
        none = np.empty((0, 3), np.int64)
        strata, rare, rates = [none], [none], [np.empty(0)]
        for number, kind in enumerate(filter(len, rare_events(problem, plain.count))):
            masses = self._steering.masses(kind)
            kind, masses = kind[masses > 0], masses[masses > 0]  # a discount may be 0
            if 2 * len(kind) <= most:
                lacking = np.ceil(ENOUGH_VISITS - plain.count * masses).astype(int)
                paths = lacking.clip(2, most // max(len(kind), 1))
                strata += [np.tile(row, (n, 1)) for row, n in zip(kind, paths, strict=True)]
            else:
                self._is_crowded = True
                if plain.count * masses.sum() >= ENOUGH_VISITS:
                    continue  # as a group, the plain paths have enough of them
                rng = self._stream.child("events", number).generator()
                strata.append(rng.choice(kind, int(CROWDED_SHARE * most)))
                paths = np.full(len(kind), len(strata[-1]) / len(kind))
            rare.append(kind)
            rates.append(paths / masses)
        strata, rare, rates = agreed((strata, rare, rates))
        self._events = np.vstack(strata)  # of each steered path
        self._sizes = np.array([len(stratum) for stratum in strata[1:]], int)
        keys = _keys(np.vstack(rare), len(problem.graph))
        order = keys.argsort()
        self._keys, self._rates = keys[order], np.concatenate(rates)[order]
        self.count = plain.count + len(self._events)

    def units(self, most: int) -> list[tuple[int, int]]:
        """Spans of at most so many paths, each all plain or all steered."""
        return _spans(0, self._plain.count, most) + self.steered_units(most)

    def steered_units(self, most: int) -> list[tuple[int, int]]:
        return _spans(self._plain.count, self.count, most)

    def routes(self, start: int, stop: int) -> Routes:
        """Of one of the `units`."""
        return self._routes(self._problem, start, stop)

    def estimate(self, values: Floats) -> Estimate:
        return self.weights.estimate(values)

    @cached_property
    def weights(self) -> Weights:
        plain = self._plain
        if self.count == plain.count:
            return Weights(plain.block_size, is_crowded=self._is_crowded)
        density = np.concatenate([self._density(*unit) for unit in self.units(PATHS_PER_BATCH)])
        # Where the steered paths are the denser they count alone, as a few plain ones there would
        # add an error that the sample seldom shows. A trace is left, in case all are like that.
        share = np.where(density >= plain.count, 1 - 1e-12, density / (density + plain.count))
        steered = share[plain.count :] / density[plain.count :]
        return Weights(
            plain.block_size, 1 - share[: plain.count], steered, self._sizes, self._is_crowded
        )

    def _density(self, start: int, stop: int) -> Floats:
        """How many steered paths are expected to take each path's course, per its probability."""
        density, before = np.zeros(stop - start), np.full(stop - start, ROOT)
        everyone = np.arange(stop - start)
        for leg in self._routes(self._numbered, start, stop).legs:
            paths, outcomes = everyone[leg.paths], leg.realisations[:, 0].astype(int)
            for tails, drawn in ((ANY, ANY), (before[paths], ANY), (ANY, outcomes)):
                keys = _keys(events(leg.node, tails, drawn), len(self._problem.graph))
                at = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
                density[paths] += leg.weight * self._rates[at] * (self._keys[at] == keys)
            before[paths] = leg.node
        return density

    @cached_property
    def _numbered(self) -> Problem:
        """The problem with the index of the outcome that is drawn as its only random value."""
        steps = []
        for noise in (step.noise for step in self._problem.process):
            if isinstance(noise, FiniteNoise):
                indices = np.arange(len(noise.probabilities), dtype=float)[:, None]
                noise = replace(noise, shocks=Shocks(shift=indices))
            else:
                noise = ContinuousNoise(noise.dimension, lambda u: Shocks(shift=u[:, :0]))
            steps.append(Step(("outcome",), np.zeros(1), None, noise))
        return replace(self._problem, process=tuple(steps), terminal=None)

    def _routes(self, problem: Problem, start: int, stop: int) -> Routes:
        if stop <= self._plain.count:
            return self._plain.routes(problem, start, stop)
        paths = range(start - self._plain.count, stop - self._plain.count)
        streams = [self._stream.child(path) for path in paths]
        return self._steering.routes(problem, self._events[paths], streams, LEAST_WEIGHT)


def _keys(rows: Integers, nodes: int) -> Integers:
    """A number for each event."""
    node, before, outcome = rows.T
    return ((outcome - ANY) * (nodes - ANY) + before - ANY) * nodes + node


def _spans(start: int, stop: int, most: int) -> list[tuple[int, int]]:
    units = -(-(stop - start) // most)
    return list(pairwise(start + at * (stop - start) // max(units, 1) for at in range(units + 1)))
