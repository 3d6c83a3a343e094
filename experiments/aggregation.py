"""What a policy loses by seeing only energy reservoirs."""

from headrace.experiments.common import left_to_gain, train_cpu
from headrace.experiments.plots import BARS, plot_estimates
from headrace.experiments.setting import describe
from headrace.reporting.page import Page
from headrace.reporting.replications import method, percent_above
from headrace.reporting.sweeps import Sweep
from headrace.reporting.tables import number

TITLE = "What aggregation costs"
INTRODUCTION = (
    "One policy is trained on energy reservoirs and one on the single plants. Both then run the "
    "plants on the same paths, and the first values their water by its cuts on stored energy."
)
PARTS = {
    "thermal": "dispatched thermal",
    "deficit": "deficit",
    "min_outflow": "minimum outflow",
    "diversion": "diversion",
    "inflow_slack": "slack",
}


def size(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep.arms("by_plant"),
        f"It has {sweep.runs[0]['case.plants']} plants in four regions. No paper is followed. A "
        "policy by plant has more states and converges more slowly, so too little training makes "
        "aggregation look cheaper than it is.",
    )


def costs(page: Page, sweep: Sweep) -> None:
    aggregated, by_plant = method(sweep, "aggregated"), method(sweep, "by_plant")
    rows = [
        {
            "Policy trained on": label,
            "Cost in its own model": one.mean("upper_mean"),
            "Cost on the plants": one.mean("simulation_mean"),
            "Left to gain, %": one.mean(left_to_gain).mean,
            "CPU seconds": one.mean(train_cpu),
        }
        for label, one in (("energy reservoirs", aggregated), ("single plants", by_plant))
    ]
    page.table("costs", "Each policy's mean cost, in its own model and on the plants.", rows)
    loss = aggregated.against(by_plant, "simulation_mean")
    hidden = percent_above(aggregated.values("simulation_mean"), aggregated.values("upper_mean"))
    page.finding(
        f"On the plants, the aggregate policy costs {number(loss)}% more than the one trained by "
        f"plant, and {number(hidden)}% more than its own model says."
    )


def parts(page: Page, sweep: Sweep) -> None:
    aggregated, by_plant = method(sweep, "aggregated"), method(sweep, "by_plant")
    whole = by_plant.values("simulation_mean")
    changes = {
        label: percent_above(
            whole + aggregated.values(f"cost/{part}") - by_plant.values(f"cost/{part}"), whole
        )
        for part, label in PARTS.items()
        if f"cost/{part}" in sweep.runs[0].result
    }
    caption = "What the aggregate policy adds to each part, in percent of the whole cost by plant."
    page.table("parts", caption, [{"Part": label, "Added, %": x} for label, x in changes.items()])
    with page.figure("parts", f"{caption} {BARS}") as (axes,):
        plot_estimates(axes, list(changes), list(changes.values()), "o")
        axes.axhline(0, color="0.5", linewidth=0.8)
        axes.set_ylabel("added cost, %")


SECTIONS = (size, costs, parts)
