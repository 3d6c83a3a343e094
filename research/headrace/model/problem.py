"""A multistage linear program as arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require, require_count, require_type
from headrace.base.names import listed, unknown
from headrace.model.algebra import section, stage_algebra, step_algebra
from headrace.model.cycles import check_cycles, discounted_visits, mean_visits
from headrace.model.graph import ROOT, Graph, chain, node_name
from headrace.model.process import FiniteNoise, Process, typical_realisation
from headrace.model.stage import Stage


class TerminalCost(NamedTuple):
    """The cost after the last stage: the largest of `floor` and the cuts [g, G, D] @ [1, x, b]."""

    floor: float
    cuts: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Stages, the process that drives them, and where they start. `Model.build` gives one.

    `stages` and `process` have an entry per *node*. Unless a `graph` links the nodes otherwise,
    they form a chain, with one node per stage.

    The arrays always minimise. For a model that maximises they hold the negated objective,
    and `maximise` tells whatever reports a value to negate it again.

    Attributes
    ----------
    stages, process
        A `Stage` and a `Step` for each node.
    initial_state, initial_state_names
        What the first nodes receive.
    graph
        The `Graph` of the nodes.
    terminal
        The cost after the last stage, if there is one.
    future_floor
        The user's lower bound on every stage's future cost, in the arrays' sense.
        None has it derived.
    first_stage
        The number of the first stage, for a problem cut out of a longer one.
    initial_past
        The realisation before the first, for a graph whose first node has a transition R.
    stage_labels
        A text for each stage from number 1 on, such as its date, by which a warm start finds the
        stages of an earlier policy. It may be empty.
    """

    stages: tuple[Stage, ...]
    process: Process
    initial_state: Floats
    initial_state_names: tuple[str, ...]
    maximise: bool = False
    future_floor: float | None = None
    terminal: TerminalCost | None = field(default=None, repr=False)
    first_stage: int = 1
    graph: Graph = None  # type: ignore[assignment]
    initial_past: Floats = field(default_factory=lambda: np.empty(0))
    stage_labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require(self.stages, "a problem needs at least one stage")
        if self.graph is None or self.graph.is_numbered:
            object.__setattr__(self, "graph", chain(len(self.stages)))
        require(
            len(self.process) == len(self.stages),
            f"the process has {len(self.process)} stages and the problem {len(self.stages)}",
        )
        _check_graph(self, self.graph)

    def __repr__(self) -> str:
        nodes = f", {len(self.stages):,} nodes" * (not self.graph.is_numbered)
        cycle = ", with a cycle" * self.graph.is_cyclic
        sense = "max" if self.maximise else "min"
        error = f", tangents within {self.tangent_error:.3g}" if self.tangent_error else ""
        return f"<Problem: {self.length} stages{nodes}{cycle}, {sense}imising{error}>"

    @property
    def length(self) -> int:
        """The number of stages; a cycle counts once."""
        return self.graph.length

    @property
    def horizon(self) -> str:
        stages = f"stages {self.first_stage} to {self.first_stage + self.length - 1}"
        return stages if self.graph.is_numbered else f"{len(self.stages):,} nodes in {stages}"

    def stage_number(self, node: int) -> int:
        return self.first_stage + self.graph.nodes[node].depth

    def original_place(self, node: int) -> int:
        """The node's index before any `select_stages`, by which it keeps its sampled branches."""
        place = self.graph.nodes[node].original_place
        return self.first_stage - 1 + node if place is None else place

    @property
    def node_labels(self) -> list[str] | None:
        """The label of each node's stage, if all of them have one."""
        if len(self.stage_labels) < self.first_stage + self.length - 1:
            return None
        return [str(self.stage_labels[self.stage_number(at) - 1]) for at in range(len(self.stages))]

    def key(self, node: int) -> int | str:
        """What a user calls the node: its stage's number, or in a graph its name."""
        return self.first_stage + node if self.graph.is_numbered else self.graph.names[node]

    def label(self, node: int) -> str:
        """The node in a message."""
        return f"{self.graph.noun} {self.key(node)!r}"

    def stage_index(self, stage: Hashable) -> int:
        """The place in `stages` of the stage with this number, or of the node with this name."""
        graph, first = self.graph, self.first_stage
        if not graph.is_numbered:
            if (name := node_name(stage)) in graph.places:
                return graph.places[name]
            nodes = [at for at in range(len(graph)) if self.stage_number(at) == stage]
            require(nodes, unknown("node", name, graph.names))
            names = listed([repr(graph.names[at]) for at in nodes])
            require(len(nodes) == 1, f"stage {stage} has several nodes: name one of {names}")
            return nodes[0]
        require_count("stage", stage, first)
        index, count = int(node_name(stage)) - first, len(self.stages)
        require(index < count, f"stage is {stage}, but the last is {first + count - 1}")
        return index

    def describe(self, stage: Hashable) -> str:
        """Show a stage as algebra.

        Parameters
        ----------
        stage
            Its number, or in a graph a node or its name.

        Returns
        -------
        str
            To be printed.
        """
        node, graph = self.stage_index(stage), self.graph
        arrays, step = self.stages[node], self.process[node]
        has_future = bool(graph.successors[node]) or self.terminal is not None
        earlier = self.process[max(graph.predecessors[node][-1], 0)].names
        edges = zip(graph.successors[node], graph.probabilities[node], strict=True)
        following = [f"{graph.names[to]}, with probability {share:.10g}" for to, share in edges]
        parts = [
            f"{graph.noun.capitalize()} {self.key(node)}",
            *stage_algebra(arrays, self.incoming_names(node), step.names, self.sign, has_future),
            section("random values", step_algebra(step, earlier)),
            section("states handed on", arrays.state_names),
            "" if graph.is_numbered else section("next nodes", following),
        ]
        return "\n".join(filter(None, parts))

    def changed(self, change: Callable[[Problem], Problem]) -> Problem:
        """``change(self)``. A scenario tree makes the same change to its true problem."""
        return change(self)

    @property
    def sign(self) -> float:
        """Turns a value of the arrays into one in the model's own sense."""
        return -1.0 if self.maximise else 1.0

    @property
    def is_finite(self) -> bool:
        """Whether every stage has a list of outcomes, as a scenario tree has."""
        return all(isinstance(step.noise, FiniteNoise) for step in self.process)

    @cached_property
    def has_integers(self) -> bool:
        return any(stage.is_mip for stage in self.stages)

    @property
    def start(self) -> Floats:
        """The trial point [x, b] before the first stage."""
        return np.append(self.initial_state, self.initial_past)

    @cached_property
    def discounts(self) -> Floats:
        return np.array([stage.discount for stage in self.stages])

    @cached_property
    def mean_visits(self) -> Floats:
        """How often a forward path visits each node."""
        return mean_visits(self.graph, self.discounts)

    @cached_property
    def tangent_error(self) -> float:
        """The most by which any policy's true expected objective is worse than the model's.

        It is 0 unless a stage has a convex cost or a concave reward, which tangents stand for.

        It is the expected discounted sum of the curves' largest errors, each times its weight in
        the objective. It holds for the expectation, and on a chain for any risk measure.
        """
        errors = [sum(curve.error for curve in stage.curves) for stage in self.stages]
        return float(discounted_visits(self.graph, self.discounts) @ errors) if any(errors) else 0.0

    @cached_property
    def first_with_lp(self) -> tuple[int, ...]:
        """For each node, the first with the same LP and relatives, whose solver it can share."""
        graph, first = self.graph, dict[tuple[int, int, int], int]()
        return tuple(
            first.setdefault(
                (id(stage), graph.family_labels[node], graph.family_labels[before[0]]), node
            )
            for node, (stage, before) in enumerate(
                zip(self.stages, graph.predecessors, strict=True)
            )
        )

    @cached_property
    def nodes_by_lp(self) -> dict[int, list[int]]:
        """The nodes that share an LP, under the first of them."""
        groups: dict[int, list[int]] = {}
        for node, first in enumerate(self.first_with_lp):
            groups.setdefault(first, []).append(node)
        return groups

    # Released names, which programs may still use.
    links = property(lambda self: self.graph)
    twins = property(lambda self: self.first_with_lp)
    twin_groups = property(lambda self: self.nodes_by_lp)

    @cached_property
    def typical_pasts(self) -> list[Floats]:
        """For each node, roughly the mean realisation of one before it, as a batch of one."""
        typical, before = {ROOT: self.initial_past[None]}, self.graph.predecessors
        for node, step in enumerate(self.process):
            typical[node] = typical_realisation(step, typical[before[node][0]])
        return [typical[nodes[0]] for nodes in before]

    def outcomes(self, node: int) -> FiniteNoise:
        """The branches into a node of a scenario tree."""
        noise = self.process[node].noise
        if not isinstance(noise, FiniteNoise):
            raise TypeError(f"{self.label(node)} is continuous: call sample_tree first")
        return noise

    def incoming_names(self, node: int) -> tuple[str, ...]:
        before = self.graph.predecessors[node][0]
        return self.initial_state_names if before == ROOT else self.stages[before].state_names

    def cut_components(self, node: int) -> int:
        """The width of D in this node's cuts: 0 unless the future depends on its realisation."""
        if self.graph.successors[node]:
            return len(self.process[node].names) * (
                self.graph.family_labels[node] in self._remembered
            )
        if self.terminal is None:
            return 0
        return self.terminal.cuts.shape[1] - 1 - len(self.stages[node].states)

    def cut_names(self, node: int) -> tuple[str, ...]:
        """What the slopes G and D of this node's cuts multiply."""
        components = self.process[node].names[: self.cut_components(node)]
        return self.stages[node].state_names + components

    @cached_property
    def _remembered(self) -> set[int]:
        """The labels of the families on whose realisation some successor's depends."""
        pairs = zip(self.graph.predecessors, self.process, strict=True)
        family_labels = self.graph.family_labels
        return {family_labels[before[0]] for before, step in pairs if step.transition is not None}


def _check_graph(problem: Problem, graph: Graph) -> None:
    """Nodes with a common successor must hand on the same things, in the same order."""
    require(
        len(graph) == len(problem.stages),
        f"the graph has {len(graph)} nodes and the problem {len(problem.stages)}",
    )
    first: dict[int, tuple[int, tuple[str, ...]]] = {}
    for node in range(len(graph)) if problem.terminal else graph.inner:
        names = problem.cut_names(node)
        other, wanted = first.setdefault(graph.family_labels[node], (node, names))
        require(
            names == wanted,
            f"{problem.label(node)} hands on {listed(names) or 'nothing'}, but "
            f"{problem.label(other)}, which has the same future, {listed(wanted) or 'nothing'}",
        )
    for node, (before, step) in enumerate(zip(graph.predecessors, problem.process, strict=True)):
        for at in before[:2] if step.transition is not None else ():
            given = len(problem.initial_past if at == ROOT else problem.process[at].names)
            require(
                step.transition is None or step.transition.shape[1] == given,
                f"the random values of {problem.label(node)} depend on earlier ones, but not on "
                f"the {given} of {'the initial past' if at == ROOT else problem.label(at)}",
            )
        if before[0] == ROOT and len(before) > 1:
            require(
                problem.stages[before[1]].state_names == problem.initial_state_names,
                f"{problem.label(before[1])} must hand on the states that the problem starts with",
            )
    if graph.is_cyclic:
        check_cycles(graph, problem.discounts)


def require_problem(name: str, value: object) -> None:
    what = "a Problem, such as model.build() or build_problem(system, process) gives"
    require_type(name, value, Problem, what)
