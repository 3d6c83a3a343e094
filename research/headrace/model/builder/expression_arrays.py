"""Arrays of expressions, which broadcast and multiply as NumPy's do."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from headrace.base.errors import InputError, require
from headrace.model.builder.expressions import Expression, State, Terms, as_expression, total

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


class ExpressionArray:
    """Expressions in the shape of a NumPy array. Comparing two gives `Relations`."""

    __pandas_priority__ = 5000  # Makes a Series or DataFrame leave the arithmetic to this class.
    __hash__ = object.__hash__

    def __init__(self, items: np.ndarray) -> None:
        self.items = items

    def __repr__(self) -> str:
        return np.array2string(self.items, separator=", ", threshold=20)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.items.shape

    @property
    def ndim(self) -> int:
        return self.items.ndim

    @property
    def size(self) -> int:
        return self.items.size

    @property
    def T(self) -> "ExpressionArray":
        return ExpressionArray(self.items.T)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        found = self.items[index]
        return ExpressionArray(found) if isinstance(found, np.ndarray) else found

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
    __pow__, __rpow__ = _operators(np.power)
    __le__, __ge__ = _operators(np.less_equal)[0], _operators(np.greater_equal)[0]
    __lt__, __gt__ = _operators(np.less)
    __eq__, __ne__ = _operators(np.equal)[0], _operators(np.not_equal)[0]

    def __neg__(self) -> "ExpressionArray":
        return apply(np.negative, self)

    def __pos__(self) -> "ExpressionArray":
        return self

    def __abs__(self) -> NoReturn:
        raise InputError("the absolute value of an array of expressions is not linear")

    def __bool__(self) -> NoReturn:
        raise InputError("expressions have no value while the model is built, so none is true")

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        # scipy.sparse leaves ``A @ x`` to x only if NumPy takes x for a single object.
        whole = np.empty((), dtype=object)
        whole[()] = self
        return whole

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        require("out" not in options, "an array of numbers cannot hold expressions: use a = a + x")
        if method == "__call__" and not options:
            return apply(ufunc, *operands)
        return NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.sum, np.mean):
            return getattr(args[0], function.__name__)(*args[1:], **options)
        if function is np.dot:
            return _dot(*args)
        return _wrapped(
            function(*_unwrapped(args), **{k: _unwrapped(v) for k, v in options.items()})
        )


@dataclass(frozen=True, eq=False, repr=False)
class Relations:
    """An array of `Relation`s, for `StageBuilder.constraint`."""

    items: np.ndarray

    def __repr__(self) -> str:
        return np.array2string(self.items, separator=", ", threshold=20)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.items.shape

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: Any) -> Any:
        found = self.items[index]
        return Relations(found) if isinstance(found, np.ndarray) else found

    def __bool__(self) -> NoReturn:
        raise InputError(
            "constraints are neither true nor false: write a <= x <= b as two constraints "
            "or as bounds"
        )


class StateArray:
    """States in the shape of an array, with arrays of their incoming and outgoing values."""

    def __init__(self, name: str, items: np.ndarray) -> None:
        self.name, self.items = name, items
        self.incoming = declared([state.incoming for state in items.flat], items.shape)
        self.outgoing = declared([state.outgoing for state in items.flat], items.shape)

    def __repr__(self) -> str:
        return f"<states {self.outgoing}>"

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, index: Any) -> "State | StateArray":
        found = self.items[index]
        return StateArray(self.name, found) if isinstance(found, np.ndarray) else found

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(f"{self.name!r} is an array of states: use its .incoming or its .outgoing")

    __array__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse
    __matmul__ = __rmatmul__ = __le__ = __ge__ = __eq__ = _refuse


def array(items: Any) -> ExpressionArray:
    """An array from expressions and numbers: nested lists of them, or a NumPy array."""
    return ExpressionArray(_expressions(_operand(items)))


def declared(items: list[Expression], shape: tuple[int, ...]) -> ExpressionArray:
    """An array of `items` that cannot be changed, as they stand for a stage's own variables."""
    values = object_array(items, shape)
    values.flags.writeable = False
    return ExpressionArray(values)


def object_array(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def apply(ufunc: np.ufunc, *operands: Any) -> Any:
    """`ufunc` of expressions, numbers, and dense or sparse arrays of them."""
    # For SciPy's older matrix classes, * is the product of matrices.
    if ufunc is np.matmul or (ufunc is np.multiply and any(map(sparse.isspmatrix, operands))):
        if not any(isinstance(operand, Expression) for operand in operands):
            return _matmul(*operands)
        require(ufunc is np.multiply, "@ needs two arrays; multiply a single expression with *")
    require(
        ufunc in _OPERATORS,
        f"{ufunc.__name__} is not linear: arrays of expressions take +, -, *, /, @, ==, <= and >=",
    )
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
        return _result(_weighted_sums(a, b))
    if b.dtype != object:
        return _result(_weighted_sums(b.T, a.T).T)
    products = apply(np.multiply, a[..., None] if b.ndim == 2 else a, b)
    return products.sum(axis=a.ndim - 1)


def _weighted_sums(weights: Any, items: np.ndarray) -> np.ndarray:
    """``weights @ items``, in time that grows with the nonzero weights alone."""
    matrix = sparse.csr_array(weights.reshape(1, -1) if weights.ndim == 1 else weights, dtype=float)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    columns = items[None] if items.ndim == 1 else items.T
    sums = np.empty((matrix.shape[0], len(columns)), dtype=object)
    for at, column in enumerate(columns):
        owner = total(column).owner
        sums[:, at] = [Expression(owner, terms) for terms in _rows_of_terms(matrix, column)]
    return sums.reshape(weights.shape[:-1] + items.shape[1:])


def _rows_of_terms(matrix: sparse.csr_array, items: np.ndarray) -> Iterator[Terms]:
    spans = map(slice, matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist())
    keys = [key for item in items for key in item.terms]
    if len(set(keys)) == len(items) and all(len(item.terms) == 1 for item in items):
        # Distinct single terms, such as variables, need no adding up.
        scales = np.array([value for item in items for value in item.terms.values()])
        used = object_array(keys, items.shape)[matrix.indices].tolist()
        values = (matrix.data * scales[matrix.indices]).tolist()
        yield from (dict(zip(used[span], values[span], strict=True)) for span in spans)
        return
    used, weights = items[matrix.indices].tolist(), matrix.data.tolist()
    for span in spans:
        terms: Terms = {}
        for item, weight in zip(used[span], weights[span], strict=True):
            for key, value in item.terms.items():
                terms[key] = terms.get(key, 0.0) + weight * value
        yield terms
