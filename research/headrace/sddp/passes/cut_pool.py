"""A stage's cuts with the history that cut removal goes by."""

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.lp.cuts import Cuts
from headrace.lp.solutions import Solutions

# A new cut is held against this many of the latest, and must beat them by this share.
LATEST_COMPARED = 512
LEAST_RISE = 1e-10


class CutPool(Cuts):
    """Cuts in order of age.

    Attributes
    ----------
    last_used
        For each cut, the last iteration in which it was made or had a nonzero dual.
    trial_points
        Every point [x, b] where a cut was made. Both are kept only if `keeps_history`.
    """

    def __init__(
        self, states: int, components: int, floor: float, keeps_history: bool, leading: int = 0
    ) -> None:
        super().__init__(states, components, floor, leading)
        self.keeps_history = keeps_history
        self.last_used = np.empty(0)
        self.trial_points = np.empty((0, states + components))

    def add_made_at(self, rows: Floats, points: Floats, iteration: int) -> None:
        added = self.add(rows)
        if self.keeps_history:
            self.last_used = np.append(self.last_used, np.full(added, float(iteration)))
            self.trial_points = np.vstack([self.trial_points, points])

    def is_raised_by(self, values: Floats, points: Floats) -> np.ndarray:
        """Whether each value is above the latest cuts at its point, which NaN is not."""
        latest = self.rows[-LATEST_COMPARED:]
        heights = (points @ latest[:, 1:].T + latest[:, 0]).max(axis=1, initial=-np.inf)
        return values - LEAST_RISE * np.abs(values) > heights

    def note_use(self, solutions: Solutions, iteration: int) -> None:
        if self.keeps_history:
            self.last_used[solutions.cut_indices[solutions.cut_duals > 0]] = iteration

    def keep(self, indices: Integers) -> None:
        super().keep(indices)
        if self.keeps_history:
            self.last_used = self.last_used[indices]
