"""The interval under each tree sampler, and as the horizon grows."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import Row, interval_cells, plot_interval_parts
from headrace.reporting.sweeps import Run, Sweep

TITLE = "The interval by tree sampler and by horizon"
INTRODUCTION = "Two questions that de Queiroz (2011, section 6.2) leaves open."


def _show(page: Page, name: str, heading: str, runs: dict[str, Run]) -> dict[str, Row]:
    rows = {
        label: {heading: label} | interval_cells(run) | {"Key to raise": run["raise_key"]}
        for label, run in runs.items()
    }
    page.table(name, f"The 90% interval on the gap by {heading.lower()}.", rows.values())
    with page.figure(name, f"The parts of the interval by {heading.lower()}.") as (axes,):
        plot_interval_parts(axes, list(runs), list(runs.values()))
        axes.set_xlabel(heading.lower())
    return rows


def samplers(page: Page, sweep: Sweep) -> None:
    rows = _show(
        page,
        "samplers",
        "Tree sampler",
        {run["tree"].upper(): run for run in sweep.arms("sampler")},
    )
    widths = {name: row["Interval, %"] for name, row in rows.items()}
    page.finding(
        "The interval is "
        + ", ".join(f"{width:.1f}% with {name} trees" for name, width in widths.items())
        + ".",
        "the dissertation expects better sampling to give more for the same trees.",
        max(widths["LHS"], widths["RQMC"]) < widths["MC"],
    )


def horizons(page: Page, sweep: Sweep) -> None:
    rows = _show(
        page, "horizons", "Stages", {str(run["stages"]): run for run in sweep.arms("horizon")}
    )
    first, last = (list(rows.values())[at] for at in (0, -1))
    page.finding(
        f"At the same effort per stage, the interval is {first['Interval, %']:.1f}% for "
        f"{first['Stages']} "
        f"stages and {last['Interval, %']:.1f}% for {last['Stages']}, where the key to raise is "
        f"{last['Key to raise']}. The dissertation makes no forecast."
    )


SECTIONS = (samplers, horizons)
