"""A stage's cuts with the history that cut removal goes by."""

from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts, as_compiled
from headrace.lp.kernel.compiling import cached, njit
from headrace.lp.solutions import Solutions

# A new cut is held against this many of the latest, and must beat them by this share.
LATEST_COMPARED = 512
LEAST_RISE = 1e-10


@njit(fastmath={"reassoc"})  # so that a wide cut's sum takes several terms at a time
def _height(cut: Floats, point: Floats) -> float:
    height = cut[0]
    for at in range(len(point)):
        height += cut[1 + at] * point[at]
    return height


@cached
def _are_above(cuts: Floats, count: int, values: Floats, points: Floats) -> np.ndarray:
    """Compiled, as on a graph this is asked of every node after a few LPs."""
    is_above = np.empty(len(points), np.bool_)
    for row in range(len(points)):
        level = values[row] - LEAST_RISE * abs(values[row])
        cut, oldest = count - 1, max(count - LATEST_COMPARED, 0)
        while cut >= oldest and _height(cuts[cut], points[row]) < level:
            cut -= 1
        is_above[row] = cut < oldest
    return is_above


class PoolContents(NamedTuple):
    """The fields are also the names of a checkpoint's arrays."""

    cuts: Floats
    last_used: Floats = np.empty(0)
    trial_points: Floats = np.empty(0)


class CutPool(Cuts):
    """One node's cuts in order of age, as a rule for cut removal sees them.

    Attributes
    ----------
    node : int or str
        Whose they are: the stage's number, or on a graph the node's name.
    stage : int
        The number of its stage.
    rows : ndarray
        A row [intercept, slopes] per cut, in the minimising sense. Do not write into it.
    last_used : ndarray
        For each cut, the last iteration in which it was made or had a nonzero dual.
    trial_points : ndarray
        Every point [x, b] where a cut was made. Both are kept only for a rule that `needs_history`.
    """

    node: int | str = 1
    stage = 1

    def __init__(
        self, states: int, components: int, floor: float, keeps_history: bool, leading: int = 0
    ) -> None:
        super().__init__(states, components, floor, leading)
        self.keeps_history = keeps_history
        self.last_used = np.empty(0)
        self.trial_points = np.empty((0, states + components))

    def contents(self) -> PoolContents:
        """Whatever happens to the pool later leaves them as they are."""
        last_used = self.last_used.copy() if self.keeps_history else self.last_used
        return PoolContents(self.rows, last_used, self.trial_points)

    def take_up(self, contents: PoolContents) -> None:
        cuts, last_used, trial_points = contents
        self.add(cuts, skip_copies=False)
        if self.keeps_history:
            self.last_used = (
                last_used.copy() if len(last_used) == len(cuts) else np.zeros(len(cuts))
            )
            self.trial_points = trial_points if len(trial_points) else self.trial_points

    def add_made_at(self, rows: Floats, points: Floats, iteration: int) -> None:
        added = self.add(rows)
        if self.keeps_history:
            self.last_used = np.append(self.last_used, np.full(added, float(iteration)))
            self.trial_points = np.vstack([self.trial_points, points])

    def is_raised_by(self, values: Floats, points: Floats) -> np.ndarray:
        """Whether each value is above the latest cuts at its point."""
        return _are_above(self._rows, self._count, as_compiled(values), as_compiled(points))

    def note_use(self, solutions: Solutions, iteration: int) -> None:
        if self.keeps_history:
            self.last_used[solutions.cut_indices[solutions.cut_duals > 0]] = iteration

    def keep(self, indices: Integers) -> None:
        self._rows = self._rows.copy()  # earlier contents are views of it
        super().keep(indices)
        if self.keeps_history:
            self.last_used = self.last_used[indices]
