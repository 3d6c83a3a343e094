"""Whoever watches a training."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from headrace.base.errors import require_methods, require_type
from headrace.sddp.records import Iteration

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
def observing(training: object, observers: list[Observer]) -> Iterator[Observer]:
    """Yield one observer that stands for all, between their `begin` and `end`."""

    def observe(record: Iteration) -> None:
        for observer in observers:
            observer(record)

    with ExitStack() as stack:
        for observer in observers:
            stack.enter_context(_attending(observer, training))
        yield observe


@contextmanager
def _attending(observer: Observer, training: object) -> Iterator[None]:
    getattr(observer, "begin", lambda training: None)(training)
    end = getattr(observer, "end", lambda training, error: None)
    try:
        yield
    except BaseException as error:
        end(training, error)
        raise
    end(training, None)
