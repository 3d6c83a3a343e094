"""Taking plants and links out of service for a part of the horizon."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.plants.grouping import with_rivers
from headrace.hydro.system import PowerSystem


class Outage(NamedTuple):
    """For the `share` of each stage, the unit `name` lacks `power` MW, or all of it if infinite.

    `kind` is "thermal", "hydro" or "other" where units of several kinds may have the name.
    """

    name: str
    share: Floats
    power: float = np.inf
    kind: str | None = None


def unit_names(system: PowerSystem) -> list[str]:
    """What can be out of service: plants, pumps, batteries, farms, and links as FROM-TO."""
    rivers = system.rivers
    names = [*system.thermals.names, *link_names(system)]
    names += [battery.name for battery in system.batteries]
    names += [farm.name for farm in system.renewables]
    if rivers:
        names += [plant.name for plant in rivers.plants]
        names += [reach.name for reach in rivers.reaches if reach.consumption]
    return names


def with_outages(system: PowerSystem, outages: Sequence[Outage]) -> PowerSystem:
    """An outage lowers a stage's mean capacity. A minimum falls with a whole unit's absence."""

    def left(name: str, capacity: Floats, kind: str = "other", whole_only: bool = False) -> Floats:
        """`capacity` has the stage as its last axis."""
        remaining = capacity
        for outage in outages:
            is_meant = outage.name == name and outage.kind in (None, kind)
            if is_meant and (outage.power == np.inf or not whole_only):
                lost = np.where(outage.share > 0, np.minimum(outage.power, capacity), 0)
                # A link of no limit has none left only while it is wholly out.
                lost = np.where(np.isinf(lost) & (outage.share < 1), 0, lost) * outage.share
                remaining = np.where(lost < remaining, remaining - np.nan_to_num(lost), 0)
        return remaining

    def limits(names: Sequence[str], low: Floats, high: Floats, kind: str) -> tuple[Floats, Floats]:
        low, high = low.copy(), high.copy()
        for at, name in enumerate(names):
            high[:, at] = left(name, high[:, at].T, kind).T
            low[:, at] = np.minimum(left(name, low[:, at].T, kind, True).T, high[:, at])
        return low, high

    thermals, links = system.thermals, system.exchanges
    least, most = limits(
        thermals.names, thermals.min_generation, thermals.max_generation, "thermal"
    )
    min_flow, capacity = limits(link_names(system), links.min_flow, links.capacity, "other")
    system = replace(
        system,
        thermals=replace(thermals, min_generation=least, max_generation=most),
        exchanges=replace(links, min_flow=min_flow, capacity=capacity),
        batteries=tuple(b._replace(power=left(b.name, b.power)) for b in system.batteries),
        renewables=tuple(f._replace(capacity=left(f.name, f.capacity)) for f in system.renewables),
    )
    rivers, stages = system.rivers, system.calendar.stages
    named = {outage.name for outage in outages if outage.kind != "thermal"}
    if not rivers or not named & {
        *(p.name for p in rivers.plants),
        *(r.name for r in rivers.reaches),
    }:
        return system
    plants, reaches = list(rivers.plants), list(rivers.reaches)
    for at, plant in enumerate(plants):
        if plant.name in named:
            installed = plant.power(np.inf, stages)
            plants[at] = replace(
                plant, outage=plant.outage + installed - left(plant.name, installed, "hydro")
            )
    for at, pump in enumerate(reaches):
        if pump.name in named and pump.consumption:
            power = np.broadcast_to(pump.max_flow * pump.consumption, stages)
            reaches[at] = replace(pump, max_flow=left(pump.name, power) / pump.consumption)
    return with_rivers(system, replace(rivers, plants=tuple(plants), reaches=tuple(reaches)))


def link_names(system: PowerSystem) -> list[str]:
    ends = zip(system.exchanges.origin, system.exchanges.destination, strict=True)
    return [
        f"{system.regions[origin]}-{system.regions[destination]}" for origin, destination in ends
    ]
