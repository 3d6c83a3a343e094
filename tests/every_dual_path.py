"""The dual bound's exact mean, from every path of a small finite problem.

To try it on the random problems of seeds 0 to 99, run ``python tests/every_dual_path.py 0 99``.
"""

import sys
from unittest import mock

import numpy as np

import headrace as hr
from headrace.assessment.dual import penalties
from headrace.assessment.dual.hindsight import hindsight_value
from headrace.sampling.streams import Stream
from random_optima import expectation, optimum
from random_problems import disguised, mixed_features, trained, with_features


def every_path(policy, smoothing=0.05, solver="fast"):
    """Each path's probability and stops. Paths that begin alike get the same random numbers."""
    shared, waiting = penalties.Penalties(policy, solver, 4, Stream(0)), [[]]
    while waiting:
        wanted, taken, chances = waiting.pop(), [], []

        def take(fans, *_, wanted=wanted, taken=taken, chances=chances):
            branches = [(at, row) for at, fan in enumerate(fans) for row in range(len(fan.owners))]
            if len(taken) >= len(wanted):
                waiting.extend([*taken, other] for other in branches[1:])
            taken.append(wanted[len(taken)] if len(taken) < len(wanted) else branches[0])
            chances.append(fans[taken[-1][0]].probabilities[taken[-1][1]])
            return np.array(taken[-1:]), np.ones(1)

        with mock.patch.object(penalties, "take_branches", take):
            [stops] = shared.paths(1, smoothing, Stream(1))
        yield np.prod(chances), stops


def exact_bound(policy, **options):
    """In the model's own sense."""
    paths = list(every_path(policy, **options))
    assert np.isclose(sum(chance for chance, _ in paths), 1)
    mean = sum(chance * hindsight_value(policy.solved, stops) for chance, stops in paths)
    return policy.problem.sign * mean


def shortfall(seed, iterations):
    """How far the bound is below the optimum, as a share of it or of 100."""
    plain = with_features(seed, [each for each in mixed_features(seed) if each != "cycle"])
    plain.risk = "none"
    truth, factor = optimum(plain, expectation), disguised(plain, seed)[1]
    training = trained(plain, seed, hr.IterationLimit(iterations), {})
    bound = exact_bound(training.policy, solver=training.algorithm.solver) / factor
    return (truth - bound) / max(abs(truth), 100)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            print(seed, *(f"{shortfall(seed, count):.2g}" for count in (2, 20)), flush=True)
        except hr.HeadraceError as error:
            print(seed, repr(error)[:200])
