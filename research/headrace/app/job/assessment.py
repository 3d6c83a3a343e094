"""The assessment step: the policy's cost, and the interval on its gap."""

import pandas as pd

from headrace.app.config.building import naming
from headrace.app.config.job import override_key
from headrace.app.job.context import Context
from headrace.app.job.finished_trees import FinishedTrees
from headrace.app.job.outputs import Result
from headrace.app.job.results import interval_result, pgp_result
from headrace.app.job.target import TargetFolder
from headrace.assessment.assess import assess_training
from headrace.assessment.estimators.family import ESTIMATORS
from headrace.assessment.inner.lipschitz import check_names
from headrace.assessment.monitor import Monitor, ignore
from headrace.assessment.pgp import PolicyCosts, check_first_stages, policy_costs
from headrace.assessment.to_target.pursuit import Pursuit, Target, methods_for
from headrace.sampling.trees import ScenarioTree, check_tree_size
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files

SAMPLED_CYCLE = (
    "every lap of a cycle meets the same sample, so its trees bound only themselves: use "
    "assess=dual"
)


def check_assessment(context: Context) -> None:
    """What would refuse the assessment should not show only after training."""
    settings = context.settings
    problem, effort = context.case.problem, settings.effort
    with naming("horizon.valued"):
        check_first_stages(effort.first_stages, problem)
    if effort.branches:
        check_tree_size(problem, effort.branches, settings.sample_finite)
    if settings.assess.method != "none":
        with naming("assess"):
            check_names(effort.inner.lipschitz, problem)
            next(effort.paths.draw(settings.stream).routes(problem, 0, 1).legs)


def check_interval(context: Context, tree: ScenarioTree) -> None:
    """Refuse an interval that was asked for and cannot be had. The default one is left out."""
    options = context.settings.assess
    typed = {*map(override_key, context.job.overrides)}
    if options.target is not None:
        with naming("assess.target"):
            methods_for(tree, options.method)
    elif options.has_interval and (options.method != "cic" or typed & {"assess", "assess.method"}):
        with naming("assess"):
            ESTIMATORS[options.method].check_tree(tree)


def run_assessment(
    context: Context, training: Training, finished: FinishedTrees
) -> tuple[Training, Result]:
    """The training that was assessed, which a target may have replaced, and its figures."""
    options, effort, outputs = context.settings.assess, context.settings.effort, context.outputs
    result: Result = {}
    if options.method == "none":
        return training, result

    def on_costs(assessed: Training, costs: PolicyCosts, seconds: float) -> None:
        result.update(pgp_result(costs, effort), pgp_seconds=seconds)
        if outputs:
            outputs.figures(result)
            table = pd.DataFrame({"cost": costs.total, "valued_cost": costs.first_stages})
            table.insert(0, "block", table.index // costs.block_size)
            outputs.table(files.COSTS, table)
            if assessed is not training:
                outputs.file(files.POLICY, assessed.policy.save)

    on_tree = finished.save if outputs else ignore
    monitor = Monitor(context.progress, context.stop.honour, on_costs, finished.trees, on_tree)
    if options.method == "cic" and options.target is None and training.tree.repeats_samples:
        policy_costs(training, effort, monitor)
        return training, result | {"no_interval": SAMPLED_CYCLE}
    if options.method == "pgp":
        policy_costs(training, effort, monitor)
        return training, result
    if options.target is None:
        found = assess_training(training, effort, monitor)
    else:
        target = Target(options.target, options.minutes)
        log = TargetFolder(context, finished.label)
        found = Pursuit(training, effort, target, monitor, log).run()
    if outputs:
        for step, figures in enumerate(found.steps, 1):
            outputs.figures(figures, step)
    return found.training, result | interval_result(found)
