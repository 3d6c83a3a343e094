"""Changes to a plant that a system has: its dates, its outages and its cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import (
    InputError,
    naming,
    require,
    require_between,
    require_choice,
    require_count,
)
from headrace.base.names import name_key, unknown
from headrace.hydro.calendar import Calendar
from headrace.hydro.outages import Outage, unit_names, with_outages
from headrace.hydro.plants.grouping import with_rivers
from headrace.hydro.rivers import Filling, Heads, Plant
from headrace.hydro.spans import Span, read_range, read_span
from headrace.hydro.system import PowerSystem
from headrace.hydro.what_if.rules import eased_rules
from headrace.hydro.what_if.typed import by_date, factors

_FIELDS = ("stage", "delay", "retire", "remove", "out", "power", "cost", "cost_scale", "existing")
_NEVER = 10**6


def change_plant(system: PowerSystem, name: str, fields: Mapping[str, Any]) -> PowerSystem:
    """`system` with the changes to a plant that `WhatIf` lists. No field means stage 1."""
    key, calendar = f"what_if.plants.{name}", system.calendar
    fields = dict(fields or {"stage": 1})
    for field in fields:
        require(
            field in _FIELDS,
            f"{key}: {unknown('field', field, _FIELDS)}. A new plant needs kind:thermal or "
            "kind:hydro",
        )
    require(not {"stage", "delay"} <= set(fields), f"{key}: give stage or delay, not both")
    require("out" in fields or "power" not in fields, f"{key}: power is the MW that are out")
    with naming(key):
        unit = _find(system, name, fields.get("existing"))
        if "stage" in fields:
            stage = read_span(fields["stage"], calendar).first_stage(calendar)
            unit.start(max(stage, 1))
        if "delay" in fields:
            require_count("delay", fields["delay"], minimum=0)
            unit.delay(fields["delay"])
        if "out" in fields:
            power = fields.get("power", np.inf)
            require_between("power", power, 0, np.inf, ends="[]")
            unit.take_out(_outage_shares(fields["out"], calendar), power)
        if "retire" in fields:
            unit.retire(Span(read_span(fields["retire"], calendar).first))
        remove = fields.get("remove", False)
        require(isinstance(remove, bool), f"remove is true or false, not {remove!r}")
        if remove:
            unit.remove()
        if "cost" in fields:
            sums, covered = by_date("cost", fields["cost"], calendar, 1e12)
            unit.change_cost(lambda cost: sums + cost * (1 - covered))
        if "cost_scale" in fields:
            unit.change_cost(
                lambda cost: cost * factors("cost_scale", fields["cost_scale"], calendar)
            )
    return unit.system


class _Unit:
    """A pump, battery, farm or link, which can only be out of service."""

    kind = "other"

    def __init__(self, system: PowerSystem, name: str) -> None:
        self.system = system
        self.name = name
        self.calendar = system.calendar
        self.stages = np.arange(1, system.calendar.stages + 1)

    def start(self, stage: int) -> None:
        self.take_out((self.stages < stage).astype(float))

    def delay(self, stages: int) -> None:
        raise InputError("only a plant has a delay; give the stage in which this one starts")

    def take_out(self, shares: Floats, power: float = np.inf) -> None:
        self.system = with_outages(self.system, [Outage(self.name, shares, power, self.kind)])

    def retire(self, span: Span) -> None:
        self.take_out(span.shares(self.calendar))

    def remove(self) -> None:
        self.retire(Span())

    def change_cost(self, change: Callable[[Floats], Floats]) -> None:
        raise InputError("only a plant has a cost to change")


class _Thermal(_Unit):
    kind = "thermal"

    def start(self, stage: int) -> None:
        data, first = self.system.thermals, self._first_stage()
        if stage >= first:
            super().start(stage)
            return
        plant = data.names.index(self.name)
        arrays = {f: getattr(data, f).copy() for f in ("min_generation", "max_generation", "cost")}
        for array in arrays.values():
            array[stage - 1 : first - 1, plant] = array[first - 1, plant]
        self.system = replace(self.system, thermals=replace(data, **arrays))

    def delay(self, stages: int) -> None:
        self.start(self._first_stage() + stages)

    def change_cost(self, change: Callable[[Floats], Floats]) -> None:
        """The cost includes the fuel's."""
        data = self.system.thermals
        cost, plant = data.cost.copy(), data.names.index(self.name)
        cost[:, plant] = change(cost[:, plant])
        self.system = replace(self.system, thermals=replace(data, cost=cost))

    def _first_stage(self) -> int:
        data = self.system.thermals
        running = np.flatnonzero(data.max_generation[:, data.names.index(self.name)])
        require(len(running), "it has no capacity within the horizon; add it as a new plant")
        return int(running[0]) + 1


class _Hydro(_Unit):
    kind = "hydro"

    def start(self, stage: int) -> None:
        """All that is still to be built comes in `stage`."""
        plant, waiting = self._plant(), self._waiting()
        if plant.is_unfinished(stage):
            self._change_dam(lambda plant: plant.advanced(stage))
        elif waiting:
            self._postpone(stage - min(waiting), stage)
        else:
            self.take_out((self.stages < stage).astype(float))

    def delay(self, stages: int) -> None:
        if self._waiting():
            self._postpone(stages, _NEVER)
        else:
            self.start(1 + stages)

    def take_out(self, shares: Floats, power: float = np.inf) -> None:
        before = self.system
        super().take_out(shares, power)
        self.system = eased_rules(before, self.system, self.name)

    def retire(self, span: Span) -> None:
        """The dam stays. Without a head, an aggregate gets no energy from its water either."""
        self.take_out(shares := span.shares(self.calendar))
        if shares.max() == 1:
            heads = Heads(*(np.where(shares < 1, head, 0.0) for head in self._plant().heads))
            initial = None if shares[0] == 1 else self._plant().initial_head
            self._change(lambda plant: replace(plant, heads=heads, initial_head=initial))

    def remove(self) -> None:
        self._change_dam(
            lambda plant: replace(
                plant, machines=(), filling=Filling(_NEVER, 0), min_outflow=0.0, curves=()
            ),
            eases_rules=True,
        )

    def change_cost(self, change: Callable[[Floats], Floats]) -> None:
        require(self.system.plant_stages, "a hydro plant has a cost only with case.group_by=plant")
        cost = change(np.full(len(self.stages), self._plant().cost))
        require(not np.ptp(cost), "a hydro plant has one cost for all stages")
        self._change(lambda plant: replace(plant, cost=float(cost[0])))

    def _plant(self) -> Plant:
        assert self.system.rivers is not None
        return next(plant for plant in self.system.rivers.plants if plant.name == self.name)

    def _waiting(self) -> list[int]:
        """The stages in which the plant gets something that it lacks at the start."""
        plant = self._plant()
        ready = plant.filling.first_stage + plant.filling.stages if plant.filling else 1
        stages = (max(group.first_stage, ready) for group in plant.machines)
        return [stage for stage in stages if stage > 1]

    def _postpone(self, stages: int, latest: int) -> None:
        """A filling that has begun goes on as planned."""

        def later(plant: Plant) -> Plant:
            filling = plant.filling
            ready = filling.first_stage + filling.stages if filling else 1
            machines = tuple(
                group._replace(first_stage=min(due + stages, latest))
                if (due := max(group.first_stage, ready)) > 1
                else group
                for group in plant.machines
            )
            if filling and filling.first_stage >= 1 and ready > 1 and not filling.done:
                filling = filling._replace(first_stage=filling.first_stage + stages)
            return replace(plant, machines=machines, filling=filling)

        self._change_dam(later, eases_rules=True)

    def _change(self, change: Callable[[Plant], Plant]) -> None:
        self._replace(change, {self.name}, eases_rules=True)

    def _change_dam(self, change: Callable[[Plant], Plant], eases_rules: bool = False) -> None:
        assert self.system.rivers is not None
        self._replace(change, self._plant().same_dam(self.system.rivers.plants), eases_rules)

    def _replace(
        self, change: Callable[[Plant], Plant], names: set[str], eases_rules: bool
    ) -> None:
        before, rivers = self.system, self.system.rivers
        assert rivers is not None
        plants = tuple(change(plant) if plant.name in names else plant for plant in rivers.plants)
        self.system = with_rivers(before, replace(rivers, plants=plants))
        if eases_rules:
            self.system = eased_rules(before, self.system, self.name)


def _find(system: PowerSystem, name: str, kind: str | None) -> _Unit:
    """A name that a thermal and a hydro plant share means the thermal one, with a warning."""
    hydro = [plant.name for plant in system.rivers.plants] if system.rivers else []
    plants = {*system.thermals.names, *hydro}
    others = [own for own in unit_names(system) if own not in plants]
    families: list[tuple[type[_Unit], Sequence[str]]] = [
        (_Thermal, system.thermals.names),
        (_Hydro, hydro),
        (_Unit, others),
    ]
    if kind is not None:
        require_choice("existing", kind, ("thermal", "hydro"))
        families = [(family, names) for family, names in families if family.kind == kind]
    found = [(f, own) for f, names in families for own in names if name_key(own) == name_key(name)]
    if not found:
        choices = (own for _, names in families for own in names)
        lacking = "" if hydro else " This case has no single hydro plants."
        raise InputError(
            f"{unknown('plant', name, choices)}.{lacking} To add a plant, give its kind"
        )
    if [family for family, _ in found[:2]] == [_Thermal, _Hydro]:
        doubt = f"what_if.plants takes {name} for the thermal plant. For the hydro plant of that "
        system = replace(system, warnings=(*system.warnings, f"{doubt}name, add existing:hydro."))
    family, own = found[0]
    return family(system, own)


def _outage_shares(value: object, calendar: Calendar) -> Floats:
    """Of one range of dates, or of a list of ranges."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    parts = list(value) if isinstance(value, Sequence) and is_list else []
    are_ranges = any(".." in p if isinstance(p, str) else isinstance(p, Sequence) for p in parts)
    ranges = parts if are_ranges else [value]
    return np.minimum(sum(read_range(each, calendar).shares(calendar) for each in ranges), 1.0)
