"""The family of strategies that choose where to cut, and the check of what they return."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import Floats
from headrace.base.errors import InputError, StrategyError
from headrace.lp import SIZE
from headrace.lp.scaling.units import find_units
from headrace.model.graph import Family
from headrace.model.problem import Problem
from headrace.model.state_domain import incoming_domain
from headrace.sddp.records import Trial
from headrace.sddp.trials.search import Search

# A cut from more than so many times the usual states away would lose too many digits to hold.
FARTHEST = 1e5


class TrialPoints(Protocol):
    """Chooses the points to cut at. A cut is valid wherever it is made, so any choice is safe.

    On a graph, the stage is a node's name, and that node's whole family gets the cuts. Integer
    states are rounded. A number that is over 100,000 times the usual or visited ones is moved in to
    that size, as a cut from there would lose its digits. A point after which a stage is infeasible
    is cut off; if that is only so in whole numbers, it is an error.

    The forward cost that is logged is always that of the iteration's own paths, which Headrace runs
    if the strategy has not. No rule stops on that cost in an iteration where another policy ran
    them.

    Examples
    --------
    Cut only at the mean of the visited states:

    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class Mean:
    ...     def choose(self, search):
    ...         for stage, points in reversed(search.run()):
    ...             yield stage, [points.mean(axis=0)]
    >>> algorithm = hr.Algorithm(hr.IterationLimit(1), trials=Mean())
    >>> hr.train(inventory(stages=3), algorithm).history[0].cuts
    2
    """

    def choose(self, search: Search) -> Iterable[tuple[Hashable, ArrayLike]]:
        """Give pairs of a stage and its points, usually from the last stage to the first.

        The cuts at one pair are made before the next is asked for, so a generator sees them.
        Every rank makes this call and must ask the same of `search`; rank 0's points are used.
        """


class Checked:
    """`trials`, with its answers turned into arrays that the backward pass can take."""

    def __init__(self, trials: TrialPoints, tree: Problem) -> None:
        self._trials, self._tree, graph = trials, tree, tree.graph
        self._nodes: dict[Hashable, int] = {tree.key(node): node for node in graph.inner}
        self._widths = [len(tree.cut_names(node)) for node in range(len(graph))]
        unit = max(units.incoming.max(initial=0.0) for units in find_units(tree))
        self._usual = SIZE * unit or 1.0

    def family(self, stage: Hashable) -> Family:
        return self._tree.graph.family(self._node(stage))

    def _node(self, stage: Hashable) -> int:
        node = self._nodes.get(stage)
        return self._tree.stage_index(stage) if node is None else node

    def choose(self, search: Search) -> Iterator[Trial]:
        answer = self._trials.choose(search)
        if not isinstance(answer, Iterable):
            what = f"must give pairs of a stage and points, not {answer!r}"
            raise StrategyError(self._trials, what)
        for pair in answer.items() if isinstance(answer, Mapping) else answer:
            try:
                stage, points = pair
                node, points = self._node(stage), np.asarray(points, dtype=float)
            except (InputError, TypeError, ValueError) as error:
                what = f"must give pairs of a stage and an array of points ({error})"
                raise StrategyError(self._trials, what) from None
            if self._tree.graph.successors[node] and points.shape[:1] != (0,):
                yield Trial(stage, self._usable(node, points, search))

    def memory(self, memory: Mapping[str, Floats]) -> None:
        """A list would come back from a checkpoint as an array, and then give other numbers."""
        for key, kept in memory.items():
            is_numeric = isinstance(kept, np.ndarray | np.generic | float | int)
            if not (isinstance(key, str) and is_numeric and np.asarray(kept).dtype.kind in "biuf"):
                what = f"keeps {key!r} in its memory, which takes only NumPy arrays under strings"
                raise StrategyError(self._trials, what)

    def _usable(self, node: int, points: Floats, search: Search) -> Floats:
        largest = np.abs(points).max(initial=0.0)
        if points.shape[1:] != (self._widths[node],) or not largest < np.inf:
            raise StrategyError(
                self._trials,
                f"must give finite points of shape (any, {self._widths[node]}) after "
                f"{self._tree.label(node)}, not {np.array2string(points, threshold=6)}",
            )
        if largest > (limit := FARTHEST * max(self._usual, search.largest_visited)):
            points = points.clip(-limit, limit)
        return self._in_whole_numbers(node, points) if self._tree.has_integers else points

    def _in_whole_numbers(self, node: int, points: Floats) -> Floats:
        """A MIP may have no solution between the values that an integer state can take."""
        domain = incoming_domain(self._tree, self._tree.graph.successors[node][0])
        whole, points = np.flatnonzero(domain.is_whole), points.copy()
        points[:, whole] = points[:, whole].clip(domain.lower[whole], domain.upper[whole]).round()
        return points
