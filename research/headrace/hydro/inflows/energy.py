"""One inflow series per reservoir, in energy, in place of the case's own series."""

from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_choice
from headrace.hydro.inflows.regime_process import InflowProcess, outline
from headrace.hydro.plants.network import Network
from headrace.hydro.system import Inflows, PowerSystem, require_system, seasonal_means, weighted


def require_series(series: str) -> None:
    require_choice("inflow.series", series, ("case", "energy"))


def energy_sources(
    system: PowerSystem, stages: slice = slice(None)
) -> tuple[tuple[str, ...], Floats]:
    """Reservoirs and farms, and (stages, those, series): the energy per unit of a series."""
    inflows = system.inflows
    weights = [inflows.controllable[stages] + inflows.uncontrollable[stages]]
    for farm in system.renewables:
        energy = (farm.capacity * system.calendar.durations)[stages]
        weights.append(energy[:, None, None] * (np.array(inflows.series) == farm.series))
    names = (*system.reservoirs.names, *(farm.series for farm in system.renewables))
    return names, np.concatenate(weights, axis=1)


def with_series(system: PowerSystem, series: str) -> PowerSystem:
    require_system(system)
    inflows, names = system.inflows, system.reservoirs.names
    is_energy = inflows.series == (*names, *_other_series(system)) and np.allclose(
        inflows.controllable + inflows.uncontrollable, np.eye(len(names), len(inflows.series))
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
    which keep the historical mean of each part under that stage's own plants. So does what
    joins the river at a single plant. The series of wind and sun stay as they are.
    """
    inflows, seasons = system.inflows, system.calendar.seasons
    weights = (inflows.controllable + inflows.uncontrollable).mean(axis=0)
    others = [np.array(inflows.series) == name for name in _other_series(system)]
    to_series = np.vstack([weights, *others])
    means = seasonal_means(inflows.history)
    whole = means[seasons] @ weights.T
    own_series = np.eye(len(weights), len(to_series))

    def multiples(matrices: Floats) -> Floats:
        part = np.einsum("trs,ts->tr", matrices, means[seasons])
        # With a mean of 0 there is no mean to keep, so the weights themselves are compared.
        squares = (weights**2).sum(axis=1)
        ratio = (matrices * weights).sum(axis=2) / np.where(squares > 0, squares, np.inf)
        np.divide(part, whole, out=ratio, where=whole != 0)
        return ratio[:, :, None] * own_series

    past = inflows.past
    if past is not None:
        earlier = (seasons[0] - 1 - np.arange(len(past))) % len(means)
        past = np.where(np.isnan(past), means[earlier], past) @ to_series.T
    energy = Inflows(
        _names(system),
        inflows.first_year,
        weighted(inflows.history, to_series),
        weighted(inflows.initial, to_series),
        multiples(inflows.controllable),
        multiples(inflows.uncontrollable),
        past,
        inflows.first_is_random,
        _to_plants(system, means[seasons], whole) @ own_series if system.plant_stages else None,
    )
    return replace(system, inflows=energy)


def _to_plants(system: PowerSystem, mean_flows: Floats, mean_energy: Floats) -> Floats:
    """(stages, plants, reservoirs). A plant follows its own reservoir, or if that makes no
    energy, all of them."""
    network = Network(system)
    local = mean_flows @ network.local_inflows().T
    follows = network.member * (mean_energy > 0)[:, None]
    follows = np.where(follows.any(axis=2, keepdims=True), follows, 1.0)
    followed = np.vecdot(follows, mean_energy[:, None])
    return follows * (local / np.where(followed > 0, followed, np.inf))[..., None]


def _other_series(system: PowerSystem) -> tuple[str, ...]:
    return tuple(dict.fromkeys(farm.series for farm in system.renewables))


def _names(system: PowerSystem) -> tuple[str, ...]:
    return (*(f"energy[{name}]" for name in system.reservoirs.names), *_other_series(system))
