"""Write any power system as a CSV case, for editing."""

import csv
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.formats.case.rules import RESERVOIR_DEFAULTS
from headrace.formats.case.specs import LINES
from headrace.formats.tables.cells import guarded
from headrace.hydro.rules import Rules
from headrace.hydro.system import PowerSystem, require_system

Rows: TypeAlias = list[Sequence[Any]]
NamedTables: TypeAlias = Iterator[tuple[str, Rows]]


def write_case(system: PowerSystem, folder: str | PathLike[str]) -> None:
    """Write `system` into `folder`, which must be new or empty.

    `read_case` gives the same problem back, with names in alphabetical order. A system made
    from plants is written as its aggregate reservoirs.
    """
    require_system(system)
    target = Path(folder).expanduser()
    try:
        require(
            not target.exists() or (target.is_dir() and not any(target.iterdir())),
            f"{target} already exists and is not an empty folder: choose another place",
        )
        target.mkdir(parents=True, exist_ok=True)
        # Without some of its optional tables a case would still load, as a different system.
        with tempfile.TemporaryDirectory(dir=target) as draft:
            for name, rows in (
                *_grid_tables(system),
                *_water_tables(system),
                *_rule_tables(system),
            ):
                _write_table(Path(draft, f"{name}.csv"), rows)
            for file in sorted(Path(draft).iterdir(), key=lambda file: file.stem == "demand"):
                shutil.move(file, target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def _write_table(path: Path, rows: Rows) -> None:
    # Excel needs the byte-order mark to show accents.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_format(cell) for cell in row] for row in rows)


def _format(cell: Any) -> str:
    if isinstance(cell, str):
        return guarded(cell)
    return "" if cell is None or np.isnan(cell) else repr(float(cell)).removesuffix(".0")


def _with_changes(
    names: tuple[str, str],
    keys: Mapping[str, Sequence[str]],
    fixed: Mapping[str, Any],
    values: Mapping[str, Floats],
) -> NamedTables:
    """A table of the first stage's `values`, (stages, items), and one of their changes."""
    columns = {**keys, **fixed, **{name: array[0] for name, array in values.items()}}
    yield names[0], [list(columns), *zip(*columns.values(), strict=True)]
    yield from _changes(names[1], keys, {name: _changed(v, v[0]) for name, v in values.items()})


def _changed(values: Floats, base: Floats | float) -> Floats:
    """`values` where they differ from the stage before, and NaN elsewhere."""
    before = np.roll(values, 1, axis=0)
    before[0] = base
    return np.where(values != before, values, np.nan)


def _changes(
    name: str, keys: Mapping[str, Sequence[str]], values: Mapping[str, Floats]
) -> NamedTables:
    stacked = np.stack(list(values.values()), axis=2)
    rows: Rows = [
        [*(labels[item] for labels in keys.values()), t + 1, *stacked[t, item]]
        for item, t in np.argwhere(~np.isnan(stacked).all(axis=2).T)
    ]
    if rows:
        yield name, [[*keys, "stage", *values], *rows]


def _grid_tables(system: PowerSystem) -> NamedTables:
    calendar, regions = system.calendar, np.array(system.regions, dtype=object)
    settings = ("stages", "start_month", "start_year", "discount")
    yield "settings", [settings, [getattr(calendar, name) for name in settings]]
    if notes := dict.fromkeys((*system.warnings, *system.notes)):
        yield "case_notes", [["note"], *([note] for note in notes)]
    yield from _load_tables(system)
    yield from _exchange_tables(system)
    thermals, deficits = system.thermals, system.deficits
    yield from _with_changes(
        ("thermals", "thermal_changes"),
        {"name": thermals.names},
        {"region": regions[thermals.region]},
        {name: getattr(thermals, name) for name in ("min_generation", "max_generation", "cost")},
    )
    yield from _with_changes(
        ("deficit", "deficit_changes"),
        {"region": list(regions[deficits.region]), "level": deficits.levels},
        {},
        {"depth": deficits.depth, "cost": deficits.cost},
    )


def _load_tables(system: PowerSystem) -> NamedTables:
    load = system.load
    real = [name not in system.virtual_regions for name in system.regions]
    header = ["stage", "level", *(r for r in system.regions if r not in system.virtual_regions)]
    periods = [(t, k, name) for t in range(len(load.demand)) for k, name in enumerate(load.levels)]
    durations = ([t + 1, level, load.durations[t, k]] for t, k, level in periods)
    yield "load_levels", [["stage", "level", "duration"], *durations]
    for name, power in (("demand", load.demand), ("other_generation", load.other_generation)):
        if name == "demand" or power.any():
            yield name, [header, *([t + 1, level, *power[t, real, k]] for t, k, level in periods)]


def _exchange_tables(system: PowerSystem) -> NamedTables:
    data, levels = system.exchanges, system.load.levels
    ends = {
        "from": [system.regions[region] for region in data.origin],
        "to": [system.regions[region] for region in data.destination],
    }
    limits = {"capacity": data.capacity, "min_flow": data.min_flow}
    columns = {**ends, **{name: v[0, :, 0] for name, v in limits.items()}, "cost": data.cost}
    yield "exchanges", [list(columns), *zip(*columns.values(), strict=True)]
    keys = {end: [name for name in names for _ in levels] for end, names in ends.items()}
    keys["level"] = list(levels) * len(data.cost)
    changed = {name: _changed(v, v[0, :, :1]).reshape(len(v), -1) for name, v in limits.items()}
    yield from _changes("exchange_changes", keys, changed)


def _water_tables(system: PowerSystem) -> NamedTables:
    data, inflows = system.reservoirs, system.inflows
    plain = ("max_storage", "min_storage", "run_of_river_diversion", "filling_loss")
    values = {name: getattr(data, name) for name in plain}
    for name in LINES:
        values[name], values[f"{name}_slope"] = getattr(data, name)
    base = {name: array[0] for name, array in values.items()}
    # A flood-control limit can lie below the storage that the first stage inherits.
    base["max_storage"] = np.maximum(base["max_storage"], data.initial_storage)
    regions = [system.regions[region] for region in data.region]
    columns = {
        "name": data.names,
        "region": regions,
        "initial_storage": data.initial_storage,
    } | base
    yield "reservoirs", [list(columns), *zip(*columns.values(), strict=True)]
    changed = {name: _changed(array, base[name]) for name, array in values.items()}
    changed["storage_correction"] = np.where(data.correction != 1, data.correction, np.nan)
    yield from _changes("reservoir_changes", {"name": data.names}, changed)

    history = (
        [year, month + 1, *flows]
        for year, months in zip(inflows.years, inflows.history, strict=True)
        for month, flows in enumerate(months)
    )
    yield "inflows", [["year", "month", *inflows.series], *history]
    known = enumerate([inflows.initial, *(() if inflows.past is None else inflows.past)])
    yield "recent_inflows", [["months_before", *inflows.series], *([n, *v] for n, v in known)]
    keys = {
        "reservoir": [name for name in data.names for _ in inflows.series],
        "series": list(inflows.series) * len(data.names),
    }
    matrices = {"controllable": inflows.controllable, "uncontrollable": inflows.uncontrollable}
    changed = {name: _changed(v, 0.0).reshape(len(v), -1) for name, v in matrices.items()}
    changed["controllable"][0, 0] = inflows.controllable[0, 0, 0]  # so that the table exists
    yield from _changes("inflow_energy", keys, changed)


def _rule_tables(system: PowerSystem) -> NamedTables:
    data, calendar, is_random = system.reservoirs, system.calendar, system.inflows.first_is_random
    if calendar.study_stages or is_random or system.energy_noise != PowerSystem.energy_noise:
        period = {
            "study_stages": calendar.study_stages,
            "first_inflow": "random" if is_random else "known",
            "price_unit": system.price_unit,
            "energy_noise": system.energy_noise,
        }
        yield "study_period", [list(period), list(period.values())]
    if (risk := system.risk_aversion) is not None:
        rows = list(zip(range(1, calendar.stages + 1), *risk, strict=True))
        is_constant = not np.ptp(risk, axis=1).any()
        yield (
            "risk_aversion",
            [["stage", *risk._fields], *([[None, *rows[0][1:]]] if is_constant else rows)],
        )
    columns = ("turbine_loss", "head_loss", "head_loss_slope")
    losses = zip(columns, (data.turbine_loss, *(data.head_loss or ())), strict=False)
    if changed := {name: _changed(loss, 0.0) for name, loss in losses if loss is not None}:
        yield from _changes("inflow_losses", {"name": data.names}, changed)
    if data.links:
        upper, lower, stored, inflow = zip(*data.links, strict=True)
        keys = {"upper": [data.names[r] for r in upper], "lower": [data.names[r] for r in lower]}
        shares = {"stored_share": np.transpose(stored), "inflow_share": np.transpose(inflow)}
        yield from _changes("water_links", keys, {n: _changed(v, -1.0) for n, v in shares.items()})
    if system.rules:
        yield from _operating_tables(system, system.rules)


def _operating_tables(system: PowerSystem, rules: Rules) -> NamedTables:
    hydro, names, levels = rules.hydro, system.reservoirs.names, system.load.levels

    def by_level(
        table: str, key: str, items: Sequence[str], base: float, **values: Floats
    ) -> NamedTables:
        keys = {key: [item for item in items for _ in levels], "level": list(levels) * len(items)}
        changed = {name: _changed(v, base).reshape(len(v), -1) for name, v in values.items()}
        return _changes(table, keys, changed)

    changed = {name: _changed(getattr(hydro, name), x) for name, x in RESERVOIR_DEFAULTS.items()}
    changed["curve_month"] = _changed(np.tile(hydro.curve_month, (system.calendar.stages, 1)), 0.0)
    yield from _changes("reservoir_rules", {"name": names}, changed)
    limits = {"min_generation": hydro.min_generation, "derating": hydro.derating}
    yield from by_level("hydro_limits", "name", names, 0.0, **limits)
    if plants := list(rules.thermal_minima):
        usual = system.thermals.min_generation[:, list(map(system.thermals.names.index, plants))]
        minima = np.stack(list(rules.thermal_minima.values()), axis=1)
        minima = np.where(np.isnan(minima), usual[..., None], minima)
        yield from by_level("thermal_minima", "name", plants, -1.0, min_generation=minima)
    if rules.lead_months:
        yield "advance_dispatch", [["name", "lead_months"], *rules.lead_months.items()]
    if groups := rules.exchange_groups:
        rows = ([name, *link, w] for name, weights, _ in groups for link, w in weights.items())
        yield "link_groups", [["group", "from", "to", "weight"], *rows]
        limit = np.stack([group.limit for group in groups], axis=1)
        yield from by_level("group_limits", "group", [g.name for g in groups], -1.0, limit=limit)
