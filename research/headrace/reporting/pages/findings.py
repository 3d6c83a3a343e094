"""Say in sentences what each swept key does."""

import math
from collections.abc import Iterator

from headrace.reporting.effects import Effect
from headrace.reporting.tables import number
from headrace.reporting.words import Words, capitalised, uncapitalised

MOST_PER_FACTOR = 6
# From here on a rise reads better as a factor than in percent.
_MANY_TIMES = 200
_VERBS = {"gap_bound": ("narrows", "widens"), "gap_bound_relative": ("narrows", "widens")}


def sentences(effects: list[Effect], words: Words) -> Iterator[str]:
    """For each metric and factor: the largest clear effects, and then what is not clear."""
    grouped: dict[tuple[object, ...], dict[object, list[Effect]]] = {}
    for one in effects:
        values = grouped.setdefault((one.metric, one.factor, one.base), {})
        values.setdefault(one.value, []).append(one)
    for values in grouped.values():
        clear = [own for own in values.values() if any(one.is_clear for one in own)]
        shown = sorted(clear, key=lambda own: -max(map(_strength, own)))[:MOST_PER_FACTOR]
        for own in clear:
            if own in shown:
                yield from _about_one_value(own, words)
        if more := len(clear) - len(shown):
            first = shown[0][0]
            yield (
                f"{more} more of the values of {_keys(first.factor, words)} have a clear but "
                f"smaller effect on {_metric(first, words)}."
            )
        if unclear := [own for own in values.values() if own not in clear]:
            yield _about_the_rest(unclear, words)


def _strength(effect: Effect) -> float:
    ratio = max(1 + effect.size / 100, math.ulp(0))
    return abs(math.log(ratio) if effect.is_percent else effect.size)


def _about_one_value(own: list[Effect], words: Words) -> Iterator[str]:
    single = [one for one in own if one.where is not None]
    clear = [one for one in single if one.is_clear]
    average = next((one for one in own if one.where is None and one.is_clear), None)
    if average and all(one.size * average.size > 0 for one in clear):
        places = [one.where or {} for one in single]
        varying = [key for key in places[0] if len({place[key] for place in places}) > 1]
        others = _keys(tuple(varying), words)
        scope = ", and does so at every setting of" if average.is_everywhere else " over"
        yield f"{_claim(average, words)} on average{scope} {others}."
        return
    for sign in (-1, 1):
        if alike := [one for one in clear if one.size * sign > 0]:
            most = max(alike, key=_strength)
            more = f", and by less at {len(alike) - 1} more of {len(single)} settings"
            yield f"{_claim(most, words)}{_place(most, words)}{more * (len(alike) > 1)}."


def _about_the_rest(unclear: list[list[Effect]], words: Words) -> str:
    most = max((one for own in unclear for one in own if one.where is not None), key=_strength)
    names = [words.setting(own[0].factor, own[0].value) for own in unclear]
    listed = " or ".join(names) if len(names) <= 3 else f"{len(names)} settings"
    base = words.setting(most.factor, most.base)
    text = f"In {_metric(most, words)}, {most.seeds} seeds do not tell {listed} from {base}."
    if not most.size:
        return text
    size = most.size if most.is_percent else most.size * words.scale(most.metric)
    whose = f", for {words.setting(most.factor, most.value)}" * (len(names) > 1)
    amount = f"{'+' * (size > 0)}{_rounded(size)}{'%' * most.is_percent}"
    return f"{text} The largest difference seen is {amount}{whose}{_place(most, words)}."


def _claim(effect: Effect, words: Words) -> str:
    value, base = (words.setting(effect.factor, one) for one in (effect.value, effect.base))
    verb = _VERBS.get(effect.metric, ("lowers", "raises"))[effect.size > 0]
    figures = [abs(one) for one in (effect.size, effect.low, effect.high)]
    unit = "%"
    if not effect.is_percent:
        figures = [one * words.scale(effect.metric) for one in figures]
        unit = " points" * (words.scale(effect.metric) > 1)
    elif effect.size >= _MANY_TIMES:
        figures = [1 + one / 100 for one in figures]
        verb = "multiplies"
        unit = ""
    size, low, high = map(_rounded, [figures[0], *sorted(figures[1:])])
    ends = f" ({low} to {high}{unit})" * (low != high)
    # A name such as rqmc is a value to type, and keeps its letters.
    subject = capitalised(value) if " " in value else value
    return f"{subject} {verb} {_metric(effect, words)} by {size}{unit}{ends} against {base}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 10 <= abs(value) < 1e9 else number(float(f"{value:.2g}"))


def _metric(effect: Effect, words: Words) -> str:
    subject = words.subject(effect.metric)
    return subject if subject == effect.metric else f"the {uncapitalised(subject)}"


def _keys(keys: tuple[str, ...], words: Words) -> str:
    return " and ".join(uncapitalised(words.key(key)) for key in keys)


def _place(effect: Effect, words: Words) -> str:
    where = effect.where or {}
    return f" with {words.setting(list(where), list(where.values()))}" * bool(where)
