import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from headrace.base.errors import InputError
from headrace.formats.case.reader import read_case
from headrace.hydro.inflows.check import historical_paths, historical_start_years, inflow_statistics
from headrace.hydro.inflows.historical import HistoricalInflows
from headrace.hydro.inflows.lognormal import LognormalInflows
from headrace.hydro.inflows.multiplicative import MultiplicativeInflows
from headrace.hydro.inflows.noise import principal_factor
from headrace.hydro.inflows.par import PeriodicAutoregressiveInflows as Par
from headrace.hydro.system import Inflows
from hydro_cases import write_small_case

pytestmark = pytest.mark.filterwarnings("error")
FITTED = [LognormalInflows(), Par(), Par(order=2), MultiplicativeInflows(order=2)]


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    return read_case(write_small_case(tmp_path_factory.mktemp("case")), stages=26)


def with_history(system, flows):
    """`system` with (months, series) flows from January 1001, all feeding both reservoirs."""
    count = flows.shape[1]
    weights = np.ones((system.calendar.stages, 2, count)) / count
    names = tuple(f"g{index}" for index in range(count))
    history, initial = flows.reshape(-1, 12, count), np.nanmean(flows, axis=0)
    return replace(system, inflows=Inflows(names, 1001, history, initial, weights, 0 * weights))


def normals(months, correlation=0.6):
    covariance = [[1, correlation], [correlation, 1]]
    return np.random.default_rng(1).multivariate_normal([0, 0], covariance, months)


def autoregression(noise, *coefficients):
    values = noise.copy()
    for t in range(len(coefficients), len(values)):
        values[t] += sum(c * values[t - 1 - lag] for lag, c in enumerate(coefficients))
    return values


def shocks(step, draws=100_000):
    return step.noise.draw(np.random.default_rng(2).random((draws, step.noise.dimension)))


def test_historical_leaves_out_a_year_with_a_gap(system):
    history = system.inflows.history.copy()
    history[2, 5, 1] = np.nan
    gappy = replace(system, inflows=replace(system.inflows, history=history))
    first, december, january, *_ = HistoricalInflows([2002, 2004]).fit(gappy)
    assert first.intercept.tolist() == [520.5, 310]
    assert np.array_equal(december.noise.shocks.shift, history[[1, 3], 11])
    assert np.array_equal(january.noise.shocks.shift, history[[1, 3], 0])
    with pytest.raises(InputError, match="has a gap"):
        HistoricalInflows([2003, 2003]).fit(gappy)


@pytest.mark.parametrize("years", [[1990, 2005], [2005, 2003], [2005], 2005, [2001.5, 2003], "ab"])
def test_bad_years_are_refused(system, years):
    with pytest.raises(InputError, match=r"inflow\.years"):
        Par(years).fit(system)


def test_lognormal_recovers_its_three_parameters(system):
    flows = 200 + 100 * np.exp(0.4 * normals(12 * 8000))
    step = LognormalInflows().fit(with_history(system, flows))[3]
    drawn = step.intercept + shocks(step).shift
    assert step.transition is None
    levels = [0.01, 0.5, 0.99]
    true = stats.lognorm(0.4, loc=200, scale=100).ppf(levels)
    assert np.quantile(drawn[:, 0], levels) == pytest.approx(true, rel=0.02)
    assert stats.spearmanr(drawn).statistic == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=0.03)


def test_lognormal_stays_positive_on_a_symmetric_history(system):
    flows = np.random.default_rng(0).uniform(0, 100, (12 * 50, 2))
    step = LognormalInflows().fit(with_history(system, flows))[1]
    assert (step.intercept + shocks(step).shift).min() >= 0


def test_par_recovers_coefficients_and_noise(system):
    flows = 100 + autoregression(5 * normals(12 * 3000), np.array([0.5, 0.7]), np.array([0.3, 0]))
    step = Par(order=2).fit(with_history(system, flows))[5]
    assert step.names == ("g0", "g1", "g0(t-1)", "g1(t-1)")
    expected = [[0.5, 0, 0.3, 0], [0, 0.7, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]]
    assert step.transition == pytest.approx(np.array(expected), abs=0.05)
    assert np.cov(shocks(step).shift.T) == pytest.approx(np.array([[25, 15], [15, 25]]), rel=0.1)


def test_par_chooses_the_order_and_keeps_only_needed_lags(system):
    flows = 100 + autoregression(5 * normals(12 * 500), np.array([0.5, 0.7]), np.array([0.3, 0]))
    process = Par(max_order=2).fit(with_history(system, flows))
    year = process[1:13]
    assert all("g0(t-1)" in step.names for step in year)
    assert sum("g1(t-1)" in step.names for step in year) <= 2  # the test errs 5% of the time
    assert process[-1].names == ("g0", "g1")


def test_multiplicative_recovers_its_parameters(system):
    noise, flows = np.exp(0.1 * normals(12 * 3000)), np.full((12 * 3000, 2), 50.0)
    for t in range(1, len(flows)):
        flows[t] = noise[t] * (50 + 0.6 * (flows[t - 1] - 50))
    step = MultiplicativeInflows().fit(with_history(system, flows))[4]
    assert step.transition == pytest.approx(0.6 * np.eye(2), abs=0.04)
    assert step.intercept == pytest.approx([20, 20], rel=0.1)
    covariance = np.cov(np.log(shocks(step).scale).T)
    assert covariance == pytest.approx(np.array([[0.01, 0.006], [0.006, 0.01]]), rel=0.1)


@pytest.mark.parametrize("model", [Par(order=1), MultiplicativeInflows()])
def test_a_lag_never_bridges_a_gap(system, model):
    flows = 100 + autoregression(5 * normals(12 * 40), 0.8)
    flows[11::24] = np.nan  # every other December
    changed = flows.copy()
    changed[10::24] = changed[10::24][::-1]  # the Novembers before the gaps, in another order
    january, other = (model.fit(with_history(system, each))[2] for each in (flows, changed))
    assert np.diag(january.transition) == pytest.approx([0.8, 0.8], abs=0.3)
    assert np.array_equal(january.transition, other.transition)


@pytest.mark.parametrize("model", FITTED)
def test_zero_and_constant_series(system, model):
    months = 12 * 60
    dry = np.maximum(10 * normals(months)[:, 0], 0)
    flows = np.column_stack([np.zeros(months), np.full(months, 0.1), dry])
    odd = with_history(system, flows)
    values, rng = np.zeros((20_000, 0)), np.random.default_rng(0)
    for step in model.fit(odd):
        uniforms = rng.random((20_000, step.noise.dimension))
        values = step.sample(values, uniforms)
    assert values[:, :2] == pytest.approx(np.tile([0, 0.1], (20_000, 1)))
    assert np.isfinite(values).all()
    assert values[:, 2].mean() == pytest.approx(dry[11::12].mean(), rel=0.25)


@pytest.mark.parametrize("model", FITTED)
def test_more_series_than_years(system, model):
    rng = np.random.default_rng(3)
    noise = 0.7 * rng.standard_normal((12 * 85, 1)) + 0.7 * rng.standard_normal((12 * 85, 150))
    wide = with_history(system, 100 * np.exp(0.2 * autoregression(noise, 0.6)))
    process = pickle.loads(pickle.dumps(model.fit(wide)))
    assert process[5].transition is None or sparse.issparse(process[5].transition)
    assert {part.shape[1] for part in shocks(process[5], 3) if part is not None} == {150}
    table = inflow_statistics(wide, process, rng, paths=1000)
    assert len(table) == 24
    assert np.allclose(table["simulated_mean"], table["historical_mean"], rtol=0.04)
    assert np.allclose(table["simulated_std"], table["historical_std"], rtol=0.2)


def test_principal_factor_is_ordered_and_exact_when_singular():
    correlations = np.corrcoef(np.random.default_rng(0).standard_normal((6, 4)))
    importance = np.arange(1.0, 7)
    factor = principal_factor(correlations, importance)
    assert factor.shape == (6, 3)
    assert factor @ factor.T == pytest.approx(correlations)
    scaled = importance[:, None] * factor
    assert (np.diff((scaled**2).sum(axis=0)) < 0).all()
    assert (scaled.max(axis=0) == abs(scaled).max(axis=0)).all()


def test_past_inflows_fill_the_lags_and_default_to_the_mean(system):
    first = Par(order=3).fit(system)[0]
    september = system.inflows.history[:, 8].mean(axis=0)
    assert first.intercept == pytest.approx([520.5, 310, 430, 280.5, *september])


def test_statistics_show_lag_correlation_and_negative_inflows(system):
    centred = with_history(system, autoregression(normals(12 * 400), 0.7))
    rng = np.random.default_rng(0)
    dependent, independent = (
        inflow_statistics(centred, model.fit(centred), rng, paths=4000)
        for model in (Par(order=1), LognormalInflows())
    )
    assert np.allclose(dependent[["historical_lag1", "simulated_lag1"]], 0.7, atol=0.1)
    assert np.allclose(independent["simulated_lag1"], 0, atol=0.06)
    assert np.allclose(dependent["negative_fraction"], 0.5, atol=0.08)


def test_historical_paths_follow_the_record(system):
    history = system.inflows.history.copy()
    history[5, 3, 0] = np.nan
    gappy = replace(system, inflows=replace(system.inflows, history=history))
    assert historical_start_years(gappy).tolist() == [2001, 2002, 2003, *range(2006, 2011)]
    paths = historical_paths(gappy, Par(order=2).fit(gappy))
    assert paths[0][1].tolist() == [520.5, 310, 430, 280.5]
    assert paths[1][1].tolist() == [*history[1, 11], 520.5, 310]
    assert paths[2][1].tolist() == [*history[2, 0], *history[1, 11]]
    assert paths[-1].shape == (8, 2)
