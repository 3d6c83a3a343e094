"""What a what-if did, found by comparing the systems before and after it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.outages import link_names
from headrace.hydro.rivers import State
from headrace.hydro.spans import stages_text
from headrace.hydro.summary import by_region, mean_energy_inflows
from headrace.hydro.system import PowerSystem
from headrace.hydro.what_if.storage import lakes

_MOST_PERIODS = 12


class _Figure(NamedTuple):
    what: str
    whose: str
    unit: str


def differences(before: PowerSystem, after: PowerSystem) -> list[str]:
    """A sentence for each figure that differs. Over several stages it gives their mean."""
    old, new = dict(_figures(before)), dict(_figures(after))
    zeros = np.zeros(after.calendar.stages)
    found = []
    for figure in old | new:
        was, now = (figures.get(figure, zeros) for figures in (old, new))
        differs = ~np.isclose(was, now, rtol=1e-9, atol=1e-9)
        periods = [
            f"from {_n(was[own].mean())} to {_n(now[own].mean())} {figure.unit} "
            f"in {stages_text(own, after.calendar)}"
            for own in _periods(figure, was, now, differs)
        ]
        if periods:
            found.append(f"the {figure.what} of {figure.whose} goes {'; '.join(periods)}")
    old_shares, new_shares = dict(_initial_shares(before)), dict(_initial_shares(after))
    found += [
        f"the initial storage of {whose} goes from {old_shares[whose]:.1%} to {share:.1%}"
        for whose, share in new_shares.items()
        if abs(share - old_shares.get(whose, share)) > 1e-9
    ]
    return found


def _periods(figure: _Figure, was: Floats, now: Floats, differs: np.ndarray) -> list[np.ndarray]:
    """The stages that differ, apart by their factor on demand or by their new cost."""
    if not differs.any():
        return []
    if figure.what not in ("demand", "cost"):
        return [differs]
    factor = np.round(now / np.where(was > 0, was, np.inf), 6)
    labels = min((factor, now), key=lambda values: len(set(values[differs])))
    distinct = list(dict.fromkeys(labels[differs]))
    if len(distinct) > _MOST_PERIODS:
        return [differs]
    return [differs & (labels == label) for label in distinct]


def _figures(system: PowerSystem) -> Iterator[tuple[_Figure, Floats]]:
    calendar, thermals, data = system.calendar, system.thermals, system.reservoirs
    energy, price, shares = calendar.energy_unit, system.price_unit, system.load.durations

    def mean(by_level: Floats) -> Floats:
        """Over the load levels, which are the last axis. A level without a limit counts as 0."""
        return np.einsum("t...k,tk->t...", np.where(np.isfinite(by_level), by_level, 0), shares)

    def each(what: str, names: Sequence[str], unit: str, values: Floats) -> dict[_Figure, Floats]:
        return {_Figure(what, n, unit): own for n, own in zip(names, values.T, strict=True)}

    figures = each("demand", system.regions, "MW", mean(system.load.demand))
    figures |= each("capacity", thermals.names, "MW", thermals.max_generation)
    figures |= each("minimum", thermals.names, "MW", thermals.min_generation)
    figures |= each("cost", thermals.names, f"({price})", thermals.cost)
    links = [f"the link {name}" for name in link_names(system)]
    figures |= each("capacity", links, "MW", mean(system.exchanges.capacity))
    yield from figures.items()
    yield from _single_units(system)
    reservoirs = [f"the reservoir {name}" for name in data.names]
    limit = data.max_generation
    inflow = mean_energy_inflows(system) / calendar.durations[:, None]
    figures = each("power", reservoirs, "MW", limit.intercept + limit.slope * data.max_storage)
    figures |= each("maximum storage", reservoirs, energy, data.max_storage)
    figures |= each("mean inflow", reservoirs, "MW", inflow)
    if data.head_loss is not None:
        figures |= each("head loss when empty", reservoirs, energy, data.head_loss.intercept)
    if data.turbine_loss is not None:
        figures |= each("turbine loss", reservoirs, energy, data.turbine_loss)
    if rules := system.rules:
        figures |= each("storage curve", reservoirs, energy, rules.hydro.storage_curve)
        figures |= each("minimum generation", reservoirs, "MW", mean(rules.hydro.min_generation))
        figures |= each("derating", reservoirs, "MW", mean(rules.hydro.derating))
        for group in rules.exchange_groups:
            count = np.isfinite(group.limit).sum(axis=1) * 1.0
            figures[_Figure("upper limit", f"the group {group.name}", "load levels")] = count
            if group.least is not None:
                figures[_Figure("minimum", f"the group {group.name}", "MW")] = mean(group.least)
        for name, minima in rules.thermal_minima.items():
            figures[_Figure("minimum by load level", name, "MW")] = mean(minima)
        for name, lead in rules.lead_months.items():
            figures[_Figure("advance dispatch", name, "stages")] = np.full(calendar.stages, lead)
    yield from figures.items()


def _single_units(system: PowerSystem) -> Iterator[tuple[_Figure, Floats]]:
    stages, rivers = system.calendar.stages, system.rivers
    ones = np.ones(stages)
    for battery in system.batteries:
        yield _Figure("power", battery.name, "MW"), battery.power
    for farm in system.renewables:
        yield _Figure("capacity", farm.name, "MW"), farm.capacity
    for pump in rivers.reaches if rivers else ():
        if pump.consumption:
            yield _Figure("power", pump.name, "MW"), pump.max_flow * pump.consumption * ones
    for plant in rivers.plants if rivers else ():
        whose, is_there = f"the hydro plant {plant.name}", plant.states(stages) > State.FILLING
        power = plant.available(plant.heads.maximum, stages)
        yield _Figure("capacity", whose, "MW"), power * is_there
        yield _Figure("lake", whose, "hm³"), np.where(is_there, plant.useful_volume, 0.0)
        yield _Figure("cost", whose, f"({system.price_unit})"), plant.cost * ones
        for k, curve in enumerate(plant.curves, start=1):
            yield _Figure(f"curve {k}", whose, "hm³"), curve.volume * ones


def _initial_shares(system: PowerSystem) -> Iterator[tuple[str, float]]:
    """Those of the reservoirs, of the regions that have several, and of lakes that are states."""
    data = system.reservoirs
    both = np.array([data.initial_storage, data.max_storage[0]])
    amounts = {f"the reservoir {name}": own for name, own in zip(data.names, both.T, strict=True)}
    for at, own in enumerate(by_region(system, both, data.region).T):
        if (data.region == at).sum() > 1:
            amounts[f"the region {system.regions[at]}"] = own
    yield from ((whose, stored / full) for whose, (stored, full) in amounts.items() if full)
    if system.plant_stages:
        yield from ((f"the lake {name}", p.initial_fraction) for name, p in lakes(system).items())


def _n(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"
