"""The tables that join a case's plants into a river network: reaches, pumps and lake curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.base.names import listed, name_key
from headrace.formats.case.plants import unlimited, without_sea
from headrace.formats.case.schedules import Schedule
from headrace.formats.case.specs import amount, changes_spec, text
from headrace.formats.case.units import FLOW, SPECIFIC_POWER, VOLUME, WATER_PRICE
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.calendar import Calendar
from headrace.hydro.plants.network import gaining_loop
from headrace.hydro.rivers import Curve, Plant, Reach, Rivers

_NAME = text("name")
_LIMITS = (amount("min_flow", FLOW, 0.0), unlimited("max_flow", FLOW))
_MAX_FLOW = amount("max_flow", FLOW)
REACHES = Spec(
    "reaches",
    (
        text("name", ""),
        text("from"),
        Column("to", "text", "", gaps=True),
        *_LIMITS,
        *(unlimited(name, WATER_PRICE) for name in ("min_penalty", "max_penalty")),
    ),
    ("name", "from", "to"),
    required=False,
)
REACH_CHANGES = changes_spec("reach_changes", (_NAME,), _LIMITS)
PUMPS = Spec(
    "pumps",
    (
        *(text(name) for name in ("name", "from", "to", "region")),
        Column("consumption", minimum=1e-6, maximum=100, unit=SPECIFIC_POWER),
        _MAX_FLOW,
    ),
    ("name",),
    required=False,
)
PUMP_CHANGES = changes_spec("pump_changes", (_NAME,), (_MAX_FLOW,))
LAKE_CURVES = changes_spec(
    "lake_curves",
    (_NAME, text("curve", "1")),
    (Column("volume", unit=VOLUME, share_of="max_volume"), amount("penalty", WATER_PRICE)),
)


def read_rivers(
    tables: Tables, plants: Sequence[Plant], calendar: Calendar, regions: Sequence[str]
) -> Rivers:
    real = [plant for plant in plants if not plant.stands_for]
    reaches = [*_reaches(tables, real, calendar), *_pumps(tables, real, calendar, regions)]
    keys = [name_key(reach.name) for reach in reaches]
    if twice := [reach.name for at, reach in enumerate(reaches) if keys[at] in keys[:at]]:
        tables.faults.add(f"several reaches or pumps are named {listed(twice)}")
    rivers = Rivers(_with_curves(tables.read(LAKE_CURVES), plants, calendar), tuple(reaches))
    if not tables.faults and (loop := gaining_loop(rivers)):
        tables.faults.add(
            f"water from {listed(loop, 6)} could run in a circle and make energy for ever: a reach "
            "leads uphill, or a pump draws less than the turbines on the way back make"
        )
    return rivers


def _ends(table: Table, plants: Sequence[Plant]) -> list[tuple[str, str | None]]:
    """An end is a plant, or the lake of one."""
    by_name = {plant.name: plant.name for plant in plants}
    by_name |= {plant.lake: plant.name for plant in plants if plant.lake}
    table.columns["to"] = without_sea(table["to"], list(by_name))
    named = [*by_name.values(), ""]
    origins, destinations = (table.positions(end, list(by_name), "plant") for end in ("from", "to"))
    ends = [(named[a], named[b] or None) for a, b in zip(origins, destinations, strict=True)]
    for row in np.flatnonzero([origin == destination for origin, destination in ends]):
        table.fault(row, "to", f"it leads from {ends[row][0]} to itself")
    return ends


def _reaches(tables: Tables, plants: Sequence[Plant], calendar: Calendar) -> list[Reach]:
    if not (table := tables.read(REACHES)):
        return []
    ends = _ends(table, plants)
    names = [name or f"{a}-{b or 'sea'}" for name, (a, b) in zip(table["name"], ends, strict=True)]
    table.check_order("min_flow", "max_flow")
    base = {column.name: table[column.name] for column in _LIMITS}
    limits = Schedule(calendar, {"name": names}, base, tables.read(REACH_CHANGES), table)
    limits.check_order("min_flow", "max_flow")
    return [
        Reach(
            name,
            *ends[row],
            limits.of("min_flow", row),
            limits.of("max_flow", row),
            float(table["min_penalty"][row]),
            float(table["max_penalty"][row]),
        )
        for row, name in enumerate(names)
    ]


def _pumps(
    tables: Tables, plants: Sequence[Plant], calendar: Calendar, regions: Sequence[str]
) -> list[Reach]:
    if not (table := tables.read(PUMPS)):
        return []
    ends, own = _ends(table, plants), table.positions("region", regions, "region")
    base = {"max_flow": table["max_flow"]}
    limits = Schedule(calendar, {"name": table["name"]}, base, tables.read(PUMP_CHANGES), table)
    return [
        Reach(
            name,
            *ends[row],
            max_flow=limits.of("max_flow", row),
            consumption=float(table["consumption"][row]),
            region=regions[own[row]],
        )
        for row, name in enumerate(table["name"])
    ]


def _with_curves(
    table: Table | None, plants: Sequence[Plant], calendar: Calendar
) -> tuple[Plant, ...]:
    if not table:
        return tuple(plants)
    lakes = [plant for plant in plants if plant.useful_volume and not plant.stands_for]
    by_name = {plant.name: plant for plant in lakes} | {p.lake: p for p in lakes if p.lake}
    found = table.positions("name", list(by_name), "lake")
    if (found < 0).any():
        return tuple(plants)
    table.columns["name"] = np.array([plant.name for plant in by_name.values()], object)[found]
    pairs = sorted(set(zip(table["name"], map(name_key, table["curve"]), strict=True)))
    keys = {"name": [name for name, _ in pairs], "curve": [curve for _, curve in pairs]}
    base = {
        "volume": np.array([by_name[name].min_volume for name in keys["name"]]),
        "penalty": np.zeros(len(pairs)),
    }
    values = Schedule(calendar, keys, base, table)
    curves: dict[str, list[Curve]] = {name: [] for name in keys["name"]}
    for at, name in enumerate(keys["name"]):
        lake, row = by_name[name], list(table["name"]).index(name)
        volumes, is_share = values["volume"][:, at], values.is_share("volume")[:, at]
        if (~is_share & (volumes > 0) & (volumes <= min(1, lake.useful_volume / 100))).any():
            message = (
                f"a curve of {name} is at most 1 hm³, of {lake.max_volume:g}. If that is a share, "
                "write it with %"
            )
            table.faults.warnings.add(message, table.place(row, "volume"))
        volumes[is_share] = lake.min_volume + volumes[is_share] * lake.useful_volume
        curves[name].append(Curve(values.of("volume", at), values.of("penalty", at)))
        if not values["penalty"][:, at].any():
            table.fault(row, "penalty", f"a curve of {name} needs one above 0", unless_faulty=True)
        if values["volume"][:, at].max() > lake.max_volume * (1 + 1e-12):
            table.fault(row, "volume", f"a curve of {name} lies above its max_volume")
    return tuple(replace(plant, curves=tuple(curves.get(plant.name, ()))) for plant in plants)
