"""The tables of a CSV case and their columns. docs/reference/cases.md explains each.

Where a name here has "season", the case's own has "month" or "week".
"""

from dataclasses import replace
from math import inf, nan

from headrace.base.limits import MAX_MONTHS
from headrace.formats.case.units import (
    CARBON_PRICE,
    DISCOUNT,
    ENERGY,
    HEAT_RATE,
    HOURS,
    POWER,
    PRICE,
    SEASONS,
    YEARLY_RATE,
)
from headrace.formats.tables.columns import Column, Spec
from headrace.formats.tables.units import SHARE, Quantity

STAGE = Column("stage", "integer", nan, minimum=1, dates_to="season")
SEASON = Column("season", "month", nan, year="year")
LEVEL = Column("level", "text", "")


def amount(name: str, unit: Quantity, default: float | None = None, share_of: str = "") -> Column:
    return Column(name, default=default, minimum=0, unit=unit, share_of=share_of)


def share(name: str, default: float | None = None) -> Column:
    return Column(name, default=default, minimum=0, maximum=1, unit=SHARE)


def changes_spec(name: str, keys: tuple[Column, ...], values: tuple[Column, ...]) -> Spec:
    """An optional table whose rows change `values` for some stages, or in a season each year."""
    own = {column.name for column in values}
    values = tuple(
        replace(column, default=nan, share_of="" if column.share_of in own else column.share_of)
        for column in values
    )
    key = (*(key.name for key in keys), "stage", "season", "last")
    return Spec(name, (*keys, STAGE, SEASON, text("last", ""), *values), key, required=False)


def stage_or_date(prefix: str, default: float) -> tuple[Column, ...]:
    """A column PREFIX_stage, and those that take its dates. `schedules.stages_of` joins them."""
    return (
        Column(f"{prefix}_stage", "integer", default, dates_to=f"{prefix}_date"),
        Column(f"{prefix}_date", "month", nan, year=f"{prefix}_year"),
        Column(f"{prefix}_year", "integer", nan, minimum=1, maximum=9999),
    )


def text(name: str, default: str | None = None) -> Column:
    return Column(name, "text", default)


STAGE_LENGTH = (
    text("stage_length", ""),
    Column("hours", default=nan, minimum=1, maximum=9000, unit=HOURS),
)
SETTINGS = Spec(
    "settings",
    (
        Column("stages", "integer", nan, minimum=1, maximum=MAX_MONTHS, unit=SEASONS),
        Column("start_season", "month", nan, year="start_year"),
        Column("start_year", "integer", nan, minimum=1, maximum=9999),
        Column("discount", default=nan, minimum=1e-6, maximum=1, unit=DISCOUNT),
        Column("annual_rate", default=nan, minimum=0, maximum=1, unit=YEARLY_RATE),
        *STAGE_LENGTH,
        *(
            text(name, "")
            for name in ("group_by", "production", "inflows", "deficit_of", "synthetic")
        ),
        Column("plant_stages", "integer", nan, minimum=0, maximum=MAX_MONTHS, unit=SEASONS),
        amount("carbon_price", CARBON_PRICE, nan),
    ),
    required=False,
)
STAGE_HOURS = Spec(
    "stage_hours",
    (STAGE, SEASON, replace(STAGE_LENGTH[1], default=None)),
    ("stage", "season"),
    required=False,
)
NOTES = Spec("case_notes", (Column("note", "text"),), ("note",), required=False)

DEMAND = Spec(
    "demand",
    (STAGE, SEASON, LEVEL),
    ("stage", "season", "level"),
    amount("demand", POWER),
    label="region",
)
OTHER_GENERATION = replace(
    DEMAND, name="other_generation", others=Column("power", unit=POWER), required=False
)
LOAD_LEVELS = Spec(
    "load_levels",
    (STAGE, SEASON, Column("level", "text"), share("duration")),
    ("stage", "season", "level"),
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
        Column("season", "month", year="year", past=True),
    ),
    ("year", "season"),
    INFLOW,
    label="series",
)
RECENT_INFLOWS = Spec(
    "recent_inflows",
    (Column("seasons_before", "integer", minimum=0, maximum=MAX_MONTHS),),
    ("seasons_before",),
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
_BURNING = (text("fuel", ""), amount("heat_rate", HEAT_RATE, nan))
THERMALS = Spec("thermals", (_NAME, text("region"), *THERMAL_VALUES, *_BURNING), ("name",))
# With the table fuels, a plant needs no cost besides that of its fuel.
FUELLED_THERMALS = replace(
    THERMALS,
    columns=tuple(replace(c, default=0) if c.name == "cost" else c for c in THERMALS.columns),
)
THERMAL_CHANGES = changes_spec("thermal_changes", (_NAME,), THERMAL_VALUES)

_ENDS = (Column("from", "text"), Column("to", "text"))
EXCHANGE_VALUES = (
    Column("capacity", minimum=0, maximum=inf, unit=POWER),
    amount("min_flow", POWER, 0, share_of="capacity"),
)
EXCHANGES = Spec(
    "exchanges",
    (*_ENDS, *EXCHANGE_VALUES, amount("cost", PRICE, 0), share("loss", 0)),
    ("from", "to"),
)
EXCHANGE_LOSSES = Spec(
    "exchange_losses",
    (*_ENDS, amount("above", POWER, 0), share("loss")),
    ("from", "to", "above"),
    required=False,
)
EXCHANGE_CHANGES = changes_spec("exchange_changes", (*_ENDS, LEVEL), EXCHANGE_VALUES)

_STEP = (Column("region", "text", ""), Column("level", "text"))
DEFICIT_VALUES = (share("depth"), amount("cost", PRICE))
DEFICIT = Spec("deficit", (*_STEP, *DEFICIT_VALUES), ("region", "level"))
DEFICIT_CHANGES = changes_spec("deficit_changes", _STEP, DEFICIT_VALUES)
DEFICIT_POWER = changes_spec(
    "deficit_power", (*_STEP, text("load_level", "")), (amount("power", POWER),)
)
