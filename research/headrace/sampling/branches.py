"""How many branches leave each stage of a scenario tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from headrace.base.errors import require, require_between, require_count


class BranchSchedule(Protocol):
    def branches(self, stage: int) -> int:
        """n(t): the branches out of `stage`, counted from 1."""


def branch_count(schedule: BranchSchedule, stage: int) -> int:
    count = schedule.branches(stage)
    require_count(f"what {type(schedule).__name__} returns for stage {stage}", count)
    return count


@dataclass(frozen=True)
class ConstantBranches:
    n: int = 20

    def __post_init__(self) -> None:
        require_count("n", self.n)

    def branches(self, stage: int) -> int:
        return self.n


@dataclass(frozen=True)
class GeometricBranches:
    """``n(t) = max(ρ^(t-1) n, n_min)``, rounded half up (de Queiroz 2011, equation 4.3)."""

    n: int = 200
    rho: float = 0.8
    n_min: int = 20

    def __post_init__(self) -> None:
        require_count("n", self.n)
        require_between("rho", self.rho, 0, 1, ends="(]")
        require_count("n_min", self.n_min)

    def branches(self, stage: int) -> int:
        return max(math.floor(self.rho ** (stage - 1) * self.n + 0.5), self.n_min)


@dataclass(frozen=True)
class ExplicitBranches:
    """n(1), n(2), ... as listed; the last size repeats."""

    sizes: Sequence[int]

    def __post_init__(self) -> None:
        is_list = isinstance(self.sizes, Sequence) and len(self.sizes)
        require(is_list, f"sizes must be a list such as [200,20], not {self.sizes!r}")
        for size in self.sizes:
            require_count("each of sizes", size)

    def branches(self, stage: int) -> int:
        return self.sizes[min(stage, len(self.sizes)) - 1]
