"""The tables of a CSV case and their columns. docs/cases.md explains each."""

from dataclasses import replace
from math import inf, nan

from headrace.base.limits import MAX_MONTHS
from headrace.formats.case.units import DISCOUNT, ENERGY, MONTHS, POWER, PRICE, YEARLY_RATE
from headrace.formats.tables.columns import Column, Spec
from headrace.formats.tables.units import SHARE, Quantity

STAGE = Column("stage", "integer", nan, minimum=1, dates_to="month")
MONTH = Column("month", "month", nan, year="year")
LEVEL = Column("level", "text", "")


def amount(name: str, unit: Quantity, default: float | None = None, share_of: str = "") -> Column:
    return Column(name, default=default, minimum=0, unit=unit, share_of=share_of)


def share(name: str, default: float | None = None) -> Column:
    return Column(name, default=default, minimum=0, maximum=1, unit=SHARE)


def changes_spec(name: str, keys: tuple[Column, ...], values: tuple[Column, ...]) -> Spec:
    """An optional table whose rows change `values` from a stage on, or in a month each year."""
    columns = (
        *keys,
        STAGE,
        MONTH,
        *(replace(column, default=nan, share_of="") for column in values),
    )
    return Spec(name, columns, (*(key.name for key in keys), "stage", "month"), required=False)


SETTINGS = Spec(
    "settings",
    (
        Column("stages", "integer", nan, minimum=1, maximum=MAX_MONTHS, unit=MONTHS),
        Column("start_month", "month", nan, year="start_year"),
        Column("start_year", "integer", nan, minimum=1, maximum=9999),
        Column("discount", default=nan, minimum=1e-6, maximum=1, unit=DISCOUNT),
        Column("annual_rate", default=nan, minimum=0, maximum=1, unit=YEARLY_RATE),
    ),
    required=False,
)
NOTES = Spec("case_notes", (Column("note", "text"),), ("note",), required=False)

DEMAND = Spec(
    "demand",
    (STAGE, MONTH, LEVEL),
    ("stage", "month", "level"),
    amount("demand", POWER),
    label="region",
)
OTHER_GENERATION = replace(
    DEMAND, name="other_generation", others=Column("power", unit=POWER), required=False
)
LOAD_LEVELS = Spec(
    "load_levels",
    (STAGE, MONTH, Column("level", "text"), share("duration")),
    ("stage", "month", "level"),
    amount("multiplier", SHARE),
    required=False,
)

LINES = ("max_generation", "min_outflow", "evaporation", "diversion")
RESERVOIR_VALUES = (
    amount("max_storage", ENERGY),
    amount("min_storage", ENERGY, 0, share_of="max_storage"),
    amount("max_generation", POWER),
    amount("min_outflow", ENERGY, 0),
    Column("evaporation", default=0, unit=ENERGY),
    Column("diversion", default=0, unit=ENERGY),
    *(Column(f"{line}_slope", default=0, unit=SHARE) for line in LINES),
    Column("run_of_river_diversion", default=0, unit=ENERGY),
    amount("filling_loss", ENERGY, 0),
    share("run_of_river_share", 0),
)
RESERVOIRS = Spec(
    "reservoirs",
    (
        Column("name", "text", ""),
        Column("region", "text"),
        amount("initial_storage", ENERGY, share_of="max_storage"),
        Column("initial_inflow", default=nan, unit=ENERGY),
        *RESERVOIR_VALUES,
    ),
    ("name", "region"),
)
RESERVOIR_CHANGES = changes_spec(
    "reservoir_changes",
    (Column("name", "text"),),
    (*RESERVOIR_VALUES, amount("storage_correction", SHARE)),
)

INFLOW = Column("inflow", default=nan, gaps=True, unit=ENERGY)
INFLOWS = Spec(
    "inflows",
    (
        Column("year", "integer", minimum=1, maximum=9999),
        Column("month", "month", year="year", past=True),
    ),
    ("year", "month"),
    INFLOW,
    label="series",
)
RECENT_INFLOWS = Spec(
    "recent_inflows",
    (Column("months_before", "integer", minimum=0, maximum=MAX_MONTHS),),
    ("months_before",),
    INFLOW,
    required=False,
)
INFLOW_ENERGY = changes_spec(
    "inflow_energy",
    (Column("reservoir", "text"), Column("series", "text")),
    (Column("controllable", unit=SHARE), Column("uncontrollable", unit=SHARE)),
)

_NAME = Column("name", "text")
THERMAL_VALUES = (
    amount("min_generation", POWER, 0, share_of="max_generation"),
    amount("max_generation", POWER),
    amount("cost", PRICE),
)
THERMALS = Spec("thermals", (_NAME, Column("region", "text"), *THERMAL_VALUES), ("name",))
THERMAL_CHANGES = changes_spec("thermal_changes", (_NAME,), THERMAL_VALUES)

_ENDS = (Column("from", "text"), Column("to", "text"))
EXCHANGE_VALUES = (
    Column("capacity", minimum=0, maximum=inf, unit=POWER),
    amount("min_flow", POWER, 0, share_of="capacity"),
)
EXCHANGES = Spec("exchanges", (*_ENDS, *EXCHANGE_VALUES, amount("cost", PRICE, 0)), ("from", "to"))
EXCHANGE_CHANGES = changes_spec("exchange_changes", (*_ENDS, LEVEL), EXCHANGE_VALUES)

_STEP = (Column("region", "text", ""), Column("level", "text"))
DEFICIT_VALUES = (share("depth"), amount("cost", PRICE))
DEFICIT = Spec("deficit", (*_STEP, *DEFICIT_VALUES), ("region", "level"))
DEFICIT_CHANGES = changes_spec("deficit_changes", _STEP, DEFICIT_VALUES)
