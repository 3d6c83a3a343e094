"""The rivers as they really run: which water reaches which plant, and what it is worth there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError
from headrace.base.names import name_key, unknown
from headrace.hydro.plants.aggregation import EQUIVALENT, stored_energy
from headrace.hydro.plants.configuration import Configuration, links_from_the_sea
from headrace.hydro.rivers import Plant, Rivers
from headrace.hydro.system import PowerSystem


class Network:
    """A system's real plants. Arrays by plant follow `plants`, and leave fictitious ones out.

    Attributes
    ----------
    member
        (plants, reservoirs): 1 for the aggregate that gets the plant's output.
    """

    def __init__(self, system: PowerSystem) -> None:
        assert system.rivers is not None
        self.system = system
        self.rivers = system.rivers
        self.plants = real_plants(self.rivers.plants)
        self.position = {plant.name: at for at, plant in enumerate(self.plants)}
        names = np.array(system.reservoirs.names)
        self.member = np.array([names == plant.reservoir for plant in self.plants], float)

    def local_inflows(self) -> Floats:
        """(plants, series): the flow that joins the river at each plant, per unit of a gauge."""
        natural = natural_flows(
            replace(self.rivers, plants=self.plants), self.system.inflows.series
        )
        local = natural.copy()
        for plant, below in links_from_the_sea(self.plants):
            local[below] -= natural[plant]
        return local

    @cached_property
    def configuration(self) -> Configuration:
        return Configuration(self.plants, self.system.calendar)

    @cached_property
    def worth(self) -> Floats:
        """(plants, stages): the energy that a hm³ makes on its way to the sea."""
        return self.configuration.to_sea(EQUIVALENT).sum(axis=2) / self.configuration.unit_volume

    @cached_property
    def stored_energy(self) -> Floats:
        """(plants, stages, reservoirs): what a hm³ in a lake adds to each aggregate's storage.

        A fictitious lake is taken to be as full as the real one.
        """
        listed = self.rivers.plants
        full = stored_energy(Configuration(listed, self.system.calendar, self.rivers.method.linked))
        energy = np.zeros((len(self.plants), *full.shape[1:]))
        for plant, own in zip(listed, full, strict=True):
            at = self.position[plant.stands_for or plant.name]
            energy[at] += own / (self.plants[at].useful_volume or np.inf)
        return energy


def real_plants(plants: Sequence[Plant]) -> tuple[Plant, ...]:
    """Without the fictitious ones. A river that only they carry on goes on where they lead."""
    real_name = {plant.name: plant.stands_for or plant.name for plant in plants}
    below: dict[str, str] = {}
    for plant in sorted(plants, key=lambda plant: plant.stands_for is not None):
        if plant.downstream and real_name[plant.downstream] != real_name[plant.name]:
            below.setdefault(real_name[plant.name], real_name[plant.downstream])
    return tuple(replace(p, downstream=below.get(p.name)) for p in plants if not p.stands_for)


def natural_flows(rivers: Rivers, series: Sequence[str]) -> Floats:
    """(plants, series): each plant's natural flow per unit of a gauge."""
    index = {name_key(name): at for at, name in enumerate(series)}
    natural = np.zeros((len(rivers.plants), len(series)))
    for at, plant in enumerate(rivers.plants):
        if plant.gauge is not None:
            if name_key(plant.gauge) not in index:
                raise InputError(unknown("gauge", plant.gauge, series))
            natural[at, index[name_key(plant.gauge)]] = 1
    for at, below in reversed(links_from_the_sea(rivers.plants)):
        if rivers.is_incremental or rivers.plants[below].gauge is None:
            natural[below] += natural[at]
    return natural


def gaining_loop(rivers: Rivers) -> list[str]:
    """Plants from which water could run round in a circle and make energy for ever."""
    ways = [
        (p.name, p.downstream, p.productivity * np.max(p.heads.equivalent)) for p in rivers.plants
    ]
    ways += [(reach.origin, reach.destination, -reach.consumption) for reach in rivers.reaches]
    best: dict[str | None, float] = defaultdict(float)
    rising: list[str] = []
    for _ in range(len(rivers.plants) + 1 if rivers.reaches else 0):
        rising = []
        for origin, destination, gain in ways:
            if gain + best[destination] > best[origin] + 1e-9:
                best[origin] = gain + best[destination]
                rising.append(origin)
        if not rising:
            break
    return list(dict.fromkeys(rising))
