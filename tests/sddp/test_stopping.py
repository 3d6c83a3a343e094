import numpy as np
import pytest
from scipy import stats

import headrace as hr
from engine_cases import reservoir, train
from headrace.sampling.estimates import Estimate

Z_95, Z_975 = stats.norm.ppf([0.95, 0.975])
MANY = 10**8  # paths, so that Student's t is the papers' normal


def progress(bounds, means=200.0, error=1.0, is_settled=True, costs=None):
    history = []
    for number, (bound, mean) in enumerate(np.broadcast(bounds, means), 1):
        forward = Estimate(mean, error * MANY**0.5, MANY)
        counts = (1, 0, 0, 0, 0)
        history.append(
            hr.Iteration(
                number, bound, mean, forward, is_settled, *counts, 18 * number, 36 * number
            )
        )
    return hr.Progress(history, {}, costs)


@pytest.mark.parametrize(("mean", "stops"), [(102.0, False), (101.9, True), (90.0, True)])
def test_the_interval_test_cannot_be_jumped_over(mean, stops):
    assert hr.IntervalTest().check(progress([100], mean)).stop == stops


def test_the_gap_is_taken_from_the_upper_end():
    run = progress([100, 100, 100], [130, 110, 104], error=2)
    assert hr.GapTest(0.08).check(run) == (True, {"value": pytest.approx((4 + 2 * Z_975) / 100)})
    smoothed = hr.GapTest(10, relative=False, smoothing=2).check(run)
    assert smoothed == (False, {"value": pytest.approx(7 + 2 * Z_975)})


def test_non_optimality_gives_the_papers_p_value():
    verdict = hr.NonOptimalityTest().check(progress([100], 96.0, error=2))
    assert verdict == (True, {"p_value": pytest.approx(1 - stats.norm.cdf(2))})
    assert not hr.NonOptimalityTest().check(progress([100], 97.0, error=2)).stop


@pytest.mark.parametrize(
    ("mean", "error", "stops"), [(103, 2, True), (104, 2, False), (103, 4, False)]
)
def test_both_errors_needs_rho_and_delta(mean, error, stops):
    verdict = hr.BothErrorsTest().check(progress([100], mean, error))
    rho, delta = (mean - Z_95 * error) / 100, 2 * Z_95 * error / 100
    assert verdict == (stops, {"rho": pytest.approx(rho), "delta": pytest.approx(delta)})


@pytest.mark.parametrize(
    "rule", [hr.IntervalTest(), hr.GapTest(), hr.NonOptimalityTest(), hr.BothErrorsTest()], ids=repr
)
def test_statistical_rules_wait_for_a_full_window_and_stop_a_deterministic_problem(rule):
    assert not rule.check(progress([100], 90.0, is_settled=False)).stop
    problem = reservoir(4, hr.Discrete([20]))
    training = hr.train(problem, hr.Algorithm(hr.AnyOf(rule, hr.IterationLimit(50))))
    assert training.stop_reason == rule.name


def test_stalling():
    rule = hr.BoundStalling(iterations=2, tolerance=0.01)
    assert rule.check(progress([50, 99.5, 99.9, 100])) == (True, {"gain": pytest.approx(0.005)})
    assert not rule.check(progress([50, 98, 99.9, 100])).stop
    assert not rule.check(progress([0, 0, 0, 0])).stop
    assert not rule.check(progress([70, 70, 70, 70])).stop
    assert rule.check(progress([70, 70, 70, 70], means=70.0)).stop


def test_gain_per_cpu_hour():
    rule = hr.GainPerCpuHour(tolerance=0.1, iterations=2, patience=2)
    rate = (0.1 / 100) * 3600 / 72
    assert rule.check(progress([50, 99.8, 99.9, 99.9, 100])) == (
        True,
        {"rate": pytest.approx(rate)},
    )
    assert not rule.check(progress([50, 90, 99.9, 99.9, 100])).stop


def test_the_paired_test_agrees_with_scipy():
    rng = np.random.default_rng(0)
    base = rng.normal(100, 30, 20)
    samples = [base + shift + rng.normal(size=20) for shift in (9, 0, 0.5)]
    rule, memory, supply = hr.PairedTest(paths=20, every=2, lag=1), {}, iter(samples)
    verdicts = [
        rule.check(hr.Progress(progress([1] * count).history, memory, lambda paths: next(supply)))
        for count in range(1, 7)
    ]
    assert [verdict.stop for verdict in verdicts] == [False] * 5 + [True]
    truth = stats.ttest_rel(samples[2], samples[1], alternative="less").pvalue
    assert verdicts[-1].statistics["p_value"] == pytest.approx(truth)


def test_combinations_record_which_rules_fired():
    def run(stopping):
        training = hr.train(reservoir(2), hr.Algorithm(stopping))
        return len(training.history), training.stop_reason

    now, three, five = hr.TimeLimit(1e-9), hr.IterationLimit(3), hr.IterationLimit(5)
    assert run(hr.AnyOf(five, now)) == (1, "time")
    assert run(hr.AllOf(five, now)) == (5, "iterations+time")
    assert run(hr.AnyOf(five, hr.AllOf(three, now))) == (3, "iterations_2+time")


@pytest.mark.parametrize(
    "rule", [hr.BoundStalling(3), hr.GapTest(0.3), hr.PairedTest(30, 2, 1)], ids=repr
)
def test_a_watched_rule_shows_where_it_would_have_stopped(rule):
    watched, plain = train(reservoir(), 40, 16, watch=[rule]), train(reservoir(), 40, 16)
    stopped = hr.train(reservoir(), hr.Algorithm(rule, forward=hr.Forward(16)))
    assert watched.first_fired[rule.name] == len(stopped.history) < 40
    assert list(watched.iterations.lower_bound) == list(plain.iterations.lower_bound)
    assert watched.iterations.filter(like=f"{rule.name}/").notna().any(axis=None)


@pytest.mark.parametrize("centre", [5, 0.1 + 0.2])
@pytest.mark.parametrize("rule", [hr.BoundStalling(5), hr.GainPerCpuHour(0.1, 3, 2)], ids=repr)
def test_a_bound_that_has_risen_to_an_optimum_of_zero_stalls(rule, centre):
    model = hr.Model(2)
    first, second = model.stages
    first.state("x", initial=0, upper=10)
    miss = second.variable("miss", lower=-1)
    second.constraint("over", miss >= (second.incoming("x") - centre) / 3)
    second.constraint("under", miss >= 7 * (centre - second.incoming("x")))
    second.objective(miss)
    training = hr.train(model.build(), hr.Algorithm(hr.AnyOf(rule, hr.IterationLimit(30))))
    assert training.stop_reason == rule.name
