"""Stopping rules that test the policy's simulated cost.

The papers use normal quantiles. These use Student's t, which is the same for many paths and
right for a few blocks.
"""

from dataclasses import dataclass

import numpy as np

from headrace.base.errors import require_between, require_count
from headrace.sampling.estimates import Estimate, relative
from headrace.sddp.records import Iteration, Progress
from headrace.sddp.strategies.stopping import Verdict

# Lets a deterministic problem stop, whose bounds meet only up to rounding.
ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class _ForwardTest:
    alpha: float = 0.05
    needs_upper_bound = True

    def __post_init__(self) -> None:
        require_between("alpha", self.alpha, 0, 0.5, ends="(]")

    def check(self, progress: Progress) -> Verdict:
        return self._test(progress) if progress.latest.is_settled else Verdict(False)

    def _test(self, progress: Progress) -> Verdict:
        raise NotImplementedError


def _excess(record: Iteration) -> float:
    return record.forward.mean - record.bound - ROUNDING * abs(record.bound)


@dataclass(frozen=True)
class IntervalTest(_ForwardTest):
    """Pereira and Pinto: the bound has reached the two-sided interval of the forward cost.

    A bound above the whole interval stops too, or the test could be jumped over.

    Parameters
    ----------
    alpha : float
        The interval has the level 1 - α.
    """

    name = "interval"

    def _test(self, progress: Progress) -> Verdict:
        distance = _excess(progress.latest) - progress.latest.forward.error(self.alpha / 2)
        return Verdict(distance <= 0, {"distance": distance})


@dataclass(frozen=True)
class GapTest(_ForwardTest):
    """Shapiro: the interval's upper end, less the bound, is within `tolerance` (ONS, 4.1.2).

    The gap is taken over the bound if `relative`, and averaged over `smoothing` iterations.

    Parameters
    ----------
    alpha : float
        The interval has the level 1 - α.
    tolerance : float
        The gap at which to stop.
    relative : bool
        Whether it is a share of the bound.
    smoothing : int
        The iterations over which it is averaged.
    """

    tolerance: float = 0.1
    relative: bool = True
    smoothing: int = 1
    name = "gap"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("tolerance", self.tolerance, 0)
        require_count("smoothing", self.smoothing)

    def _test(self, progress: Progress) -> Verdict:
        recent = [record for record in progress.history[-self.smoothing :] if record.is_settled]
        if len(recent) < self.smoothing:
            return Verdict(False)
        gap = float(np.mean([self._gap(record) for record in recent]))
        return Verdict(gap <= self.tolerance, {"value": gap})

    def _gap(self, record: Iteration) -> float:
        gap = _excess(record) + record.forward.error(self.alpha / 2)
        return relative(gap, record.bound) if self.relative else gap


@dataclass(frozen=True)
class NonOptimalityTest(_ForwardTest):
    """Reject "not optimal" at level `alpha` (Homem-de-Mello et al. 2011, 3.2).

    Parameters
    ----------
    alpha : float
        The level of the one-sided test.
    """

    name = "non_optimality"

    def _test(self, progress: Progress) -> Verdict:
        record = progress.latest
        p_value = record.forward.p_value_below(record.bound + ROUNDING * abs(record.bound))
        return Verdict(p_value <= self.alpha, {"p_value": p_value})


@dataclass(frozen=True)
class BothErrorsTest(_ForwardTest):
    """Stop if ρ_N ≤ 1 and δ ≤ `tolerance` (Homem-de-Mello et al. 2011, 3.3).

    Then a relative gap above δ is mistaken for none with probability at most `gamma`.

    Parameters
    ----------
    alpha, gamma : float
        The probabilities of the errors of the first and the second kind.
    tolerance : float
        The largest δ, as a share of the bound.
    """

    gamma: float = 0.05
    tolerance: float = 0.1
    name = "both_errors"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("gamma", self.gamma, 0, 0.5, ends="(]")
        require_between("tolerance", self.tolerance, 0)

    def _test(self, progress: Progress) -> Verdict:
        record = progress.latest
        error = record.forward.error(self.alpha)
        # Equation (11), in a form that also holds for a negative bound.
        rho = 1 + relative(_excess(record) - error, record.bound)
        delta = relative(error + record.forward.error(self.gamma), record.bound)
        return Verdict(rho <= 1 and delta <= self.tolerance, {"rho": rho, "delta": delta})


@dataclass(frozen=True)
class PairedTest:
    """The policy's cost on a fixed sample has stopped falling (ONS report, 4.2).

    Every `every` iterations the policy is simulated on the same `paths` paths and compared, by a
    one-sided paired t-test, with the policy of `lag` such checks before. The rule fires when the
    improvement is not significant at level `alpha`.

    Parameters
    ----------
    every : int
        The iterations between two checks.
    paths : int
        The size of the fixed sample.
    lag : int
        How many checks back to compare.
    alpha : float
        The level of the test.
    """

    paths: int = 100
    every: int = 50
    lag: int = 4
    alpha: float = 0.05
    name = "paired"
    needs_upper_bound = True

    def __post_init__(self) -> None:
        require_count("paths", self.paths, 2)
        require_count("every", self.every)
        require_count("lag", self.lag)
        require_between("alpha", self.alpha, 0, 0.5, ends="(]")

    def check(self, progress: Progress) -> Verdict:
        key = f"paired-{self.paths}-{self.every}-{self.lag}-{self.alpha}"
        costs = progress.memory.get(key, np.empty((0, self.paths)))
        if progress.latest.number % self.every == 0:
            costs = np.vstack([costs[-self.lag :], progress.reference_costs(self.paths)])
            progress.memory[key] = costs
        if len(costs) <= self.lag:
            return Verdict(False)
        change = Estimate.of(costs[-1] - costs[0])
        p_value = change.p_value_below(0.0)
        return Verdict(p_value > self.alpha, {"p_value": p_value, "change": change.mean})
