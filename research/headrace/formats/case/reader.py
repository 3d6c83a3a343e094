"""Read a power system from a folder of CSV tables, or from the sheets of one workbook."""

from dataclasses import replace
from os import PathLike

import numpy as np

from headrace.formats.case import specs
from headrace.formats.case.grid import (
    distinct,
    read_deficits,
    read_exchanges,
    read_load,
    read_thermals,
)
from headrace.formats.case.plants import PLANTS, read_plants
from headrace.formats.case.water import read_water
from headrace.formats.tables.folder import Tables
from headrace.hydro.plants.aggregation import Grid, aggregate
from headrace.hydro.system import Calendar, Load, PowerSystem

DEFAULT_STAGES = 24


def read_case(
    path: str | PathLike[str], stages: int | None = None, discount: float | None = None
) -> PowerSystem:
    """The system in the tables at `path`, as docs/cases.md describes them.

    `stages` and `discount`, the factor per stage, default to the case's settings, or else to
    24 and 1. One `InputError` lists every fault found.
    """
    tables = Tables(path)
    calendar = _read_calendar(tables, stages, discount)
    demand = tables.read(specs.DEMAND)
    regions = () if demand is None else demand.other_names
    if not regions:
        if demand is not None:
            demand.fault(None, None, "there is no column for a region")
        regions = _regions_without_demand(tables)
    load = read_load(tables, demand, calendar, regions)
    thermals = read_thermals(tables, calendar, regions)
    exchanges, virtual = read_exchanges(tables, calendar, regions, load.levels)
    deficits = read_deficits(tables, calendar, regions)
    by_plant = "plants" in tables
    if by_plant and "reservoirs" in tables:
        tables.faults.add("a case has either the table plants or the table reservoirs, not both")
    plants = read_plants(tables, calendar, regions) if by_plant else None
    water = None if by_plant else read_water(tables, calendar, regions)
    written = tables.read(specs.NOTES)
    notes = (*(() if written is None else written["note"]), *tables.unread_notes())
    tables.faults.raise_if_any()

    assert thermals and exchanges and deficits
    regions, load = (*regions, *virtual), _with_virtual_regions(load, len(virtual))
    if plants is not None:
        grid = Grid(calendar, regions, virtual, load, thermals, exchanges, deficits, notes)
        return aggregate(*plants, grid)
    assert water
    reservoirs, inflows = water
    return PowerSystem(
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


def _read_calendar(tables: Tables, stages: int | None, discount: float | None) -> Calendar:
    settings: dict[str, float] = {}
    if (table := tables.read(specs.SETTINGS)) is not None and len(table):
        settings = {name: float(table[name][0]) for name in table.columns}
        settings = {name: value for name, value in settings.items() if not np.isnan(value)}
        if len(table) > 1:
            table.fault(1, None, "settings has one row of values")
        if {"discount", "annual_rate"} <= settings.keys():
            table.fault(0, "annual_rate", "give either this or discount, not both")
    own_discount = settings.get("discount", (1 + settings.get("annual_rate", 0)) ** (-1 / 12))
    return Calendar(
        stages=int(settings.get("stages", DEFAULT_STAGES)) if stages is None else stages,
        start_month=int(settings.get("start_month", 1)),
        start_year=int(settings["start_year"]) if "start_year" in settings else None,
        discount=own_discount if discount is None else discount,
    )


def _regions_without_demand(tables: Tables) -> tuple[str, ...]:
    """Stand-ins when demand cannot be read, so that no other table is blamed for it."""
    names: list[str] = []
    for spec in (specs.THERMALS, specs.RESERVOIRS, PLANTS):
        if spec.name in tables and (table := tables.read(spec)) is not None:
            names.extend(table["region"])
    return distinct(names)


def _with_virtual_regions(load: Load, count: int) -> Load:
    padding = ((0, 0), (0, count), (0, 0))
    return replace(
        load,
        demand=np.pad(load.demand, padding),
        other_generation=np.pad(load.other_generation, padding),
    )
