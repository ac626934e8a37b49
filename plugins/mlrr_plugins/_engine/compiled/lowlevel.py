"""Numba's settings, and the few operations that it lacks."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from mlrr_plugins._engine.compiled.machine import has_many_registers

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are the only liberty: NaN must propagate, and sums must keep their order.
# Python owns all the memory, so the code needs no reference counts and none of Numba's runtime.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_POINTER = types.CPointer(types.float64)
_STAGE = types.void(_POINTER, _POINTER, _POINTER, types.float64, types.float64)


def jitable(function: Function) -> Function:
    """Mark a helper of compiled code. It is inlined, since a call stops vectorisation."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def entry(function: Callable[..., None]) -> Any:
    """Compile a function that Python calls with a table of words."""
    return numba.cfunc(types.void(types.CPointer(types.int64)), **_OPTIONS)(function)


def stage(function: Callable[..., None]) -> Any:
    """Compile a traced loop. It is called by address, so one compiled driver serves them all."""
    return numba.cfunc(_STAGE, **_OPTIONS)(function)


def _cast_to(result: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    def declare(typing_context: Any, value: Any) -> Any:
        return result(argument), generate

    return intrinsic(declare)


def polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """From the constant term up, written out: an inner loop stops vectorisation.

    Estrin's scheme pairs the terms, so that a processor need not wait for each in turn. The
    constant is added last, which keeps the rounding as small as that of Horner's rule. With many
    registers other vectors fill the waits, and Horner's fewer products take a tenth less time.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def linear(x: Any, constant: Any, slope: Any = None) -> Any:
            if slope is None:
                return constant
            return builder.fadd(
                builder.fmul(slope, x, flags=["contract"]), constant, flags=["contract"]
            )

        first, *terms = (ir.Constant(ir.DoubleType(), c) for c in coefficients)
        power = values[0]
        while len(terms) > 1 and has_many_registers():
            terms[-2:] = [linear(power, *terms[-2:])]
        while len(terms) > 1:
            terms = [linear(power, *terms[k : k + 2]) for k in range(0, len(terms), 2)]
            power = builder.fmul(power, power)
        return linear(values[0], first, *terms)

    def declare(typing_context: Any, value: Any) -> Any:
        return types.float64(types.float64), generate

    return cast(Callable[[float], float], intrinsic(declare))


def _declare_sqrt(typing_context: Any, value: Any) -> Any:
    """Declare LLVM's square root. Numba's may be a library call, which is not vectorised."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [values[0].type]), values)

    return types.float64(types.float64), generate


def _declare_reversal(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitreverse(values[0])

    return types.uint64(types.uint64), generate


def _declare_array(typing_context: Any, address: Any, shape: Any, kind: Any) -> Any:
    """Like numba.carray for 8-byte entries, but that one needs Numba's runtime."""
    array_type = types.Array(kind.dtype, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sizes = [builder.extract_value(values[1], axis) for axis in range(len(shape))]
        strides = [context.get_constant(types.intp, 8)]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        array = context.make_array(array_type)(context, builder)
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(
            array, data=data, shape=sizes, strides=strides, itemsize=8, meminfo=None
        )
        return array._getvalue()

    return array_type(types.int64, shape, kind), generate


def _declare_call(
    typing_context: Any, address: Any, target: Any, source: Any, constants: Any, t: Any, h: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[1:4], values[1:4], strict=True)
        arguments = [context.make_array(kind)(context, builder, v).data for kind, v in arrays]
        arguments += values[4:]
        shape = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), arguments)
        return context.get_dummy_value()

    number = types.float64
    return types.void(types.int64, target, source, constants, number, number), generate


bits_of = _cast_to(types.uint64, types.float64)
float_of = _cast_to(types.float64, types.uint64)
sqrt = intrinsic(_declare_sqrt)
reversed_bits = intrinsic(_declare_reversal)
call_stage = intrinsic(_declare_call)
array_at = intrinsic(_declare_array)
