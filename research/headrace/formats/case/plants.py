"""The hydro tables of a plant-level CSV case: `plants`, `machines` and `plant_changes`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.base.limits import MAX_SERIES, check_limit
from headrace.formats.case.schedules import Schedule
from headrace.formats.case.specs import amount, changes_spec, share
from headrace.formats.case.units import (
    AREA,
    EVAPORATION,
    FLOW,
    HEAD,
    MONTHS,
    POWER,
    PRODUCTIVITY,
    VOLUME,
)
from headrace.formats.case.water import read_history, read_inflow_tables, read_recent_inflows
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.hydro.plants.aggregation import Flows
from headrace.hydro.plants.data import (
    MEDIUM_STORAGE,
    Filling,
    Heads,
    Machines,
    Plant,
    describe_loop,
    find_loops,
)
from headrace.hydro.system import Calendar


def _head(name: str, default: float | None = np.nan) -> Column:
    return Column(name, default=default, minimum=0, maximum=10_000, unit=HEAD)


# The columns of `plants` that `plant_changes` can change.
_CHANGING = (
    share("min_fraction", 0.0),
    share("max_fraction", 1.0),
    Column("evaporation", default=0.0, unit=EVAPORATION),
    amount("min_outflow", FLOW, 0.0),
    Column("diversion", default=0.0, unit=FLOW),
)
PLANTS = Spec(
    "plants",
    (
        Column("name", "text"),
        Column("region", "text"),
        Column("reservoir", "text", default=""),
        Column("downstream", "text", default="", gaps=True),
        Column("gauge", "text", default=""),
        # Physics allows 0.00981. The limit catches a productivity that has the head in it.
        Column("productivity", minimum=0, maximum=0.02, unit=PRODUCTIVITY),
        _head("head", None),
        *map(_head, ("min_head", "medium_head", "max_head")),
        amount("capacity", POWER, 0.0),
        *(amount(name, VOLUME, 0.0) for name in ("min_volume", "max_volume")),
        *(amount(name, AREA, 0.0) for name in ("min_area", "max_area")),
        amount("medium_area", AREA, np.nan),
        amount("initial_inflow", FLOW, np.nan),
        *(share(name, 0.0) for name in ("initial_fraction", "filling_done")),
        *(share(name, 0.0) for name in ("forced_outage", "planned_outage")),
        Column("turbine_exponent", default=1.5, minimum=0, maximum=10),
        Column("base_units", "integer", default=1, minimum=0),
        Column("filling_stage", "integer", default=np.nan),
        Column("filling_months", "integer", default=np.nan, minimum=0, unit=MONTHS),
        *_CHANGING,
    ),
    key=("name",),
)
MACHINES = Spec(
    "machines",
    (
        Column("plant", "text"),
        Column("units", "integer", default=1, minimum=0),
        amount("power", POWER),
        _head("nominal_head"),
        Column("first_stage", "integer", default=1),
    ),
    required=False,
)
CHANGES = changes_spec("plant_changes", (Column("name", "text"),), _CHANGING)


def read_plants(
    tables: Tables, calendar: Calendar, regions: Sequence[str]
) -> tuple[tuple[Plant, ...], Flows] | None:
    """The plants and their natural flows, for `headrace.hydro.plants.aggregation.aggregate`.

    `regions` are those with demand. Faults go to `tables.faults`, and then the result is None.
    """
    table, changes = tables.read(PLANTS), tables.read(CHANGES)
    used = () if table is None else (*table["gauge"], *table["name"])
    history, recent = read_inflow_tables(tables, FLOW, used)
    if table is None:
        return None
    check_limit("hydro plants", len(table), MAX_SERIES)
    if not len(table):
        table.fault(None, None, "there is no plant")
        return None
    # Without a history there is nothing to check the gauges against.
    gauges = used if history is None else history.other_names
    table = _resolve_names(table, regions, gauges)
    _check_plants(table)
    faults_before = len(tables.faults)
    groups = _read_machines(tables.read(MACHINES), table)
    if len(tables.faults) == faults_before:  # otherwise a plant's machines may be the faulty ones
        _check_capacity(table, groups)
    base = {column.name: table[column.name] for column in _CHANGING}
    by_stage = Schedule(calendar, {"name": table["name"]}, base, changes)
    by_stage.check_order("min_fraction", "max_fraction")
    flows = None if history is None else _read_flows(history, recent, table)
    if flows is None or len(tables.faults):
        return None
    return tuple(_plant(table, row, groups[row], by_stage) for row in range(len(table))), flows


def _resolve_names(table: Table, regions: Sequence[str], gauges: Sequence[str]) -> Table:
    """Fill in blank references, and spell each one as the thing it refers to is spelt."""

    def resolve(column: str, names: Sequence[str], what: str) -> None:
        table.columns[column] = np.array([*names, ""], object)[table.positions(column, names, what)]

    table = replace(table, columns=dict(table.columns))
    resolve("region", regions, "region")
    resolve("downstream", list(table["name"]), "plant")
    for column, source in (("gauge", "name"), ("reservoir", "region")):
        table.columns[column] = np.where(table[column] == "", table[source], table[column])
    resolve("gauge", gauges, "gauge")
    resolve("reservoir", [*sorted(set(table["reservoir"])), *regions], "reservoir")
    return table


def _check_plants(table: Table) -> None:
    names = list(table["name"])
    below = {name: lower or None for name, lower in zip(names, table["downstream"], strict=True)}
    for loop in find_loops(below):
        table.fault(names.index(loop[-2]), "downstream", describe_loop(loop))
    for quantity in ("volume", "fraction", "area", "head"):
        table.check_order(f"min_{quantity}", f"max_{quantity}")
    for middle in ("head", "medium_head"):
        table.check_order("min_head", middle)
        table.check_order(middle, "max_head")
    for row in np.flatnonzero(np.isnan(table["filling_stage"]) & (table["filling_months"] > 0)):
        table.fault(int(row), "filling_stage", "filling_months needs it", unless_faulty=True)
    feeds: dict[str, str] = {}
    for index, (name, region) in enumerate(zip(table["reservoir"], table["region"], strict=True)):
        if region and feeds.setdefault(name, region) != region:
            table.fault(index, "region", f"reservoir {name} already feeds region {feeds[name]}")


def _read_machines(machines: Table | None, table: Table) -> list[list[Machines]]:
    """Each plant's groups. Its `capacity` counts as one machine that is there from the start."""
    groups: list[list[Machines]] = [[] for _ in range(len(table))]
    # A plant without head makes nothing, whatever its nominal head.
    usual_head = np.where(table["head"] > 0, table["head"], 1.0)
    for row in np.flatnonzero(table["capacity"] > 0):
        groups[row].append(Machines(1, table["capacity"][row], usual_head[row]))
    if machines is not None:
        for index, row in enumerate(machines.positions("plant", list(table["name"]), "plant")):
            units, power, head, stage = (machines[c.name][index] for c in MACHINES.columns[1:])
            if row >= 0:
                head = head if head > 0 else usual_head[row]
                groups[row].append(Machines(_whole(units), power, head, _whole(stage)))
    return groups


def _check_capacity(table: Table, groups: list[list[Machines]]) -> None:
    for row in np.flatnonzero((table["productivity"] > 0) & (table["capacity"] == 0)):
        if not groups[row]:
            table.fault(int(row), "capacity", "give it, or a row in machines", unless_faulty=True)


def _read_flows(history: Table, recent: Table | None, table: Table) -> Flows:
    """The flows at the gauges that plants use; a history often has more."""
    gauges = history.other_names
    first_year, record = read_history(history, gauges, "gauge")
    known = read_recent_inflows(recent, gauges, "gauge")
    rows = {row: gauges.index(gauge) for row, gauge in enumerate(table["gauge"]) if gauge}
    for row, gauge in rows.items():
        own = table["initial_inflow"][row]
        if np.isnan(known[0, gauge]):
            known[0, gauge] = own
        elif abs(own - known[0, gauge]) > 0:
            message = f"gauge {gauges[gauge]} is given {known[0, gauge]:g} elsewhere"
            table.fault(row, "initial_inflow", message)
    for row, gauge in rows.items():
        if np.isnan(known[0, gauge]):
            message = "the first stage's flow is missing, here and in recent_inflows"
            table.fault(row, "initial_inflow", message, unless_faulty=True)
    used = sorted(set(rows.values()))
    past = known[1:, used] if len(known) > 1 else None
    return Flows(
        tuple(gauges[g] for g in used), first_year, record[..., used], known[0, used], past
    )


def _plant(table: Table, row: int, groups: list[Machines], by_stage: Schedule) -> Plant:
    cell = {name: column[row] for name, column in table.columns.items()}

    def given(name: str, default: float) -> float:
        return default if np.isnan(cell[name]) else cell[name]

    head, low, high = cell["head"], cell["min_area"], cell["max_area"]
    filling = None
    if np.isfinite(cell["filling_stage"]):
        months = int(given("filling_months", 0))
        filling = Filling(int(cell["filling_stage"]), months, cell["filling_done"])
    as_read = (
        *("name", "reservoir", "region", "gauge", "productivity", "turbine_exponent"),
        *("forced_outage", "planned_outage", "min_volume", "max_volume", "initial_fraction"),
    )
    return Plant(
        **{name: cell[name] for name in as_read},
        downstream=cell["downstream"] or None,
        heads=Heads(
            given("min_head", head), given("medium_head", head), given("max_head", head), head
        ),
        machines=tuple(sorted(groups)),
        base_units=int(cell["base_units"]),
        areas=(low, given("medium_area", low + MEDIUM_STORAGE * (high - low)), high),
        filling=filling,
        min_fraction=by_stage["min_fraction"][:, row],
        max_fraction=by_stage["max_fraction"][:, row],
        evaporation=by_stage["evaporation"][:, row],
        min_outflow=by_stage["min_outflow"][:, row],
        diversion=by_stage["diversion"][:, row],
    )


def _whole(number: float) -> int:
    """A faulty cell holds NaN; its fault is on record already."""
    return int(np.nan_to_num(number))
