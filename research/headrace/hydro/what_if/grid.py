"""Changes to the demand and to the links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from headrace.base.errors import InputError, require
from headrace.base.names import name_key, position, unknown
from headrace.hydro.system import PowerSystem
from headrace.hydro.what_if.typed import by_date, factors, items

_DEMAND = "what_if.demand_scale"


def scale_demand(system: PowerSystem, value: object) -> PowerSystem:
    """Factors by date hold for all regions, and multiply a region's own."""
    calendar = system.calendar
    real = [name for name in system.regions if name not in system.virtual_regions]
    scale = np.ones((calendar.stages, len(system.regions)))
    dated = {}
    for name, own in items(_DEMAND, value) if isinstance(value, Mapping) else ():
        if name_key(name) not in map(name_key, real) and _is_date(name):
            dated[name] = own
        else:
            region = system.regions.index(real[position(_DEMAND, "region", name, real)])
            scale[:, region] = factors(f"{_DEMAND}.{name}", own, calendar)
    common = dated if isinstance(value, Mapping) else value
    scale *= factors(_DEMAND, common, calendar)[:, None]
    demand = system.load.demand * scale[..., None]
    return replace(system, load=replace(system.load, demand=demand))


def _is_date(name: str) -> bool:
    return name.lstrip(".")[:1].isdigit()


def add_capacity(system: PowerSystem, link: str, value: object) -> PowerSystem:
    key = f"what_if.exchange_capacity.{link}"
    added, _ = by_date(key, value, system.calendar, np.inf, least=-np.inf)
    origin, destination = _ends(link, system.regions)
    data = system.exchanges
    if not ((data.origin == origin) & (data.destination == destination)).any():
        padding = ((0, 0), (0, 1), (0, 0))
        data = replace(
            data,
            origin=np.append(data.origin, origin),
            destination=np.append(data.destination, destination),
            min_flow=np.pad(data.min_flow, padding),
            capacity=np.pad(data.capacity, padding),
            cost=np.append(data.cost, data.cost.max(initial=0.0)),
        )
    chosen = (data.origin == origin) & (data.destination == destination)
    capacity = data.capacity + added[:, None, None] * chosen[:, None]
    spare = (data.capacity - data.min_flow)[:, chosen].min(axis=(1, 2))
    t = (spare + added).argmin()
    require(
        spare[t] + added[t] >= 0, f"{key} can take away at most {spare[t]:g}, not {-added[t]:g}"
    )
    return replace(system, exchanges=replace(data, capacity=capacity))


def _ends(link: str, regions: Sequence[str]) -> tuple[int, int]:
    """Tries every hyphen, as a region's name may hold one."""
    index = {name_key(name): number for number, name in enumerate(regions)}
    for cut in (place for place, letter in enumerate(link) if letter == "-"):
        origin, destination = name_key(link[:cut]), name_key(link[cut + 1 :])
        if origin != destination and origin in index and destination in index:
            return index[origin], index[destination]
    pairs = (f"{a}-{b}" for a in regions for b in regions if a != b)
    raise InputError(
        f"what_if.exchange_capacity: {unknown('link', link, pairs)}; "
        f"write FROM-TO with two of {', '.join(regions)}"
    )
