"""A power system from single plants, and the step that aggregates them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError, require, require_count
from headrace.base.names import listed, name_key, unknown
from headrace.hydro.calendar import Calendar
from headrace.hydro.plants import aggregation
from headrace.hydro.plants.configuration import Configuration
from headrace.hydro.plants.network import natural_flows
from headrace.hydro.rivers import Plant, Rivers
from headrace.hydro.system import (
    Deficits,
    Exchanges,
    Inflows,
    Line,
    Load,
    PowerSystem,
    Reservoirs,
    Thermals,
    require_system,
    seasonal_means,
    weighted,
)


@dataclass(frozen=True, eq=False)
class Flows:
    """The flows at the gauges, in m³/s, laid out as in `Inflows`."""

    gauges: tuple[str, ...]
    first_year: int
    history: Floats
    initial: Floats
    past: Floats | None = None
    first_is_random: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    """What a `PowerSystem` must have besides its hydro plants."""

    calendar: Calendar
    regions: tuple[str, ...]
    virtual_regions: tuple[str, ...]
    load: Load
    thermals: Thermals
    exchanges: Exchanges
    deficits: Deficits
    notes: tuple[str, ...] = ()


class _SystemOfPlants(PowerSystem):
    """`advance_plant` needs the aggregation, which lies above `PowerSystem`."""

    @property
    def advance_plant(self) -> Callable[[str, int], PowerSystem] | None:
        return self._advance_plant if self.rivers else None

    def _advance_plant(self, name: str, stage: int) -> PowerSystem:
        assert self.rivers is not None
        require_count(f"the stage of plant {name!r}", stage)
        plants = self.rivers.plants
        chosen = plants[_positions([name], [plant.name for plant in plants], "hydro plant")[0]]
        waiting = [plant.name for plant in plants if plant.is_unfinished(stage)]
        require(
            chosen.name in waiting,
            f"{chosen.name} is complete by stage {stage} as it is; the plants that can be brought "
            f"forward to that stage are: {', '.join(waiting) or 'none'}",
        )
        dam = chosen.same_dam(plants)
        moved = tuple(plant.advanced(stage) if plant.name in dam else plant for plant in plants)
        return with_rivers(self, replace(self.rivers, plants=moved))


def aggregate(system: PowerSystem, after: int = 0) -> PowerSystem:
    """Put energy reservoirs in the place of a system's single plants.

    The inflow series stay the gauges, so one fitted process serves both forms.

    Parameters
    ----------
    system
        A system that was read with ``group_by="plant"``.
    after
        The number of first stages that still run by plant.

    Returns
    -------
    PowerSystem
        The aggregated system. It keeps the plants in `rivers`, for what-ifs.

    Notes
    -----
    The formulas are (2.2) to (2.13) of de Queiroz (2011), where a new plant passes through three
    states. While it fills its lake, the water kept back is lost to the plants below. While it has
    fewer machines than `base_units`, its lake is usable and its output is taken off the demand.
    Then it is part of the aggregate reservoir. As in (2.6) and (2.8), minimum outflow and
    evaporation count for plants with a lake only. These choices are Headrace's own, where the
    dissertation is silent or differs:

    - Quantities that depend on the storage are straight lines, fitted by least squares to their
      values at 0%, 65% and 100% of capacity.
    - δ corrects the stored energy when plants change. It is the energy of the previous stage's
      lakes at the new productivities, divided by their energy at the old ones. A new lake starts
      empty.
    - A plant that lacks machines makes the lesser of its available power and what the month's mean
      flow gives.
    - The water that fills a new lake is taken from the run-of-river energy, if its aggregate
      reservoir has no storage yet.
    - A cascade may cross from one aggregate reservoir into another. Each gets the energy that its
      own turbines make, and counts the lakes upstream as storage for those turbines. This is what
      NEWAVE's ``FICT.`` plants do, and the totals do not depend on the grouping. The two reservoirs
      are then dispatched apart, although they share water, which makes the model somewhat
      optimistic.
    """
    require_system(system)
    require_count("after", after, minimum=0)
    require(
        after <= system.plant_stages,
        f"after is {after}, but only {system.plant_stages} stage(s) of this system run by plant",
    )
    if not system.rivers or after == system.plant_stages:
        return system
    require(not system.calendar.is_cyclic, "aggregate the system before closing its cycle")
    return with_rivers(system, replace(system.rivers, aggregated_after=after))


def system_of(rivers: Rivers, flows: Flows, grid: Grid) -> PowerSystem:
    rivers = replace(rivers, other_generation=grid.load.other_generation)
    reservoirs, matrices, other = _as_energy(rivers, flows.gauges, flows.history, grid)
    record = (flows.gauges, flows.first_year, flows.history, flows.initial)
    inflows = Inflows(*record, *matrices, flows.past, flows.first_is_random)
    return _SystemOfPlants(
        calendar=grid.calendar,
        regions=grid.regions,
        virtual_regions=grid.virtual_regions,
        reservoirs=reservoirs,
        inflows=inflows,
        load=replace(grid.load, other_generation=other),
        thermals=grid.thermals,
        exchanges=grid.exchanges,
        deficits=grid.deficits,
        notes=grid.notes + inflows.gap_notes(),
        rivers=rivers,
    )


def with_rivers(system: PowerSystem, rivers: Rivers) -> PowerSystem:
    """`system` with other plants, and all that follows from them."""
    inflows, old = system.inflows, system.reservoirs
    reservoirs, matrices, other = _as_energy(rivers, inflows.series, inflows.history, system)
    # What the method does not derive, the case may have stated itself.
    if not rivers.method.inflow_losses:
        reservoirs = replace(reservoirs, head_loss=old.head_loss, turbine_loss=old.turbine_loss)
    if not rivers.method.linked:
        reservoirs = replace(reservoirs, links=old.links)
    return replace(
        system,
        rivers=rivers,
        reservoirs=reservoirs,
        inflows=replace(inflows, controllable=matrices[0], uncontrollable=matrices[1]),
        load=replace(system.load, other_generation=other),
    )


def aggregation_warnings(system: PowerSystem) -> Iterator[str]:
    """What the case states for single plants, and its aggregated stages have no place for."""
    rivers, first = system.rivers, system.plant_stages
    if not rivers or first == system.calendar.stages:
        return
    parts = []
    if pumps := [reach for reach in rivers.reaches if reach.consumption]:
        power = sum(pump.consumption * np.max(pump.max_flow) for pump in pumps)
        parts.append(f"{len(pumps)} pump(s) of {power:,.0f} MW")
    if reaches := [reach for reach in rivers.reaches if not reach.consumption]:
        least = sum(np.max(reach.min_flow) for reach in reaches)
        parts.append(f"{len(reaches)} reach(es) with minimum flows of {least:,.0f} m³/s in all")

    def is_limited(plant: Plant) -> bool:
        limits = np.minimum(plant.max_flow, plant.max_spill) * np.ones(system.calendar.stages)
        return bool(plant.curves or plant.cost or np.isfinite(limits[first:]).any())

    if limited := [plant.name for plant in rivers.plants if is_limited(plant)]:
        parts.append(f"the curves, costs or limits on flow of {listed(limited, 5)}")
    if system.rules and not system.rules.hydro.restates_plants:
        hydro = {plant.name for plant in rivers.plants}
        groups = [
            group.name
            for group in system.rules.exchange_groups
            if hydro & set(group.plants) and not group.reservoirs and group.applies[first:].any()
        ]
        if groups:
            parts.append(f"the limits of the group {listed(groups, 5)}")
    if parts:
        lost = "; ".join(parts)
        yield f"From stage {first + 1} the plants are aggregated, which leaves out {lost}."


def _as_energy(
    rivers: Rivers, series: Sequence[str], history: Floats, grid: Grid | PowerSystem
) -> tuple[Reservoirs, tuple[Floats, Floats], Floats]:
    """The reservoirs, the two matrices of `Inflows`, and the load's other generation."""
    calendar, method = grid.calendar, rivers.method
    configuration = Configuration(rivers.plants, calendar, method.linked)
    natural = natural_flows(rivers, series)
    region = _positions([plant.region for plant in rivers.plants], grid.regions)
    level = aggregation.MEDIUM if method.inflow_losses else aggregation.EQUIVALENT
    mean_flow = natural @ seasonal_means(history)[calendar.seasons].T
    assert rivers.other_generation is not None
    other = rivers.other_generation.copy()
    first = rivers.stages_by_plant(calendar.stages)
    fitting_out = aggregation.fitting_out_energy(configuration, mean_flow)
    for index, power in zip(region, fitting_out, strict=True):
        other[first:, index] += power[first:]
    reservoirs = aggregation.energy_reservoirs(configuration, region)
    reservoirs = replace(reservoirs, links=aggregation.links(configuration, mean_flow, level))
    if method.constant_diversion:
        diverted = aggregation.diversion(configuration, aggregation.EQUIVALENT)
        reservoirs = replace(reservoirs, diversion=Line.constant(diverted))
    if method.inflow_losses:
        at_plants = weighted(history, natural)
        reservoirs = replace(
            reservoirs,
            head_loss=aggregation.head_loss(configuration, mean_flow),
            turbine_loss=aggregation.turbine_loss(configuration, at_plants, calendar.seasons),
        )
    return reservoirs, aggregation.energy_matrices(configuration, natural, level), other


def _positions(names: Sequence[str], known: Sequence[str], kind: str = "region") -> Integers:
    index = {name_key(name): position for position, name in enumerate(known)}
    for name in names:
        if name_key(name) not in index:
            raise InputError(unknown(kind, name, known))
    return np.array([index[name_key(name)] for name in names], dtype=np.int64)
