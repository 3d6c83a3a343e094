"""The optional tables of a CSV case for fuels, losses on links, batteries, wind and sun."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import nan

import numpy as np

from headrace.base.names import name_key
from headrace.formats.case import specs
from headrace.formats.case.case_tables import read_by_name
from headrace.formats.case.schedules import Schedule
from headrace.formats.case.specs import LEVEL, amount, changes_spec, share, text
from headrace.formats.case.units import (
    CARBON_PRICE,
    EMISSIONS,
    FUEL_PRICE,
    HOURLY,
    MEGAWATT_HOURS,
    POWER,
    PRICED_ENERGY,
)
from headrace.formats.case.water import read_history
from headrace.formats.tables.columns import Column, Spec, Table
from headrace.formats.tables.folder import Tables
from headrace.formats.tables.units import PLAIN, SHARE
from headrace.hydro.calendar import Calendar
from headrace.hydro.equipment import Battery, Fuel, Fuels, LossStep, Renewable
from headrace.hydro.system import PowerSystem, seasonal_means

_NAME, _REGION = text("name"), text("region")
_FUEL_PRICE, _POWER = amount("price", FUEL_PRICE), amount("power", POWER)
_CAPACITY = amount("capacity", POWER)
KINDS = ("wind", "solar")

FUELS = Spec(
    "fuels", (_NAME, _FUEL_PRICE, amount("emissions", EMISSIONS, 0)), ("name",), required=False
)
FUEL_CHANGES = changes_spec("fuel_changes", (_NAME,), (_FUEL_PRICE,))
CARBON_PRICES = changes_spec("carbon_prices", (), (amount("price", CARBON_PRICE),))
BATTERIES = Spec(
    "batteries",
    (
        _NAME,
        _REGION,
        _POWER,
        amount("max_storage", MEGAWATT_HOURS),
        amount("initial_storage", MEGAWATT_HOURS, 0, share_of="max_storage"),
        share("efficiency"),
        amount("daily_cycles", PLAIN, 1),
    ),
    ("name",),
    required=False,
)
BATTERY_CHANGES = changes_spec("battery_changes", (_NAME,), (_POWER,))
RENEWABLES = Spec(
    "renewables",
    (_NAME, text("kind"), _REGION, _CAPACITY, text("series", ""), share("initial_share", nan)),
    ("name",),
    required=False,
)
RENEWABLE_CHANGES = changes_spec("renewable_changes", (_NAME,), (_CAPACITY,))
RENEWABLE_PROFILES = changes_spec("renewable_profiles", (_NAME, LEVEL), (amount("factor", SHARE),))
RENEWABLE_HISTORY = replace(
    specs.INFLOWS,
    name="renewable_history",
    others=Column("share", default=nan, minimum=0, maximum=1, gaps=True, unit=SHARE),
)


def read_fuels(
    tables: Tables, thermals: Table, calendar: Calendar, carbon_price: float | None
) -> Fuels | None:
    table, changes = tables.read(FUELS), tables.read(FUEL_CHANGES)
    carbon_changes = tables.read(CARBON_PRICES)
    is_burning = thermals["fuel"] != ""
    for row in np.flatnonzero(is_burning == np.isnan(thermals["heat_rate"])):
        lacking = "heat_rate" if is_burning[row] else "fuel"
        thermals.fault(row, lacking, "give both fuel and heat_rate, or neither", unless_faulty=True)
    if table is None:
        if FUELS.name not in tables and (
            is_burning.any() or changes or carbon_changes or carbon_price
        ):
            tables.faults.add("a fuel or a carbon price needs the table fuels")
        return None
    energy, place = tables.conventions.stated.setdefault(PRICED_ENERGY, (HOURLY, table.place()))
    if energy != HOURLY:
        table.fault(None, None, f"fuels give costs per MWh, but those in {place} are per {energy}")
    prices = Schedule(calendar, {"name": table["name"]}, {"price": table["price"]}, changes, table)[
        "price"
    ]
    carbon = Schedule(calendar, {}, {"price": np.array([carbon_price or 0.0])}, carbon_changes)
    fuels = list(map(Fuel, table["name"], prices.T, table["emissions"].tolist()))
    positions = thermals.positions("fuel", list(table["name"]), "fuel")
    burnt = {
        thermals["name"][row]: (fuels[at], float(thermals["heat_rate"][row]))
        for row, at in enumerate(positions)
        if at >= 0
    }
    return Fuels(burnt, carbon["price"][:, 0])


def read_losses(
    tables: Tables, links: Table, regions: Sequence[str]
) -> dict[tuple[str, str], tuple[LossStep, ...]]:
    def ends(table: Table) -> list[tuple[str, str]]:
        origins, destinations = (table.positions(end, regions, "region") for end in ("from", "to"))
        names = [*regions, ""]
        return [(names[a], names[b]) for a, b in zip(origins, destinations, strict=True)]

    known = ends(links)
    steps: dict[tuple[str, str], dict[float, float]] = defaultdict(dict)
    for row in np.flatnonzero(links["loss"] > 0).tolist():
        steps[known[row]][0.0] = float(links["loss"][row])
    table = tables.read(specs.EXCHANGE_LOSSES)
    for row, link in enumerate(ends(table) if table else ()):
        assert table is not None
        if link not in known and all(link):
            table.fault(row, "to", "exchanges has no such link")
        elif table["above"][row] in steps[link]:
            table.fault(row, "above", "exchanges has this link's loss from 0 MW already")
        elif table["loss"][row] < max(steps[link].values(), default=0):
            table.fault(row, "loss", "a link's loss must not fall as its flow rises")
        steps[link][float(table["above"][row])] = float(table["loss"][row])
    return {link: tuple(LossStep(*step) for step in own.items()) for link, own in steps.items()}


def read_batteries(
    tables: Tables, calendar: Calendar, regions: Sequence[str]
) -> tuple[Battery, ...]:
    if not (table := tables.read(BATTERIES)):
        return ()
    table.check_order("initial_storage", "max_storage")
    changes = tables.read(BATTERY_CHANGES)
    power = Schedule(calendar, {"name": table["name"]}, {"power": table["power"]}, changes, table)[
        "power"
    ]
    own = [regions[at] for at in table.positions("region", regions, "region")] if regions else []
    numbers = (table[name].tolist() for name in Battery._fields[3:])
    return tuple(map(Battery, table["name"], own, power.T, *numbers))


class RenewableTables:
    """Making one reads the tables. Their series join those of the system that they `amend`."""

    def __init__(self, tables: Tables) -> None:
        self._table = tables.read(RENEWABLES)
        self._changes = tables.read(RENEWABLE_CHANGES)
        self._profiles = tables.read(RENEWABLE_PROFILES)
        self._history = None
        if self._table:
            named = [*self._table["series"], *self._table["name"]]
            self._history = read_by_name(tables, RENEWABLE_HISTORY, named)

    def amend(self, system: PowerSystem) -> PowerSystem:
        table, history = self._table, self._history
        if not table or history is None:
            return system
        table.columns["series"] = np.where(table["series"] == "", table["name"], table["series"])
        positions = table.positions("series", history.other_names, "series")
        real = [name for name in system.regions if name not in system.virtual_regions]
        regions = table.positions("region", real, "region")
        kinds = table.positions("kind", KINDS, "kind")
        for row in np.flatnonzero(positions >= 0):
            if name_key(table["series"][row]) in map(name_key, system.inflows.series):
                table.fault(row, "series", "a series of inflows has this name already")
        table.faults.raise_if_any()

        calendar, levels, names = system.calendar, system.load.levels, list(table["name"])
        base = {"capacity": table["capacity"]}
        capacity = Schedule(calendar, {"name": names}, base, self._changes, table)["capacity"]
        keys = {"name": [n for n in names for _ in levels], "level": list(levels) * len(names)}
        flat = {"factor": np.ones(len(keys["name"]))}
        profile = Schedule(calendar, keys, flat, self._profiles)["factor"]
        profile = profile.reshape(calendar.stages, len(names), len(levels))
        farms = tuple(
            Renewable(
                name,
                KINDS[kinds[row]],
                real[regions[row]],
                history.other_names[positions[row]],
                capacity[:, row],
                profile[:, row],
            )
            for row, name in enumerate(names)
        )
        return _with_series(replace(system, renewables=farms), history, table["initial_share"])


def _with_series(system: PowerSystem, table: Table, initial_shares: np.ndarray) -> PowerSystem:
    """The farms' history goes beside the inflows', in whose years alone it is used."""
    inflows, calendar = system.inflows, system.calendar
    series = tuple(dict.fromkeys(farm.series for farm in system.renewables))
    first, record = read_history(table, table.other_names, "series", calendar.period)
    record = record[..., [table.other_names.index(name) for name in series]]
    years = inflows.years - first
    is_shared = (years >= 0) & (years < len(record))
    if not is_shared.any():
        table.fault(None, "year", "none of its years is in the history of the inflows")
    elif unused := len(record) - is_shared.sum():
        message = f"{unused} year(s) that the history of the inflows lacks were left out"
        table.faults.notes.add(message, table.place())
    history = np.full((len(years), *record.shape[1:]), np.nan)
    history[is_shared] = record[years[is_shared]]
    initial = seasonal_means(history)[calendar.seasons[0]]
    for farm, given in zip(system.renewables, initial_shares, strict=True):
        if not np.isnan(given):
            initial[series.index(farm.series)] = given
    added, past = (0, len(series)), inflows.past
    inflows = replace(
        inflows,
        series=inflows.series + series,
        history=np.concatenate([inflows.history, history], axis=2),
        initial=np.append(inflows.initial, initial),
        controllable=np.pad(inflows.controllable, [(0, 0), (0, 0), added]),
        uncontrollable=np.pad(inflows.uncontrollable, [(0, 0), (0, 0), added]),
        past=None if past is None else np.pad(past, [(0, 0), added], constant_values=np.nan),
    )
    return replace(system, inflows=inflows)
