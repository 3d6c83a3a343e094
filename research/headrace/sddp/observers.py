"""Whoever watches a training."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from headrace.base.errors import require_methods, require_type
from headrace.base.progress_line import is_watched, progress_line
from headrace.sddp.records import Iteration

if TYPE_CHECKING:
    from headrace.sddp.training import Training

# One may also have the methods begin(training) and end(training, error), which each run calls.
Observer = Callable[[Iteration], None]


def checked_observers(observers: Iterable[Observer]) -> list[Observer]:
    what = "a list of functions (for more iterations, write iterations=N or stopping=RULE)"
    require_type("observers", observers, Iterable, what)
    observers = list(observers)
    for observer in observers:
        require_methods("an observer", observer, ["__call__"], "a function of one Iteration")
    return observers


@contextmanager
def observing(
    training: Training, standing: list[Observer], given: Iterable[Observer]
) -> Iterator[Observer]:
    """Yield one observer that stands for all, between their `begin` and `end`."""
    observers = standing + [each for each in checked_observers(given) if each not in standing]

    def observe(record: Iteration) -> None:
        for observer in observers:
            observer(record)

    with ExitStack() as stack:
        for observer in observers:
            stack.enter_context(_attending(observer, training))
        yield observe


@contextmanager
def _attending(observer: Observer, training: Training) -> Iterator[None]:
    getattr(observer, "begin", lambda training: None)(training)
    end = getattr(observer, "end", lambda training, error: None)
    try:
        yield
    except BaseException as error:
        end(training, error)
        raise
    end(training, None)


class ShowProgress:
    """`wanted` None shows it only on a terminal or in a notebook."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted, self._line = wanted, ExitStack()

    def begin(self, training: Training) -> None:
        communicator = training.communicator
        self._show = self._line.enter_context(progress_line("Training", communicator, self._wanted))
        is_shown = is_watched(communicator) if self._wanted is None else self._wanted
        if is_shown and communicator.rank == 0 and training.warm_start and not training.history:
            print(training.warm_start, file=sys.stderr)

    def __call__(self, record: Iteration) -> None:
        self._show(f"iteration {record.summary}, {record.seconds:.0f} s")

    def end(self, training: Training, error: BaseException | None) -> None:
        self._line.close()
        del self._show  # a closure would keep the training from being pickled or copied
