"""What a job says about its case before training, and writes for it at the end."""

from textwrap import indent

from headrace.app.config.risk import is_from_case
from headrace.app.job.context import Context
from headrace.app.job.outputs import Result
from headrace.hydro.inflows.check import mean_warning
from headrace.hydro.inflows.energy import as_fitted
from headrace.hydro.plants.grouping import aggregation_warnings
from headrace.hydro.plausibility import plausibility_warnings
from headrace.hydro.summary import summary_text
from headrace.lp.diagnosis import scaling_warning
from headrace.model.problem import Problem
from headrace.policy.policy import Policy
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files


def describe_case(context: Context, training: Training) -> None:
    if not (outputs := context.outputs):
        return
    tree, ranks = training.tree, context.communicator.size
    outputs.tracker.tags({"mpi_ranks": ranks})
    sizes = [len(tree.outcomes(at).probabilities) for at in range(len(tree.stages))]
    branches = f"up to {max(sizes):,} branches" if max(sizes) > 1 else "one branch each"
    outputs.console.say(
        f"{context.title}: {_shape(tree)}, {branches}"
        f"{' (all outcomes, unsampled)' if tree.is_exact else ''}, "
        f"{ranks} rank{'s' * (ranks > 1)}, solver {training.algorithm.solver}"
    )
    if tree.is_biased:
        outputs.console.say("The tree is biased by its weights, so any further trees use tree=rqmc")
    system = context.case.hydrology.system if context.case.hydrology else None
    warnings = (
        [*system.warnings, *aggregation_warnings(system), *plausibility_warnings(system)]
        if system
        else []
    )
    if system:
        outputs.console.say(summary_text(system))
    told = [*context.case.notes, *_risk_notes(context)]
    if told:
        outputs.console.say("\n".join(f"- {note}" for note in told))
    for message in warnings:
        outputs.console.warn(message)
    lines = (*(f"Warning: {message}" for message in warnings), *told)
    if notes := "\n".join(f"- {line}" for line in lines):
        # As code, since MLflow shows this as Markdown and notes quote the user's names.
        outputs.tracker.tags({"mlflow.note.content": indent(notes, "    ")})
        outputs.text(files.NOTES, notes + "\n")
    if warning := scaling_warning(tree):
        outputs.console.warn(warning)


def _risk_notes(context: Context) -> list[str]:
    stated = context.case.hydrology and context.case.hydrology.system.risk_aversion
    if not (stated and stated.weight.any()):
        return []
    if is_from_case(context.job.config):
        return ["The case's own risk aversion is applied."]
    return ["The case's own risk aversion is not applied; risk=deck would apply it."]


def _shape(problem: Problem) -> str:
    graph, shape = problem.graph, f"{problem.length} stage{'s' * (problem.length > 1)}"
    if len(graph) > graph.length:
        shape = f"{len(graph):,} nodes in {shape}"
    if graph.is_cyclic:
        first = problem.stage_number(int(graph.cycles.nonzero()[0][0]))
        shape += f", with a cycle from stage {first}"
    return shape


def write_case_outputs(context: Context, policy: Policy) -> Result:
    if not (outputs := context.outputs):
        return {}
    sof, hydrology = context.case.sof, context.case.hydrology
    result: Result = {"synthetic_data": context.case.is_synthetic}
    if sof and sof.has_validation:
        outputs.file(files.SOF_RESULTS, lambda path: sof.write_results(policy, path))
    if not hydrology:
        return result
    result["series"] = len(as_fitted(hydrology.system, hydrology.process).inflows.series)
    if len(statistics := hydrology.statistics(context.settings.stream)):
        outputs.table(files.INFLOW_CHECK, statistics)
        result["negative_inflow_fraction"] = float(statistics["negative_fraction"].mean())
        if warning := mean_warning(statistics):
            outputs.console.warn(warning)
        if outputs.wants_plots:
            from headrace.reporting.run_figures import plot_inflow_check

            name, calendar = f"{files.PLOTS}/inflows.png", hydrology.system.calendar
            outputs.file(
                name, lambda path: plot_inflow_check(path, statistics, context.title, calendar)
            )
    return result
