"""Leaving out an operating rule, or easing it for a plant that is not there."""

from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require_choice
from headrace.hydro.system import PowerSystem

_RULES = (
    *("storage_curve", "min_generation", "derating", "link_groups"),
    *("thermal_minima", "advance_dispatch", "head_loss", "turbine_loss"),
)


def drop_rule(system: PowerSystem, rule: Any) -> PowerSystem:
    require_choice("each of what_if.without", rule, _RULES)
    if rule in ("head_loss", "turbine_loss"):
        dropped: dict[str, Any] = {rule: None}
        return replace(system, reservoirs=replace(system.reservoirs, **dropped))
    rivers = system.rivers
    if rule == "storage_curve" and rivers and any(plant.curves for plant in rivers.plants):
        plants = tuple(replace(plant, curves=()) for plant in rivers.plants)
        system = replace(system, rivers=replace(rivers, plants=plants))
        if not system.rules:
            return system
    if not (rules := system.rules):
        raise InputError("what_if.without: this case has no rules; a deck needs case.rules=deck")
    if rule == "link_groups":
        of_plants = tuple(group for group in rules.exchange_groups if not group.weights)
        return replace(system, rules=replace(rules, exchange_groups=of_plants))
    if rule == "advance_dispatch":
        return replace(system, rules=replace(rules, lead_months={}))
    if rule == "thermal_minima":
        return replace(system, rules=replace(rules, thermal_minima={}))
    hydro = replace(rules.hydro, **{rule: 0 * getattr(rules.hydro, rule)})
    groups = rules.exchange_groups
    # The same two rules, where they are stated for single plants.
    if rule == "min_generation":
        groups = tuple(
            group._replace(least=None) if group.plants or group.reservoirs else group
            for group in groups
        )
    if rule == "derating":
        groups = tuple(g if g.weights else g._replace(limit=g.limit + np.inf) for g in groups)
    return replace(system, rules=replace(rules, hydro=hydro, exchange_groups=groups))


def eased_rules(before: PowerSystem, after: PowerSystem, name: str) -> PowerSystem:
    """`after`, whose rules ask no more of the hydro plant `name` than what is left of it.

    A reservoir's minimum generation, derating and curve fall in step with its power and storage.
    """
    if not (rules := after.rules):
        return after

    def left(size: Any) -> Floats:
        old, new = size(before), size(after)
        return np.minimum(np.divide(new, old, out=np.ones(old.shape), where=old > 0), 1)

    def own_power(system: PowerSystem) -> Floats:
        assert system.rivers is not None
        plant = next(plant for plant in system.rivers.plants if plant.name == name)
        return plant.available(plant.heads.medium, system.calendar.stages)

    power = left(lambda system: system.reservoirs.max_generation.intercept)[..., None]
    hydro = replace(
        rules.hydro,
        storage_curve=rules.hydro.storage_curve * left(lambda s: s.reservoirs.max_storage),
        min_generation=rules.hydro.min_generation * power,
        derating=rules.hydro.derating * power,
    )
    groups = tuple(
        group._replace(
            least=np.minimum(group.least, group.least.clip(0) * left(own_power)[:, None])
        )
        if group.least is not None and [*group.weights, *group.plants] == [name]
        else group
        for group in rules.exchange_groups
    )
    return replace(after, rules=replace(rules, hydro=hydro, exchange_groups=groups))
