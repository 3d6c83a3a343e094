"""Lower bounds on the future cost, which keep a stage LP bounded until it has cuts.

No coherent risk measure values a cost below its best outcome, so the discounted sum of each
later stage's least possible cost is a bound under all of them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from headrace.base.arrays import Floats
from headrace.base.errors import InputError
from headrace.lp import SIZE
from headrace.lp.highs.checked import CheckedLp, configured_highs
from headrace.lp.scaling.far_limits import FAR
from headrace.lp.scaling.units import Units, find_units, scale_problem
from headrace.model.cycles import discounts_every_lap
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.model.stage import Stage


class Box(NamedTuple):
    low: Floats
    high: Floats


def future_floors(tree: Problem, slack: bool = True) -> Floats:
    """A finite lower bound on θ per node, in the next stage's money and the arrays' sense.

    With `slack`, one that needs LPs is set lower, so that it never ties with a cut and hides its
    slope.
    """
    graph = tree.graph
    if tree.future_floor is not None:
        floors = np.full(len(graph), _last_floor(tree))
        floors[list(graph.inner)] = tree.future_floor
        return floors
    least = np.array(
        [
            0.0 if before == (ROOT,) else least_by_bounds(tree, node)
            for node, before in enumerate(graph.predecessors)
        ]
    )
    # Bounds that only stand for no limit give a floor that the constraints may well improve on.
    is_loose = least < -FAR * find_units(tree)[0].money
    for nodes, value in _least_by_lps(tree) if is_loose.any() else ():
        for node in nodes:
            if is_loose[node] and value > -np.inf:
                least[node] = max(least[node], value - slack * max(abs(value), 1.0))
            if np.isinf(least[node]):
                raise _no_bound(tree, node)
        is_loose[nodes] = False
        if not is_loose.any():
            break
    return floors_from(tree, least)


def floors_from(tree: Problem, least: Floats) -> Floats:
    """The cost of the cheapest way on from each node, if each node costs its `least`."""
    graph, discounts = tree.graph, tree.discounts
    floors = np.full(len(graph), _last_floor(tree))
    if graph.is_cyclic:
        inner, later = list(graph.inner), np.isin(np.arange(len(graph)), graph.matrix[:-1].indices)
        is_known = np.isfinite(least[later]).all()
        floors[inner] = (
            _endless_floors(tree, np.where(later, least, 0))[inner] if is_known else -np.inf
        )
        return floors
    from_node = least + discounts * floors
    for node in reversed(graph.inner):
        floors[node] = from_node[list(graph.successors[node])].min()
        from_node[node] = least[node] + (discounts[node] * floors[node] if discounts[node] else 0.0)
    return floors


def _endless_floors(tree: Problem, least: Floats) -> Floats:
    """Policy iteration. A cycle that ends only by chance has no cheapest way, but it is solved
    only for the expectation, so there the mean will do."""
    graph, discounts = tree.graph, tree.discounts
    inner, ends = np.array(graph.inner), np.zeros(len(graph))
    ends[list(graph.leaves)] = _last_floor(tree)

    def floors_under(moves: sparse.csr_array) -> Floats:
        system = sparse.eye_array(len(graph)) - moves @ sparse.diags_array(discounts)
        return spsolve(system.tocsc(), moves @ least + ends)

    floors = floors_under(graph.matrix[:-1, :-1])
    while discounts_every_lap(graph, discounts):
        from_node = (least + discounts * floors).tolist()
        cheapest = [min(graph.successors[node], key=from_node.__getitem__) for node in inner]
        moves = sparse.csr_array((np.ones(len(inner)), (inner, cheapest)), (len(graph),) * 2)
        before, floors = floors, floors_under(moves)
        if (floors >= before - 1e-12 * np.abs(before).max()).all():
            break
    return floors - 1e-9 * np.abs(floors)


def _last_floor(tree: Problem) -> float:
    return float(tree.terminal.floor) if tree.terminal else 0.0


def least_by_bounds(tree: Problem, index: int) -> float:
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


def _least_by_lps(tree: Problem) -> Iterator[tuple[list[int], float]]:
    """For nodes with the same LP, its least cost over all outcomes and a range that holds every
    reachable state.

    The range bounds each state and, last, their sum. Without the sum, a portfolio that may move
    all its wealth into any asset would seem to multiply it by the number of assets per stage.
    """
    groups = tree.nodes_by_lp.values()
    tree, all_units = scale_problem(tree)
    start = np.append(tree.initial_state, _shares(all_units[0].incoming) @ tree.initial_state)
    reach, ranges, is_infeasible = {ROOT: Box(start, start)}, _realisation_ranges(tree), False
    for nodes in groups:
        stage, units = tree.stages[nodes[0]], all_units[nodes[0]]
        if is_infeasible or not all(node in ranges for node in nodes):
            # Where a node is infeasible everywhere any floor is valid, and training explains it.
            yield nodes, 0.0 if is_infeasible else -np.inf
            continue
        sources = {before for node in nodes for before in tree.graph.predecessors[node]}
        states = _around(reach.get(at) or _limits(tree.stages[at], all_units[at]) for at in sources)
        outcomes = Box(*map(np.vstack, zip(*(ranges[node] for node in nodes), strict=True)))
        members = np.vstack([np.eye(len(stage.states)), _shares(units.columns[stage.states])])
        low, high = _limits(stage, units)
        # Minimising each state, then each negated state, gives the lower and upper ends.
        ends = np.concatenate([low, -high])
        open_ends = np.isinf(ends)
        directions = np.zeros((open_ends.sum(), len(stage.cost)))
        directions[:, stage.states] = np.vstack([members, -members])[open_ends]
        minima = _minima(stage, units, states, outcomes, directions)
        is_infeasible = bool(np.isposinf(minima).any())
        yield nodes, 0.0 if is_infeasible else (stage.constant + minima[0]) * units.money
        ends[open_ends] = minima[1:]
        reach |= dict.fromkeys(nodes, Box(ends[: len(members)], -ends[len(members) :]))


def _limits(stage: Stage, units: Units) -> Box:
    """The bounds of the states that a stage hands on, and of their sum."""
    shares = _shares(units.columns[stage.states])
    low, high = stage.lower[stage.states], stage.upper[stage.states]
    return Box(np.append(low, shares @ low), np.append(high, shares @ high))


def _around(boxes: Iterable[Box]) -> Box:
    lows, highs = zip(*boxes, strict=True)
    return Box(np.vstack(lows).min(axis=0), np.vstack(highs).max(axis=0))


def _shares(units: Floats) -> Floats:
    """Weights that add scaled states up as the user's units would, within reason."""
    return (units / units.max(initial=0.0)).clip(2.0**-16)


def _realisation_ranges(tree: Problem) -> dict[int, Box]:
    """For each node, the range of b under each outcome (a row), over all histories.

    A node whose b depends on earlier laps of a cycle has none.
    """
    ranges = {ROOT: Box(tree.initial_past[None], tree.initial_past[None])}
    for node, (step, before) in enumerate(zip(tree.process, tree.graph.predecessors, strict=True)):
        centre, radius = step.intercept, np.zeros(len(step.intercept))
        if step.transition is not None:
            if not all(at in ranges for at in before):
                continue
            previous = _around(ranges[at] for at in before)
            centre = centre + step.transition @ (previous.high + previous.low) / 2
            radius = abs(step.transition) @ (previous.high - previous.low) / 2
        shocks = tree.outcomes(node).shocks
        ends = shocks.apply(centre - radius), shocks.apply(centre + radius)
        ranges[node] = Box(np.minimum(*ends), np.maximum(*ends))
    return ranges


def _minima(stage: Stage, units: Units, states: Box, outcomes: Box, directions: Floats) -> Floats:
    """The least cost, then the least value of each of `directions`, over all outcomes.

    It is +inf if the LP is infeasible, and -inf if nothing is proved.
    """
    # As columns, the components of the realisation need units too.
    reach = np.maximum(abs(outcomes.low), abs(outcomes.high)).max(axis=0)
    per_unit = np.exp2(np.round(np.log2(reach, where=reach > 0, out=0 * reach))) / SIZE
    lp = _relaxation(stage, units, states, per_unit * (reach > 0))
    components = len(stage.cost) + len(states.low) + np.arange(len(reach))
    if not (stage.random_cost or stage.random_coefficients or stage.random_state_coefficients):
        outcomes = Box(outcomes.low.min(axis=0)[None], outcomes.high.max(axis=0)[None])
    minima = np.full(1 + len(directions), np.inf)
    for low, high in zip(*outcomes, strict=True):
        lp.set_bounds(components, low / per_unit, high / per_unit)
        for (row, column), value in _random_coefficients(stage, low).items():
            lp.set_entry(row, column, value)
        for index, cost in enumerate([stage.cost_at(low), *directions]):
            if minima[index] > -np.inf:
                lp.set_costs(cost)
                if (answer := lp.solve()) is not None:
                    minima[index] = min(minima[index], answer.bound)
                elif not lp.is_infeasible:
                    minima[index] = -np.inf
    return minima


def _relaxation(stage: Stage, units: Units, states: Box, per_unit: Floats) -> CheckedLp:
    """The stage with its incoming states, their sum and its realisation as further columns."""
    summing = np.append(_shares(units.incoming), -1.0)[None]
    incoming = np.pad(-stage.state_matrix, ((0, 0), (0, 1)))
    blocks = [[stage.matrix, incoming, -stage.random_matrix * per_unit], [None, summing, None]]
    matrix = sparse.block_array(blocks, format="csr")
    lower = np.concatenate([stage.lower, states.low, 0 * per_unit])
    upper = np.concatenate([stage.upper, states.high, 0 * per_unit])
    low, high = (np.append(limits, 0.0) for limits in stage.row_bounds(stage.rhs))
    cost = np.zeros(len(lower))
    return CheckedLp(configured_highs(), cost, (lower, upper), matrix, (low, high), units.dearest)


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


def _no_bound(tree: Problem, index: int) -> InputError:
    side, what = ("above", "reward") if tree.maximise else ("below", "cost")
    return InputError(
        f"cannot derive a bound on the future {what}: nothing bounds the {what} of "
        f"{tree.label(index)} from {side} over the states it may be given. Set future_bound "
        f"(case.future_bound for a JSON file) to a value that the {what} of the remaining stages "
        f"is never {side}, or bound the states. If the stage is unbounded on its own and only "
        "later stages would restrain it, bound its variables: it has no cuts when training starts."
    )
