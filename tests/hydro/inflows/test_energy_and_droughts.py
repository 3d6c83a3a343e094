"""Energy series, the annual term, the kinds of noise, a random first stage, and their check."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import lognorm

import headrace as hr
from headrace.hydro.inflows.check import historical_paths, inflow_statistics, mean_warning
from headrace.hydro.inflows.droughts import drought_statistics
from headrace.hydro.inflows.energy import in_energy
from headrace.hydro.inflows.noise import conditional_lognormal
from headrace.hydro.summary import mean_energy_inflows
from hydro_cases import write_small_case

Par = hr.PeriodicAutoregressiveInflows


def check(system, model, paths=2000):
    return inflow_statistics(system, model.fit(system), np.random.default_rng(1), paths)


@pytest.fixture(scope="module")
def cascade():
    return hr.synthetic_cascade(plants=20, stages=24)


@pytest.fixture(scope="module")
def brazil(public_data):
    return hr.read_case(public_data / "brazil-4", stages=72)


def test_energy_series_keep_each_stages_mean_as_plants_are_added(cascade):
    energy = in_energy(cascade)
    assert len(energy.inflows.series) == len(cascade.reservoirs.names)
    assert mean_energy_inflows(energy) == approx(mean_energy_inflows(cascade))


@pytest.mark.parametrize(
    "model", [hr.HistoricalInflows, hr.LognormalInflows, Par, hr.MultiplicativeInflows]
)
def test_every_model_feeds_the_lp_with_energy(cascade, model):
    process = model(series="energy").fit(cascade)
    stage = hr.build_problem(cascade, process).stages[5]
    assert stage.random_matrix.any(axis=0).sum() == len(cascade.reservoirs.names)
    assert check(cascade, model(series="energy"))["mean_bias"].abs().max() < 0.08


def test_a_case_in_energy_is_fitted_as_it_is():
    system = hr.brazil_case(stages=3)
    assert Par(series="energy").fit(system)[2].names == Par().fit(system)[2].names


@pytest.fixture(scope="module")
def long_memory():
    """A synthetic history with a first lag of 0.3 and an annual term of 0.6."""
    rng, values = np.random.default_rng(0), [np.zeros(4)] * 12
    for noise in rng.standard_normal((12 * 1000, 4)):
        values.append(0.3 * values[-1] + 0.6 * np.mean(values[-12:], axis=0) + noise)
    system, history = hr.brazil_case(stages=144), 100 + np.reshape(values[12:], (-1, 12, 4))
    inflows = replace(system.inflows, history=history, initial=np.full(4, 100.0), past=None)
    return replace(system, inflows=inflows)


def test_the_annual_term_is_recovered(long_memory):
    steps = Par(order=1, annual=True).fit(long_memory)[1:13]
    lags = np.array([step.transition[:4].sum(axis=0) for step in steps])
    assert lags.reshape(12, 12, 4).mean(axis=(0, 2)) == approx([0.35] + [0.05] * 11, abs=0.008)


def test_the_annual_term_restores_long_droughts(long_memory):
    def ratios(model):
        rows = check(long_memory, model, 500).drop_duplicates("reservoir")
        kinds = ("annual_std", "dry_run")
        return [(rows[f"simulated_{k}"] / rows[f"historical_{k}"]).mean() for k in kinds]

    plain, annual = ratios(Par(order=1)), ratios(Par(order=1, annual=True))
    assert plain[0] < 0.85 and plain[1] < annual[1]
    assert annual == approx([1, 1], abs=0.06)


def test_a_mean_that_is_off_gets_a_warning_and_has_a_remedy(brazil):
    assert "keep_mean" in mean_warning(check(brazil, hr.MultiplicativeInflows()))
    kept = check(brazil, hr.MultiplicativeInflows(keep_mean=True), 8000)
    means = kept.groupby("reservoir")[["simulated_mean", "historical_mean"]].sum()
    assert means["simulated_mean"].tolist() == approx(means["historical_mean"].tolist(), rel=0.02)
    assert mean_warning(kept) is None


def test_a_dry_start_is_not_taken_for_a_wrong_mean():
    system = hr.brazil_case(stages=6)
    dry = replace(system, inflows=replace(system.inflows, initial=system.inflows.initial / 5))
    statistics = check(dry, Par())
    assert statistics["simulated_mean"].sum() < 0.9 * statistics["historical_mean"].sum()
    assert mean_warning(statistics) is None


@pytest.mark.parametrize("noise", ["bounded", "conditional", "proportional"])
def test_other_noise_keeps_the_moments_with_fewer_negative_inflows(brazil, noise):
    additive, other = (check(brazil, Par(noise=kind), 4000) for kind in ("additive", noise))
    assert other["negative_fraction"].mean() < additive["negative_fraction"].mean() / 4
    for moment in ("mean", "std"):
        ratio = other[f"simulated_{moment}"] / other[f"historical_{moment}"]
        assert ratio.mean() == approx(1, abs=0.04)


@pytest.mark.parametrize("forecast", [40.0, 100.0])
def test_conditional_noise_is_the_lognormal_of_a_dry_and_a_mean_forecast(forecast):
    errors = np.array([[-30.0], [0.0], [30.0]])
    noise = conditional_lognormal(errors, 100 + errors, np.array([40.0]), np.ones(1))
    levels = np.linspace(0.001, 0.999, 21)
    inflows = noise.draw(levels[:, None]).apply(np.array([forecast]))[:, 0]
    sigma = np.sqrt(np.log1p((30 / forecast) ** 2))
    truth = lognorm(sigma, scale=forecast * np.exp(-(sigma**2) / 2))
    assert (truth.mean(), truth.std()) == approx((forecast, 30))
    assert inflows == approx(truth.ppf(levels))


def test_conditional_noise_takes_constant_and_negative_series():
    rng = np.random.default_rng(0)
    record = np.column_stack([np.zeros(50), np.full(50, 7.0), rng.normal(-5, 2, 50)])
    mean = record.mean(axis=0)
    noise = conditional_lognormal(record - mean, record, mean, np.ones(3))
    inflows = noise.draw(rng.random((4000, noise.dimension))).apply(mean)
    assert inflows.mean(axis=0) == approx(mean, abs=0.1)
    assert inflows.std(axis=0) == approx(record.std(axis=0, ddof=1), rel=0.05, abs=1e-9)


def test_dry_runs_and_annual_totals_of_a_known_record():
    record = np.repeat([1.0, 3.0], 12)[:, None]  # a dry year, then a wet one
    simulated = np.array([[1, 1, 3] * 4, [3] * 7 + [1] * 5], float)[..., None]
    found = drought_statistics(simulated, record, np.arange(12), np.ones((12, 1, 1)), 12)
    assert (found["historical_dry_run"], found["simulated_dry_run"]) == (6, 3.5)
    assert found["historical_annual_std"] == approx(24 / np.sqrt(2))
    assert found["simulated_annual_std"] == approx(6 / np.sqrt(2))


@pytest.mark.parametrize("model", [Par(order=2), hr.MultiplicativeInflows(order=2)])
def test_a_random_first_stage_is_the_second_of_a_study_begun_a_month_earlier(tmp_path, model):
    system = hr.read_case(write_small_case(tmp_path))
    inflows, calendar = system.inflows, system.calendar
    random = replace(
        system, inflows=replace(inflows, first_is_random=True, initial=0 * inflows.initial)
    )
    earlier = replace(
        system,
        calendar=replace(calendar, stages=4, start_season=10),
        inflows=replace(inflows, initial=inflows.past[0], past=None),
    )
    process, (start, *later) = model.fit(random), model.fit(earlier)
    ours, theirs, points = np.zeros((1, 0)), start.intercept[None], np.array([[0.2, 0.9]])
    for step, same in zip(process, later, strict=True):
        ours, theirs = step.sample(ours, points), same.sample(theirs, points)
        assert ours == approx(theirs)
    assert historical_paths(random, process)[0][:, :2] == approx(inflows.history[:-1, 10])


@pytest.mark.parametrize("keys", [{"series": "water"}, {"annual": "yes"}, {"noise": "normal"}])
def test_bad_keys_are_named(keys):
    with pytest.raises(hr.InputError, match=f"inflow.{next(iter(keys))}"):
        Par(**keys)
