"""Keep the first stage's decision near the last one, so that it does not swing between extremes."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require_between, require_count, require_methods
from headrace.model.graph import ROOT
from headrace.sddp.trials.protocol import TrialPoints
from headrace.sddp.trials.search import Search
from headrace.sddp.trials.visited import Chosen, Visited

FIRST_STAGE_PATHS = 16


@dataclass(frozen=True)
class Regularised:
    """Run the forward pass with the first stage's states in a box around their last values.

    It is for investment before operation. The bound and the forward cost stay those of the free
    policy, so every stopping rule applies.

    Parameters
    ----------
    step : float
        The box reaches this share of the way to the decision that the cuts alone would take.
    free_every : int
        One in so many iterations has no box, so training ends at the optimum as plain SDDP does.
    trials : TrialPoints
        Chooses the points from the paths that start in the box.

    Notes
    -----
    Let c be the last decision taken in the box, f the one that the cuts alone would take now, and
    s_i the largest ``|f_i − c_i|`` so far. The box is ``|x_i − c_i| ≤ step · s_i · max_k (|f_k −
    c_k| / s_k)``. So it needs neither units nor bounds, and it shrinks as f and c meet. If the
    first stage is random, c and f are ranges. The forward cost comes from a second, free pass.
    """

    step: float = 0.3
    free_every: int = 10
    trials: TrialPoints = field(default_factory=Visited)

    def __post_init__(self) -> None:
        require_between("step", self.step, 0, 1, ends="(]")
        require_count("free_every", self.free_every)
        require_methods("trials", self.trials, ["choose"], "a strategy such as Visited()")

    def choose(self, search: Search) -> Chosen:
        if search.iteration % self.free_every == 0:
            return self.trials.choose(search)
        first = search.along(FIRST_STAGE_PATHS).up_to(1)
        bounds: dict[Hashable, dict] = {}
        for stage, free in _decisions(first).items():
            bounds |= self._box(search, stage, free)
        for stage, taken in _decisions(first.within(bounds)).items():
            search.memory[f"regularised/last/{stage}"] = taken
        return self.trials.choose(search.within(bounds))

    def _box(self, search: Search, stage: Hashable, free: Floats) -> dict[Hashable, dict]:
        """The bounds for the first nodes of the family of `stage`."""
        memory, tree = search.memory, search.tree
        last = memory.get(f"regularised/last/{stage}", free)
        away = np.abs(free - last).max(axis=0)
        # States have different units and may have no bounds, so each goes by its widest swing.
        swing = np.maximum(memory.get(f"regularised/swing/{stage}", 0.0), away)
        memory[f"regularised/swing/{stage}"] = swing
        swing = np.where(swing > 0, swing, np.inf)
        if not (reach := self.step * (away / swing).max(initial=0)):
            return {}
        node = tree.stage_index(stage)
        ends = zip(last[0] - reach * swing, last[1] + reach * swing, strict=True)
        box = dict(zip(tree.stages[node].state_names, ends, strict=True))
        starts = tree.graph.successors[ROOT]
        return {tree.key(at): box for at in tree.graph.relatives(node) if at in starts}


def _decisions(first: Search) -> dict[Hashable, Floats]:
    """The least and the most of each outgoing state, which differ if the first stage is random."""
    tree, found = first.tree, {}
    for stage, points in first.run():
        states = points[:, : len(tree.stages[tree.stage_index(stage)].states)]
        found[stage] = np.array([states.min(axis=0), states.max(axis=0)])
    return found
