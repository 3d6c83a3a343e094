"""Read a power system from a folder of CSV tables, or from the sheets of one workbook."""

import warnings
from dataclasses import replace
from os import PathLike

import numpy as np

from headrace.base.errors import require
from headrace.base.names import listed
from headrace.formats.case import specs
from headrace.formats.case.case_tables import CaseTables, with_stages
from headrace.formats.case.grid import (
    read_deficits,
    read_exchanges,
    read_load,
    read_thermals,
)
from headrace.formats.case.plants import read_plants
from headrace.formats.case.regions import read_demand
from headrace.formats.case.rules import RuleTables
from headrace.formats.case.settings import read_calendar
from headrace.formats.case.units import HOURLY, PRICED_ENERGY
from headrace.formats.case.water import read_water
from headrace.hydro.plants.aggregation import Grid, aggregate
from headrace.hydro.plausibility import ImplausibleCase, plausibility_warnings
from headrace.hydro.system import Load, PowerSystem

_ALWAYS_NEEDED = ("demand", "thermals", "exchanges", "deficit", "inflows")


def read_case(
    path: str | PathLike[str], stages: int | None = None, discount: float | None = None
) -> PowerSystem:
    """The system in the tables at `path`, as docs/cases.md describes them.

    `stages` and `discount`, the factor per stage, default to the case's settings, or else to
    24 and 1. One `InputError` lists every fault found, and numbers that can hardly be meant
    get a warning.
    """
    system = _read_system(_open_case(path), stages, discount)
    for message in plausibility_warnings(system):
        warnings.warn(message, ImplausibleCase, stacklevel=2)
    return system


def _read_system(tables: CaseTables, stages: int | None, discount: float | None) -> PowerSystem:
    demand, regions = read_demand(tables)
    calendar = tables.calendar = read_calendar(tables, demand, stages, discount)
    if demand is not None:
        demand = with_stages(demand, specs.DEMAND, calendar)
    load = read_load(tables, demand, calendar, regions)
    thermals = read_thermals(tables, calendar, regions)
    exchanges, virtual = read_exchanges(tables, calendar, regions, load.levels)
    deficits = read_deficits(tables, calendar, regions)
    by_plant = "plants" in tables
    if by_plant and "reservoirs" in tables:
        tables.faults.add("a case has either the table plants or the table reservoirs, not both")
    plants = read_plants(tables, calendar, regions) if by_plant else None
    water = None if by_plant else read_water(tables, calendar, regions)
    written, rules = tables.read(specs.NOTES), RuleTables(tables)
    notes = (
        *(() if written is None else written["note"]),
        *_price_notes(tables),
        *tables.unread_notes(),
    )
    tables.faults.raise_if_any()

    assert thermals and exchanges and deficits
    regions, load = (*regions, *virtual), _with_virtual_regions(load, len(virtual))
    if plants is not None:
        grid = Grid(calendar, regions, virtual, load, thermals, exchanges, deficits, notes)
        return rules.amend(aggregate(*plants, grid))
    assert water
    reservoirs, inflows = water
    system = PowerSystem(
        calendar=calendar,
        regions=regions,
        virtual_regions=virtual,
        reservoirs=reservoirs,
        inflows=inflows,
        load=load,
        thermals=thermals,
        exchanges=exchanges,
        deficits=deficits,
        notes=tuple(dict.fromkeys((*notes, *inflows.gap_notes()))),
    )
    return rules.amend(system)


def _open_case(path: str | PathLike[str]) -> CaseTables:
    tables = CaseTables(path, _ALWAYS_NEEDED)
    require(
        any(name in tables for name in _ALWAYS_NEEDED),
        f"{tables.path} holds none of a case's tables, which are {', '.join(_ALWAYS_NEEDED)} and "
        f"reservoirs; it has {listed(tables.labels()) or 'no table at all'}. Tables are read from "
        ".csv and .xlsx files",
    )
    return tables


def _price_notes(tables: CaseTables) -> tuple[str, ...]:
    energy, place = tables.conventions.stated.get(PRICED_ENERGY, ("", None))
    if energy != HOURLY:
        return ()
    return (
        f"{place}: costs are per MWh, and all of the case's costs are taken to be. Marginal costs "
        "are then per MWh too, and a total cost times 730, the hours of a month, is in money.",
    )


def _with_virtual_regions(load: Load, count: int) -> Load:
    padding = ((0, 0), (0, count), (0, 0))
    return replace(
        load,
        demand=np.pad(load.demand, padding),
        other_generation=np.pad(load.other_generation, padding),
    )
