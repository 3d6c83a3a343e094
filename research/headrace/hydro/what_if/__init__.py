"""Changes to a power system that are short enough to type on the command line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from headrace.hydro.system import PowerSystem, require_system
from headrace.hydro.what_if.differences import differences
from headrace.hydro.what_if.grid import add_capacity, scale_demand
from headrace.hydro.what_if.new_plants import add_plant
from headrace.hydro.what_if.plants import change_plant
from headrace.hydro.what_if.rules import drop_rule
from headrace.hydro.what_if.storage import set_initial_storage
from headrace.hydro.what_if.typed import items


@dataclass(frozen=True)
class WhatIf:
    """Changes to any case, as docs/reference/cases.md describes them. None leaves a thing as it is.

    Wherever a stage is asked for, a year, a month, a week or a day does as well.

    Parameters
    ----------
    initial_storage
        A fraction of capacity: one for all, or by reservoir, lake or region. A name that several
        of them have is told apart as in ``{"region": {"SUDESTE": 0.3}}``.
    demand_scale
        A factor on gross demand: one for all, or by region, by date, or by region and then date.
    exchange_capacity
        MW added to links, keyed "FROM-TO", each direction apart: a number, or numbers by date.
        A new pair makes a new link.
    plants
        By name, the fields "stage", "delay", "retire", "remove", "out", "cost" and "cost_scale"
        change a plant. With a "kind", "thermal" or "hydro", the plant is a new one.
    without
        The names of operating rules to leave out; docs/reference/rules.md lists them.

    Examples
    --------
    >>> import headrace as hr
    >>> drier = hr.WhatIf(initial_storage={"S": 0.3}, demand_scale={2011: 1.02})
    >>> system = drier.apply(hr.brazil_case())
    >>> system.notes[-1]
    'What-if: the demand of SE goes from ... MW in 2011-01 to 2011-12.'
    """

    initial_storage: float | Mapping[str, Any] | None = None
    demand_scale: float | Mapping[Any, Any] | None = None
    exchange_capacity: Mapping[str, Any] | None = None
    plants: Mapping[str, Mapping[str, Any]] | None = None
    without: Sequence[str] | None = None

    def apply(self, system: PowerSystem) -> PowerSystem:
        """Make the changes.

        Parameters
        ----------
        system
            Any power system, by plant or aggregated. It stays as it is.

        Returns
        -------
        PowerSystem
            A changed copy. Its `notes` say what changed, from what to what, and its `warnings`
            name each key that changed nothing.
        """
        require_system(system)
        for key, step in self._steps():
            changed = step(system)
            notes = [f"What-if: {text}." for text in differences(system, changed)]
            idle = [] if notes else [f"{key} changes nothing within this horizon."]
            system = replace(
                changed, notes=(*changed.notes, *notes), warnings=(*changed.warnings, *idle)
            )
        return system

    def _steps(self) -> Iterator[tuple[str, Callable[[PowerSystem], PowerSystem]]]:
        plants = [
            (f"what_if.plants.{name}", name, dict(items(f"what_if.plants.{name}", fields)))
            for name, fields in items("what_if.plants", self.plants)
        ]
        # Changing a hydro plant aggregates the system afresh, so new plants must come after it.
        for key, name, fields in plants:
            if "kind" not in fields:
                yield key, partial(change_plant, name=name, fields=fields)
        for key, name, fields in plants:
            if "kind" in fields:
                yield key, partial(add_plant, name=name, given=fields)
        if (value := self.initial_storage) is not None:
            yield "what_if.initial_storage", partial(set_initial_storage, value=value)
        if (value := self.demand_scale) is not None:
            yield "what_if.demand_scale", partial(scale_demand, value=value)
        for link, added in items("what_if.exchange_capacity", self.exchange_capacity):
            yield f"what_if.exchange_capacity.{link}", partial(add_capacity, link=link, value=added)
        is_list = isinstance(self.without, Sequence | None) and not isinstance(self.without, str)
        for rule in (self.without or ()) if is_list else [self.without]:
            yield f"what_if.without={rule}", partial(drop_rule, rule=rule)
