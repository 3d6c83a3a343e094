"""The risk paper's figures 11 to 17."""

from headrace.experiments import common
from headrace.experiments.advice import signed
from headrace.experiments.setting import describe, unlike
from headrace.reporting.pages.page import Page
from headrace.reporting.pages.verdicts import negative, negligible, positive
from headrace.reporting.sweeps import Run, Sweep

# By arm: the symbols of the measure's weight and of its shape, and the shape's key.
MEASURES = {"avar": ("λ", "α", "risk.alpha"), "semideviation": ("κ", "p", "risk.order")}
# The shapes and weights that the paper discusses, chosen without a look at our results.
DISCUSSED = {"avar": (0.05, 0.15), "semideviation": (1, 0.9)}


def _shape(run: Run) -> str:
    if run.arm not in MEASURES:
        return ""
    _, symbol, key = MEASURES[run.arm]
    return f"{symbol} = {run[key]}"


def _measure(run: Run) -> str:
    if run.arm not in MEASURES:
        return "risk neutral"
    return f"{MEASURES[run.arm][0]} = {run['risk.weight']}, {_shape(run)}"


def _stored(run: Run) -> float:
    """The mean over the valued stages of all reservoirs' storage."""
    means = run.stages["mean"].unstack("output").loc[: run["horizon.valued"]]
    return float(means.filter(regex=r"^storage\[").sum(axis=1).mean())


DERIVED = common.DERIVED | {"shape": _shape, "measure": _measure, "stored": _stored}


def _nearest(sweep: Sweep, arm: str) -> Sweep:
    shape, weight = DISCUSSED[arm]

    def distance(own: Sweep) -> tuple[float, float]:
        return abs(own.first[MEASURES[arm][2]] - shape), abs(own.first["risk.weight"] - weight)

    return min(sweep.where(arm=arm).by("measure").values(), key=distance)


def verdicts(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        f"They have {sweep.first['branches.n']} branches and value the first "
        f"{sweep.first['horizon.valued']} stages. The paper values 60 of 120 stages, on one tree "
        "of 100 branches with 3,000 cuts per stage. It gives directions and no sizes. Under one "
        "seed, all measures have the same tree and the same paths.",
    )
    neutral = sweep.where(arm="neutral")
    for arm in MEASURES:
        averse = _nearest(sweep, arm)
        claims = {"valued_mean": positive(), "valued_tail": negative()}
        if arm == "avar":
            claims |= {
                "stored": positive(),
                "train_cpu_seconds": negligible(15, "practically the same"),
            }
        for metric, claim in claims.items():
            subject = f"{page.words.subject(metric)} at {_measure(averse.first)}, %"
            page.claim(subject, averse.against(neutral, metric), claim, unlike(sweep))
    averse = _nearest(sweep, "avar")
    tail, mean = (
        f"{page.words.subject(metric).lower()} {signed(averse.against(neutral, metric))}"
        for metric in ("valued_tail", "valued_mean")
    )
    choice = f"Mean-AV@R with {_measure(averse.first)}, if the tail is worth its price"
    page.advise(
        "Is risk aversion worth it?", choice, tail, mean, "Figures are against risk neutral."
    )


SECTIONS = (verdicts,)
