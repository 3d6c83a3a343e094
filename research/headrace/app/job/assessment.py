"""The assessment step: the policy's cost, and the interval on its gap."""

import time
from functools import partial

import pandas as pd

from headrace.app.config.building import naming
from headrace.app.job.checkpoints import Checkpoints
from headrace.app.job.context import Context
from headrace.app.job.outputs import Outputs, Result
from headrace.app.job.results import TERMS, cic_result, pgp_result
from headrace.assessment.assessor import Assessor, gap_interval
from headrace.assessment.cic import GapInterval
from headrace.assessment.effort import Effort
from headrace.assessment.pgp import check_first_stages
from headrace.assessment.tightening import tighten
from headrace.sampling.trees import check_tree_size
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files

_TASKS = {"paths": "PGP paths", "trees": "LBE trees", "policy": "Training a better policy"}


class _Watched(Assessor):
    def __init__(self, context: Context, checkpoints: Checkpoints) -> None:
        super().__init__(checkpoints.trees)
        self._context, self._checkpoints = context, checkpoints

    def on_progress(self, task: str, done: int, total: int) -> None:
        if self._context.outputs and task == "trees":
            self._checkpoints.save_trees()
        self._context.progress(_TASKS[task], done, total)

    def heartbeat(self) -> None:
        self._context.stop.honour()


def check_assessment(context: Context) -> None:
    """What would refuse the assessment should not show only after training."""
    job, settings = context.job, context.settings
    problem, effort = context.case.problem, settings.effort
    with naming("horizon.valued"):
        check_first_stages(job.config["horizon"]["valued"], problem)
    if effort.branches:
        check_tree_size(problem, effort.branches, settings.sample_finite)
    if job.config["assess"]["method"] != "none":
        with naming("assess"):
            next(effort.paths.draw(settings.stream).realisations(problem.process, 0, 1))


def run_assessment(
    context: Context, training: Training, checkpoints: Checkpoints
) -> tuple[Training, Result]:
    """The training that was assessed, which a target may have replaced, and its figures."""
    node, effort, outputs = context.job.config["assess"], context.settings.effort, context.outputs
    result: Result = {}
    if node["method"] == "none":
        return training, result
    assessor = _Watched(context, checkpoints)
    if node["target"] is not None:
        seconds, on_pilot = 60 * node["minutes"], partial(_report_pilot, outputs)
        training, effort = tighten(assessor, training, effort, node["target"], seconds, on_pilot)
        if outputs:
            outputs.file(files.POLICY, training.policy.save)
        result["policy_iterations"] = len(training.history)
        result["policy_branches"] = training.tree.branches.branches(1)
    return training, _measure(context, assessor, training, effort, result)


def _measure(
    context: Context, assessor: Assessor, training: Training, effort: Effort, result: Result
) -> Result:
    config, stream, outputs = context.job.config, context.settings.stream, context.outputs
    started, valued = time.perf_counter(), config["horizon"]["valued"]
    costs = assessor.policy_costs(training, effort.paths, stream, valued)
    result |= pgp_result(costs, effort.alpha, valued is not None)
    result["pgp_seconds"] = time.perf_counter() - started
    if outputs:
        outputs.figures(result)
        table = pd.DataFrame({"cost": costs.total, "valued_cost": costs.first_stages})
        table.insert(0, "block", table.index // costs.block_size)
        outputs.table(files.COSTS, table)
    if config["assess"]["method"] == "cic":
        started = time.perf_counter()
        trees = assessor.lower_bounds(training, effort, stream)
        result["lbe_seconds"] = time.perf_counter() - started
        interval = gap_interval(training, costs, trees, effort.alpha)
        result |= cic_result(training, effort, interval, trees)
        if outputs:
            for index, tree in enumerate(trees, 1):
                bound = training.tree.sign * tree.bound
                outputs.figures({"lbe_bound": bound, "lbe_tree_seconds": tree.seconds}, index)
        if (target := config["assess"]["target"]) is not None:
            result["target_met"] = bool(interval.gap_bound_relative <= target)
    return result


def _report_pilot(
    outputs: Outputs | None, number: int, interval: GapInterval, grown: list[str]
) -> None:
    if outputs:
        plan = f"raising {', '.join(TERMS[term][1] for term in grown)}" if grown else "last pilot"
        width = interval.gap_bound_relative
        outputs.figures({"pilot_gap_bound_relative": width}, number)
        outputs.console.say(f"Pilot {number}: interval of {width:.2%}; {plan}")
