"""The simulation step."""

from collections import deque
from collections.abc import Iterator

import pandas as pd

from headrace.app.job.context import Context
from headrace.app.job.outputs import Result
from headrace.app.job.planning import write_planning
from headrace.base.errors import naming, require
from headrace.hydro.cycle import unrolled
from headrace.hydro.on_plants import by_plant, on_plants
from headrace.hydro.results.annual import with_dates
from headrace.hydro.results.dispatch import MeanDispatch
from headrace.policy.simulation import simulation_tables
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import Paths, SampledPaths
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files
from headrace.tracking.simulation_files import path_costs, summarise_stages, write_tables

# On a graph, the few longest paths would make most of a fan chart.
FEWEST_PATHS_DRAWN = 20


def simulation_paths(context: Context) -> Paths | None:
    options = context.settings.simulate
    case = context.case
    stages = _stages(context)
    if options.source == "history" and case.hydrology:
        with naming("simulate=history"):
            return case.hydrology.record(case.problem, stages or case.problem.length)
    if options.source == "plants":
        with naming("simulate=plants"):
            require(case.hydrology, "it applies to hydro cases only")
            assert case.hydrology
            whole = case.problem.length == by_plant(case.hydrology.system).calendar.stages
            require(whole and case.problem.terminal is None, "it needs the case's whole horizon")
    stream = context.settings.stream.child("pgp")
    return None if options.source == "none" else SampledPaths(options.paths, stream, stages=stages)


def _stages(context: Context) -> int | None:
    """Where the paths are cut off; None if they are whole."""
    stages, problem = context.settings.simulate.stages, context.case.problem
    require(
        stages is None or stages <= problem.length or problem.graph.is_cyclic,
        f"simulate.stages is {stages}, but this problem ends after {problem.length}",
    )
    # A planner's tables need paths of one length.
    return stages or (
        problem.length if context.case.hydrology and problem.graph.is_cyclic else None
    )


def run_simulation(
    context: Context, training: Training, paths: Paths | None, warning: str | None
) -> Result:
    """`warning` is that of prices which have not settled."""
    if paths is None:
        return {}
    if not (outputs := context.outputs):
        deque(_tables(context, training, paths), maxlen=0)  # this rank's share goes to rank 0
        return {}
    path = outputs.folder / files.SIMULATION
    tables, dispatch = _tables(context, training, paths), MeanDispatch()
    write_tables(path, dispatch.taken_from(tables) if context.case.hydrology else tables)
    stages, costs = summarise_stages(path), path_costs(path)
    cost = Estimate.of(costs)
    system = context.case.hydrology.system if context.case.hydrology else None
    if system and context.settings.simulate.source == "history":
        # Paths start a year apart, so they share years; and one year's inflows carry into the next.
        years = (stages["stage"].nunique() - 1) / system.calendar.per_year + 1
        cost = Estimate.of_series(costs, years)
    error = cost.error(context.settings.assess.alpha)
    result = {"simulation_mean": cost.mean, "simulation_error": error}
    if length := _stages(context):
        result["simulated_stages"] = length
    if system:
        system = unrolled(system, context.case.problem.first_stage - 1 + (length or 0))
        result |= write_planning(context, system, stages, dispatch.means, warning)
        stages = with_dates(system, stages)
    outputs.table(files.STAGE_SUMMARY, stages)
    if outputs.wants_plots:
        from headrace.reporting.run_figures import plot_fans

        if "paths" in stages:
            stages = stages[stages["paths"] >= min(FEWEST_PATHS_DRAWN, stages["paths"].max() / 10)]
        if training.tree.maximise:
            names = {"cost": "profit", "present_cost": "present_profit"}
            if not stages["output"].isin(names.values()).any():
                stages = stages.replace({"output": names})
        outputs.announce(plot_fans(outputs.folder / files.PLOTS, stages, context.title, system))
    return result


def _tables(context: Context, training: Training, paths: Paths) -> Iterator[pd.DataFrame]:
    on = training.tree if context.settings.simulate.source == "tree" else None
    policy, hydrology = training.policy, context.case.hydrology
    if hydrology and context.settings.simulate.source == "plants":
        policy = on_plants(policy, hydrology.system, hydrology.process, training.algorithm.solver)
    for table in simulation_tables(policy, paths, on, context.communicator):
        context.progress("Simulation", int(table["path"].iloc[-1]) + 1, paths.count)
        yield table
