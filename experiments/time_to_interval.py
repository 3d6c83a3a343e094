"""The processor time that an interval of a given width takes."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from headrace.base.arrays import Floats
from headrace.experiments import common
from headrace.experiments.advice import by_label, signed
from headrace.experiments.setting import describe
from headrace.reporting.effects import direction, jackknife
from headrace.reporting.pages.page import Page
from headrace.reporting.sweeps import Run, Sweep
from headrace.reporting.words import capitalised
from headrace.sampling.estimates import Estimate

WIDTHS = (30, 20, 15, 10, 7, 5, 3)
PAPERS = "papers"


def _procedure(run: Run) -> str:
    """An arm is called NAME_STEP, and each setting that it sweeps is a procedure of its own."""
    swept = [value for key, value in run.job["swept"].items() if key != "seed"]
    return " ".join([run.arm.rpartition("_")[0], *swept])


DERIVED = common.DERIVED | {"procedure": _procedure, "step": lambda run: run.arm.rpartition("_")[2]}


def seconds_to(goal: float, seconds: Floats, widths: Floats) -> float:
    """Between steps, time is taken as a power of the width. Beyond the last, it is unknown."""
    if not (widths <= goal).any():
        return math.nan
    at = int(np.argmax(widths <= goal))
    if not at or not widths[at]:
        return float(seconds[at])
    part = math.log(widths[at - 1] / goal) / math.log(widths[at - 1] / widths[at])
    return float(seconds[at - 1] * (seconds[at] / seconds[at - 1]) ** part)


class _Ladder:
    """A procedure's times and widths, by seed and by step from the least effort to the most."""

    def __init__(self, sweep: Sweep) -> None:
        steps = sweep.by("step").values()
        self._seconds, self._widths = (
            pd.concat([step.values(metric) for step in steps], axis=1).dropna()
            for metric in ("cpu_seconds", common.share("gap_bound"))
        )
        self.seeds = list(self._widths.index)

    def narrowest(self) -> float:
        return float(self._widths.mean().min())

    def time(self, goal: float, seeds: Sequence[int]) -> float:
        curves = (
            table.loc[list(seeds)].mean().to_numpy() for table in (self._seconds, self._widths)
        )
        return seconds_to(goal, *curves)


def _shared_widths(*ladders: _Ladder) -> list[float]:
    """The widths that all reach, or else the narrowest that they do."""
    least = max(ladder.narrowest() for ladder in ladders)
    return [width for width in WIDTHS if width >= least] or [least]


def _extra_time(one: _Ladder, other: _Ladder) -> Estimate:
    """In percent, as a geometric mean over the widths that both reach."""

    def extra(seeds: Sequence[int]) -> float:
        goals = _shared_widths(one, other)
        ratios = [one.time(goal, seeds) / other.time(goal, seeds) for goal in goals]
        return 100 * (stats.gmean(ratios, nan_policy="omit") - 1)

    return jackknife(extra, [seed for seed in one.seeds if seed in other.seeds])


def _ranked(ladders: dict[str, _Ladder]) -> list[str]:
    """First those that are faster than the most others."""
    wins = {
        name: sum(_extra_time(one, other).mean < 0 for other in ladders.values())
        for name, one in ladders.items()
    }
    return sorted(ladders, key=lambda name: -wins[name])


def times(page: Page, sweep: Sweep) -> None:
    describe(
        page,
        sweep,
        f"LBE has {sweep.first['assess.trees']} trees. The early steps are meant to stop far from "
        "convergence. The steps were fixed beforehand and not tuned for any procedure, so a better "
        "division of the effort may exist for each.",
    )
    ladders = {name: _Ladder(own) for name, own in by_label(page, sweep, "procedure").items()}
    rows = [
        {"Procedure": name}
        | {f"{goal}%": jackknife(partial(ladder.time, goal), ladder.seeds) for goal in WIDTHS}
        for name, ladder in ladders.items()
    ]
    caption = (
        "The CPU seconds after which the mean interval has each width, interpolated between steps. "
        "An empty cell was not reached. A time has no error if leaving out one seed misses the "
        "width, and is that of the first step if this was narrow enough already."
    )
    page.rows("times", caption, rows)

    ranked = _ranked(ladders)
    best, second = ranked[0], ranked[1]
    papers = by_label(page, sweep.where(arm=f"{PAPERS}_*"), "procedure")
    base = next((name for name in ranked[1:] if name in papers), second)
    widths = _shared_widths(ladders[best], ladders[base])
    gain = f"time to a width {signed(_extra_time(ladders[best], ladders[base]))}"
    deepest = min(ladders, key=lambda name: ladders[name].narrowest())
    cost = (
        f"its last step reaches {ladders[best].narrowest():.1f}%, and {deepest} "
        f"{ladders[deepest].narrowest():.1f}%"
    )
    is_clear = direction(_extra_time(ladders[best], ladders[second])) < 0
    lead = "It is clearly ahead of" if is_clear else "The seeds do not tell it from"
    margin = (
        f"Times are against {base}, at widths of {widths[0]:.3g} to {widths[-1]:.3g}%. {lead} the "
        f"next best, {second}."
    )
    cost = "nothing that was measured" if deepest == best else cost
    page.advise("How to bound the gap?", capitalised(best), gain, cost, margin)
    page.note(
        "The advice is the procedure that beats the most others in time, at widths that both reach."
    )


SECTIONS = (times,)
