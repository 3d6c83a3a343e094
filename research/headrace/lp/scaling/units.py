"""The units in which every LP is solved, and the change to them.

They are powers of two, which scale without rounding. In them a typical variable or row has the
size `SIZE` and a typical price is 1, so that one set of tolerances suits every model.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats
from headrace.lp import SIZE
from headrace.lp.scaling.sizes import estimate_sizes
from headrace.model.graph import ROOT
from headrace.model.problem import Problem, TerminalCost
from headrace.model.stage import RandomEntries, Stage

# Data often put a size halfway between two powers, where rounding errors would pick the side.
_OFF_CENTRE = 0.0318


class Units(NamedTuple):
    """One stage's units: a number of the user's is the scaled one times its unit.

    `dearest` is the highest scaled cost in the whole problem.
    """

    incoming: Floats
    rows: Floats
    columns: Floats
    money: float
    dearest: float


_known: WeakKeyDictionary[Problem, tuple[Units, ...]] = WeakKeyDictionary()


def origin(problem: Problem) -> Problem:
    """The problem that a tree was sampled from, whose units and solvers serve all its trees."""
    source = getattr(problem, "source", problem)
    is_same = source.stages is problem.stages and source.terminal is problem.terminal
    return source if is_same else problem


def find_units(problem: Problem) -> tuple[Units, ...]:
    problem = origin(problem)
    if problem not in _known:
        sizes = estimate_sizes(problem)
        costs = sizes.costs if len(sizes.costs) else np.log2([SIZE])
        money = float(_unit(_typical_price(costs)))
        dearest = float(np.exp2(costs.max())) / SIZE / money
        units: list[Units] = []
        for node, (before, *_) in enumerate(problem.graph.predecessors):
            if problem.first_with_lp[node] < node:
                units.append(units[problem.first_with_lp[node]])
                continue
            if before == ROOT:
                incoming = _unit(sizes.initial)
            else:
                incoming = units[before].columns[problem.stages[before].states]
            rows, columns = _unit(sizes.rows[node]), _unit(sizes.columns[node])
            units.append(Units(incoming, rows, columns, money, dearest))
        _known[problem] = tuple(units)
    return _known[problem]


def usual_money(problem: Problem) -> float:
    """A typical price times a typical amount, in the user's money."""
    return SIZE * find_units(problem)[0].money


def _typical_price(costs: Floats) -> Floats:
    """Where the slopes of cuts tend to be, if that keeps the least cost clear of the tolerances."""
    return np.minimum((np.median(costs) + costs.max()) / 2, max(costs.min() + 23, costs.mean()))


def _unit(log_size: Floats) -> Floats:
    return np.exp2(np.round(log_size + _OFF_CENTRE)) / SIZE


def scale_stage(stage: Stage, units: Units) -> Stage:
    """The stage in `units`. Realisations keep the user's.

    Scaled columns are no longer whole, so this is the relaxation; `lp.mip` restores them.
    """
    rows, columns, matrix = 1 / units.rows, units.columns, stage.matrix
    entries = matrix.data * rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]

    def scaled(
        random: RandomEntries | None, by_row: Floats, by_column: Floats
    ) -> RandomEntries | None:
        if random is None:
            return None
        factors = by_row[random.row] * by_column[random.column]
        return random._replace(coefficient=random.coefficient * factors)

    return replace(
        stage,
        cost=stage.cost * columns / units.money,
        lower=stage.lower / columns,
        upper=stage.upper / columns,
        matrix=sparse.csr_array(
            (entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape
        ),
        rhs=stage.rhs * rows,
        state_matrix=stage.state_matrix * rows[:, None] * units.incoming,
        random_matrix=stage.random_matrix * rows[:, None],
        constant=stage.constant / units.money,
        random_cost=scaled(stage.random_cost, np.array([1 / units.money]), columns),
        random_coefficients=scaled(stage.random_coefficients, rows, columns),
        random_state_coefficients=scaled(stage.random_state_coefficients, rows, units.incoming),
        outputs=None,
        integers=stage.integers[:0],
    )


def scale_problem(problem: Problem) -> tuple[Problem, tuple[Units, ...]]:
    units = find_units(problem)
    money, terminal = units[0].money, problem.terminal
    if terminal is not None:
        leaf = problem.graph.leaves[0]
        states = units[leaf].columns[problem.stages[leaf].states]
        cuts = terminal.cuts / money
        cuts[:, 1 : 1 + len(states)] *= states
        terminal = TerminalCost(terminal.floor / money, cuts)
    stages = {at: scale_stage(problem.stages[at], units[at]) for at in problem.nodes_by_lp}
    scaled = replace(
        problem,
        stages=tuple(stages[first] for first in problem.first_with_lp),
        initial_state=problem.initial_state / units[0].incoming,
        future_floor=None if problem.future_floor is None else problem.future_floor / money,
        terminal=terminal,
    )
    return scaled, units
