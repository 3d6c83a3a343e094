"""Setting the storage at the start, by region, reservoir or lake."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require_between, require_choice
from headrace.base.names import listed, name_key, unknown
from headrace.hydro.plants.grouping import with_rivers
from headrace.hydro.rivers import Plant
from headrace.hydro.system import PowerSystem
from headrace.hydro.what_if.typed import items

_KEY = "what_if.initial_storage"
# A name that several kinds have means the first of them.
_KINDS = ("reservoir", "lake", "region")


def set_initial_storage(system: PowerSystem, value: object) -> PowerSystem:
    """A lake's own share comes before its reservoir's, and that before its region's."""
    data, rivers = system.reservoirs, system.rivers
    given, doubts = _shares(system, value)
    shares = np.array(
        [
            given["reservoir"].get(name, given["region"].get(system.regions[region], np.nan))
            for name, region in zip(data.names, data.region, strict=True)
        ]
    )
    system = replace(system, warnings=(*system.warnings, *doubts))
    storage = np.where(np.isnan(shares), data.initial_storage, shares * data.max_storage[0])
    if rivers:
        rivers = replace(rivers, plants=_filled(system, shares, given["lake"]))
        if system.plant_stages:
            return with_rivers(system, rivers)
        if given["lake"]:
            storage = with_rivers(system, rivers).reservoirs.initial_storage
    return replace(system, reservoirs=replace(data, initial_storage=storage), rivers=rivers)


def lakes(system: PowerSystem) -> dict[str, Plant]:
    plants = system.rivers.plants if system.rivers else ()
    return {p.lake or p.name: p for p in plants if p.useful_volume and not p.stands_for}


def _filled(system: PowerSystem, shares: Floats, own: Mapping[str, float]) -> tuple[Plant, ...]:
    assert system.rivers is not None
    by_plant = {
        plant.name: own.get(lake, shares[system.reservoirs.names.index(plant.reservoir)])
        for lake, plant in lakes(system).items()
    }
    return tuple(
        plant
        if np.isnan(share := by_plant.get(plant.stands_for or plant.name, np.nan))
        else replace(plant, initial_fraction=float(share), initial_head=None)
        for plant in system.rivers.plants
    )


def _shares(system: PowerSystem, value: Any) -> tuple[dict[str, dict[str, float]], list[str]]:
    """The shares by kind and name, and a warning for each name that could mean more."""
    data = system.reservoirs
    names = {
        "reservoir": list(data.names),
        "lake": list(lakes(system)),
        "region": [system.regions[region] for region in np.unique(data.region)],
    }
    given: dict[str, dict[str, float]] = {kind: {} for kind in _KINDS}
    if not isinstance(value, Mapping):
        require_between(_KEY, value, 0, 1)
        return given | {"reservoir": dict.fromkeys(data.names, value)}, []
    entries: list[tuple[Sequence[str], str, float]] = []
    for name, own in items(_KEY, value):
        if isinstance(own, Mapping):
            require_choice(f"a kind of name in {_KEY}", name, _KINDS)
            entries += [((name,), *entry) for entry in items(_KEY, own)]
        else:
            entries.append((_KINDS, name, own))
    doubts = []
    for kinds, name, share in entries:
        require_between(f"{_KEY}.{name}", share, 0, 1)
        found = [(k, n) for k in kinds for n in names[k] if name_key(n) == name_key(name)]
        if not found:
            kinds = [kind for kind in kinds if names[kind]] or kinds
            choices = (choice for kind in kinds for choice in names[kind])
            raise InputError(f"{_KEY}: {unknown(' or '.join(kinds), name, choices)}")
        (kind, name), *others = found
        given[kind][name] = share
        for other, its_name in others:
            parts = _parts(system, other, its_name)
            if parts != _parts(system, kind, name):
                doubts.append(
                    f"{_KEY} takes {name} for the {kind}. For the {other} of that name"
                    + f", which has {listed(_reservoirs_in(system, its_name))}"
                    * (other == "region")
                    + f", write {_KEY}={{{other}:{{{name}:{share:g}}}}}."
                )
    return given, doubts


def _reservoirs_in(system: PowerSystem, region: str) -> list[str]:
    data = system.reservoirs
    pairs = zip(data.names, data.region, strict=True)
    return [name for name, at in pairs if system.regions[at] == region]


def _parts(system: PowerSystem, kind: str, name: str) -> set[str]:
    """The lakes that a name stands for or, in a case without any, the reservoirs."""
    if kind == "lake":
        return {name}
    reservoirs = {name} if kind == "reservoir" else set(_reservoirs_in(system, name))
    own = {lake for lake, plant in lakes(system).items() if plant.reservoir in reservoirs}
    return own if system.rivers else reservoirs
