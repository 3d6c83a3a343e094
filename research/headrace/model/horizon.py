"""Cut a problem down to some of its stages, so that a long horizon can be solved in parts."""

from dataclasses import replace

import numpy as np

from headrace.model.errors import require, require_count
from headrace.model.problem import Problem, require_problem
from headrace.model.process import typical_pasts


def select_stages(problem: Problem, first: int = 1, last: int | None = None) -> Problem:
    """Stages `first` to `last`, counted from 1.

    A later start begins at the problem's initial state, after a past of average realisations.
    A tree keeps its branches, and its true problem is cut down with it.
    """
    require_problem("problem", problem)
    return problem.changed(lambda each: _select(each, first, last))


def _select(problem: Problem, first: int, last: int | None) -> Problem:
    count = len(problem.stages)
    last = count if last is None else last
    require_count("first", first)
    require_count("last", last, first)
    require(last <= count, f"last is {last}, but the problem has {count} stages")
    process = list(problem.process[first - 1 : last])
    names = problem.incoming_names(first - 1)
    initial = dict(zip(problem.initial_state_names, problem.initial_state, strict=True))
    for name in names:
        require(name in initial, f"cannot start at stage {first}: {name!r} has no initial value")
    if first > 1:
        past = typical_pasts(problem.process)[first - 1]
        process[0] = replace(process[0], intercept=process[0].forecast(past)[0], transition=None)
    return replace(
        problem,
        stages=problem.stages[first - 1 : last],
        process=tuple(process),
        initial_state=np.array([initial[name] for name in names]),
        initial_state_names=names,
        terminal=problem.terminal if last == count else None,
        first_stage=problem.first_stage + first - 1,
    )
