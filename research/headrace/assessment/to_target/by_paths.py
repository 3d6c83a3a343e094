"""Bound the gap on paths alone: by the dual bound, or by the bound of a tree that is exact."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from headrace.assessment.control_variate import PATHS_PER_UNIT, ControlVariate
from headrace.assessment.dual.bound import SMOOTHINGS, DualPaths, Sample
from headrace.assessment.estimators.cic import Cic
from headrace.assessment.estimators.dual import dual_assessment
from headrace.assessment.interval import Assessment
from headrace.assessment.to_target.forecast import DOUBT, NO_BOUND, Forecast
from headrace.assessment.to_target.method import FEWEST_PATHS, Method
from headrace.assessment.to_target.plan import Plan, lps_per_point
from headrace.assessment.to_target.state import Final
from headrace.base.errors import StageError
from headrace.base.limits import MAX_PATHS
from headrace.sampling.estimates import Estimate
from headrace.sampling.streams import Stream

# The final paths' work as a share of the training's. Their errors fall with the root of it, and
# the gap more slowly with the training, so that about here a second gains the same in both.
FINAL_SHARE = 0.5
FEWEST_CONTROLLED, PILOT_SHARE = 1152, 1 / 6
# Where time is too short even for the fewest, training leaves them only this share of it.
MOST_TIME_SHARE = 0.4
# A dual path solves about this many times the LPs of a controlled one with as many draws, and
# varies as much. The sum of the two errors is least if their numbers go by the power -2/3 of that.
DUAL_PATH = 14
CONTROLLED_PER_DUAL = 6
BRANCHES_PER_DRAW = 8
UNTRIED_SMOOTHING = 0.06


class ByExactTree(Method):
    """The training's bound holds for the true problem, so only the policy's cost is sampled."""

    def pilot(self) -> Forecast:
        training, paths = self.trainer.training, self._paths(self.state.plan)
        control = self._control(round(PILOT_SHARE * paths))
        own = self._controlled(control, training.stream.child("pilot"), training.tree)
        coming = replace(own, samples=paths)
        doubt = DOUBT * math.hypot(own.standard_error, coming.standard_error)
        gap = max(own.mean - training.history[-1].bound, 0.0)
        return Forecast.as_shares(own.mean, gap, coming.error(self.given.alpha / 2), doubt)

    def pilot_seconds(self, plan: Plan) -> float:
        return PILOT_SHARE * self._paths(plan) * self._path_seconds(plan)

    def final_seconds(self, plan: Plan) -> float:
        seconds = self._paths(plan) * self._path_seconds(plan)
        return self._plain_paths(plan)[1] + min(seconds, MOST_TIME_SHARE * self.budget.seconds)

    def fix(self, is_safe: bool) -> Final:
        plan = self.state.plan
        if not is_safe:
            self._time_paths()
        plain, seconds = self._plain_paths(plan)
        most = _within(self.budget.left() - seconds, self._path_seconds(plan))
        return Final(plain, min(self._paths(plan), most) if is_safe else most, is_safe=is_safe)

    def conclude(self, final: Final) -> Assessment:
        effort = replace(self.given, control=self._control(final.control_paths))
        return Cic().estimate(
            self.trainer.training, *self._final_costs(effort, final), self.monitor
        )

    def effort_per_point(self, plan: Plan) -> float:
        return 1 + FINAL_SHARE * plan.paths

    def _time_paths(self) -> None:
        """With the final policy, on every rank. The first run only sets up the solvers."""
        training = self.trainer.training
        stream, ranks = training.stream.child("pace"), training.communicator.size
        # The final paths will say more of an infeasible stage.
        with suppress(StageError), training.communicator.shared_failures():
            for _ in range(2):
                paths = PATHS_PER_UNIT * ranks
                if (
                    4 * paths * self._lps * self._controlled_pace(self.state.plan)
                    < self.budget.left()
                ):
                    self._controlled(self._control(paths), stream, training.tree.source)

    def _control(self, paths: int) -> ControlVariate:
        return ControlVariate.listing(self.trainer.training.tree.source, paths)

    @property
    def _lps(self) -> int:
        """Those of a controlled path."""
        return self._control(2).lps_per_path(self.trainer.training.tree.source)

    def _work(self, plan: Plan) -> float:
        """The LPs that come with each controlled path."""
        return self._lps

    def _paths(self, plan: Plan) -> int:
        """The final controlled ones. They follow from counts alone, and not from the clock."""
        lps = FINAL_SHARE * plan.points * lps_per_point(self.trainer.tree(plan))
        return min(plan.paths * max(int(lps / self._work(plan)), FEWEST_CONTROLLED), MAX_PATHS)

    def _path_seconds(self, plan: Plan) -> float:
        """For a controlled path, and all that comes with it."""
        return self._lps * self._controlled_pace(plan)


class ByDualBound(ByExactTree):
    """A path of the dual bound comes with every few controlled ones."""

    def pilot(self) -> Forecast:
        training, state, alpha = self.trainer.training, self.state, self.given.alpha
        tree, paths, stream = training.tree, self._paths(state.plan), training.stream.child("pilot")
        control = self._control(round(PILOT_SHARE * paths))
        upper = self._controlled(control, stream, tree.source)
        count = max(control.paths // CONTROLLED_PER_DUAL, 2 * FEWEST_PATHS)
        bounds = [Estimate(training.history[-1].bound, 0.0, count)] if tree.is_exact else []
        with suppress(StageError), training.communicator.shared_failures():
            dual = self._dual(stream)
            if self._tries_smoothings:
                state.smoothing = dual.pilot(max(count // len(SMOOTHINGS), FEWEST_PATHS)).smoothing
            if np.isfinite((sample := self._sample(dual, count)).values).all():
                bounds.append(sample.estimate)
        if not bounds:
            return NO_BOUND

        lower = max(bounds, key=lambda bound: bound.mean)
        coming = replace(upper, samples=paths), replace(lower, samples=paths // CONTROLLED_PER_DUAL)
        gap, error = max(upper.mean - lower.mean, 0.0), sum(each.error(alpha) for each in coming)
        doubt = DOUBT * math.hypot(*(each.standard_error for each in (upper, lower, *coming)))
        # On its own tree the policy loses nothing to sampling, so the rest is due to the branches.
        small_trees = 0.0
        if not tree.is_exact:
            own = self._controlled(ControlVariate(count), stream.child("own tree"), tree)
            unconverged = max(own.mean - training.history[-1].bound, 0.0)
            small_trees = max(gap - unconverged - doubt / DOUBT, 0.0)
        return Forecast.as_shares(upper.mean, gap, error, doubt, small_trees)

    def pilot_seconds(self, plan: Plan) -> float:
        paths = PILOT_SHARE * self._paths(plan) / CONTROLLED_PER_DUAL
        more = max(paths, len(SMOOTHINGS) * FEWEST_PATHS) * self._tries_smoothings + FEWEST_PATHS
        return super().pilot_seconds(plan) + more * self._dual_seconds(plan)

    def conclude(self, final: Final) -> Assessment:
        effort = replace(self.given, method="dual", control=self._control(final.control_paths))
        effort, costs = self._final_costs(effort, final)
        started, dual = self.budget.spent, self._dual(self._final_stream)
        if final.dual_paths is None:
            if "dual" not in self.state.paces and self.budget.left() > 0:
                self._sample(self._dual(self._final_stream.child("pace")), FEWEST_PATHS)
            most = _within(self.budget.left(), self._dual_seconds(self.state.plan))
            planned = max(final.control_paths // CONTROLLED_PER_DUAL, FEWEST_PATHS)
            final.dual_paths = min(planned, most) if final.is_safe else most
            self.save()
        sample = self._sample(dual, final.dual_paths)
        found = dual_assessment(self.trainer.training, effort, costs, sample, self.monitor)
        found.figures["lbe_seconds"] = self.budget.spent - started
        return found

    @property
    def _tries_smoothings(self) -> bool:
        """The best one changes with the cuts. The first pilot does without, to be quick."""
        _, earlier_points = self.state.paces.get("dual", (0.0, math.inf))
        return self.given.dual.smoothing is None and earlier_points < self.trainer.points

    def _dual(self, stream: Stream) -> DualPaths:
        draws = self._draws(self.state.plan)
        return DualPaths(self.trainer.training, draws, stream.child("dual"), self.monitor)

    def _sample(self, dual: DualPaths, paths: int) -> Sample:
        smoothing = UNTRIED_SMOOTHING if self.state.smoothing is None else self.state.smoothing
        with self.budget.timing("dual", paths * self._draws(self.state.plan), self.trainer.points):
            return dual.final(paths, smoothing)

    def _draws(self, plan: Plan) -> int:
        """Too few would hold the bound back, however good the policy is."""
        branches = self.trainer.tree(plan).branches.branches(1)
        return max(self.given.dual.draws, branches // BRANCHES_PER_DRAW)

    def _dual_seconds(self, plan: Plan) -> float:
        guess = DUAL_PATH * super()._path_seconds(plan) / ControlVariate.draws
        if self.trainer.training.tree.has_integers:  # which these paths relax
            guess /= DUAL_PATH
        return self._draws(plan) * self.budget.pace("dual", plan.points, guess)

    def _work(self, plan: Plan) -> float:
        dual = DUAL_PATH * self._draws(plan) / ControlVariate.draws
        return self._lps * (1 + dual / CONTROLLED_PER_DUAL)

    def _path_seconds(self, plan: Plan) -> float:
        return super()._path_seconds(plan) + self._dual_seconds(plan) / CONTROLLED_PER_DUAL


def _within(seconds: float, each: float) -> int:
    """The paths that there is time for."""
    return int(np.clip(seconds / each, FEWEST_PATHS, MAX_PATHS))
