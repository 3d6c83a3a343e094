"""Carry cuts from one problem to another by the names of their slopes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.base.names import first_few
from headrace.model.problem import Problem


def reordered(rows: Floats, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Cuts with slopes for `names` as cuts with slopes for `wanted`: 0 where they had none."""
    places = {name: at for at, name in enumerate(_numbered(names), 1)}
    result = np.zeros((len(rows), 1 + len(wanted)))
    result[:, 0] = rows[:, 0]
    for column, name in enumerate(_numbered(wanted), 1):
        if name in places:
            result[:, column] = rows[:, places[name]]
    return result


def matched(
    kinds: Sequence[Floats], names: Sequence[str], problem: Problem, index: int, refusal: str
) -> list[Floats]:
    """Each array of `kinds` as the same cuts for a stage of `problem`.

    The states must be the same, and the stage must have each random value that has a slope.
    `refusal` is the message otherwise, with fields for the names that the cuts and the stage have.
    """
    states, values = problem.stages[index].state_names, problem.process[index].names
    has_slope = np.count_nonzero(np.vstack(kinds)[:, 1:], axis=0)
    used = {name for name, is_used in zip(_numbered(names), has_slope, strict=True) if is_used}
    require(
        set(states) <= set(names) and used <= set(_numbered(states + values)),
        refusal.replace("{cuts}", first_few(names), 1).replace(
            "{stage}", first_few(states + values), 1
        ),
    )
    needs_values = problem.cut_components(index) or not used <= set(_numbered(states))
    return [reordered(rows, names, states + values if needs_values else states) for rows in kinds]


def _numbered(names: Sequence[str]) -> list[tuple[str, int]]:
    """A state and a random value may share a name."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        numbered.append((name, seen[name]))
        seen[name] += 1
    return numbered
