"""A synthetic plant-level system of any size. Every number in it is made up."""

from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require_choice, require_count
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.hydro.calendar import MONTH_VOLUME, Calendar
from headrace.hydro.plants.grouping import Flows, Grid, system_of
from headrace.hydro.rivers import (
    GROUPINGS,
    MEDIUM_STORAGE,
    Filling,
    Heads,
    Machines,
    Plant,
    Rivers,
    aggregated_after,
)
from headrace.hydro.system import Deficits, Exchanges, Load, PowerSystem, Thermals, seasonal_means

REGIONS = ("R1", "R2", "R3", "R4")
# By region: its share of the plants, its wettest month, and the log-amplitude of its seasons.
PLANT_SHARE = (0.5, 0.22, 0.14, 0.14)
WETTEST_MONTH = np.array([1, 8, 1, 2])
SEASONALITY = np.array([0.6, 0.3, 0.7, 0.9])
# Its demand relative to its inflow energy: some regions import and some export.
DEMAND_WEIGHT = np.array([1.0, 1.0, 1.1, 0.75])
# The whole system's demand over its mean inflow energy.
DEMAND_RATIO = 1.12
LINKS = ((0, 1), (0, 2), (0, 3), (2, 3))

LEVELS = ("high", "medium", "low")
DURATIONS = np.array([0.1, 0.5, 0.4])
LEVEL_FACTORS = np.array([1.2, 1.08, 0.85])
THERMAL_COSTS = np.array([20.0, 60, 100, 150, 220, 320, 500, 800])
DEFICIT_DEPTHS = np.array([0.05, 0.15, 0.8])
DEFICIT_COSTS = np.array([1500.0, 3000, 6000])

FIRST_YEAR, YEARS = 1941, 80
PRODUCTIVITY = 0.0088
MONTHLY_DISCOUNT = 1.12 ** (-1 / 12)


def synthetic_cascade(
    plants: int = 150,
    stages: int | None = None,
    discount: float | None = None,
    seed: int = 0,
    group_by: str = "reservoir",
    plant_stages: int | None = None,
    production: str = "constant",
) -> PowerSystem:
    """A seeded system with four regions, three load levels and one inflow series per plant.

    Parameters
    ----------
    plants
        Their number. They are named H001, H002 and so on. From 8 up, the last is being built.
    stages, discount
        The months, and the factor per month; by default 24, and 12% a year.
    seed
        Of the made-up data.
    group_by, plant_stages, production
        As for `read_case`.

    Returns
    -------
    PowerSystem
        Every number in it is made up.

    Notes
    -----
    The 80 years of history are lognormal, seasonal, and correlated in time and space. Demand is
    1.12 times the mean inflow energy, and thermal capacity is 30% of demand. The plant that is
    being built fills its lake in stages 10 to 12, and gets its machines in stages 14 to 20.
    """
    require_choice("group_by", group_by, GROUPINGS)
    require_count("plants", plants, minimum=len(REGIONS))
    check_limit("plants", int(plants), MAX_SERIES)
    require_count("seed", seed, minimum=0)
    calendar = Calendar(
        24 if stages is None else stages,
        discount=MONTHLY_DISCOUNT if discount is None else discount,
    )
    rng = np.random.default_rng(seed)
    region, below = _rivers(plants, rng)
    record = _natural_flows(region, below, rng)
    history, means = record[:YEARS], seasonal_means(record[:YEARS])
    hydro = [
        _plant(index, region, below, means[:, index], calendar, rng) for index in range(plants)
    ]
    energy = means.mean(axis=0) * [PRODUCTIVITY * plant.heads.equivalent for plant in hydro]
    flows = Flows(
        gauges=tuple(plant.name for plant in hydro),
        first_year=FIRST_YEAR,
        history=history,
        initial=record[YEARS, 0],
        past=history[-1, ::-1],
    )
    note = f"Synthetic data: {plants} made-up hydro plants, flows and loads, from seed {seed}."
    demand = DEMAND_WEIGHT * np.bincount(region, energy)
    demand *= DEMAND_RATIO * energy.sum() / demand.sum()
    after = aggregated_after(group_by, plant_stages)
    rivers = Rivers(tuple(hydro), production=production, aggregated_after=after)
    return replace(system_of(rivers, flows, _grid(calendar, demand, note)), is_synthetic=True)


def _name(index: int) -> str:
    return f"H{index + 1:03}"


def _rivers(plants: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """Each plant's region and the plant below it, which is an earlier one, or -1 for the sea."""
    extra = rng.choice(len(REGIONS), plants - len(REGIONS), p=PLANT_SHARE)
    region = np.concatenate([np.arange(len(REGIONS)), extra])
    below = np.full(plants, -1)
    for index in range(len(REGIONS), plants):
        if rng.random() > 0.15:  # otherwise it starts a river of its own
            below[index] = rng.choice(np.flatnonzero(region[:index] == region[index])[-3:])
    return region, below


def _natural_flows(region: Integers, below: Integers, rng: np.random.Generator) -> Floats:
    """(years + 1, 12, plants): lognormal flows of each plant's own basin, summed downstream."""
    plants, months = len(region), 12 * (YEARS + 1)
    shocks = (
        np.sqrt(0.15) * rng.standard_normal((months, 1))
        + np.sqrt(0.55) * rng.standard_normal((months, len(REGIONS)))[:, region]
        + np.sqrt(0.3) * rng.standard_normal((months, plants))
    )
    persistence = 0.7
    for month in range(1, months):
        shocks[month] *= np.sqrt(1 - persistence**2)
        shocks[month] += persistence * shocks[month - 1]
    phase = 2 * np.pi * (np.arange(months)[:, None] - WETTEST_MONTH[region]) / 12
    logs = rng.normal(4.7, 0.6, plants) + SEASONALITY[region] * np.cos(phase) + 0.35 * shocks
    flows = np.exp(logs)
    for index in np.flatnonzero(below >= 0)[::-1]:
        flows[:, below[index]] += flows[:, index]
    return flows.reshape(YEARS + 1, 12, plants)


def _plant(
    index: int,
    region: Integers,
    below: Integers,
    means: Floats,
    calendar: Calendar,
    rng: np.random.Generator,
) -> Plant:
    """A plant sized to its river. The first of each region has a lake, and so do 40% of others."""
    has_lake = rng.random() < 0.4 or index < len(REGIONS)
    flow, head = means.mean(), rng.uniform(25, 100)
    # Lakes are sized to their own basin where there are others above them.
    months_stored = rng.uniform(2, 6) * (0.4 if index in below else 1)
    useful = has_lake * months_stored * flow * MONTH_VOLUME
    dead = 0.5 * flow * MONTH_VOLUME
    swing = has_lake * 0.2 * head
    heads = Heads(*(head + swing * (share - 0.5) for share in (0, MEDIUM_STORAGE, 1, 0.5)))
    area = (dead + useful) / (0.3 * head)
    unit = Machines(1, 2.0 * flow * PRODUCTIVITY * head / 4, head)
    is_new = index == len(region) - 1 and len(region) >= 8
    dry_season = -np.cos(2 * np.pi * (calendar.months - WETTEST_MONTH[region[index]]) / 12)
    return Plant(
        name=_name(index),
        reservoir=REGIONS[region[index]],
        region=REGIONS[region[index]],
        gauge=_name(index),
        downstream=_name(below[index]) if below[index] >= 0 else None,
        productivity=PRODUCTIVITY,
        heads=heads,
        machines=tuple(unit._replace(first_stage=14 + 2 * k if is_new else 1) for k in range(4)),
        base_units=3,
        forced_outage=0.02,
        planned_outage=0.05,
        min_volume=dead,
        max_volume=dead + useful,
        initial_fraction=0.5,
        areas=(0.5 * area, 0.85 * area, area),
        evaporation=35 + 25 * dry_season,
        min_outflow=0.2 * means.min(),
        diversion=0.002 * flow,
        filling=Filling(first_stage=10, stages=3) if is_new else None,
        has_pondage=True,
    )


def _grid(calendar: Calendar, demand: Floats, note: str) -> Grid:
    """Load, thermal plants and links in proportion to each region's mean `demand`."""
    stages, regions = calendar.stages, np.arange(len(REGIONS))

    def every_stage(values: Floats) -> Floats:
        return np.repeat(values[None], stages, axis=0)

    season = 1 + 0.04 * np.cos(2 * np.pi * (calendar.months - 1) / 12)
    load = season[:, None, None] * np.outer(demand, LEVEL_FACTORS)
    size = np.repeat(0.3 * demand / len(THERMAL_COSTS), len(THERMAL_COSTS))
    cost = np.outer(1 + 0.03 * regions, THERMAL_COSTS).ravel()
    origin, destination = np.array([*LINKS, *(link[::-1] for link in LINKS)]).T
    limit = 0.4 * np.minimum(demand[origin], demand[destination])
    capacity = every_stage(np.outer(limit, np.ones(len(LEVELS))))
    return Grid(
        calendar=calendar,
        regions=REGIONS,
        virtual_regions=(),
        load=Load(LEVELS, every_stage(DURATIONS), load, every_stage(0.05 * load.mean(axis=0))),
        thermals=Thermals(
            names=tuple(f"{name}T{k + 1}" for name in REGIONS for k in range(len(THERMAL_COSTS))),
            region=np.repeat(regions, len(THERMAL_COSTS)),
            min_generation=every_stage(0.5 * size * (cost < 50)),
            max_generation=every_stage(size),
            cost=every_stage(cost),
        ),
        exchanges=Exchanges(
            origin, destination, np.zeros_like(capacity), capacity, np.full(len(origin), 0.001)
        ),
        deficits=Deficits(
            levels=("1", "2", "3") * len(REGIONS),
            region=np.repeat(regions, len(DEFICIT_DEPTHS)),
            depth=every_stage(np.tile(DEFICIT_DEPTHS, len(REGIONS))),
            cost=every_stage(np.tile(DEFICIT_COSTS, len(REGIONS))),
        ),
        notes=(note,),
    )
