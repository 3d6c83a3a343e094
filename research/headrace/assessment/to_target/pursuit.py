"""Train a better policy until pilots forecast the target, then assess it once, on new samples.

The clock only ever takes effort away, so while time suffices no result depends on it.
"""

from dataclasses import dataclass, replace

from headrace.assessment.effort import Effort, PathSample
from headrace.assessment.estimators.mrp import mrp_assessment
from headrace.assessment.interval import Assessment
from headrace.assessment.lbe import LbeTrees, TreeBound
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import policy_costs
from headrace.assessment.to_target.budget import Budget
from headrace.assessment.to_target.forecast import Forecast, forecast, remedies
from headrace.assessment.to_target.plan import Plan, Widened, most_guided, pilot_of
from headrace.assessment.to_target.state import Final, PursuitLog, State
from headrace.base.errors import StageError, require, require_between
from headrace.base.limits import MAX_PATHS
from headrace.sampling.streams import Stream
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.strategies.schedules import Forward, Growing
from headrace.sddp.strategies.settling import followed_outputs
from headrace.sddp.strategies.stopping import IterationLimit
from headrace.sddp.training import Training

# The first plan's trial points are the training's own, within these limits.
FIRST_POINTS = 256, 4096
# Where time is short: the plain paths' share of all of it, the controlled paths' of what is left.
PLAIN_SHARE, CONTROLLED_SHARE = 0.1, 0.3
FEWEST_PATHS = 32


@dataclass(frozen=True)
class Target:
    """A width of the interval, as a share of the policy's cost, and the time to reach it in."""

    width: float
    minutes: float = 30.0

    def __post_init__(self) -> None:
        require_between("target", self.width, 0, 1, ends="()")
        require_between("minutes", self.minutes, 0)


def check_target_is_possible(tree: ScenarioTree) -> None:
    require(
        not tree.has_integers,
        "a target counts on more iterations and larger trees to close the gap, and plans its time "
        "by LPs; with integer variables neither holds. Leave the target out, and choose the effort",
    )
    require(
        not tree.repeats_samples,
        "a target measures the gap on sampled trees, which in a cycle bound only themselves. "
        "Leave the target out, and use assess=dual",
    )


@dataclass(frozen=True)
class _GrowingOn:
    """`Growing`, for a training that has had `iterations` with `points` in all by another rule."""

    iterations: int
    points: int

    def at(self, iteration: int) -> int:
        rule, total, paths = Growing(), self.points, 0
        for _ in range(max(iteration - self.iterations, 1)):
            total += paths
            paths = max(int(rule.share * total / rule.first), 1) * rule.first
            if paths >= rule.largest:
                return rule.largest
        return paths


class Pursuit:
    """`first` is left as it is; `training` is the one that goes on."""

    def __init__(
        self,
        first: Training,
        given: Effort,
        target: Target,
        monitor: Monitor,
        log: PursuitLog | None = None,
    ) -> None:
        check_target_is_possible(first.tree)
        self._first, self._given, self._target = first, given, target
        self._branches = given.branches or first.tree.branches
        self._log = log or PursuitLog()
        self._monitor = replace(
            monitor, on_progress=lambda *done: monitor.on_progress(*done, self.budget.time_left())
        )
        self.state = self._starting_state(self._log.earlier)
        self.budget = Budget(60 * target.minutes, self.state.seconds, first.communicator)
        self._start_training()
        self._note_pace(self.training if self.training.history else first)

    def run(self) -> Assessment:
        return self.conclude(self.prepare())

    def prepare(self) -> Final:
        """Train and run pilots, until the sizes of the assessment to report are fixed."""
        while self.state.final is None:
            is_safe = False
            if self._train() and self._fits(self.state.plan, self._tree):
                seen = self._pilot()
                is_safe = seen.is_safely_within(self._target.width)
                raised = None if is_safe else self._raise_plan(seen)
                self._log.on_pilot(self.state.pilots, seen, raised)
                if raised:
                    self._save()
                    continue
            self.state.final = self._fix_final(is_safe)
            self._save()
        return self.state.final

    def conclude(self, final: Final) -> Assessment:
        training, effort = self.training, self.state.plan.final(self._given, self._tree)
        assert effort.control
        paths = effort.paths if final.paths == effort.paths.count else PathSample(final.paths)
        control = replace(effort.control, paths=final.control_paths)
        effort = replace(effort, paths=paths, control=control)
        costs = policy_costs(training, effort, self._monitor)
        stream = training.stream.child("final", self.state.attempt)
        trees = LbeTrees(training, effort, stream, self._monitor)
        if training.tree.is_exact:
            final.trees = trees.bounds()
        else:
            final.tree_costs = final.tree_costs or trees.policy_costs()
            self._save()
            self._solve_final(final, trees)
        trees = trees.guided_by(min(final.tree_paths, default=None))
        found = mrp_assessment(trees, costs, final.trees, final.tree_costs)
        interval = replace(found.interval, target=self._target.width)
        final.was_met = interval.target_met
        self._save()
        figures = {
            "target_met": interval.target_met,
            "target_seconds": self.budget.spent,
            "policy_iterations": len(training.history),
            "policy_branches": training.tree.branches.branches(1),
        }
        return replace(found, interval=interval, figures=found.figures | figures)

    def _starting_state(self, earlier: State | None) -> State:
        first, given = self._first, self._given
        sizes = [self._branches.branches(at + 1) for at in range(first.tree.length)]
        request = repr((self._target, replace(given, branches=None), sizes))
        if earlier is None or earlier.first_iterations != len(first.history):
            points = min(max(_first_points(first), FIRST_POINTS[0]), FIRST_POINTS[1])
            attempt = earlier.attempt + 1 if earlier else 0
            return State(request, len(first.history), Plan(points, 1, given.trees), attempt=attempt)
        if earlier.request == request:
            return earlier
        # Another request has its own time, and keeps the policy. Trees that have been seen may
        # have led to it, so it gets new ones.
        was_met = earlier.final.was_met if earlier.final else None
        attempt, plan = earlier.attempt + (was_met is not None), earlier.plan
        points = plan.points * (2 if was_met is False else 1)
        plan = replace(plan, points=points, trees=max(plan.trees, given.trees))
        return replace(earlier, request=request, plan=plan, seconds=0, attempt=attempt, final=None)

    def _start_training(self) -> None:
        first, widening = self._first, self.state.plan.widening
        tree, self._schedule = first.tree, _GrowingOn(len(first.history), _first_points(first))
        if widening > 1:
            tree = tree.resample(first.stream, Widened(tree.branches, widening))
            self._schedule = _GrowingOn(0, 0)
        forward = Forward(self._schedule, first.algorithm.forward.sampler)
        watch = followed_outputs(first.algorithm.stopping, *first.algorithm.watch)
        algorithm = replace(
            first.algorithm, forward=forward, stopping=IterationLimit(), watch=watch
        )
        self.training = Training(tree, algorithm, first.stream, first.communicator)
        if self.state.kept_widening == widening:
            self.training = self._log.restored(self.training)
        elif widening == 1:
            self.training.state = first.state
        self._tree = self._lbe_tree(self.state.plan)

    def _lbe_tree(self, plan: Plan) -> ScenarioTree:
        """One of the size that LBE's have under `plan`, to count LPs on."""
        return self._first.tree.resample(0, Widened(self._branches, plan.widening))

    @property
    def _points(self) -> int:
        later = self.training.history[self._schedule.iterations :]
        return self._schedule.points + sum(record.paths for record in later)

    def _train(self) -> bool:
        """Up to the plan's points; false if the final assessment needed the time before that."""
        training, plan, has_unsaved = self.training, self.state.plan, False
        while (points := self._points) < plan.points:
            more = self._schedule.at(len(training.history) + 1)
            needed = self.budget.for_points(training.tree, more)
            needed += self._final_seconds(replace(plan, points=points + more), self._tree)
            if training.history and needed > self.budget.left():
                self.state.plan = replace(plan, points=points)
                break
            training.run(iterations=1)
            self._note_pace(training)
            has_unsaved = not self._log.is_due()
            if not has_unsaved:
                self._save(training)
            done = min(points + more, plan.points)
            self._monitor.on_progress("Training a better policy", done, plan.points)
        if has_unsaved:
            self._save(training)
        return points >= plan.points

    def _note_pace(self, training: Training) -> None:
        *earlier, last = training.history[-2:]
        seconds = last.seconds - sum(record.seconds for record in earlier)
        lps = last.lp_solves - sum(record.lp_solves for record in earlier)
        self.budget.policy_pace = seconds / lps

    def _final_seconds(self, plan: Plan, tree: ScenarioTree) -> float:
        budget, final = self.budget, plan.final(self._given, tree)
        assert final.guided_paths
        plain = min(budget.for_plain_paths(tree, final), PLAIN_SHARE * budget.seconds)
        paths = min(budget.for_controlled_paths(tree, final), CONTROLLED_SHARE * budget.seconds)
        return plain + paths + budget.for_trees(tree, final.trees, final.guided_paths)

    def _fits(self, plan: Plan, tree: ScenarioTree, before: float = 0.0) -> bool:
        """Whether a pilot and the final assessment do, after `before` seconds of other work."""
        budget, pilot = self.budget, pilot_of(plan.final(self._given, tree), tree)
        assert pilot.guided_paths
        needed = budget.for_controlled_paths(tree, pilot) + self._final_seconds(plan, tree)
        # Each pilot tree is also solved at a quarter of its size, and so is the policy's own.
        needed += 1.25 * budget.for_trees(tree, pilot.trees + 1, pilot.guided_paths)
        return before + needed <= budget.left()

    def _pilot(self) -> Forecast:
        final = self.state.plan.final(self._given, self._tree)
        training, pilot = self.training, pilot_of(final, self._tree)
        _ = training.policy  # copying the cuts is no part of the pace that is measured here
        started, solved = self.budget.spent, []

        def solve(trees: LbeTrees, tree: ScenarioTree, stream: Stream) -> float:
            solved.append(self._solve(trees, tree, stream))
            return solved[-1].bound

        trees = LbeTrees(training, pilot, training.stream.child("pilot"), self._monitor)
        try:
            with training.communicator.shared_failures():
                seen, self.state.unconverged = forecast(trees, final, solve)
        except StageError:
            # Plain paths tell how often the policy meets an infeasible stage.
            policy_costs(training, replace(self._given, control=None), self._monitor)
            raise
        seconds = self.budget.spent - started - sum(tree.seconds for tree in solved)
        self.budget.note_controlled_paths(seconds, self._tree, pilot)
        self.state.pilots += 1
        return seen

    def _solve(self, trees: LbeTrees, tree: ScenarioTree, stream: Stream) -> TreeBound:
        """All ranks share each tree, so that none idles however many trees there are."""
        assert trees.effort.guided_paths
        found = trees.guided_bound(tree, stream, self.training.communicator, self.budget.left())
        self.budget.note_tree(found.seconds, tree, trees.effort.guided_paths)
        return found

    def _raise_plan(self, seen: Forecast) -> str:
        """More points fit whenever anything does, as training stops in time by itself."""
        before = self.state.plan
        for name, plan in remedies(before, seen, self._target.width, self.training.tree).items():
            factor = plan.widening // before.widening
            anew = factor * self.budget.for_points(self.training.tree, plan.points) * (factor > 1)
            if name == "points" or self._fits(plan, self._lbe_tree(plan), anew):
                break
        self.state.plan = plan
        if factor > 1:
            self._start_training()
        return name

    def _fix_final(self, is_safe: bool) -> Final:
        budget, tree = self.budget, self._tree
        effort = self.state.plan.final(self._given, tree)
        assert effort.control
        left = max(budget.left(), 0.0)
        plain, controlled = effort.paths.count, effort.control.paths
        if (needed := budget.for_plain_paths(tree, effort)) > PLAIN_SHARE * budget.seconds:
            plain = min(
                plain, max(int(plain * PLAIN_SHARE * budget.seconds / needed), FEWEST_PATHS)
            )
        # With no trees to solve, paths are all that the time can buy.
        seconds = (0.9 if tree.is_exact else CONTROLLED_SHARE) * left
        needed = budget.for_controlled_paths(tree, effort)
        if needed > left or (not is_safe and (needed > seconds or tree.is_exact)):
            controlled = min(max(int(controlled * seconds / needed), FEWEST_PATHS), MAX_PATHS)
        return Final(plain, controlled, effort.guided_paths if is_safe else None)

    def _solve_final(self, final: Final, trees: LbeTrees) -> None:
        """Each tree gets at most an equal share of the time, by the pace of the one before."""
        for index in range(len(final.trees), count := trees.effort.trees):
            self._monitor.on_progress("LBE trees", index, count)
            tree = trees.tree(index)
            share = self.budget.left() / (count - index)
            most = final.guided_paths or most_guided(tree)
            paths = self.budget.guided_paths_within(tree, share, most)
            found = self._solve(trees.guided_by(paths), tree, trees.stream.child("lbe", index))
            final.trees.append(found._replace(remaining=self.state.unconverged))
            final.tree_paths.append(paths)
            self._save()

    def _save(self, training: Training | None = None) -> None:
        if training:
            self.state.kept_widening = self.state.plan.widening
        self.state.seconds = self.budget.spent
        self._log.save(self.state, training)


def _first_points(first: Training) -> int:
    most = first.algorithm.forward.backward_paths
    return sum(min(record.paths, most or record.paths) for record in first.history)
