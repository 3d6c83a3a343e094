"""The shape of an array that a stage declares, and the names of its elements."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from headrace.base.errors import InputError, require, require_count
from headrace.base.limits import MAX_EXTENSIVE_COLUMNS, check_limit

# A length, labels, or a tuple with one of these for each axis.
Shape: TypeAlias = int | Iterable[Any]


class Axes:
    """The labels along each axis. The element of `x` at "SE" and 2 is named ``x[SE,2]``."""

    def __init__(self, shape: Shape) -> None:
        is_several = isinstance(shape, tuple) and not any(isinstance(axis, str) for axis in shape)
        axes = [_labels(axis) for axis in (shape if is_several else (shape,))]  # type: ignore[union-attr]
        require(axes, "an array needs at least one axis")
        self.shape = tuple(map(len, axes))
        check_limit("elements of an array", math.prod(self.shape), MAX_EXTENSIVE_COLUMNS)
        self._labels = axes

    @cached_property
    def suffixes(self) -> list[str]:
        return [f"[{','.join(at)}]" for at in product(*(map(str, axis) for axis in self._labels))]

    def names(self, name: str) -> list[str]:
        return [name + suffix for suffix in self.suffixes]

    def spread(self, what: str, values: Any) -> list[Any]:
        """A number for each element, from `values` by broadcasting. None stays None."""
        if values is None:
            return [None] * len(self.suffixes)
        try:
            numbers = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"{what} must be numbers. A random or variable limit is a constraint"
            ) from None
        try:
            return np.broadcast_to(numbers, self.shape).ravel().tolist()
        except ValueError:
            raise InputError(f"{what} has the shape {numbers.shape}, not {self.shape}") from None


def _labels(axis: Any) -> range | list[Any]:
    if isinstance(axis, Iterable) and not isinstance(axis, str):
        return axis if isinstance(axis, range) else list(axis)
    require_count("a shape that is not a list of labels", axis, minimum=0)
    check_limit("elements of an array", int(axis), MAX_EXTENSIVE_COLUMNS)
    return range(axis)
