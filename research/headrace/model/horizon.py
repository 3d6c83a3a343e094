"""Cut a problem down to some of its stages, so that a long horizon can be solved in parts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_between, require_count, require_methods
from headrace.model.problem import Problem, require_problem


def select_stages(
    problem: Problem,
    first: int = 1,
    last: int | None = None,
    *,
    state: Mapping[str, float] | None = None,
    past: Mapping[str, float] | None = None,
) -> Problem:
    """Stages `first` to `last`, counted from 1. A tree keeps its branches.

    Parameters
    ----------
    problem
        A chain of stages, or a tree sampled from one.
    first, last
        The stages to keep; by default up to the end.
    state
        The incoming states of the new first stage, by name; by default their initial values.
    past
        The random values of the stage before it, by name; by default their averages.

    Returns
    -------
    Problem
        Its stages keep their numbers.
    """
    require_problem("problem", problem)
    if not problem.graph.is_numbered:
        require(
            first == 1 and last is None and not state and not past,
            "only a chain of stages can be cut down to some of them, and this problem is a graph: "
            "build it on a graph of the nodes that you want",
        )
        return problem
    count = len(problem.stages)
    last = count if last is None else last
    require_count("first", first)
    require_count("last", last, first)
    require(last <= count, f"last is {last}, but the problem has {count} stages")
    names = problem.incoming_names(first - 1)
    initial = dict(zip(problem.initial_state_names, problem.initial_state, strict=True))
    initial |= _given("state", state, names)
    for name in names:
        require(name in initial, f"cannot start at stage {first}: {name!r} has no initial value")
    earlier = problem.process[first - 2].names if first > 1 else ()
    known = _given("past", past, earlier)

    def select(each: Problem) -> Problem:
        process = list(each.process[first - 1 : last])
        if first > 1:
            [usual] = each.typical_pasts[first - 1]
            before: Floats = np.array([[*map(known.get, earlier, usual)]], dtype=float)
            intercept = process[0].forecast(before)[0]
            process[0] = replace(process[0], intercept=intercept, transition=None)
        return replace(
            each,
            stages=each.stages[first - 1 : last],
            process=tuple(process),
            initial_state=np.array([initial[name] for name in names], dtype=float),
            initial_state_names=names,
            terminal=each.terminal if last == count else None,
            first_stage=each.first_stage + first - 1,
        )

    return problem.changed(select)


def _given(what: str, values: Mapping[str, float] | None, names: Sequence[str]) -> dict[str, float]:
    if values is None:
        return {}
    require_methods(what, values, ["items"], "a dict of values by name")
    for name, value in values.items():
        require(name in names, f"{what}: {name!r} is not one of {list(names[:10])}")
        require_between(f"{what} {name!r}", value, -np.inf, ends="()")
    return dict(values.items())
