"""The periodic autoregressive model PAR(p), with additive noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.hydro.inflows.model import (
    Equation,
    companion_process,
    diagonal_lags,
    fitting_record,
    lagged,
    regress,
    require_order,
)
from headrace.hydro.inflows.noise import energy_weights, shifted_lognormal, standardise
from headrace.hydro.system import PowerSystem
from headrace.model.arrays import Floats
from headrace.model.process import Process

_SIGNIFICANT = 1.96
_YEARS_PER_LAG = 4


@dataclass(frozen=True)
class PeriodicAutoregressiveInflows:
    """``X_t = m_t + Σ_l φ_l (X_{t-l} - m_{t-l}) + η_t`` for each series, with φ and m by month.

    η is shifted-lognormal, correlated between series and independent of the past.

    Attributes
    ----------
    years
        [first, last], or None for the whole history.
    order
        p. None takes, for each month and series, the last lag up to `max_order` whose partial
        autocorrelation is significant at 5%.
    """

    years: Sequence[int] | None = None
    order: int | None = None
    max_order: int = 6

    def __post_init__(self) -> None:
        require_order("inflow.max_order", self.max_order)
        if self.order is not None:
            require_order("inflow.order", self.order)

    def fit(self, system: PowerSystem) -> Process:
        scores, mean, spread = standardise(fitting_record(system, self.years))
        lags = self.max_order if self.order is None else self.order
        earlier, weights = lagged(scores, lags), energy_weights(system)
        by_month = {}
        for month in set(system.calendar.months[1:].tolist()):
            standard, residuals = self._regressions(scores[:, month], earlier[:, month])
            before = (month - 1 - np.arange(lags)) % 12
            ratios = spread[month] / np.where(spread[before] > 0, spread[before], np.inf)
            coefficients = standard * ratios
            by_month[month] = Equation(
                mean[month] - (coefficients * mean[before]).sum(axis=0),
                diagonal_lags(coefficients),
                shifted_lognormal(residuals * spread[month], mean[month], weights),
            )
        equations = [by_month[month] for month in system.calendar.months[1:]]
        return companion_process(system, self.years, equations)

    def _regressions(self, scores: Floats, earlier: Floats) -> tuple[Floats, Floats]:
        """One month's coefficients, (lags, series), and residuals, (years, series)."""
        coefficients, residuals = np.zeros(earlier.shape[:0:-1]), scores.copy()
        for series, values in enumerate(scores.T):
            predictors = earlier[:, series]
            order = significant_order(values, predictors) if self.order is None else self.order
            fitted = regress(values, predictors[:, :order])
            if fitted.any():
                coefficients[:order, series] = fitted
                residuals[:, series] -= predictors[:, :order] @ fitted
        return coefficients, residuals


def significant_order(values: Floats, predictors: Floats) -> int:
    """The last lag whose partial autocorrelation exceeds 1.96 / √years in size; 0 if none."""
    predictors = predictors[:, : (~np.isnan(values)).sum() // _YEARS_PER_LAG]
    complete = ~np.isnan(values + predictors.sum(axis=1))
    values, predictors = values[complete], predictors[complete]
    if len(values) <= predictors.shape[1] + 1:
        return 0
    order, unexplained = 0, values @ values
    for lag in range(1, predictors.shape[1] + 1):
        residuals = values - predictors[:, :lag] @ regress(values, predictors[:, :lag])
        # A lag's share of the variance still unexplained is its squared partial correlation.
        explained = unexplained - residuals @ residuals
        if explained > max(unexplained * _SIGNIFICANT**2 / len(values), 1e-9):
            order = lag
        unexplained -= explained
    return order
