"""From a parsed StochOptFormat file to a problem, by way of the builder."""

import math
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field

from headrace.base.errors import InputError, naming
from headrace.base.limits import MAX_ARRAY_BYTES, check_limit
from headrace.base.names import unused_name
from headrace.formats.sof.graph import Content, Node, Support
from headrace.formats.sof.subproblem import Function, Row, Subproblem
from headrace.model.builder.expressions import Expression, Relation, total
from headrace.model.builder.model import Model, StageBuilder
from headrace.model.distributions import Discrete
from headrace.model.problem import Problem

# Roughly what one variable or term takes while the model is built.
BYTES_PER_TERM = 200


@dataclass
class Layout:
    """Where a node's names are in its stage.

    Attributes
    ----------
    node
        Its index in the problem.
    columns
        The column of each decision variable.
    random
        For each random value, the random variables (one or two) whose product it is.
    rows
        The rows (two for an interval) of each named constraint.
    """

    node: int
    columns: dict[str, str] = field(default_factory=dict)
    random: dict[str, tuple[str, ...]] = field(default_factory=dict)
    rows: dict[str, list[str]] = field(default_factory=dict)

    def realisation(self, support: Support) -> list[float]:
        return [math.prod(support[name] for name in names) for names in self.random.values()]


def build_problem(
    content: Content, discount: float | None, future_bound: float | None
) -> tuple[Problem, dict[str, Layout]]:
    """The problem, and the layout of each of its nodes, in its order."""
    graph, scale = (content.undiscounted() if discount else content).graph(), content.scale
    nodes = content.nodes if graph is None else {name: content.nodes[name] for name in graph.names}
    # Nodes may share a subproblem, so a small file can describe a huge problem.
    size = sum(
        len(node.subproblem.bounds) + sum(map(len, node.subproblem.functions))
        for node in nodes.values()
    )
    check_limit("variables and terms", size, MAX_ARRAY_BYTES // BYTES_PER_TERM)
    # A graph knows its own discounts.
    own = 1.0 if graph else [sum(node.successors.values()) or 1.0 for node in nodes.values()]
    model = Model(
        graph or len(nodes),
        sense=_common_sense(nodes),
        discount=discount or own,
        future_bound=None if future_bound is None else scale * future_bound,
    )
    layouts = {name: Layout(at) for at, name in enumerate(nodes)}
    for stage, (name, node) in zip(model.stages, nodes.items(), strict=True):
        with nullcontext() if graph else naming(f"node {name!r}"):
            _fill(stage, node, layouts[name], content.initial_state, scale)
    with warnings.catch_warnings():
        # Expanded files carry every random value as a state, whether a later node reads it or not.
        warnings.filterwarnings("ignore", "nothing receives the value")
        return model.build(), layouts


def _common_sense(nodes: dict[str, Node]) -> str:
    example = {at.subproblem.sense: name for name, at in nodes.items() if at.subproblem.objective}
    if len(example) > 1:
        raise InputError(
            f"mixed senses are not supported: node {example['min']!r} minimises "
            f"and node {example['max']!r} maximises"
        )
    return next(iter(example), None) or "min"


def _fill(
    stage: StageBuilder, node: Node, layout: Layout, initial: dict[str, float], scale: float
) -> None:
    subproblem = node.subproblem
    values = _add_random_values(stage, node, layout)
    links = _add_variables(stage, subproblem, initial, values, layout)

    def expression(function: Function) -> Expression:
        return total(coefficient * term(factors) for factors, coefficient in function.items())

    def term(factors: tuple[str, ...]) -> Expression | float:
        if factors in values:
            return values[factors]
        return values[factors[:1]] * values[factors[1:]] if factors else 1.0

    taken: set[str] = set()

    def constrain(name: str, relation: Relation) -> str:
        taken.add(name := unused_name(name, taken))
        stage.constraint(name, relation)
        return name

    for row in subproblem.rows:
        names = [constrain(*each) for each in _relations(row, expression(row.function))]
        if row.named:
            layout.rows[row.name] = names
    for name, difference in links.items():
        constrain(f"{name}.outgoing", difference == 0)
    stage.objective(scale * expression(subproblem.objective))


def _relations(row: Row, left: Expression) -> list[tuple[str, Relation]]:
    if row.lower == row.upper:
        return [(row.name, left == row.lower)]
    sides = {}
    if row.lower > -math.inf:
        sides["lower"] = left >= row.lower
    if row.upper < math.inf:
        sides["upper"] = left <= row.upper
    return [(f"{row.name}.{end}" if len(sides) > 1 else row.name, sides[end]) for end in sides]


def _add_random_values(
    stage: StageBuilder, node: Node, layout: Layout
) -> dict[tuple[str, ...], Expression]:
    """Declare the random variables, and each product of two of them as a further value."""
    layout.random = {name: (name,) for name in node.subproblem.random}
    random = set(layout.random)
    used = {factors for function in node.subproblem.functions for factors in function}
    for pair in sorted(pair for pair in used if len(pair) == 2 and random.issuperset(pair)):
        layout.random[unused_name("*".join(pair), layout.random)] = pair
    if not random:
        return {}
    outcomes = Discrete([layout.realisation(each) for each in node.supports], node.probabilities)
    declared = stage.random(list(layout.random), outcomes)
    return dict(zip(layout.random.values(), declared, strict=True))


def _add_variables(
    stage: StageBuilder,
    subproblem: Subproblem,
    initial: dict[str, float],
    values: dict[tuple[str, ...], Expression],
    layout: Layout,
) -> dict[str, Expression]:
    """Declare states and decisions, adding them to `values`.

    An outgoing variable that has another role too is tied to its state by a row; what is
    returned are those rows' left sides.
    """
    for name, (incoming, _) in subproblem.states.items():
        values[incoming,] = stage.incoming(name)
    links = {}
    for name, (_, outgoing) in subproblem.states.items():
        is_whole = outgoing in subproblem.integers
        state = stage.state(name, initial[name], *subproblem.bounds[outgoing], integer=is_whole)
        if (outgoing,) in values:
            links[name] = state.outgoing - values[outgoing,]
        else:
            values[outgoing,], layout.columns[outgoing] = state.outgoing, name
    taken = set(subproblem.states)
    for name, bounds in subproblem.bounds.items():
        if (name,) not in values:
            taken.add(column := unused_name(name, taken))
            values[name,] = stage.variable(column, *bounds, integer=name in subproblem.integers)
            layout.columns[name] = column
    return links
