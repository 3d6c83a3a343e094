"""What a job writes and says about the simulation of a hydro case."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from headrace.app.job.outputs import Outputs, Result
from headrace.base.cells import guarded
from headrace.base.names import shortened
from headrace.hydro.planning import annual_columns, annual_summary, cost_parts, curve_month_cost
from headrace.hydro.system import PowerSystem
from headrace.tracking import run_folder as files

LARGE_SLACK_SHARE = 0.05
_MOST_REGIONS, _MOST_YEARS = 8, 10
_PART_NAMES = {
    "must_run": "must-run thermal",
    "thermal": "dispatched thermal",
    "storage_curve": "storage curve penalty",
    "min_generation": "minimum generation penalty",
    "min_outflow": "minimum outflow penalty",
    "diversion": "diversion penalty",
    "hydro": "hydro operation",
    "max_flow": "maximum flow penalty",
    "group_limit": "group limit penalty",
    "terminal": "water missing at the end",
    "inflow_slack": "inflow slack",
    "other": "exchanges and spills",
}


def write_planning(
    outputs: Outputs, system: PowerSystem, path: Path, stages: pd.DataFrame
) -> Result:
    """`path` is the simulation's file, and `stages` its summary by stage."""
    annual = annual_summary(system, _batches(path, system))
    outputs.text(
        files.ANNUAL, annual.assign(region=annual["region"].map(guarded)).to_csv(index=False)
    )
    means = stages.pivot(index="stage", columns="output", values="mean").reset_index()
    parts = cost_parts(system, means)
    outputs.text(files.COST_PARTS, parts.to_csv(index=False))

    has_post_study = means["stage"].max() > (system.calendar.study_stages or float("inf"))
    if system.calendar.study_stages:
        outputs.console.say(_annual_text(annual[~annual["post_study"]], system.price_unit))
    outputs.console.say(_parts_text(parts, "study_cost" if has_post_study else "cost"))
    result = {f"cost/{row.part}": float(row.cost) for row in parts.itertuples()}
    result["study_cost"] = float(parts["study_cost"].sum())
    if (curve := curve_month_cost(system, _batches(path, system))) is not None:
        others = float(parts["study_cost"][parts["part"] != "storage_curve"].sum())
        result["study_cost_in_curve_month"] = others + curve
        label = "With the curve counted in its month alone, as in NEWAVE's headline"
        outputs.console.say(f"{label}: {others + curve:,.0f}")
    result["inflow_slack"] = float(means.filter(regex=r"^inflow_slack\[").sum(axis=None))
    share = float(parts.set_index("part")["share"]["inflow_slack"])
    if share > LARGE_SLACK_SHARE:
        outputs.console.warn(_slack_warning(system, share, result["inflow_slack"]))
    elif result["inflow_slack"] > 1e-6:
        used = result["inflow_slack"]
        outputs.console.say(f"Penalised slack made up for {used:,.4g} of inflow per path")
    return result


def _batches(path: Path, system: PowerSystem) -> Iterator[pd.DataFrame]:
    file, columns = pq.ParquetFile(path), annual_columns(system)
    return (file.read_row_group(at, columns).to_pandas() for at in range(file.num_row_groups))


def _annual_text(annual: pd.DataFrame, price_unit: str) -> str:
    table = annual.pivot(index="year", columns="region", values="marginal_cost")
    table = table[annual["region"].unique()[:_MOST_REGIONS]][:_MOST_YEARS]
    table = table.rename(columns=lambda name: shortened(name, 12)).rename_axis(
        index=None, columns=None
    )
    body = table.to_string(float_format="{:z,.1f}".format)
    return f"Mean marginal cost, {price_unit}; {files.ANNUAL} has more\n{body}"


def _parts_text(parts: pd.DataFrame, column: str) -> str:
    whole = parts[column].sum()
    period = " over the study period" if column == "study_cost" else ""
    lines = [f"Simulated cost{period}, discounted: {whole:,.0f}"]
    for part, cost in zip(parts["part"], parts[column], strict=True):
        lines.append(
            f"  {_PART_NAMES.get(part, part):<27}{cost:>15,.0f}{cost / (whole or 1):>8.1%}"
        )
    return "\n".join(lines)


def _slack_warning(system: PowerSystem, share: float, energy: float) -> str:
    by_gauge = system.inflows.series != system.reservoirs.names
    models = "inflow=par inflow.noise=proportional" + " inflow.series=energy" * by_gauge
    remedies = [f"Against negative inflows, use {models}."]
    if not system.rules and not system.plant_stages:
        soft = "case.rules=deck for a NEWAVE deck, or the table reservoir_rules"
        remedies.append(f"Minimum outflows and diversions become soft with {soft}.")
    return (
        f"{share:.0%} of the cost is the penalty on slack, which is no real cost: it made up for "
        f"{energy:,.0f} {system.calendar.energy_unit} per path that empty reservoirs owed. "
        f"{' '.join(remedies)} "
        "If the policy lets reservoirs run dry, raise stopping.max_iterations or branches.n."
    )
