"""Where each stopping rule stops, and what is left there."""

from headrace.reporting.page import Page
from headrace.reporting.studies.common import change, extra_cost_cells
from headrace.reporting.sweeps import Sweep
from headrace.tracking.colours import COLOURS

TITLE = "Stopping rules"
INTRODUCTION = (
    "Follows section 4 of Shapiro, Tekaya, da Costa and Soares (2011) and section 3 of "
    "Homem-de-Mello, de Matos and Finardi (2011). Each rule, at its defaults, stops a run of one "
    "path per iteration, and is held against a longer run on the same tree."
)


def stops(page: Page, sweep: Sweep) -> None:
    [long] = sweep.arms("long")
    rows = {
        run["stopping"]: {
            "Rule": run["stopping"],
            "Fired": "no" if run["stop_reason"] == "iterations" else "yes",
            "Iterations": run["iterations"],
            "Seconds": run["train_seconds"],
            "Bound short by, %": -change(run["lower_bound"], long["lower_bound"]),
        }
        | extra_cost_cells(run, long)
        for run in sweep.arms("rule")
    }
    caption = f"Each stop against the bound and true cost after {long['iterations']:,} iterations."
    page.table("stops", caption, rows.values())
    fired = {name: row for name, row in rows.items() if row["Fired"] == "yes"}
    interval = rows["interval"]
    page.finding(
        f"The interval test ends after {interval['Iterations']:,} iterations, with the bound "
        f"{interval['Bound short by, %']:.1f}% short and a policy "
        f"{interval['Extra cost, %']:.1f}% dearer.",
        "both papers warn that it stops too early.",
        "interval" in fired and interval["Bound short by, %"] > 1,
    )
    silent = ", ".join(name for name in rows if name not in fired) or "none"
    page.finding(
        f"These rules fire: {', '.join(fired) or 'none'}. These run into the cap on iterations: "
        f"{silent}.",
        "on a hard problem the papers expect neither gap nor non_optimality to fire.",
        not {"gap", "non_optimality"} & set(fired),
    )


def statistics(page: Page, sweep: Sweep) -> None:
    [long] = sweep.arms("long")
    table = long.iterations.set_index("iteration")
    with page.figure("stops", "The long run, and where each watched rule first fires.") as (axes,):
        settled = table.loc[long["forward.window"] :]
        axes.plot(table["lower_bound"], label="lower bound", color="black")
        band = settled.index, settled["forward_low"], settled["forward_high"]
        axes.fill_between(*band, color="0.85", label="95% interval of the forward cost")
        names = [
            key[6:] for key in long.result if key.startswith("fired/") and key != "fired/iterations"
        ]
        for name, colour in zip(names, COLOURS, strict=False):
            axes.axvline(long[f"fired/{name}"], color=colour, label=name)
        axes.set(xlabel="iteration", ylabel="cost")
        axes.legend(loc="upper right", ncols=2, frameon=True)
    columns = [name for name in table.columns if "/" in name and name != "paired/change"]
    with page.figure(
        "statistics", "What each rule computes along the way.", len(columns), columns=4
    ) as grid:
        for axes, name in zip(grid, columns, strict=True):
            is_positive = (table[name].dropna() > 0).all() and name.startswith(("stall", "gain"))
            axes.plot(table[name], linewidth=0.8)
            axes.set(title=name, xlabel="iteration", yscale="log" if is_positive else "linear")


SECTIONS = (stops, statistics)
