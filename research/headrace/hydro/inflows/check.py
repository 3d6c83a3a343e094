"""Holding an inflow process against the history it was fitted to."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from headrace.hydro.inflows.noise import standardise
from headrace.hydro.system import PowerSystem
from headrace.model.arrays import Floats, Integers
from headrace.model.errors import require, require_count
from headrace.model.limits import MAX_ARRAY_BYTES, check_limit
from headrace.model.process import Process

_MOMENTS = ("mean", "std", "lag1")


def inflow_statistics(
    system: PowerSystem,
    process: Process,
    rng: np.random.Generator,
    paths: int = 2000,
    years: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Simulated against historical energy inflow: a row per reservoir and calendar month.

    A month is measured in its last stage, where the known first inflow matters least. Months
    that no stage after the first falls in have no row.

    Returns
    -------
    DataFrame
        `reservoir`, `month` (1 to 12), `stage`; `historical_` and `simulated_` `mean`, `std` and
        `lag1`, the correlation with the month before (NaN if either is constant);
        `negative_fraction`, the share of simulated values below zero among the series that feed
        the reservoir, over all of the month's stages.
    """
    require_count("paths", paths, minimum=2)
    inflows, months = system.inflows, system.calendar.months
    record = inflows.record(years).reshape(-1, len(inflows.series))
    earlier = np.vstack([np.full_like(record[:1], np.nan), record[:-1]])
    weights = inflows.controllable + inflows.uncontrollable
    negative = np.zeros(weights.shape[:2])
    frames = []
    previous = inflows.initial[None]
    for t, flows in enumerate(_simulate(process, rng, paths, len(inflows.series))):
        feeds = weights[t] != 0
        negative[t] = feeds @ (flows < 0).mean(axis=0) / np.maximum(feeds.sum(axis=1), 1)
        if t >= max(1, len(process) - 12):
            columns = {"reservoir": system.reservoirs.names, "month": months[t] + 1, "stage": t + 1}
            samples = {
                "historical": (record[months[t] :: 12], earlier[months[t] :: 12]),
                "simulated": (flows, previous),
            }
            for source, (now, before) in samples.items():
                moments = _moments(_energy(now, weights[t]), _energy(before, weights[t - 1]))
                columns |= {f"{source}_{n}": m for n, m in zip(_MOMENTS, moments, strict=True)}
            frames.append(pd.DataFrame(columns | {"negative_fraction": negative[t:0:-12].mean(0)}))
        previous = flows
    if not frames:
        moment_names = [f"{s}_{name}" for s in ("historical", "simulated") for name in _MOMENTS]
        return pd.DataFrame(
            columns=["reservoir", "month", "stage", *moment_names, "negative_fraction"]
        )
    return pd.concat(frames).sort_values(["reservoir", "month"], ignore_index=True)


def _simulate(
    process: Process, rng: np.random.Generator, paths: int, series: int
) -> Iterator[Floats]:
    widest = max(len(step.names) for step in process)
    check_limit("bytes of simulated inflows", 8 * paths * widest, MAX_ARRAY_BYTES)
    realisations = np.zeros((paths, 0))
    for step in process:
        uniforms = rng.uniform(np.finfo(float).tiny, 1, (paths, step.noise.dimension))
        realisations = step.sample(realisations, uniforms)
        yield realisations[:, :series]


def _energy(flows: Floats, weights: Floats) -> Floats:
    """Energy by reservoir, with a gap wherever a series that feeds it has one."""
    return np.where(np.isnan(flows) @ (weights.T != 0), np.nan, np.nan_to_num(flows) @ weights.T)


def _moments(now: Floats, before: Floats) -> tuple[Floats, Floats, Floats]:
    _, mean, spread = standardise(now)
    gaps = np.isnan(now + before)
    first, second = (standardise(np.where(gaps, np.nan, values))[0] for values in (now, before))
    norms = np.sqrt(np.nansum(first**2, axis=0) * np.nansum(second**2, axis=0))
    return mean, spread, np.nansum(first * second, axis=0) / np.where(norms > 0, norms, np.nan)


def historical_start_years(system: PowerSystem, years: Sequence[int] | None = None) -> Integers:
    """The years in which the horizon can start and meet no gap or end of the record."""
    record = system.inflows.record(years)
    complete = ~np.isnan(record).any(axis=2).ravel()
    later = system.calendar.stages - 1
    seconds = 12 * np.arange(len(record)) + system.calendar.start_month
    usable = [complete[second : second + later].sum() == later for second in seconds]
    return (system.inflows.first_year if years is None else years[0]) + np.flatnonzero(usable)


def historical_paths(
    system: PowerSystem, process: Process, years: Sequence[int] | None = None
) -> list[Floats]:
    """The realisations, (paths, components) for each stage, that follow the record.

    There is a path for each of `historical_start_years`. Each begins with the known inflow of
    the first stage, and its lags are its own earlier inflows.
    """
    inflows, starts = system.inflows, historical_start_years(system, years)
    require(len(starts), f"the history has no {len(process) - 1} months in a row without a gap")
    record = inflows.history.reshape(-1, len(inflows.series))
    firsts = 12 * (starts - inflows.first_year) + system.calendar.start_month - 1
    paths = [np.tile(process[0].intercept, (len(starts), 1))]
    for t, step in enumerate(process[1:], start=1):
        realisations = np.empty((len(starts), len(step.names)))
        realisations[:] = step.forecast(paths[-1])
        realisations[:, : len(inflows.series)] = record[firsts + t]
        paths.append(realisations)
    return paths
