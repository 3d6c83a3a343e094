"""The tables of a case's reservoirs or plants, and of their inflows."""

from collections.abc import Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.formats.case.plants import CHANGING, FIXED, HEADS, PLANTS
from headrace.formats.case.specs import LINES
from headrace.formats.case.writer.rows import (
    NamedTables,
    changed,
    changes,
    history,
    usual_values,
    with_changes,
)
from headrace.hydro.rivers import ByStage, Plant, Reach
from headrace.hydro.system import PowerSystem


def water_tables(system: PowerSystem) -> NamedTables:
    inflows, series = system.inflows, _flow_series(system)
    yield history("inflows", system, series)
    known = [inflows.initial, *(() if inflows.past is None else inflows.past)]
    rows = ([lag, *values[: len(series)]] for lag, values in enumerate(known))
    yield "recent_inflows", [[f"{system.calendar.period.name}s_before", *series], *rows]
    if system.rivers and system.plant_stages:
        yield from _plant_tables(system, system.rivers.plants)
        yield from _reach_tables(system, system.rivers.reaches)
    else:
        yield from _reservoir_tables(system)


def _flow_series(system: PowerSystem) -> list[str]:
    """Those of water, which come first."""
    others = {farm.series for farm in system.renewables}
    return [name for name in system.inflows.series if name not in others]


def _reservoir_tables(system: PowerSystem) -> NamedTables:
    data, inflows = system.reservoirs, system.inflows
    plain = ("max_storage", "min_storage", "run_of_river_diversion", "filling_loss")
    values = {name: getattr(data, name) for name in plain}
    for name in LINES:
        values[name], values[f"{name}_slope"] = getattr(data, name)
    base = usual_values(values)
    # A flood-control limit can lie below the storage that the first stage inherits.
    base["max_storage"] = np.maximum(base["max_storage"], data.initial_storage)
    regions = [system.regions[region] for region in data.region]
    columns = {
        "name": data.names,
        "region": regions,
        "initial_storage": data.initial_storage,
    } | base
    yield "reservoirs", [list(columns), *zip(*columns.values(), strict=True)]
    differing = {name: changed(array, base[name]) for name, array in values.items()}
    differing["storage_correction"] = np.where(data.correction != 1, data.correction, np.nan)
    yield from changes("reservoir_changes", {"name": data.names}, differing)

    series = _flow_series(system)
    keys = {
        "reservoir": [name for name in data.names for _ in series],
        "series": series * len(data.names),
    }
    matrices = {"controllable": inflows.controllable, "uncontrollable": inflows.uncontrollable}
    differing = {
        name: changed(matrix[..., : len(series)], 0.0).reshape(len(matrix), -1)
        for name, matrix in matrices.items()
    }
    differing["controllable"][:, 0] = inflows.controllable[:, 0, 0]  # so that the table exists
    yield from changes("inflow_energy", keys, differing)


def _by_stage(system: PowerSystem, values: Sequence[ByStage]) -> Floats:
    return np.column_stack([np.broadcast_to(value, system.calendar.stages) for value in values])


def _plant_tables(system: PowerSystem, plants: Sequence[Plant]) -> NamedTables:
    keys = {"name": [plant.name for plant in plants]}
    labels = ("region", "reservoir", "downstream", "gauge", "lake", "stands_for", "initial_head")
    fixed = {name: [getattr(p, name) for p in plants] for name in (*labels, *FIXED, "base_units")}
    fixed["pondage"] = ["yes" if plant.has_pondage else None for plant in plants]
    for at, name in enumerate(("min_area", "medium_area", "max_area")):
        fixed[name] = [plant.areas[at] for plant in plants]
    for at, name in enumerate(("stage", f"{system.calendar.period.name}s", "done")):
        fixed[f"filling_{name}"] = [plant.filling and plant.filling[at] for plant in plants]
    values = {
        name: _by_stage(system, [p.heads[at] for p in plants]) for at, name in enumerate(HEADS)
    }
    values |= {c.name: _by_stage(system, [getattr(p, c.name) for p in plants]) for c in CHANGING}
    # What only repeats a default would be clutter to whoever edits the case.
    defaults = {column.name: column.default for column in PLANTS.columns}
    fixed = {
        name: cells
        for name, cells in fixed.items()
        if any(cell is not None and cell != defaults.get(name) for cell in cells)
        or name == "initial_fraction"
    }
    values = {name: array for name, array in values.items() if (array != defaults[name]).any()}
    yield from with_changes(("plants", "plant_changes"), keys, fixed, values)
    # A plant with no machines still needs a row, to show that none is missing.
    machines = (
        [plant.name, *group]
        for plant in plants
        for group in plant.machines or [(0, 0, None, 1)] * bool(plant.productivity)
    )
    yield "machines", [["plant", "units", "power", "nominal_head", "first_stage"], *machines]
    if curves := [(p.name, str(k + 1), *c) for p in plants for k, c in enumerate(p.curves)]:
        names, numbers, volumes, penalties = zip(*curves, strict=True)
        both = {"volume": _by_stage(system, volumes), "penalty": _by_stage(system, penalties)}
        differing = {name: changed(array, np.nan) for name, array in both.items()}
        yield from changes("lake_curves", {"name": names, "curve": numbers}, differing)


def _reach_tables(system: PowerSystem, reaches: Sequence[Reach]) -> NamedTables:
    for tables, fixed, limits, is_pump in (
        (
            ("reaches", "reach_changes"),
            ("min_penalty", "max_penalty"),
            ("min_flow", "max_flow"),
            False,
        ),
        (("pumps", "pump_changes"), ("region", "consumption"), ("max_flow",), True),
    ):
        if own := [reach for reach in reaches if bool(reach.consumption) == is_pump]:
            ends = {"from": [r.origin for r in own], "to": [r.destination for r in own]}
            yield from with_changes(
                tables,
                {"name": [reach.name for reach in own]},
                ends | {name: [getattr(reach, name) for reach in own] for name in fixed},
                {name: _by_stage(system, [getattr(r, name) for r in own]) for name in limits},
            )
