"""One-step coherent risk measures (Shapiro, Tekaya, da Costa and Soares 2013, section 4).

A coherent measure is an expectation under worst-case weights, and those weights are all that
SDDP needs: they average the values, and the slopes too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between

ByStage = float | Sequence[float]


class RiskMeasure(Protocol):
    @property
    def is_neutral(self) -> bool:
        """Whether this is the plain expectation at every stage."""

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        """The weights under which the mean of `costs` is their risk; `stage` counts from 1."""


@dataclass(frozen=True)
class Expectation:
    is_neutral = True

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        return probabilities


@dataclass(frozen=True)
class MeanAVaR:
    """``(1 - λ) E[Z] + λ AV@R_α[Z]``: `weight` is λ, `alpha` the mass of the costly tail.

    A list gives one value per stage, from stage 1, for the risk of that stage's outcomes.
    """

    weight: ByStage = 0.15
    alpha: ByStage = 0.05

    def __post_init__(self) -> None:
        _check("weight", self.weight, 0, 1)
        _check("alpha", self.alpha, 0, 1, "(]")

    @property
    def is_neutral(self) -> bool:
        return not np.any(self.weight) or bool(np.all(np.equal(self.alpha, 1)))

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        weight, alpha = at_stage(self.weight, stage), at_stage(self.alpha, stage)
        worst_first = np.argsort(-costs, kind="stable")
        mass = probabilities[worst_first]
        tail = np.empty(len(costs))
        # The outcome at the quantile is only partly in the tail.
        tail[worst_first] = np.minimum(mass, np.maximum(alpha - (mass.cumsum() - mass), 0))
        return (1 - weight) * probabilities + weight / alpha * tail


@dataclass(frozen=True)
class MeanSemideviation:
    """``E[Z] + κ E[(Z - E[Z])_+^p]^(1/p)``: `weight` is κ and `order` is p.

    A list gives one value per stage, from stage 1, for the risk of that stage's outcomes.
    """

    weight: ByStage = 0.4
    order: ByStage = 1

    def __post_init__(self) -> None:
        _check("weight", self.weight, 0, 1)
        _check("order", self.order, 1, np.inf, "[)")

    @property
    def is_neutral(self) -> bool:
        return not np.any(self.weight)

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        weight, order = at_stage(self.weight, stage), at_stage(self.order, stage)
        excess = np.maximum(costs - probabilities @ costs, 0) * (probabilities > 0)
        if not excess.any():
            return probabilities
        excess /= excess.max()  # so that a high order cannot overflow
        norm = (probabilities @ excess**order) ** (1 / order)
        slope = np.where(excess > 0, (excess / norm) ** (order - 1), 0.0)
        return probabilities * (1 + weight * (slope - probabilities @ slope))


def at_stage(values: ByStage, stage: int) -> float:
    if not isinstance(values, Sequence):
        return values
    require(stage <= len(values), f"a list of {len(values)} values has none for stage {stage}")
    return values[stage - 1]


def _check(name: str, values: ByStage, low: float, high: float, ends: str = "[]") -> None:
    for value in values if isinstance(values, list | tuple) else [values]:
        require_between(name, value, low, high, ends=ends)
