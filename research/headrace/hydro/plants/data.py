"""Individual hydro plants and their cascades (dissertation 2.2 and 2.3.1).

Volumes are in hm³, flows in m³/s, heads in m, areas in km² and power in MW. Stages are counted
from 1; something that happened before the horizon has a stage of 0 or less.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from headrace.base.arrays import Floats, Integers

# One number for the whole horizon, or one per stage.
ByStage: TypeAlias = float | Floats

# The share of the useful volume at which a reservoir has its medium head and area.
MEDIUM_STORAGE = 0.65


class State(IntEnum):
    """How far a plant is built. The last three are the dissertation's states I, II and III."""

    ABSENT = 0
    FILLING = 1
    FITTING_OUT = 2
    OPERATING = 3


class Heads(NamedTuple):
    """Net heads at three storage levels, and the mean over the useful volume."""

    minimum: ByStage
    medium: ByStage
    maximum: ByStage
    equivalent: ByStage

    @classmethod
    def constant(cls, head: ByStage) -> "Heads":
        return cls(head, head, head, head)


class Machines(NamedTuple):
    """A group of like machines; `power` is that of one, at `nominal_head` and above."""

    units: int
    power: float
    nominal_head: float
    first_stage: int = 1


class Filling(NamedTuple):
    """When a new plant's minimum volume is filled; `done` is the share that is there already."""

    first_stage: int
    months: int
    done: float = 0.0


@dataclass(frozen=True, eq=False)
class Plant:
    """A hydro plant. It is run-of-river unless `max_volume` is above `min_volume`.

    Attributes
    ----------
    reservoir, region
        The aggregate reservoir that gets this plant's energy, and the region which that feeds.
    gauge
        The series of the plant's natural flow: all the water of the basin above it.
    productivity
        ρ, in MW per m³/s per m. A plant with 0 only stores water or carries it on.
    base_units
        The number of machines from which the plant is in normal operation.
    turbine_exponent, forced_outage, planned_outage
        φ, λ_C and λ_P.
    initial_fraction, min_fraction, max_fraction
        Shares of the useful volume: at the start, and the operating limits.
    initial_head
        The mean net head over the water that is there at the start; None for the equivalent one.
    areas
        At minimum, medium and maximum storage.
    evaporation
        In mm per month.
    diversion
        Water taken out just above the plant; negative for water that is returned.
    filling
        None for a plant whose dam is there from the start.
    """

    name: str
    reservoir: str
    region: str
    gauge: str
    downstream: str | None
    productivity: float
    heads: Heads
    machines: tuple[Machines, ...] = ()
    base_units: int = 1
    turbine_exponent: float = 1.5
    forced_outage: float = 0.0
    planned_outage: float = 0.0
    min_volume: float = 0.0
    max_volume: float = 0.0
    initial_fraction: float = 0.0
    min_fraction: ByStage = 0.0
    max_fraction: ByStage = 1.0
    areas: tuple[float, float, float] = (0.0, 0.0, 0.0)
    evaporation: ByStage = 0.0
    min_outflow: ByStage = 0.0
    diversion: ByStage = 0.0
    filling: Filling | None = None
    initial_head: float | None = None

    @property
    def useful_volume(self) -> float:
        return self.max_volume - self.min_volume

    def states(self, stages: int) -> Integers:
        """The plant's `State` in each stage."""
        stage = np.arange(1, stages + 1)
        units = sum(group.units * (stage >= group.first_stage) for group in self.machines)
        # A plant that has all the machines it will ever get is not waiting for more.
        needed = max(1, min(self.base_units, sum(group.units for group in self.machines)))
        states = np.full(stages, State.FITTING_OUT, dtype=np.int64)
        states[units >= np.full(stages, needed)] = State.OPERATING
        if self.filling is not None:
            states[stage < self.filling.first_stage + self.filling.months] = State.FILLING
            states[stage < self.filling.first_stage] = State.ABSENT
        return states

    def power(self, head: ByStage, stages: int) -> Floats:
        """The output at `head` of the machines installed by each stage: P of (2.1)."""
        stage = np.arange(1, stages + 1)
        total = np.zeros(stages)
        for group in self.machines:
            share = np.minimum(1, (head / group.nominal_head) ** self.turbine_exponent)
            total += group.units * group.power * share * (stage >= group.first_stage)
        return total

    def advanced(self, stage: int) -> "Plant":
        """This plant with its filling over and all its machines installed by `stage`."""
        machines = tuple(
            group._replace(first_stage=min(group.first_stage, stage)) for group in self.machines
        )
        filling = self.filling
        if filling is not None:
            filling = filling._replace(first_stage=min(filling.first_stage, stage - filling.months))
        return replace(self, machines=machines, filling=filling)


def available_power(
    power: ByStage, forced_outage: ByStage, planned_outage: ByStage, factor: ByStage = 1.0
) -> Floats:
    """Power less outages: (2.12) for a thermal plant, with η as `factor`, and a term of (2.7)."""
    return np.asarray(factor * power * (1 - forced_outage) * (1 - planned_outage))


def find_loops(downstream: Mapping[str, str | None]) -> list[list[str]]:
    """The cascades that come back to themselves, each with its first plant again at the end."""
    loops = []
    seen: set[str] = set()
    for start in downstream:
        path: list[str] = []
        name: str | None = start
        while name is not None and name not in seen:
            seen.add(name)
            path.append(name)
            name = downstream.get(name)
        if name is not None and name in path:
            loops.append([*path[path.index(name) :], name])
    return loops


def describe_loop(loop: list[str]) -> str:
    return f"the cascade loops: {' -> '.join(loop)}"
