"""The periodic autoregressive model PAR(p), with additive noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_choice, require_flag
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
    conditional_lognormal,
    energy_weights,
    proportional_lognormal,
    shifted_lognormal,
    standardise,
)
from headrace.hydro.system import PowerSystem
from headrace.model.process import ContinuousNoise, FiniteNoise, Process

NOISES = ("additive", "bounded", "conditional", "proportional")
_SIGNIFICANT = 1.96
_YEARS_PER_LAG = 4
# A bound nearer than this share of the mean would leave the variance to a few huge outcomes.
_LEAST_DEPTH = 0.25


@dataclass(frozen=True)
class PeriodicAutoregressiveInflows:
    """``X_t = m_t + Σ_l φ_l (X_{t-l} - m_{t-l}) + η_t`` for each series, with φ and m by season.

    η is shifted-lognormal, correlated between series and independent of the past.

    Parameters
    ----------
    years
        [first, last], or None for the whole history.
    order
        p. None takes, for each season and series, the last lag up to `max_order` whose partial
        autocorrelation is significant at 5%.
    series
        "case" for the case's own, or "energy" for one per reservoir.
    annual
        Add a term ``ψ (A_t - E A_t)``, where A is the mean of the year before t.
    noise
        "additive" is η. "bounded" is an η so skewed that it cannot take away more than the
        driest forecast on record. "conditional" is skewed only as far as the forecast at hand
        needs, like NEWAVE's. "proportional" is a lognormal factor on the forecast. Their errors
        have the same spread, and the last three seldom give a negative inflow. None is the
        system's `energy_noise` where `series` turns gauges into energy, and additive otherwise.

    Notes
    -----
    m is the season's mean, φ comes from least squares, and η has the mean 0 and is fitted to the
    residuals.

    "bounded" takes away at most the season's driest forecast on record, or a quarter of its mean if
    that is more. Cuts need "conditional" to be linear in the past, so it is exactly lognormal after
    the mean forecast and after the driest one, and follows the line through those two. It has the
    correlations of the inflows themselves, which keeps the spread of the whole system's inflow.
    """

    years: Sequence[int] | None = None
    order: int | None = None
    max_order: int = 6
    series: str = "case"
    annual: bool = False
    noise: str | None = None

    def __post_init__(self) -> None:
        if self.noise is not None:
            require_choice("inflow.noise", self.noise, NOISES)
        require_series(self.series)
        require_flag("inflow.annual", self.annual)
        require_order("inflow.max_order", self.max_order)
        if self.order is not None:
            require_order("inflow.order", self.order)

    def fit(self, system: PowerSystem) -> Process:
        given, system = system, with_series(system, self.series)
        kind = self.noise or ("additive" if system is given else system.energy_noise)
        record = fitting_record(system, self.years)
        scores, mean, spread = standardise(record)
        lags = self.max_order if self.order is None else self.order
        earlier, weights = lagged(scores, lags), energy_weights(system)
        year = system.calendar.per_year
        yearly, _, yearly_spread = standardise(lagged(record, year).mean(axis=3))
        by_season = {}
        for season in set(random_seasons(system)):
            common = yearly[:, season, :, None][..., : int(self.annual)]
            predictors = np.concatenate([common, earlier[:, season]], axis=2)
            standard, residuals = self._regressions(scores[:, season], predictors)
            before = (season - 1 - np.arange(year if self.annual else lags)) % year
            ratios = spread[season] / _divisor(spread[before[:lags]])
            coefficients = np.zeros((len(before), len(weights)))
            coefficients[:lags] = standard[int(self.annual) :] * ratios
            if self.annual:
                coefficients += (
                    standard[0] * spread[season] / _divisor(yearly_spread[season]) / year
                )
            errors = residuals * spread[season]
            noise = _fit_noise(kind, errors, record[:, season], mean[season], weights)
            intercept = mean[season] - (coefficients * mean[before]).sum(axis=0)
            by_season[season] = Equation(intercept, diagonal_lags(coefficients), noise)
        equations = [by_season[season] for season in random_seasons(system)]
        return companion_process(system, self.years, equations)

    def _regressions(self, scores: Floats, earlier: Floats) -> tuple[Floats, Floats]:
        """One season's coefficients, (predictors, series), and residuals, (years, series)."""
        coefficients, residuals = np.zeros(earlier.shape[:0:-1]), scores.copy()
        always = int(self.annual)
        for series, values in enumerate(scores.T):
            predictors, order = earlier[:, series], self.order
            if order is None:
                order = significant_order(values, predictors, always)
            fitted = regress(values, predictors[:, : always + order])
            if fitted.any():
                coefficients[: len(fitted), series] = fitted
                residuals[:, series] -= predictors[:, : len(fitted)] @ fitted
        return coefficients, residuals


def _fit_noise(
    kind: str, errors: Floats, record: Floats, mean: Floats, weights: Floats
) -> ContinuousNoise | FiniteNoise:
    forecasts = record - errors
    if kind == "proportional":
        return proportional_lognormal(errors, mean, standardise(forecasts)[2], weights)
    driest = np.fmax(np.fmin.reduce(forecasts), _LEAST_DEPTH * mean)
    if kind == "conditional":
        return conditional_lognormal(errors, record, driest, weights)
    return shifted_lognormal(errors, driest if kind == "bounded" else mean, weights)


def _divisor(spread: Floats) -> Floats:
    return np.where(spread > 0, spread, np.inf)


def significant_order(values: Floats, predictors: Floats, always: int = 0) -> int:
    """The last lag whose partial autocorrelation exceeds 1.96 / √years in size; 0 if none.

    The lags follow the first `always` predictors, which are in the model in any case.
    """
    predictors = predictors[:, : always + (~np.isnan(values)).sum() // _YEARS_PER_LAG]
    complete = ~np.isnan(values + predictors.sum(axis=1))
    values, predictors = values[complete], predictors[complete]
    if len(values) <= predictors.shape[1] + 1:
        return 0
    order, unexplained = 0, values @ values
    for count in range(1, predictors.shape[1] + 1):
        residuals = values - predictors[:, :count] @ regress(values, predictors[:, :count])
        # A lag's share of the variance still unexplained is its squared partial correlation.
        explained = unexplained - residuals @ residuals
        if explained > max(unexplained * _SIGNIFICANT**2 / len(values), 1e-9):
            order = count - always
        unexplained -= explained
    return order
