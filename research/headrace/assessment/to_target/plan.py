"""The effort that a target is pursued with, and the LPs that it takes."""

from dataclasses import dataclass

from headrace.model.graph import ROOT
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.trees import ScenarioTree

# An iteration holds all the solutions of a stage, and a cut's paths all their states.
MOST_LPS_PER_STAGE, MOST_NUMBERS_PER_PASS = 2**22, 2**22
FEWEST_POINTS = 256


@dataclass(frozen=True)
class Plan:
    """The policy's trial points per stage, which the final assessment grows with; the factor on
    all trees' branches; MRP's trees; and the factor on the other methods' paths."""

    points: int
    widening: int
    trees: int
    paths: int = 1


@dataclass(frozen=True)
class Widened:
    schedule: BranchSchedule
    factor: int

    def branches(self, stage: int) -> int:
        return self.factor * self.schedule.branches(stage)


def most_points(tree: ScenarioTree) -> int:
    """In one iteration."""
    lps = max(_lps_after(tree, node) for node in (ROOT, *tree.graph.inner))
    width = max(len(tree.cut_names(node)) for node in range(len(tree.stages)))
    numbers = max(round(width * tree.mean_visits.sum()), 1)
    return max(min(MOST_LPS_PER_STAGE // lps, MOST_NUMBERS_PER_PASS // numbers), FEWEST_POINTS)


def _lps_after(tree: ScenarioTree, node: int) -> int:
    """Those that a trial point in this node takes."""
    return sum(len(tree.outcomes(at).probabilities) for at in tree.graph.family(node).successors)


def lps_per_point(tree: ScenarioTree) -> int:
    """In the forward and the backward pass."""
    visits = tree.mean_visits
    return round(visits.sum() + sum(visits[at] * _lps_after(tree, at) for at in tree.graph.inner))
