"""A hydro-thermal system with aggregate reservoirs: the data of the dissertation's (2.14)-(2.18).

A stage is a month. Power is in MW, energy in MW-month and cost per MW-month. Arrays have the
stage, counted from 0, as their first axis, and refer to regions by position in `regions`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import require, require_between, require_count, require_type
from headrace.base.limits import MAX_MONTHS, MAX_SERIES, check_limit
from headrace.hydro.rules import RiskAversion, Rules


@dataclass(frozen=True)
class Calendar:
    """The horizon. `start_month` is 1 for January, and `discount` is the factor per stage.

    Stages past `study_stages`, if it is given, only keep the study from emptying the reservoirs.
    If it `is_cyclic`, as `close_cycle` makes it, the last twelve stages repeat for ever.
    """

    stages: int
    start_month: int = 1
    start_year: int | None = None
    discount: float = 1.0
    study_stages: int | None = None
    is_cyclic: bool = False

    def __post_init__(self) -> None:
        require_count("stages", self.stages)
        check_limit("stages", int(self.stages), MAX_MONTHS)
        require_between("start_month", self.start_month, 1, 12)
        require_between("discount", self.discount, 0, 1, ends="(]")

    @property
    def months(self) -> Integers:
        """Each stage's month, with 0 for January."""
        return (self.start_month - 1 + np.arange(self.stages)) % 12

    @property
    def years(self) -> Integers:
        """Each stage's year; without a `start_year` they count from 1."""
        return (self.start_year or 1) + (self.start_month - 1 + np.arange(self.stages)) // 12

    def repeating(self, t: ArrayLike) -> Integers:
        """The stage, counted from 0, whose data holds at `t`: an earlier one in a later lap."""
        t, first = np.asarray(t), self.stages - 12
        return np.where((t >= self.stages) & self.is_cyclic, first + (t - first) % 12, t)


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
        What the month's mean inflow loses, or gains, at the head of the actual storage.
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
        (years, 12, series), for consecutive years from `first_year`, with NaN for gaps.
    initial
        (series,): the known inflow of the first stage.
    controllable, uncontrollable
        (stages, reservoirs, series): EC and EU are these matrices times the series.
    past
        (months, series): row 0 is the month before the first stage, row 1 the one before that.
        The monthly mean stands in for NaN and for months further back.
    first_is_random
        Whether the first stage too is drawn, given `past`. `initial` is then only a forecast.
    """

    series: tuple[str, ...]
    first_year: int
    history: Floats
    initial: Floats
    controllable: Floats
    uncontrollable: Floats
    past: Floats | None = None
    first_is_random: bool = False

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
        τ, (stages, levels): fractions of the month that sum to 1.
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
    """Thermal plants: `region` is (plants,), the rest (stages, plants)."""

    names: tuple[str, ...]
    region: Integers
    min_generation: Floats
    max_generation: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Exchanges:
    """One-way links, at most one per ordered pair of regions.

    `origin`, `destination` and `cost` are (links,); the limits are (stages, links, levels).
    """

    origin: Integers
    destination: Integers
    min_flow: Floats
    capacity: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Deficits:
    """Steps of unmet demand, one per region and deficit level.

    `levels` and `region` are (steps,). `depth`, the step's share of its region's net demand,
    and `cost` are (stages, steps).
    """

    levels: tuple[str, ...]
    region: Integers
    depth: Floats
    cost: Floats


@dataclass(frozen=True, eq=False, repr=False)
class PowerSystem:
    """Everything the stage LP needs, and the history that inflow models are fitted to.

    Attributes
    ----------
    regions
        All regions, the virtual ones included.
    virtual_regions
        The names of those that only pass energy on: no demand, plants or deficit.
    notes
        What a user should know about the data: what is left out, synthetic or missing.
    advance_plant
        For a system aggregated from plants: takes a hydro plant's name and a stage, counted
        from 1, and gives the system with that plant in operation from that stage on.
    rules, risk_aversion
        The operator's, if the case states them.
    warnings
        What is left out although it changes the load or the supply, with its size.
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
    advance_plant: Callable[[str, int], "PowerSystem"] | None = field(default=None)
    rules: Rules | None = None
    risk_aversion: RiskAversion | None = None
    warnings: tuple[str, ...] = ()
    price_unit: str = "cost per MW-month"
    energy_noise: str = "bounded"

    def amended(self, amend: Callable[["PowerSystem"], "PowerSystem"]) -> "PowerSystem":
        """`amend(self)`, which stays amended when a plant is brought forward."""
        if self.advance_plant is None:
            return amend(self)
        return replace(amend(self), advance_plant=partial(_advance, self.advance_plant, amend))

    def __repr__(self) -> str:
        return (
            f"<PowerSystem: {self.calendar.stages} stages, {len(self.regions)} regions, "
            f"{len(self.reservoirs.names)} reservoirs, {len(self.inflows.series)} inflow series, "
            f"{len(self.thermals.names)} thermal plants>"
        )


def require_system(system: object) -> None:
    makers = "read_case, read_deck or brazil_case"
    require_type("system", system, PowerSystem, f"a PowerSystem, as {makers} gives")


def _advance(
    advance_plant: Callable[[str, int], PowerSystem],
    amend: Callable[[PowerSystem], PowerSystem],
    name: str,
    stage: int,
) -> PowerSystem:
    return advance_plant(name, stage).amended(amend)
