"""One-step convex risk measures (Shapiro, Tekaya, da Costa and Soares 2013, section 4).

Such a measure is an expectation under worst-case weights, less a penalty if it is not coherent.
That is all that SDDP needs: the weights average the values, and the slopes too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between

ByStage = float | Sequence[float]


class RiskMeasure(Protocol):
    """Turns the costs of the branches after a node into one number, their risk.

    A coherent measure has the method `weights`. Any other convex measure, or one that must see
    the outcomes, has this one in its place:

    ``adjust(costs, probabilities, stage, outcomes) -> (weights, penalty)``

    The risk is then ``weights @ costs - penalty``. For any other costs, that expression must be
    at most their risk. Costs are in the minimising sense, and no risk may be below their mean.

    `outcomes` has a row per branch and a column per random value, in the order of declaration.
    An autoregressive value comes without its part from the past, or as the factor if its noise
    multiplies. Last comes a Markov state's `value`, unless it is one of the random values.

    Examples
    --------
    Believe the highest demand, but at a price of 5:

    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class Stress:
    ...     is_neutral = False
    ...     def adjust(self, costs, probabilities, stage, outcomes):
    ...         stressed = outcomes[:, 0] == outcomes[:, 0].max()
    ...         if costs[stressed].mean() - 5 > probabilities @ costs:
    ...             return stressed / stressed.sum(), 5.0
    ...         return probabilities, 0.0
    >>> problem = inventory(stages=2, seasonality=0, demand=hr.Discrete([100, 140]))
    >>> round(hr.train(problem, hr.Algorithm(hr.IterationLimit(5), risk=Stress())).bound, 6)
    355.0
    """

    @property
    def is_neutral(self) -> bool:
        """Whether this is the plain expectation at every stage."""

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        """The weights under which the mean of `costs` is their risk.

        Parameters
        ----------
        costs, probabilities : ndarray
            One for each branch. Their order may differ from that of the tree.
        stage : int
            That of the branches, counted from 1.

        Returns
        -------
        ndarray
            At least 0, with the sum 1.

        Notes
        -----
        They must stay the same when the costs are scaled. An error of up to 1e-4, as a numerical
        solver leaves, is evened out.
        """


@dataclass(frozen=True)
class Expectation:
    """``E[Z]``, with no aversion to risk. It has no parameters."""

    is_neutral = True

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        return probabilities


@dataclass(frozen=True)
class MeanAVaR:
    """``(1 - λ) E[Z] + λ AV@R_α[Z]``.

    A list gives one value per stage, from stage 1, for the risk of that stage's outcomes.

    Parameters
    ----------
    weight : float or list of float
        λ, from 0 to 1.
    alpha : float or list of float
        α, the mass of the costly tail.
    """

    weight: ByStage = 0.15
    alpha: ByStage = 0.05

    def __post_init__(self) -> None:
        check_parameter("weight", self.weight, 0, 1)
        check_parameter("alpha", self.alpha, 0, 1, "(]")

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
    """``E[Z] + κ E[(Z - E[Z])_+^p]^(1/p)``.

    A list gives one value per stage, from stage 1, for the risk of that stage's outcomes.

    Parameters
    ----------
    weight : float or list of float
        κ, from 0 to 1.
    order : float or list of float
        p, at least 1.
    """

    weight: ByStage = 0.4
    order: ByStage = 1

    def __post_init__(self) -> None:
        check_parameter("weight", self.weight, 0, 1)
        check_parameter("order", self.order, 1, np.inf, "[)")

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


@dataclass(frozen=True)
class WorstCase:
    """The highest cost among the outcomes that have any probability. It has no parameters."""

    is_neutral = False

    def weights(self, costs: Floats, probabilities: Floats, stage: int) -> Floats:
        weights = np.zeros(len(costs))
        weights[np.where(probabilities > 0, costs, -np.inf).argmax()] = 1.0
        return weights


@dataclass(frozen=True)
class Entropic:
    """``log(E[exp(γ Z)]) / γ``, which is convex but not coherent.

    Parameters
    ----------
    gamma : float or list of float
        γ, per unit of cost: an outcome that costs 1/γ more gets e times the weight. 0 gives the
        expectation. A list gives one value per stage, from stage 1.

    Notes
    -----
    Its weights are ``w_j ∝ p_j exp(γ Z_j)``, and its cut is lowered by the penalty ``Σ w_j log(w_j
    / p_j) / γ`` (Dowson, Morton and Pagnoncelli 2022).
    """

    gamma: ByStage

    def __post_init__(self) -> None:
        check_parameter("gamma", self.gamma, 0, np.inf, "[)")

    @property
    def is_neutral(self) -> bool:
        return not np.any(self.gamma)

    def adjust(
        self, costs: Floats, probabilities: Floats, stage: int, outcomes: Floats
    ) -> tuple[Floats, float]:
        if not (gamma := at_stage(self.gamma, stage)):
            return probabilities, 0.0
        below = np.minimum(costs - costs[probabilities > 0].max(), 0.0)  # so nothing overflows
        weights = probabilities * np.exp(gamma * below)
        total = weights.sum()
        # Under a small γ, the total differs from 1 only in its last digits.
        log = np.log(total) if total < 0.5 else np.log1p(probabilities @ np.expm1(gamma * below))
        return weights / total, max(float(weights @ below / total - log / gamma), 0.0)


def at_stage(values: ByStage, stage: int) -> float:
    if not isinstance(values, Sequence):
        return values
    require(stage <= len(values), f"a list of {len(values)} values has none for stage {stage}")
    return values[stage - 1]


def check_parameter(name: str, values: ByStage, low: float, high: float, ends: str = "[]") -> None:
    for value in values if isinstance(values, list | tuple) else [values]:
        require_between(name, value, low, high, ends=ends)
