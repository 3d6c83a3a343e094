"""The assessment as one call."""

from headrace.assessment.assessor import Assessor
from headrace.assessment.cic import GapInterval
from headrace.assessment.control_variate import ControlVariate
from headrace.assessment.effort import (
    Effort,
    PathSample,
    check_gap_is_defined,
    check_target_is_possible,
    check_trees_give_a_bound,
)
from headrace.assessment.tasks import TASKS
from headrace.assessment.to_target.pursuit import Pursuit, Target
from headrace.base.errors import require, require_type
from headrace.base.progress_line import progress_line
from headrace.sampling.branches import BranchSchedule
from headrace.sddp.training import Training


def assess(
    training: Training,
    paths: int | PathSample = 2_000,
    trees: int = 10,
    branches: BranchSchedule | None = None,
    iterations: int | None = None,
    alpha: float = 0.05,
    *,
    method: str = "cic",
    control: ControlVariate | None = None,
    guided_paths: int | None = None,
    target: float | None = None,
    minutes: float = 30.0,
) -> GapInterval:
    """A confidence interval on how far the trained policy is from the true optimum.

    The samples follow from the training's seed. A `RefutedBoundError` says that the policy beats
    the bound.

    Parameters
    ----------
    paths
        PGP's plain paths.
    trees, branches, iterations
        LBE's trees, their n'(t) and the iterations on each; by default the policy's.
    method
        "cic" subtracts LBE's bound from PGP's cost. "mrp" measures the gap on each tree, which
        has far less error, and always uses a control variate.
    control
        Estimate the policy's cost with its cuts as a control variate.
    guided_paths
        Start each tree with one iteration on so many of the policy's own paths.
    target, minutes
        Train on, and choose the methods and the effort, until the interval is within this share
        of the policy's cost or the time is used. `training` stays as it is: the interval is for
        the better policy that it holds as `policy`, and has `target_met`.
    """
    require_type("training", training, Training, "a Training, as train returns")
    require(training.history, "this training has not finished an iteration: call its run()")
    check_gap_is_defined(training.algorithm.risk)
    check_trees_give_a_bound(training.tree)
    if target is not None:
        check_target_is_possible(training.tree)
    sample = paths if isinstance(paths, PathSample) else PathSample(paths)
    effort = Effort(sample, trees, branches, iterations, alpha, method, control, guided_paths)
    communicator, pursuit = training.communicator, None
    with communicator.shared_failures(), progress_line("Assessment", communicator) as show:

        def on_progress(task: str, done: int, total: int) -> None:
            left = f", {pursuit.budget.time_left()}" if pursuit else ""
            show(f"{TASKS[task]} {done:,}/{total:,}{left}")

        assessor = Assessor(on_progress=on_progress)
        if target is None:
            costs = assessor.policy_costs(training, effort)
            return assessor.interval(training, effort, costs).interval
        pursuit = Pursuit(assessor, training, effort, Target(target, minutes))
        effort = pursuit.prepare()
        return pursuit.conclude(assessor.policy_costs(pursuit.training, effort)).interval
