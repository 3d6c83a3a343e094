import math

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from headrace.base.errors import InputError


def process_of(*stages):
    """The process of stages given as {name or names: distribution}."""
    model = hr.Model(len(stages))
    for stage, declared in zip(model.stages, stages, strict=True):
        stage.variable("x")
        for name, distribution in declared.items():
            stage.random(name, distribution)
    return model.build().process


def draws(step, count=4096):
    return step.sample(None, stats.qmc.Sobol(step.noise.dimension, rng=0).random(count))


def test_discrete_values_combine_into_every_pair():
    [step] = process_of({"a": hr.Discrete([1, 2, 9], [0.2, 0.8, 0]), "b": hr.Discrete([5, 6])})
    assert step.noise.shocks.shift.tolist() == [[1, 5], [1, 6], [2, 5], [2, 6]]
    assert step.noise.probabilities == pytest.approx([0.1, 0.1, 0.4, 0.4])


def test_too_many_combinations_are_sampled_instead():
    [step] = process_of({f"r{index}": hr.Discrete([0, 1], [0.25, 0.75]) for index in range(70)})
    assert step.noise.dimension == 70
    assert draws(step).mean(axis=0) == pytest.approx(np.full(70, 0.75))


def test_mixed_values_keep_their_distributions_and_are_independent():
    covariance = [[4, -1], [-1, 1]]
    [step] = process_of(
        {
            "sure": 7,
            "coin": hr.Discrete([0, 1], [0.25, 0.75]),
            "old": stats.uniform(0, 6),
            "new": stats.Normal(mu=2, sigma=1),
            "count": stats.poisson(2),
            ("u", "v"): stats.multivariate_normal([1, -1], covariance),
        }
    )
    expected = np.diag([0, 3 / 16, 3, 1, 2, 0, 0])
    expected[5:, 5:] = covariance
    assert draws(step).mean(axis=0) == pytest.approx([7, 0.75, 3, 2, 2, 1, -1], abs=0.01)
    assert np.cov(draws(step).T) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_periodic_autoregressions_follow_their_recursion(seed):
    rng = np.random.default_rng(seed)
    history = list(rng.normal(size=(4, 2)))
    initial, stages = history[::-1], []
    for _ in range(7):
        lags, intercept = rng.normal(size=(rng.integers(1, 5), 2, 2)), rng.normal(size=2)
        noise, multiplicative = rng.normal(size=2), bool(rng.integers(2))
        forecast = intercept + sum(lag @ history[-k] for k, lag in enumerate(lags, start=1))
        history.append(forecast * noise if multiplicative else forecast + noise)
        series = hr.Autoregressive(
            lags,
            hr.Discrete([noise]),
            intercept=intercept,
            initial=initial,
            multiplicative=multiplicative,
        )
        stages.append({"other": 3, ("a", "b"): series})
    realisation = None
    for step, expected in zip(process_of(*stages), history[4:], strict=True):
        realisation = step.sample(realisation, np.array([[0.5]]))
        assert realisation[0, :3] == pytest.approx([3, *expected])


def test_an_autoregression_adds_to_the_objective_but_multiplies_nothing():
    def model(objective):
        result = hr.Model(3)
        series = hr.Autoregressive([0.5], hr.Discrete([-1, 1]), intercept=1)
        for stage in result.stages:
            value = stage.random("b", series if stage.number > 1 else 10)
            stage.objective(objective(value, stage.variable("x")))
        return result

    assert hr.solve_extensive_form(model(lambda b, x: b + x).build()) == pytest.approx(10 + 6 + 4)
    with pytest.raises(InputError, match=r"stage 2: 'b' depends on earlier stages.*convex"):
        model(lambda b, x: b * x).build()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: hr.Discrete([]), "at least one"),
        (lambda: hr.Discrete([1, math.nan]), "NaN"),
        (lambda: hr.Discrete([[1, 2], [3]]), "equal length"),
        (lambda: hr.Discrete([1, 2], [1]), "2 outcomes have 1 probabilities"),
        (lambda: hr.Discrete([1, 2], [0.5, 0.4]), "sum to 1, not 0.9"),
        (lambda: hr.Discrete([1, 2], [-1, 2]), "negative"),
        (lambda: process_of({"a": stats.gamma}), "lacks its parameters"),
        (lambda: process_of({"a": stats.norm(0, -1)}), "not valid"),
        (lambda: hr.Autoregressive([[1, 2]], stats.norm()), "matrix per lag"),
        (lambda: process_of({"a": hr.Autoregressive([0, 1], stats.norm(), initial=1)}), "needs 2"),
        (
            lambda: process_of({"a": 1}, {}, {"a": hr.Autoregressive(1, stats.norm())}),
            "stage 2 lacks the random value 'a'",
        ),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
