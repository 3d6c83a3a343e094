"""Train the policy on, in a few large iterations, and start it again on a wider tree."""

import math
from dataclasses import dataclass, replace

from headrace.assessment.to_target.budget import Budget
from headrace.assessment.to_target.plan import Plan, Widened, lps_per_point, most_points
from headrace.assessment.to_target.state import PursuitLog, State
from headrace.sampling.branches import BranchSchedule
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.strategies.schedules import Forward
from headrace.sddp.strategies.settling import followed_outputs
from headrace.sddp.strategies.stopping import IterationLimit
from headrace.sddp.training import Training
from headrace.sddp.trials.centroids import Centroids
from headrace.sddp.trials.protocol import TrialPoints
from headrace.sddp.trials.search import Search
from headrace.sddp.trials.visited import Chosen, Visited

FEWEST_PER_ITERATION = 16
# A wider tree's first iteration, which the policy before it guides, has this share of the points.
GUIDED_SHARE = 0.25
# After a large iteration the policy strays to where that did not cut, which costs it dearly. So
# the last of a plan's points go to a few small ones.
SETTLING_SHARE, SETTLING_ITERATIONS = 1 / 8, 4


@dataclass(frozen=True)
class _OffTree:
    """The policy is judged on the true process, so it needs its cuts where that leads."""

    trials: TrialPoints

    def choose(self, search: Search) -> Chosen:
        return self.trials.choose(search.off_tree())


class Trainer:
    """`first` is left as it is; `training` is the one that goes on. This is its schedule too."""

    def __init__(self, first: Training, state: State, budget: Budget, log: PursuitLog) -> None:
        self._first, self._budget = first, budget
        self._trees: dict[tuple[int, bool], ScenarioTree] = {(1, True): first.tree}
        self._paths = FEWEST_PER_ITERATION
        self.widening = max(state.kept_widening, 1)
        self.training = self._started(replace(state.plan, widening=self.widening))
        if state.kept_widening:
            self.training = log.restored(self.training)
        else:
            self.training.state = first.state
        self._note_pace()

    def at(self, iteration: int) -> int:
        return self._paths

    def tree(self, plan: Plan, branches: BranchSchedule | None = None) -> ScenarioTree:
        """The policy's under `plan`, or one that was widened as much from other `branches`."""
        first, key = self._first, (plan.widening, branches is None)
        if key not in self._trees:
            wider = Widened(branches or first.tree.branches, plan.widening)
            self._trees[key] = first.tree.resample(first.stream, wider)
        return self._trees[key]

    def balanced(self, plan: Plan) -> Plan:
        """A policy loses about 1/n to its n branches and 1/√N to its N points, so n follows √N."""
        tree, widening = self._first.tree, plan.widening
        while not tree.is_exact and (2 * widening * tree.branches.branches(1)) ** 2 <= plan.points:
            widening *= 2
        return replace(plan, widening=widening)

    @property
    def points(self) -> int:
        if self.widening > 1:
            return sum(record.paths for record in self.training.history)
        later = self.training.history[len(self._first.history) :]
        return first_points(self._first) + sum(record.paths for record in later)

    def points_toward(self, plan: Plan) -> int:
        """The cuts of a narrower tree do not count."""
        return self.points if plan.widening == self.widening else 0

    def next_points(self, plan: Plan) -> int:
        """Double them, as centroids pay most in large iterations; then let the policy settle."""
        points = self.points_toward(plan)
        if self.is_settling(plan):
            more = math.ceil(SETTLING_SHARE * plan.points / SETTLING_ITERATIONS)
        else:
            more = max(points or int(GUIDED_SHARE * plan.points), FEWEST_PER_ITERATION)
            lacking = math.ceil((1 - SETTLING_SHARE) * plan.points) - points
            more = lacking if lacking < 2 * more else more
        return min(max(more, FEWEST_PER_ITERATION), most_points(self.tree(plan)))

    def is_settling(self, plan: Plan) -> bool:
        return self.points_toward(plan) >= (1 - SETTLING_SHARE) * plan.points

    def seconds(self, plan: Plan) -> float:
        """What the rest of the plan's training takes."""
        points = max(plan.points - self.points_toward(plan), 0)
        return points * lps_per_point(self.tree(plan)) * self.pace(plan)

    def pace(self, plan: Plan) -> float:
        """The seconds of an LP, with its share of an iteration's other work."""
        return self._budget.pace("training", plan.points)

    def iterate(self, plan: Plan, points: int) -> None:
        if plan.widening != self.widening:
            guide = self.training.policy
            self.widening = plan.widening
            self.training = self._started(plan)
            self.training.guide_by(guide)
        self._paths = points
        self.training.run(iterations=1)
        self._note_pace()

    def _started(self, plan: Plan) -> Training:
        first, trials = self._first, self._first.algorithm.trials
        # With integers, the many further paths of centroids would be MIPs.
        if isinstance(trials, Visited) and not first.tree.has_integers:
            trials = Centroids()
        if not first.tree.is_exact and first.algorithm.dependence == "sharing":
            trials = _OffTree(trials)
        algorithm = replace(
            first.algorithm,
            forward=Forward(self, first.algorithm.forward.sampler),
            stopping=IterationLimit(),
            watch=followed_outputs(first.algorithm.stopping, *first.algorithm.watch),
            trials=trials,
        )
        return Training(self.tree(plan), algorithm, first.stream, first.communicator)

    def _note_pace(self) -> None:
        """Per LP that `lps_per_point` counts."""
        *earlier, last = self.training.history[-2:]
        seconds = last.seconds - sum(record.seconds for record in earlier)
        lps = min(last.paths, self.points) * lps_per_point(self.training.tree)
        lps = min(lps, last.lp_solves - sum(record.lp_solves for record in earlier))
        self._budget.note("training", seconds / lps, self.points)


def first_points(first: Training) -> int:
    most = first.algorithm.forward.backward_paths
    return sum(min(record.paths, most or record.paths) for record in first.history)
