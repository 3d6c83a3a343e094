"""What a setting does to a metric. Each seed is one observation, and settings are paired by it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between
from headrace.reporting import factors
from headrace.reporting.factors import Names, Setting
from headrace.sampling.estimates import Estimate, relative

RISK = 0.05
# A relative difference below this is the solver's rounding, however steady it is.
ROUNDING = 1e-9
# How the risk is shared where a key meets several settings of the others. Most goes to its mean
# effects, which are few, and the rest to their signs holding everywhere and to the single settings.
MEANS, SIGNS, SINGLES = 0.7, 0.2, 0.1

BySeed = Mapping[Any, float]


def error(estimate: Estimate) -> float:
    """The half-width of the 95% interval; NaN for one seed."""
    return estimate.error(RISK / 2)


def direction(estimate: Estimate) -> int:
    """1 or -1 if the whole interval is on that side of 0, and else 0."""
    return int(estimate.mean > error(estimate)) - int(estimate.mean < -error(estimate))


def percent_above(values: Floats, bases: Floats) -> Estimate:
    """The ratio of two paired means, less 1, with its error by the delta method."""
    size = float(bases.mean())
    excess = relative(float(values.mean()) - size, size)
    if not size:
        return Estimate(100 * excess, math.nan, len(values))
    residuals = (values - values.mean() / size * bases) / abs(size)
    return Estimate(100 * excess, 100 * Estimate.of(residuals).deviation, len(values))


def jackknife(statistic: Callable[[Sequence[int]], float], seeds: Sequence[int]) -> Estimate:
    """For a figure that is no mean over seeds: its error from leaving each seed out in turn."""
    count = len(seeds)
    if count < 3:
        return Estimate(statistic(seeds), math.nan, count)
    partial = [statistic([other for other in seeds if other != seed]) for seed in seeds]
    return Estimate(statistic(seeds), float(np.std(partial, ddof=1)) * (count - 1), count)


def figures_of(runs: pd.DataFrame, keys: Sequence[str], metric: str) -> dict[Setting, BySeed]:
    """The metric by setting and seed, for the settings that have it."""
    groups = factors.groups(runs, keys).items()
    return {setting: own for setting, rows in groups if (own := factors.by_seed(rows, metric))}


def means(runs: pd.DataFrame, keys: Sequence[str], metric: str) -> dict[Setting, Estimate]:
    figures = figures_of(runs, keys, metric).items()
    return {setting: Estimate.of(np.array(list(own.values()))) for setting, own in figures}


def changes(
    runs: pd.DataFrame, keys: Sequence[str], metric: str, against: Mapping[str, object] | None
) -> dict[Setting, Estimate]:
    """Each setting against its base, in percent. Where there are several, that with its keys."""
    require(against, f"the change in {metric} needs `against`, such as tree: mc")
    for column, value in factors.chosen_values(runs, against).items():
        runs = runs.assign(_is_base=(runs[column] == value) & runs.get("_is_base", True))
    bases = figures_of(runs[runs["_is_base"]], keys, metric)
    varying = [at for at in range(len(keys)) if len({base[at] for base in bases}) > 1]
    found = {}
    for setting, own in figures_of(runs, keys, metric).items():
        for base, theirs in bases.items():
            seeds = [seed for seed in own if seed in theirs]
            if seeds and all(base[at] == setting[at] for at in varying):
                pair = (np.array([one[seed] for seed in seeds]) for one in (own, theirs))
                found[setting] = percent_above(*pair)
    return found


@dataclass(frozen=True)
class Effect:
    """`value` against `base` in the keys of `factor`, where the other keys are as in `where`.

    `where` is None for the mean over all their values. `size` and its ends are in percent if
    `is_percent`, and else a difference. `is_everywhere` says of such a mean that each of its terms
    has its sign.
    """

    metric: str
    factor: tuple[str, ...]
    value: Setting
    base: Setting
    where: dict[str, Any] | None
    seeds: int
    is_percent: bool
    size: float
    low: float
    high: float
    is_everywhere: bool = False

    @property
    def is_clear(self) -> bool:
        return self.low > 0 or self.high < 0


def find_effects(
    runs: pd.DataFrame,
    metrics: Names,
    *,
    against: Mapping[str, object] | None = None,
    risk: float = RISK,
) -> pd.DataFrame:
    """Measure what each value of each swept key does, with intervals that all hold together.

    Each value is paired by seed with the key's first value, on average over the settings of the
    other keys and at each of them. A metric that is always positive is compared by the geometric
    mean of its ratios, and any other by differences. The intervals are Student's, and share the
    risk by Bonferroni's rule. The averages get most of it.

    Parameters
    ----------
    runs : pandas.DataFrame
        As from `read_runs`: the keys, then ``seed``, then the metrics.
    metrics : str or sequence of str
        The columns to compare.
    against : dict, optional
        The value that a key's others are held against, if not its first.
    risk : float
        The chance that any claim in the whole table is wrong.

    Returns
    -------
    pandas.DataFrame
        One row per claim, with ``metric``, ``factor``, ``value``, ``against``, ``where``,
        ``seeds``, ``unit`` ("%" or "difference"), ``effect``, ``low``, ``high``, ``clear``
        and ``everywhere``. An effect is clear if its interval leaves out 0, and a clear average
        holds everywhere if every setting shows its sign. A pair needs two seeds to have a row.

    Notes
    -----
    Of the risk, 70% goes to the averages, 20% to the claims that an effect holds at every setting,
    and 10% to the single settings. The level is exact for normal differences, and a count that
    hardly varies between two or three seeds can break it.

    Examples
    --------
    >>> import pandas as pd
    >>> import headrace as hr
    >>> runs = pd.DataFrame({"tree": ["mc"] * 3 + ["lhs"] * 3, "seed": [0, 1, 2] * 2})
    >>> runs["gap"] = [8, 6, 10, 4.1, 3, 4.9]
    >>> hr.find_effects(runs, "gap")[["value", "against", "effect", "clear"]].round()
      value against  effect  clear
    0   lhs      mc   -50.0   True
    """
    return effects_frame(effects_of(runs, metrics, against, risk))


def effects_frame(effects: list[Effect]) -> pd.DataFrame:
    def text(values: Sequence[Any]) -> str:
        return " ".join(map(str, values))

    rows = [
        (
            one.metric,
            *map(text, (one.factor, one.value, one.base)),
            "on average" if one.where is None else text([f"{k}={v}" for k, v in one.where.items()]),
            one.seeds,
            "%" if one.is_percent else "difference",
            *(one.size, one.low, one.high, one.is_clear, one.is_everywhere),
        )
        for one in effects
    ]
    names = "metric factor value against where seeds unit effect low high clear everywhere"
    return pd.DataFrame(rows, columns=names.split())


def effects_of(
    runs: pd.DataFrame, metrics: Names, against: Mapping[str, object] | None, risk: float
) -> list[Effect]:
    require_between("risk", risk, 0, 1, ends="()")
    keys = factors.keys_of(runs)
    chosen = factors.chosen_values(runs, against)
    bases = [chosen.get(key, runs[key].iloc[0]) for key in keys]
    measured = []
    for metric in factors.metric_columns(runs, metrics):
        figures = figures_of(runs, keys, metric)
        is_percent = _are_positive(figures)
        for subject, terms in _comparisons(keys, list(figures), bases).items():
            pairs, singles = [], []
            for where, setting, base in terms:
                pair = figures[setting], figures[base]
                if change := _change([pair], is_percent):
                    pairs.append(pair)
                    singles.append((where, change))
            if singles:
                mean = _change(pairs, is_percent) if len(singles) > 1 else None
                measured.append(_Measured(metric, subject, is_percent, singles, mean))
    terms_count = sum(len(one.singles) for one in measured if len(one.singles) > 1)
    each = risk / max(len(measured), 1)
    effects = []
    for one in measured:
        if len(one.singles) == 1:
            effects.append(one.effect(*one.singles[0], each * (1 - SINGLES * bool(terms_count))))
            continue
        if one.mean:
            effect = one.effect(None, one.mean, each * MEANS)
            # To be wrong, this must be wrong of some one setting, so the tests need not share.
            sign = np.sign(one.mean.mean)
            agree = all(sign * own.mean > own.error(each * SIGNS) for _, own in one.singles)
            effects.append(replace(effect, is_everywhere=effect.is_clear and agree))
        effects += [one.effect(*single, risk * SINGLES / terms_count) for single in one.singles]
    return effects


# The keys that differ, with their values in one setting and in its base.
_Subject = tuple[tuple[str, ...], Setting, Setting]
# The values of the other keys, a setting, and its base.
_Term = tuple[dict[str, Any], Setting, Setting]


class _Measured(NamedTuple):
    metric: str
    subject: _Subject
    is_percent: bool
    singles: list[tuple[dict[str, Any], Estimate]]
    mean: Estimate | None

    def effect(self, where: dict[str, Any] | None, change: Estimate, risk: float) -> Effect:
        ends = change.mean + change.error(risk / 2) * np.array([-1, 1])
        values = np.array([change.mean, *ends])
        with np.errstate(over="ignore"):
            size, low, high = (100 * np.expm1(values) if self.is_percent else values).tolist()
        seeds = change.samples
        return Effect(self.metric, *self.subject, where, seeds, self.is_percent, size, low, high)


def _comparisons(
    keys: list[str], settings: list[Setting], bases: list[Any]
) -> dict[_Subject, list[_Term]]:
    """Which settings to hold against which. This depends on the design alone, not on results."""
    found: dict[_Subject, list[_Term]] = {}
    family = {setting: {setting} for setting in settings}  # those that comparisons link
    for at, key in enumerate(keys):
        strata: dict[Setting, list[Setting]] = {}
        for setting in settings:
            strata.setdefault(setting[:at] + setting[at + 1 :], []).append(setting)
        for rest, members in strata.items():
            where = dict(zip(keys[:at] + keys[at + 1 :], rest, strict=True))
            base = next((one for one in members if one[at] == bases[at]), members[0])
            linked = set().union(*(family[one] for one in members))
            family |= dict.fromkeys(linked, linked)
            for one in members:
                if one != base:
                    found.setdefault(((key,), (one[at],), (base[at],)), []).append(
                        (where, one, base)
                    )
    # In a sweep that is no grid, some settings differ from all others in several keys at once.
    for one in settings:
        first = settings[0]
        if one not in family[first]:
            family[first] = family[first] | family[one]
            differing = [row for row in zip(keys, one, first, strict=True) if row[1] != row[2]]
            factor, value, base = zip(*differing, strict=True)
            found[factor, value, base] = [({}, one, first)]
    return found


def _are_positive(figures: Mapping[Setting, BySeed]) -> bool:
    return all(value > 0 for own in figures.values() for value in own.values())


def _change(pairs: list[tuple[BySeed, BySeed]], by_ratio: bool) -> Estimate | None:
    """The mean over the pairs of the difference, or of the ratio's logarithm, seed by seed."""
    seeds = [seed for seed in pairs[0][0] if all(seed in one for pair in pairs for one in pair)]
    if len(seeds) < 2:
        return None
    values, bases = np.array(
        [[[one[seed] for seed in seeds] for one in pair] for pair in pairs]
    ).swapaxes(0, 1)
    steps = np.log(values / bases) if by_ratio else values - bases
    steps[np.isclose(values, bases, rtol=ROUNDING, atol=0)] = 0
    return Estimate.of(steps.mean(axis=0))


def clear_best(figures: Mapping[Setting, BySeed], better: int, risk: float) -> Setting | None:
    """The setting with the best mean, if it beats every other seed by seed.

    To name a wrong one, one of the others must beat the true best, so each test gets its share of
    `risk`.
    """
    if len(figures) < 2 or not better:
        return None
    best = max(figures, key=lambda setting: better * np.mean(list(figures[setting].values())))
    by_ratio = _are_positive(figures)
    for other in figures.keys() - {best}:
        lead = _change([(figures[best], figures[other])], by_ratio)
        if not lead or better * lead.mean <= lead.error(risk / len(figures)):
            return None
    return best
