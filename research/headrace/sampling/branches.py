"""How many branches leave each stage of a scenario tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from headrace.base.errors import require, require_between, require_count


class BranchSchedule(Protocol):
    """Says how many branches a tree has in each stage.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class Halving:
    ...     def branches(self, stage):
    ...         return max(16 >> stage, 2)
    >>> tree = hr.sample_tree(inventory(stages=4), Halving())
    >>> [len(tree.outcomes(at).probabilities) for at in range(4)]
    [1, 8, 4, 2]
    """

    def branches(self, stage: int) -> int:
        """n(t).

        Parameters
        ----------
        stage : int
            t, counted from 1.

        Returns
        -------
        int
            The branches out of that stage.
        """


def branch_count(schedule: BranchSchedule, stage: int) -> int:
    count = schedule.branches(stage)
    require_count(f"what {type(schedule).__name__} returns for stage {stage}", count)
    return count


@dataclass(frozen=True)
class ConstantBranches:
    """The same number of branches out of every stage.

    Parameters
    ----------
    n : int
    """

    n: int = 20

    def __post_init__(self) -> None:
        require_count("n", self.n)

    def branches(self, stage: int) -> int:
        return self.n


@dataclass(frozen=True)
class GeometricBranches:
    """``n(t) = max(ρ^(t-1) n, n_min)``, rounded half up (de Queiroz 2011, equation 4.3).

    Parameters
    ----------
    n : int
        The branches out of stage 1.
    rho : float
        ρ, the factor from one stage to the next.
    n_min : int
        The fewest that any stage has.
    """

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
    """A listed number of branches out of each stage.

    Parameters
    ----------
    sizes : list of int
        n(1), n(2) and so on. The last one repeats.
    """

    sizes: Sequence[int]

    def __post_init__(self) -> None:
        is_list = isinstance(self.sizes, Sequence) and len(self.sizes)
        require(is_list, f"sizes must be a list such as [200,20], not {self.sizes!r}")
        for size in self.sizes:
            require_count("each of sizes", size)

    def branches(self, stage: int) -> int:
        return self.sizes[min(stage, len(self.sizes)) - 1]
