"""Write a multistage LP with named variables and ordinary arithmetic."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.errors import InputError, require, require_between, require_count
from headrace.base.limits import MAX_STAGES, check_limit
from headrace.model.builder.assembly import assemble
from headrace.model.builder.draft import Draft, Report, whole_bounds
from headrace.model.builder.expression_arrays import (
    ExpressionArray,
    Relations,
    StateArray,
    array,
    declared,
    object_array,
)
from headrace.model.builder.expressions import (
    ONE,
    Expression,
    Operand,
    Relation,
    State,
    as_number,
    incoming_factor,
    is_array,
    owned_terms,
)
from headrace.model.builder.plain_comparisons import ADVICE, recover
from headrace.model.builder.random_values import RandomValues, declare, declare_array
from headrace.model.builder.shapes import Axes, Shape
from headrace.model.distributions import finite_array
from headrace.model.graph import Graph, Node, chain
from headrace.model.problem import Problem
from headrace.model.process import Process, Step
from headrace.model.stage import AT_MOST


class Model:
    """A multistage linear program in the making: fill in its `stages`, then `build` it.

    Parameters
    ----------
    stages
        Their number, or a `Graph`. The attribute `stages` then has an entry for each of its nodes.
    sense
        "min" or "max".
    discount
        β, the weight of the next stage relative to this one: one number, or one per stage.
    future_bound
        A value that the objective of the remaining stages cannot beat, from any stage and state:
        a lower bound when minimising, an upper bound when maximising. None has it derived.
    process
        A ready process, in place of a distribution for each random value.
    """

    def __init__(
        self,
        stages: int | Graph,
        sense: str = "min",
        discount: float | Sequence[float] = 1.0,
        future_bound: float | None = None,
        process: Process | None = None,
    ) -> None:
        given = stages if isinstance(stages, Graph) else None
        stages = stages.length if isinstance(stages, Graph) else stages
        require_count("stages", stages)
        check_limit("stages", int(stages), MAX_STAGES)
        require(sense in ("min", "max"), f"sense must be 'min' or 'max', not {sense!r}")
        discounts: list[Any] = np.ravel(discount).tolist() * (1 if np.ndim(discount) else stages)
        require(len(discounts) == stages, f"{stages} stages have {len(discounts)} discounts")
        for factor in discounts:
            require_between("discount", factor, 0, 1, ends="(]")
        if future_bound is not None:
            require_between("future_bound", future_bound, -math.inf, ends="()")
        graph = self._graph = chain(int(stages)) if given is None else given
        if process is not None:
            count, kind = len(graph), "stages" if self._graph.is_numbered else "nodes"
            require(len(process) == count, f"the process has {len(process)} {kind}, not {count}")
        self._maximise = sense == "max"
        self._future_bound = future_bound
        self._process = process
        self.stages = tuple(
            StageBuilder(
                node,
                f"stage {at + 1}" if self._graph.is_numbered else f"node {graph.names[at]!r}",
                float(discounts[node.depth] * graph.discounts[at]),
                process[at] if process else None,
            )
            for at, node in enumerate(graph.nodes)
        )

    def __repr__(self) -> str:
        kind = "stages" if self._graph.is_numbered else "nodes"
        return f"<Model: {len(self.stages)} {kind}, {'max' if self._maximise else 'min'}imising>"

    def build(self) -> Problem:
        """The model as arrays, ready to sample and train."""
        for stage in self.stages:
            if stage.waiting:
                raise stage._error(
                    f"({stage.waiting[0]}) was compared in a NumPy array, but never became a "
                    f"constraint; {ADVICE}"
                )
        drafts = [stage._draft for stage in self.stages]
        return assemble(drafts, self._process, self._maximise, self._future_bound, self._graph)


class StageBuilder:
    """One stage of a `Model`, or one node of its graph.

    Attributes
    ----------
    number
        The stage, counted from 1.
    node, markov_state, value
        The node as the graph has it; in a Markov chain, its state's index and that state's value.
    """

    def __init__(self, node: Node, label: str, discount: float, step: Step | None) -> None:
        self.number, self.label = node.depth + 1, label
        self.node, self.markov_state, self.value = node.key, node.markov_state, node.value
        self.waiting: list[Relation] = []  # see plain_comparisons
        self._step = step
        self._row_axes: dict[str, Axes] = {}
        self._draft = Draft(label, discount)
        if step is not None:
            self._draft.components = {name: index for index, name in enumerate(step.names)}

    def __repr__(self) -> str:
        label = self.label[0].upper() + self.label[1:]
        return f"<{label} of a Model: {len(self._draft.columns):,} variables so far>"

    def variable(
        self,
        name: str,
        lower: float = 0.0,
        upper: float = math.inf,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> Expression:
        """A decision of this stage: a whole number if `integer`, and 0 or 1 if `binary`."""
        draft = self._draft
        self._check_new("variable", name, draft.columns)
        try:
            lower, upper = as_number(lower), as_number(upper)
        except InputError as error:
            raise self._error(
                f"bounds of {name!r}: {error}. A random or variable limit is a constraint, "
                "and no limit is math.inf"
            ) from None
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            raise self._error(f"no value of {name!r} lies between lower={lower} and upper={upper}")
        for option, value in (("integer", integer), ("binary", binary)):
            if not isinstance(value, bool | np.bool_):
                raise self._error(f"{option} of {name!r} must be True or False, not {value!r}")
        if integer or binary:
            with self._naming(f"variable {name!r}"):
                lower, upper = whole_bounds(lower, upper, binary)
            draft.integers.append(len(draft.columns))
        return Expression(self, {(draft.add_column(name, lower, upper), ONE): 1.0})

    def state(
        self,
        name: str,
        initial: float | None = None,
        lower: float = 0.0,
        upper: float = math.inf,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> State:
        """A quantity handed on to the next stage; bounds and wholeness hold for its outgoing value.

        `initial` is its incoming value in the first stage that has it.
        """
        outgoing = self.variable(name, lower, upper, integer=integer, binary=binary)
        self._draft.states.append(name)
        return State(name, self.incoming(name, initial), outgoing)

    def incoming(self, name: str, initial: float | None = None) -> Expression:
        """The incoming value of a state, for a stage that need not hand it on."""
        draft = self._draft
        self._check_new("state", name, ())
        if initial is not None:
            require_between(f"{self.label}: initial {name!r}", initial, -math.inf, ends="()")
            draft.initial[name] = float(initial)
        index = draft.incoming.setdefault(name, len(draft.incoming))
        return Expression(self, {(incoming_factor(index), ONE): 1.0})

    @overload
    def random(self, name: str, distribution: object = None) -> Expression: ...

    @overload
    def random(
        self, name: list[str] | tuple[str, ...], distribution: object = None
    ) -> tuple[Expression, ...]: ...

    def random(self, name: Any, distribution: object = None) -> Any:
        """A value revealed before this stage's decision; a list of names for joint values.

        `distribution` is a number, a `Discrete`, an `Autoregressive` or a `scipy.stats`
        distribution. A model with a ready process takes none, and `name` is a component of it.
        """
        joint = isinstance(name, list | tuple)
        names = tuple(name) if joint else (name,)
        components = self._draft.components
        if self._step is None:
            with self._naming(f"random value {', '.join(map(repr, names))}"):
                drawn = declare(names, distribution)
            self._add_random(drawn)
        elif distribution is not None:
            raise self._error(f"{name!r} takes no distribution, as the model has a process")
        elif unknown := [each for each in names if each not in components]:
            raise self._error(f"the process has no {unknown[0]!r}, only {', '.join(components)}")
        values = tuple(Expression(self, {(ONE, components[each]): 1.0}) for each in names)
        return values if joint else values[0]

    def variables(
        self,
        name: str,
        shape: Shape,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> ExpressionArray:
        """An array of decisions, named ``name[0]``, ``name[1]`` and so on.

        `shape` is a length, a list of labels to name them by, or a tuple of these with one for
        each axis. The bounds broadcast to it.
        """
        axes, rows = self._elements("variable", name, shape, lower=lower, upper=upper)
        items = [self.variable(*row, integer=integer, binary=binary) for row in rows]
        return declared(items, axes.shape)

    def states(
        self,
        name: str,
        shape: Shape,
        initial: ArrayLike | None = None,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        integer: bool = False,
        binary: bool = False,
    ) -> StateArray:
        """An array of states, shaped and named as `variables` are."""
        axes, rows = self._elements("state", name, shape, initial=initial, lower=lower, upper=upper)
        items = [self.state(*row, integer=integer, binary=binary) for row in rows]
        return StateArray(name, object_array(items, axes.shape))

    def incoming_states(
        self, name: str, shape: Shape, initial: ArrayLike | None = None
    ) -> ExpressionArray:
        """The incoming values of an array of states, for a stage that need not hand them on."""
        axes, rows = self._elements("state", name, shape, initial=initial)
        return declared([self.incoming(*row) for row in rows], axes.shape)

    def random_values(
        self, name: str, shape: Shape, distribution: object = None
    ) -> ExpressionArray:
        """An array of random values, shaped and named as `variables` are.

        `distribution` is a joint one of them all, that of a single value, from which each is
        then drawn independently, or an array of values that are known.
        """
        axes, _ = self._elements("random value", name, shape)
        names = axes.names(name)
        if self._step is not None:
            return declared(list(self.random(names, distribution)), axes.shape)
        with self._naming(f"random values {name!r}"):
            groups = declare_array(axes, name, distribution)
        for drawn in groups:
            self._add_random(drawn)
        components = self._draft.components
        return declared([Expression(self, {(ONE, components[n]): 1.0}) for n in names], axes.shape)

    def random_sum(self, weights: ArrayLike) -> Expression:
        """The weighted sum of the stage's leading random values."""
        numbers = finite_array(f"{self.label}: weights", weights)
        count = len(self._draft.components)
        if numbers.ndim != 1 or len(numbers) > count:
            raise self._error(
                f"weights of shape {numbers.shape} do not fit {count} random value(s)"
            )
        used = np.flatnonzero(numbers).tolist()
        return Expression(self, {(ONE, index): float(numbers[index]) for index in used})

    def constraint(self, name: str, relation: Any, labels: Shape | None = None) -> None:
        """Add ``left == right``, ``<=`` or ``>=``. Its dual is per unit added to the right side.

        Arrays give a row per element, named by `labels` or by position as `variables` are.
        """
        self._check_new("constraint", name, self._draft.rows)
        self._check_new("constraint", name, self._row_axes)
        if not isinstance(relation, Relations | list | tuple | np.ndarray):
            self._add_row(name, relation)
            return
        items = np.asarray(relation.items if isinstance(relation, Relations) else relation)
        if items.dtype == bool and isinstance(relation, np.ndarray):
            with self._naming(f"constraint {name!r}"):
                items = recover(items, self.waiting)
        axes = self._row_axes[name] = self._axes(name, items, labels)
        for each, item in zip(axes.names(name), items.flat, strict=True):
            self._check_new("constraint", each, self._draft.rows)
            self._add_row(each, item)

    def objective(self, expression: Operand) -> None:
        """Set the stage's own cost, or its reward when maximising."""
        if self._draft.objective is not None:
            raise self._error("the objective is already set: add its parts up and set it once")
        self._draft.objective = owned_terms(expression, self, "the objective")

    def report(self, name: str, expression: Any, labels: Shape | None = None) -> None:
        """Have simulations record an expression or an array, in place of every variable."""
        self._check_new("report", name, self._draft.reports)
        if is_array(expression):
            items = array(expression).items
            for each, item in zip(
                self._axes(name, items, labels).names(name), items.flat, strict=True
            ):
                self.report(each, item)
            return
        terms = owned_terms(expression, self, f"report {name!r}")
        if any(ONE not in key for key in terms):
            raise self._error(
                f"report {name!r} multiplies a random value by a variable: report the two apart"
            )
        self._draft.reports[name] = Report(terms=terms)

    def report_price(self, name: str, constraints: str | Mapping[str, float]) -> None:
        """Record a constraint's dual, or a weighted sum of duals: d objective / d right side."""
        self._check_new("report", name, self._draft.reports)
        if isinstance(constraints, str) and (axes := self._row_axes.get(constraints)):
            for suffix in axes.suffixes:
                self.report_price(name + suffix, constraints + suffix)
            return
        weights = {constraints: 1.0} if isinstance(constraints, str) else dict(constraints)
        finite_array(f"{self.label}: the weights of {name!r}", list(weights.values()))
        self._draft.reports[name] = Report(duals=weights)

    def report_state_value(self, name: str, state: State | StateArray) -> None:
        """Record the cost saved, or the reward gained, per extra unit of the incoming `state`."""
        self._check_new("report", name, self._draft.reports)
        if isinstance(state, StateArray):
            for each in state.items.flat:
                self.report_state_value(name + each.name.removeprefix(state.name), each)
            return
        if not isinstance(state, State) or state.incoming.owner is not self:
            raise self._error(f"report {name!r} needs a state of this stage, not {state!r}")
        self._draft.reports[name] = Report(state=state.name)

    def term_name(self, factor: int, component: int) -> str:
        """How messages spell a term of an expression."""
        return self._draft.term_name(factor, component)

    def _add_row(self, name: str, relation: object) -> None:
        if isinstance(relation, Relation):
            terms = owned_terms(relation.difference, self, f"constraint {name!r}")
            self._draft.rows[name] = (terms, relation.sense)
        elif not isinstance(relation, bool | np.bool_):
            raise self._error(
                f"constraint {name!r} must compare expressions with ==, <= or >=, "
                f"but is {relation!r}"
            )
        elif relation:
            # Python has already judged a comparison of numbers, as that of an empty sum is.
            self._draft.rows[name] = ({}, AT_MOST)
        else:
            raise self._error(
                f"constraint {name!r} has no variable, as when a sum is empty, and does not hold"
            )

    def _add_random(self, values: RandomValues) -> None:
        components = self._draft.components
        for name in values.names:
            self._check_new("random value", name, components)
            components[name] = len(components)
        self._draft.random_values.append(values)

    def _elements(
        self, kind: str, name: str, shape: Shape, **numbers: ArrayLike | None
    ) -> tuple[Axes, Iterator[tuple[Any, ...]]]:
        """The axes of a new array, and each element's name and `numbers`."""
        self._check_new(kind, name, ())
        with self._naming(f"{kind}s {name!r}"):
            axes = Axes(shape)
            columns = [axes.spread(what, values) for what, values in numbers.items()]
        return axes, zip(axes.names(name), *columns, strict=True)

    def _axes(self, name: str, items: np.ndarray, labels: Shape | None) -> Axes:
        with self._naming(f"the labels of {name!r}"):
            axes = Axes(items.shape if labels is None else labels)
            require(axes.shape == items.shape, f"their shape is {axes.shape}, not {items.shape}")
        return axes

    @contextmanager
    def _naming(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.label}: {what}: {error}") from None

    def _check_new(self, kind: str, name: object, taken: Container[str]) -> None:
        if not isinstance(name, str) or not name:
            raise self._error(f"a {kind} needs a name as its first argument, not {name!r}")
        if name in taken:
            raise self._error(f"there is already a {kind} named {name!r}")

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.label}: {message}")
