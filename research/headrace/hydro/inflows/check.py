"""Holding an inflow process against the history it was fitted to."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_count
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import listed
from headrace.hydro.inflows.droughts import DROUGHT_YEARS, drought_statistics
from headrace.hydro.inflows.energy import as_fitted, energy_sources
from headrace.hydro.inflows.model import component_name
from headrace.hydro.inflows.noise import standardise
from headrace.hydro.inflows.regime_process import InflowProcess, RegimeProcess, outline
from headrace.hydro.system import PowerSystem, seasonal_means, weighted
from headrace.model.process import Process, Shocks, Step

_MOMENTS = ("mean", "std", "lag1")
_TOLERATED_BIAS = 0.025


def inflow_statistics(
    system: PowerSystem,
    process: InflowProcess,
    rng: np.random.Generator,
    paths: int = 2000,
    years: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Simulated against historical energy inflow: a row per reservoir, or farm, and season.

    A season is measured in its last stage, where the known start matters least. Seasons that no
    random stage after the first falls in have no row.

    Returns
    -------
    DataFrame
        `reservoir`, `month` or `week` (from 1), `stage`; `historical_` and `simulated_` `mean`,
        `std` and `lag1`, the correlation with the season before (NaN if either is constant);
        `negative_fraction`, the share of simulated values below zero among the series that feed
        the reservoir, over all of the season's stages. Then, alike in all of a reservoir's rows,
        the columns of `droughts.drought_statistics`; `mean_bias`, by what share the model's
        mean after an average past exceeds the history's; and its standard error `bias_error`.
    """
    require_count("paths", paths, minimum=2)
    system = as_fitted(system, process)
    inflows, seasons = system.inflows, system.calendar.seasons
    record = inflows.record(years).reshape(-1, len(inflows.series))
    earlier = np.vstack([np.full_like(record[:1], np.nan), record[:-1]])
    names, weights = energy_sources(system)
    year, label = system.calendar.per_year, system.calendar.period.name
    negative = np.zeros(weights.shape[:2])
    frames, simulated, unconditional = [], [], []
    previous = inflows.initial[None]
    for t, (flows, mean) in enumerate(_simulate(system, process, rng, paths, years)):
        feeds = weights[t] != 0
        negative[t] = feeds @ (flows < 0).mean(axis=0) / np.maximum(feeds.sum(axis=1), 1)
        if t >= max(1, len(seasons) - DROUGHT_YEARS * year):
            simulated.append(flows @ weights[t].T)
        if t >= max(1, len(seasons) - year):
            columns = {"reservoir": names, label: seasons[t] + 1, "stage": t + 1}
            samples = {
                "historical": (record[seasons[t] :: year], earlier[seasons[t] :: year]),
                "simulated": (flows, previous),
            }
            for source, (now, before) in samples.items():
                moments = _moments(weighted(now, weights[t]), weighted(before, weights[t - 1]))
                columns |= {f"{source}_{n}": m for n, m in zip(_MOMENTS, moments, strict=True)}
            frames.append(
                pd.DataFrame(columns | {"negative_fraction": negative[t:0:-year].mean(0)})
            )
            unconditional.append(weights[t] @ mean)
        previous = flows
    if not frames:
        moment_names = [f"{s}_{name}" for s in ("historical", "simulated") for name in _MOMENTS]
        return pd.DataFrame(
            columns=["reservoir", label, "stage", *moment_names, "negative_fraction"]
        )
    whole = drought_statistics(np.stack(simulated, axis=1), record, seasons, weights, year)
    level = np.sum([frame["historical_mean"] for frame in frames], axis=0)
    level = np.where(level > 0, level, np.nan)
    whole["mean_bias"] = np.sum(unconditional, axis=0) / level - 1
    whole["bias_error"] = np.sum(simulated[-year:], axis=0).std(axis=0) / np.sqrt(paths) / level
    table = pd.concat(frame.assign(**whole) for frame in frames)
    return table.sort_values(["reservoir", label], ignore_index=True)


def mean_warning(statistics: pd.DataFrame) -> str | None:
    """A message on the reservoirs whose mean inflow the model gets wrong, if there are any."""
    rows = statistics.drop_duplicates("reservoir")
    off = rows[rows["mean_bias"].abs() > np.maximum(_TOLERATED_BIAS, 4 * rows["bias_error"])]
    if not len(off):
        return None
    sizes = listed([f"{row.reservoir} {row.mean_bias:+.0%}" for row in off.itertuples()])
    return (
        f"The inflow model's mean differs from the history's, and costs will too: {sizes}. "
        "inflow=par keeps the mean, and so does inflow=multiplicative inflow.keep_mean=true."
    )


def _simulate(
    system: PowerSystem,
    process: InflowProcess,
    rng: np.random.Generator,
    paths: int,
    years: Sequence[int] | None,
) -> Iterator[tuple[Floats, Floats]]:
    """Each stage's series on every path, and their mean had the start been average."""
    widest, series = max(len(step.names) for step in outline(process)), len(system.inflows.series)
    check_limit("bytes of simulated inflows", 8 * paths * widest, MAX_ARRAY_BYTES)
    if isinstance(process, RegimeProcess):
        yield from process.simulate(rng, paths)
        return
    realisations, mean = np.zeros((paths, 0)), np.zeros((1, 0))
    for t, step in enumerate(process):
        shocks = step.noise.draw(
            rng.uniform(np.finfo(float).tiny, 1, (paths, step.noise.dimension))
        )
        realisations = shocks.apply(step.forecast(realisations))
        average = Shocks(*(part if part is None else part.mean(axis=0)[None] for part in shocks))
        mean = average.apply(step.forecast(mean)) if t else _average_start(system, step, years)
        yield realisations[:, :series], mean[0, :series]


def _average_start(system: PowerSystem, step: Step, years: Sequence[int] | None) -> Floats:
    means, season = seasonal_means(system.inflows.record(years)), system.calendar.seasons[0]
    known = {
        component_name(name, lag): means[(season - lag) % len(means), index]
        for index, name in enumerate(system.inflows.series)
        for lag in range(len(means) + 1)
    }
    return np.array([list(map(known.get, step.names, step.intercept))], float)


def _moments(now: Floats, before: Floats) -> tuple[Floats, Floats, Floats]:
    _, mean, spread = standardise(now)
    gaps = np.isnan(now + before)
    first, second = (standardise(np.where(gaps, np.nan, values))[0] for values in (now, before))
    norms = np.sqrt(np.nansum(first**2, axis=0) * np.nansum(second**2, axis=0))
    return mean, spread, np.nansum(first * second, axis=0) / np.where(norms > 0, norms, np.nan)


def historical_start_years(system: PowerSystem, years: Sequence[int] | None = None) -> Integers:
    """The years in which the horizon can start and meet no gap or end of the record."""
    record, known = system.inflows.record(years), system.inflows.known_stages
    complete = ~np.isnan(record).any(axis=2).ravel()
    later = system.calendar.stages - known
    firsts = record.shape[1] * np.arange(len(record)) + system.calendar.start_season - 1 + known
    usable = [complete[first : first + later].sum() == later for first in firsts]
    return (system.inflows.first_year if years is None else years[0]) + np.flatnonzero(usable)


def historical_paths(
    system: PowerSystem, process: Process, years: Sequence[int] | None = None
) -> list[Floats]:
    """The realisations, (paths, components) for each stage, that follow the record.

    There is a path for each of `historical_start_years`. Each begins with what is known of the
    first stage and before, and its lags are its own earlier inflows.
    """
    system = as_fitted(system, process)
    inflows, starts = system.inflows, historical_start_years(system, years)
    seasons = len(process) - inflows.known_stages
    name = system.calendar.period.name
    require(len(starts), f"the history has no {seasons} {name}s in a row without a gap")
    record = inflows.history.reshape(-1, len(inflows.series))
    firsts = system.calendar.per_year * (starts - inflows.first_year) + system.calendar.seasons[0]
    paths = [np.empty((len(starts), 0))]
    for t, step in enumerate(process):
        realisations = np.empty((len(starts), len(step.names)))
        realisations[:] = step.forecast(paths[-1])
        if t >= inflows.known_stages:
            realisations[:, : len(inflows.series)] = record[firsts + t]
        paths.append(realisations)
    return paths[1:]
