"""A risk measure as training consults it: on a tree's branches, and with its answers checked."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import StrategyError
from headrace.model.graph import ROOT
from headrace.model.problem import Problem
from headrace.sddp.strategies.risk.measures import RiskMeasure, at_stage
from headrace.sddp.strategies.risk.outcomes import seen_outcomes
from headrace.sddp.strategies.risk.wasserstein import Wasserstein

# Some of a node's successors, each with the indices of some of its outcomes.
BranchList = Sequence[tuple[int, Integers | slice]]
TOLERANCE = 1e-7
SOLVER_ERROR = 1e-4  # in weights that a numerical solver has found
# Costs and probabilities that reveal a measure's parameters, down to a tail of 1e-9.
_TEST_COSTS = np.arange(200.0) ** 1.5
_TEST_PROBABILITIES = np.geomspace(1, 1e-9, 200) / np.geomspace(1, 1e-9, 200).sum()


class NestedRisk:
    """`measure`, applied to the branches that follow each node of `tree`."""

    def __init__(self, measure: RiskMeasure, tree: Problem) -> None:
        self.measure, self._tree = measure, tree
        self.is_neutral = bool(measure.is_neutral)
        self.has_penalty = hasattr(measure, "adjust")
        self._words = _in_words(measure)  # before any call could change it
        self._is_built_in = type(measure).__module__.startswith("headrace.")
        self._seen: dict[tuple[int, ...], list[Floats]] = {}
        self._is_in_doubt = False
        self._calls = 0

    def check(self) -> None:
        """Refuse lists of parameters that end too soon, and look for a lacking penalty."""
        if self.has_penalty:
            self._on_own_outcomes(max(self._nodes_before))
            return
        last = self._tree.first_stage + self._tree.length - 1
        if self._is_built_in:
            self.measure.weights(np.zeros(1), np.ones(1), last)
            return
        # A measure that searches numerically may fail on such costs, yet be right on the tree's.
        weights = self._on_test_costs(last, np.array([[1e-3], [1.0], [1e3], [1e7]]))
        self._is_in_doubt = weights is None or not np.allclose(weights, weights[0], 0, 1e-3)

    def adjust(
        self, node: int, values: Floats, probabilities: Floats, branches: BranchList
    ) -> tuple[Floats, Floats]:
        """For each row of `values`, the weights and the penalty that give its risk after `node`."""
        stage = self._tree.first_stage + self._tree.graph.next_depth(node)
        outcomes = np.vstack(self._blocks(node, branches)) if self.has_penalty else None
        weights, penalties = self._answers(values, probabilities, stage, outcomes)
        if len(values) and not self._is_built_in:
            self._check_answers(weights, penalties, np.ptp(values, axis=1), stage)
            weights = _adding_up(weights)
            self._calls += 1
            if self._is_in_doubt and self._calls.bit_count() == 1:
                self._check_scaling(values, probabilities, weights, stage)
        return weights, penalties

    def value(self, node: int, values: Floats, probabilities: Floats) -> float:
        """The risk of `values`, which are those of all branches after `node`, in their order."""
        branches = [(to, slice(None)) for to in self._tree.graph.successors[node]]
        [weights], [penalty] = self.adjust(node, values[None], probabilities, branches)
        return float(weights @ values - penalty)

    def weighing(self, stage: int) -> tuple[str, Sequence[Any]]:
        """A built-in measure is known by its parameters; any other by its state and its answers."""
        measure = self.measure
        if self.is_neutral:
            return "", ()
        if type(measure) is Wasserstein:
            radius = at_stage(measure.radius, stage)
            return "Wasserstein", [radius, *self._distances(measure, stage)]
        if self._is_built_in and is_dataclass(measure):
            parameters = [getattr(measure, field.name) for field in fields(measure)]
            return type(measure).__name__, [at_stage(each, stage) for each in parameters]
        if self.has_penalty:
            return self._words, self._on_own_outcomes(stage)
        weights = self._on_test_costs(stage, np.array([[1.0], [-1.0], [1e-3]]))
        if weights is None:
            weights, _ = self._answers(np.arange(101.0)[None], np.full(101, 1 / 101), stage, None)
        return self._words, [1 + weights, np.ones(3)]

    def _on_test_costs(self, stage: int, factors: Floats) -> Floats | None:
        """None if the measure cannot take them."""
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            return self._answers(factors * _TEST_COSTS, _TEST_PROBABILITIES, stage, None)[0]
        return None

    def _check_scaling(
        self, values: Floats, probabilities: Floats, weights: Floats, stage: int
    ) -> None:
        allowed = 1e-3 * np.ptp(values, axis=1) + 1e-6 * np.abs(values).max()
        for factor in (1 / 8, 8):
            scaled = _adding_up(self._answers(factor * values, probabilities, stage, None)[0])
            if (np.abs(np.vecdot(scaled - weights, values)) > allowed).any():
                raise StrategyError(
                    self.measure,
                    "gives other weights when the costs are scaled, so it is not coherent and its "
                    "weights alone give a false bound. Give it the method adjust, with a penalty",
                )

    def _on_own_outcomes(self, stage: int) -> list[Floats]:
        """A measure that sees outcomes may be unable to take any but the tree's."""
        answers = []
        for outcomes in self._outcomes_in(stage):
            count = len(outcomes)
            costs = np.outer([1e-3, 1.0, -1.0, 1e3, -1e3, 1e6], np.cos(np.arange(count)))
            with np.errstate(all="ignore"):
                answer = self._answers(costs, np.full(count, 1 / count), stage, outcomes)
            answers += [1 + answer[0], 1 + answer[1], outcomes]
        return answers

    def _distances(self, measure: Wasserstein, stage: int) -> list[Floats]:
        """Few numbers, that change with any of the distances."""
        tables = map(measure.distances, self._outcomes_in(stage))
        return [table @ (2 + np.cos(np.arange(len(table)))) for table in tables]

    def _outcomes_in(self, stage: int) -> list[Floats]:
        """Those after each node before `stage`, in an order that the tree's does not affect."""
        graph = self._tree.graph
        nodes = {graph.successors[node]: node for node in self._nodes_before.get(stage, ())}
        tables = []
        for successors in sorted(nodes, key=lambda row: sorted(graph.names[to] for to in row)):
            branches = [(to, slice(None)) for to in sorted(successors, key=graph.names.__getitem__)]
            blocks = self._blocks(nodes[successors], branches)
            tables.append(np.vstack([sorted(block.tolist()) for block in blocks]))
        return tables

    @cached_property
    def _nodes_before(self) -> dict[int, list[int]]:
        tree, nodes = self._tree, dict[int, list[int]]()
        graph, firsts = tree.graph, set(tree.graph.successors[ROOT])
        # A start inside a cycle brings no new outcomes, and must not make its cuts look foreign.
        is_covered = any(firsts <= set(graph.successors[node]) for node in graph.inner)
        for node in graph.inner if is_covered else (ROOT, *graph.inner):
            nodes.setdefault(tree.first_stage + graph.next_depth(node), []).append(node)
        return nodes

    def _answers(
        self, values: Floats, probabilities: Floats, stage: int, outcomes: Floats | None
    ) -> tuple[Floats, Floats]:
        measure: Any = self.measure
        values, probabilities = values.copy(), probabilities.copy()  # it may write into them
        if self.has_penalty:
            answers = [measure.adjust(row, probabilities, stage, outcomes) for row in values]
        else:
            answers = [(measure.weights(row, probabilities, stage), 0.0) for row in values]
        try:
            weights = np.array([each for each, _ in answers], dtype=float).reshape(values.shape)
            penalties = np.array([each for _, each in answers], dtype=float).reshape(len(values))
        except (TypeError, ValueError):
            wanted = f"{values.shape[1]} weights" + " and a penalty" * self.has_penalty
            raise StrategyError(measure, f"must return {wanted} in stage {stage}") from None
        return weights, penalties

    def _check_answers(
        self, weights: Floats, penalties: Floats, spreads: Floats, stage: int
    ) -> None:
        measure, sums = self.measure, weights.sum(axis=1)
        worst = sums[np.abs(sums - 1).argmax()]
        if not (weights.min() >= -SOLVER_ERROR and abs(worst - 1) <= SOLVER_ERROR):
            raise StrategyError(
                measure,
                f"must return weights that are at least 0 and add up to 1, but in stage {stage} "
                f"their least is {weights.min():.6g} and their sum {worst:.9g}",
            )
        if not (np.isfinite(penalties) & (penalties >= -TOLERANCE * spreads)).all():
            raise StrategyError(measure, f"returned the penalty {penalties.min():.6g}, not >= 0")

    def _blocks(self, node: int, branches: BranchList) -> list[Floats]:
        successors = self._tree.graph.successors[node]
        if successors not in self._seen:
            self._seen[successors] = seen_outcomes(self._tree, successors)
        by_node = dict(zip(successors, self._seen[successors], strict=True))
        return [by_node[to][indices] for to, indices in branches]


def _adding_up(weights: Floats) -> Floats:
    """Without the error of a solver, which would grow from stage to stage."""
    is_off = (weights.min(axis=1) < -1e-12) | (np.abs(weights.sum(axis=1) - 1) > 1e-9)
    mended = weights[is_off].clip(0)
    weights[is_off] = mended / mended.sum(axis=1, keepdims=True)
    return weights


def _in_words(measure: object) -> str:
    has_repr = type(measure).__repr__ is not object.__repr__
    words = (
        f"{type(measure).__name__} {measure if has_repr else getattr(measure, '__dict__', '')!r}"
    )
    return re.sub(r" at 0x[0-9a-f]+", "", words)  # an address differs from run to run
