"""The simulation step."""

from collections import deque
from collections.abc import Iterator

import pandas as pd

from headrace.app.config.building import naming
from headrace.app.job.context import Context
from headrace.app.job.outputs import Result
from headrace.app.job.planning import write_planning
from headrace.sampling.estimates import Estimate
from headrace.sampling.paths import Paths, SampledPaths
from headrace.sddp.simulation import simulation_tables
from headrace.sddp.training import Training
from headrace.tracking import run_folder as files
from headrace.tracking.simulation_files import path_costs, summarise_stages, write_tables


def simulation_paths(context: Context) -> Paths | None:
    node, case = context.job.config["simulate"], context.case
    if node["source"] == "history" and case.hydrology:
        with naming("simulate=history"):
            return case.hydrology.record(case.problem)
    stream = context.settings.stream.child("pgp")
    return None if node["source"] == "none" else SampledPaths(node["paths"], stream)


def run_simulation(context: Context, training: Training, paths: Paths | None) -> Result:
    if paths is None:
        return {}
    if not (outputs := context.outputs):
        deque(_tables(context, training, paths), maxlen=0)  # this rank's share goes to rank 0
        return {}
    path = outputs.folder / files.SIMULATION
    write_tables(path, _tables(context, training, paths))
    stages, costs = summarise_stages(path), path_costs(path)
    cost = Estimate.of(costs)
    if context.job.config["simulate"]["source"] == "history":
        # Paths start a year apart, so they share years; and one year's inflows carry into the next.
        cost = Estimate.of_series(costs, (len(training.tree.stages) - 1) / 12 + 1)
    outputs.table(files.STAGE_SUMMARY, stages)
    error = cost.error(context.job.config["assess"]["alpha"])
    result = {"simulation_mean": cost.mean, "simulation_error": error}
    system = context.case.hydrology.system if context.case.hydrology else None
    if system:
        result |= write_planning(outputs, system, path, stages)
    if outputs.wants_plots:
        from headrace.reporting.run_figures import plot_fans

        outputs.announce(plot_fans(outputs.folder / files.PLOTS, stages, context.title, system))
    return result


def _tables(context: Context, training: Training, paths: Paths) -> Iterator[pd.DataFrame]:
    on = training.tree if context.job.config["simulate"]["source"] == "tree" else None
    for table in simulation_tables(training.policy, paths, on, context.communicator):
        context.progress("Simulation", int(table["path"].iloc[-1]) + 1, paths.count)
        yield table
