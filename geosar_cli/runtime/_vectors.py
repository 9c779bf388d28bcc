"""The vectors of `simd`, as numba's type and LLVM's instructions."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from geosar_cli.runtime.simd import LANES

_FLOATS = ir.VectorType(ir.FloatType(), 2 * LANES)
_INT = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="complex64x8")


_vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _is_buffer(array: Any, dtypes: tuple[Any, ...] = (types.complex64, types.float32)) -> bool:
    return isinstance(array, types.Array) and array.dtype in dtypes and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _shuffle(builder: Any, value: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_vector(array, types.intp), build) if _is_buffer(array) else None


@intrinsic
def widened(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half = ir.VectorType(ir.FloatType(), LANES).as_pointer()
        loaded = builder.load(builder.bitcast(_address(context, builder, signature, arguments), half), align=4)
        return _shuffle(builder, loaded, (lane // 2 for lane in range(2 * LANES)))

    return (_vector(array, types.intp), build) if _is_buffer(array, (types.float32,)) else None


@intrinsic
def swapped(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], (lane ^ 1 for lane in range(2 * LANES)))

    return _vector(_vector), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _vector), build) if _is_buffer(array) else None


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = ir.Constant(ir.VectorType(ir.FloatType(), 2), None)
        for part in range(2):
            number = builder.extract_value(arguments[0], part) if is_complex else arguments[0]
            pair = builder.insert_element(pair, number, _INT(part))
        return _shuffle(builder, pair, [0, 1] * LANES)

    is_complex = isinstance(value, types.Complex)
    return _vector(types.complex64 if is_complex else types.float32), build


@intrinsic
def total(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        partial = arguments[0]
        for half in (8, 4, 2):
            low, high = (_shuffle(builder, partial, range(start, start + half)) for start in (0, half))
            partial = builder.fadd(low, high)
        result = context.make_complex(builder, types.complex64)
        result.real, result.imag = (builder.extract_element(partial, _INT(part)) for part in range(2))
        return result._getvalue()

    return types.complex64(_vector), build


def _define(symbol: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _vector(_vector, _vector), build

    @overload(symbol, strict=False)
    def _(left: Any, right: Any) -> Any:
        if left == _vector and right == _vector:
            return lambda left, right: apply(left, right)  # type: ignore[call-arg]
        return None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_symbol, _instruction)
