"""Recommend a setting by weighing what it gains against the time that it costs."""

from collections.abc import Mapping

import numpy as np

from headrace.reporting.effects import direction
from headrace.reporting.pages.page import Page
from headrace.reporting.sweeps import Sweep, paired
from headrace.reporting.tables import number
from headrace.reporting.words import capitalised, uncapitalised
from headrace.sampling.estimates import Estimate

# To halve a sampling error takes four times the work, so twice the time is worth this much of it.
SAMPLING_RATE = 41


def signed(change: Estimate) -> str:
    return f"{'+' if change.mean > 0 else ''}{number(change)}%"


def by_label(page: Page, sweep: Sweep, key: str) -> dict[str, Sweep]:
    return {page.words.setting([key], [value]): own for value, own in sweep.by(key).items()}


def weigh(
    page: Page,
    question: str,
    options: Mapping[str, Sweep],
    quality: str,
    rate: float = 1,
    time: str = "train_cpu_seconds",
) -> None:
    """Advise the best option, if twice the time is worth `rate` percent of the metric `quality`.

    No option is the yardstick, so none wins by being it. The first is what the winner is shown
    against.
    """
    if len(options) < 2:
        raise LookupError("two settings to choose from")
    # More is better of a lower bound, or of a policy's profit where the model maximises.
    sign = -1 if quality == ("upper_mean" if page.words.sense == "max" else "lower_bound") else 1
    unit = min(abs(one.mean(quality).mean) for one in options.values()) / 100 or 1
    losses = [
        sign * one.values(quality) / unit + rate * np.log2(one.values(time))
        for one in options.values()
    ]
    scores = dict(zip(options, paired(*losses), strict=True))
    best, second, *_ = sorted(scores, key=lambda name: scores[name].mean())
    base = second if best == (first := next(iter(options))) else first
    sides: dict[bool, list[str]] = {True: [], False: []}
    for metric, worse in ((quality, sign), (time, 1)):
        change = options[best].against(options[base], metric)
        subject = uncapitalised(page.words.subject(metric))
        sides[worse * change.mean < 0].append(f"{subject} {signed(change)}")
    is_clear = direction(Estimate.of(scores[best] - scores[second])) < 0
    lead = "It is clearly ahead of" if is_clear else "The seeds do not tell it from"
    gain, cost = (", ".join(sides[side]) or "nothing that was measured" for side in (True, False))
    margin = f"Figures are against {base}. {lead} the next best, {second}."
    page.advise(question, capitalised(best) if " " in best else best, gain, cost, margin)
    page.note(
        f"The advice is the setting that does best if twice the time is worth {rate:g}% of the "
        f"{uncapitalised(page.words.subject(quality))}."
    )
