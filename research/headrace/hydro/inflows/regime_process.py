"""Inflows whose distribution depends on a regime, such as wet or dry, that is a Markov chain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.model.graph import Graph
from headrace.model.markov import markov_chain
from headrace.model.process import Process


@dataclass(frozen=True, eq=False)
class RegimeRule:
    """Tells a season's regime from the energy that it and the seasons before it have brought.

    Attributes
    ----------
    weights
        The energy per unit of each series.
    window
        The number of seasons that are summed.
    thresholds
        For each season, the sums at which one regime gives way to the next wetter one.
    """

    weights: Floats
    window: int
    thresholds: tuple[Floats, ...]

    def regimes(self, season: int, flows: Floats) -> Integers:
        """`flows` is (seasons, ..., series), and ends with this season's."""
        thresholds = self.thresholds[season % len(self.thresholds)]
        return thresholds.searchsorted(flows[-self.window :].sum(axis=0) @ self.weights)


@dataclass(frozen=True, eq=False, repr=False)
class RegimeProcess:
    """What `RegimeInflows.fit` gives, and `build_problem` takes in place of a `Process`.

    Attributes
    ----------
    labels
        The regimes, driest first.
    transitions
        The probabilities of the first stage's regimes, then a matrix into each later stage.
    steps
        By stage and regime.
    first_season, usual_start
        The first stage's season, from 0, and how often each regime is on record in it.
    past
        (seasons, series): the known inflows before the first stage, latest last.
    """

    labels: tuple[str, ...]
    transitions: tuple[Floats, ...]
    steps: tuple[Process, ...]
    first_season: int
    usual_start: Floats
    rule: RegimeRule
    past: Floats

    def __repr__(self) -> str:
        return f"<RegimeProcess: {len(self.steps)} stages, regimes {', '.join(self.labels)}>"

    def graph(self, back_to: int | None) -> Graph:
        closing = [self.transitions[back_to - 1]] if back_to else []
        return markov_chain([*self.transitions, *closing], labels=self.labels, back_to=back_to)

    def simulate(self, rng: np.random.Generator, paths: int) -> Iterator[tuple[Floats, Floats]]:
        """Each stage's series on every path, and their mean had the start been as on record."""
        regimes, shares = np.zeros(paths, int), self.usual_start
        for t, (matrix, steps) in enumerate(zip(self.transitions, self.steps, strict=True)):
            limits = np.atleast_2d(matrix).cumsum(axis=1)[regimes, :-1]
            regimes = (rng.random((paths, 1)) >= limits).sum(axis=1)
            shares = shares @ matrix if t else shares
            flows, mean = np.empty((paths, len(steps[0].names))), np.zeros(len(steps[0].names))
            for regime, step in enumerate(steps):
                uniforms = rng.uniform(np.finfo(float).tiny, 1, (paths, step.noise.dimension))
                drawn = step.sample(flows, uniforms)
                flows[regimes == regime] = drawn[regimes == regime]
                mean += shares[regime] * drawn.mean(axis=0)
            yield flows, mean

    def labels_along(self, paths: Sequence[Floats]) -> list[list[str]]:
        """Each stage's regime on every path of inflows, which is (paths, series) for each stage."""
        past = np.repeat(self.past[:, None], len(paths[0]), axis=1)
        flows, labels = np.concatenate([past, paths]), np.array(self.labels)
        return [
            labels[self.rule.regimes(self.first_season + t, flows[: len(past) + t + 1])].tolist()
            for t in range(len(paths))
        ]


InflowProcess = Process | RegimeProcess


def outline(process: InflowProcess) -> Process:
    """A step per stage, for the names of its components; of regimes, the driest one's."""
    if isinstance(process, RegimeProcess):
        return tuple(steps[0] for steps in process.steps)
    return process
