"""Write a multistage LP with named variables and ordinary arithmetic."""

import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from headrace.base.arrays import object_array
from headrace.base.errors import InputError, naming, require, require_between, require_count
from headrace.base.names import listed
from headrace.model.builder.assembly import assemble
from headrace.model.builder.curves import natural_range, tangents
from headrace.model.builder.draft import Draft, Report, whole_bounds
from headrace.model.builder.expressions import (
    Expression,
    ExpressionArray,
    Operand,
    Relation,
    Relations,
    array,
    as_number,
    declared,
    is_array,
    owned_terms,
    total,
)
from headrace.model.builder.plain_comparisons import ADVICE, recover
from headrace.model.builder.random_values import RandomValues, declare, declare_array
from headrace.model.builder.shapes import Axes, Shape
from headrace.model.builder.states import State, StateArray
from headrace.model.builder.terms import ONE, incoming_factor
from headrace.model.distributions import finite_array
from headrace.model.graph import Graph, Node, chain
from headrace.model.problem import Problem
from headrace.model.process import Process, Step
from headrace.model.stage import AT_MOST, Curve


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

    Attributes
    ----------
    stages
        A `StageBuilder` for each stage, or for each node of the graph.

    Examples
    --------
    >>> import headrace as hr
    >>> model = hr.Model(stages=2)
    >>> for stage in model.stages:
    ...     stock = stage.state("stock", initial=0, upper=10)
    ...     bought = stage.variable("bought")
    ...     demand = stage.random("demand", hr.Discrete([2, 4]))
    ...     stage.constraint("balance", stock.outgoing == stock.incoming + bought - demand)
    ...     stage.objective(stage.number * bought)
    >>> round(hr.solve_extensive_form(model.build()), 6)
    7.0
    """

    def __init__(
        self,
        stages: int | Graph,
        sense: str = "min",
        discount: float | Sequence[float] = 1.0,
        future_bound: float | None = None,
        process: Process | None = None,
    ) -> None:
        if not isinstance(stages, Graph):
            require_count("stages", stages)
        graph = self._graph = stages if isinstance(stages, Graph) else chain(int(stages))
        stages = graph.length
        require(sense in ("min", "max"), f"sense must be 'min' or 'max', not {sense!r}")
        discounts: list[Any] = np.ravel(discount).tolist() * (1 if np.ndim(discount) else stages)
        require(len(discounts) == stages, f"{stages} stages have {len(discounts)} discounts")
        for factor in discounts:
            require_between("discount", factor, 0, 1, ends="(]")
        if future_bound is not None:
            require_between("future_bound", future_bound, -math.inf, ends="()")
        if process is not None:
            count, kind = len(graph), f"{graph.noun}s"
            require(len(process) == count, f"the process has {len(process)} {kind}, not {count}")
        self._maximise = sense == "max"
        self._future_bound = future_bound
        self._process = process
        self.stages = tuple(
            StageBuilder(
                node,
                graph.label(at),
                float(discounts[node.depth] * graph.discounts[at]),
                process[at] if process else None,
            )
            for at, node in enumerate(graph.nodes)
        )

    def __repr__(self) -> str:
        kind = f"{self._graph.noun}s"
        return f"<Model: {len(self.stages)} {kind}, {'max' if self._maximise else 'min'}imising>"

    def build(self) -> Problem:
        """Check the model, and turn it into arrays.

        Returns
        -------
        Problem
            Ready to sample and train.
        """
        for stage in self.stages:
            if waiting := stage._draft.waiting:
                raise stage._error(
                    f"({waiting[0]}) was compared in a NumPy array, but never became a "
                    f"constraint; {ADVICE}"
                )
        drafts = [stage._draft for stage in self.stages]
        return assemble(drafts, self._process, self._maximise, self._future_bound, self._graph)


class StageBuilder:
    """One stage of a `Model`, or one node of its graph. `Model.stages` holds them.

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
        """Declare a decision of this stage.

        Parameters
        ----------
        name
            Its name in results and messages.
        lower, upper
            Its bounds, which are numbers. A random or variable limit is a constraint.
        integer, binary
            Whether it takes whole values only, or only 0 and 1.

        Returns
        -------
        Expression
            The decision.
        """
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
        return Expression(self._draft, {(draft.add_column(name, lower, upper), ONE): 1.0})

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
        """Declare a quantity that is handed on to the next stage.

        Parameters
        ----------
        name
            The same in every stage that has this state.
        initial
            Its incoming value in the first stage that has it.
        lower, upper, integer, binary
            As for `variable`. They hold for the outgoing value.

        Returns
        -------
        State
            With the expressions `incoming` and `outgoing`.
        """
        outgoing = self.variable(name, lower, upper, integer=integer, binary=binary)
        self._draft.states.append(name)
        return State(name, self.incoming(name, initial), outgoing)

    def incoming(self, name: str, initial: float | None = None) -> Expression:
        """Read a state in a stage that need not hand it on.

        Parameters
        ----------
        name, initial
            As for `state`.

        Returns
        -------
        Expression
            Its incoming value.
        """
        draft = self._draft
        self._check_new("state", name, ())
        if initial is not None:
            require_between(f"{self.label}: initial {name!r}", initial, -math.inf, ends="()")
            draft.initial[name] = float(initial)
        index = draft.incoming.setdefault(name, len(draft.incoming))
        return Expression(self._draft, {(incoming_factor(index), ONE): 1.0})

    @overload
    def random(self, name: str, distribution: object = None) -> Expression: ...

    @overload
    def random(
        self, name: list[str] | tuple[str, ...], distribution: object = None
    ) -> tuple[Expression, ...]: ...

    def random(self, name: Any, distribution: object = None) -> Any:
        """Declare a value that is revealed before this stage's decision.

        Parameters
        ----------
        name
            Its name, or a list of names for joint values.
        distribution
            A number, a `Discrete`, an `Autoregressive` or a `scipy.stats` distribution. A model
            with a ready process takes none, and `name` is a component of that process.

        Returns
        -------
        Expression or tuple of Expression
            The value, or one for each name of a list.
        """
        joint = isinstance(name, list | tuple)
        names = tuple(name) if joint else (name,)
        components = self._draft.components
        if self._step is None:
            with self._naming(f"random value {listed([repr(each) for each in names])}"):
                drawn = declare(names, distribution)
            self._add_random(drawn)
        elif distribution is not None:
            raise self._error(f"{name!r} takes no distribution, as the model has a process")
        elif unknown := [each for each in names if each not in components]:
            raise self._error(f"the process has no {unknown[0]!r}, only {', '.join(components)}")
        values = tuple(Expression(self._draft, {(ONE, components[each]): 1.0}) for each in names)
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
        """Declare an array of decisions.

        Parameters
        ----------
        name, shape
            The elements are named ``name[0]``, ``name[1]`` and so on. `shape` is a length, a
            list of labels to name them by, or a tuple of these with one for each axis.
        lower, upper
            Their bounds, which broadcast to the shape.
        integer, binary
            Whether they take whole values only, or only 0 and 1.

        Returns
        -------
        ExpressionArray
            The decisions.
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
        """Declare an array of states.

        Parameters
        ----------
        name, shape
            As for `variables`.
        initial, lower, upper, integer, binary
            As for `state`. The numbers broadcast to the shape.

        Returns
        -------
        StateArray
            With the arrays `incoming` and `outgoing`.
        """
        axes, rows = self._elements("state", name, shape, initial=initial, lower=lower, upper=upper)
        items = [self.state(*row, integer=integer, binary=binary) for row in rows]
        return StateArray(name, object_array(items, axes.shape))

    def incoming_states(
        self, name: str, shape: Shape, initial: ArrayLike | None = None
    ) -> ExpressionArray:
        """Read an array of states in a stage that need not hand them on.

        Parameters
        ----------
        name, shape, initial
            As for `states`.

        Returns
        -------
        ExpressionArray
            Their incoming values.
        """
        axes, rows = self._elements("state", name, shape, initial=initial)
        return declared([self.incoming(*row) for row in rows], axes.shape)

    def random_values(
        self, name: str, shape: Shape, distribution: object = None
    ) -> ExpressionArray:
        """Declare an array of random values.

        Parameters
        ----------
        name, shape
            As for `variables`.
        distribution
            A joint one of them all; that of a single value, from which each is then drawn
            independently; or an array of values that are known.

        Returns
        -------
        ExpressionArray
            The values.
        """
        self._check_new("random value", name, ())
        with self._naming(f"random values {name!r}"):
            axes = Axes(shape)
            groups = declare_array(axes, name, distribution) if self._step is None else []
        names = axes.names(name)
        if self._step is not None:
            return declared(list(self.random(names, distribution)), axes.shape)
        for drawn in groups:
            self._add_random(drawn)
        components = self._draft.components
        return declared(
            [Expression(self._draft, {(ONE, components[n]): 1.0}) for n in names], axes.shape
        )

    def random_sum(self, weights: ArrayLike) -> Expression:
        """Add up the stage's leading random values.

        Parameters
        ----------
        weights
            One for each of them, in their order.

        Returns
        -------
        Expression
            The weighted sum.
        """
        numbers = finite_array(f"{self.label}: weights", weights)
        count = len(self._draft.components)
        if numbers.ndim != 1 or len(numbers) > count:
            raise self._error(
                f"weights of shape {numbers.shape} do not fit {count} random value(s)"
            )
        used = np.flatnonzero(numbers).tolist()
        return Expression(self._draft, {(ONE, index): float(numbers[index]) for index in used})

    def constraint(self, name: str, relation: Any, labels: Shape | None = None) -> None:
        """Add a row, whose dual is per unit added to the right side.

        Parameters
        ----------
        name
            Its name in results and messages.
        relation
            ``left == right``, ``<=`` or ``>=``. Arrays and lists give a row per element.
        labels
            What to name the elements of an array by, as the `shape` of `variables`.

        Notes
        -----
        A sum may be empty. A constraint that is then true stays as a row without terms, and one
        that is false is refused.
        """
        self._check_new("constraint", name, self._draft.rows)
        self._check_new("constraint", name, self._row_axes)
        if not isinstance(relation, Relations | list | tuple | np.ndarray):
            self._add_row(name, relation)
            return
        items = np.asarray(relation.items if isinstance(relation, Relations) else relation)
        if items.dtype == bool and isinstance(relation, np.ndarray):
            with self._naming(f"constraint {name!r}"):
                items = recover(items, self._draft.waiting)
        axes = self._row_axes[name] = self._axes(name, items, labels)
        for each, item in zip(axes.names(name), items.flat, strict=True):
            self._check_new("constraint", each, self._draft.rows)
            self._add_row(each, item)

    def convex(
        self,
        name: str,
        function: Callable[[float], float],
        argument: Expression,
        lower: float | None = None,
        upper: float | None = None,
        *,
        tolerance: float | None = None,
    ) -> Expression:
        """Approximate a convex cost from below by tangents, so that the bound stays valid.

        `Problem.tangent_error` says how far the true objective can be from the model's.

        Parameters
        ----------
        name
            That of the row which ties the argument to the pieces.
        function
            Takes a number and gives one, such as `np.square`. No derivative is needed.
        argument
            A variable, or any other single expression.
        lower, upper
            The range that the argument is held to; by default what its variables' bounds allow.
        tolerance
            The largest error; by default 1e-5 of the spread of the function's values.

        Returns
        -------
        Expression
            To be added to a cost or taken from a reward, with a fixed weight.

        Notes
        -----
        The range is divided into cells. At the middle p of a cell, with h a thousandth of its
        width, the line is ``f(p) - d + (x - p) (f(p + h) - f(p - h)) / 2h``, where ``d = (f(p + h)
        - 2 f(p) + f(p - h)) / 2``. Lowering it by d puts it below any convex f, with or without a
        kink. Each line is the highest on one piece, and f is furthest above it at an end of that
        piece, so the largest error is known exactly. Cells are halved until it is within the
        tolerance. That f is convex is checked at 1,025 points and at the ends of the pieces.

        The expression may be reported if its weight in the objective is not 0. It may not be put in
        a constraint or multiplied by a random value. The compiled solver merges the pieces into one
        variable, so a stage may have thousands of them.

        Examples
        --------
        >>> import headrace as hr
        >>> model = hr.Model(1)
        >>> (stage,) = model.stages
        >>> x = stage.variable("x", upper=4)
        >>> stage.objective(stage.convex("square", lambda x: x**2, x) - 2 * x)
        >>> problem = model.build()
        >>> round(hr.solve_extensive_form(problem), 3), problem.tangent_error < 1e-3
        (-1.0, True)
        """
        return self._curve(name, function, argument, (lower, upper), tolerance, 1.0)

    def concave(
        self,
        name: str,
        function: Callable[[float], float],
        argument: Expression,
        lower: float | None = None,
        upper: float | None = None,
        *,
        tolerance: float | None = None,
    ) -> Expression:
        """Approximate a concave reward, such as `np.log`, from above by tangents.

        Parameters
        ----------
        name, function, argument, lower, upper, tolerance
            As for `convex`.

        Returns
        -------
        Expression
            To be added to a reward or taken from a cost, with a fixed weight.
        """
        return self._curve(name, function, argument, (lower, upper), tolerance, -1.0)

    def objective(self, expression: Operand) -> None:
        """Set the stage's own cost, or its reward when maximising.

        Parameters
        ----------
        expression
            All of it, as it can be set only once.

        Notes
        -----
        The default is 0. Terms that no decision changes, such as a cost on an incoming state, add a
        variable and a row named `objective_offset`.
        """
        if self._draft.objective is not None:
            raise self._error("the objective is already set: add its parts up and set it once")
        self._draft.objective = owned_terms(expression, self._draft, "the objective")

    def report(self, name: str, expression: Any, labels: Shape | None = None) -> None:
        """Have simulations record an expression, in place of every variable.

        Parameters
        ----------
        name
            The title of its column.
        expression
            One expression, or an array for a column per element.
        labels
            What to name the elements of an array by, as the `shape` of `variables`.

        Notes
        -----
        It may not hold a random value times a variable. Without reports, a random value that shares
        its name with a variable is recorded as ``random[name]``.
        """
        self._check_new("report", name, self._draft.reports)
        if is_array(expression):
            items = array(expression).items
            for each, item in zip(
                self._axes(name, items, labels).names(name), items.flat, strict=True
            ):
                self.report(each, item)
            return
        terms = owned_terms(expression, self._draft, f"report {name!r}")
        if any(ONE not in key for key in terms):
            raise self._error(
                f"report {name!r} multiplies a random value by a variable: report the two apart"
            )
        self._draft.reports[name] = Report(terms=terms)

    def report_price(self, name: str, constraints: str | Mapping[str, float]) -> None:
        """Have simulations record a dual: d objective / d right side.

        Parameters
        ----------
        name
            The title of its column.
        constraints
            A constraint's name, or weights by name for a sum of duals.

        Notes
        -----
        Python evaluates ``150 == hydro + thermal`` with its sides swapped, so for the sign of a
        dual a plain number always counts as the right side.
        """
        self._check_new("report", name, self._draft.reports)
        if isinstance(constraints, str) and (axes := self._row_axes.get(constraints)):
            for suffix in axes.suffixes:
                self.report_price(name + suffix, constraints + suffix)
            return
        weights = {constraints: 1.0} if isinstance(constraints, str) else dict(constraints)
        finite_array(f"{self.label}: the weights of {name!r}", list(weights.values()))
        self._draft.reports[name] = Report(duals=weights)

    def report_state_value(self, name: str, state: State | StateArray) -> None:
        """Have simulations record the cost saved, or reward gained, per extra unit of a state.

        Parameters
        ----------
        name
            The title of its column.
        state
            A `State` or `StateArray` of this stage. The unit is added to its incoming value.
        """
        self._check_new("report", name, self._draft.reports)
        if isinstance(state, StateArray):
            for each in state.items.flat:
                self.report_state_value(name + each.name.removeprefix(state.name), each)
            return
        if not isinstance(state, State) or state.incoming.owner is not self._draft:
            raise self._error(f"report {name!r} needs a state of this stage, not {state!r}")
        self._draft.reports[name] = Report(state=state.name)

    def _curve(
        self,
        name: str,
        function: Callable[[float], float],
        argument: Expression,
        limits: tuple[float | None, float | None],
        tolerance: float | None,
        sign: float,
    ) -> Expression:
        draft = self._draft
        self._check_new("constraint", name, draft.rows)
        with self._naming(f"curve {name!r}"):
            require(callable(function), "give the function first, and then its argument")
            if tolerance is not None:
                require_between("tolerance", tolerance, 0, ends="()")
        ends = natural_range(owned_terms(argument, draft, f"the argument of {name!r}"), draft)
        with self._naming(f"curve {name!r}"):
            for end, (limit, tighter) in enumerate(zip(limits, (max, min), strict=True)):
                ends[end] = ends[end] if limit is None else tighter(as_number(limit), ends[end])
            require(
                np.isfinite(ends).all() and ends[0] <= ends[1],
                f"({argument}) needs a finite range, not {ends.tolist()}: give lower and upper",
            )
            fit = tangents(function, sign, ends, tolerance)
        pieces = self.variables(name, len(fit.widths), upper=fit.widths)
        columns = range(len(draft.columns) - len(pieces), len(draft.columns))
        self.constraint(name, argument - total(pieces) == ends[0])
        draft.curves.append(Curve(name, columns, fit.error))
        draft.slopes.update(zip(columns, fit.slopes.tolist(), strict=True))
        return sign * (pieces.dot(fit.slopes) + fit.start)

    def _add_row(self, name: str, relation: object) -> None:
        if isinstance(relation, Relation):
            terms = owned_terms(relation.difference, self._draft, f"constraint {name!r}")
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

    def _naming(self, what: str) -> AbstractContextManager[None]:
        return naming(f"{self.label}: {what}")

    def _check_new(self, kind: str, name: object, taken: Container[str]) -> None:
        if not isinstance(name, str) or not name:
            raise self._error(f"a {kind} needs a name as its first argument, not {name!r}")
        if name in taken:
            raise self._error(f"there is already a {kind} named {name!r}")

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.label}: {message}")
