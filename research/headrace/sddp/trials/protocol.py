"""The family of strategies that choose where to cut, and the check of what they return."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.errors import InputError, StrategyError
from headrace.model.problem import Problem
from headrace.model.state_domain import incoming_domain
from headrace.sddp.records import Trial
from headrace.sddp.trials.search import Search


class TrialPoints(Protocol):
    """Chooses the points to cut at. A cut is valid wherever it is made, so any choice is safe.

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
        Every rank makes this call, and must ask and return the same.
        """


class TrialCheck:
    """Turns what a strategy returns into nodes and arrays that the backward pass can take."""

    def __init__(self, tree: Problem) -> None:
        self._tree, graph = tree, tree.graph
        self._nodes: dict[Hashable, int] = {tree.key(node): node for node in graph.inner}
        self._widths = [len(tree.cut_names(node)) for node in range(len(graph))]

    def chosen(self, strategy: TrialPoints, search: Search) -> Iterator[tuple[int, Trial]]:
        answer = strategy.choose(search)
        if not isinstance(answer, Iterable):
            raise StrategyError(strategy, f"must give pairs of a stage and points, not {answer!r}")
        for pair in answer:
            try:
                stage, points = pair
                node = self._nodes.get(stage)
                node = self._tree.stage_index(stage) if node is None else node
                points = np.asarray(points, dtype=float)
            except (InputError, TypeError, ValueError) as error:
                what = f"must give pairs of a stage and an array of points ({error})"
                raise StrategyError(strategy, what) from None
            if not self._tree.graph.successors[node] or points.shape[:1] == (0,):
                continue
            if points.shape[1:] != (self._widths[node],) or not np.isfinite(points).all():
                raise StrategyError(
                    strategy,
                    f"must give finite points of shape (any, {self._widths[node]}) after "
                    f"{self._tree.label(node)}, not {np.array2string(points, threshold=6)}",
                )
            if self._tree.has_integers:
                points = self._in_whole_numbers(node, points)
            yield node, Trial(stage, points)

    def _in_whole_numbers(self, node: int, points: np.ndarray) -> np.ndarray:
        """A MIP may have no solution between the values that an integer state can take."""
        domain = incoming_domain(self._tree, self._tree.graph.successors[node][0])
        whole, points = np.flatnonzero(domain.is_whole), points.copy()
        points[:, whole] = points[:, whole].clip(domain.lower[whole], domain.upper[whole]).round()
        return points
