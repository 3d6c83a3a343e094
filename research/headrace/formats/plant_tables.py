"""The hydro tables of a plant-level CSV case: `plants`, `machines` and `plant_changes`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.formats.table import Column, Spec, Table
from headrace.formats.tables import Tables
from headrace.hydro.plants import (
    MEDIUM_STORAGE,
    Filling,
    Heads,
    Machines,
    Plant,
    describe_loop,
    find_loops,
)
from headrace.hydro.system import Calendar
from headrace.model.arrays import Floats
from headrace.model.limits import MAX_SERIES, check_limit


def _amount(name: str, default: float = 0.0) -> Column:
    return Column(name, default=default, minimum=0)


def _share(name: str, default: float = 0.0) -> Column:
    return Column(name, default=default, minimum=0, maximum=1)


def _head(name: str, default: float | None = np.nan) -> Column:
    return Column(name, default=default, minimum=0, maximum=10_000)


# The columns of `plants` that `plant_changes` can set month by month.
_CHANGING = (
    _share("min_fraction"),
    _share("max_fraction", 1.0),
    Column("evaporation", default=0.0),
    _amount("min_outflow"),
    Column("diversion", default=0.0),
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
        Column("productivity", minimum=0, maximum=0.02),
        _head("head", None),
        *map(_head, ("min_head", "medium_head", "max_head")),
        *map(_amount, ("capacity", "min_volume", "max_volume", "min_area", "max_area")),
        *(_amount(name, np.nan) for name in ("medium_area", "initial_inflow")),
        *map(_share, ("initial_fraction", "forced_outage", "planned_outage", "filling_done")),
        Column("turbine_exponent", default=1.5, minimum=0, maximum=10),
        Column("base_units", "integer", default=1, minimum=0),
        Column("filling_stage", "integer", default=np.nan),
        Column("filling_months", "integer", default=np.nan, minimum=0),
        *_CHANGING,
    ),
    key=("name",),
)
MACHINES = Spec(
    "machines",
    (
        Column("plant", "text"),
        Column("units", "integer", default=1, minimum=0),
        Column("power", minimum=0),
        _head("nominal_head"),
        Column("first_stage", "integer", default=1),
    ),
    required=False,
)
CHANGES = Spec(
    "plant_changes",
    (
        Column("plant", "text"),
        Column("month", "month", default=np.nan),
        Column("stage", "integer", default=np.nan, minimum=1),
        *(replace(column, default=np.nan) for column in _CHANGING),
    ),
    key=("plant", "stage", "month"),
    required=False,
)


@dataclass(frozen=True, eq=False)
class PlantData:
    """The plants, and each gauge's flow in the first stage, with NaN where none is given."""

    plants: tuple[Plant, ...]
    initial_inflow: Floats


def read_plants(
    tables: Tables, calendar: Calendar, regions: Sequence[str], gauges: Sequence[str]
) -> PlantData | None:
    """Read the plants, for `headrace.hydro.aggregation.aggregate`.

    `regions` are those with demand and `gauges` the columns of the inflow history. Faults go to
    `tables.faults`; the result is None if that holds any.
    """
    table, machines, changes = map(tables.read, (PLANTS, MACHINES, CHANGES))
    if table is None:
        return None
    check_limit("hydro plants", len(table), MAX_SERIES)
    if not len(table):
        table.fault(None, None, "there is no plant")
    table = _resolve_names(table, regions, gauges)
    _check_plants(table)
    groups = _read_machines(machines, table)
    by_stage = _read_changes(changes, table, calendar)
    initial = _initial_inflow(table, gauges)
    if len(tables.faults):
        return None
    plants = [_plant(table, row, groups[row], by_stage) for row in range(len(table))]
    return PlantData(tuple(plants), initial)


def _resolve_names(table: Table, regions: Sequence[str], gauges: Sequence[str]) -> Table:
    """Fill in blank references, and spell each one as the thing it refers to is spelt."""

    def resolve(column: str, names: Sequence[str], what: str) -> None:
        table.columns[column] = np.array([*names, ""], object)[table.positions(column, names, what)]

    table = replace(table, columns=dict(table.columns))
    resolve("region", regions, "region")
    resolve("downstream", list(table["name"]), "plant")
    for column, source in (("gauge", "name"), ("reservoir", "region")):
        table.columns[column] = np.where(table[column] == "", table[source], table[column])
    resolve("gauge", gauges, "inflow series")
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
        table.fault(int(row), "filling_stage", "is needed, as filling_months is given")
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
    for row in np.flatnonzero((table["productivity"] > 0) & (table["capacity"] == 0)):
        if not groups[row]:
            table.fault(int(row), "capacity", "is needed, or a row for this plant in machines")
    return groups


def _read_changes(changes: Table | None, table: Table, calendar: Calendar) -> dict[str, Floats]:
    """The changing columns as (plants, stages). A stage's row overrules its month's."""
    values = {c.name: np.repeat(table[c.name][:, None], calendar.stages, 1) for c in _CHANGING}
    if changes is None:
        return values
    plant = changes.positions("plant", list(table["name"]), "plant")
    month, stage = changes["month"], changes["stage"]
    for row in np.flatnonzero(np.isnan(month) == np.isnan(stage)):
        changes.fault(int(row), None, "give either a month or a stage")
    stages, months = np.arange(1, calendar.stages + 1), calendar.months + 1
    last_row = np.full((len(table), calendar.stages), -1)
    for row in np.argsort(np.isfinite(stage), kind="stable"):
        if plant[row] < 0:
            continue
        when = (months == month[row]) | (stages == stage[row])
        for name, array in values.items():
            if np.isfinite(changes[name][row]):
                array[plant[row], when] = changes[name][row]
                if name.endswith("_fraction"):
                    last_row[plant[row], when] = row
    crossed = values["min_fraction"] > values["max_fraction"]
    for row in np.unique(last_row[crossed & (last_row >= 0)]):
        changes.fault(int(row), None, "puts min_fraction above max_fraction")
    return values


def _initial_inflow(table: Table, gauges: Sequence[str]) -> Floats:
    flows: dict[str, float] = {}
    for row in np.flatnonzero(np.isfinite(table["initial_inflow"]) & (table["gauge"] != "")):
        gauge, flow = table["gauge"][row], table["initial_inflow"][row]
        if flows.setdefault(gauge, flow) != flow:
            message = f"another plant on gauge {gauge} has {flows[gauge]:g}"
            table.fault(int(row), "initial_inflow", message)
    return np.array([flows.get(gauge, np.nan) for gauge in gauges])


def _plant(table: Table, row: int, groups: list[Machines], by_stage: dict[str, Floats]) -> Plant:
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
        min_fraction=by_stage["min_fraction"][row],
        max_fraction=by_stage["max_fraction"][row],
        evaporation=by_stage["evaporation"][row],
        min_outflow=by_stage["min_outflow"][row],
        diversion=by_stage["diversion"][row],
    )


def _whole(number: float) -> int:
    """A faulty cell holds NaN; its fault is on record already."""
    return int(np.nan_to_num(number))
