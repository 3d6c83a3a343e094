"""The tables of a CSV case that do not concern water: load, thermal plants, links, deficit.

Each reader records faults and goes on. It gives None only after a fault.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.names import name_key, unknown
from headrace.formats.case import specs
from headrace.formats.case.case_tables import read_by_name
from headrace.formats.case.equipment import FUELS, read_fuels, read_losses
from headrace.formats.case.schedules import Schedule, rows_by_stage
from headrace.formats.tables.columns import Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.calendar import Calendar
from headrace.hydro.system import Deficits, Exchanges, Load, Thermals

_ROUNDING = 0.005


def read_load(
    tables: Tables, demand: Table | None, calendar: Calendar, regions: Sequence[str]
) -> Load:
    """Demand by load level in the real `regions`."""
    levels, durations, multipliers = _read_levels(tables, calendar, regions)
    other = read_by_name(tables, specs.OTHER_GENERATION, regions)
    return Load(
        levels,
        durations,
        _power_by_level(demand, calendar, regions, levels) * multipliers,
        _power_by_level(other, calendar, regions, levels),
    )


def _read_levels(
    tables: Tables, calendar: Calendar, regions: Sequence[str]
) -> tuple[tuple[str, ...], Floats, Floats | float]:
    table = read_by_name(tables, specs.LOAD_LEVELS, regions)
    if table is None or not (levels := distinct(table["level"])):
        return ("all",), np.ones((calendar.stages, 1)), 1.0
    positions = table.positions("level", levels, "load level")
    multipliers = table.others_for(regions, "region", default=1.0)
    found = [
        rows_by_stage(table, np.flatnonzero(positions == k), calendar, f" of level {level}")
        for k, level in enumerate(levels)
    ]
    complete = [rows for rows in found if rows is not None]
    if len(complete) < len(levels):
        return levels, np.ones((calendar.stages, len(levels))), 1.0
    rows = np.column_stack(complete)
    sums = table["duration"][rows].sum(axis=1)
    for t in np.flatnonzero(abs(sums - 1) > _ROUNDING):
        table.fault(rows[t, 0], "duration", f"the levels' durations sum to {sums[t]:.6g}, not 1")
    # Rounded durations are rescaled, or they would create or lose run-of-river energy.
    scale = np.where(np.isclose(sums, 1, rtol=1e-12, atol=0) | (sums == 0), 1, sums)
    return levels, table["duration"][rows] / scale[:, None], multipliers[rows].transpose(0, 2, 1)


def _power_by_level(
    table: Table | None, calendar: Calendar, regions: Sequence[str], levels: Sequence[str]
) -> Floats:
    power = np.zeros((calendar.stages, len(regions), len(levels)))
    if table is None:
        return power
    values = table.others_for(regions, "region", default=0.0)
    positions = table.positions("level", levels, "load level")
    by_level = (table["level"] != "").any()
    for row in np.flatnonzero((table["level"] == "") & by_level):
        table.fault(row, "level", "the cell is blank, but other rows name a load level")
    for k, level in enumerate(levels):
        own = np.flatnonzero(positions == k) if by_level else np.arange(len(table))
        rows = rows_by_stage(table, own, calendar, f" of level {level}" if by_level else "")
        if rows is not None:
            power[:, :, k] = values[rows]
    return power


def thermals_spec(tables: Tables) -> Spec:
    return specs.FUELLED_THERMALS if FUELS.name in tables else specs.THERMALS


def read_thermals(
    tables: Tables, calendar: Calendar, regions: Sequence[str], carbon_price: float | None
) -> Thermals | None:
    table, changes = tables.read(thermals_spec(tables)), tables.read(specs.THERMAL_CHANGES)
    if table is None:
        return None
    table.check_order("min_generation", "max_generation")
    base = {column.name: table[column.name] for column in specs.THERMAL_VALUES}
    values = Schedule(calendar, {"name": table["name"]}, base, changes, table)
    values.check_order("min_generation", "max_generation")
    region = table.positions("region", regions, "region")
    names, fuels = tuple(table["name"]), read_fuels(tables, table, calendar, carbon_price)
    low, high, cost = (values[name] for name in base)
    return Thermals(names, region, low, high, cost + fuels.cost(names) if fuels else cost, fuels)


def read_exchanges(
    tables: Tables, calendar: Calendar, regions: Sequence[str], levels: Sequence[str]
) -> tuple[Exchanges | None, tuple[str, ...]]:
    """The links and the virtual regions, whose positions follow those of the real `regions`."""
    table, changes = tables.read(specs.EXCHANGES), tables.read(specs.EXCHANGE_CHANGES)
    if table is None:
        return None, ()
    virtual = _virtual_regions(table, regions)
    origin, destination = (
        table.positions(end, (*regions, *virtual), "region") for end in ("from", "to")
    )
    for row in np.flatnonzero((origin == destination) & (origin >= 0)):
        table.fault(row, "to", f"the link leads from {table['from'][row]} to itself")
    table.check_order("min_flow", "capacity")
    keys = {end: np.repeat(table[end], len(levels)) for end in ("from", "to")}
    keys["level"] = np.tile(np.array(levels, dtype=object), len(table))
    base = {name: np.repeat(table[name], len(levels)) for name in ("min_flow", "capacity")}
    values = Schedule(calendar, keys, base, changes, table)
    values.check_order("min_flow", "capacity")
    low, high = (values[name].reshape(calendar.stages, len(table), len(levels)) for name in base)
    losses = read_losses(tables, table, (*regions, *virtual))
    return Exchanges(origin, destination, low, high, table["cost"], losses), virtual


def _virtual_regions(table: Table, regions: Sequence[str]) -> tuple[str, ...]:
    """The names without demand. One that energy cannot pass through is taken for a slip."""
    real = set(map(name_key, regions))
    ends = {end: np.array([name_key(name) for name in table[end]], str) for end in ("from", "to")}
    names = [n for n in distinct([*table["from"], *table["to"]]) if name_key(n) not in real]
    for name in names:
        sources = set(ends["from"][ends["to"] == name_key(name)])
        targets = set(ends["to"][ends["from"] == name_key(name)])
        if not (sources and targets and len(sources | targets) > 1):
            message = f"{unknown('region', name, regions)} (or a virtual region between two others)"
            for end, keys in ends.items():
                for row in np.flatnonzero(keys == name_key(name)):
                    table.fault(row, end, message)
    return tuple(names)


def read_deficits(
    tables: Tables, calendar: Calendar, regions: Sequence[str], levels: Sequence[str]
) -> Deficits | None:
    """A region has the rows that name it or, if there are none, the rows that name no region."""
    table, changes = tables.read(specs.DEFICIT), tables.read(specs.DEFICIT_CHANGES)
    added = tables.read(specs.DEFICIT_POWER)
    if table is None:
        return None
    positions = table.positions("region", regions, "region")
    rows: list[int] = []
    region: list[int] = []
    for position, name in enumerate(regions):
        own = np.flatnonzero(positions == position)
        steps = own if len(own) else np.flatnonzero(table["region"] == "")
        if (depth := table["depth"][steps].sum()) < 1 - _ROUNDING and not (added and len(steps)):
            whose = f" of {name}" if "region" in table.given else ""
            message = f"the depths{whose} sum to {depth:.6g}; they must cover all demand, 1"
            table.fault(steps[-1] if len(steps) else None, "depth", message)
        rows.extend(steps)
        region.extend([position] * len(steps))
    for row in sorted(set(np.flatnonzero(table["region"] == "")) - set(rows)):
        table.faults.notes.add(
            "every region has rows of its own, so this one is not used", table.place(row)
        )
    keys = {
        "region": [regions[position] for position in region],
        "level": list(table["level"][rows]),
    }
    base = {name: table[name][rows] for name in ("depth", "cost")}
    values = Schedule(calendar, keys, base, changes, table)
    deficits = Deficits(
        tuple(keys["level"]), np.array(region, int), values["depth"], values["cost"]
    )
    if added is None:
        return deficits
    by_level = {key: [name for name in names for _ in levels] for key, names in keys.items()}
    by_level["load_level"] = list(levels) * len(rows)
    power = Schedule(calendar, by_level, {"power": np.zeros(len(rows) * len(levels))}, added)
    return replace(deficits, power=power["power"].reshape(-1, len(rows), len(levels)))


def distinct(names: Sequence[str] | np.ndarray) -> tuple[str, ...]:
    """One spelling of each name that is not blank, sorted."""
    spellings = {name_key(name): name for name in sorted(names, reverse=True) if name}
    return tuple(spellings[key] for key in sorted(spellings))
