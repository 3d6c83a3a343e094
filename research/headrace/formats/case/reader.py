"""Read a power system from a folder of CSV tables, or from the sheets of one workbook."""

import warnings
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from headrace.base.errors import require, require_choice
from headrace.base.names import listed
from headrace.formats.case import specs
from headrace.formats.case.case_tables import CaseTables, with_stages
from headrace.formats.case.equipment import RenewableTables, read_batteries
from headrace.formats.case.grid import (
    read_deficits,
    read_exchanges,
    read_load,
    read_thermals,
)
from headrace.formats.case.outages import OUTAGES, apply_outages
from headrace.formats.case.plants import read_plants
from headrace.formats.case.regions import read_demand
from headrace.formats.case.rivers import read_rivers
from headrace.formats.case.rules import RuleTables
from headrace.formats.case.settings import Settings
from headrace.formats.case.units import HOURLY, PRICED_ENERGY
from headrace.formats.case.water import read_water
from headrace.formats.tables.columns import Table
from headrace.hydro.calendar import Calendar
from headrace.hydro.plants.grouping import Grid, aggregation_warnings, system_of
from headrace.hydro.plausibility import ImplausibleCase, plausibility_warnings, river_warnings
from headrace.hydro.rivers import GROUPINGS, PRODUCTIONS, aggregated_after
from headrace.hydro.system import Load, PowerSystem

_ALWAYS_NEEDED = ("demand", "thermals", "exchanges", "deficit", "inflows")


def read_case(
    path: str | PathLike[str],
    stages: int | None = None,
    discount: float | None = None,
    group_by: str | None = None,
    plant_stages: int | None = None,
    production: str | None = None,
) -> PowerSystem:
    """Read a power system from tables, as docs/reference/cases.md describes them.

    An argument that is None is taken from the case's table settings.

    Parameters
    ----------
    path
        A folder of CSV files, or a workbook with a sheet per table.
    stages, discount
        The horizon and the factor per stage; by default two years and 1.
    group_by
        For a case with the table plants: "plant" makes each lake a state, and "reservoir", the
        default, aggregates them.
    plant_stages
        With "plant": the number of first stages that run by plant; by default all.
    production
        With "plant": "constant" productivity, the default, or a "concave" function of flow and
        storage.

    Returns
    -------
    PowerSystem
        Its `notes` say what was left out. Numbers that can hardly be meant get a warning.

    Raises
    ------
    InputError
        One that lists every fault found, each with its file, row and column.

    Examples
    --------
    >>> import tempfile
    >>> import headrace as hr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hr.write_case(hr.brazil_case(), folder)
    ...     system = hr.read_case(folder, stages=12)
    >>> system.calendar.stages, system.reservoirs.names
    (12, ('N', 'NE', 'S', 'SE'))
    """
    if group_by is not None:
        require_choice("group_by", group_by, GROUPINGS)
    system = _read_system(_open_case(path), stages, discount, group_by, plant_stages, production)
    for message in (
        *system.warnings,
        *aggregation_warnings(system),
        *plausibility_warnings(system),
    ):
        warnings.warn(message, ImplausibleCase, stacklevel=2)
    return system


def read_built_in(path: PathLike[str], *arguments: Any) -> PowerSystem:
    """As `read_case`, without the notes that are for whoever edits the tables."""
    written = _open_case(path).read(specs.NOTES)
    return replace(read_case(path, *arguments), notes=tuple(written["note"]) if written else ())


def _read_system(
    tables: CaseTables,
    stages: int | None,
    discount: float | None,
    group_by: str | None,
    plant_stages: int | None,
    production: str | None,
) -> PowerSystem:
    settings = Settings(tables)
    demand, regions = read_demand(tables)
    calendar = settings.calendar(demand, stages, discount)
    grid = _read_grid(tables, settings, demand, regions, calendar)
    batteries, renewables = read_batteries(tables, calendar, regions), RenewableTables(tables)
    own_grouping = settings.choice("group_by", GROUPINGS)
    if plant_stages is None and group_by != "reservoir" and own_grouping == "plant":
        number = settings.number("plant_stages")
        plant_stages = None if number is None else int(number)
    after = aggregated_after(group_by or own_grouping or "reservoir", plant_stages)
    own_production = settings.choice("production", PRODUCTIONS) or "constant"
    is_incremental = settings.choice("inflows", ("natural", "incremental")) == "incremental"

    rivers = flows = water = None
    if "plants" not in tables:
        water = read_water(tables, calendar, regions)
        if after != 0:
            tables.faults.add("group_by=plant needs the table plants in place of reservoirs")
    elif found := read_plants(tables, calendar, regions, is_incremental):
        rivers, flows = read_rivers(tables, found[0], calendar, regions), found[1]
    if "plants" in tables and "reservoirs" in tables:
        tables.faults.add("a case has either the table plants or the table reservoirs, not both")
    written, rules, outages = tables.read(specs.NOTES), RuleTables(tables), tables.read(OUTAGES)
    method, is_synthetic = rules.method(), settings.flag("synthetic")
    tables.unread_notes()  # so that a misspelt table is among the faults
    tables.faults.raise_if_any()

    assert grid
    if rivers and flows:
        rivers = replace(
            rivers,
            is_incremental=is_incremental,
            production=production or own_production,
            aggregated_after=after,
            method=method,
        )
        system = system_of(rivers, flows, grid)
    else:
        assert water
        system = PowerSystem(reservoirs=water[0], inflows=water[1], **vars(grid))
    system = renewables.amend(replace(system, batteries=batteries, **_price_unit(tables)))
    system = rules.amend(apply_outages(outages, system))
    own_notes = () if written is None else tuple(written["note"])
    if is_synthetic is None:  # earlier releases exported this only as a note
        is_synthetic = "synthetic" in " ".join(own_notes).lower()
    of_files = tables.unread_notes()
    notes = (*own_notes, *_price_notes(tables), *of_files, *system.inflows.gap_notes())
    doubts = (*tables.faults.warnings.lines(), *river_warnings(system))
    return replace(
        system,
        notes=tuple(dict.fromkeys(notes)),
        warnings=doubts,
        about_files=frozenset((*of_files, *doubts)),
        is_synthetic=is_synthetic,
    )


def _read_grid(
    tables: CaseTables,
    settings: Settings,
    demand: Table | None,
    regions: tuple[str, ...],
    calendar: Calendar,
) -> Grid | None:
    """None only after a fault."""
    if demand is not None:
        demand = with_stages(demand, specs.DEMAND, calendar)
    load = read_load(tables, demand, calendar, regions)
    thermals = read_thermals(tables, calendar, regions, settings.number("carbon_price"))
    exchanges, virtual = read_exchanges(tables, calendar, regions, load.levels)
    deficits = read_deficits(tables, calendar, regions, load.levels)
    is_gross = settings.choice("deficit_of", ("net demand", "gross demand")) == "gross demand"
    if not (thermals and exchanges and deficits):
        return None
    load = _with_virtual_regions(load, len(virtual))
    deficits = replace(deficits, is_of_gross_demand=is_gross)
    return Grid(calendar, (*regions, *virtual), virtual, load, thermals, exchanges, deficits)


def _price_unit(tables: CaseTables) -> dict[str, Any]:
    currency, _ = tables.conventions.stated.get("currency", ("", None))
    return {"price_unit": f"{currency}/MWh" if currency else "cost per MWh"} if tables.hours else {}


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
    if energy != HOURLY or tables.hours:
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
