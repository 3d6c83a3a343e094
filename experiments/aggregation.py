"""What a policy loses by seeing only energy reservoirs."""

from headrace.experiments import common
from headrace.experiments.advice import signed
from headrace.experiments.setting import describe
from headrace.reporting.effects import percent_above
from headrace.reporting.pages.page import Page
from headrace.reporting.sweeps import Sweep, paired

DERIVED = common.DERIVED


def loss(page: Page, sweep: Sweep) -> None:
    aggregated, by_plant = sweep.where(arm="aggregated"), sweep.where(arm="by_plant")
    describe(
        page,
        by_plant,
        f"It has {by_plant.first['case.plants']} plants in four regions. A policy by plant has "
        "more states and converges more slowly, so too little training makes aggregation look "
        "cheaper than it is.",
    )
    cost, time = (
        signed(aggregated.against(by_plant, name))
        for name in ("simulation_mean", "train_cpu_seconds")
    )
    page.finding(
        f"Against a policy trained by plant, the aggregate policy changes the cost on the plants "
        f"by {cost}, and the time of training by {time}."
    )
    real, own = paired(aggregated.values("simulation_mean"), aggregated.values("upper_mean"))
    page.finding(
        f"Its cost on the plants differs by {signed(percent_above(real, own))} from what its own "
        "aggregated model says on the same paths."
    )


SECTIONS = (loss,)
