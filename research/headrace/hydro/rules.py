"""What an operator asks of a power system beyond its physics. See docs/reference/rules.md."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class HydroRules:
    """Limits on the reservoirs, as (stages, reservoirs) unless said otherwise.

    A penalty is the cost per unit by which its limit is missed.

    Attributes
    ----------
    storage_curve
        The storage to keep at the end of the stage.
    curve_month
        (reservoirs,). With 0, each stage's shortfall is paid for. With a month or week, from 1,
        only the largest shortfall of the year that ends with it is.
    min_generation, derating
        (stages, reservoirs, levels): the least output, and the power that the grid cannot take.
    min_outflow_penalty, diversion_penalty
        Infinite where the limit is hard.
    restates_plants
        Whether `min_generation` and `derating` only sum up groups of plants. Stages that run by
        plant then go by those groups alone.
    """

    storage_curve: Floats
    storage_curve_penalty: Floats
    curve_month: Integers
    min_generation: Floats
    min_generation_penalty: Floats
    derating: Floats
    min_outflow_penalty: Floats
    diversion_penalty: Floats
    restates_plants: bool = False

    @classmethod
    def none(cls, stages: int, reservoirs: int, levels: int) -> "HydroRules":
        zeros, by_level = np.zeros((stages, reservoirs)), np.zeros((stages, reservoirs, levels))
        hard, months = zeros + np.inf, np.zeros(reservoirs, np.int64)
        return cls(zeros, zeros, months, by_level, zeros, by_level, hard, hard)


class Group(NamedTuple):
    """Limits on a weighted sum of flows on links and of plants' output.

    Attributes
    ----------
    weights, plants
        By the names of a link's regions, and by the name of a hydro or thermal plant.
    reservoirs
        Weights on whole reservoirs' output. In a group with hydro plants they stand in for those
        in the aggregated stages, where without them such a group does not hold.
    limit, least
        (stages, levels), in MW: infinite where there is none.
    penalty
        Per unit of energy beyond them; infinite if they are hard.
    """

    name: str
    weights: Mapping[tuple[str, str], float]
    limit: Floats
    plants: Mapping[str, float] = {}
    least: Floats | None = None
    penalty: float = np.inf
    reservoirs: Mapping[str, float] = {}

    @property
    def applies(self) -> np.ndarray:
        """Whether it has a limit, by stage and load level."""
        return np.isfinite(self.limit) | (self.least is not None and np.isfinite(self.least))


@dataclass(frozen=True, eq=False)
class Rules:
    """All the rules of a system.

    Attributes
    ----------
    thermal_minima
        By plant, (stages, levels): in place of its one minimum, unless NaN.
    lead_months
        By plant: how many stages ahead its output above the minimum must be ordered.
    """

    hydro: HydroRules
    exchange_groups: tuple[Group, ...] = ()
    thermal_minima: Mapping[str, Floats] = field(default_factory=dict)
    lead_months: Mapping[str, int] = field(default_factory=dict)


class RiskAversion(NamedTuple):
    """λ and α of the mean-AV@R measure for each stage's outcomes."""

    weight: Floats
    alpha: Floats


class TerminalValues(NamedTuple):
    """What the energy left after the last stage is worth, in one reservoir or, for None, in all.

    Each unit up to the first of `storage` is worth the first of `values`, and so on.
    """

    reservoir: str | None
    storage: tuple[float, ...]
    values: tuple[float, ...]
