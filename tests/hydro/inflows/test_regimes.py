"""The regime model on synthetic histories whose regimes are known."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import headrace as hr
from headrace.hydro.inflows.check import inflow_statistics, mean_warning
from hydro_cases import small_history, write_small_case

SEASON = 1 + 0.4 * np.cos(np.arange(12) * np.pi / 6)
LEVELS = np.array([[200.0, 150.0], [600.0, 380.0]])  # by regime and series
# Droughts end more easily in the first half of the year.
MATRICES = [np.array([[stay, 1 - stay], [0.1, 0.9]]) for stay in [0.5] * 6 + [0.9] * 6]


def known_history(years):
    rng, regime, flows = np.random.default_rng(1), 1, []
    for t in range(12 * years):
        regime = int(rng.random() < MATRICES[t % 12][regime, 1])
        flows.append(LEVELS[regime] * SEASON[t % 12] * rng.lognormal(-0.005, 0.1, 2))
    return np.reshape(flows, (years, 12, 2))


def system_with(folder, history, stages=3, **inflows):
    system = hr.read_case(write_small_case(folder), stages)
    return replace(system, inflows=replace(system.inflows, history=history, **inflows))


def mean_of(step):
    return step.intercept + step.noise.probabilities @ step.noise.shocks.shift


def test_known_regimes_and_their_monthly_matrices_are_found(tmp_path):
    system = system_with(tmp_path, known_history(2000), 13)
    process = hr.RegimeInflows().fit(system)
    for t, month in list(enumerate(system.calendar.months))[1:]:
        assert process.transitions[t] == approx(MATRICES[month], abs=0.07)
        means = np.array([mean_of(step) for step in process.steps[t]])
        assert means == approx(LEVELS * SEASON[month], rel=0.02)


@pytest.mark.parametrize(("count", "window"), [(2, 1), (3, 4), (5, 12)])
def test_the_monthly_means_are_kept_exactly(tmp_path, count, window):
    history = small_history(17)
    history[5, 3, 0], history[:, 6] = np.nan, 100.0
    system = system_with(tmp_path, history, 25)
    process = hr.RegimeInflows(count, window).fit(system)
    shares, means = process.usual_start, np.delete(history, 5, axis=0).mean(axis=0)
    for t, month in list(enumerate(system.calendar.months))[1:]:
        shares = shares @ process.transitions[t]
        assert shares @ [mean_of(step) for step in process.steps[t]] == approx(means[month])


def test_the_first_regime_follows_from_what_is_known(tmp_path):
    def start(now, before, window=1, **more):
        flows = {"initial": LEVELS[now] * SEASON[10], "past": LEVELS[[before]] * SEASON[9]}
        system = system_with(tmp_path, known_history(300), **flows, **more)
        return hr.RegimeInflows(3 if window > 1 else 2, window).fit(system).transitions[0]

    assert (start(0, 1).tolist(), start(1, 0).tolist()) == ([1, 0], [0, 1])
    assert start(1, 0, window=2).tolist() == [0, 1, 0]
    assert start(1, 0, first_is_random=True) == approx(MATRICES[10][0], abs=0.07)


@pytest.mark.parametrize("noise", ["historical", "lognormal"])
def test_the_check_sees_the_historys_moments_and_persistence(tmp_path, noise):
    system = system_with(tmp_path, known_history(300), 36)
    process = hr.RegimeInflows(noise=noise).fit(system)
    table = inflow_statistics(system, process, np.random.default_rng(0))
    for name, tolerance in (("mean", 0.04), ("std", 0.06), ("lag1", 0.2), ("dry_run", 0.2)):
        simulated, historical = table[f"simulated_{name}"], table[f"historical_{name}"]
        assert simulated.tolist() == approx(historical.tolist(), rel=tolerance)
    assert table["simulated_lag1"].min() > 0.25
    assert mean_warning(table) is None


@pytest.mark.parametrize(
    ("noise", "is_random", "risk"),
    [("historical", False, hr.Expectation()), ("lognormal", True, hr.MeanAVaR(0.5, 0.3))],
)
def test_the_bound_reaches_the_extensive_form(tmp_path, noise, is_random, risk):
    system = system_with(tmp_path, small_history(), first_is_random=is_random)
    problem = hr.build_problem(system, hr.RegimeInflows(noise=noise).fit(system))
    assert problem.graph.names[-2:] == ("3:dry", "3:wet")
    assert problem.stages[-1] is problem.stages[-2]
    tree = hr.sample_tree(problem, hr.ConstantBranches(3))
    training = hr.train(tree, hr.Algorithm(hr.IterationLimit(25), (), hr.Forward(16), risk=risk))
    assert training.bound == approx(hr.solve_extensive_form(tree, risk), rel=1e-6)


def test_knowing_the_regime_of_independent_months_is_worth_nothing(tmp_path):
    """Every pair of a wet or dry December and January is on record equally often."""
    history = np.ones((8, 12, 2)) * LEVELS[1]
    history[[0, 1, 4, 5], 11] = history[::2, 0] = LEVELS[0]
    system = system_with(tmp_path, history)
    models = hr.RegimeInflows(), hr.HistoricalInflows()
    optima = [hr.solve_extensive_form(hr.build_problem(system, m.fit(system))) for m in models]
    assert optima[0] == approx(optima[1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"count": 1}, "inflow.count"),
        ({"count": 2.5}, "inflow.count"),
        ({"window": 13}, "inflow.window"),
        ({"noise": "additive"}, "inflow.noise"),
        ({"years": [2001, 2005]}, "2 regimes need 6 years without a gap"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, keys, message):
    with pytest.raises(hr.InputError, match=message):
        hr.RegimeInflows(**keys).fit(system_with(tmp_path, small_history()))
