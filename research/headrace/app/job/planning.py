"""What a job writes and says about the simulation of a hydro case."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from headrace.app.job.context import Context
from headrace.app.job.outputs import Outputs, Result
from headrace.base.arrays import Floats
from headrace.base.cells import guarded
from headrace.base.names import shortened
from headrace.hydro.results.annual import annual_columns, annual_summary
from headrace.hydro.results.costs import cost_parts, curve_month_cost
from headrace.hydro.results.monthly import Monthly, Simulated, by_month
from headrace.hydro.system import PowerSystem
from headrace.tracking import run_folder as files
from headrace.tracking.simulation_files import read_columns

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
    context: Context,
    system: PowerSystem,
    stages: pd.DataFrame,
    dispatch: pd.DataFrame,
    warning: str | None,
) -> Result:
    """`stages` and `dispatch` summarise the simulation, and `warning` is of unsettled prices."""
    outputs, is_record = context.outputs, context.settings.simulate.source == "history"
    assert outputs
    path = outputs.folder / files.SIMULATION
    annual = annual_summary(system, _batches(path, system), is_record)
    means = stages.pivot(index="stage", columns="output", values="mean").reset_index()
    parts = cost_parts(system, means)
    read, columns = partial(_read, pq.ParquetFile(path), dispatch), {*means, *dispatch}
    monthly = by_month(system, Simulated(means["stage"].to_numpy(), columns, read, is_record))
    _write_tables(outputs, monthly, annual, parts, _about(context, system, warning))
    if outputs.wants_plots and "storage" in monthly.table:
        from headrace.reporting.hydro_figures import plot_storage

        name = f"{files.PLOTS}/storage.png"
        outputs.file(name, lambda file: plot_storage(file, monthly.table, context.title, system))

    has_post_study = means["stage"].max() > (system.calendar.study_stages or float("inf"))
    if system.calendar.study_stages:
        study = annual[~annual["post_study"]]
        outputs.console.say(_annual_text(study, system.price_unit, is_settled=not warning))
    outputs.console.say(_parts_text(parts, has_post_study))
    result: Result = {"price_unit": system.price_unit}
    result |= {f"cost/{row.part}": float(row.cost) for row in parts.itertuples()}
    result["study_cost"] = float(parts["study_cost"].sum())
    if (curve := curve_month_cost(system, _batches(path, system))) is not None:
        others = float(parts["study_cost"][parts["part"] != "storage_curve"].sum())
        result["study_cost_in_curve_month"] = others + curve
        label = "With the curve counted in its month alone, as in NEWAVE's headline"
        outputs.console.say(f"{label}: {others + curve:,.0f}")
    result["inflow_slack"] = float(means.filter(regex=r"^inflow_slack\[").sum(axis=None))
    if max(_slack_share(parts, "cost"), _slack_share(parts, "study_cost")) > LARGE_SLACK_SHARE:
        shares = _slack_shares(parts, has_post_study)
        outputs.console.warn(_slack_warning(system, shares, result["inflow_slack"]))
    elif result["inflow_slack"] > 1e-6:
        used = f"{result['inflow_slack']:,.4g} {system.calendar.energy_unit}"
        outputs.console.say(f"Penalised slack made up for {used} of inflow per path")
    return result


def _read(file: pq.ParquetFile, dispatch: pd.DataFrame, names: list[str]) -> Iterable[Floats]:
    """Only the mean of a plant's dispatch is wanted, so that stands in as its one path."""
    return [dispatch[names].to_numpy()] if names[0] in dispatch else read_columns(file, names)


def _batches(path: Path, system: PowerSystem) -> Iterator[pd.DataFrame]:
    file, columns = pq.ParquetFile(path), annual_columns(system)
    return (file.read_row_group(at, columns).to_pandas() for at in range(file.num_row_groups))


def _write_tables(
    outputs: Outputs, monthly: Monthly, annual: pd.DataFrame, parts: pd.DataFrame, about: list[str]
) -> None:
    from headrace.reporting.workbook import monthly_sheets, write_workbook

    for name, table, digits in (
        (files.ANNUAL, annual, None),
        (files.MONTHLY, monthly.table, "%.9g"),
    ):
        safe = table.assign(region=table["region"].map(guarded))
        outputs.text(name, safe.to_csv(index=False, float_format=digits))
    outputs.text(files.COST_PARTS, parts.to_csv(index=False))
    outputs.table(files.FIRST_YEAR, monthly.first_year)
    units = {name: f"{name} ({each.unit})" for name, each in monthly.quantities.items()}
    sheets = monthly_sheets(monthly) | {"Years": annual.rename(columns=units), "Costs": parts}
    outputs.file(files.WORKBOOK, lambda path: write_workbook(path, about, sheets))


def _about(context: Context, system: PowerSystem, warning: str | None) -> list[str]:
    """The workbook is passed on alone, so it carries what a reader must know."""
    return [
        f"Results of {context.title}",
        f"Run with: {' '.join(context.job.overrides) or 'the defaults'}",
        f"Warning: {warning}" if warning else "The first year's prices have settled.",
        "Figures are means over the simulated paths. A column that ends in _error has the mean's "
        "standard error, and _q05, _q50 and _q95 are quantiles.",
        "Storage is at the end of a stage. Output is the stage's mean power.",
        *(f"Warning: {message}" for message in system.warnings),
    ]


def _annual_text(annual: pd.DataFrame, price_unit: str, is_settled: bool) -> str:
    pairs = zip(annual["marginal_cost"], annual["marginal_cost_error"], strict=True)
    cells = [f"{mean:z,.1f}" + f" ± {error:,.1f}" * (error >= 0) for mean, error in pairs]
    table = annual.assign(price=cells).pivot(index="year", columns="region", values="price")
    table = table[annual["region"].unique()[:_MOST_REGIONS]][:_MOST_YEARS]
    table = table.rename(columns=lambda name: shortened(name, 12)).rename_axis(
        index=None, columns=None
    )
    heading = f"Mean marginal cost, {price_unit}, ± its standard error"
    heading += "" if is_settled else " (NOT SETTLED)"
    return f"{heading}; {files.WORKBOOK} has more\n{table.to_string(col_space=15)}"


def _parts_text(parts: pd.DataFrame, has_post_study: bool) -> str:
    column, period = ("study_cost", " over the study period") if has_post_study else ("cost", "")
    whole = parts[column].sum()
    lines = [f"Simulated cost{period}, discounted: {whole:,.0f}"]
    for part, cost in zip(parts["part"], parts[column], strict=True):
        lines.append(
            f"  {_PART_NAMES.get(part, part):<27}{cost:>15,.0f}{cost / (whole or 1):>8.1%}"
        )
    return "\n".join(lines)


def _slack_share(parts: pd.DataFrame, column: str) -> float:
    return float(parts.set_index("part")[column]["inflow_slack"] / (parts[column].sum() or 1))


def _slack_shares(parts: pd.DataFrame, has_post_study: bool) -> str:
    """In the terms of the table above it."""
    whole = f"{_slack_share(parts, 'cost'):.1%} of the cost"
    if not has_post_study:
        return whole
    study = f"{_slack_share(parts, 'study_cost'):.1%} of the study period's cost"
    return f"{study}, and {whole} with the years after it,"


def _slack_warning(system: PowerSystem, shares: str, energy: float) -> str:
    by_gauge = system.inflows.series != system.reservoirs.names
    models = "inflow=par inflow.noise=proportional" + " inflow.series=energy" * by_gauge
    remedies = [f"Against negative inflows, use {models}."]
    if not system.rules and not system.plant_stages:
        soft = "case.rules=deck for a NEWAVE deck, or the table reservoir_rules"
        remedies.append(f"Minimum outflows and diversions become soft with {soft}.")
    return (
        f"{shares} is the penalty on slack, which is no real cost: it made up for "
        f"{energy:,.0f} {system.calendar.energy_unit} per path that empty reservoirs owed. "
        f"{' '.join(remedies)} "
        "If the policy lets reservoirs run dry, raise stopping.max_iterations or branches.n."
    )
