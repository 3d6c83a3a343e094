"""From plants in cascades to energy reservoirs: the dissertation's (2.2) to (2.11) and (2.13)."""

from collections.abc import Sequence

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.hydro.plants.configuration import Configuration
from headrace.hydro.rivers import MEDIUM_STORAGE, ByStage, Plant, State
from headrace.hydro.system import Line, Link, Reservoirs, seasonal_means

# Positions in `Heads`.
MINIMUM, MEDIUM, MAXIMUM, EQUIVALENT = range(4)
LEVELS = (MINIMUM, MEDIUM, MAXIMUM)


def energy_reservoirs(configuration: Configuration, plant_region: Integers) -> Reservoirs:
    """The reservoirs' data, with every storage plant at the same share of its useful volume."""
    gather = configuration.gather
    stored = stored_energy(configuration)
    capacity = stored.sum(axis=0)  # (2.2)
    filling = filling_loss(configuration)
    # With nothing stored to draw on, a new lake is filled from the river's own flow.
    from_river = np.where(capacity > 0, 0, filling)
    return Reservoirs(
        names=configuration.reservoirs,
        region=plant_region[configuration.member[:, 0].argmax(axis=0)],
        initial_storage=initial_storage(configuration),
        min_storage=(stored * gather(lambda plant: plant.min_fraction)).sum(axis=0),
        max_storage=(stored * gather(lambda plant: plant.max_fraction)).sum(axis=0),
        correction=storage_correction(configuration, stored),
        max_generation=fit_line(capacity, [max_generation(configuration, k) for k in LEVELS]),
        min_outflow=fit_line(capacity, [min_outflow(configuration, k) for k in LEVELS]),
        evaporation=fit_line(capacity, [evaporation(configuration, k) for k in LEVELS]),
        diversion=fit_line(capacity, [diversion(configuration, k) for k in LEVELS]),
        run_of_river_diversion=run_of_river_diversion(configuration) + from_river,
        filling_loss=filling - from_river,
    )


def stored_energy(configuration: Configuration) -> Floats:
    """What each full lake is worth: the terms of (2.2)."""
    worth = configuration.held(configuration.to_sea(EQUIVALENT))
    return configuration.useful_volume * worth / configuration.unit_volume


def initial_storage(configuration: Configuration) -> Floats:
    def head(plant: Plant) -> ByStage:
        return plant.heads.equivalent if plant.initial_head is None else plant.initial_head

    worth = configuration.held(configuration.sum_to_sea(configuration.own_at(head)))
    volume = configuration.useful_volume * configuration.gather(lambda p: p.initial_fraction)
    return (volume * worth / configuration.unit_volume).sum(axis=0)[0]


def links(configuration: Configuration, mean_flow: Floats, level: int) -> tuple[Link, ...]:
    """What each aggregate holds for the lakeless ones below it."""
    if not configuration.lakeless.any():
        return ()
    stored = configuration.useful_volume * configuration.to_sea(EQUIVALENT)
    inflow = mean_flow[..., None] * _controllable(configuration, level)

    def shares(energy: Floats, upper: int) -> Floats:
        own = energy[configuration.member[:, 0, upper]].sum(axis=0)
        whole = own[:, [upper]] + (own * configuration.lakeless).sum(axis=1, keepdims=True)
        return own * configuration.lakeless / np.where(whole > 0, whole, np.inf)

    found = []
    for upper in np.flatnonzero(~configuration.lakeless).tolist():
        of_storage, of_inflow = shares(stored, upper), shares(inflow, upper)
        for lower in np.flatnonzero(of_storage.any(axis=0)).tolist():
            found.append(Link(upper, lower, of_storage[:, lower], of_inflow[:, lower]))
    return tuple(found)


def head_loss(configuration: Configuration, mean_flow: Floats) -> Line:
    """The mean controllable inflow at the medium head, less that at the storage's own head."""
    empty, medium, full = (
        (mean_flow[..., None] * configuration.held(_controllable(configuration, k))).sum(axis=0)
        * configuration.durations
        for k in LEVELS
    )
    # The line nearest to the parabola through the three, over the whole range of storage.
    bend = ((medium - empty) / MEDIUM_STORAGE - (full - empty)) / (MEDIUM_STORAGE - 1)
    capacity = stored_energy(configuration).sum(axis=0)
    return Line(
        medium - empty + bend / 6, (empty - full) / np.where(capacity > 0, capacity, np.inf)
    )


def turbine_loss(configuration: Configuration, history: Floats, seasons: Integers) -> Floats:
    """What run-of-river plants spill in the median year, beyond what GH would have them spill.

    Each gets the flow that no lake above it holds, and those lakes' minimum outflow. `history`
    is (years, seasons, plants).
    """
    stores, member = configuration.stores[..., 0], configuration.member[:, 0].astype(float)
    worth = configuration.own(MEDIUM).sum(axis=2) * ~stores
    power = operating_power(configuration, MEDIUM)[..., 0]
    least = configuration.gather(lambda plant: plant.min_outflow)[..., 0]
    history = np.where(np.isnan(history), seasonal_means(history), history)
    losses = []
    for t, season in enumerate(seasons):
        natural = history[:, season].T
        flow = natural - configuration.sum_from_lakes(natural - least[:, [t]], t)
        energy = np.maximum(flow.T * worth[:, t], 0)
        pooled = np.minimum(energy @ member, power[:, t] @ member)
        losses.append(np.median(pooled - np.minimum(energy, power[:, t]) @ member, axis=0))
    return np.maximum(losses, 0) * configuration.durations


def storage_correction(configuration: Configuration, stored: Floats) -> Floats:
    """δ: what the last stage's lakes are worth now over what they were worth then.

    A lake that is new in this stage starts empty, so it is in neither sum.
    """
    before = stored[:, :-1].sum(axis=0)
    after = (stored[:, 1:] * configuration.stores[:, :-1]).sum(axis=0)
    correction = np.ones(stored.shape[1:])
    np.divide(after, before, out=correction[1:], where=before > 0)
    return correction


def energy_matrices(
    configuration: Configuration, natural: Floats, level: int = EQUIVALENT
) -> tuple[Floats, Floats]:
    """The matrices that turn the series into EC (2.3) and EU (2.4).

    `natural`, (plants, series), turns them into the plants' natural flows.

    What a lake lets through to the run-of-river plants below it is controllable, so it is taken
    off their natural flow. The two sum to each plant's natural flow times its own ρH (2.5).
    """
    controllable = _controllable(configuration, level)
    uncontrollable = configuration.own(level) - controllable
    durations = configuration.durations[..., None]
    return (
        np.tensordot(configuration.held(controllable), natural, axes=(0, 0)) * durations,
        np.tensordot(uncontrollable, natural, axes=(0, 0)) * durations,
    )


def min_outflow(configuration: Configuration, level: int) -> Floats:
    """EM (2.6)."""
    flow = configuration.gather(lambda plant: plant.min_outflow) * configuration.stores
    return _energy(configuration, flow, configuration.held(configuration.to_next_reservoir(level)))


def max_generation(configuration: Configuration, level: int) -> Floats:
    """GH (2.7), of the plants in normal operation."""
    return (operating_power(configuration, level) * configuration.member).sum(axis=0)


def operating_power(configuration: Configuration, level: int) -> Floats:
    """Each plant's term of GH."""
    return _available(configuration, level) * (configuration.state == State.OPERATING)


def evaporation(configuration: Configuration, level: int) -> Floats:
    """EV (2.8)."""
    volume = configuration.gather(lambda plant: plant.evaporation * plant.areas[level] / 1000)
    flow = volume * configuration.stores / configuration.stage_volume
    return _energy(configuration, flow, configuration.held(configuration.to_sea(level)))


def filling_loss(configuration: Configuration) -> Floats:
    """EL (2.9). A plant that is filling has no productivity of its own yet."""

    def filled(plant: Plant) -> float:
        if plant.filling is None:
            return 0.0
        return plant.min_volume * (1 - plant.filling.done) / max(plant.filling.stages, 1)

    volume = configuration.gather(filled) * (configuration.state == State.FILLING)
    return (volume * configuration.to_sea(EQUIVALENT)).sum(axis=0) / configuration.unit_volume


def diversion(configuration: Configuration, level: int) -> Floats:
    """EDC (2.10): the loss from the first lake that the water would have reached, downwards."""
    above_lake = configuration.to_next_reservoir(level) * ~configuration.stores
    flow = configuration.gather(lambda plant: plant.diversion)
    worth = configuration.held(configuration.to_sea(level) - above_lake)
    return _energy(configuration, flow, worth)


def run_of_river_diversion(configuration: Configuration) -> Floats:
    """EDU (2.11), summed over the run-of-river plants as the dissertation's text has it."""
    flow = configuration.gather(lambda plant: plant.diversion) * ~configuration.stores
    return _energy(configuration, flow, configuration.to_next_reservoir(EQUIVALENT))


def fitting_out_energy(configuration: Configuration, mean_flow: Floats) -> Floats:
    """Each plant's part of EF in (2.13): what its first machines make of the season's mean flow."""
    worth = configuration.gather(lambda plant: plant.productivity * plant.heads.medium)
    energy = np.minimum(_available(configuration, MEDIUM), worth * mean_flow[..., None])
    return np.maximum(energy, 0) * (configuration.state == State.FITTING_OUT)


def fit_line(capacity: Floats, values: Sequence[Floats]) -> Line:
    """The least-squares line through the values at empty, medium and full storage."""
    shares = np.array([0, MEDIUM_STORAGE, 1])
    centred = shares - shares.mean()
    rise = np.tensordot(centred / (centred @ centred), np.array(values) - values[0], axes=1)
    intercept = np.mean(values, axis=0) - rise * shares.mean()
    slope = np.divide(rise, capacity, out=np.zeros_like(rise), where=capacity > 0)
    return Line(np.where(capacity > 0, intercept, values[MEDIUM]), slope)


def _energy(configuration: Configuration, flow: Floats, worth: Floats) -> Floats:
    """What the plants' `flow` makes in each stage, at `worth` MW per m³/s."""
    return (flow * worth).sum(axis=0) * configuration.durations


def _controllable(configuration: Configuration, level: int) -> Floats:
    return configuration.stores * configuration.to_next_reservoir(level)


def _available(configuration: Configuration, level: int) -> Floats:
    stages = configuration.stages
    return configuration.gather(lambda plant: plant.available(plant.heads[level], stages))
