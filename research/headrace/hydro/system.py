"""A hydro-thermal system: the data of the dissertation's (2.14)-(2.18), and its single plants.

Power is in MW. Energy is in the calendar's unit, MWh or MW-month, and costs are per that unit.
Arrays have the stage, counted from 0, as their first axis, and refer to regions by position.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_count, require_type
from headrace.base.limits import MAX_SERIES, check_limit
from headrace.hydro.calendar import Calendar
from headrace.hydro.equipment import Battery, Fuels, LossStep, Renewable
from headrace.hydro.rivers import Rivers
from headrace.hydro.rules import RiskAversion, Rules, TerminalValues


class Line(NamedTuple):
    """``intercept + slope * storage``, of the corrected storage at the start of the stage.

    Both are (stages, reservoirs).
    """

    intercept: Floats
    slope: Floats

    @classmethod
    def constant(cls, values: Floats) -> "Line":
        return cls(values, np.zeros_like(values))


class Link(NamedTuple):
    """Some of the energy that one reservoir holds is made by the turbines of another, below it.

    That is the share `stored` of its storage and `inflow` of its controllable inflow, by stage.
    """

    upper: int
    lower: int
    stored: Floats
    inflow: Floats


@dataclass(frozen=True, eq=False)
class Reservoirs:
    """Energy reservoirs. Each feeds one region; a region may have any number of them.

    Attributes
    ----------
    region, initial_storage
        (reservoirs,). Every other array is (stages, reservoirs).
    min_storage, max_storage
        Bounds on the storage at the end of the stage.
    correction
        δ, which multiplies the incoming storage when the configuration changes; otherwise 1.
    max_generation, min_outflow, evaporation, diversion
        GH, EM, EV and EDC.
    run_of_river_diversion, filling_loss
        EDU and EL.
    head_loss
        What the season's mean inflow loses, or gains, at the head of the actual storage.
    turbine_loss
        Run-of-river energy that single plants spill while others have turbines to spare.
    """

    names: tuple[str, ...]
    region: Integers
    initial_storage: Floats
    min_storage: Floats
    max_storage: Floats
    correction: Floats
    max_generation: Line
    min_outflow: Line
    evaporation: Line
    diversion: Line
    run_of_river_diversion: Floats
    filling_loss: Floats
    head_loss: Line | None = None
    turbine_loss: Floats | None = None
    links: tuple[Link, ...] = ()


@dataclass(frozen=True, eq=False)
class Inflows:
    """The inflow series, in energy or in water, and the energy that they bring each reservoir.

    Attributes
    ----------
    history
        (years, seasons, series), for consecutive years from `first_year`, with NaN for gaps.
    initial
        (series,): the known inflow of the first stage.
    controllable, uncontrollable
        (stages, reservoirs, series): EC and EU are these matrices times the series.
    past
        (seasons, series): row 0 is the season before the first stage, row 1 the one before that.
        The season's mean stands in for NaN and for seasons further back.
    first_is_random
        Whether the first stage too is drawn, given `past`. `initial` is then only a forecast.
    to_plants
        (stages, plants, series): what joins the river at each plant, where the series are not
        the plants' own gauges.
    """

    series: tuple[str, ...]
    first_year: int
    history: Floats
    initial: Floats
    controllable: Floats
    uncontrollable: Floats
    past: Floats | None = None
    first_is_random: bool = False
    to_plants: Floats | None = None

    def __post_init__(self) -> None:
        check_limit("inflow series", len(self.series), MAX_SERIES)

    @property
    def known_stages(self) -> int:
        """The number of stages, 0 or 1, that come before the first random one."""
        return int(not self.first_is_random)

    @property
    def years(self) -> Integers:
        return self.first_year + np.arange(len(self.history))

    def record(self, years: Sequence[int] | None = None) -> Floats:
        """The history from the first to the last of `years`; all of it for None."""
        if years is None:
            return self.history
        require(
            isinstance(years, Sequence) and not isinstance(years, str) and len(years) == 2,
            f"inflow.years must be [first,last], not {years!r}",
        )
        for year in years:
            require_count("each of inflow.years", year, minimum=0)
        first, last = years
        require(
            self.years[0] <= first <= last <= self.years[-1],
            f"inflow.years must be [first,last] within the history, {self.years[0]} to "
            f"{self.years[-1]}, not [{first},{last}]",
        )
        return self.history[first - self.first_year : last - self.first_year + 1]

    def gap_notes(self) -> tuple[str, ...]:
        """A note for `PowerSystem.notes` that lists the years with gaps, if there are any."""
        years = self.years[np.isnan(self.history).any(axis=(1, 2))]
        if not len(years):
            return ()
        return (
            f"The inflow history has gaps in {', '.join(map(str, years))}. Historical inflows "
            "leave those years out; fitted models leave out the missing values.",
        )


@dataclass(frozen=True, eq=False)
class Load:
    """Demand by load level.

    Attributes
    ----------
    durations
        τ, (stages, levels): fractions of the stage that sum to 1.
    demand
        (stages, regions, levels): the power drawn during the level; 0 in a virtual region.
    other_generation
        Like `demand`: the power of plants that are not dispatched, such as small ones and
        those still being fitted out. Thermal minima are not part of it; they stay bounds.
    """

    levels: tuple[str, ...]
    durations: Floats
    demand: Floats
    other_generation: Floats

    @property
    def net_demand(self) -> Floats:
        return self.demand - self.other_generation


@dataclass(frozen=True, eq=False)
class Thermals:
    """Thermal plants: `region` is (plants,), the rest (stages, plants).

    `cost` includes that of `fuels`.
    """

    names: tuple[str, ...]
    region: Integers
    min_generation: Floats
    max_generation: Floats
    cost: Floats
    fuels: Fuels | None = None


@dataclass(frozen=True, eq=False)
class Exchanges:
    """One-way links, at most one per ordered pair of regions.

    `origin`, `destination` and `cost` are (links,); the limits are (stages, links, levels).
    They hold for the power that is sent. `losses` are keyed by the names of a link's regions.
    """

    origin: Integers
    destination: Integers
    min_flow: Floats
    capacity: Floats
    cost: Floats
    losses: Mapping[tuple[str, str], tuple[LossStep, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Deficits:
    """Steps of unmet demand, one per region and deficit level.

    `levels` and `region` are (steps,). `depth`, the step's share of its region's net demand,
    and `cost` are (stages, steps). If `is_of_gross_demand`, the share is of all its demand.
    `power`, (stages, steps, levels), is MW that a step has besides.
    """

    levels: tuple[str, ...]
    region: Integers
    depth: Floats
    cost: Floats
    is_of_gross_demand: bool = False
    power: Floats | None = None


@dataclass(frozen=True, eq=False, repr=False)
class PowerSystem:
    """Everything the stage LP needs, and the history that inflow models are fitted to.

    A reader makes one, such as `read_case`, `read_deck` or `read_jade`. `WhatIf`, `aggregate`
    and `close_cycle` give changed copies, and `build_problem` turns it into a problem.

    Attributes
    ----------
    calendar
        The stages, with their seasons, dates and lengths.
    regions
        All regions, the virtual ones included.
    virtual_regions
        The names of those that only pass energy on: no demand, plants or deficit.
    reservoirs
        The water as energy. Where there are `rivers`, it is derived from them, and stages that
        run by plant use it only to group their results and rules.
    inflows
        The random series and their history.
    load, thermals, exchanges, deficits, batteries, renewables
        The grid.
    rivers
        The single hydro plants, if the case has them.
    rules, risk_aversion, terminal_values
        The operator's, if the case states them.
    notes
        What a user should know about the data: what is left out, synthetic or missing.
    warnings
        What is left out although it changes the load or the supply, with its size.
    about_files
        Those of the notes and warnings that concern only the files which were read.
    is_synthetic
        Whether the data is made up.
    price_unit
        The unit of costs per energy, for the axes of figures.
    energy_noise
        The noise of a PAR model that is fitted to the energy of its gauges and names none.
    """

    calendar: Calendar
    regions: tuple[str, ...]
    virtual_regions: tuple[str, ...]
    reservoirs: Reservoirs
    inflows: Inflows
    load: Load
    thermals: Thermals
    exchanges: Exchanges
    deficits: Deficits
    notes: tuple[str, ...] = ()
    rivers: Rivers | None = None
    rules: Rules | None = None
    risk_aversion: RiskAversion | None = None
    warnings: tuple[str, ...] = ()
    price_unit: str = "cost per MW-month"
    energy_noise: str = "bounded"
    batteries: tuple[Battery, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    terminal_values: tuple[TerminalValues, ...] = ()
    is_synthetic: bool = False
    about_files: frozenset[str] = frozenset()

    @property
    def plant_stages(self) -> int:
        """The number of first stages that run by plant. The others are aggregated."""
        return self.rivers.stages_by_plant(self.calendar.stages) if self.rivers else 0

    @property
    def advance_plant(self) -> Callable[[str, int], "PowerSystem"] | None:
        """What brings a hydro plant forward to a stage; None if the system has no single plants."""
        return None

    def amended(self, amend: Callable[["PowerSystem"], "PowerSystem"]) -> "PowerSystem":
        """``amend(self)``. Released programs call this; any change now outlasts `advance_plant`."""
        return amend(self)

    def __repr__(self) -> str:
        water = f"{len(self.reservoirs.names)} reservoirs"
        if self.rivers and self.plant_stages:
            real = sum(not plant.stands_for for plant in self.rivers.plants)
            water = f"{real} hydro plants in {water}"
        return (
            f"<PowerSystem: {self.calendar.stages} stages, {len(self.regions)} regions, {water}, "
            f"{len(self.inflows.series)} inflow series, {len(self.thermals.names)} thermal plants>"
        )


def require_system(system: object) -> None:
    makers = "read_case, read_deck or brazil_case"
    require_type("system", system, PowerSystem, f"a PowerSystem, as {makers} gives")


def seasonal_means(history: Floats) -> Floats:
    """The (seasons, series) means of the values on record; 0 where there is none."""
    return np.nansum(history, axis=0) / np.maximum(np.isfinite(history).sum(axis=0), 1)


def weighted(values: Floats, weights: Floats) -> Floats:
    """``values @ weights.T``, with a gap wherever a series that counts has one."""
    return np.where(np.isnan(values) @ (weights.T != 0), np.nan, np.nan_to_num(values) @ weights.T)
