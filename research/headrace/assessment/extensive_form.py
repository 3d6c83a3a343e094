"""The exact optimum of a small tree, as one LP or MIP. It checks SDDP, so it uses no cuts."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError, StageError, require
from headrace.base.limits import MAX_EXTENSIVE_COLUMNS, check_limit
from headrace.lp.highs.checked import THOROUGH, CheckedLp, configured_highs
from headrace.lp.mip.search import Mip
from headrace.lp.mip.switches import check_switches
from headrace.lp.scaling.units import scale_problem
from headrace.model.graph import ROOT
from headrace.model.problem import Problem, require_problem
from headrace.sddp.strategies.risk.measures import (
    Expectation,
    MeanAVaR,
    MeanSemideviation,
    RiskMeasure,
    WorstCase,
    at_stage,
)
from headrace.sddp.strategies.risk.outcomes import seen_outcomes
from headrace.sddp.strategies.risk.wasserstein import Wasserstein

Linear = tuple[Integers, Floats]  # columns and their coefficients


def solve_extensive_form(tree: Problem, risk: RiskMeasure | None = None) -> float:
    """The optimum of a finite problem, in the model's own sense.

    Parameters
    ----------
    tree : Problem
        A tree from `sample_tree`, or any problem without a cycle whose outcomes are all listed.
        The program has a copy of a stage for every way to reach it, so it must be small.
    risk : RiskMeasure, optional
        `Expectation`, which is the default, `MeanAVaR`, `MeanSemideviation` of order 1,
        `WorstCase` or `Wasserstein`.

    Returns
    -------
    float
        The cost, or the reward of a model that maximises.
    """
    require_problem("tree", tree)
    require(tree.is_finite, "the extensive form needs a finite tree: call sample_tree first")
    graph, copies, columns = tree.graph, {ROOT: 1}, 0
    require(not graph.is_cyclic, "a cycle has no extensive form, as its paths have no end")
    for node, stage in enumerate(tree.stages):
        ways = sum(copies[before] for before in graph.predecessors[node])
        copies[node] = ways * len(tree.outcomes(node).probabilities)
        columns += copies[node] * len(stage.cost)
    check_limit("columns in the extensive form", columns, MAX_EXTENSIVE_COLUMNS)
    check_switches(tree)
    scaled, units = scale_problem(tree)
    pairs = zip(tree.stages, units, strict=True)
    integers = [(stage.integers, own.columns[stage.integers]) for stage, own in pairs]
    form = _ExtensiveForm(scaled, tree, integers, risk or Expectation())
    optimum = form.solve(units[0].dearest)
    return tree.sign * units[0].money * optimum


def _best_point(mip: Mip) -> Floats:
    bound, point = mip.solve()
    if point is None:
        status = "Infeasible" if bound == np.inf else "it is unbounded, or HiGHS has failed"
        raise StageError(f"the extensive form has no optimum: {status}")
    if not np.isclose(bound, mip.cost @ point, rtol=1e-7, atol=1e-4):
        warnings.warn("the extensive form's solution is not proved optimal", stacklevel=4)
    return point


def _combine(terms: Sequence[tuple[float, Linear]]) -> Linear:
    columns = np.concatenate([term[0] for _, term in terms])
    return columns, np.concatenate([factor * term[1] for factor, term in terms])


class _ExtensiveForm:
    """`integers` has each node's integer columns and their units, as `tree` is `given`, scaled."""

    def __init__(
        self, tree: Problem, given: Problem, integers: list[Linear], risk: RiskMeasure
    ) -> None:
        self._given = given
        self._tree, self._own_integers, self._risk = tree, integers, risk
        self._integers: list[Linear] = []
        self._column_bounds: list[Floats] = []
        self._row_bounds: list[Floats] = []
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._columns = self._rows = 0
        self._one = self._add_columns(np.ones(1), np.ones(1))

    def solve(self, dearest: float) -> float:
        start = self._add_columns(self._tree.initial_state, self._tree.initial_state)
        columns, weights = self._future(ROOT, start, self._tree.initial_past[None])
        rows, entry_columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, entry_columns)), (self._rows, self._columns))
        cost = np.zeros(self._columns)
        np.add.at(cost, columns, weights)
        (lower, upper), (low, high) = np.hstack(self._column_bounds), np.hstack(self._row_bounds)
        integers, units = map(np.concatenate, zip(*self._integers, strict=True))
        if len(integers):
            mip = Mip(cost, (lower, upper), matrix, (low, high), integers, units)
            lower[integers] = upper[integers] = _best_point(mip)[integers]
        highs = configured_highs(THOROUGH)
        lp = CheckedLp(highs, cost, (lower, upper), matrix, (low, high), dearest, THOROUGH)
        if (answer := lp.solve()) is None:
            status = "Infeasible" if lp.is_infeasible else "no solution could be certified"
            raise StageError(
                f"the extensive form has no optimum: {'Unbounded' if lp.is_unbounded else status}"
            )
        optimum = float(cost @ answer.point)
        if answer.is_weak and not np.isclose(answer.bound, optimum, rtol=1e-7, atol=1e-7):
            warnings.warn("the extensive form's solution is not proved optimal", stacklevel=3)
        return optimum

    def _future(self, node: int, states: Integers, previous: Floats) -> Linear:
        """The risk-adjusted cost of all that follows one copy of a node."""
        tree, graph, costs, probabilities = self._tree, self._tree.graph, [], []
        if not graph.successors[node]:
            return self._terminal(states, previous[0])
        for index, share in zip(graph.successors[node], graph.probabilities[node], strict=True):
            noise = tree.outcomes(index)
            outcomes = noise.shocks.apply(tree.process[index].forecast(previous))
            costs += [self._node(index, states, realisation) for realisation in outcomes]
            probabilities.append(share * noise.probabilities)
        return self._measure(costs, np.concatenate(probabilities), node)

    def _node(self, index: int, states: Integers, realisation: Floats) -> Linear:
        stage = self._tree.stages[index]
        own = self._add_columns(stage.lower, stage.upper)
        integers, units = self._own_integers[index]
        self._integers.append((own[integers], units))
        matrix = stage.matrix_at(realisation).tocoo()
        coupling = stage.state_matrix.copy()
        if (entries := stage.random_state_coefficients) is not None:
            np.add.at(coupling, (entries.row, entries.column), entries.values(realisation))
        rows, columns = coupling.nonzero()
        self._entries.append((self._rows + matrix.row, own[matrix.col], matrix.data))
        self._entries.append((self._rows + rows, states[columns], -coupling[rows, columns]))
        self._add_rows(*stage.row_bounds(stage.rhs + stage.random_matrix @ realisation))
        future = self._future(index, own[stage.states], realisation[None])
        present = [
            (1.0, (own, stage.cost_at(realisation))),
            (stage.constant, self._unit(self._one)),
        ]
        return _combine([*present, (stage.discount, future)])

    def _terminal(self, states: Integers, realisation: Floats) -> Linear:
        if (terminal := self._tree.terminal) is None:
            return self._one, np.zeros(1)
        theta = self._variable(terminal.floor)
        for cut in terminal.cuts:
            slopes, rest = cut[1 : 1 + len(states)], cut[1 + len(states) :]
            side = cut[0] + rest @ realisation[: len(rest)]
            self._constrain(_combine([(1, theta), (-1, (states, slopes))]), side)
        return theta

    def _measure(self, costs: list[Linear], probabilities: Floats, node: int) -> Linear:
        risk, graph = self._risk, self._tree.graph
        stage = self._tree.first_stage + graph.next_depth(node)
        if risk.is_neutral or len(costs) == 1:
            return _combine(list(zip(probabilities, costs, strict=True)))
        costs = [self._named(cost) for cost in costs]
        mean = self._named(_combine(list(zip(probabilities, costs, strict=True))))
        if isinstance(risk, MeanAVaR):
            weight, alpha = at_stage(risk.weight, stage), at_stage(risk.alpha, stage)
            quantile = self._variable(-np.inf)
            excess = self._mean_excess(costs, probabilities, quantile)
            return _combine([(1 - weight, mean), (weight, quantile), (weight / alpha, excess)])
        if isinstance(risk, MeanSemideviation) and at_stage(risk.order, stage) == 1:
            excess = self._mean_excess(costs, probabilities, mean)
            return _combine([(1, mean), (at_stage(risk.weight, stage), excess)])
        if isinstance(risk, WorstCase):
            highest = self._variable(-np.inf)
            for at in np.flatnonzero(probabilities):
                self._constrain(_combine([(1, highest), (-1, costs[at])]), 0.0)
            return highest
        if isinstance(risk, Wasserstein):
            if not (radius := at_stage(risk.radius, stage)):
                return mean
            outcomes = np.vstack(seen_outcomes(self._given, graph.successors[node]))
            return self._transported(costs, probabilities, risk.distances(outcomes), radius)
        raise InputError(f"{risk} has no extensive form that is a linear program")

    def _transported(
        self, costs: list[Linear], probabilities: Floats, distances: Floats, radius: float
    ) -> Linear:
        """The dual of moving mass: min r λ + Σ p_i s_i, with s_i + d_ij λ ≥ Z_j and λ ≥ 0."""
        rows = self._rows + distances.size
        check_limit("rows in the extensive form", rows, MAX_EXTENSIVE_COLUMNS)
        unit, possible = distances.max() or 1.0, np.flatnonzero(probabilities)
        price = self._variable(0.0)
        terms = [(min(radius / unit, 1.0), price)]
        for source in possible:
            terms.append((probabilities[source], best := self._variable(-np.inf)))
            for to in possible:
                length = distances[source, to] / unit
                self._constrain(_combine([(1, best), (length, price), (-1, costs[to])]), 0.0)
        return _combine(terms)

    def _mean_excess(self, costs: list[Linear], probabilities: Floats, level: Linear) -> Linear:
        excesses = [self._variable(0.0) for _ in costs]
        for excess, cost in zip(excesses, costs, strict=True):
            self._constrain(_combine([(1, excess), (-1, cost), (1, level)]), 0.0)
        return _combine(list(zip(probabilities, excesses, strict=True)))

    def _named(self, expression: Linear) -> Linear:
        """A single variable equal to `expression`, which keeps the rows that use it short."""
        variable = self._variable(-np.inf)
        self._constrain(_combine([(1, variable), (-1, expression)]), 0.0, 0.0)
        return variable

    def _variable(self, lower: float) -> Linear:
        return self._unit(self._add_columns(np.array([lower]), np.array([np.inf])))

    @staticmethod
    def _unit(column: Integers) -> Linear:
        return column, np.ones(1)

    def _constrain(self, expression: Linear, lower: float, upper: float = np.inf) -> None:
        self._entries.append((np.full(len(expression[0]), self._rows), *expression))
        self._add_rows(np.array([lower]), np.array([upper]))

    def _add_columns(self, lower: Floats, upper: Floats) -> Integers:
        self._column_bounds.append(np.array([lower, upper]))
        self._columns += len(lower)
        return np.arange(self._columns - len(lower), self._columns)

    def _add_rows(self, lower: Floats, upper: Floats) -> None:
        self._row_bounds.append(np.array([lower, upper]))
        self._rows += len(lower)
