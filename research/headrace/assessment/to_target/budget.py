"""The time that is left, and what work will take of it. All ranks get the same answers."""

import math
import time

from headrace.assessment.effort import Effort
from headrace.assessment.lbe import FOLLOW_UP_SHARE
from headrace.assessment.to_target.plan import lps_per_point
from headrace.parallel.communicator import Communicator
from headrace.sampling.paths import LEAST_WEIGHT
from headrace.sampling.trees import ScenarioTree

USED_SHARE = 0.97
# An LP on a plain path starts far from the one before, and costs this many controlled ones.
PLAIN_LP = 2.5
# An LP's time grows with this power of the cuts.
SLOWING = 0.2


class Budget:
    """Paces are seconds per LP, as last measured: with the policy's cuts, and on a guided tree."""

    def __init__(self, seconds: float, spent: float, communicator: Communicator) -> None:
        self.seconds, self._communicator = seconds, communicator
        self._started = time.perf_counter() - spent
        self.policy_pace = 0.0
        # Evaluation may skip no cut, so its LPs are slower than training's. A pilot says how much.
        self._evaluation_factor = 2.0
        self._tree_pace: tuple[float, int] | None = None

    @property
    def spent(self) -> float:
        """By this rank's clock, so not to decide by."""
        return time.perf_counter() - self._started

    def left(self) -> float:
        return self._communicator.broadcast(USED_SHARE * self.seconds - self.spent)

    def time_left(self) -> str:
        minutes, seconds = divmod(max(round(self.seconds - self.spent), 0), 60)
        return f"at most {minutes}:{seconds:02d} left"

    def note_tree(self, seconds: float, tree: ScenarioTree, guided_paths: int) -> None:
        pace = self._communicator.broadcast(seconds) / _tree_lps(tree, guided_paths)
        self._tree_pace = pace, guided_paths

    def note_controlled_paths(self, seconds: float, tree: ScenarioTree, effort: Effort) -> None:
        expected = self.for_controlled_paths(tree, effort)
        self._evaluation_factor *= self._communicator.broadcast(seconds) / expected

    def for_points(self, tree: ScenarioTree, points: int) -> float:
        return self.policy_pace * points * lps_per_point(tree)

    def for_plain_paths(self, tree: ScenarioTree, effort: Effort) -> float:
        longer = 1 - math.log(LEAST_WEIGHT) * tree.graph.is_cyclic  # than the forward pass's
        lps = PLAIN_LP * effort.paths.count * float(tree.mean_visits.sum()) * longer
        return self._evaluation_factor * self.policy_pace * lps

    def for_controlled_paths(self, tree: ScenarioTree, effort: Effort) -> float:
        """On each tree, and once more."""
        assert effort.control
        lps = effort.control.lps_per_path(tree.source)
        lps += 0 if tree.is_exact else effort.trees * effort.control.lps_per_path(tree)
        return self._evaluation_factor * self.policy_pace * effort.control.paths * lps

    def for_trees(self, tree: ScenarioTree, trees: int, guided_paths: int) -> float:
        pace = self.policy_pace
        if self._tree_pace:
            pace, measured_at = self._tree_pace
            pace *= max(guided_paths / measured_at, 1.0) ** SLOWING
        return 0.0 if tree.is_exact else trees * pace * _tree_lps(tree, guided_paths)

    def guided_paths_within(self, tree: ScenarioTree, seconds: float, most: int) -> int:
        while most > 1 and self.for_trees(tree, 1, most) > seconds:
            most = int(0.97 * most)
        return most


def _tree_lps(tree: ScenarioTree, guided_paths: int) -> float:
    return (1 + FOLLOW_UP_SHARE) * guided_paths * lps_per_point(tree)
