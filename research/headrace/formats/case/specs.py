"""The tables of a CSV case and their columns. docs/cases.md explains each."""

from dataclasses import replace
from math import inf, nan

from headrace.formats.tables.columns import Column, Spec
from headrace.model.limits import MAX_STAGES

STAGE = Column("stage", "integer", nan, minimum=1)
MONTH = Column("month", "month", nan)
LEVEL = Column("level", "text", "")


def _amount(name: str, default: float | None = None) -> Column:
    return Column(name, default=default, minimum=0)


def changes_spec(name: str, keys: tuple[Column, ...], values: tuple[Column, ...]) -> Spec:
    """An optional table whose rows change `values` from a stage on, or in a month each year."""
    columns = (*keys, STAGE, MONTH, *(replace(column, default=nan) for column in values))
    return Spec(name, columns, (*(key.name for key in keys), "stage", "month"), required=False)


SETTINGS = Spec(
    "settings",
    (
        Column("stages", "integer", nan, minimum=1, maximum=MAX_STAGES),
        Column("start_month", "month", 1),
        Column("start_year", "integer", nan, minimum=1, maximum=9999),
        Column("discount", default=nan, minimum=1e-6, maximum=1),
        Column("annual_rate", default=nan, minimum=0, maximum=1),
    ),
    required=False,
)
NOTES = Spec("case_notes", (Column("note", "text"),), ("note",), required=False)

DEMAND = Spec("demand", (STAGE, MONTH, LEVEL), ("stage", "month", "level"), _amount("demand"))
OTHER_GENERATION = replace(DEMAND, name="other_generation", others=Column("power"), required=False)
LOAD_LEVELS = Spec(
    "load_levels",
    (STAGE, MONTH, Column("level", "text"), Column("duration", minimum=0, maximum=1)),
    ("stage", "month", "level"),
    _amount("multiplier"),
    required=False,
)

LINES = ("max_generation", "min_outflow", "evaporation", "diversion")
RESERVOIR_VALUES = (
    _amount("max_storage"),
    _amount("min_storage", 0),
    _amount("max_generation"),
    _amount("min_outflow", 0),
    Column("evaporation", default=0),
    Column("diversion", default=0),
    *(Column(f"{line}_slope", default=0) for line in LINES),
    Column("run_of_river_diversion", default=0),
    _amount("filling_loss", 0),
    Column("run_of_river_share", default=0, minimum=0, maximum=1),
)
RESERVOIRS = Spec(
    "reservoirs",
    (
        Column("name", "text", ""),
        Column("region", "text"),
        _amount("initial_storage"),
        Column("initial_inflow", default=nan),
        *RESERVOIR_VALUES,
    ),
    ("name", "region"),
)
RESERVOIR_CHANGES = changes_spec(
    "reservoir_changes",
    (Column("name", "text"),),
    (*RESERVOIR_VALUES, _amount("storage_correction")),
)

_FLOW = Column("inflow", default=nan, gaps=True)
INFLOWS = Spec(
    "inflows",
    (Column("year", "integer", minimum=1, maximum=9999), Column("month", "month")),
    ("year", "month"),
    _FLOW,
)
RECENT_INFLOWS = Spec(
    "recent_inflows",
    (Column("months_before", "integer", minimum=0, maximum=MAX_STAGES),),
    ("months_before",),
    _FLOW,
    required=False,
)
INFLOW_ENERGY = changes_spec(
    "inflow_energy",
    (Column("reservoir", "text"), Column("series", "text")),
    (Column("controllable"), Column("uncontrollable")),
)

_NAME = Column("name", "text")
THERMAL_VALUES = (_amount("min_generation", 0), _amount("max_generation"), _amount("cost"))
THERMALS = Spec("thermals", (_NAME, Column("region", "text"), *THERMAL_VALUES), ("name",))
THERMAL_CHANGES = changes_spec("thermal_changes", (_NAME,), THERMAL_VALUES)

_ENDS = (Column("from", "text"), Column("to", "text"))
EXCHANGE_VALUES = (Column("capacity", minimum=0, maximum=inf), _amount("min_flow", 0))
EXCHANGES = Spec("exchanges", (*_ENDS, *EXCHANGE_VALUES, _amount("cost", 0)), ("from", "to"))
EXCHANGE_CHANGES = changes_spec("exchange_changes", (*_ENDS, LEVEL), EXCHANGE_VALUES)

_STEP = (Column("region", "text", ""), Column("level", "text"))
DEFICIT_VALUES = (Column("depth", minimum=0, maximum=1), _amount("cost"))
DEFICIT = Spec("deficit", (*_STEP, *DEFICIT_VALUES), ("region", "level"))
DEFICIT_CHANGES = changes_spec("deficit_changes", _STEP, DEFICIT_VALUES)
