"""The autoregressive model with multiplicative noise of Shapiro et al. (2013), section 5.2.3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_flag
from headrace.hydro.inflows.energy import require_series, with_series
from headrace.hydro.inflows.model import (
    Equation,
    companion_process,
    diagonal_lags,
    fitting_record,
    lagged,
    random_seasons,
    regress,
    require_order,
)
from headrace.hydro.inflows.noise import (
    correlation,
    energy_weights,
    normal_noise,
    principal_factor,
    standardise,
)
from headrace.hydro.system import PowerSystem
from headrace.model.process import ContinuousNoise, FiniteNoise, Process

# A forecast below this share of the season's level would give one year a huge logarithmic error.
_LEAST_FORECAST = 0.05


@dataclass(frozen=True)
class MultiplicativeInflows:
    """``X_t = ε_t m_t (1 + Σ_l γ_l (X_{t-l} / m_{t-l} - 1))`` for each series: the paper's (5.7).

    m is the season's geometric mean, γ is fitted by season, and log ε is jointly normal with mean
    0. A season with a zero or negative flow has no logarithm: it takes the arithmetic mean, and
    an ε of mean 1 with the variance of its errors.

    Parameters
    ----------
    years
        [first, last], or None for the whole history.
    order
        The number of lags.
    series
        "case" for the case's own, or "energy" for one per reservoir.
    keep_mean
        Treat every season like one that has no logarithm, so that the model has the history's mean.

    Notes
    -----
    The source is section 5.2.3 of Shapiro, Tekaya, da Costa and Soares (2013), who use one lag. γ
    comes from least squares, and log ε has the covariance of the logarithmic errors. Years whose
    forecast is under 5% of m are left out of that covariance.
    """

    years: Sequence[int] | None = None
    order: int = 1
    series: str = "case"
    keep_mean: bool = False

    def __post_init__(self) -> None:
        require_series(self.series)
        require_flag("inflow.keep_mean", self.keep_mean)
        require_order("inflow.order", self.order)

    def fit(self, system: PowerSystem) -> Process:
        system = with_series(system, self.series)
        record = fitting_record(system, self.years)
        positive = (np.nanmin(record, axis=0) > 0) & (not self.keep_mean)
        geometric = np.exp(np.nanmean(np.log(np.where(positive, record, 1.0)), axis=0))
        level = np.where(positive, geometric, np.nanmean(record, axis=0))
        divisor = np.where(level != 0, level, np.inf)
        deviations = (record - level) / divisor
        deviations[abs(deviations) < 1e-12] = 0  # the rounding of a constant series
        earlier, weights = lagged(deviations, self.order), energy_weights(system)
        by_season = {}
        for season in set(random_seasons(system)):
            pairs = zip(deviations[:, season].T, earlier[:, season].swapaxes(0, 1), strict=True)
            gamma = np.array([regress(values, predictors) for values, predictors in pairs])
            forecast = 1 + np.where(gamma != 0, earlier[:, season] * gamma, 0).sum(axis=2)
            importance = abs(level[season]) * weights
            before = (season - 1 - np.arange(self.order)) % len(level)
            coefficients = gamma.T * level[season] / divisor[before]
            by_season[season] = Equation(
                level[season] - (coefficients * level[before]).sum(axis=0),
                diagonal_lags(coefficients),
                _fit_noise(1 + deviations[:, season], forecast, positive[season], importance),
            )
        equations = [by_season[season] for season in random_seasons(system)]
        return companion_process(system, self.years, equations)


def _fit_noise(
    observed: Floats, forecast: Floats, positive: np.ndarray, importance: Floats
) -> ContinuousNoise | FiniteNoise:
    """ε from one season's flows and forecasts, (years, series), both relative to its level."""
    usable = positive & (forecast > _LEAST_FORECAST)
    logs = np.log(np.where(usable, observed, np.nan) / np.where(usable, forecast, np.nan))
    errors = np.where(positive, logs, observed - forecast)
    scores, _, spread = standardise(errors, size=np.ones(len(positive)))
    _, mean_square, _ = standardise(forecast**2)
    matched = np.sqrt(np.log1p(spread**2 / np.where(mean_square > 0, mean_square, np.inf)))
    sigma = np.where(positive, spread, matched)
    factor = sigma[:, None] * principal_factor(correlation(scores), sigma * importance)
    return normal_noise(factor, log_mean=np.where(positive, 0, -(sigma**2) / 2))
