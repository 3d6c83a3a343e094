"""The confidence interval on the optimality gap, and what an estimator says of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from headrace.assessment.effort import Effort
from headrace.policy.policy import Policy
from headrace.sampling.estimates import Estimate, relative
from headrace.sddp.training import Training

METRICS = (
    "upper_mean",
    "upper_error",
    "lower_mean",
    "lower_error",
    "gap",
    "gap_error",
    "gap_bound",
    "gap_bound_relative",
    "confidence",
)


@dataclass(frozen=True)
class GapInterval:
    """[0, `gap_bound`] holds the policy's distance from the true optimum, with `confidence`.

    `assess` and `train_to_gap` return it. `metrics()` and `to_frame()` give its figures.

    Attributes
    ----------
    gap_bound, gap_bound_relative : float
        The interval's end, `gap` plus `gap_error`; and that as a share of `upper_mean`.
    confidence : float
        Its level: 1 − 2 `alpha`, or 1 − `alpha` if `is_exact`.
    upper, lower : Estimate
        The policy's value (PGP) and the bound (LBE), both in the model's own sense. So if the
        model maximises (`sign` -1), `lower` is the larger.
    upper_mean, upper_error, lower_mean, lower_error : float
        Their means and one-sided errors.
    is_exact : bool
        Whether the tree was the true process, so that `lower` has no sampling error.
    gaps : Estimate or None
        Under MRP, the policy's distance from the bound on each tree, which makes the interval.
    is_controlled, is_dual : bool
        Whether `upper` has the cuts as a control variate, and whether `lower` comes from the dual
        bound instead of LBE. `method` names all these choices.
    target, target_met : float, bool or None
        The relative width that was asked for, if any, and whether it was reached.
    policy : Policy
        The policy that the interval is for. With a `target`, it is better than the training's.
    unseen_probability : float
        Paths that have this probability in all are missed by a share `alpha` of samples, whatever
        they cost. The level does not hold against rarer events, unless they were weighed in.
    caveats : tuple of str
        Why this interval is wider than the method asked for, or says less than it seems to.
    """

    upper: Estimate
    lower: Estimate
    alpha: float = 0.05
    sign: float = 1.0
    is_exact: bool = False
    gaps: Estimate | None = None
    is_controlled: bool = False
    target: float | None = None
    policy: Policy | None = field(default=None, compare=False)
    unseen_probability: float = 0.0
    caveats: tuple[str, ...] = ()
    is_dual: bool = False

    @property
    def method(self) -> str:
        name = "dual" if self.is_dual else "mrp" if self.gaps else "cic"
        return name + "+control_variate" * self.is_controlled

    @property
    def upper_mean(self) -> float:
        return self.upper.mean

    @property
    def upper_error(self) -> float:
        return self.upper.error(self.alpha)

    @property
    def lower_mean(self) -> float:
        return self.lower.mean

    @property
    def lower_error(self) -> float:
        return 0.0 if self.is_exact else self.lower.error(self.alpha)

    @property
    def gap(self) -> float:
        gap = self.gaps.mean if self.gaps else self.sign * (self.upper_mean - self.lower_mean)
        return max(gap, 0.0)

    @property
    def gap_error(self) -> float:
        """Gaps and Bellman residuals are skewed, so their t quantile gets only half the risk."""
        if self.gaps:
            return self.gaps.error(self.alpha)
        if self.is_exact and self.is_controlled:
            return self.upper.error(self.alpha / 2)
        return self.upper_error + self.lower_error

    @property
    def gap_bound(self) -> float:
        return self.gap + self.gap_error

    @property
    def gap_bound_relative(self) -> float:
        return relative(self.gap_bound, self.upper_mean)

    @property
    def confidence(self) -> float:
        """Each side that is estimated may fail with probability α."""
        return 1 - self.alpha * (1 if self.is_exact else 2)

    @property
    def target_met(self) -> bool | None:
        return None if self.target is None else bool(self.gap_bound_relative <= self.target)

    def metrics(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in METRICS}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([self.metrics()])

    def __repr__(self) -> str:
        caveats = "".join(f"; {caveat}" for caveat in self.caveats)
        return (
            f"<gap in [0, {self.gap_bound:,.6g}], {self.gap_bound_relative:.2%} of the policy's "
            f"{self.upper_mean:,.6g}, with {self.confidence:.0%} confidence{caveats}>"
        )


@dataclass(frozen=True)
class Assessment:
    """An interval and what it came from.

    Attributes
    ----------
    width
        The interval's width, shared among its causes.
    figures, steps
        What else the estimator reports: in all, and for each tree or other part of its work.
    """

    training: Training
    effort: Effort
    interval: GapInterval
    width: dict[str, float]
    figures: dict[str, Any]
    steps: Sequence[dict[str, float]] = ()
