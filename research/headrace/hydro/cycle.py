"""A horizon without an end: the last twelve months of a power system repeat for ever."""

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
    """`system` with its last twelve stages repeating for ever. Fit the inflows to what this gives.

    The first stage starts from what is known, and so cannot repeat: twelve stages become thirteen.
    """
    require_system(system)
    return system if system.calendar.is_cyclic else system.amended(_closed)


def unrolled(system: PowerSystem, stages: int) -> PowerSystem:
    """A cyclic system as a plain one of at least `stages` stages; the added ones are no study's."""
    calendar = system.calendar
    if not calendar.is_cyclic or stages <= calendar.stages:
        return system
    study = calendar.study_stages or calendar.stages
    longer = replace(calendar, stages=int(stages), study_stages=study, is_cyclic=False)
    taken = _taken(system, "", calendar.repeating(np.arange(stages)), calendar.stages)
    return replace(taken, calendar=longer, advance_plant=None)


def _closed(system: PowerSystem) -> PowerSystem:
    calendar = system.calendar
    require(
        calendar.stages >= 12,
        f"a cycle repeats the last twelve months, and this case has {calendar.stages} stage(s)",
    )
    require(
        calendar.discount < 1,
        "with a discount of 1 the cost of an endless horizon has no limit: give one below 1, such "
        "as case.discount=0.9906 for 12% a year",
    )
    _check_reservoirs(system)
    closed = replace(
        system,
        calendar=replace(calendar, is_cyclic=True),
        warnings=(*system.warnings, *_opening_warnings(system)),
    )
    if calendar.stages > 12:
        return closed
    return replace(unrolled(closed, 13), calendar=replace(closed.calendar, stages=13))


def _check_reservoirs(system: PowerSystem) -> None:
    data, advice = system.reservoirs, "add stages, so that the last twelve come after that"
    names, growth = np.array(data.names), data.correction[-12:].prod(axis=0)
    changing = names[np.abs(growth - 1) > _ROUNDING].tolist()
    require(
        not changing,
        f"a storage correction changes the energy in {listed(changing)} within the last twelve "
        f"months, and would do so again every year; {advice}",
    )
    filling = names[data.filling_loss[-12:].any(axis=0)].tolist()
    require(
        not filling,
        f"a new lake of {listed(filling)} is filled within the last twelve months, and would be "
        f"again every year; {advice}",
    )


def _opening_warnings(system: PowerSystem) -> Iterator[str]:
    """A plant that is idle until some month of the last year may also be a seasonal one."""
    limits = system.thermals.max_generation
    is_new = ~limits[: len(limits) - 11].any(axis=0) & (limits[-1] > 0)
    if names := np.array(system.thermals.names)[is_new].tolist():
        yield (
            f"{listed(names)} first runs within the last twelve months, so in the cycle it stands "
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
