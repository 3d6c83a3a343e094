"""Adding a plant to a power system, or bringing one forward in time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require, require_between, require_count
from headrace.base.names import name_key, position, unknown
from headrace.hydro.inflows.model import fitting_record
from headrace.hydro.system import PowerSystem, Thermals

# Each kind's fields besides "kind" and "stage", with their defaults; None is required.
_FIELDS: dict[str, dict[str, Any]] = {
    "thermal": {"region": None, "capacity": None, "cost": None, "min_generation": 0.0},
    "hydro": {"reservoir": None, "capacity": None, "energy": None, "storage": 0.0},
}


def advance_plant(system: PowerSystem, name: str, stage: int) -> PowerSystem:
    """`system` with an existing plant in operation from `stage`, counted from 1."""
    key, data = f"what_if.plants.{name}", system.thermals
    _check_stage(key, stage, system)
    if name_key(name) not in map(name_key, data.names):
        if system.advance_plant is None:
            raise InputError(
                f"{key}: {unknown('thermal plant', name, data.names)}. This case has no single "
                "hydro plants to bring forward; to add a plant, give its kind"
            )
        return system.advance_plant(name, stage)
    plant = position(key, "thermal plant", name, data.names)
    running = np.flatnonzero(data.max_generation[:, plant])
    require(len(running), f"{key}: it has no capacity within the horizon; add it as a new plant")
    require(running[0] >= stage, f"{key}: it already runs from stage {running[0] + 1}")
    arrays = [array.copy() for array in (data.min_generation, data.max_generation, data.cost)]
    for array in arrays:
        array[stage - 1 : running[0], plant] = array[running[0], plant]
    return replace(system, thermals=Thermals(data.names, data.region, *arrays))


def add_plant(system: PowerSystem, name: str, given: Mapping[str, Any]) -> PowerSystem:
    """`system` with a new thermal or hydro plant."""
    key, kind = f"what_if.plants.{name}", str(given.get("kind"))
    require(kind in _FIELDS, f"{key}: a new plant needs kind:thermal or kind:hydro, not {kind}")
    fields: dict[str, Any] = {"kind": kind, "stage": 1} | _FIELDS[kind]
    for field in given:
        require(field in fields, f"{key}: {unknown('field', field, fields)}")
    fields |= given
    for field in _FIELDS[kind]:
        require(fields[field] is not None, f"{key}: a {kind} plant needs its {field}")
        if field not in ("region", "reservoir"):
            require_between(f"{key}.{field}", fields[field], 0, 1e12)
    _check_stage(key, fields["stage"], system)
    running = (np.arange(1, system.calendar.stages + 1) >= fields["stage"]).astype(float)
    if kind == "hydro":
        return _add_hydro(system, key, fields, running)
    return _add_thermal(system, name, fields, running)


def _check_stage(key: str, stage: int, system: PowerSystem) -> None:
    require_count(f"{key}.stage", stage)
    require_between(f"{key}.stage", stage, 1, system.calendar.stages)


def _add_thermal(
    system: PowerSystem, name: str, fields: Mapping[str, Any], running: Floats
) -> PowerSystem:
    key, data = f"what_if.plants.{name}", system.thermals
    require(name_key(name) not in map(name_key, data.names), f"{key}: that name is taken")
    require_between(f"{key}.min_generation", fields["min_generation"], 0, fields["capacity"])
    real = [region for region in system.regions if region not in system.virtual_regions]
    region = real[position(key, "region", str(fields["region"]), real)]
    thermals = Thermals(
        (*data.names, name),
        np.append(data.region, system.regions.index(region)),
        np.column_stack([data.min_generation, running * fields["min_generation"]]),
        np.column_stack([data.max_generation, running * fields["capacity"]]),
        np.column_stack([data.cost, np.full(len(running), fields["cost"])]),
    )
    return replace(system, thermals=thermals)


def _add_hydro(
    system: PowerSystem, key: str, fields: Mapping[str, Any], running: Floats
) -> PowerSystem:
    """The plant's inflow rises and falls with its reservoir's, and has the mean `energy`."""
    data, inflows = system.reservoirs, system.inflows
    r = position(key, "reservoir", str(fields["reservoir"]), data.names)
    weights = inflows.controllable[:, r] + inflows.uncontrollable[:, r]
    mean = weights @ np.nanmean(fitting_record(system, None), axis=0).mean(axis=0)
    require((mean > 0).all(), f"{key}: {data.names[r]} has no inflow for the plant's to follow")
    part = "controllable" if fields["storage"] else "uncontrollable"
    matrices = getattr(inflows, part).copy()
    matrices[:, r] += weights * (running * fields["energy"] / mean)[:, None]
    added = np.outer(running, np.arange(len(data.names)) == r)
    limit = data.max_generation
    reservoirs = replace(
        data,
        max_storage=data.max_storage + added * fields["storage"],
        max_generation=limit._replace(intercept=limit.intercept + added * fields["capacity"]),
    )
    return replace(system, reservoirs=reservoirs, inflows=replace(inflows, **{part: matrices}))
