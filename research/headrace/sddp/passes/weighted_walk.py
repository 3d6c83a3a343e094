"""Follow a policy along paths that are drawn with a risk measure's weights.

The risk-adjusted cost is the mean cost under those weights, so the states that matter to the
bound are the ones that they lead to.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.lp.cuts import Cuts
from headrace.lp.solutions import StageFailure
from headrace.lp.solvers import Solvers
from headrace.model.problem import Problem
from headrace.model.process import ContinuousNoise, FiniteNoise, Process, Shocks, Step
from headrace.policy.walk import Stuck, Visit, walk
from headrace.sampling.paths import SampledPaths
from headrace.sampling.routes import ALL, along_chain
from headrace.sddp.strategies.risk.nested import NestedRisk

# A branch may look cheap only because it has few cuts, so each keeps this much of its probability.
LEAST_SHARE = 0.1


def _uniform_process(process: Process) -> Process:
    """A process whose realisations are the uniform numbers that would drive `process`."""
    return tuple(
        Step(
            ("uniform",) * step.noise.dimension,
            np.zeros(step.noise.dimension),
            None,
            ContinuousNoise(step.noise.dimension, lambda points: Shocks(shift=points)),
        )
        for step in process
    )


def weighted_walk(
    tree: Problem,
    solvers: Solvers,
    cuts: Sequence[Cuts],
    paths: SampledPaths,
    start: int,
    stop: int,
    risk: NestedRisk,
) -> Iterator[Visit]:
    """At each stage, solve every branch from a path's state and draw one by its weight."""
    states, previous = tree.initial_state[None], np.empty((1, 0))
    uniforms = paths.realisations(_uniform_process(tree.process), start, stop)

    def draw(stage: int, state: Floats, forecast: Floats, uniform: Floats) -> Floats:
        noise = tree.outcomes(stage)
        branches = noise.shocks.apply(forecast)
        try:  # any weights give valid cuts, so the values need not be exact
            values = solvers.attempt(stage, cuts[stage], state, branches, exact=False).values
        except StageFailure as failure:
            raise Stuck(stage, failure.incoming, failure.realisation) from None
        [weights], _ = risk.adjust(stage - 1, values[None], noise.probabilities, [(stage, ALL)])
        weights = np.maximum(weights, LEAST_SHARE * noise.probabilities)
        return FiniteNoise(noise.shocks, weights / weights.sum()).draw(uniform).apply(forecast)

    def path() -> Iterator[Floats]:
        for stage, points in enumerate(uniforms):
            forecasts = tree.process[stage].forecast(previous)
            yield np.vstack(
                [
                    draw(stage, states[[at % len(states)]], forecasts[at % len(forecasts)], point)
                    for at, point in enumerate(points[:, None])
                ]
            )

    for visit in walk(tree, solvers, cuts, along_chain(tree, stop - start, path()), explain=False):
        states, previous = visit.solutions.states, visit.realisations
        yield visit
