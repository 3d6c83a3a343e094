"""One inflow series per reservoir, in energy, in place of the case's own series."""

from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_choice
from headrace.hydro.inflows.regime_process import InflowProcess, outline
from headrace.hydro.plants.aggregation import monthly_means
from headrace.hydro.system import Inflows, PowerSystem, require_system


def require_series(series: str) -> None:
    require_choice("inflow.series", series, ("case", "energy"))


def with_series(system: PowerSystem, series: str) -> PowerSystem:
    require_system(system)
    inflows = system.inflows
    is_energy = inflows.series == system.reservoirs.names and np.allclose(
        inflows.controllable + inflows.uncontrollable, np.eye(len(inflows.series))
    )
    return in_energy(system) if series == "energy" and not is_energy else system


def as_fitted(system: PowerSystem, process: InflowProcess) -> PowerSystem:
    """`system` with the series that `process` is made of."""
    names = _names(system)
    is_energy = outline(process)[0].names[: len(names)] == names != system.inflows.series
    return in_energy(system) if is_energy else system


def in_energy(system: PowerSystem) -> PowerSystem:
    """`system` with each reservoir's energy, under the horizon's mean plants, as its series.

    A stage takes the controllable and run-of-river parts as fixed multiples of the series,
    which keep the historical mean of each part under that stage's own plants.
    """
    inflows, months = system.inflows, system.calendar.months
    weights = (inflows.controllable + inflows.uncontrollable).mean(axis=0)
    history = energy_of(inflows.history, weights)
    means = monthly_means(inflows.history)
    whole = means[months] @ weights.T

    def multiples(matrices: Floats) -> Floats:
        part = np.einsum("trs,ts->tr", matrices, means[months])
        # With a mean of 0 there is no mean to keep, so the weights themselves are compared.
        squares = (weights**2).sum(axis=1)
        ratio = (matrices * weights).sum(axis=2) / np.where(squares > 0, squares, np.inf)
        np.divide(part, whole, out=ratio, where=whole != 0)
        return ratio[:, :, None] * np.eye(len(weights))

    past = inflows.past
    if past is not None:
        earlier = (months[0] - 1 - np.arange(len(past))) % 12
        past = np.where(np.isnan(past), means[earlier], past) @ weights.T
    energy = Inflows(
        _names(system),
        inflows.first_year,
        history,
        energy_of(inflows.initial, weights),
        multiples(inflows.controllable),
        multiples(inflows.uncontrollable),
        past,
        inflows.first_is_random,
    )
    return replace(system, inflows=energy)


def energy_of(flows: Floats, weights: Floats) -> Floats:
    """Energy by reservoir, with a gap wherever a series that feeds it has one."""
    return np.where(np.isnan(flows) @ (weights.T != 0), np.nan, np.nan_to_num(flows) @ weights.T)


def _names(system: PowerSystem) -> tuple[str, ...]:
    return tuple(f"energy[{name}]" for name in system.reservoirs.names)
