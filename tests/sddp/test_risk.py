import numpy as np
import pytest

import headrace as hr
from engine_cases import many_series, train

RNG = np.random.default_rng(0)
COSTS, PROBABILITIES = RNG.lognormal(size=7), RNG.dirichlet([2] * 7)


def semideviation(costs, probabilities, order):
    mean = probabilities @ costs
    return mean + 0.4 * (probabilities @ np.maximum(costs - mean, 0) ** order) ** (1 / order)


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
def test_semideviation_weights_are_its_gradient(order):
    weights = hr.MeanSemideviation(0.4, order).weights(COSTS, PROBABILITIES, 2)
    assert weights @ COSTS == pytest.approx(semideviation(COSTS, PROBABILITIES, order))
    differences = [
        (
            semideviation(COSTS + step, PROBABILITIES, order)
            - semideviation(COSTS - step, PROBABILITIES, order)
        )
        / 2e-6
        for step in 1e-6 * np.eye(7)
    ]
    assert weights == pytest.approx(differences, abs=1e-7)


@pytest.mark.parametrize("order", [2, 3])
def test_a_cut_of_higher_order_has_the_slope_of_finite_differences(order):
    problem = many_series(3, True, stages=2, branches=9)
    policy = train(problem, 1, paths=1, risk=hr.MeanSemideviation(0.4, order)).policy
    step, noise = problem.process[1], problem.outcomes(1)

    def risk_at(point):
        outcomes = noise.shocks.apply(step.forecast(point[None, 2:]))
        costs = [
            policy.decide(
                2, dict(zip("ab", point, strict=False)), dict(zip(step.names, outcome, strict=True))
            ).cost
            for outcome in outcomes
        ]
        return semideviation(np.array(costs), noise.probabilities, order)

    empty = hr.Policy(problem, [cuts.rows[:0] for cuts in policy.cuts], [0, 0], "fast")
    trial = np.append(empty.decide(1).variables[["a", "b"]], problem.process[0].intercept)
    [cut] = policy.cuts[0].rows
    assert cut[0] + cut[1:] @ trial == pytest.approx(risk_at(trial))
    differences = [
        (risk_at(trial + move) - risk_at(trial - move)) / 2e-4 for move in 1e-4 * np.eye(8)
    ]
    assert cut[1:] == pytest.approx(differences, rel=1e-5)


@pytest.mark.parametrize("alpha", [0.01, 0.3, 0.77, 1.0])
def test_avar_agrees_with_rockafellar_and_uryasev(alpha):
    avar = min(level + PROBABILITIES @ np.maximum(COSTS - level, 0) / alpha for level in COSTS)
    weights = hr.MeanAVaR(0.25, alpha).weights(COSTS, PROBABILITIES, 2)
    assert weights @ COSTS == pytest.approx(0.75 * PROBABILITIES @ COSTS + 0.25 * avar)
    assert weights.sum() == pytest.approx(1)


def test_the_gap_is_refused_under_risk_aversion():
    with pytest.raises(hr.InputError, match="bounds nothing"):
        hr.Algorithm(hr.AnyOf(hr.IterationLimit(), hr.GapTest()), risk=hr.MeanAVaR())
    with pytest.raises(hr.InputError, match="bounds nothing"):
        hr.assess(train(many_series(3, False), 1, risk=hr.MeanSemideviation()))
    assert hr.Algorithm(hr.GapTest(), risk=hr.MeanAVaR(weight=0)).risk.is_neutral


def test_a_list_of_parameters_must_reach_the_horizon():
    with pytest.raises(hr.InputError, match="none for stage 4"):
        train(many_series(3, False), 1, risk=hr.MeanAVaR([0.1, 0.2]))
