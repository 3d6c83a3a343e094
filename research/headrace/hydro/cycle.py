"""A horizon without an end: the last year of a power system repeat for ever."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from headrace.base.arrays import Integers
from headrace.base.errors import require
from headrace.base.names import listed
from headrace.hydro.system import PowerSystem, require_system

# The arrays of a system whose first axis is not the stage, however long it happens to be.
_NOT_BY_STAGE = {
    *("region", "origin", "destination", "exchanges.cost", "initial_storage", "curve_month"),
    *("history", "initial", "past"),
}
_ROUNDING = 1e-6


def close_cycle(system: PowerSystem) -> PowerSystem:
    """Make the last year of a system repeat for ever.

    The first stage starts from what is known, and so cannot repeat: a horizon of exactly one
    year gets one more stage. Terminal values are dropped, as there is no end to value.

    Parameters
    ----------
    system
        A system of at least a year, with a discount below 1.

    Returns
    -------
    PowerSystem
        The cyclic system. Fit the inflow model to this one.

    Notes
    -----
    In the last year, it refuses storage corrections whose product is not 1, the filling of a lake,
    a plant being built in a case by plant, and the change from plants to reservoirs. They would
    happen again every year, so add stages. A thermal plant that first runs within that year gets a
    warning, as it would stand still for part of every year.

    Every inflow model works, and its lags reach from one lap into the next. So do advance dispatch
    and the year of a storage curve. Lags that do not die out from year to year are refused, as the
    inflows would drift without limit. In an inflow model of your own, the last step must have the
    components of the step a year before it.
    """
    require_system(system)
    return system if system.calendar.is_cyclic else _closed(system)


def unrolled(system: PowerSystem, stages: int) -> PowerSystem:
    """A cyclic system as a plain one of at least `stages` stages; the added ones are no study's."""
    calendar = system.calendar
    if not calendar.is_cyclic or stages <= calendar.stages:
        return system
    study = calendar.study_stages or calendar.stages
    taken = _taken(system, "", calendar.repeating(np.arange(stages)), calendar.stages)
    longer = replace(taken.calendar, stages=int(stages), study_stages=study, is_cyclic=False)
    return replace(taken, calendar=longer)


def _closed(system: PowerSystem) -> PowerSystem:
    calendar = system.calendar
    year = calendar.per_year
    require(
        calendar.stages >= year,
        f"a cycle repeats {_last_year(system)}, and this case has {calendar.stages} stage(s)",
    )
    require(
        calendar.discount < 1,
        "with a discount of 1 the cost of an endless horizon has no limit: give one below 1, such "
        f"as case.discount={1.12 ** (-1 / year):.4f} for 12% a year",
    )
    _check_reservoirs(system)
    dropped = ["A cycle has no end, so the terminal values are not used."]
    closed = replace(
        system,
        calendar=replace(calendar, is_cyclic=True),
        warnings=(*system.warnings, *_opening_warnings(system)),
        notes=(*system.notes, *dropped * bool(system.terminal_values)),
        terminal_values=(),
    )
    if calendar.stages > year:
        return closed
    longer = unrolled(closed, year + 1)
    cyclic = replace(closed.calendar, stages=year + 1, hours=longer.calendar.hours)
    return replace(longer, calendar=cyclic)


def _last_year(system: PowerSystem) -> str:
    calendar = system.calendar
    return f"the last {'twelve' if calendar.per_year == 12 else 52} {calendar.period.name}s"


def _check_reservoirs(system: PowerSystem) -> None:
    data, calendar = system.reservoirs, system.calendar
    last_year = _last_year(system)
    advice = "add stages, so that the year that repeats comes after that"
    is_by_plant = system.plant_stages == calendar.stages
    require(
        is_by_plant or system.plant_stages <= calendar.stages - calendar.per_year,
        f"the plants end with stage {system.plant_stages}, within {last_year}; {advice}",
    )
    names = np.array(data.names)
    growth = data.correction[-calendar.per_year :].prod(axis=0)
    changing = names[np.abs(growth - 1) > _ROUNDING].tolist()
    require(
        is_by_plant or not changing,
        f"a storage correction changes the energy in {listed(changing)} within {last_year}, "
        f"and would do so again every year; {advice}",
    )
    filling = names[data.filling_loss[-calendar.per_year :].any(axis=0)].tolist()
    require(
        not filling,
        f"a new lake of {listed(filling)} is filled within {last_year}, and would be again every "
        f"year; {advice}",
    )
    if system.rivers and is_by_plant:
        growing = [
            plant.name
            for plant in system.rivers.plants
            if np.ptp(plant.states(calendar.stages)[-calendar.per_year :])
            or np.ptp(plant.power(np.inf, calendar.stages)[-calendar.per_year :])
        ]
        require(not growing, f"{listed(growing)} is being built within {last_year}; {advice}")


def _opening_warnings(system: PowerSystem) -> Iterator[str]:
    """A plant that is idle until some stage of the last year may also be a seasonal one."""
    limits = system.thermals.max_generation
    is_new = ~limits[: len(limits) - system.calendar.per_year + 1].any(axis=0) & (limits[-1] > 0)
    if names := np.array(system.thermals.names)[is_new].tolist():
        yield (
            f"{listed(names)} first runs within {_last_year(system)}, so in the cycle it stands "
            "still again for part of every year. If it is a new plant, add stages."
        )


def _taken(part: Any, path: str, stages: Integers, count: int) -> Any:
    """`part` of a system of `count` stages, with only these `stages` in each array by stage."""

    def inner(name: object, value: object) -> Any:
        return _taken(value, f"{path.rpartition('.')[2]}.{name}", stages, count)

    if isinstance(part, np.ndarray):
        is_fixed = {path, path.rpartition(".")[2]} & _NOT_BY_STAGE or len(part) != count
        return part if is_fixed else part[stages]
    if is_dataclass(part) and not isinstance(part, type):
        return replace(part, **{f.name: inner(f.name, getattr(part, f.name)) for f in fields(part)})
    if isinstance(part, Mapping):
        return {key: inner("", value) for key, value in part.items()}
    if isinstance(part, tuple):
        items = [inner("", value) for value in part]
        return type(part)(*items) if hasattr(part, "_fields") else tuple(items)
    return part
