"""The solvers of a tree whose stages gain feasibility cuts as training finds them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import StageError
from headrace.lp.cuts import Cuts
from headrace.lp.diagnosis import explain_failure
from headrace.lp.elastic import ElasticStages, Violation
from headrace.lp.feasibility_rows import with_feasibility_cuts
from headrace.lp.solvers import Solvers
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.parallel.communicator import Communicator

# A stage, incoming state and realisation at which the model's own rows conflict.
Conflict = tuple[int, Floats, Floats]


class TreeSolvers:
    """Every rank looks for feasibility cuts at the same trial points, and takes rank 0's.

    Attributes
    ----------
    feasibility
        Each stage's cuts. The list is replaced, never changed.
    problem, solvers
        The tree with those cuts as rows, and its solvers.
    """

    def __init__(self, tree: Problem, name: str, communicator: Communicator) -> None:
        self._tree, self._name, self._communicator = tree, name, communicator
        self._counts = np.zeros(3, dtype=int)
        self._causes: dict[tuple[int, bytes], Conflict | None] = {}
        widths = [1 + len(tree.cut_names(index)) for index in range(len(tree.stages))]
        self.feasibility = [np.empty((0, width)) for width in widths]
        self.problem, self.solvers = tree, Solvers(tree, name)
        self.solvers.build_all()  # so that the first iteration's time is its own
        self._elastic: ElasticStages | None = None

    def restrict(self, feasibility: Sequence[Floats]) -> None:
        if all(map(np.array_equal, feasibility, self.feasibility)):
            return
        self._counts += self.solvers.take_counts()
        problem = with_feasibility_cuts(self._tree, feasibility)
        self.problem, self.solvers, self._elastic = problem, Solvers(problem, self._name), None
        self.feasibility = list(feasibility)

    def take_counts(self) -> tuple[int, ...]:
        counts, self._counts = self._counts + self.solvers.take_counts(), np.zeros(3, dtype=int)
        return tuple(counts.tolist())

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For work that each rank repeats, which would make the counts depend on their number."""
        counts = self.take_counts()
        try:
            yield
        finally:
            self.take_counts()
            self._counts += counts

    def allows(self, node: int, points: Floats) -> np.ndarray:
        """Whether each point passes the feasibility cuts that stand before `node`."""
        cuts = self.feasibility[self._tree.graph.predecessors[node][-1]]
        sizes = np.abs(points) @ np.abs(cuts[:, 1:]).T + np.abs(cuts[:, 0])
        return (points @ cuts[:, 1:].T + cuts[:, 0] <= 1e-12 * sizes).all(axis=1)

    def cut_off(self, node: int, points: Floats) -> bool:
        """Forbid those trial points after which `node` can be infeasible; whether any cut is new.

        Raises `StageError` if no earlier decision could help.
        """
        before = [at for at in self._tree.graph.predecessors[node] if at != ROOT]
        found, feasibility = np.empty((0, 1 + points.shape[1])), self.feasibility.copy()
        for point in np.unique(points, axis=0):
            if (found[:, 0] + found[:, 1:] @ point > 0).any():
                continue
            if (violation := self._violation(node, point, is_fatal=False)) is None:
                continue
            cut = violation.cut
            for at in before:
                if not np.isclose(self.feasibility[at], cut, rtol=1e-12, atol=0).all(axis=1).any():
                    feasibility[at], found = (
                        np.vstack([feasibility[at], cut]),
                        np.vstack([found, cut]),
                    )
                    self._causes[at, cut.tobytes()] = self._cause(node, point, violation)
        new = self._communicator.agreed({at: feasibility[at] for at in before if len(found)})
        if new:
            self.restrict([new.get(at, rows) for at, rows in enumerate(self.feasibility)])
        return bool(new)

    def refuse_start(self, node: int) -> None:
        """Raise `StageError` if a first node can be infeasible from the initial state."""
        self._violation(node, self._tree.start, is_fatal=True)

    def _violation(self, node: int, point: Floats, is_fatal: bool) -> Violation | None:
        self._elastic = self._elastic or ElasticStages(self.problem, self._name)
        violation = self._elastic.violation(node, point)
        if violation is not None and (is_fatal or not violation.cut[1:].any()):
            here = node, self._state(node, point), violation.realisation
            raise self._infeasible(self._cause(node, point, violation), here)
        return violation

    def failure(self, stage: int, cuts: Cuts, points: Floats) -> StageError:
        """Why `stage` has no optimum after one of `points`, where that is not infeasibility."""
        shocks, step = self._tree.outcomes(stage).shocks, self._tree.process[stage]
        for point in points:
            state = self._state(stage, point)
            realisations = shocks.apply(step.forecast(point[None, len(state) :]))
            try:
                self.solvers.solve(stage, cuts, state[None], realisations)
            except StageError as error:
                return error
        return StageError(
            f"{self._tree.label(stage)} could not be solved, although it is feasible. "
            "The trouble is numerical: choose units that bring the coefficients closer together."
        )

    def _state(self, stage: int, point: Floats) -> Floats:
        return point[: self._tree.stages[stage].state_matrix.shape[1]]

    def _cause(self, stage: int, point: Floats, violation: Violation) -> Conflict | None:
        """None if it lies behind a cut that came from a file."""
        shares = violation.shares[len(self._tree.stages[stage].rhs) :]
        if not (shares > 1e-9).any():
            return stage, self._state(stage, point), violation.realisation
        return self._causes.get((stage, self.feasibility[stage][shares.argmax()].tobytes()))

    def _infeasible(self, cause: Conflict | None, here: Conflict) -> StageError:
        error = (
            explain_failure(self._tree, *cause) if cause else explain_failure(self.problem, *here)
        )
        if cause and self._tree.graph.predecessors[cause[0]] == (ROOT,):
            return error
        return type(error)(
            f"{error}\nNo earlier decisions keep every stage feasible under every outcome of the "
            "tree, so the problem itself is infeasible."
        )
