"""Changes to a power system that are short enough to type on the command line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require, require_between, require_choice
from headrace.base.names import name_key, position, unknown
from headrace.hydro.expansion import add_plant, advance_plant
from headrace.hydro.plants.grouping import with_rivers
from headrace.hydro.system import PowerSystem, require_system

ByName: TypeAlias = float | Mapping[str, float]
_RULES = (
    *("storage_curve", "min_generation", "derating", "link_groups"),
    *("thermal_minima", "advance_dispatch", "head_loss", "turbine_loss"),
)


@dataclass(frozen=True)
class WhatIf:
    """Changes to any case. None leaves a thing as it is.

    Parameters
    ----------
    initial_storage
        A fraction of capacity: one for all, or by reservoir or single lake.
    demand_scale
        A factor on gross demand: one for all regions, or by region.
    exchange_capacity
        MW added to links, keyed "FROM-TO", each direction apart. A new pair makes a new link.
    plants
        By name. ``{"stage": 1}`` alone brings an existing plant forward to that stage; with a
        "kind", "thermal" or "hydro", it adds one. docs/cases.md lists the fields.
    without
        The names of operating rules to leave out; docs/rules.md lists them.
    """

    initial_storage: ByName | None = None
    demand_scale: ByName | None = None
    exchange_capacity: Mapping[str, float] | None = None
    plants: Mapping[str, Mapping[str, Any]] | None = None
    without: Sequence[str] | None = None

    def apply(self, system: PowerSystem) -> PowerSystem:
        """Make the changes.

        Parameters
        ----------
        system
            Any power system, by plant or aggregated. It stays as it is.

        Returns
        -------
        PowerSystem
            A changed copy.
        """
        require_system(system)
        plants = {name: _mapping(f"plants.{name}", p) for name, p in _items("plants", self.plants)}
        # Bringing a hydro plant forward aggregates the system afresh, so it must come first.
        earlier = [name for name, fields in plants.items() if set(fields) <= {"stage"}]
        thermal = set(map(name_key, system.thermals.names))
        for name in sorted(earlier, key=lambda name: name_key(name) in thermal):
            system = advance_plant(system, name, plants.pop(name).get("stage", 1))
        for name, fields in plants.items():
            system = add_plant(system, name, fields)
        if self.initial_storage is not None:
            system = _set_initial_storage(system, self.initial_storage)
        if self.demand_scale is not None:
            system = _scale_demand(system, self.demand_scale)
        for link, added in _items("exchange_capacity", self.exchange_capacity):
            system = _add_capacity(system, link, added)
        rules = self.without if isinstance(self.without, list | tuple | None) else [self.without]
        for rule in rules or ():
            system = _drop_rule(system, rule)
        return system


def _drop_rule(system: PowerSystem, rule: Any) -> PowerSystem:
    require_choice("each of what_if.without", rule, _RULES)
    if rule in ("head_loss", "turbine_loss"):
        dropped: dict[str, Any] = {rule: None}
        return replace(system, reservoirs=replace(system.reservoirs, **dropped))
    rivers = system.rivers
    if rule == "storage_curve" and rivers and any(plant.curves for plant in rivers.plants):
        plants = tuple(replace(plant, curves=()) for plant in rivers.plants)
        system = replace(system, rivers=replace(rivers, plants=plants))
        if not system.rules:
            return system
    if not (rules := system.rules):
        raise InputError("what_if.without: this case has no rules; a deck needs case.rules=deck")
    if rule == "link_groups":
        of_plants = tuple(group for group in rules.exchange_groups if not group.weights)
        return replace(system, rules=replace(rules, exchange_groups=of_plants))
    if rule == "advance_dispatch":
        return replace(system, rules=replace(rules, lead_months={}))
    if rule == "thermal_minima":
        return replace(system, rules=replace(rules, thermal_minima={}))
    hydro = replace(rules.hydro, **{rule: 0 * getattr(rules.hydro, rule)})
    groups = rules.exchange_groups
    # The same two rules, where they are stated for single plants.
    if rule == "min_generation":
        groups = tuple(group._replace(least=None) if group.plants else group for group in groups)
    if rule == "derating":
        groups = tuple(g if g.weights else g._replace(limit=g.limit + np.inf) for g in groups)
    return replace(system, rules=replace(rules, hydro=hydro, exchange_groups=groups))


def _mapping(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"what_if.{key} must look like {{name:value}}, not {value!r}")
    return {str(name): item for name, item in value.items()}


def _items(key: str, value: object) -> list[tuple[str, Any]]:
    """Sorted, so that the order of typing does not change the problem."""
    return [] if value is None else sorted(_mapping(key, value).items())


def _by_name(key: str, value: ByName, names: Sequence[str], what: str, most: float) -> Floats:
    """One number per name, NaN where none is given."""
    if not isinstance(value, Mapping):
        require_between(f"what_if.{key}", value, 0, most)
        return np.full(len(names), float(value))
    numbers = np.full(len(names), np.nan)
    for name, number in _items(key, value):
        require_between(f"what_if.{key}.{name}", number, 0, most)
        numbers[position(f"what_if.{key}", what, name, names)] = number
    return numbers


def _set_initial_storage(system: PowerSystem, value: ByName) -> PowerSystem:
    """A reservoir's name comes before a lake's, and a lake's own value before its reservoir's."""
    names, rivers = system.reservoirs.names, system.rivers
    lakes = [plant for plant in rivers.plants if plant.useful_volume] if rivers else []
    choices = (*names, *(plant.lake or plant.name for plant in lakes))
    what = "reservoir or lake" if lakes else "reservoir"
    fractions = _by_name("initial_storage", value, choices, what, most=1)
    of_reservoirs, of_lakes = np.split(fractions, [len(names)])
    names_lakes = isinstance(value, Mapping) and not np.isnan(of_lakes).all()
    if rivers:
        given = {
            plant.name: of_reservoirs[names.index(plant.reservoir)] if np.isnan(own) else own
            for plant, own in zip(lakes, of_lakes, strict=True)
        }
        plants = tuple(
            plant
            if np.isnan(share := given.get(plant.stands_for or plant.name, np.nan))
            else replace(plant, initial_fraction=float(share), initial_head=None)
            for plant in rivers.plants
        )
        rivers = replace(rivers, plants=plants)
        if system.plant_stages or names_lakes:
            return with_rivers(system, rivers)
    data = system.reservoirs
    storage = of_reservoirs * data.max_storage[0]
    storage = np.where(np.isnan(storage), data.initial_storage, storage)
    return replace(system, reservoirs=replace(data, initial_storage=storage), rivers=rivers)


def _scale_demand(system: PowerSystem, value: ByName) -> PowerSystem:
    real = [name not in system.virtual_regions for name in system.regions]
    names = [name for name in system.regions if name not in system.virtual_regions]
    factors = np.ones(len(real))
    factors[real] = np.nan_to_num(_by_name("demand_scale", value, names, "region", 1000), nan=1)
    return replace(system, load=replace(system.load, demand=system.load.demand * factors[:, None]))


def _add_capacity(system: PowerSystem, link: str, added: float) -> PowerSystem:
    key = f"what_if.exchange_capacity.{link}"
    require_between(key, added, -np.inf, ends="()")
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
    capacity = data.capacity + float(added) * chosen[:, None]
    spare = (data.capacity - data.min_flow)[:, chosen].min()
    require(spare + added >= 0, f"{key} can take away at most {spare:g}, not {-added:g}")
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
