"""Write a multistage LP with named variables and ordinary arithmetic."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from headrace.model.assembly import Draft, Report, assemble
from headrace.model.distributions import finite_array
from headrace.model.errors import InputError, require, require_between, require_count
from headrace.model.expressions import (
    ONE,
    Expression,
    Operand,
    Relation,
    State,
    as_number,
    incoming_factor,
    owned_terms,
)
from headrace.model.limits import MAX_STAGES, check_limit
from headrace.model.problem import Problem
from headrace.model.process import Process, Step
from headrace.model.random_values import build_process, declare


class Model:
    """A multistage linear program in the making: fill in its `stages`, then `build` it.

    Parameters
    ----------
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
        stages: int,
        sense: str = "min",
        discount: float | Sequence[float] = 1.0,
        future_bound: float | None = None,
        process: Process | None = None,
    ) -> None:
        require_count("stages", stages)
        check_limit("stages", int(stages), MAX_STAGES)
        require(sense in ("min", "max"), f"sense must be 'min' or 'max', not {sense!r}")
        discounts: list[Any] = np.ravel(discount).tolist() * (1 if np.ndim(discount) else stages)
        require(len(discounts) == stages, f"{stages} stages have {len(discounts)} discounts")
        for factor in discounts:
            require_between("discount", factor, 0, 1, ends="(]")
        if future_bound is not None:
            require_between("future_bound", future_bound, -math.inf, ends="()")
        if process is not None:
            require(len(process) == stages, f"the process has {len(process)} stages, not {stages}")
        self._maximise = sense == "max"
        self._future_bound = future_bound
        self._process = process
        self.stages = tuple(
            StageBuilder(index + 1, float(factor), process[index] if process else None)
            for index, factor in enumerate(discounts)
        )

    def build(self) -> Problem:
        """The model as arrays, ready to sample and train."""
        drafts = [stage._draft for stage in self.stages]
        process = self._process or build_process([draft.random_values for draft in drafts])
        return assemble(drafts, process, self._maximise, self._future_bound)


class StageBuilder:
    """One stage of a `Model`. Its `number` counts from 1."""

    def __init__(self, number: int, discount: float, step: Step | None) -> None:
        self.number = number
        self._step = step
        self._draft = Draft(number, discount)
        if step is not None:
            self._draft.components = {name: index for index, name in enumerate(step.names)}

    def variable(self, name: str, lower: float = 0.0, upper: float = math.inf) -> Expression:
        """A decision of this stage."""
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
        return Expression(self, {(draft.add_column(name, lower, upper), ONE): 1.0})

    def state(
        self, name: str, initial: float | None = None, lower: float = 0.0, upper: float = math.inf
    ) -> State:
        """A quantity handed on to the next stage; the bounds hold for its outgoing value.

        `initial` is its incoming value in the first stage that has it.
        """
        outgoing = self.variable(name, lower, upper)
        self._draft.states.append(name)
        return State(name, self.incoming(name, initial), outgoing)

    def incoming(self, name: str, initial: float | None = None) -> Expression:
        """The incoming value of a state, for a stage that need not hand it on."""
        draft = self._draft
        self._check_new("state", name, ())
        if initial is not None:
            require_between(f"stage {self.number}: initial {name!r}", initial, -math.inf, ends="()")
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
            self._declare(names, distribution)
        elif distribution is not None:
            raise self._error(f"{name!r} takes no distribution, as the model has a process")
        elif unknown := [each for each in names if each not in components]:
            raise self._error(f"the process has no {unknown[0]!r}, only {', '.join(components)}")
        values = tuple(Expression(self, {(ONE, components[each]): 1.0}) for each in names)
        return values if joint else values[0]

    def random_sum(self, weights: ArrayLike) -> Expression:
        """The weighted sum of the stage's leading random values."""
        array = finite_array(f"stage {self.number}: weights", weights)
        count = len(self._draft.components)
        if array.ndim != 1 or len(array) > count:
            raise self._error(f"weights of shape {array.shape} do not fit {count} random value(s)")
        used = np.flatnonzero(array).tolist()
        return Expression(self, {(ONE, index): float(array[index]) for index in used})

    def constraint(self, name: str, relation: Relation) -> None:
        """Add ``left == right``, ``<=`` or ``>=``. Its dual is per unit added to the right side."""
        self._check_new("constraint", name, self._draft.rows)
        if not isinstance(relation, Relation):
            raise self._error(
                f"constraint {name!r} must compare expressions with ==, <= or >=, "
                f"but is {relation!r}"
            )
        terms = owned_terms(relation.difference, self, f"constraint {name!r}")
        self._draft.rows[name] = (terms, relation.sense)

    def objective(self, expression: Operand) -> None:
        """Set the stage's own cost, or its reward when maximising."""
        if self._draft.objective is not None:
            raise self._error("the objective is already set: add its parts up and set it once")
        self._draft.objective = owned_terms(expression, self, "the objective")

    def report(self, name: str, expression: Operand) -> None:
        """Have simulations record `expression`. With no report they record every variable."""
        self._check_new("report", name, self._draft.reports)
        terms = owned_terms(expression, self, f"report {name!r}")
        if any(ONE not in key for key in terms):
            raise self._error(
                f"report {name!r} multiplies a random value by a variable: report the two apart"
            )
        self._draft.reports[name] = Report(terms=terms)

    def report_price(self, name: str, constraints: str | Mapping[str, float]) -> None:
        """Record a constraint's dual, or a weighted sum of duals: d objective / d right side."""
        self._check_new("report", name, self._draft.reports)
        weights = {constraints: 1.0} if isinstance(constraints, str) else dict(constraints)
        finite_array(f"stage {self.number}: the weights of {name!r}", list(weights.values()))
        self._draft.reports[name] = Report(duals=weights)

    def report_state_value(self, name: str, state: State) -> None:
        """Record the cost saved, or the reward gained, per extra unit of the incoming `state`."""
        self._check_new("report", name, self._draft.reports)
        if not isinstance(state, State) or state.incoming.owner is not self:
            raise self._error(f"report {name!r} needs a state of this stage, not {state!r}")
        self._draft.reports[name] = Report(state=state.name)

    def term_name(self, factor: int, component: int) -> str:
        """How messages spell a term of an expression."""
        return self._draft.term_name(factor, component)

    def _declare(self, names: tuple[str, ...], distribution: object) -> None:
        try:
            values = declare(names, distribution)
        except InputError as error:
            raise self._error(f"random value {', '.join(map(repr, names))}: {error}") from None
        components = self._draft.components
        for name in names:
            self._check_new("random value", name, components)
            components[name] = len(components)
        self._draft.random_values.append(values)

    def _check_new(self, kind: str, name: object, taken: Container[str]) -> None:
        if not isinstance(name, str) or not name:
            raise self._error(f"a {kind} needs a name as its first argument, not {name!r}")
        if name in taken:
            raise self._error(f"there is already a {kind} named {name!r}")

    def _error(self, message: str) -> InputError:
        return InputError(f"stage {self.number}: {message}")
