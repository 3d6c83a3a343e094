"""The assessment step: the policy's cost, and the interval on its gap."""

import time
from functools import partial

import pandas as pd

from headrace.app.config.building import naming
from headrace.app.config.job import override_key
from headrace.app.job.checkpoints import Checkpoints
from headrace.app.job.context import Context
from headrace.app.job.outputs import Result
from headrace.app.job.results import interval_result, pgp_result
from headrace.app.job.target import target_keeper
from headrace.assessment.assessor import Assessment, Assessor
from headrace.assessment.effort import Effort, check_target_is_possible, check_trees_give_a_bound
from headrace.assessment.pgp import PolicyCosts, check_first_stages
from headrace.assessment.tasks import TASKS
from headrace.assessment.to_target.pursuit import Pursuit, Target
from headrace.sampling.trees import ScenarioTree, check_tree_size
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files

SAMPLED_CYCLE = "every lap of a cycle meets the same sample, so its trees bound only themselves"


def check_assessment(context: Context) -> None:
    """What would refuse the assessment should not show only after training."""
    settings = context.settings
    problem, effort = context.case.problem, settings.effort
    with naming("horizon.valued"):
        check_first_stages(settings.horizon.valued, problem)
    if effort.branches:
        check_tree_size(problem, effort.branches, settings.sample_finite)
    if settings.assess.method != "none":
        with naming("assess"):
            next(effort.paths.draw(settings.stream).routes(problem, 0, 1).legs)


def check_interval(context: Context, tree: ScenarioTree) -> None:
    """Refuse an interval that was asked for and cannot be had. The default one is left out."""
    options = context.settings.assess
    typed = {*map(override_key, context.job.overrides)}
    is_chosen = options.target is not None or typed & {"assess", "assess.method"}
    if options.method == "mrp" or (options.method == "cic" and is_chosen):
        with naming("assess"):
            check_trees_give_a_bound(tree)
    if options.method != "none" and options.target is not None:
        with naming("assess.target"):
            check_target_is_possible(tree)


def run_assessment(
    context: Context, training: Training, checkpoints: Checkpoints
) -> tuple[Training, Result]:
    """The training that was assessed, which a target may have replaced, and its figures."""
    options = context.settings.assess
    effort = context.settings.effort
    if options.method == "none":
        return training, {}
    if options.target is not None:
        return _pursue(context, training, checkpoints, Target(options.target, options.minutes))
    on_progress = partial(_show_and_save, context, checkpoints)
    assessor = Assessor(checkpoints.trees, on_progress, context.stop.honour)
    costs, result = _policy_costs(context, assessor, training, effort)
    if options.method == "pgp":
        return training, result
    if training.tree.repeats_samples:
        return training, result | {"no_interval": SAMPLED_CYCLE}
    return training, result | _interval(context, assessor.interval(training, effort, costs))


def _show_and_save(
    context: Context, checkpoints: Checkpoints, task: str, done: int, total: int
) -> None:
    if context.outputs and task == "trees":
        checkpoints.save_trees()
    context.progress(TASKS[task], done, total)


def _pursue(
    context: Context, first: Training, checkpoints: Checkpoints, target: Target
) -> tuple[Training, Result]:
    def show(task: str, done: int, total: int) -> None:
        context.progress(TASKS[task], done, total, pursuit.budget.time_left())

    assessor = Assessor({}, show, context.stop.honour)
    keeper = target_keeper(context, checkpoints.fingerprint)
    pursuit = Pursuit(assessor, first, context.settings.effort, target, keeper)
    effort, training = pursuit.prepare(), pursuit.training
    if context.outputs:
        context.outputs.file(files.POLICY, training.policy.save)
    costs, result = _policy_costs(context, assessor, training, effort)
    result |= _interval(context, pursuit.conclude(costs))
    return training, result | {"target_seconds": pursuit.budget.spent}


def _policy_costs(
    context: Context, assessor: Assessor, training: Training, effort: Effort
) -> tuple[PolicyCosts, Result]:
    started, valued = time.perf_counter(), context.settings.horizon.valued
    costs = assessor.policy_costs(training, effort, valued)
    seconds = time.perf_counter() - started
    result = pgp_result(costs, effort.alpha, valued is not None) | {"pgp_seconds": seconds}
    if outputs := context.outputs:
        outputs.figures(result)
        table = pd.DataFrame({"cost": costs.total, "valued_cost": costs.first_stages})
        table.insert(0, "block", table.index // costs.block_size)
        outputs.table(files.COSTS, table)
    return costs, result


def _interval(context: Context, assessment: Assessment) -> Result:
    if outputs := context.outputs:
        for index, tree in enumerate(assessment.trees, 1):
            bound = assessment.interval.sign * tree.bound
            outputs.figures({"lbe_bound": bound, "lbe_tree_seconds": tree.seconds}, index)
    return interval_result(assessment)
