"""Individual hydro plants and their rivers (dissertation 2.2 and 2.3.1).

Volumes are in hm³, flows in m³/s, heads in m, areas in km² and power in MW. Stages are counted
from 1; something that happened before the horizon has a stage of 0 or less.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_choice, require_count

# One number for the whole horizon, or one per stage.
ByStage: TypeAlias = float | Floats

# The share of the useful volume at which a reservoir has its medium head and area.
MEDIUM_STORAGE = 0.65
# A tie-breaker: water is stored if it can be, and else spilled.
SPILL_COST = 0.001
GROUPINGS = ("reservoir", "plant")
PRODUCTIONS = ("constant", "concave")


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
    stages: int
    done: float = 0.0


class Curve(NamedTuple):
    """A volume that a lake should keep, and the cost per hm³ and stage of being below it."""

    volume: ByStage
    penalty: ByStage


@dataclass(frozen=True, eq=False)
class Plant:
    """A hydro plant. It is run-of-river unless `max_volume` is above `min_volume`.

    Attributes
    ----------
    reservoir, region
        The aggregate reservoir that gets this plant's energy, and the region which that feeds.
    gauge
        The series of the plant's inflow; None if no water joins the river there.
    downstream
        Where its turbines and its spillway lead; None for the sea.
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
        In mm per stage.
    diversion
        Water taken out just above the plant; negative for water that is returned.
    filling
        None for a plant whose dam is there from the start.
    outage, max_flow
        MW that are out of service, and a limit on the turbined flow.
    stands_for
        For a fictitious plant that only carries a cascade into another aggregate: the real one.
    lake
        The name of its lake in results, if it is not the plant's.
    has_pondage
        Whether a plant without a lake can hold water back from one load level to another.
    tailrace_rise
        The head that is lost at the turbines' full flow, for concave production.
    cost, spill_cost
        Per unit of the energy that it makes, and a tie-breaker on that which its lake spills.
    max_spill, spill_penalty, min_outflow_penalty
        Penalties are per hm³. An infinite one is left to `prices.WaterPrices`.
    """

    name: str
    reservoir: str
    region: str
    gauge: str | None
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
    outage: ByStage = 0.0
    max_flow: ByStage = np.inf
    stands_for: str | None = None
    lake: str | None = None
    has_pondage: bool = False
    tailrace_rise: float = 0.0
    cost: float = 0.0
    spill_cost: float = SPILL_COST
    max_spill: ByStage = np.inf
    spill_penalty: float = np.inf
    min_outflow_penalty: float = np.inf
    curves: tuple[Curve, ...] = ()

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
            states[stage < self.filling.first_stage + self.filling.stages] = State.FILLING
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

    def available(self, head: ByStage, stages: int) -> Floats:
        """`power`, less what is out of service."""
        # A fictitious plant may list the machines of the real one that it stands for.
        output = np.maximum(self.power(head, stages) * (self.productivity > 0) - self.outage, 0)
        return available_power(output, self.forced_outage, self.planned_outage)

    def advanced(self, stage: int) -> "Plant":
        """This plant with its filling over and all its machines installed by `stage`."""
        machines = tuple(
            group._replace(first_stage=min(group.first_stage, stage)) for group in self.machines
        )
        filling = self.filling
        if filling is not None:
            filling = filling._replace(first_stage=min(filling.first_stage, stage - filling.stages))
        return replace(self, machines=machines, filling=filling)

    def is_unfinished(self, stage: int) -> bool:
        earlier = self.advanced(stage)
        return (earlier.machines, earlier.filling) != (self.machines, self.filling)

    def same_dam(self, plants: Sequence["Plant"]) -> set[str]:
        """A fictitious plant on the same gauge is the same dam, seen from another reservoir."""
        on_gauge = (plant for plant in plants if self.gauge and plant.gauge == self.gauge)
        return {self.name, *(plant.name for plant in on_gauge if plant.productivity == 0)}


@dataclass(frozen=True, eq=False)
class Reach:
    """A river, canal or pump that takes water from one plant to another, or to the sea for None.

    Attributes
    ----------
    min_penalty, max_penalty
        Per hm³ beyond the limit. With an infinite one, `max_flow` is hard, and `min_flow` is
        left to `prices.WaterPrices`.
    consumption, region
        For a pump: the MW that it draws per m³/s, and where.
    """

    name: str
    origin: str
    destination: str | None
    min_flow: ByStage = 0.0
    max_flow: ByStage = np.inf
    min_penalty: float = np.inf
    max_penalty: float = np.inf
    consumption: float = 0.0
    region: str | None = None


class Method(NamedTuple):
    """Departures from the dissertation's aggregation.

    Attributes
    ----------
    linked
        An aggregate without a lake gets its water from those above, in place of a storage.
    inflow_losses
        Inflows are valued at the medium head, lose or gain with the actual storage, and are
        spilled where they exceed a run-of-river plant's turbines.
    constant_diversion
        Diverted water is valued at the equivalent head, whatever the storage.
    """

    linked: bool = False
    inflow_losses: bool = False
    constant_diversion: bool = False


@dataclass(frozen=True, eq=False)
class Rivers:
    """The hydro plants, the ways between them, and how a run treats them.

    Attributes
    ----------
    is_incremental
        Whether a gauge has only what joins the river at its plant. Otherwise it has the natural
        flow, which is all the water of the basin above.
    production
        One of `PRODUCTIONS`.
    aggregated_after
        The number of first stages that run by plant; None for all.
    other_generation
        The load's, before aggregation adds that of the plants which are being fitted out.
    """

    plants: tuple[Plant, ...]
    reaches: tuple[Reach, ...] = ()
    is_incremental: bool = False
    production: str = "constant"
    aggregated_after: int | None = None
    method: Method = Method()  # noqa: RUF009
    other_generation: Floats | None = None

    def __post_init__(self) -> None:
        require_choice("production", self.production, PRODUCTIONS)
        if self.aggregated_after is not None:
            require_count("plant_stages", self.aggregated_after, minimum=0)

    def stages_by_plant(self, stages: int) -> int:
        return stages if self.aggregated_after is None else min(self.aggregated_after, stages)


def aggregated_after(group_by: str, plant_stages: int | None) -> int | None:
    """`Rivers.aggregated_after`, from a reader's two arguments."""
    require(
        group_by == "plant" or plant_stages is None,
        f"plant_stages needs group_by=plant, not {group_by}",
    )
    return plant_stages if group_by == "plant" else 0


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
