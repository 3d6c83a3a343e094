"""Errors that a user can mend. The command line prints them and exits with status 2."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath


class HeadraceError(Exception):
    """A mistake in the user's input, model or settings."""


class InputError(HeadraceError, ValueError):
    """A file, a model or a setting holds something that cannot be right."""


class LimitError(InputError):
    """The request is larger than Headrace is prepared to allocate."""


class NonlinearError(InputError, TypeError):
    """An expression was used in a way that a linear program cannot hold."""


class StrategyError(InputError):
    """A strategy, such as a user's own risk measure, returned what cannot be right."""

    def __init__(self, strategy: object, fault: str = "") -> None:
        # Unpickling gives it the whole message.
        super().__init__(f"{type(strategy).__name__} {fault}" if fault else strategy)


class StageError(HeadraceError):
    """A stage LP is infeasible or unbounded.

    For an infeasible stage, the message names the state, the realisation, and an irreducible set of
    constraints and bounds. For an unbounded one, it names the variables that run away.
    """


class InfeasibleStageError(StageError):
    """A stage has no solution, or none in whole numbers, at some state and realisation."""


class InfeasiblePathsError(StageError):
    """A policy met an infeasible stage on `failed` of the `paths` that were simulated."""

    failed: int
    paths: int


class RefutedBoundError(HeadraceError):
    """The run's own evidence contradicts a bound, so none is reported.

    Training looks for such evidence at iterations 16, 32, 64 and so on, and at the end:

    - `future_bound` is refuted if, from a state that the policy reaches, the last stage's value
      over all its branches beats it.
    - It is also refuted by those of 2,048 fresh paths that reach a state whose future the policy
      values at `future_bound`, if their remaining costs beat it on average with p < 1e-9. Under
      risk aversion each of them must beat it. `evaluate_policy` makes this test on its own paths,
      and `simulate` warns.
    - The training's bound is refuted if three things hold: it is above the mean forward cost, some
      stage's cuts are above the next stage's mean value over all branches, and 2,048 fresh paths
      cost less than the bound with p < 1e-9. The second condition keeps paths that miss a rare
      disaster from counting as evidence.

    If an assessment finds the policy below a bound by more than their errors, it evaluates the
    policy again, on each tree and on the true process, with new paths and a control variate that
    solves every listed outcome. The bound is refuted if the policy then beats it with a one-sided
    p-value below 1e-6, and by more than 1e-6 of the costs' size. Otherwise the second sample takes
    the place of the first.
    """


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put `place` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def require(condition: object, message: str) -> None:
    """Raise `InputError` with `message` unless `condition` holds."""
    if not condition:
        raise InputError(message)


def require_type(name: str, value: object, kinds: type | tuple[type, ...], what: str) -> None:
    """Refuse a value of none of the `kinds`; `what` says in words what is wanted."""
    if not isinstance(value, kinds):
        raise _wrong_type(name, value, what)


def require_methods(name: str, value: object, methods: Sequence[str], what: str) -> None:
    """Refuse anything but an instance that has these `methods`."""
    if isinstance(value, type) or not all(hasattr(value, method) for method in methods):
        raise _wrong_type(name, value, what)


def _wrong_type(name: str, value: object, what: str) -> InputError:
    if isinstance(value, type):
        found = f"the class {value.__name__} itself: call it, as in {value.__name__}()"
    elif value is None or isinstance(value, str | int | float | PurePath):
        found = repr(value)
    else:
        found = f"an object of type {type(value).__name__}"
    return InputError(f"{name} must be {what}, not {found}")


def require_choice(name: str, value: object, options: Sequence[str]) -> None:
    require(value in options, f"{name} must be one of {', '.join(options)}, not {value!r}")


def require_flag(name: str, value: object) -> None:
    require(isinstance(value, bool), f"{name} must be true or false, not {value!r}")


def require_count(name: str, value: object, minimum: int = 1) -> None:
    """Refuse anything but a whole number of at least `minimum`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def require_between(
    name: str, value: object, low: float, high: float = float("inf"), *, ends: str = "[]"
) -> None:
    """Refuse anything but a number in the interval; `ends` is "[]", "(]", "[)" or "()"."""
    if not isinstance(value, bool) and hasattr(value, "__float__"):
        number = value.__float__()
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise InputError(f"{name} must be a number in {interval}, not {value!r}")
