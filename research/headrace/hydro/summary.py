"""A power system in a few numbers per region, to see at a glance what was read."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats, Integers
from headrace.base.names import shortened
from headrace.hydro.system import PowerSystem, require_system

_MOST_REGIONS = 12
_HEADINGS = {
    "load": "Mean load",
    "hydro_capacity": "Hydro",
    "thermal_capacity": "Thermal",
    "max_storage": "Storage",
    "initial_storage": "At start",
    "mean_inflow": "Mean inflow",
}


@dataclass(frozen=True)
class Totals:
    """Sums by stage and region. Load is the mean over load levels, and hydro is at full storage.

    All but `storage` are in MW.
    """

    load: Floats
    net_load: Floats
    hydro: Floats
    thermal: Floats
    must_run: Floats
    imports: Floats
    storage: Floats
    inflow: Floats


def totals(system: PowerSystem) -> Totals:
    reservoirs, thermals, links = system.reservoirs, system.thermals, system.exchanges
    durations, limit = system.load.durations[:, None, :], reservoirs.max_generation
    hydro = limit.intercept + limit.slope * reservoirs.max_storage
    lengths = system.calendar.durations[:, None]
    return Totals(
        load=(system.load.demand * durations).sum(axis=2),
        net_load=(system.load.net_demand * durations).sum(axis=2),
        hydro=by_region(system, hydro, reservoirs.region),
        thermal=by_region(system, thermals.max_generation, thermals.region),
        must_run=by_region(system, thermals.min_generation, thermals.region),
        imports=by_region(system, links.capacity.max(axis=2), links.destination),
        storage=by_region(system, reservoirs.max_storage, reservoirs.region),
        inflow=by_region(system, mean_energy_inflows(system) / lengths, reservoirs.region),
    )


def by_region(system: PowerSystem, values: Floats, region: Integers) -> Floats:
    """(stages, regions) from (stages, items)."""
    sums = np.zeros((len(system.regions), len(values)))
    np.add.at(sums, region, values.T)
    return sums.T


def mean_energy_inflows(system: PowerSystem) -> Floats:
    """(stages, reservoirs): the energy that the history's mean for each stage's season brings."""
    inflows = system.inflows
    with warnings.catch_warnings(action="ignore"):  # a season may be all gaps
        means = np.nan_to_num(np.nanmean(inflows.history, axis=0))[system.calendar.seasons]
    return np.einsum("trs,ts->tr", inflows.controllable + inflows.uncontrollable, means)


def summarise_case(system: PowerSystem) -> pd.DataFrame:
    """A power system in a few numbers, to see at a glance what was read.

    Parameters
    ----------
    system
        Any power system.

    Returns
    -------
    DataFrame
        A row per region, with means over the stages and the initial storage. Storage is in the
        system's unit of energy, and the rest in MW.
    """
    require_system(system)
    sums, reservoirs = totals(system), system.reservoirs
    initial = by_region(system, reservoirs.initial_storage[None], reservoirs.region)
    parts = (sums.load, sums.hydro, sums.thermal, sums.storage, initial, sums.inflow)
    table = pd.DataFrame(
        {name: part.mean(axis=0) for name, part in zip(_HEADINGS, parts, strict=True)},
        index=pd.Index(system.regions, name="region"),
    )
    return table.drop(list(system.virtual_regions))


def summary_text(system: PowerSystem) -> str:
    """`summarise_case` as a few lines of plain text."""
    table = summarise_case(system)
    rows = [(shortened(name, 24), row) for name, row in table[:_MOST_REGIONS].iterrows()]
    if len(table) > 1:
        rows.append((f"All {len(table)} regions", table.sum()))
    lines = [[f"MW and {system.calendar.energy_unit}", *_HEADINGS.values()]]
    lines += [
        [name, *(f"{v:,.0f}" if abs(v) >= 100 else f"{v:.3g}" for v in row)] for name, row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in lines
    )
