"""Warnings about data that is valid but can hardly be meant: mostly a wrong unit or a lost digit.

The thresholds lie far outside what real systems show, so that a stressed one passes.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.names import listed, shortened
from headrace.hydro.plants.configuration import links_from_the_sea
from headrace.hydro.plants.network import natural_flows, real_plants
from headrace.hydro.summary import Totals, mean_energy_inflows, totals
from headrace.hydro.system import PowerSystem, require_system, seasonal_means, weighted

_CODES_FOR_MISSING = (-999, -999.9, -9999, -99999)


class ImplausibleCase(UserWarning):
    """A case was read, but some of its numbers can hardly be meant."""


def plausibility_warnings(system: PowerSystem) -> tuple[str, ...]:
    """Look for numbers that are valid but can hardly be meant, such as those in a wrong unit.

    Parameters
    ----------
    system
        Any power system.

    Returns
    -------
    tuple of str
        A message for each finding.

    Notes
    -----
    It finds such things as a load far above all capacity, a month far from the others, or an
    initial storage of 0.3 MW-month. `read_case` gives these warnings too. It also warns of a
    storage curve of 0.2, of a year typed as a stage, of a lake without an initial storage, of a
    natural flow that is smaller than those above it, and of a minimum outflow that aggregation
    drops.
    """
    require_system(system)
    sums = totals(system)
    with warnings.catch_warnings(action="ignore"):  # about gaps, and ratios to 0
        return (
            *_load(system, sums),
            *_capacities(system, sums),
            *_storage(system),
            *_inflows(system),
            *_costs(system),
        )


def river_warnings(system: PowerSystem) -> Iterator[str]:
    """Those for plants that a user has listed. A deck has artificial gauges, and its own notes."""
    if not (rivers := system.rivers):
        return
    plants, inflows = real_plants(rivers.plants), system.inflows
    means = seasonal_means(inflows.history).mean(axis=0)
    natural = natural_flows(replace(rivers, plants=plants), inflows.series) @ means
    above = np.zeros(len(plants))
    for upper, lower in links_from_the_sea(plants):
        above[lower] += natural[upper]
    is_less = (natural < 0.9 * above) & (not rivers.is_incremental)
    if found := _first(is_less, [plant.name for plant in plants]):
        at, name, more = found
        yield (
            f"The mean natural flow at {name}, {_n(natural[at])} m³/s, is less than the "
            f"{_n(above[at])} just above it{more}. If the history has only what joins the river at "
            "each plant, set inflows to incremental in the table settings."
        )
    least = [np.broadcast_to(plant.min_outflow, system.calendar.stages) for plant in plants]
    largest = np.array(least)[:, system.plant_stages :].max(axis=1, initial=0)
    is_dropped = (largest > 0) & [not plant.useful_volume for plant in plants]
    if found := _first(is_dropped, [plant.name for plant in plants]):
        at, name, more = found
        yield (
            f"{name} has no lake, so the aggregated stages drop its min_outflow of "
            f"{_n(largest[at])} m³/s{more}. It holds with group_by=plant."
        )


def _load(system: PowerSystem, sums: Totals) -> Iterator[str]:
    own = sums.hydro + sums.thermal
    load, capacity = sums.net_load.sum(axis=1), own.sum(axis=1)
    if (over := load > 1.5 * capacity).any():
        t = over.argmax()
        yield (
            f"In stage {t + 1} the net load, {_n(load[t])} MW, is far above all capacity, "
            f"{_n(capacity[t])} MW. Check the units of demand and max_generation."
        )
    elif found := _first(sums.net_load > 2 * (own + sums.imports), system.regions):
        at, name, more = found
        yield (
            f"In stage {at[0] + 1} the net load of {name}, {_n(sums.net_load[at])} MW, is far "
            f"above its capacity and imports, {_n((own + sums.imports)[at])} MW{more}."
        )
    # A plant of no real limit may stand for a market, so only water and minima count here.
    least = np.maximum(np.minimum(sums.hydro, sums.inflow), sums.must_run).sum(axis=1).mean()
    if (mean := sums.load.sum(axis=1).mean()) < least / 20:
        yield (
            f"The mean load, {_n(mean)} MW, is far below what inflows and thermal minima supply, "
            f"{_n(least)} MW. Check the unit and the decimal mark of demand."
        )
    elif found := _first((sums.load > 0) & (sums.load < sums.must_run / 50), system.regions):
        at, name, more = found
        yield (
            f"The load of {name}, {_n(sums.load[at])} MW, is far below its thermal minima, "
            f"{_n(sums.must_run[at])} MW{more}."
        )
    usual = np.median(sums.load, axis=0)
    is_odd = (usual > 0) & ((sums.load > 4 * usual) | (sums.load < usual / 4))
    if found := _first(is_odd, system.regions):
        at, name, more = found
        yield (
            f"In stage {at[0] + 1} the load of {name} is {_n(sums.load[at])} MW, "
            f"against a usual {_n(usual[at[1]])} MW{more}."
        )


def _capacities(system: PowerSystem, sums: Totals) -> Iterator[str]:
    load = sums.load.sum(axis=1).mean()
    if 0 < (thermal := sums.thermal.sum(axis=1).max()) < load / 300:
        yield f"All thermal capacity is {_n(thermal)} MW, for a load of {_n(load)} MW. Is it in GW?"
    links = system.exchanges.capacity
    if (link := np.median(links[links > 0])) < load / 3000:
        yield f"A usual exchange carries {_n(link)} MW, for a load of {_n(load)} MW. Is it in GW?"
    inflow, hydro = sums.inflow.mean(axis=0), sums.hydro.max(axis=0)
    is_odd = (hydro > 0) & ((inflow > 20 * hydro) | (inflow < hydro / 100))
    if found := _first(is_odd, system.regions):
        at, name, more = found
        yield (
            f"The mean inflow of {name}, {_n(inflow[at])} MW, is out of all proportion to "
            f"its hydro capacity, {_n(hydro[at])} MW{more}. Check the units of both."
        )


def _storage(system: PowerSystem) -> Iterator[str]:
    data = system.reservoirs
    unit = system.calendar.energy_unit
    initial, full = data.initial_storage, data.max_storage[0]
    largest_share = 100 if (initial <= 100).all() else 1
    if found := _first(
        (initial > 0) & (initial <= largest_share) & (initial < full / 100), data.names
    ):
        at, name, more = found
        yield (
            f"{name} starts with {_n(initial[at])} of {_n(full[at])} {unit}{more}. "
            "If that is a share, write it with %."
        )
    curve = system.rules.hydro.storage_curve.max(axis=0) if system.rules else 0 * full
    largest_share = 100 if (curve <= 100).all() else 1
    if found := _first((curve > 0) & (curve <= largest_share) & (curve < full / 100), data.names):
        at, name, more = found
        yield (
            f"The storage curve of {name} is at most {_n(curve[at])} of {_n(full[at])} {unit}"
            f"{more}. If that is a share, write it with %."
        )
    inflow = mean_energy_inflows(system).mean(axis=0) * system.calendar.per_year / 12
    if found := _first((inflow > 0) & (full > 200 * inflow), data.names):
        at, name, more = found
        yield (
            f"{name} stores {_n(full[at] / inflow[at])} months of its mean inflow{more}. "
            "Is its storage in MWh, or its inflow in GW?"
        )


def _inflows(system: PowerSystem) -> Iterator[str]:
    """Single gauges vary too widely to be judged, so this looks at each reservoir's energy."""
    inflows, names, calendar = system.inflows, system.reservoirs.names, system.calendar
    matrix = (inflows.controllable + inflows.uncontrollable)[0]
    history = weighted(inflows.history, matrix)
    usual = np.nanmedian(history, axis=0)
    scale = np.maximum(usual, np.nanmean(usual, axis=0))
    if found := _first((scale > 0) & (abs(history) > 50 * scale), names):
        at, name, more = found
        yield (
            f"The inflow of {name} in {calendar.period.name} {at[1] + 1} of "
            f"{inflows.years[at[0]]} is {_n(history[at])} {calendar.energy_unit}, "
            f"against a usual {_n(usual[at[1:]])}{more}."
        )
    is_code = np.isin(inflows.history, _CODES_FOR_MISSING)
    is_void = (inflows.history == 0).all(axis=1) & (np.nanmedian(inflows.history, (0, 1)) > 0)
    if found := _first(is_code.any(axis=1) | is_void, inflows.series):
        at, name, more = found
        yield (
            f"In {inflows.years[at[0]]} the history of {name} is all zeros, or has a code such as "
            f"-9999{more}. If the inflow is missing, leave its cells blank."
        )
    season = calendar.seasons[0]
    first, usual, scale = matrix @ inflows.initial, usual[season], scale[season]
    is_odd = (usual > 0) & ((first > 50 * scale) | ((first > 0) & (first < usual / 50)))
    if found := _first(is_odd, names):
        at, name, more = found
        yield (
            f"The first stage's inflow of {name} is {_n(first[at])} {calendar.energy_unit}, "
            f"against a usual {_n(usual[at])}{more}."
        )


def _costs(system: PowerSystem) -> Iterator[str]:
    costs, deficit = system.thermals.cost[0], system.deficits.cost[0]
    if costs.any() and len(deficit):
        usual = np.median(costs[costs > 0])
        if deficit.max() < usual or deficit.min() > 300 * costs.max():
            yield (
                f"Deficit costs {_n(deficit.min())} to {_n(deficit.max())}, and a usual thermal "
                f"plant {_n(usual)}. Are they in the same unit?"
            )
    calendar = system.calendar
    if (yearly := calendar.discount**calendar.per_year) < 0.9**12:
        yield (
            f"The discount of {calendar.discount:g} is a factor per {calendar.period.name}, and "
            f"leaves {yearly:.2g} of a cost one year ahead. For a rate per year, use annual_rate "
            "in the table settings."
        )


def _first(is_odd: np.ndarray, names: Sequence[str]) -> tuple[tuple[int, ...], str, str] | None:
    """The first odd entry, its name along the last axis, and a remark on the other odd names."""
    places = np.argwhere(is_odd)
    if not len(places):
        return None
    at = tuple(places[0].tolist())
    others = [shortened(names[index]) for index in np.unique(places[:, -1]) if index != at[-1]]
    return at, shortened(names[at[-1]]), f" (and likewise {listed(others, 4)})" * bool(others)


def _n(number: Any) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
