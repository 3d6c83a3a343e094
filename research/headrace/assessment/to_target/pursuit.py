"""Train a better policy until pilots forecast the target, then assess it once, on new samples.

The clock only ever takes effort away, so while time suffices no result depends on it.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

from headrace.assessment.dual.bound import DualBound
from headrace.assessment.effort import Effort
from headrace.assessment.estimators.dual import UnboundedDualError
from headrace.assessment.estimators.family import ESTIMATORS
from headrace.assessment.interval import Assessment
from headrace.assessment.monitor import Monitor
from headrace.assessment.pgp import policy_costs
from headrace.assessment.to_target.budget import Budget
from headrace.assessment.to_target.by_paths import ByDualBound, ByExactTree
from headrace.assessment.to_target.by_trees import ByTrees
from headrace.assessment.to_target.forecast import MOST_GROWTH, Forecast, remedies, widened
from headrace.assessment.to_target.method import Method
from headrace.assessment.to_target.plan import FEWEST_POINTS, Plan
from headrace.assessment.to_target.state import Final, PursuitLog, State
from headrace.assessment.to_target.trainer import Trainer, first_points
from headrace.base.errors import StageError, require, require_between
from headrace.sampling.trees import ScenarioTree
from headrace.sddp.training import Training

METHODS: dict[str, type[Method]] = {"dual": ByDualBound, "mrp": ByTrees, "exact": ByExactTree}
MOST_FIRST_POINTS = 4096
# After a pilot only the best method goes on, and the likeliest unless it is so many times as wide.
CLEARLY_WIDER = 1.5
# A later pilot can only end the work early, so it needs this many times its and the final's time.
SPARE_TIME = 1.5
# An iteration is worth making if it adds this share to the points.
LEAST_STEP = 0.1
# A gap has stopped falling if a larger plan leaves this share of it.
STALLED = 0.9
INTEGER_GAP = (
    "the gap includes what the integer variables cost beyond the bound's relaxation of them, and "
    "as it no longer falls with training, more time is unlikely to meet the target"
)


@dataclass(frozen=True)
class Target:
    """A width of the interval, as a share of the policy's cost, and the time to reach it in."""

    width: float
    minutes: float = 30.0

    def __post_init__(self) -> None:
        require_between("target", self.width, 0, 1, ends="()")
        require_between("minutes", self.minutes, 0)


def methods_for(tree: ScenarioTree, asked: str) -> list[str]:
    """Those that a target may use, the likelier first. "cic", the default, leaves it the choice."""
    if asked == "dual":
        return ["dual"]
    if tree.is_exact:
        return ["exact"]
    if asked == "mrp":
        ESTIMATORS["mrp"].check_tree(tree)
        require(
            not tree.has_integers,
            "under MRP a target counts on larger trees to close the gap, and with integer "
            "variables they need not. Use assess=dual, or leave the target out",
        )
        return ["mrp"]
    return ["dual"] if tree.has_integers or tree.repeats_samples else ["dual", "mrp"]


class Pursuit:
    def __init__(
        self,
        first: Training,
        given: Effort,
        target: Target,
        monitor: Monitor,
        log: PursuitLog | None = None,
    ) -> None:
        self._allowed = methods_for(first.tree, given.method)
        self._given, self._target, self._log = given, target, log or PursuitLog()
        self._monitor = replace(
            monitor, on_progress=lambda *done: monitor.on_progress(*done, self.budget.time_left())
        )
        self.state = state = self._starting_state(first, self._log.earlier)
        state.methods = [name for name in state.methods if name in self._allowed] or self._allowed
        # Every decision is rank 0's, as processors may round differently.
        self._agreed = first.communicator.agreed
        self.budget = Budget(60 * target.minutes, state, first.communicator)
        self.trainer = Trainer(first, state, self.budget, self._log)
        parts = self.trainer, state, given, self.budget, self._monitor, self._save
        self._methods = {name: METHODS[name](*parts) for name in self._allowed}

    def run(self) -> Assessment:
        """A method that proves not to suit the problem is given up, once."""
        started, state = self.budget.left(), self.state
        final = self.prepare()
        try:
            with self.trainer.training.communicator.shared_failures():
                found = self._method.conclude(final)
        except (UnboundedDualError, StageError):
            if state.methods[0] != "dual" or state.has_retried or len(self._allowed) == 1:
                raise
            return self._retry(state.plan)
        interval = replace(found.interval, target=self._target.width)
        has_given_way = state.methods[0] == "mrp" and not interval.gaps
        may_retry = not (interval.target_met or state.has_retried) and final.was_met is None
        if self._agreed(has_given_way and may_retry) and self.budget.left() > started / 2:
            tree = self.trainer.training.tree
            return self._retry(widened(state.plan, 4, tree) or state.plan)

        if (
            state.has_stalled
            and not interval.target_met
            and self.trainer.training.tree.has_integers
        ):
            interval = replace(interval, caveats=(*interval.caveats, INTEGER_GAP))
        final.was_met = interval.target_met
        self._save()
        figures = {
            "target_met": interval.target_met,
            "target_seconds": self.budget.spent,
            "policy_iterations": len(found.training.history),
            "policy_branches": found.training.tree.branches.branches(1),
        }
        return replace(found, interval=interval, figures=found.figures | figures)

    def prepare(self) -> Final:
        """Train and run pilots, until the sizes of the assessment to report are fixed."""
        state = self.state
        while state.final is None:
            is_safe, goes_on = False, self._train()
            if goes_on and self._has_time_for_pilots():
                seen = self._pilots()
                is_safe = seen.is_safely_within(self._target.width)
                goes_on = not (is_safe or self._has_stalled(seen))
                name = state.methods[0]
                self._log.on_pilot(state.pilots, name, seen, self._raise(seen) if goes_on else None)
            elif goes_on:
                longer = replace(state.plan, points=int(MOST_GROWTH * state.plan.points))
                state.plan = self.trainer.balanced(longer)
            state.plan = self._agreed(state.plan)
            if not goes_on:
                state.final = self._agreed(self._method.fix(is_safe or state.has_stalled))
            self._save()
        return state.final

    @property
    def _method(self) -> Method:
        return self._methods[self.state.methods[0]]

    def _starting_state(self, first: Training, earlier: State | None) -> State:
        given, branches = self._given, self._given.branches or first.tree.branches
        sizes = [branches.branches(at + 1) for at in range(first.tree.length)]
        request = repr((self._target, replace(given, branches=None), sizes))
        request += "" if given.dual == DualBound() else repr(given.dual)
        iterations, smoothing = len(first.history), given.dual.smoothing
        if earlier is None or earlier.first_iterations != iterations:
            points = min(max(first_points(first), FEWEST_POINTS), MOST_FIRST_POINTS)
            plan, attempt = Plan(points, 1, given.trees), earlier.attempt + 1 if earlier else 0
            return State(request, iterations, plan, attempt=attempt, smoothing=smoothing)
        if earlier.request == request:
            return earlier
        # Another request has its own time, and keeps the policy. Samples that have been seen may
        # have led to it, so it gets new ones.
        was_met = earlier.final.was_met if earlier.final else None
        points = earlier.plan.points * (2 if was_met is False else 1)
        return State(
            request,
            iterations,
            replace(earlier.plan, points=points, trees=max(earlier.plan.trees, given.trees)),
            pilots=earlier.pilots,
            kept_widening=earlier.kept_widening,
            attempt=earlier.attempt + (was_met is not None),
            smoothing=smoothing,
            paces=earlier.paces,
        )

    def _train(self) -> bool:
        """Up to the plan's points; false if the final assessment needed the time before that."""
        trainer, state, wanted = self.trainer, self.state, self.state.plan
        plan, has_begun, has_unsaved = wanted, False, False
        while trainer.points_toward(plan) < plan.points:
            # Settling is worth more than the last of the final assessment's time.
            is_settling = has_begun and trainer.is_settling(plan)
            if not is_settling or self.budget.left() < self._method.final_seconds(plan) / 2:
                plan = self._agreed(self._within_time(wanted))
            if trainer.points_toward(plan) >= plan.points:
                break
            has_begun = True
            trainer.iterate(plan, trainer.next_points(plan))
            wanted = replace(wanted, widening=plan.widening)
            has_unsaved = not self._log.is_due()
            if not has_unsaved:
                self._save(trainer.training)
            self._monitor.on_progress(
                "Training a better policy", min(trainer.points, plan.points), plan.points
            )
        if has_unsaved:
            self._save(trainer.training)
        state.plan = plan
        return plan.points >= wanted.points

    def _within_time(self, plan: Plan) -> Plan:
        """With the most points that leave time for the final assessment."""
        trainer, left = self.trainer, self.budget.left()

        def is_too_long(points: int) -> bool:
            shorter = replace(plan, points=points)
            return trainer.seconds(shorter) + self._method.final_seconds(shorter) > left

        most = bisect_left(range(1, plan.points + 1), True, key=is_too_long)
        if most == plan.points:
            return plan
        if plan.widening > trainer.widening and most < 2 * trainer.points:
            return self._within_time(replace(plan, widening=plan.widening // 2))
        is_worth_it = most > (1 + LEAST_STEP) * trainer.points
        return replace(plan, points=most if is_worth_it else trainer.points)

    def _has_time_for_pilots(self) -> bool:
        """If not for those of all methods, the less likely are left out."""
        state, left = self.state, self.budget.left()
        while True:
            needed = sum(self._methods[name].pilot_seconds(state.plan) for name in state.methods)
            needed += self._method.final_seconds(state.plan)
            has_time = needed * (SPARE_TIME if state.pilots else 1) <= left
            if has_time or len(state.methods) == 1:
                return has_time
            state.methods = state.methods[:-1]

    def _pilots(self) -> Forecast:
        """Put the method with the narrowest interval first, and return its forecast."""
        state, training, seen = self.state, self.trainer.training, {}
        try:
            with training.communicator.shared_failures():
                for name in state.methods:
                    seen[name] = self._agreed(self._methods[name].pilot())
                    if seen[name].is_safely_within(self._target.width):
                        seen = {name: seen[name]}
                        break
        except StageError:
            # Plain paths tell how often the policy meets an infeasible stage.
            policy_costs(training, replace(self._given, control=None), self._monitor)
            raise
        # At equal work, with whose root a width falls.
        widths = {
            name: forecast.width * self._methods[name].effort_per_point(state.plan) ** 0.5
            for name, forecast in seen.items()
        }
        best, likeliest = min(widths, key=widths.__getitem__), self._allowed[0]
        state.methods = [best]
        if best != likeliest and widths.get(likeliest, math.inf) < CLEARLY_WIDER * widths[best]:
            state.methods.append(likeliest)
        state.pilots += 1
        return seen[best]

    def _has_stalled(self, seen: Forecast) -> bool:
        """Whether integers, or a bound that stays infinite, put the target out of reach."""
        state, earlier = self.state, self.state.last_gap
        state.last_gap = min(seen.gap, 1e300)  # JSON has no infinity
        can_stall = self.trainer.training.tree.has_integers or math.isinf(seen.gap)
        is_level = earlier is not None and seen.gap >= STALLED * earlier
        state.has_stalled = can_stall and is_level and seen.gap - seen.doubt > self._target.width
        return state.has_stalled

    def _raise(self, seen: Forecast) -> str:
        """More points fit whenever anything does, as training stops in time by itself."""
        state, trainer, method = self.state, self.trainer, self._method
        tree, uses_trees = trainer.training.tree, state.methods[0] == "mrp"
        for name, plan in remedies(state.plan, seen, self._target.width, tree, uses_trees).items():
            if name == "points":
                plan = trainer.balanced(plan)
                break
            needed = trainer.seconds(plan) + method.pilot_seconds(plan) + method.final_seconds(plan)
            if needed <= self.budget.left():
                break
        if name == "branches" and not state.has_retried:
            # Training was not what held this method back, so another may now be the better.
            state.methods = list(dict.fromkeys(state.methods + self._allowed))
        state.plan = plan
        return name

    def _retry(self, plan: Plan) -> Assessment:
        """With another method if there is one, and with samples of its own."""
        state, failed = self.state, self.state.methods[0]
        state.methods = [name for name in self._allowed if name != failed] or [failed]
        state.plan = plan
        state.attempt += 1
        state.final = None
        state.has_retried = True
        self._log.on_retry(failed)
        self._save()
        return self.run()

    def _save(self, training: Training | None = None) -> None:
        if training:
            self.state.kept_widening = self.trainer.widening
        self.state.seconds = self.budget.spent
        self._log.save(self.state, training)
