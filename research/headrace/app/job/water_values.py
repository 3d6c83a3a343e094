"""The picture of a hydro policy: water value against storage."""

from headrace.app.job.context import Context
from headrace.policy.policy import Policy
from headrace.tracking import run_folder as files


def write_water_values(context: Context, policy: Policy) -> None:
    outputs, states = context.outputs, policy.problem.stages[0].state_names
    if not (outputs and outputs.wants_plots and context.case.hydrology):
        return
    family = "volume" if context.case.hydrology.system.plant_stages > 1 else "storage"
    if not any(map(len, policy.cuts)) or not any(name.startswith(f"{family}[") for name in states):
        return
    from headrace.reporting.hydro_figures import plot_water_values

    system, name = context.case.hydrology.system, f"{files.PLOTS}/water_values.png"
    outputs.file(name, lambda path: plot_water_values(path, policy, family, context.title, system))
