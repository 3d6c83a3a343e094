"""The processor time that an interval of a given width takes."""

from headrace.reporting.page import Page
from headrace.reporting.sweeps import Sweep

TITLE = "The time to a given interval"
INTRODUCTION = "The papers' procedures against the control variate, guided trees and MRP."


def steps(page: Page, sweep: Sweep) -> None:
    runs = sweep.arms("papers", "new")
    seconds = [run["train_cpu_seconds"] + run["assess_cpu_seconds"] for run in runs]
    widths = [100 * run["gap_bound_relative"] for run in runs]
    rows = zip(runs, seconds, widths, strict=True)
    caption = "The interval against the processor time."
    page.table(
        "steps", caption, ({"Run": r.name, "CPU s": s, "Interval, %": w} for r, s, w in rows)
    )
    with page.figure("steps", caption) as (axes,):
        axes.plot(seconds, widths, "o")
        axes.set(xlabel="CPU seconds", ylabel="interval, % of the policy's cost")
    page.finding(f"The narrowest interval is {min(widths):.1f}% of the policy's cost.")


SECTIONS = (steps,)
