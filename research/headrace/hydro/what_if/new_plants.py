"""Adding a plant to a power system."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import naming, require, require_between
from headrace.base.names import name_key, position, unknown
from headrace.hydro.inflows.model import fitting_record
from headrace.hydro.plants.grouping import with_rivers
from headrace.hydro.rivers import Filling, Heads, Machines, Plant
from headrace.hydro.spans import read_span
from headrace.hydro.system import PowerSystem

_PRODUCTIVITY = 0.009
# Each kind's fields besides "kind" and "stage", with their defaults; None is required.
_FIELDS: dict[str, dict[str, Any]] = {
    "thermal": {"region": None, "capacity": None, "cost": None, "min_generation": 0.0},
    "hydro": {"reservoir": None, "capacity": None, "energy": None, "storage": 0.0},
}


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
    with naming(f"{key}.stage"):
        stage = read_span(fields["stage"], system.calendar).first_stage(system.calendar)
    fields["stage"] = max(stage, 1)
    require_between(f"{key}.stage", fields["stage"], 1, system.calendar.stages)
    running = (np.arange(1, system.calendar.stages + 1) >= fields["stage"]).astype(float)
    if kind == "hydro" and system.plant_stages:
        return _add_single_hydro(system, name, fields)
    if kind == "hydro":
        return _add_hydro(system, key, fields, running)
    return _add_thermal(system, name, fields, running)


def _add_thermal(
    system: PowerSystem, name: str, fields: Mapping[str, Any], running: Floats
) -> PowerSystem:
    key, data = f"what_if.plants.{name}", system.thermals
    require(name_key(name) not in map(name_key, data.names), f"{key}: that name is taken")
    require_between(f"{key}.min_generation", fields["min_generation"], 0, fields["capacity"])
    real = [region for region in system.regions if region not in system.virtual_regions]
    region = real[position(key, "region", str(fields["region"]), real)]
    thermals = replace(
        data,
        names=(*data.names, name),
        region=np.append(data.region, system.regions.index(region)),
        min_generation=np.column_stack([data.min_generation, running * fields["min_generation"]]),
        max_generation=np.column_stack([data.max_generation, running * fields["capacity"]]),
        cost=np.column_stack([data.cost, np.full(len(running), fields["cost"])]),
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
    matrices[:, r] += (
        weights * (running * fields["energy"] * system.calendar.durations / mean)[:, None]
    )
    added = np.outer(running, np.arange(len(data.names)) == r)
    limit = data.max_generation
    reservoirs = replace(
        data,
        max_storage=data.max_storage + added * fields["storage"],
        max_generation=limit._replace(intercept=limit.intercept + added * fields["capacity"]),
    )
    return replace(system, reservoirs=reservoirs, inflows=replace(inflows, **{part: matrices}))


def _add_single_hydro(system: PowerSystem, name: str, fields: Mapping[str, Any]) -> PowerSystem:
    """A plant on a river of its own, whose flow is that of the reservoir's chief gauge."""
    key, rivers, data = f"what_if.plants.{name}", system.rivers, system.reservoirs
    assert rivers is not None
    taken = [plant.name for plant in rivers.plants]
    require(name_key(name) not in map(name_key, taken), f"{key}: that name is taken")
    r = position(key, "reservoir", str(fields["reservoir"]), data.names)
    inflows = system.inflows
    means = np.nanmean(fitting_record(system, None), axis=0).mean(axis=0)
    energy = (inflows.controllable[0, r] + inflows.uncontrollable[0, r]) * means
    require(energy.max() > 0, f"{key}: {data.names[r]} has no inflow for the plant's to follow")
    require(fields["energy"] > 0, f"{key}: a single plant needs an energy above 0")
    gauge, stage = int(energy.argmax()), fields["stage"]
    specific_power = fields["energy"] / means[gauge]
    head = specific_power / _PRODUCTIVITY
    plant = Plant(
        name=name,
        reservoir=data.names[r],
        region=system.regions[data.region[r]],
        gauge=inflows.series[gauge],
        downstream=None,
        productivity=_PRODUCTIVITY,
        heads=Heads.constant(head),
        machines=(Machines(1, fields["capacity"], head, stage),),
        max_volume=fields["storage"] * system.calendar.unit_volume / specific_power,
        filling=Filling(stage, 0),
    )
    return with_rivers(system, replace(rivers, plants=(*rivers.plants, plant)))
