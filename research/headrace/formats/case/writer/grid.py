"""The tables of a case that do not concern water."""

from typing import Any

import numpy as np

from headrace.formats.case.writer.rows import (
    NamedTables,
    by_level,
    changed,
    changes,
    history,
    listing,
    usual_values,
    with_changes,
)
from headrace.hydro.system import PowerSystem


def grid_tables(system: PowerSystem) -> NamedTables:
    yield from _settings(system)
    said = dict.fromkeys((*system.warnings, *system.notes))
    if notes := [text for text in said if text not in system.about_files]:
        yield listing("case_notes", {"note": notes})
    yield from _load_tables(system)
    yield from _exchange_tables(system)
    yield from _thermal_tables(system)
    yield from _deficit_tables(system)
    yield from _battery_tables(system)
    yield from _renewable_tables(system)


def _settings(system: PowerSystem) -> NamedTables:
    calendar, rivers = system.calendar, system.rivers
    settings: dict[str, Any] = {
        "stages": calendar.stages,
        f"start_{calendar.period.name}": calendar.start_season,
        "start_year": calendar.start_year,
        "discount": calendar.discount,
    }
    if calendar.hours is not None:
        settings["stage_length"] = calendar.period.name
        if np.ptp(calendar.hours):
            yield listing(
                "stage_hours", {"stage": range(1, calendar.stages + 1), "hours": calendar.hours}
            )
        else:
            settings["hours"] = calendar.hours[0]
    if rivers and system.plant_stages:
        settings["group_by"] = "plant"
        settings["plant_stages"] = rivers.aggregated_after
        settings["production"] = rivers.production
        settings["inflows"] = "incremental" if rivers.is_incremental else "natural"
    if system.deficits.is_of_gross_demand:
        settings["deficit_of"] = "gross demand"
    if system.is_synthetic:
        settings["synthetic"] = "yes"
    yield "settings", [list(settings), list(settings.values())]


def _load_tables(system: PowerSystem) -> NamedTables:
    load, other = system.load, system.load.other_generation
    if system.rivers and system.plant_stages and system.rivers.other_generation is not None:
        other = system.rivers.other_generation  # the plants give the rest again
    real = [name not in system.virtual_regions for name in system.regions]
    header = ["stage", "level", *(r for r in system.regions if r not in system.virtual_regions)]
    periods = [(t, k, name) for t in range(len(load.demand)) for k, name in enumerate(load.levels)]
    durations = ([t + 1, level, load.durations[t, k]] for t, k, level in periods)
    yield "load_levels", [["stage", "level", "duration"], *durations]
    for name, power in (("demand", load.demand), ("other_generation", other)):
        if name == "demand" or power.any():
            yield name, [header, *([t + 1, level, *power[t, real, k]] for t, k, level in periods)]


def _exchange_tables(system: PowerSystem) -> NamedTables:
    data = system.exchanges
    ends = {
        "from": [system.regions[region] for region in data.origin],
        "to": [system.regions[region] for region in data.destination],
    }
    limits = {"capacity": data.capacity, "min_flow": data.min_flow}
    usual = usual_values({name: np.concatenate(v.transpose(2, 0, 1)) for name, v in limits.items()})
    yield listing("exchanges", {**ends, **usual, "cost": data.cost})
    later = {name: changed(values, usual[name][:, None]) for name, values in limits.items()}
    yield from by_level("exchange_changes", ends, system.load.levels, **later)
    if data.losses:
        rows = ([*link, *step] for link, steps in data.losses.items() for step in steps)
        yield "exchange_losses", [["from", "to", "above", "loss"], *rows]


def _thermal_tables(system: PowerSystem) -> NamedTables:
    data = system.thermals
    fixed: dict[str, Any] = {"region": [system.regions[region] for region in data.region]}
    values = {name: getattr(data, name) for name in ("min_generation", "max_generation", "cost")}
    if data.fuels and data.fuels.burnt:
        burnt = [data.fuels.burnt.get(name) for name in data.names]
        fixed["fuel"] = [own and own[0].name for own in burnt]
        fixed["heat_rate"] = [own and own[1] for own in burnt]
        values["cost"] = np.round(data.cost - data.fuels.cost(data.names), 9)
        # A what-if may have put a cost below the fuel's. Such a plant is written without a fuel.
        for at in np.flatnonzero((values["cost"] < 0).any(axis=0)):
            values["cost"][:, at] = data.cost[:, at]
            fixed["fuel"][at] = fixed["heat_rate"][at] = None
        fuels = {fuel.name: fuel for fuel, _ in data.fuels.burnt.values()}
        yield from with_changes(
            ("fuels", "fuel_changes"),
            {"name": list(fuels)},
            {"emissions": [fuel.emissions for fuel in fuels.values()]},
            {"price": np.column_stack([fuel.price for fuel in fuels.values()])},
        )
        carbon = changed(data.fuels.carbon_price[:, None], 0.0)
        yield from changes("carbon_prices", {}, {"price": carbon})
    yield from with_changes(("thermals", "thermal_changes"), {"name": data.names}, fixed, values)


def _deficit_tables(system: PowerSystem) -> NamedTables:
    data = system.deficits
    keys = {"region": [system.regions[region] for region in data.region], "level": data.levels}
    values = {"depth": data.depth, "cost": data.cost}
    yield from with_changes(("deficit", "deficit_changes"), keys, {}, values)
    if data.power is not None:
        yield from by_level(
            "deficit_power", keys, system.load.levels, power=changed(data.power, -1)
        )


def _battery_tables(system: PowerSystem) -> NamedTables:
    if batteries := system.batteries:
        columns = dict(zip(batteries[0]._fields, zip(*batteries, strict=True), strict=True))
        keys, power = {"name": columns.pop("name")}, np.column_stack(columns.pop("power"))
        yield from with_changes(("batteries", "battery_changes"), keys, columns, {"power": power})


def _renewable_tables(system: PowerSystem) -> NamedTables:
    if not (farms := system.renewables):
        return
    inflows, keys = system.inflows, {"name": [farm.name for farm in farms]}
    fixed = {name: [getattr(farm, name) for farm in farms] for name in ("kind", "region", "series")}
    fixed["initial_share"] = [inflows.initial[inflows.series.index(f.series)] for f in farms]
    capacity = {"capacity": np.column_stack([farm.capacity for farm in farms])}
    yield from with_changes(("renewables", "renewable_changes"), keys, fixed, capacity)
    factor = changed(np.stack([farm.profile for farm in farms], axis=1), 1.0)
    yield from by_level("renewable_profiles", keys, system.load.levels, factor=factor)
    yield history("renewable_history", system, list(dict.fromkeys(fixed["series"])))
