"""Integer variables with a huge coefficient, as in ``x <= 1e9 y``, where almost 0 is not 0."""

import numpy as np

from headrace.base.errors import require
from headrace.lp import SIZE
from headrace.lp.scaling.units import find_units
from headrace.model.problem import Problem

# Multiples of a row's typical size. Past the first, solves need repairs; past the second,
# HiGHS calls feasible MIPs infeasible.
LARGE, TOO_LARGE = 2e6, 1e12


def switch_warning(problem: Problem) -> str | None:
    ratio, text = _largest(problem)
    return f"{text}, or solves may be slow and their decisions poor." if ratio > LARGE else None


def check_switches(problem: Problem) -> None:
    ratio, text = _largest(problem)
    require(ratio <= TOO_LARGE, f"{text}, as no solve can be trusted with it")


def _largest(problem: Problem) -> tuple[float, str]:
    largest = 0.0, ""
    for node in problem.nodes_by_lp if problem.has_integers else ():
        stage, units = problem.stages[node], find_units(problem)[node]
        entries = stage.matrix[:, stage.integers].tocoo()
        ratios = np.abs(entries.data) / (SIZE * units.rows[entries.row])
        if ratios.max(initial=0.0) > largest[0]:
            at = ratios.argmax()
            name = stage.column_names[stage.integers[entries.col[at]]]
            text = (
                f"in {problem.label(node)}, the integer variable {name!r} has the coefficient "
                f"{abs(entries.data[at]):g} in {stage.row_names[entries.row[at]]!r}, about "
                f"{ratios[at]:.0e} times that constraint's usual size. Make it the least that "
                "does its job"
            )
            largest = ratios[at], text
    return largest
