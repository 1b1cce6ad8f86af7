"""A SIMD value for numba: ``WIDTH`` neighbouring pixels that are computed as one.

LLVM's own vectoriser gives up on kernels with many arrays, inner Newton loops or logarithms. With lanes, vector
code is certain on every processor, a Newton loop can run until all its pixels are done, and Python numbers
take the precision of the lanes instead of promoting them to float64.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 16  # float32 values fill a cache line, and the widest vector register

intrinsic: Any = extending.intrinsic  # numba's own type hints count the typing context as an argument


class Lanes(types.Type):
    """``WIDTH`` values of one float type, or ``WIDTH`` truth values."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


_TRUTHS = Lanes(types.boolean)


def _splat(builder: Any, scalar: Any) -> Any:
    vector = ir.VectorType(scalar.type, WIDTH)
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    return _splat(builder, context.cast(builder, value, given, lanes.dtype))


def _lanes_among(*operands: Any) -> Any:
    return next((operand for operand in operands if isinstance(operand, Lanes)), None)


def llvm_call(builder: Any, name: str, value: Any) -> Any:
    """Apply one of LLVM's elementwise functions to a vector."""
    bits = 32 if value.type.element == ir.FloatType() else 64
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f{bits}")
    return builder.call(function, [value])


def define_binary(function: Any, emit: Callable[..., Any], result: Lanes | None = None) -> None:
    """Teach numba `function` for lanes, with a plain number allowed on either side."""

    @type_callable(function)
    def _(context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            lanes = _lanes_among(left, right)
            return result if lanes and result else lanes

        return result_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _lanes_among(*signature.args)
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *operand, lanes) for operand in operands))

    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *operands)(lower)


def define_unary(function: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function` for lanes."""
    type_callable(function)(lambda context: lambda value: _lanes_among(value))
    lower_builtin(function, Lanes)(lambda context, builder, signature, values: emit(builder, *values))


def _define_arithmetic(name: str, instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        # Fused multiply-adds, but no other fast-math: the kernels rely on inf and on exact zeros.
        return getattr(builder, instruction)(a, b, flags=("contract",))

    define_binary(getattr(operator, name), emit)
    define_binary(getattr(operator, "i" + name), emit)


def _define_comparison(function: Any, symbol: str) -> None:
    define_binary(function, lambda builder, a, b: builder.fcmp_ordered(symbol, a, b), _TRUTHS)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(_name, _instruction)
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define_comparison(getattr(operator, _name), _symbol)
define_binary(operator.and_, lambda builder, a, b: builder.and_(a, b))
define_binary(operator.or_, lambda builder, a, b: builder.or_(a, b))
# As on x86, the second operand wins where the first is NaN.
define_binary(np.maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
define_binary(np.minimum, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
define_unary(operator.neg, lambda builder, a: builder.fneg(a))
define_unary(abs, lambda builder, a: llvm_call(builder, "fabs", a))
define_unary(np.sqrt, lambda builder, a: llvm_call(builder, "sqrt", a))


def _vector_at(context: Any, builder: Any, dtype: Any, address: Any, index: Any) -> Any:
    element = context.get_data_type(dtype)
    first = builder.gep(builder.inttoptr(address, element.as_pointer()), [index], source_etype=element)
    return builder.bitcast(first, ir.VectorType(element, WIDTH).as_pointer())


def _load(context: Any, builder: Any, dtype: Any, address: Any, index: Any) -> Any:
    vector = ir.VectorType(context.get_data_type(dtype), WIDTH)
    return builder.load(_vector_at(context, builder, dtype, address, index), align=1, typ=vector)


@intrinsic
def load(typing: Any, real: Any, address: Any, index: Any) -> Any:
    """The pixels from `index` on, of the plane of type `real` at `address`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _load(context, builder, real.instance_type, *values[1:])

    return Lanes(real.instance_type)(real, types.int64, types.int64), emit


@intrinsic
def store(typing: Any, address: Any, index: Any, lanes: Any) -> Any:
    """Write `lanes` from `index` on, to a plane of their own type."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _vector_at(context, builder, lanes.dtype, *values[:2]), align=1)

    return types.none(types.int64, types.int64, lanes), emit


@intrinsic
def has_bit(typing: Any, address: Any, index: Any, bit: Any) -> Any:
    """Where bit number `bit` is set in a uint16 plane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        wide = ir.IntType(32)
        bits = builder.zext(_load(context, builder, types.uint16, *values[:2]), ir.VectorType(wide, WIDTH))
        wanted = _splat(builder, builder.shl(wide(1), builder.trunc(values[2], wide)))
        return builder.icmp_unsigned("!=", builder.and_(bits, wanted), ir.Constant(bits.type, None))

    return _TRUTHS(types.int64, types.int64, types.int64), emit


@intrinsic
def convert(typing: Any, real: Any, value: Any) -> Any:
    """Lanes of type `real`, from other lanes or from one number."""
    result = Lanes(real.instance_type)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if not isinstance(value, Lanes) or value == result:
            return _as_lanes(context, builder, values[1], value, result)
        resize = builder.fpext if result.dtype == types.float64 else builder.fptrunc
        return resize(values[1], context.get_value_type(result))

    return result(real, value), emit


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen` where `condition` holds, else `other`. One of the two may be a plain number."""
    lanes = _lanes_among(chosen, other)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        options = zip(values[1:], (chosen, other), strict=True)
        return builder.select(values[0], *(_as_lanes(context, builder, *option, lanes) for option in options))

    return lanes(condition, chosen, other), emit


@intrinsic
def anywhere(typing: Any, condition: Any) -> Any:
    """Whether `condition` holds in any lane."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit
