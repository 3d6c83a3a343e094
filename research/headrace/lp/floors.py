"""Lower bounds on the future cost, which keep a stage LP bounded until it has cuts.

No coherent risk measure values a cost below its best outcome, so the discounted sum of each
later stage's least possible cost is a bound under all of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from headrace.lp.highs_model import new_highs
from headrace.model.arrays import Floats
from headrace.model.errors import InputError
from headrace.model.problem import EQUAL, Problem, Stage


class Box(NamedTuple):
    low: Floats
    high: Floats


def future_floors(tree: Problem) -> Floats:
    """A finite lower bound on θ per stage, in the next stage's money and the arrays' sense."""
    count = len(tree.stages)
    floors = np.full(count, tree.terminal.floor if tree.terminal else 0.0, dtype=float)
    if tree.future_floor is not None:
        floors[:-1] = tree.future_floor
        return floors
    least = np.array([0.0, *(_least_by_bounds(tree, index) for index in range(1, count))])
    if len(unknown := np.flatnonzero(np.isinf(least))):
        for index, value in zip(range(unknown[-1] + 1), _least_by_lps(tree), strict=False):
            if index in unknown:
                if np.isinf(value):
                    raise _no_bound(tree, index)
                # Slack, so that the floor never ties with a cut and hides its slope.
                least[index] = value - max(abs(value), 1.0)
    for index in range(count - 1, 0, -1):
        floors[index - 1] = least[index] + tree.stages[index].discount * floors[index]
    return floors


def _least_by_bounds(tree: Problem, index: int) -> float:
    """The stage's least cost if it had no constraints; -inf if there is none."""
    stage = tree.stages[index]
    low = high = stage.cost
    if (entries := stage.random_cost) is not None:
        # Random costs do not depend on the past, so the intercept is their whole forecast.
        values = entries.values(tree.outcomes(index).shocks.apply(tree.process[index].intercept))
        low = low + np.bincount(entries.column, values.min(axis=0), len(low))
        high = high + np.bincount(entries.column, values.max(axis=0), len(high))
    corners = [
        cost * np.where(cost == 0, 0.0, bound)
        for cost in ((low,) if low is high else (low, high))
        for bound in (stage.lower, stage.upper)
    ]
    return stage.constant + float(np.min(corners, axis=0).sum())


def _least_by_lps(tree: Problem) -> Iterator[float]:
    """Each stage's least cost over all outcomes and a range that holds every reachable state.

    The range bounds each state and, last, their sum. Without the sum, a portfolio that may move
    all its wealth into any asset would seem to multiply it by the number of assets per stage.
    """
    start = np.append(tree.initial_state, tree.initial_state.sum())
    states = Box(start, start)
    for stage, outcomes in zip(tree.stages, _realisation_ranges(tree), strict=True):
        members = np.vstack([np.eye(len(stage.states)), np.ones(len(stage.states))])
        low, high = stage.lower[stage.states], stage.upper[stage.states]
        # Minimising each state, then each negated state, gives the lower and upper ends.
        ends = np.concatenate([low, [low.sum()], -high, [-high.sum()]])
        open_ends = np.isinf(ends)
        directions = np.zeros((open_ends.sum(), len(stage.cost)))
        directions[:, stage.states] = np.vstack([members, -members])[open_ends]
        minima = _minima(stage, states, outcomes, directions)
        if np.isposinf(minima).any():
            # Infeasible everywhere: any floor is valid, and training will explain the stage.
            yield from [0.0] * len(tree.stages)
            return
        yield stage.constant + minima[0]
        ends[open_ends] = minima[1:]
        states = Box(ends[: len(members)], -ends[len(members) :])


def _realisation_ranges(tree: Problem) -> Iterator[Box]:
    """For each stage, the range of b under each outcome (a row), over all histories."""
    previous = Box(np.zeros(0), np.zeros(0))
    for index, step in enumerate(tree.process):
        centre, radius = step.intercept, np.zeros(len(step.intercept))
        if step.transition is not None:
            centre = centre + step.transition @ (previous.high + previous.low) / 2
            radius = abs(step.transition) @ (previous.high - previous.low) / 2
        shocks = tree.outcomes(index).shocks
        ends = shocks.apply(centre - radius), shocks.apply(centre + radius)
        ranges = Box(np.minimum(*ends), np.maximum(*ends))
        yield ranges
        previous = Box(ranges.low.min(axis=0), ranges.high.max(axis=0))


def _minima(stage: Stage, states: Box, outcomes: Box, directions: Floats) -> Floats:
    """The least cost, then the least value of each of `directions`, over all outcomes."""
    width = len(stage.cost)
    highs = new_highs(_relaxation(stage, states, outcomes), np.zeros(0), np.zeros(0))
    highs.setOptionValue("presolve", "off")  # Presolve cannot tell infeasible from unbounded.
    columns = np.arange(width, dtype=np.int32)
    components = np.arange(width + len(states.low), highs.getNumCol(), dtype=np.int32)
    if not (stage.random_cost or stage.random_coefficients or stage.random_state_coefficients):
        outcomes = Box(outcomes.low.min(axis=0)[None], outcomes.high.max(axis=0)[None])
    minima = np.full(1 + len(directions), np.inf)
    for low, high in zip(*outcomes, strict=True):
        highs.changeColsBounds(len(components), components, low, high)
        for (row, column), value in _random_coefficients(stage, low).items():
            highs.changeCoeff(row, column, value)
        for index, cost in enumerate([stage.cost_at(low), *directions]):
            if minima[index] > -np.inf:
                highs.changeColsCost(width, columns, cost)
                minima[index] = min(minima[index], _minimum(highs))
    return minima


def _relaxation(stage: Stage, states: Box, outcomes: Box) -> Stage:
    """The stage with its incoming states, their sum and its realisation as further columns."""
    summing = np.append(np.ones((1, stage.state_matrix.shape[1])), [[-1.0]], axis=1)
    incoming = np.pad(-stage.state_matrix, ((0, 0), (0, 1)))
    blocks = [
        [stage.matrix, sparse.csr_array(incoming), sparse.csr_array(-stage.random_matrix)],
        [None, sparse.csr_array(summing), None],
    ]
    matrix = sparse.block_array(blocks, format="csr")
    height, width = matrix.shape
    return Stage(
        cost=np.zeros(width),
        lower=np.concatenate([stage.lower, states.low, outcomes.low[0]]),
        upper=np.concatenate([stage.upper, states.high, outcomes.high[0]]),
        matrix=matrix,
        sense=np.append(stage.sense, EQUAL),
        rhs=np.append(stage.rhs, 0.0),
        state_matrix=np.zeros((height, 0)),
        random_matrix=np.zeros((height, 0)),
        states=stage.states,
        column_names=tuple(f"c{column}" for column in range(width)),
        row_names=tuple(f"r{row}" for row in range(height)),
    )


def _random_coefficients(stage: Stage, realisation: Floats) -> dict[tuple[int, int], float]:
    """The entries of the relaxation's matrix that depend on the realisation."""
    changed: dict[tuple[int, int], float] = {}
    for entries, base, offset, sign in (
        (stage.random_coefficients, stage.matrix, 0, 1.0),
        (stage.random_state_coefficients, stage.state_matrix, len(stage.cost), -1.0),
    ):
        if entries is None:
            continue
        terms = (entries.row.tolist(), entries.column.tolist(), entries.values(realisation))
        for row, column, value in zip(*terms, strict=True):
            key = (row, offset + column)
            changed[key] = changed.get(key, sign * base[row, column]) + sign * value
    return changed


def _minimum(highs: highspy.Highs) -> float:
    """+inf if the LP is infeasible, and -inf if nothing else is proved."""
    for _ in range(2):
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return highs.getObjectiveValue()
        if status == highspy.HighsModelStatus.kInfeasible:
            return np.inf
        highs.clearSolver()
    return -np.inf


def _no_bound(tree: Problem, index: int) -> InputError:
    side, what = ("above", "reward") if tree.maximise else ("below", "cost")
    number = tree.first_stage + index
    return InputError(
        f"cannot derive a bound on the future {what}: nothing bounds the {what} of stage "
        f"{number} from {side} over the states it may be given. Set future_bound "
        f"(case.future_bound for an SOF file) to a value that the {what} of the remaining stages "
        f"is never {side}, or bound the states. If the stage is unbounded on its own and only "
        "later stages would restrain it, bound its variables: it has no cuts when training starts."
    )
