"""Explicit vector instructions for Numba.

The kernel's loops are too short for the automatic vectoriser, whose run-time checks would cost
more than the loop. LLVM splits these vectors into whatever registers the processor has.
"""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

DOUBLES = 8
SINGLES = 64

# Untyped, since callers leave out an intrinsic's first argument.
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    """`DOUBLES` float64 or `SINGLES` float32 numbers, held in registers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = DOUBLES if dtype == types.float64 else SINGLES
        self.suffix = f"v{self.count}f{dtype.bitwidth}"
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    """The address of ``array[index]``, the first two arguments, as that of a vector."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    indices = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    element = cgutils.get_item_pointer(context, builder, array_type, array, indices)
    return builder.bitcast(element, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: Sequence[Any], **options: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments, **options)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes that start at ``array[index]``; `index` is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return Lanes(array.dtype)(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(array, index, lanes), generate


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """`number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, arguments[0], ir.IntType(32)(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), empty.type.count), None)
        return builder.shuffle_vector(first, empty, zeros)

    return Lanes(number)(number), generate


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.{left.suffix}", arguments[0].type, arguments)

    return left(left, right, addend), generate


@intrinsic
def divide(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fdiv(*arguments)

    return left(left, right), generate


@intrinsic
def absolute(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, f"llvm.fabs.{lanes.suffix}", arguments[0].type, arguments)

    return lanes(lanes), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = arguments[0].type.element
        name = f"llvm.vector.reduce.fadd.{lanes.suffix}"
        return _call(builder, name, element, [element(-0.0), arguments[0]], fastmath=("reassoc",))

    return lanes.dtype(lanes), generate


@intrinsic
def lanes_above(typing: Any, left: Any, right: Any) -> Any:
    """An integer whose bit i is set where ``left[i] > right[i]``, or either is NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_unordered(">", *arguments), ir.IntType(left.count))
        return bits if left.count == 64 else builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(bits), generate


def _pick(builder: Any, comparison: str, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)


def _fold(builder: Any, comparison: str, lanes: Any) -> Any:
    """Half as many lanes, by comparing the two halves."""
    half = lanes.type.count // 2
    left, right = (_shuffle(builder, lanes, range(start, start + half)) for start in (0, half))
    return _pick(builder, comparison, left, right)


def _shuffle(builder: Any, lanes: Any, sources: Sequence[int]) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(sources))(list(sources))
    return builder.shuffle_vector(lanes, lanes, mask)


def _extreme(builder: Any, comparison: str, lanes: Any) -> Any:
    while lanes.type.count > 1:
        lanes = _fold(builder, comparison, lanes)
    return builder.extract_element(lanes, ir.IntType(32)(0))


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pick(builder, ">", *arguments)

    return left(left, right), generate


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _pick(builder, "<", *arguments)

    return left(left, right), generate


@intrinsic
def smallest(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _extreme(builder, "<", arguments[0])

    return lanes.dtype(lanes), generate


@intrinsic
def largest(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _extreme(builder, ">", arguments[0])

    return lanes.dtype(lanes), generate


@intrinsic
def nth_of_pairs(typing: Any, lanes: Any, nth: Any) -> Any:
    """The `nth` largest lane, once each has been paired with one of the other half and the
    smaller dropped. Comparing all with all is faster than a search, whose steps must wait."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tops = _fold(builder, ">", arguments[0])
        count = tops.type.count
        ranks = (integers := ir.VectorType(ir.IntType(32), count))([0] * count)
        for lane in range(count):
            is_lower = builder.fcmp_ordered("<", tops, _shuffle(builder, tops, [lane] * count))
            ranks = builder.add(ranks, builder.zext(is_lower, integers))
        first = builder.insert_element(
            ranks, builder.trunc(arguments[1], integers.element), integers.element(0)
        )
        counts = builder.icmp_signed("<", ranks, _shuffle(builder, first, [0] * count))
        return _extreme(builder, "<", builder.select(counts, tops, tops.type([math.inf] * count)))

    return lanes.dtype(lanes, types.int64), generate


@intrinsic
def where_above(typing: Any, left: Any, right: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes where ``left > right``, and `other` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return chosen(left, right, chosen, other), generate


@intrinsic
def pick(typing: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen` if `condition`, else `other`, without a branch that could be mispredicted."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(signature.return_type.bitwidth)
        options = [builder.bitcast(option, bits) for option in arguments[1:]]
        choice = builder.select(arguments[0], *options)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return builder.bitcast(choice, arguments[1].type)

    kind = types.unliteral(chosen)
    return kind(condition, kind, kind), generate
