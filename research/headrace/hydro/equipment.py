"""The parts of a grid that only some cases have: fuels, losses, batteries, wind and sun."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats


class Fuel(NamedTuple):
    """`price` is per GJ, by stage, and `emissions` are tonnes of CO₂ per GJ."""

    name: str
    price: Floats
    emissions: float


@dataclass(frozen=True, eq=False)
class Fuels:
    """What thermal plants burn.

    Attributes
    ----------
    burnt
        By plant: its fuel, and its heat rate in GJ per MWh.
    carbon_price
        Per tonne, by stage.
    """

    burnt: Mapping[str, tuple[Fuel, float]]
    carbon_price: Floats

    def cost(self, plants: Sequence[str]) -> Floats:
        """(stages, plants): fuel and carbon per MWh."""
        cost = np.zeros((len(self.carbon_price), len(plants)))
        for at, name in enumerate(plants):
            if name in self.burnt:
                fuel, heat_rate = self.burnt[name]
                cost[:, at] = heat_rate * (fuel.price + fuel.emissions * self.carbon_price)
        return cost

    def emissions(self, plant: str) -> float:
        """Tonnes per MWh."""
        if plant not in self.burnt:
            return 0.0
        fuel, heat_rate = self.burnt[plant]
        return heat_rate * fuel.emissions


class LossStep(NamedTuple):
    """Of the power that a link sends `above` so many MW, the share `loss` does not arrive."""

    above: float
    loss: float


class Battery(NamedTuple):
    """A store of electricity, which may be filled and emptied `daily_cycles` times a day.

    `power` is in MW by stage, and the storage in MWh. `efficiency` is that of the round trip.
    """

    name: str
    region: str
    power: Floats
    max_storage: float
    initial_storage: float
    efficiency: float
    daily_cycles: float


class Renewable(NamedTuple):
    """A wind or solar farm, whose output is its `capacity` times the random `series`.

    `capacity` is in MW by stage, and `profile` a factor by stage and load level.
    """

    name: str
    kind: str
    region: str
    series: str
    capacity: Floats
    profile: Floats
