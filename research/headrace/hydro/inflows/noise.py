"""Spatially correlated noise, fitted to one season's residuals: (years, series), NaN for gaps."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from headrace.base.arrays import Floats
from headrace.hydro.inflows.energy import energy_sources
from headrace.hydro.system import PowerSystem
from headrace.model.process import ContinuousNoise, FiniteNoise, Shocks

_LEAST_VARIATION = 0.01  # a lognormal this narrow is all but normal


def standardise(values: Floats, size: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """Scores, means and standard deviations over the first axis, leaving NaN out.

    A deviation that is only rounding, relative to `size` or else to the mean, counts as 0.
    """
    count = (~np.isnan(values)).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(count, 1)
    spread = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / np.maximum(count - 1, 1))
    spread[spread <= 1e-10 * abs(mean if size is None else size)] = 0
    return (values - mean) / np.where(spread > 0, spread, np.inf), mean, spread


def correlation(scores: Floats) -> Floats:
    """The correlation of each pair of series over the years that have both."""
    known, filled = (~np.isnan(scores)).astype(float), np.nan_to_num(scores)
    squares = (filled**2).T @ known
    norms = np.sqrt(squares * squares.T)
    return filled.T @ filled / np.where(norms > 0, norms, np.inf)


def energy_weights(system: PowerSystem) -> Floats:
    """The energy that one unit of each series brings, which says how much its noise matters."""
    return abs(energy_sources(system, slice(1))[1][0]).sum(axis=0)


def principal_factor(correlations: Floats, importance: Floats) -> Floats:
    """F with F Fᵀ = `correlations`, which may be singular; negative eigenvalues are dropped.

    Its columns are the principal components of the series scaled by `importance`, largest
    first. A series with no correlation even with itself gets a row of zeros.
    """
    values, vectors = np.linalg.eigh(correlations)
    kept = values > 1e-10 * max(values[-1], 1.0)
    factor = vectors[:, kept] * np.sqrt(values[kept])
    if not kept.any():
        return factor
    lengths = np.linalg.norm(factor, axis=1)
    factor /= np.where(np.diag(correlations) > 0, lengths, np.inf)[:, None]
    # The floor keeps the rotation well defined where a series brings no energy.
    scaled = factor * np.maximum(importance, 1e-4 * importance.max() or 1.0)[:, None]
    left, _, rotation = np.linalg.svd(scaled, full_matrices=False)
    signs = np.sign(left[abs(left).argmax(axis=0), np.arange(left.shape[1])])
    return factor @ rotation.T * signs


def shifted_lognormal(
    residuals: Floats, mean_inflow: Floats, weights: Floats
) -> ContinuousNoise | FiniteNoise:
    """Additive noise of mean 0 with the residuals' spread, skewness and correlations.

    The skewness is raised where the noise could otherwise fall below minus `mean_inflow`.
    """
    scores, _, spread = standardise(residuals, mean_inflow)
    skewness = np.nansum(scores**3, axis=0) / np.maximum((~np.isnan(scores)).sum(axis=0), 1)
    # A lognormal with coefficient of variation v has skewness v³ + 3v.
    variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    nonnegative = spread / np.where(mean_inflow > spread / 10, mean_inflow, np.inf)
    variation = np.maximum(np.maximum(variation, nonnegative), _LEAST_VARIATION)
    sigma, factor = _lognormal_factor(scores, variation, spread * weights)
    if not factor.shape[1]:
        return FiniteNoise.none()
    draw = partial(_draw_shifted_lognormal, factor, -(sigma**2) / 2, spread / variation)
    return ContinuousNoise(factor.shape[1], draw)


def proportional_lognormal(
    residuals: Floats, mean_inflow: Floats, forecast_spread: Floats, weights: Floats
) -> ContinuousNoise | FiniteNoise:
    """A factor of mean 1 on the forecast, whose errors have the residuals' spread."""
    scores, _, spread = standardise(residuals, mean_inflow)
    size = np.hypot(mean_inflow, forecast_spread)
    variation = spread / np.where(size > 0, size, np.inf)
    sigma, factor = _lognormal_factor(scores, np.maximum(variation, 1e-9), spread * weights)
    return normal_noise(factor, -(sigma**2) / 2)


def conditional_lognormal(
    residuals: Floats, record: Floats, dry_forecast: Floats, weights: Floats
) -> ContinuousNoise | FiniteNoise:
    """Errors of mean 0 and the residuals' spread, which take away at most the forecast.

    Such an error is a lognormal whose shape depends on the forecast, but cuts need it to be linear
    in the past. So it is exact after the mean and after `dry_forecast`, and a line through those.
    It has the correlations of `record`, the inflows themselves: series that follow only their own
    past would drift apart under the residuals' weaker ones.
    """
    scores, mean, _ = standardise(record)
    spread = standardise(residuals, mean)[2]
    factor = principal_factor(correlation(scores * (spread > 0)), spread * weights)
    if not factor.shape[1]:
        return FiniteNoise.none()
    # A series that is often negative has no floor to keep to, and gets an all but normal error.
    has_floor = mean > spread / 10
    far = np.where(spread > 0, spread, 1) / _LEAST_VARIATION
    depths = np.where(has_floor, [mean, np.minimum(dry_forecast, 0.9 * mean)], far)
    distance = np.where(has_floor, depths[0] - depths[1], np.inf)
    draw = partial(_draw_conditional, factor, spread, depths, distance)
    return ContinuousNoise(factor.shape[1], draw)


def _lognormal_factor(
    scores: Floats, variation: Floats, importance: Floats
) -> tuple[Floats, Floats]:
    """σ and F of the logarithms, for lognormals with the scores' correlations."""
    sigma = np.sqrt(np.log1p(variation**2))
    products = np.maximum(correlation(scores) * np.outer(variation, variation), -0.99)
    of_logs = np.clip(np.log1p(products) / np.outer(sigma, sigma), -1, 1)
    return sigma, sigma[:, None] * principal_factor(of_logs, importance)


def normal_noise(factor: Floats, log_mean: Floats | None = None) -> ContinuousNoise | FiniteNoise:
    """η = F z for standard normal z or, given `log_mean`, ε = exp(log_mean + F z)."""
    if not factor.shape[1]:
        return FiniteNoise.none()
    return ContinuousNoise(factor.shape[1], partial(_draw_normal, factor, log_mean))


def _draw_shifted_lognormal(
    factor: Floats, log_mean: Floats, depth: Floats, uniforms: Floats
) -> Shocks:
    return Shocks(shift=depth * np.expm1(log_mean + ndtri(uniforms) @ factor.T))


def _draw_conditional(
    factor: Floats, spread: Floats, depths: Floats, distance: Floats, uniforms: Floats
) -> Shocks:
    sigma = np.sqrt(np.log1p((spread / depths) ** 2))[:, None]
    usual, dry = depths[:, None] * np.expm1(sigma * (ndtri(uniforms) @ factor.T) - sigma**2 / 2)
    slope = (usual - dry) / distance
    return Shocks(scale=1 + slope, shift=usual - slope * depths[0])


def _draw_normal(factor: Floats, log_mean: Floats | None, uniforms: Floats) -> Shocks:
    normals = ndtri(uniforms) @ factor.T
    return Shocks(shift=normals) if log_mean is None else Shocks(scale=np.exp(log_mean + normals))
