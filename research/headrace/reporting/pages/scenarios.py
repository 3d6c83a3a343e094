"""The part of a report that compares a hydro case's what-ifs with their base, on the same paths."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from headrace.base.cells import as_text
from headrace.base.names import first_few, shortened
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.parts import MOST_LINES
from headrace.reporting.style import panels
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.tables import Table
from headrace.sampling.estimates import Estimate
from headrace.tracking import run_folder as files

WHAT_IF = "what_if."
MOST_REGIONS = 4
_WHEN = ("stage", "date", "year", "month", "week", "post_study", "region")
# The first year's table has these. The one by date has all results.
_HEADINGS = {
    "marginal_cost": "Price, {price}",
    "water_value": "Water value, {price}",
    "storage_percent": "Storage, %",
    "hydro": "Hydro, MW",
    "thermal": "Thermal, MW",
    "deficit_risk": "Deficit risk, share",
}


class _Scenario(NamedTuple):
    """Its runs and its base's, seed by seed."""

    name: str
    base_name: str
    pairs: list[tuple[Run, Run]]


def scenarios(page: Page, sweep: Sweep) -> None:
    if not (found := _scenarios(sweep, page.layout.against)):
        return
    runs = {run.name: run for scenario in found for pair in scenario.pairs for run in pair}
    if moving := [name for name, run in runs.items() if not run.figures.get("prices_settled")]:
        page.finding(
            f"The prices have not settled in {len(moving)} of the {len(runs)} runs that are "
            f"compared ({first_few(moving)}). Differences between scenarios may then come from "
            "training, and even have the wrong sign. Train longer, or add stopping=prices."
        )
    unit = found[0].pairs[0][0]["price_unit"]
    caption = (
        "The first year's means in each base, and each scenario's difference from its base on the "
        "same paths, with 95% intervals. These are over seeds if there are several. With one seed "
        "they count the noise of the paths, but not that of training."
    )
    page.table("scenarios", Table(_first_years(found, unit), caption))
    changes = {scenario.name: _by_date(scenario) for scenario in found}
    table = pd.concat(changes, names=["scenario", None]).reset_index(0).reset_index(drop=True)
    caption = "Each scenario's means less its base's, by date and region, as in monthly.csv."
    page.data("scenarios_by_date", table, caption)
    caption = "Price and storage by date: each scenario less its base, on the same paths."
    shown = dict(list(changes.items())[:MOST_LINES])
    caption += f" The first {len(shown)} scenarios are drawn." * (len(changes) > len(shown))
    page.figure("scenarios", caption, _plot(shown, unit))


def _scenarios(sweep: Sweep, against: dict[str, Any]) -> list[_Scenario]:
    """Runs are compared if they differ in their what-ifs alone."""
    runs = [run for run in sweep.runs if "price_unit" in run.figures]
    stated = dict.fromkeys(key for run in runs for key in run.params if key.startswith(WHAT_IF))
    varied = [key for key in stated if len({run.params.get(key, "null") for run in runs}) > 1]
    others = [key for key in sweep.keys if key != "arm" and not key.startswith(WHAT_IF)]
    groups: dict[tuple[str, ...], list[Run]] = {}
    for run in runs if varied else ():
        rest = [f"{key}={run.setting(key)}" for key in others]
        groups.setdefault((str(run["seed"]), *rest), []).append(run)

    def name(run: Run, rest: list[str]) -> str:
        own = [key for key in varied if run.params.get(key, "null") != "null"]
        changes = [f"{key.removeprefix(WHAT_IF)}={run.params[key]}" for key in own]
        return " ".join([*([run.arm] if run.arm else changes or ["unchanged"]), *rest])

    def distance(run: Run) -> tuple[int, int]:
        """The base is the one asked for, or else the first with the fewest what-ifs."""
        missed = sum(str(run.setting(key)) != str(value) for key, value in against.items())
        return missed, sum(run.params.get(key, "null") != "null" for key in varied)

    found: dict[str, _Scenario] = {}
    for (_, *rest), members in groups.items():
        base = min(members, key=distance)
        for run in members:
            if any(run.params.get(key) != base.params.get(key) for key in varied):
                scenario = _Scenario(name(run, rest), name(base, rest), [])
                known = found.setdefault(scenario.name, scenario)
                if known.base_name == scenario.base_name:  # else this seed's base did not finish
                    known.pairs.append((run, base))
    return list(found.values())


def _first_years(found: list[_Scenario], unit: str) -> pd.DataFrame:
    rows = {}
    for scenario in found:
        tables = [[_paths(run) for run in pair] for pair in scenario.pairs]
        is_record = scenario.pairs[0][0].params["simulate.source"] == "history"
        bases = [base for _, base in tables]
        changes = [own - base for own, base in tables]
        for label, samples in ((f"Base: {scenario.base_name}", bases), (scenario.name, changes)):
            for region in bases[0].index.unique("region"):
                rows[label, region] = {"Scenario": label, "Region": region} | {
                    heading.format(price=unit): _estimate(
                        [sample.loc[region, name] for sample in samples], is_record
                    )
                    for name, heading in _HEADINGS.items()
                    if name in samples[0]
                }
    return pd.DataFrame(list(rows.values()))


def _paths(run: Run) -> pd.DataFrame:
    return pd.read_parquet(run.fetch(files.FIRST_YEAR)).set_index(["region", "path"]).sort_index()


def _estimate(seeds: list[pd.Series], is_record: bool) -> Estimate:
    if len(seeds) > 1:
        return Estimate.of(np.array([paths.mean() for paths in seeds]))
    return (
        Estimate.of_series(seeds[0].to_numpy(), 2)
        if is_record
        else Estimate.of(seeds[0].to_numpy())
    )


def _by_date(scenario: _Scenario) -> pd.DataFrame:
    changes = []
    for pair in scenario.pairs:
        own, base = (_means(run) for run in pair)
        names = list(dict.fromkeys([*base, *own]))
        # A plant that only one of them has gives nothing in the other.
        changes.append(own.sub(base, fill_value=0).reindex(base.index)[names])
    return (sum(changes[1:], changes[0]) / len(changes)).copy().reset_index()


def _means(run: Run) -> pd.DataFrame:
    table = pd.read_csv(run.fetch(files.MONTHLY), converters={"region": as_text})
    table = table.set_index([name for name in _WHEN if name in table])
    return table.drop(columns=table.filter(regex=r"_(error|q\d\d)$").columns)


def _plot(changes: dict[str, pd.DataFrame], unit: str) -> Figure:
    first = next(iter(changes.values()))
    regions = first["region"].unique()[:MOST_REGIONS]
    labels = {"marginal_cost": f"price, {unit}", "storage_percent": "storage, points of %"}
    cells = [(name, region) for name in labels if name in first for region in regions]
    with panels([], len(cells), columns=len(regions)) as grid:
        for axes, (name, region) in zip(grid, cells, strict=True):
            for table in changes.values():
                rows = table[(table["region"] == region) & ~table["post_study"]]
                when = rows["date"].to_numpy("datetime64[D]") if "date" in rows else rows["stage"]
                axes.plot(when, rows[name])
            axes.set(title=shortened(region, 28), ylabel=f"change in {labels[name]}")
            if "date" in first:
                axes.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=2, maxticks=6))
                axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
            else:
                axes.set_xlabel("stage")
        names = [shortened(name, 60) for name in changes]
        grid[0].figure.legend(grid[0].lines, names, loc="outside lower center", ncols=2)
    return grid[0].figure
