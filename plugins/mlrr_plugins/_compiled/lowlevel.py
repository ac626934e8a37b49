"""Numba's settings, and the few operations that it lacks."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds are the only liberty: NaN must propagate, and sums must keep their order.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_POINTER = types.CPointer(types.float64)
_STAGE = types.void(_POINTER, _POINTER, _POINTER, types.float64, types.float64)


def jitable(function: Function) -> Function:
    """For helpers. They are inlined, because a call in a loop stops its vectorisation."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """For what Python calls: cached on disk, and free of the GIL."""
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def stage(function: Callable[..., None]) -> Any:
    """For traced loops. They are called by address, so one compiled driver serves them all."""
    return numba.cfunc(_STAGE, cache=True, **_OPTIONS)(function)


def _cast_to(result: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    def declare(typing_context: Any, value: Any) -> Any:
        return result(argument), generate

    return intrinsic(declare)


def polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """Horner's rule from the constant term up, written out: an inner loop stops vectorisation."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        *lower, total = (ir.Constant(ir.DoubleType(), c) for c in coefficients)
        for coefficient in reversed(lower):
            product = builder.fmul(total, values[0], flags=["contract"])
            total = builder.fadd(product, coefficient, flags=["contract"])
        return total

    def declare(typing_context: Any, value: Any) -> Any:
        return types.float64(types.float64), generate

    return cast(Callable[[float], float], intrinsic(declare))


def _declare_sqrt(typing_context: Any, value: Any) -> Any:
    """Numba may compile math.sqrt to a library call, which LLVM will not vectorise."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [values[0].type]), values)

    return types.float64(types.float64), generate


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
    return types.void(types.uint64, target, source, constants, number, number), generate


bits_of = _cast_to(types.uint64, types.float64)
float_of = _cast_to(types.float64, types.uint64)
sqrt = intrinsic(_declare_sqrt)
call_stage = intrinsic(_declare_call)
