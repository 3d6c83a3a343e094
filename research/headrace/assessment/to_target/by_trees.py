"""Bound the gap by MRP on guided trees."""

import math
from dataclasses import replace

import numpy as np

from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.effort import Effort
from headrace.assessment.estimators.mrp import gaps_on_trees, mrp_assessment
from headrace.assessment.interval import Assessment
from headrace.assessment.lbe import (
    FOLLOW_UP_SHARE,
    GUIDED_DECAY,
    LbeTrees,
    TreeBound,
    path_variance,
)
from headrace.assessment.to_target.forecast import DOUBT, Forecast
from headrace.assessment.to_target.method import FEWEST_PATHS, Method
from headrace.assessment.to_target.plan import Plan, lps_per_point, most_points
from headrace.assessment.to_target.state import Final
from headrace.base.limits import MAX_PATHS
from headrace.sampling.estimates import Estimate, relative
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree

# Per trial point of the policy, the guided paths of a final tree; and per guided path, the paths
# that evaluate the policy there. A point costs about the same wherever it is spent, and with
# these shares it gains about the same too.
GUIDED_PER_POINT = 0.25
EVALUATED_PER_GUIDED = 0.125
FEWEST_GUIDED, FEWEST_EVALUATED = 256, 128
# Three trees tell little of the spread, so a pilot takes more as long as they are cheap.
CHEAP_LPS, MOST_CHEAP_TREES = 100_000, 12
# No forecast counts on more than this share of a pilot's gap going away.
MOST_EXPECTED_GAIN = 0.4
# Where time is short, the controlled paths' share of what is left.
CONTROLLED_SHARE = 0.3


class ByTrees(Method):
    def pilot(self) -> Forecast:
        training, plan = self.trainer.training, self.state.plan
        pilot, final, stream = self._pilot(plan), self._final(plan), training.stream.child("pilot")
        assert pilot.control and final.control
        trees = LbeTrees(training, pilot, stream, self.monitor)
        costs, bounds, gains = [], [], []
        for index in range(pilot.trees):
            tree, own_stream = trees.tree(index), stream.child("lbe", index)
            costs.append(self._controlled(pilot.control, stream.child("mrp", index), tree))
            smaller = self._solve(trees.quartered(), tree, own_stream).bound
            bounds.append(self._solve(trees, tree, own_stream).bound)
            gains.append(bounds[-1] - smaller)
            self.monitor.on_progress("Pilot trees", index + 1, pilot.trees)
        gaps, fewer_paths = gaps_on_trees(costs, bounds), pilot.control.paths / final.control.paths
        seen = max(gaps.mean, 0.0)
        gain = float(np.clip(GUIDED_DECAY * np.mean(gains), 0.0, MOST_EXPECTED_GAIN * seen))
        self.state.unconverged = gain * GUIDED_DECAY / (1 - GUIDED_DECAY)
        variance = gaps.deviation**2 - (1 - fewer_paths) * path_variance(costs)
        coming = Estimate(seen - gain, math.sqrt(max(variance, 0.0)), final.trees)
        error = coming.error(final.alpha)
        # The pilot's mean, the final mean and the final estimate of the spread are all uncertain.
        of_error = error / math.sqrt(2 * (final.trees - 1))
        doubt = DOUBT * math.hypot(gaps.standard_error, coming.standard_error, of_error)
        # On its own tree the policy loses nothing to sampling, so the rest is due to the branches.
        own = self._controlled(pilot.control, stream, training.tree)
        on_own_tree = own.mean - self._solve(trees, training.tree, stream).bound
        small_trees = min(max(seen - on_own_tree - gaps.standard_error, 0.0), coming.mean)
        size = float(np.mean([cost.mean for cost in costs]))
        tree_noise = (error + doubt) * (1 - relative(path_variance(costs), gaps.deviation**2))
        return Forecast.as_shares(size, coming.mean, error, doubt, small_trees, tree_noise)

    def pilot_seconds(self, plan: Plan) -> float:
        pilot = self._pilot(plan)
        assert pilot.guided_paths
        # Each tree is also solved at a quarter of its size, and so is the policy's own.
        trees = 1.25 * (pilot.trees + 1) * self._tree_seconds(plan, pilot.guided_paths)
        return trees + self._controlled_seconds(plan, pilot)

    def final_seconds(self, plan: Plan) -> float:
        final = self._final(plan)
        assert final.guided_paths
        paths = min(self._controlled_seconds(plan, final), CONTROLLED_SHARE * self.budget.seconds)
        trees = final.trees * self._tree_seconds(plan, final.guided_paths)
        return self._plain_paths(plan)[1] + paths + trees

    def effort_per_point(self, plan: Plan) -> float:
        return 1 + plan.trees * GUIDED_PER_POINT * (1 + FOLLOW_UP_SHARE)

    def fix(self, is_safe: bool) -> Final:
        plan, left = self.state.plan, max(self.budget.left(), 0.0)
        effort = self._final(plan)
        assert effort.control
        paths, needed = effort.control.paths, self._controlled_seconds(plan, effort)
        if needed > (left if is_safe else CONTROLLED_SHARE * left):
            paths = min(max(int(paths * CONTROLLED_SHARE * left / needed), FEWEST_PATHS), MAX_PATHS)
        return Final(self._plain_paths(plan)[0], paths, effort.guided_paths if is_safe else None)

    def conclude(self, final: Final) -> Assessment:
        effort, costs = self._final_costs(self._final(self.state.plan), final)
        trees = LbeTrees(self.trainer.training, effort, self._final_stream, self.monitor)
        final.tree_costs = final.tree_costs or trees.policy_costs()
        self.save()
        # Each tree gets at most an equal share of the time, by the pace of the one before.
        for index in range(len(final.trees), effort.trees):
            self.monitor.on_progress("LBE trees", index, effort.trees)
            tree, share = trees.tree(index), self.budget.left() / (effort.trees - index)
            paths = final.guided_paths or most_points(tree)
            while paths > 1 and self._tree_seconds(self.state.plan, paths) > share:
                paths = int(0.97 * paths)
            found = self._solve(trees.guided_by(paths), tree, trees.stream.child("lbe", index))
            final.trees.append(found._replace(remaining=self.state.unconverged))
            final.tree_paths.append(paths)
            self.save()
        trees = trees.guided_by(min(final.tree_paths))
        return mrp_assessment(trees, costs, final.trees, final.tree_costs)

    def _tree(self, plan: Plan) -> ScenarioTree:
        """One of the size that LBE's have under `plan`, to count LPs on."""
        return self.trainer.tree(plan, self.given.branches)

    def _final(self, plan: Plan) -> Effort:
        tree = self._tree(plan)
        guided = min(max(int(GUIDED_PER_POINT * plan.points), FEWEST_GUIDED), most_points(tree))
        paths = max(int(EVALUATED_PER_GUIDED * guided), 2 * FEWEST_EVALUATED)
        return replace(
            self.given,
            trees=plan.trees,
            branches=tree.branches,
            method="mrp",
            control=ControlVariate.listing(tree, paths),
            guided_paths=guided,
        )

    def _pilot(self, plan: Plan) -> Effort:
        """A quarter of the guided paths, which is the step that the forecast extrapolates."""
        final = self._final(plan)
        assert final.control and final.guided_paths
        guided, paths = final.guided_paths // 4, max(final.control.paths // 2, FEWEST_EVALUATED)
        cheap_trees = CHEAP_LPS // ((guided + paths) * lps_per_point(self._tree(plan)))
        return replace(
            final,
            trees=max(math.ceil(2 * final.trees / 3), 3, min(cheap_trees, MOST_CHEAP_TREES)),
            control=replace(final.control, paths=paths),
            guided_paths=guided,
        )

    def _solve(self, trees: LbeTrees, tree: ScenarioTree, stream: Stream) -> TreeBound:
        """All ranks share each tree, so that none idles however many trees there are."""
        paths, left = trees.effort.guided_paths, self.budget.left()
        assert paths
        with self.budget.timing("trees", _lps(tree, paths), paths):
            return trees.guided_bound(tree, stream, trees.training.communicator, left)

    def _tree_seconds(self, plan: Plan, guided_paths: int) -> float:
        pace = self.budget.pace("trees", guided_paths, self.trainer.pace(plan))
        return pace * _lps(self._tree(plan), guided_paths)

    def _controlled_seconds(self, plan: Plan, effort: Effort) -> float:
        """On each tree, and once more."""
        control, tree = effort.control, self._tree(plan)
        assert control
        lps = control.lps_per_path(tree.source) + effort.trees * control.lps_per_path(tree)
        return self._controlled_pace(plan) * control.paths * lps


def _lps(tree: ScenarioTree, guided_paths: int) -> float:
    return (1 + FOLLOW_UP_SHARE) * guided_paths * lps_per_point(tree)
