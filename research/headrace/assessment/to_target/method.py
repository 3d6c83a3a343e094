"""What the pursuit needs of a way to bound the gap, and what all such ways share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

from headrace.assessment.control_variate import ControlVariate, controlled_costs
from headrace.assessment.effort import Effort, PathSample
from headrace.assessment.interval import Assessment
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import PolicyCosts, policy_costs
from headrace.assessment.to_target.budget import Budget
from headrace.assessment.to_target.forecast import Forecast
from headrace.assessment.to_target.plan import Plan, lps_per_point
from headrace.assessment.to_target.state import Final, State
from headrace.assessment.to_target.trainer import Trainer
from headrace.model.problem import Problem
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import LEAST_WEIGHT
from headrace.sampling.streams import Stream

# Until it is timed, a controlled path's LP is taken to cost this many of training's.
CONTROLLED_LP = 2.0
# An LP on a plain path starts far from the one before, and costs this many controlled ones.
PLAIN_LP = 2.5
# Where time is short, the plain paths' share of all of it.
PLAIN_SHARE = 0.05
FEWEST_PATHS = 32


@dataclass
class Method(ABC):
    """`save` stores the state. Every rank makes every call."""

    trainer: Trainer
    state: State
    given: Effort
    budget: Budget
    monitor: Monitor
    save: Callable[[], None]

    @abstractmethod
    def pilot(self) -> Forecast:
        """Of the final interval under the state's plan, from samples that it will not use."""

    @abstractmethod
    def pilot_seconds(self, plan: Plan) -> float: ...

    @abstractmethod
    def final_seconds(self, plan: Plan) -> float: ...

    @abstractmethod
    def effort_per_point(self, plan: Plan) -> float:
        """The work of the training and the final assessment, as a multiple of the training's."""

    @abstractmethod
    def fix(self, is_safe: bool) -> Final:
        """The plan's sizes if a pilot found them safe; otherwise those that use up the time."""

    @abstractmethod
    def conclude(self, final: Final) -> Assessment:
        """The assessment to report."""

    def _controlled(self, control: ControlVariate, stream: Stream, on: Problem) -> Estimate:
        """The policy's cost on a pilot's paths."""
        training = self.trainer.training
        policy = training.policy  # copying the cuts is no part of the pace
        lps = control.paths * control.lps_per_path(on)
        with self.budget.timing("controlled", lps, self.trainer.points):
            return controlled_costs(
                policy,
                control,
                stream,
                on,
                training.communicator,
                lambda _: self.monitor.heartbeat(),
            ).estimate

    def _controlled_pace(self, plan: Plan) -> float:
        tree, guess = self.trainer.training.tree, CONTROLLED_LP * self.trainer.pace(plan)
        if tree.has_integers:  # all of training's time may have been its few forward MIPs
            guess = self.trainer.pace(plan) * lps_per_point(tree) / tree.mean_visits.sum()
        return self.budget.pace("controlled", plan.points, guess)

    def _plain_paths(self, plan: Plan) -> tuple[int, float]:
        """How many of those that were asked for there is time for, and their seconds."""
        tree, count = self.trainer.training.tree, self.given.paths.count
        longer = 1 - math.log(LEAST_WEIGHT) * tree.graph.is_cyclic  # than the forward pass's
        each = PLAIN_LP * float(tree.mean_visits.sum()) * longer * self._controlled_pace(plan)
        if count * each > PLAIN_SHARE * self.budget.seconds:
            count = min(count, max(int(PLAIN_SHARE * self.budget.seconds / each), FEWEST_PATHS))
        return count, count * each

    def _final_costs(self, effort: Effort, final: Final) -> tuple[Effort, PolicyCosts]:
        """The first attempt has the paths of any other assessment with this seed."""
        assert effort.control
        training, attempt = self.trainer.training, self.state.attempt
        paths = effort.paths if final.paths == effort.paths.count else PathSample(final.paths)
        control = replace(effort.control, paths=final.control_paths)
        effort = replace(effort, paths=paths, control=control)
        stream = self._final_stream if attempt else training.stream
        return effort, policy_costs(training, effort, self.monitor, stream)

    @property
    def _final_stream(self) -> Stream:
        return self.trainer.training.stream.child("final", self.state.attempt)
