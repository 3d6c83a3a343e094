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
    """Changes to any hydro case. None leaves a thing as it is.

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
        The names of operating rules to leave out; the key `what_if.without` lists them.

    Notes
    -----
    These are the fields of a plant:

    - ``{"stage": "2027-01"}`` moves its start, earlier or later. A hydro plant then has its lake
      filled and gets all the machines that it still lacks, and filling that would fall before stage
      1 costs nothing. One that lacks none is out until then.
    - ``{"delay": 6}`` moves its start, or each machine that it still lacks, by so many stages.
    - ``{"out": ["2026-03", "2026-05"]}`` takes it out of service, or only `power` MW of it. A list
      of such pairs gives several outages.
    - ``{"retire": 2028}`` takes it out from then on. A hydro plant's lake stays.
    - ``{"remove": True}`` takes it out altogether, with its lake.
    - ``{"cost": 80}`` or ``{"cost_scale": 1.2}`` sets or scales its cost, fuel included. For a
      thermal plant, both may be given by date.
    - ``{"kind": "thermal", "region": "S", "capacity": 500, "cost": 150}`` adds a thermal plant,
      which may also have a `stage` and a `min_generation`.
    - ``{"kind": "hydro", "reservoir": "SE", "capacity": 2025, "energy": 1400}`` adds a hydro plant
      whose inflow follows the reservoir's, with the mean `energy`. It may have a `stage`, and a
      `storage`, without which it is run-of-river. By plant, it gets a river of its own, which
      follows the reservoir's chief gauge.

    A hydro plant can be changed only in a case that has single plants, such as a deck. If a thermal
    plant has the same name, add ``"existing": "hydro"``. The fields `stage`, `out`, `retire` and
    `remove` also serve a pump, a battery, a farm or one direction of a link.

    In aggregated stages, an outage of a hydro plant takes away its power but not the energy of its
    water, which the reservoir's other turbines can still use. Retiring, removing or delaying it
    takes away both. A reservoir's storage curve, minimum generation and derating fall in proportion
    to the storage and the power that it loses.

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
