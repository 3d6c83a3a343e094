"""The stopping-rule protocol, plain limits, rules on the lower bound, and combinations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple, Protocol

from headrace.base.errors import require, require_between, require_count, require_methods
from headrace.sampling.estimates import relative
from headrace.sddp.records import Progress


class Verdict(NamedTuple):
    """Whether to stop, and the numbers behind that, which are logged as ``<rule>/<name>``.

    Parameters
    ----------
    stop : bool
        Whether the rule fires.
    statistics : dict of str to float, optional
        Any numbers worth logging.
    """

    stop: bool
    statistics: Mapping[str, float] = MappingProxyType({})


class StoppingRule(Protocol):
    """Says after each iteration whether to stop. Every rank must reach the same verdict.

    A rule that takes the mean forward cost for an upper bound, which it is not under risk
    aversion, also sets ``needs_upper_bound = True``.

    Examples
    --------
    >>> import headrace as hr
    >>> from headrace.problems.inventory import inventory
    >>> class EnoughCuts:
    ...     name = "enough"
    ...     def check(self, progress):
    ...         return hr.Verdict(progress.latest.cuts >= 4)
    >>> hr.train(inventory(stages=3), hr.Algorithm(EnoughCuts())).stop_reason
    'enough'
    """

    @property
    def name(self) -> str: ...

    def check(self, progress: Progress) -> Verdict: ...


@dataclass(frozen=True)
class IterationLimit:
    """Stop after so many iterations.

    Parameters
    ----------
    limit : int
        Counted from the very start of the training.
    """

    limit: int = 25
    name = "iterations"

    def __post_init__(self) -> None:
        require_count("limit", self.limit)

    def check(self, progress: Progress) -> Verdict:
        return Verdict(progress.latest.number >= self.limit)


@dataclass(frozen=True)
class TimeLimit:
    """Stop after the iteration in which the time runs out.

    Parameters
    ----------
    seconds : float
        The time of the iterations themselves, from the very start of the training.
    """

    seconds: float = 60.0
    name = "time"

    def __post_init__(self) -> None:
        require_between("seconds", self.seconds, 0, ends="()")

    def check(self, progress: Progress) -> Verdict:
        return Verdict(progress.latest.seconds >= self.seconds)


@dataclass(frozen=True)
class BoundStalling:
    """The bound gained at most `tolerance`, relatively, over the last `iterations`.

    A bound that has never risen, or stands at 0, has not stalled but has yet to start, unless
    the forward paths cost no more than it.

    Parameters
    ----------
    iterations : int
        How far back to look.
    tolerance : float
        The gain, as a share of the bound, that counts as none.
    """

    iterations: int = 50
    tolerance: float = 1e-3
    name = "stall"

    def __post_init__(self) -> None:
        require_count("iterations", self.iterations)
        require_between("tolerance", self.tolerance, 0)

    def check(self, progress: Progress) -> Verdict:
        if len(progress.history) <= self.iterations:
            return Verdict(False)
        gain = _gain(progress, len(progress.history), self.iterations)
        return Verdict(gain <= self.tolerance and has_started(progress), {"gain": gain})


@dataclass(frozen=True)
class GainPerCpuHour:
    """The bound's relative gain over the last `iterations`, per CPU hour they took, has been
    below `tolerance` for `patience` iterations in a row (ONS report, 4.1.1).

    Parameters
    ----------
    tolerance : float
        The share of the bound per CPU hour of all ranks together.
    iterations : int
        How far back each rate looks.
    patience : int
        How many low rates in a row stop the training.
    """

    tolerance: float = 0.002
    iterations: int = 100
    patience: int = 100
    name = "gain_rate"

    def __post_init__(self) -> None:
        require_between("tolerance", self.tolerance, 0)
        require_count("iterations", self.iterations)
        require_count("patience", self.patience)

    def check(self, progress: Progress) -> Verdict:
        count = len(progress.history)
        if count <= self.iterations:
            return Verdict(False)
        recent = range(count, count - self.patience, -1)
        is_slow = all(
            number > self.iterations and self._rate(progress, number) < self.tolerance
            for number in recent
        )
        return Verdict(is_slow and has_started(progress), {"rate": self._rate(progress, count)})

    def _rate(self, progress: Progress, number: int) -> float:
        now, then = progress.history[number - 1], progress.history[number - 1 - self.iterations]
        hours = (now.cpu_seconds - then.cpu_seconds) / 3600
        return relative(_gain(progress, number, self.iterations), hours)


def _gain(progress: Progress, number: int, span: int) -> float:
    now, then = progress.history[number - 1].bound, progress.history[number - 1 - span].bound
    return 0.0 if abs(now - then) <= _rounding(progress) else relative(now - then, now)


def _rounding(progress: Progress) -> float:
    """What is 0 but for rounding. A bound of 0 has no size of its own, so costs lend theirs."""
    first, latest = progress.history[0], progress.latest
    spread = latest.forward.deviation if math.isfinite(latest.forward.deviation) else 0.0
    return 1e-12 * max(abs(first.path_mean), abs(latest.path_mean), spread)


def has_started(progress: Progress) -> bool:
    first, latest = progress.history[0], progress.latest
    zero = _rounding(progress)
    if abs(latest.bound) > zero and not math.isclose(latest.bound, first.bound, rel_tol=1e-6):
        return True
    mean_cost = sum(record.path_mean for record in progress.history) / len(progress.history)
    return min(mean_cost, latest.forward.mean) <= latest.bound + 1e-6 * abs(latest.bound) + zero


class _Combination:
    def __init__(self, *rules: "Stopping") -> None:
        require(rules, "a combination needs at least one rule")
        self.rules = rules

    def __repr__(self) -> str:
        return f"{type(self).__name__}{self.rules}"


class AnyOf(_Combination):
    """Stop when one of the rules fires.

    Parameters
    ----------
    *rules : StoppingRule, AnyOf or AllOf
        At least one.
    """


class AllOf(_Combination):
    """Stop when all the rules fire in the same iteration.

    Parameters
    ----------
    *rules : StoppingRule, AnyOf or AllOf
        At least one.
    """


Stopping = StoppingRule | AnyOf | AllOf


def single_rules(*rules: Stopping) -> Iterator[StoppingRule]:
    for rule in rules:
        if isinstance(rule, _Combination):
            yield from single_rules(*rule.rules)
        else:
            what = "a stopping rule such as IterationLimit(100)"
            require_methods("each of stopping and watch", rule, ["check", "name"], what)
            yield rule


def name_rules(*rules: Stopping) -> dict[str, StoppingRule]:
    """The distinct rules by name; a second rule of the same kind becomes ``gap_2``."""
    named: dict[str, StoppingRule] = {}
    for rule in single_rules(*rules):
        if rule not in named.values():
            namesakes = sum(other.name == rule.name for other in named.values())
            named[f"{rule.name}_{namesakes + 1}" if namesakes else rule.name] = rule
    return named


def stop_reason(rule: Stopping, fired: Mapping[str, StoppingRule]) -> str | None:
    """The names of the rules that make `rule` stop, joined by "+"; None if it does not."""
    if not isinstance(rule, _Combination):
        return next((name for name, other in fired.items() if other == rule), None)
    reasons = [reason for part in rule.rules if (reason := stop_reason(part, fired))]
    needed = len(rule.rules) if isinstance(rule, AllOf) else 1
    return "+".join(dict.fromkeys(reasons)) if len(reasons) >= needed else None
