"""The confidence interval on the optimality gap: CIC (de Queiroz 2011, 4.3)."""

from dataclasses import dataclass

import pandas as pd

from headrace.sampling.estimates import Estimate, relative

METRICS = (
    "upper_mean",
    "upper_error",
    "lower_mean",
    "lower_error",
    "gap",
    "gap_bound",
    "gap_bound_relative",
    "confidence",
)


@dataclass(frozen=True)
class GapInterval:
    """[0, `gap_bound`] holds the policy's distance from the true optimum, with `confidence`.

    `upper` is the policy's value (PGP) and `lower` the bound (LBE), both in the model's own sense.
    So if the model maximises (`sign` -1), `lower` is the larger. If `is_exact`, the tree was the
    true process and `lower` has no sampling error.
    """

    upper: Estimate
    lower: Estimate
    alpha: float = 0.05
    sign: float = 1.0
    is_exact: bool = False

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
        return max(self.sign * (self.upper_mean - self.lower_mean), 0.0)

    @property
    def gap_bound(self) -> float:
        return self.gap + self.upper_error + self.lower_error

    @property
    def gap_bound_relative(self) -> float:
        return relative(self.gap_bound, self.upper_mean)

    @property
    def confidence(self) -> float:
        """Each side that is estimated may fail with probability α."""
        return 1 - self.alpha * (1 if self.is_exact else 2)

    def metrics(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in METRICS}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([self.metrics()])

    def __repr__(self) -> str:
        return (
            f"<gap in [0, {self.gap_bound:,.6g}], {self.gap_bound_relative:.2%} of the policy's "
            f"{self.upper_mean:,.6g}, with {self.confidence:.0%} confidence>"
        )
