"""The hydro tables of a plant-level CSV case: `plants`, `machines` and `plant_changes`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.base.names import listed, name_key
from headrace.formats.case.schedules import Schedule, stages_of
from headrace.formats.case.settings import NO, YES
from headrace.formats.case.specs import amount, changes_spec, share, stage_or_date, text
from headrace.formats.case.units import (
    AREA,
    EVAPORATION,
    FLOW,
    HEAD,
    POWER,
    PRICE,
    PRODUCTIVITY,
    SEASONS,
    VOLUME,
    WATER_PRICE,
)
from headrace.formats.case.water import read_history, read_inflow_tables, read_recent_inflows
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.formats.tables.units import Quantity
from headrace.hydro.calendar import Calendar
from headrace.hydro.plants.grouping import Flows
from headrace.hydro.rivers import (
    MEDIUM_STORAGE,
    SPILL_COST,
    Filling,
    Heads,
    Machines,
    Plant,
    describe_loop,
    find_loops,
)


def _head(name: str, default: float | None = np.nan) -> Column:
    return Column(name, default=default, minimum=0, maximum=10_000, unit=HEAD)


def unlimited(name: str, unit: Quantity) -> Column:
    return Column(name, default=np.inf, minimum=0, maximum=np.inf, unit=unit)


# Minus zero counts as 0, but its sign shows that the cell was blank.
_BLANK = -0.0
SEA = ("sea", "mar", "ocean", "oceano")
HEADS = ("min_head", "medium_head", "max_head", "head")
# The columns of `plants` that are fields of `Plant` as they stand.
FIXED = (
    *("productivity", "turbine_exponent", "forced_outage", "planned_outage", "min_volume"),
    *("max_volume", "initial_fraction", "tailrace_rise", "cost", "spill_cost", "spill_penalty"),
    "min_outflow_penalty",
)
# The columns of `plants` that `plant_changes` can change.
CHANGING = (
    share("min_fraction", 0.0),
    share("max_fraction", 1.0),
    Column("evaporation", default=0.0, unit=EVAPORATION),
    amount("min_outflow", FLOW, 0.0),
    Column("diversion", default=0.0, unit=FLOW),
    amount("outage", POWER, 0.0),
    unlimited("max_flow", FLOW),
    unlimited("max_spill", FLOW),
)
_HEADS = (*map(_head, HEADS[:3]), _head("head", None))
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
        *_HEADS,
        _head("initial_head"),
        _head("tailrace_rise", 0.0),
        amount("capacity", POWER, 0.0),
        # A datum may lie above the lowest level.
        Column("min_volume", default=0.0, unit=VOLUME),
        amount("max_volume", VOLUME, 0.0),
        *(amount(name, AREA, 0.0) for name in ("min_area", "max_area")),
        amount("medium_area", AREA, np.nan),
        amount("initial_inflow", FLOW, np.nan),
        share("initial_fraction", _BLANK),
        share("filling_done", 0.0),
        *(share(name, 0.0) for name in ("forced_outage", "planned_outage")),
        Column("turbine_exponent", default=1.5, minimum=0, maximum=10),
        Column("base_units", "integer", default=1, minimum=0),
        *stage_or_date("filling", np.nan),
        Column("filling_seasons", "integer", default=np.nan, minimum=0, unit=SEASONS),
        *CHANGING,
        *(text(name, "") for name in ("lake", "pondage", "stands_for")),
        amount("cost", PRICE, 0.0),
        amount("spill_cost", PRICE, SPILL_COST),
        *(unlimited(name, WATER_PRICE) for name in ("spill_penalty", "min_outflow_penalty")),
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
        *stage_or_date("first", 1),
    ),
    required=False,
)
CHANGES = changes_spec("plant_changes", (Column("name", "text"),), (*CHANGING, *_HEADS))


def read_plants(
    tables: Tables, calendar: Calendar, regions: Sequence[str], is_incremental: bool
) -> tuple[tuple[Plant, ...], Flows] | None:
    """The plants, and the flows at their gauges.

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
    table = _resolve_names(table, regions, gauges, is_incremental)
    table.columns["filling_stage"] = stages_of(table, "filling", calendar)
    _check_plants(table)
    _warn_of_empty_lakes(table)
    faults_before = len(tables.faults)
    groups = _read_machines(tables.read(MACHINES), table, calendar)
    if len(tables.faults) == faults_before:  # otherwise a plant's machines may be the faulty ones
        _check_capacity(table, groups)
    base = {column.name: table[column.name] for column in (*CHANGING, *_HEADS)}
    by_stage = Schedule(calendar, {"name": table["name"]}, base, changes, table)
    by_stage.check_order("min_fraction", "max_fraction")
    by_stage.check_order("min_head", "head")
    by_stage.check_order("head", "max_head")
    flows = None if history is None else _read_flows(history, recent, table, calendar)
    if flows is None or len(tables.faults):
        return None
    return tuple(_plant(table, row, groups[row], by_stage) for row in range(len(table))), flows


def _resolve_names(
    table: Table, regions: Sequence[str], gauges: Sequence[str], is_incremental: bool
) -> Table:
    """Fill in blank references, and spell each one as the thing it refers to is spelt.

    A plant with neither a gauge nor a column of its name gets no inflow of its own. With natural
    flows, only a junction may be such a one.
    """

    def resolve(column: str, names: Sequence[str], what: str) -> None:
        table.columns[column] = np.array([*names, ""], object)[table.positions(column, names, what)]

    table = replace(table, columns=dict(table.columns))
    resolve("region", regions, "region")
    table.columns["downstream"] = without_sea(table["downstream"], table["name"])
    resolve("downstream", list(table["name"]), "plant")
    resolve("stands_for", list(table["name"]), "plant")
    keys = set(map(name_key, gauges))
    may_lack = is_incremental | ((table["productivity"] == 0) & (table["max_volume"] == 0))
    lacks = may_lack & (table["gauge"] == "") & [name_key(n) not in keys for n in table["name"]]
    if is_incremental and (lacking := list(table["name"][lacks & (table["productivity"] > 0)])):
        message = f"inflows has no column for {listed(lacking)}, so no water joins the river there"
        table.faults.notes.add(message, table.place())
    for column, source in (("gauge", "name"), ("reservoir", "region")):
        table.columns[column] = np.where(table[column] == "", table[source], table[column])
    table["gauge"][lacks] = ""
    resolve("gauge", gauges, "gauge")
    resolve("reservoir", [*sorted(set(table["reservoir"])), *regions], "reservoir")
    return table


def without_sea(cells: np.ndarray, plants: Sequence[str] | np.ndarray) -> np.ndarray:
    """`cells` with a blank for the sea."""
    words = set(SEA) - set(map(name_key, plants))
    return np.array(["" if name_key(cell) in words else cell for cell in cells], object)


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
    for row in np.flatnonzero(np.isnan(table["filling_stage"]) & (table["filling_seasons"] > 0)):
        table.fault(int(row), "filling_stage", "a time of filling needs it", unless_faulty=True)
    for at, word in enumerate(table["pondage"]):
        if word and name_key(word) not in map(name_key, (*YES, *NO)):
            table.fault(at, "pondage", f"{word[:40]!r} is neither yes nor no")
    lakes = [name_key(lake or name) for lake, name in zip(table["lake"], names, strict=True)]
    fictitious = set(table["name"][table["stands_for"] != ""])
    for row in np.flatnonzero(table["lake"] != ""):
        if lakes.count(lakes[row]) > 1:
            table.fault(row, "lake", "another lake or plant has this name")
    for row in np.flatnonzero([name in fictitious for name in table["stands_for"]]):
        table.fault(row, "stands_for", "that plant is not a real one either")
    feeds: dict[str, str] = {}
    for index, (name, region) in enumerate(zip(table["reservoir"], table["region"], strict=True)):
        if region and feeds.setdefault(name, region) != region:
            table.fault(index, "region", f"reservoir {name} already feeds region {feeds[name]}")


def _warn_of_empty_lakes(table: Table) -> None:
    is_there = np.isnan(table["filling_stage"]) & (table["max_volume"] > table["min_volume"])
    if names := list(table["name"][is_there & np.signbit(table["initial_fraction"])]):
        message = f"no initial storage is given for {listed(names)}, which starts empty"
        table.faults.warnings.add(message, table.place(None, "initial_fraction"))
    table.columns["initial_fraction"] = abs(table["initial_fraction"])


def _read_machines(
    machines: Table | None, table: Table, calendar: Calendar
) -> list[list[Machines]]:
    """Each plant's groups. Its `capacity` counts as one machine that is there from the start."""
    groups: list[list[Machines]] = [[] for _ in range(len(table))]
    # A plant without head makes nothing, whatever its nominal head.
    usual_head = np.where(table["head"] > 0, table["head"], 1.0)
    for row in np.flatnonzero(table["capacity"] > 0):
        groups[row].append(Machines(1, table["capacity"][row], usual_head[row]))
    if machines is not None:
        stages = stages_of(machines, "first", calendar)
        for index, row in enumerate(machines.positions("plant", list(table["name"]), "plant")):
            units, power, head = (machines[c.name][index] for c in MACHINES.columns[1:4])
            if row >= 0:
                head = head if head > 0 else usual_head[row]
                groups[row].append(Machines(_whole(units), power, head, _whole(stages[index])))
    return groups


def _check_capacity(table: Table, groups: list[list[Machines]]) -> None:
    for row in np.flatnonzero((table["productivity"] > 0) & (table["capacity"] == 0)):
        if not groups[row]:
            table.fault(int(row), "capacity", "give it, or a row in machines", unless_faulty=True)


def _read_flows(history: Table, recent: Table | None, table: Table, calendar: Calendar) -> Flows:
    """The flows at the gauges that plants use; a history often has more."""
    gauges = history.other_names
    first_year, record = read_history(history, gauges, "gauge", calendar.period)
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
    if not used and not table.faults:
        history.fault(None, None, "none of its columns is the gauge of a plant")
    if unused := [name for at, name in enumerate(gauges) if at not in used]:
        history.faults.notes.add(f"no plant has the gauge {listed(unused)}", history.place())
    past = known[1:, used] if len(known) > 1 else None
    return Flows(
        tuple(gauges[g] for g in used), first_year, record[..., used], known[0, used], past
    )


def _plant(table: Table, row: int, groups: list[Machines], by_stage: Schedule) -> Plant:
    cell = {name: column[row] for name, column in table.columns.items()}

    def given(name: str, default: float) -> float:
        return default if np.isnan(cell[name]) else cell[name]

    def head(name: str) -> float | Floats:
        own, usual = by_stage.of(name, row), by_stage.of("head", row)
        return usual if np.isnan(own).all() else np.where(np.isnan(own), usual, own)[()]

    low, high = cell["min_area"], cell["max_area"]
    filling = None
    if np.isfinite(cell["filling_stage"]):
        stages = int(given("filling_seasons", 0))
        filling = Filling(int(cell["filling_stage"]), stages, cell["filling_done"])
    fields = {name: cell[name] for name in ("name", "reservoir", "region", *FIXED)}
    fields |= {name: cell[name] or None for name in ("gauge", "downstream", "lake", "stands_for")}
    fields |= {column.name: by_stage.of(column.name, row) for column in CHANGING}
    return Plant(
        **fields,
        heads=Heads(*map(head, HEADS)),
        initial_head=None if np.isnan(cell["initial_head"]) else cell["initial_head"],
        machines=tuple(sorted(groups)),
        base_units=int(cell["base_units"]),
        areas=(low, given("medium_area", low + MEDIUM_STORAGE * (high - low)), high),
        filling=filling,
        has_pondage=name_key(cell["pondage"]) in YES,
    )


def _whole(number: float) -> int:
    """A faulty cell holds NaN; its fault is on record already."""
    return int(np.nan_to_num(number))
