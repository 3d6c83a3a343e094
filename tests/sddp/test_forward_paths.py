import numpy as np
import pytest

import headrace as hr
from engine_cases import many_series, train


def test_growing_paths_are_a_share_of_all_before():
    schedule = hr.Growing(first=4, share=0.5, most=30)
    assert [schedule.at(number) for number in range(1, 11)] == [4, 4, 4, 4, 8, 12, 16, 24, 28, 28]
    training = train(many_series(3, True), 7, forward=hr.Forward(schedule))
    assert training.iterations.forward_paths.tolist() == [4, 4, 4, 4, 8, 12, 16]


@pytest.mark.parametrize("dependence", ["sharing", "expansion"])
@pytest.mark.parametrize("risk", [hr.Expectation(), hr.MeanAVaR(0.5, 0.3)])
def test_trial_points_that_share_a_unit_give_the_optimum(risk, dependence):
    problem = many_series(3, True)
    training = train(problem, 14, paths=70, risk=risk, dependence=dependence)
    assert training.bound == pytest.approx(hr.solve_extensive_form(problem, risk), rel=1e-8)


@pytest.mark.parametrize("risk", [hr.MeanAVaR(0.6, 0.25), hr.MeanSemideviation(0.8)])
def test_the_mean_cost_of_weighted_paths_is_the_risk_adjusted_optimum(risk):
    problem = many_series(3, True)
    optimum = hr.solve_extensive_form(problem, risk)
    paths = hr.Phases([[1, 16], [25, 1500]])
    weighted, plain = (
        train(problem, 25, forward=hr.Forward(paths, backward_paths=16, weighted=flag), risk=risk)
        for flag in (True, False)
    )
    assert optimum * (1 - 1e-6) < weighted.bound < optimum * (1 + 1e-9)
    means = [training.history[-1].forward for training in (weighted, plain)]
    assert [abs(mean.mean - optimum) < mean.error(0.001) for mean in means] == [True, False]


def test_weights_change_nothing_without_risk_aversion():
    runs = [
        train(many_series(3, False), 3, forward=hr.Forward(4, weighted=flag))
        for flag in (True, False)
    ]
    assert np.array_equal(*(run.policy.cuts[1].rows for run in runs))
