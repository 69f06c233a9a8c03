"""A 64-byte SIMD value for kernels: 16 float32 or 8 float64 lanes.

Mesh axes are too short for LLVM's loop vectorizer, which spends them on set-up and remainders.
These are portable LLVM vectors, which it splits to suit AVX2 or NEON. `+ - * /` work on them, with
a scalar on either side. Offsets count elements from the array's first, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from .arrays import LANES, WIDE_LANES

_INDEX = ir.IntType(32)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD  # sqrt(1 / 2) as a float64


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 512 // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.count == LANES else ir.DoubleType(), self.count)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    first = builder.insert_element(kind.vector(None), context.cast(builder, value, given, kind.dtype), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, kind.count)(None))


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = Lanes(signature.args[0].dtype).vector
    return builder.bitcast(_element(context, builder, signature, arguments), vector.as_pointer())


def _call(builder: Any, name: str, kind: Lanes, result: Any, arguments: list[Any]) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{kind.count}f{kind.dtype.bitwidth}")
    return builder.call(function, arguments, fastmath=("fast",))


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @infer_global(operation)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            kinds = {argument for argument in arguments if isinstance(argument, Lanes)}
            return kinds.pop()(*arguments) if len(kinds) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (_spread(context, builder, *pair, signature.return_type) for pair in zip(arguments, signature.args))
        # A float32 division may use the reciprocal estimate, with one Newton step.
        estimate = instruction == "fdiv" and signature.return_type.count == LANES
        return getattr(builder, instruction)(a, b, flags=("fast" if estimate else "contract",))

    for pair in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return Lanes(array.dtype)(array, offset), generate


@intrinsic
def item(_: Any, array: Any, offset: Any) -> Any:
    """One element, without the strides and negative-index test of Numba's own indexing."""
    return array.dtype(array, offset), lambda *parts: parts[1].load(_element(*parts))


@intrinsic
def put(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Set one element, as `item` reads it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        element = context.cast(builder, arguments[2], value, array.dtype)
        builder.store(element, _element(context, builder, signature, arguments))

    return types.none(array, offset, value), generate


@intrinsic
def lane_count(_: Any, array: Any) -> Any:
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, Lanes(array.dtype).count)


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.none(array, offset, value), generate) if value == Lanes(array.dtype) else None


@intrinsic
def filled(_: Any, array: Any, value: Any) -> Any:
    """The value in every lane, of the array's type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(context, builder, arguments[1], value, signature.return_type)

    return Lanes(array.dtype)(array, value), generate


def _elementwise(name: str) -> Any:
    @intrinsic
    def function(_: Any, value: Any) -> Any:
        return value(value), lambda _, builder, __, arguments: _call(builder, name, value, value.vector, arguments)

    return function


root, magnitude = _elementwise("sqrt"), _elementwise("fabs")


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        element = value.vector.element
        return _call(builder, "vector.reduce.fadd", value, element, [element(0), arguments[0]])

    return value.dtype(value), generate


@intrinsic
def lanes_above(_: Any, value: Any, limit: Any) -> Any:
    """An integer with a bit set for each lane that exceeds the limit."""

    def generate(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], _spread(context, builder, arguments[1], limit, value))
        return builder.zext(builder.bitcast(above, ir.IntType(value.count)), ir.IntType(64))

    return types.int64(value, limit), generate


@intrinsic
def if_above(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `value > limit`, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, yes, no = (_spread(context, builder, *pair, value) for pair in zip(arguments, signature.args))
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return value(value, limit, then, otherwise), generate


@intrinsic
def split_exponent(_: Any, value: Any) -> Any:
    """Positive float64 lanes as (m, e), the value being m 2^e with m within sqrt(2) of 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDE_LANES)
        bits, shift = builder.bitcast(arguments[0], integers), integers([52] * WIDE_LANES)
        exponent = builder.ashr(builder.sub(bits, integers([_ROOT_HALF_BITS] * WIDE_LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), value.vector)
        narrow = builder.trunc(exponent, ir.VectorType(_INDEX, WIDE_LANES))  # AVX2 converts no int64
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(narrow, value.vector)])

    return (types.UniTuple(value, 2)(value), generate) if value.count == WIDE_LANES else None
