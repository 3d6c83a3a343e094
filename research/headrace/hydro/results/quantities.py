"""What a planner asks of a region, as sums over the columns of a simulation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.hydro.system import PowerSystem

# A mean deficit under this many MW is the solver's rounding.
LEAST_DEFICIT = 1e-4
PRICES, STORAGE, OUTPUT, DEFICIT = "Prices", "Storage", "Output", "Deficit"
DISPATCH = "Thermal plants"


class Term(NamedTuple):
    """A column times a weight, which may go by stage. It counts `delay` stages later."""

    column: str
    weight: Floats | float = 1.0
    delay: int = 0


class Quantity(NamedTuple):
    """The sum of `terms` and `constant`, or with a `threshold`, whether that sum is above it."""

    name: str
    topic: str
    unit: str
    terms: Sequence[Term] = ()
    constant: Floats | float = 0.0
    threshold: float | None = None

    @property
    def has_quantiles(self) -> bool:
        return bool(self.terms) and self.threshold is None and self.topic != DISPATCH


def real_regions(system: PowerSystem) -> list[str]:
    return [name for name in system.regions if name not in system.virtual_regions]


def quantities(system: PowerSystem, region: str) -> Iterator[Quantity]:
    at, levels, unit = system.regions.index(region), system.load.levels, system.price_unit
    yield Quantity("marginal_cost", PRICES, unit, [Term(f"marginal_cost[{region}]")])
    for level in levels if len(levels) > 1 else ():
        terms = [Term(f"level_price[{region},{level}]")]
        yield Quantity(f"marginal_cost[{level}]", PRICES, unit, terms)
    yield from _water(system, at)
    yield from _balance(system, at)
    per_time = 1 / system.calendar.durations
    unmet = [Term(f"deficit[{region}]", per_time)]
    yield Quantity("deficit_risk", DEFICIT, "share of paths", unmet, threshold=LEAST_DEFICIT)
    leads = system.rules.lead_months if system.rules else {}
    for plant in np.flatnonzero(system.thermals.region == at):
        name = system.thermals.names[plant]
        terms = [Term(f"dispatch[{name}]", per_time)]
        terms += [Term(f"order[{name}]", delay=leads[name])] if leads.get(name) else []
        yield Quantity(f"dispatch[{name}]", DISPATCH, "MW", terms)


def _water(system: PowerSystem, region: int) -> Iterator[Quantity]:
    data, unit = system.reservoirs, system.calendar.energy_unit
    own = np.flatnonzero(data.region == region)
    if not len(own):
        return
    names, sizes = [data.names[at] for at in own], data.max_storage[:, own]
    full = sizes.sum(axis=1)
    per_full = 1 / np.where(full > 0, full, np.nan)
    stored = [f"storage[{name}]" for name in names]
    yield Quantity("storage", STORAGE, unit, [Term(column) for column in stored])
    yield Quantity("storage_percent", STORAGE, "%", [Term(each, 100 * per_full) for each in stored])
    yield Quantity("max_storage", STORAGE, unit, constant=full)
    if system.rules and (curves := system.rules.hydro.storage_curve[:, own]).any():
        yield Quantity("storage_curve", STORAGE, unit, constant=curves.sum(axis=1))
    shares = zip(names, sizes.T * per_full, strict=True)
    values = [Term(f"water_value[{name}]", share) for name, share in shares]
    yield Quantity("water_value", STORAGE, system.price_unit, values)


def _balance(system: PowerSystem, at: int) -> Iterator[Quantity]:
    """Mean power over the stage. The sources and `net_import`, less `surplus`, meet `load`."""
    region, load, data = system.regions[at], system.load, system.reservoirs
    per_time = 1 / system.calendar.durations

    def power(kind: str, names: Sequence[str], sign: float = 1.0) -> list[Term]:
        return [Term(f"{kind}[{name}]", sign * per_time) for name in names]

    batteries = [each.name for each in system.batteries if each.region == region]
    reaches = system.rivers.reaches if system.rivers and system.plant_stages else ()
    sources = {
        "hydro": power("hydro", [data.names[r] for r in np.flatnonzero(data.region == at)]),
        "thermal": power("thermal", [region]),
    }
    for farm in (farm for farm in system.renewables if farm.region == region):
        sources.setdefault(farm.kind, []).extend(power(farm.kind, [farm.name]))
    sources["batteries"] = power("discharge", batteries) + power("charge", batteries, -1)
    sources["pumping"] = power("pumping", [r.name for r in reaches if r.region == region], -1)
    demand = np.vecdot(load.demand[:, at], load.durations)
    other = np.vecdot(load.other_generation[:, at], load.durations)
    unmet, surplus = power("deficit", [region]), power("surplus", [region])
    supply = [term for terms in (*sources.values(), unmet) for term in terms]
    lacking = [Term(term.column, -term.weight) for term in supply]

    yield Quantity("load", OUTPUT, "MW", constant=demand)
    yield from (Quantity(name, OUTPUT, "MW", terms) for name, terms in sources.items() if terms)
    yield Quantity("other_generation", OUTPUT, "MW", constant=other)
    yield Quantity("net_import", OUTPUT, "MW", lacking + surplus, demand - other)
    yield Quantity("surplus", OUTPUT, "MW", surplus)
    yield Quantity("deficit", DEFICIT, "MW", unmet)
