"""The effort that a target is pursued with, and how it grows."""

import math
from dataclasses import dataclass, replace

from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.effort import Effort
from headrace.model.graph import ROOT
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.trees import ScenarioTree

# Per trial point of the policy, the guided paths of a final tree; and per guided path, the paths
# that evaluate the policy there. A point costs about the same wherever it is spent, and with
# these shares it gains about the same too.
GUIDED_PER_POINT = 0.25
EVALUATED_PER_GUIDED = 0.125
FEWEST_GUIDED, FEWEST_EVALUATED = 256, 128
# Three trees tell little of the spread, so a pilot takes more as long as they are cheap.
CHEAP_LPS, MOST_CHEAP_TREES = 100_000, 12
# A backward pass holds all the solutions of a stage.
MOST_LPS_PER_STAGE = 2**21
MOST_TREES, MOST_BRANCHES = 64, 2**13


@dataclass(frozen=True)
class Widened:
    schedule: BranchSchedule
    factor: int

    def branches(self, stage: int) -> int:
        return self.factor * self.schedule.branches(stage)


@dataclass(frozen=True)
class Plan:
    """The policy's trial points per stage, the factor on all trees' branches, and the final trees.

    Where the tree is the true process, `trees` multiplies the paths instead.
    """

    points: int
    widening: int
    trees: int

    def final(self, given: Effort, tree: ScenarioTree) -> Effort:
        """`tree` is one of the size that LBE's have under this plan."""
        guided = max(int(GUIDED_PER_POINT * self.points), FEWEST_GUIDED)
        guided = min(guided, most_guided(tree))
        paths = max(int(EVALUATED_PER_GUIDED * guided), 2 * FEWEST_EVALUATED)
        control = ControlVariate.listing(tree, paths * (self.trees if tree.is_exact else 1))
        return replace(
            given,
            trees=self.trees,
            branches=tree.branches,
            method="mrp",
            control=control,
            guided_paths=guided,
        )


def pilot_of(final: Effort, tree: ScenarioTree) -> Effort:
    """A quarter of the guided paths, which is the step that the forecast extrapolates."""
    assert final.control and final.guided_paths
    guided, paths = final.guided_paths // 4, max(final.control.paths // 2, FEWEST_EVALUATED)
    cheap_trees = min(CHEAP_LPS // ((guided + paths) * lps_per_point(tree)), MOST_CHEAP_TREES)
    return replace(
        final,
        trees=max(math.ceil(2 * final.trees / 3), 3, cheap_trees),
        control=replace(final.control, paths=paths),
        guided_paths=guided,
    )


def most_guided(tree: ScenarioTree) -> int:
    nodes = (ROOT, *tree.graph.inner)
    return max(MOST_LPS_PER_STAGE // max(_lps_after(tree, node) for node in nodes), FEWEST_GUIDED)


def _lps_after(tree: ScenarioTree, node: int) -> int:
    """Those that a trial point in this node takes."""
    return sum(len(tree.outcomes(at).probabilities) for at in tree.graph.family(node).successors)


def lps_per_point(tree: ScenarioTree) -> int:
    """In the forward and the backward pass."""
    visits = tree.mean_visits
    return round(visits.sum() + sum(visits[at] * _lps_after(tree, at) for at in tree.graph.inner))
