"""The configuration of the cascades in each stage, and what a unit of water is worth in them."""

from collections.abc import Callable, Sequence
from graphlib import TopologicalSorter

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import unknown
from headrace.hydro.calendar import Calendar
from headrace.hydro.rivers import ByStage, Plant, State, describe_loop, find_loops

# About how many (plants, stages, reservoirs) arrays an aggregation holds at once.
_WORKING_ARRAYS = 10


class Configuration:
    """The plants' states, and sums of ρH along their cascades.

    Arrays are (plants, stages, reservoirs), with a last axis of 1 for what does not depend on the
    aggregate reservoir. A plant's ρH counts for its own aggregate reservoir only, wherever the
    water was stored. So a cascade may cross from one aggregate into another, and each gets the
    energy that its own turbines make. With `linked`, an aggregate that has no lake stores
    nothing: see `held`.
    """

    def __init__(self, plants: Sequence[Plant], calendar: Calendar, linked: bool = False) -> None:
        stages = calendar.stages
        _check_cascades(plants)
        self.plants = plants
        self.stages = stages
        self.unit_volume = calendar.unit_volume
        self.stage_volume = calendar.period.volume
        self.durations = calendar.durations[:, None]
        self.reservoirs = tuple(dict.fromkeys(plant.reservoir for plant in plants))
        size = 8 * _WORKING_ARRAYS * len(plants) * stages * len(self.reservoirs)
        check_limit("bytes to aggregate the plants", size, MAX_ARRAY_BYTES)
        self.member = np.array([[[p.reservoir == r for r in self.reservoirs]] for p in plants])
        self.state = self.gather(lambda plant: plant.states(stages).astype(float))
        useful_volume = self.gather(lambda plant: plant.useful_volume)
        self.stores = (self.state >= State.FITTING_OUT) & (useful_volume > 0)
        self.useful_volume = useful_volume * self.stores
        has_lake = (self.member[:, 0] & (useful_volume[:, 0] > 0)).any(axis=0)
        self.lakeless = ~has_lake & linked
        self._links = links_from_the_sea(plants)

    def gather(self, value: Callable[[Plant], ByStage]) -> Floats:
        """One value per plant and stage."""
        return np.array([np.broadcast_to(value(p), self.stages) for p in self.plants])[..., None]

    def own(self, level: int) -> Floats:
        """Each plant's ρH at that position of `Heads`; 0 unless it is in normal operation."""
        return self.own_at(lambda plant: plant.heads[level])

    def own_at(self, head: Callable[[Plant], ByStage]) -> Floats:
        value = self.gather(lambda plant: plant.productivity * head(plant))
        return value * (self.state == State.OPERATING) * self.member

    def held(self, energy: Floats) -> Floats:
        """`energy`, with what a lakeless aggregate would get left in each plant's own."""
        if not self.lakeless.any():
            return energy
        kept = energy[..., self.lakeless].sum(axis=2, keepdims=True)
        return energy * ~self.lakeless + kept * self.member

    def to_sea(self, level: int) -> Floats:
        """The sum of ρH over the plant and all below it: the set D."""
        return self.sum_to_sea(self.own(level))

    def sum_to_sea(self, own: Floats) -> Floats:
        total = own.copy()
        for plant, below in self._links:
            total[plant] += total[below]
        return total

    def to_next_reservoir(self, level: int) -> Floats:
        """The sum of ρH over the plant and the run-of-river plants just below it: the set DR."""
        total = self.own(level)
        for plant, below in self._links:
            total[plant] += total[below] * ~self.stores[below]
        return total

    def sum_from_lakes(self, values: Floats, t: int) -> Floats:
        """For each plant, the sum of `values` over the lakes just above it in stage `t`."""
        total = np.zeros_like(values)
        for plant, below in reversed(self._links):
            total[below] += values[plant] if self.stores[plant, t, 0] else total[plant]
        return total


def _check_cascades(plants: Sequence[Plant]) -> None:
    require(plants, "there are no hydro plants to aggregate")
    downstream = {plant.name: plant.downstream for plant in plants}
    require(len(downstream) == len(plants), "two hydro plants have the same name")
    for name, below in downstream.items():
        if below is not None and below not in downstream:
            raise InputError(f"below {name}: {unknown('plant', below, downstream)}")
    loops = find_loops(downstream)
    require(not loops, "; ".join(map(describe_loop, loops)))


def links_from_the_sea(plants: Sequence[Plant]) -> list[tuple[int, int]]:
    """The positions of each plant and the one below it, with the lower links first."""
    position = {plant.name: index for index, plant in enumerate(plants)}
    below = {position[p.name]: position[p.downstream] for p in plants if p.downstream is not None}
    order = TopologicalSorter({plant: [lower] for plant, lower in below.items()}).static_order()
    return [(plant, below[plant]) for plant in order if plant in below]
