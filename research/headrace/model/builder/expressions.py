"""Linear expressions in one stage's variables, whose coefficients may be random."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol, SupportsFloat, TypeAlias

import numpy as np

from headrace.base.errors import InputError
from headrace.model.builder.plain_comparisons import ADVICE, is_comparing
from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL

# A term is keyed by (factor, component) and stands for coefficient × factor × b[component].
# A factor is a column if it is at least 0, an incoming state if it is below ONE.
ONE = -1
Terms: TypeAlias = dict[tuple[int, int], float]
Operand: TypeAlias = "Expression | SupportsFloat"

_SIGNS = {AT_MOST: "<=", EQUAL: "==", AT_LEAST: ">="}


def incoming_factor(index: int) -> int:
    """The factor of a stage's incoming state number `index`, and the other way round."""
    return ONE - 1 - index


class Owner(Protocol):
    """The stage that an expression belongs to."""

    label: str
    waiting: list["Relation"]

    def term_name(self, factor: int, component: int) -> str: ...


class Expression:
    """A sum of terms, made by ordinary arithmetic. Comparing two gives a `Relation`.

    With an array on the other side, it broadcasts.
    """

    __slots__ = ("owner", "terms")
    __array_ufunc__ = None  # Makes NumPy leave the arithmetic to this class.
    __pandas_priority__ = 5000  # And pandas.
    __hash__ = object.__hash__

    def __init__(self, owner: Owner | None, terms: Terms) -> None:
        self.owner = owner
        self.terms = terms

    def __repr__(self) -> str:
        shown = []
        for key, value in list(self.terms.items())[:8]:
            name = self.owner.term_name(*key) if self.owner else ""
            shown.append(name if name and value == 1 else f"{value:g} {name}".strip())
        text = " + ".join(shown + ["..."] * (len(self.terms) > 8))
        return text.replace("+ -", "- ") or "0"

    def __add__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.add, self, other)
        return Expression(self.owner, self.terms.copy())._absorb(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.subtract, self, other)
        return Expression(self.owner, self.terms.copy())._absorb(other, -1.0)

    def __rsub__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.subtract, other, self)
        return (-self)._absorb(other, 1.0)

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __pos__(self) -> "Expression":
        return self

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return self._product(other)
        if is_array(other):
            return _broadcast(np.multiply, self, other)
        scale = as_number(other)
        return Expression(self.owner, {key: scale * value for key, value in self.terms.items()})

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.true_divide, self, other)
        if isinstance(other, Expression):
            other._refuse_nonlinear()
        divisor = as_number(other)
        if divisor == 0:
            raise InputError(f"({self}) is divided by zero")
        return self * (1 / divisor)

    def __eq__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.equal, self, other)
        return Relation(self - other, EQUAL)

    def __le__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.less_equal, self, other)
        return Relation(self - other, AT_MOST)

    def __ge__(self, other: Any) -> Any:
        if is_array(other):
            return _broadcast(np.greater_equal, self, other)
        return Relation(self - other, AT_LEAST)

    def _refuse_strict(self, other: object) -> NoReturn:
        raise InputError(f"compare ({self}) with ==, <= or >=: a linear program has no <, > or !=")

    def _refuse_nonlinear(self, *_: object) -> NoReturn:
        raise InputError(f"a power of, absolute value of or division by ({self}) is not linear")

    __lt__ = __gt__ = __ne__ = _refuse_strict
    __pow__ = __rpow__ = __rtruediv__ = __abs__ = _refuse_nonlinear

    def __bool__(self) -> NoReturn:
        raise InputError(f"({self}) has no value while the model is built, so it cannot be tested")

    def _absorb(self, other: Operand, scale: float) -> "Expression":
        """Add in place, which is safe only on an expression that nobody else holds yet."""
        other = as_expression(other)
        if other.owner is not self.owner:
            self.owner = self._common_owner(other)
        terms = self.terms
        for key, value in other.terms.items():
            terms[key] = terms.get(key, 0.0) + scale * value
        return self

    def _product(self, other: "Expression") -> "Expression":
        owner = self._common_owner(other)
        terms: Terms = {}
        for (factor, component), value in self.terms.items():
            for (other_factor, other_component), other_value in other.terms.items():
                if ONE not in (factor, other_factor):
                    raise InputError(f"({self}) × ({other}) multiplies variables: it is not linear")
                if ONE not in (component, other_component):
                    raise InputError(
                        f"({self}) × ({other}) multiplies random values: "
                        "declare their product as a random value of its own"
                    )
                key = (other_factor if factor == ONE else factor, max(component, other_component))
                terms[key] = terms.get(key, 0.0) + value * other_value
        return Expression(owner, terms)

    def _common_owner(self, other: "Expression") -> Owner | None:
        if self.owner and other.owner and self.owner is not other.owner:
            raise InputError(
                f"({self}) of {self.owner.label} cannot be combined with ({other}) of "
                f"{foreign_stage(other.owner, self.owner)}"
            )
        return self.owner or other.owner


_SINGLE = (Expression, float, int)


@dataclass(frozen=True, eq=False)
class Relation:
    """``difference (sense) 0``, where `difference` is the left side less the right."""

    difference: Expression
    sense: int

    def __repr__(self) -> str:
        return f"{self.difference} {_SIGNS[self.sense]} 0"

    def __bool__(self) -> bool:
        if self.difference.owner is not None and is_comparing(sys._getframe(1)):
            self.difference.owner.waiting.append(self)
            return True
        raise InputError(
            "a constraint is neither true nor false: write a <= x <= b as two constraints or as "
            "bounds, and keep variables out of if, min and max. "
            f"To compare arrays, {ADVICE}"
        )


@dataclass(frozen=True, eq=False)
class State:
    """A quantity that one stage hands to the next: its value at the start and at the end."""

    name: str
    incoming: Expression
    outgoing: Expression


def total(operands: Iterable[Any]) -> Expression:
    """The sum of expressions, numbers and whole arrays. Unlike `sum`, it takes linear time."""
    result = Expression(None, {})
    for operand in operands:
        result._absorb(total(operand) if is_array(operand) else operand, 1.0)
    return result


def is_array(value: object) -> bool:
    if isinstance(value, _SINGLE):
        return False
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def _broadcast(ufunc: np.ufunc, left: object, right: object) -> Any:
    from headrace.model.builder.expression_arrays import apply  # which builds on this module

    return apply(ufunc, left, right)


def as_expression(operand: Operand) -> Expression:
    if isinstance(operand, Expression):
        return operand
    return Expression(None, {(ONE, ONE): as_number(operand)})


def as_number(value: object) -> float:
    if isinstance(value, State):
        raise InputError(f"{value.name!r} is a state: use its .incoming or its .outgoing")
    if hasattr(value, "__float__") and not isinstance(value, str) and not getattr(value, "ndim", 0):
        return value.__float__()
    raise InputError(f"expected a single number, not {value!r}")


def owned_terms(operand: Operand, owner: Owner, what: str) -> Terms:
    """The nonzero terms of `operand`, which must be finite and belong to `owner`."""
    where = f"{owner.label}: {what}"
    if is_array(operand):
        raise InputError(f"{where} is an array: add it up with hr.total or its .sum()")
    expression = as_expression(operand)
    if expression.owner and expression.owner is not owner:
        raise InputError(f"{where} uses ({expression}) of {foreign_stage(expression.owner, owner)}")
    values = expression.terms.values()
    if all(values) and math.isfinite(sum(values)):
        return expression.terms  # shared, as no expression changes once it is handed out
    for key, value in expression.terms.items():
        if not math.isfinite(value):
            name = owner.term_name(*key)
            part = f"the coefficient of {name}" if name else "its constant"
            raise InputError(f"{where} has {value} as {part}")
    return {key: value for key, value in expression.terms.items() if value}


def foreign_stage(other: Owner, owner: Owner) -> str:
    if other.label == owner.label:
        return "another model"
    return f"{other.label}; only a state carries a value from one stage to the next"
