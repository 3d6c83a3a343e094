"""How a stage with integer variables gives a cut (Zou, Ahmed and Sun 2019).

Each strategy finds a plane below the stage's value; docs/integers.md has the arguments.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from headrace.base.errors import require_count
from headrace.lp.mip.subproblem import Plane, Subproblem
from headrace.sddp.strategies.slope_search import SlopeSearch


class IntegerCuts(Protocol):
    def plane(self, subproblem: Subproblem) -> Plane:
        """`subproblem.relaxed`, or one from `subproblem.highest_plane`."""


@dataclass(frozen=True)
class RelaxedCuts:
    """The cuts of the LP relaxation. The backward pass solves no MIP."""

    def plane(self, subproblem: Subproblem) -> Plane:
        return subproblem.relaxed


@dataclass(frozen=True)
class StrengthenedCuts:
    """The relaxation's slopes, with the plane raised as far as one MIP proves that it can go."""

    def plane(self, subproblem: Subproblem) -> Plane:
        raised, _ = subproblem.highest_plane(subproblem.relaxed.slopes)
        return _higher(subproblem.relaxed, raised)


@dataclass(frozen=True)
class LagrangianCuts:
    """The slopes whose plane is highest at the trial point, sought with up to `steps` MIPs.

    Where all states are binary, that plane reaches the MIP's value.
    """

    steps: int = 100

    def __post_init__(self) -> None:
        require_count("steps", self.steps)

    def plane(self, subproblem: Subproblem) -> Plane:
        best, slopes = subproblem.relaxed, subproblem.relaxed.slopes
        ceiling = subproblem.optimum()
        if ceiling - best.value <= subproblem.tolerance:
            return best
        search = SlopeSearch(subproblem, ceiling)
        for _ in range(self.steps):
            found, choice = subproblem.highest_plane(slopes)
            best = _higher(best, found)
            if choice is None or best.value >= ceiling - subproblem.tolerance:
                break
            tried, (ceiling, slopes) = slopes, search.after(choice)
            if best.value >= ceiling - subproblem.tolerance or np.array_equal(tried, slopes):
                break
        return best


def _higher(first: Plane, second: Plane) -> Plane:
    return second if second.value > first.value else first
