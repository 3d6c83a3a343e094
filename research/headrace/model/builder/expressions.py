"""Linear expressions in one stage's variables, whose coefficients may be random; arrays of them.

The two share a file because each gives the other: an expression plus a list is an array.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol, SupportsFloat, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from headrace.base.arrays import object_array
from headrace.base.errors import InputError, NonlinearError, require
from headrace.model.builder.plain_comparisons import ADVICE, is_comparing
from headrace.model.builder.terms import ONE, Terms, weighted_sums
from headrace.model.stage import AT_LEAST, AT_MOST, EQUAL, SYMBOLS

Operand: TypeAlias = "Expression | SupportsFloat"

_LINEAR = (
    "Expressions take +, -, *, /, @, ==, <= and >=. For a convex cost or a concave reward, such as "
    "a square or a logarithm, use stage.convex or stage.concave"
)
_REFLECTED: dict[np.ufunc, str] = {
    np.add: "__radd__",
    np.subtract: "__rsub__",
    np.multiply: "__rmul__",
    np.equal: "__eq__",
    np.less_equal: "__ge__",
    np.greater_equal: "__le__",
}
_OPERATORS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.true_divide: operator.truediv,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.equal: operator.eq,
    np.less_equal: operator.le,
    np.greater_equal: operator.ge,
}


def _operators(ufunc: np.ufunc) -> tuple[Any, Any]:
    """The methods for ``self (op) other`` and ``other (op) self``."""
    return (lambda self, other: apply(ufunc, self, other)), (
        lambda self, other: apply(ufunc, other, self)
    )


def _as_in_numpy(name: str) -> Any:
    return lambda self, *args, **options: _wrapped(getattr(self.items, name)(*args, **options))


def _refusal(what: str) -> Any:
    return lambda self, *_, **__: self._refuse(what)


class Owner(Protocol):
    """The stage that an expression belongs to."""

    label: str
    waiting: list["Relation"]

    def term_name(self, factor: int, component: int) -> str: ...


class _Linear:
    """What an expression and an array of them both refuse, and how NumPy reaches them."""

    __slots__ = ()
    __pandas_priority__ = 5000  # Makes a Series or DataFrame leave the arithmetic to this class.

    def _refuse(self, what: str) -> NoReturn:
        raise NonlinearError(f"({self}): {what} is not linear. {_LINEAR}")

    __pow__ = __rpow__ = _refusal("a power")
    __abs__ = _refusal("an absolute value")
    __round__ = __trunc__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refusal("rounding")

    def _refuse_strict(self, other: object) -> NoReturn:
        raise InputError(f"compare ({self}) with ==, <= and >=: a linear program has no <, > or !=")

    __lt__ = __gt__ = __ne__ = _refuse_strict

    def __float__(self) -> NoReturn:
        raise NonlinearError(
            f"expected a single number, but ({self}) has no value while the model is built, and a "
            f"function of it is not linear. {_LINEAR}"
        )

    def __bool__(self) -> NoReturn:
        raise InputError(f"({self}) has no value while the model is built, so it cannot be tested")

    def __pos__(self) -> Any:
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        require("out" not in options, "an array of numbers cannot hold expressions: use a = a + x")
        if method == "__call__" and not options:
            return apply(ufunc, *operands)
        if ufunc not in _OPERATORS:
            self._refuse(ufunc.__name__)
        return NotImplemented


class Expression(_Linear):
    """A sum of terms in one stage's variables, incoming states and random values.

    A `StageBuilder` hands out the first ones, and ordinary arithmetic makes the rest. Comparing
    two gives a `Relation`. With an array on the other side, an expression broadcasts.

    Examples
    --------
    >>> import headrace as hr
    >>> (stage,) = hr.Model(1).stages
    >>> 2 * stage.variable("x") - 3
    2 x - 3
    """

    __slots__ = ("owner", "terms")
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
            return apply(np.add, self, other)
        return Expression(self.owner, self.terms.copy())._absorb(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if is_array(other):
            return apply(np.subtract, self, other)
        return Expression(self.owner, self.terms.copy())._absorb(other, -1.0)

    def __rsub__(self, other: Any) -> Any:
        if is_array(other):
            return apply(np.subtract, other, self)
        return (-self)._absorb(other, 1.0)

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Expression):
            return self._product(other)
        if is_array(other):
            return apply(np.multiply, self, other)
        scale = as_number(other)
        return Expression(self.owner, {key: scale * value for key, value in self.terms.items()})

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if is_array(other):
            return apply(np.true_divide, self, other)
        if isinstance(other, Expression):
            other._refuse("a division by it")
        divisor = as_number(other)
        if divisor == 0:
            raise InputError(f"({self}) is divided by zero")
        return self * (1 / divisor)

    def __eq__(self, other: Any) -> Any:
        if is_array(other):
            return apply(np.equal, self, other)
        return Relation(self - other, EQUAL)

    def __le__(self, other: Any) -> Any:
        if is_array(other):
            return apply(np.less_equal, self, other)
        return Relation(self - other, AT_MOST)

    def __ge__(self, other: Any) -> Any:
        if is_array(other):
            return apply(np.greater_equal, self, other)
        return Relation(self - other, AT_LEAST)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc in _REFLECTED and len(operands) == 2 and operands[1] is self and not options:
            # As with a Python number on the left, which counts as a constraint's right side.
            return getattr(self, _REFLECTED[ufunc])(operands[0])
        return super().__array_ufunc__(ufunc, method, *operands, **options)

    __rtruediv__ = _refusal("a division by it")
    # A function of a plain NumPy array of expressions calls each element's method of its name.
    exp = exp2 = expm1 = log = log2 = log10 = log1p = sqrt = cbrt = fabs = _refusal("a function")
    sin = cos = tan = sinh = cosh = tanh = arcsin = arccos = arctan = arctan2 = hypot = exp
    arcsinh = arccosh = arctanh = rint = fmod = conjugate = exp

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
    """``difference (sense) 0``, where `difference` is the left side less the right.

    Comparing expressions with ``==``, ``<=`` or ``>=`` gives one, for `StageBuilder.constraint`.
    """

    difference: Expression
    sense: int

    def __repr__(self) -> str:
        return f"{self.difference} {SYMBOLS[self.sense]} 0"

    def __bool__(self) -> bool:
        if self.difference.owner is not None and is_comparing(sys._getframe(1)):
            self.difference.owner.waiting.append(self)
            return True
        raise InputError(
            "a constraint is neither true nor false: write a <= x <= b as two constraints or as "
            "bounds, and keep variables out of if, min and max. "
            f"To compare arrays, {ADVICE}"
        )


class Items:
    """Objects in the shape of a NumPy array."""

    def __init__(self, items: np.ndarray) -> None:
        self.items = items

    def __repr__(self) -> str:
        return np.array2string(self.items, separator=", ", threshold=20)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.items.shape

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        found = self.items[index]
        return type(self)(found) if isinstance(found, np.ndarray) else found


class Relations(Items):
    """An array of `Relation`, which comparing an `ExpressionArray` gives. It can be indexed."""

    def __bool__(self) -> NoReturn:
        raise InputError(
            "constraints are neither true nor false: write a <= x <= b as two constraints "
            "or as bounds"
        )


class ExpressionArray(Items, _Linear):
    """Expressions that index, broadcast and multiply as a NumPy array does.

    `StageBuilder.variables` and `array` give one. Comparing two gives `Relations`.

    It takes ``@`` with dense and `scipy.sparse` matrices on either side. It has `sum`, `mean`,
    `cumsum`, `reshape` and `T`, and works in functions such as `np.concatenate`, `np.diff` and
    `np.where`. Labels only name the elements: indexing and arithmetic go by position, also with a
    pandas `Series`. The time to build a model grows with its nonzero coefficients.
    """

    __hash__ = object.__hash__

    @property
    def ndim(self) -> int:
        return self.items.ndim

    @property
    def size(self) -> int:
        return self.items.size

    @property
    def T(self) -> "ExpressionArray":
        return ExpressionArray(self.items.T)

    def __setitem__(self, index: Any, value: Any) -> None:
        require(self.items.flags.writeable, "declared arrays cannot be changed: change a .copy()")
        items = _expressions(_operand(value))
        self.items[index] = items if items.ndim else items.item()

    def sum(self, axis: int | tuple[int, ...] | None = None, keepdims: bool = False) -> Any:
        axes = normalize_axis_tuple(tuple(range(self.ndim)) if axis is None else axis, self.ndim)
        moved = np.moveaxis(self.items, axes, range(-len(axes), 0))
        sums = np.empty(moved.shape[: self.ndim - len(axes)], dtype=object)
        for index in np.ndindex(sums.shape):
            sums[index] = total(moved[(*index, ...)].flat)
        return _result(np.expand_dims(sums, axes) if keepdims else sums)

    def mean(self, axis: int | tuple[int, ...] | None = None, keepdims: bool = False) -> Any:
        require(self.size, "an empty array has no mean")
        sums = self.sum(axis, keepdims)
        return sums / (self.size // getattr(sums, "size", 1))

    def dot(self, other: Any) -> Any:
        return _dot(self, other)

    copy, cumsum, diagonal = map(_as_in_numpy, ("copy", "cumsum", "diagonal"))
    flatten, ravel, repeat = map(_as_in_numpy, ("flatten", "ravel", "repeat"))
    reshape, squeeze, transpose = map(_as_in_numpy, ("reshape", "squeeze", "transpose"))
    tolist = _as_in_numpy("tolist")

    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.true_divide)
    __matmul__, __rmatmul__ = _operators(np.matmul)
    __le__, __ge__ = _operators(np.less_equal)[0], _operators(np.greater_equal)[0]
    __eq__ = _operators(np.equal)[0]

    def __neg__(self) -> "ExpressionArray":
        return apply(np.negative, self)

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        # scipy.sparse leaves ``A @ x`` to x only if NumPy takes x for a single object.
        whole = np.empty((), dtype=object)
        whole[()] = self
        return whole

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.sum, np.mean):
            return getattr(args[0], function.__name__)(*args[1:], **options)
        if function is np.dot:
            return _dot(*args)
        return _wrapped(
            function(*_unwrapped(args), **{k: _unwrapped(v) for k, v in options.items()})
        )


def total(operands: Iterable[Any]) -> Expression:
    """Add up in linear time, which `sum` does not.

    Parameters
    ----------
    operands
        Expressions, numbers and whole arrays of them.

    Returns
    -------
    Expression
        Their sum, which is 0 if there are none.

    Examples
    --------
    >>> import headrace as hr
    >>> (stage,) = hr.Model(1).stages
    >>> hr.total([stage.variables("x", 2), 5])
    x[0] + x[1] + 5
    """
    result = Expression(None, {})
    for operand in operands:
        result._absorb(total(operand) if is_array(operand) else operand, 1.0)
    return result


def array(items: Any) -> ExpressionArray:
    """Make an array of expressions, whose comparisons are kept as constraints.

    Parameters
    ----------
    items
        Expressions and numbers, in nested lists or a NumPy array.

    Returns
    -------
    ExpressionArray
        Of the same shape.

    Examples
    --------
    >>> import headrace as hr
    >>> (stage,) = hr.Model(1).stages
    >>> hr.array([stage.variable("x"), stage.variable("y")]) <= [1, 2]
    [x - 1 <= 0, y - 2 <= 0]
    """
    return ExpressionArray(_expressions(_operand(items)))


def is_array(value: object) -> bool:
    if isinstance(value, _SINGLE):
        return False
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def as_expression(operand: Operand) -> Expression:
    if isinstance(operand, Expression):
        return operand
    return Expression(None, {(ONE, ONE): as_number(operand)})


def as_number(value: object) -> float:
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


def declared(items: list[Expression], shape: tuple[int, ...]) -> ExpressionArray:
    """An array of `items` that cannot be changed, as they stand for a stage's own variables."""
    values = object_array(items, shape)
    values.flags.writeable = False
    return ExpressionArray(values)


def apply(ufunc: np.ufunc, *operands: Any) -> Any:
    """`ufunc` of expressions, numbers, and dense or sparse arrays of them."""
    # For SciPy's older matrix classes, * is the product of matrices.
    if ufunc is np.matmul or (ufunc is np.multiply and any(map(sparse.isspmatrix, operands))):
        if not any(isinstance(operand, Expression) for operand in operands):
            return _matmul(*operands)
        require(ufunc is np.multiply, "@ needs two arrays; multiply a single expression with *")
    if ufunc not in _OPERATORS:
        raise NonlinearError(f"{ufunc.__name__} is not linear. {_LINEAR}")
    arrays = [_operand(operand) for operand in operands]
    try:
        np.broadcast_shapes(*(each.shape for each in arrays))
    except ValueError:
        shapes = " and ".join(str(each.shape) for each in arrays)
        raise InputError(f"arrays of the shapes {shapes} do not broadcast together") from None
    with np.errstate(all="ignore"):  # a constraint that holds NaN is refused by its name
        items = np.asarray(np.frompyfunc(_OPERATORS[ufunc], len(arrays), 1)(*arrays), dtype=object)
    is_comparison = ufunc in (np.equal, np.less_equal, np.greater_equal)
    if not items.ndim:
        return items.item()
    return Relations(items) if is_comparison else ExpressionArray(items)


def _operand(value: Any) -> np.ndarray:
    """`value` as an array of floats, or else of expressions."""
    if isinstance(value, ExpressionArray):
        return value.items
    try:
        items = value.toarray() if sparse.issparse(value) else np.asarray(_unwrapped(value))
    except InputError:
        raise
    except ValueError:
        raise InputError("the rows of an array must have equal lengths") from None
    return items.astype(float) if items.dtype.kind in "biuf" else _expressions(items)


def _expressions(items: np.ndarray) -> np.ndarray:
    return object_array([as_expression(item) for item in items.ravel().tolist()], items.shape)


def _unwrapped(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_unwrapped, value))
    return value.items if isinstance(value, ExpressionArray) else value


def _wrapped(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_wrapped, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return _result(_expressions(value))
    return value


def _result(items: np.ndarray) -> Any:
    return ExpressionArray(items) if items.ndim else items.item()


def _dot(left: Any, right: Any) -> Any:
    if all(sparse.issparse(side) or 1 <= _operand(side).ndim <= 2 for side in (left, right)):
        return _matmul(left, right)
    return _wrapped(np.dot(_operand(left), _operand(right)))


def _matmul(left: Any, right: Any) -> Any:
    a, b = (side if sparse.issparse(side) else _operand(side) for side in (left, right))
    require(
        a.ndim and b.ndim and a.shape[-1] == b.shape[max(b.ndim - 2, 0)],
        f"arrays of the shapes {a.shape} and {b.shape} do not fit for @",
    )
    if max(a.ndim, b.ndim) > 2:
        return _wrapped(np.matmul(_operand(a), _operand(b)))
    if a.dtype != object:
        return _result(_weighted(a, b))
    if b.dtype != object:
        return _result(_weighted(b.T, a.T).T)
    products = apply(np.multiply, a[..., None] if b.ndim == 2 else a, b)
    return products.sum(axis=a.ndim - 1)


def _weighted(weights: Any, items: np.ndarray) -> np.ndarray:
    matrix = sparse.csr_array(weights.reshape(1, -1) if weights.ndim == 1 else weights, dtype=float)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    columns = items[None] if items.ndim == 1 else items.T
    sums = np.empty((matrix.shape[0], len(columns)), dtype=object)
    for at, column in enumerate(columns):
        owner = total(column).owner
        rows = weighted_sums(matrix, [item.terms for item in column])
        sums[:, at] = [Expression(owner, terms) for terms in rows]
    return sums.reshape(weights.shape[:-1] + items.shape[1:])
