"""Vectors of eight doubles, and wide ones of sixteen, for numba kernels.

LLVM does not vectorise loops as short as a row of 30 values well, and does so at all only when
allowed to reorder sums. Explicit vectors are faster and fix the order of every operation. LLVM
lowers them to whatever the CPU has. Offsets count elements from the start of a contiguous array.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

LANES, WIDE = 8, 16

# Callers leave out an intrinsic's first argument, which type checkers cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class VectorType(types.Type):
    def __init__(self, lanes: int = LANES) -> None:
        self.lanes = lanes
        super().__init__(name=f"clusterr.vector{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.lanes))


_vector, _wide, _int, _float = VectorType(), VectorType(WIDE), types.int64, types.float64


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_I32, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _add_product(builder: Any, total: Any, x: Any, y: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{x.type.count}f64", x.type, x, y, total)


def _splat(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * lanes)


def _pick(builder: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), if_less, otherwise)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the two halves of a vector until one lane is left."""
    while (half := vector.type.count // 2) > 0:
        low, high = (_shuffle(builder, vector, list(range(at, at + half))) for at in (0, half))
        vector = combine(low, high)
    return builder.extract_element(vector, _I32(0))


def _emit(signature: Any, body: Callable[..., Any]) -> Any:
    """An intrinsic's implementation, from `body(builder, *arguments)`."""
    return signature, lambda context, builder, _, arguments: body(builder, *arguments)


def _emit_at(signature: Any, body: Callable[..., Any]) -> Any:
    """Likewise, with the leading array and offset turned into a pointer."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return body(builder, builder.gep(array.data, [arguments[1]]), *arguments[2:])

    return signature, generate


def _pointer(builder: Any, at: Any, lanes: int = LANES) -> Any:
    return builder.bitcast(at, ir.VectorType(ir.DoubleType(), lanes).as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Eight neighbouring elements."""
    return _emit_at(_vector(array, _int), lambda b, at: b.load(_pointer(b, at), align=8))


@intrinsic
def load_wide(_: Any, array: Any, offset: Any) -> Any:
    return _emit_at(_wide(array, _int), lambda b, at: b.load(_pointer(b, at, WIDE), align=8))


@intrinsic
def load_first(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """The first `count` of eight elements, then zeros. Reads nothing beyond them."""

    def body(b: Any, at: Any, count: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_I64, LANES), list(range(LANES)))
        mask = b.icmp_signed("<", lanes, _splat(b, count))
        name = "llvm.masked.load.v8f64.p0"
        return _call(b, name, _VECTOR, _pointer(b, at), _I32(8), mask, _VECTOR(None))

    return _emit_at(_vector(array, _int, _int), body)


@intrinsic
def load_strided(_: Any, array: Any, offset: Any, stride: Any) -> Any:
    """Eight elements that lie `stride` apart."""

    def body(b: Any, at: Any, stride: Any) -> Any:
        vector = _VECTOR(None)
        for lane in range(LANES):
            value = b.load(b.gep(at, [b.mul(stride, _I64(lane))]))
            vector = b.insert_element(vector, value, _I32(lane))
        return vector

    return _emit_at(_vector(array, _int, _int), body)


@intrinsic
def load_repeated(_: Any, array: Any, offset: Any) -> Any:
    """One element in all lanes."""
    return _emit_at(_vector(array, _int), lambda b, at: _splat(b, b.load(at)))


@intrinsic
def load_repeated_wide(_: Any, array: Any, offset: Any) -> Any:
    return _emit_at(_wide(array, _int), lambda b, at: _splat(b, b.load(at), WIDE))


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def body(b: Any, at: Any, vector: Any) -> None:
        b.store(vector, _pointer(b, at, vector.type.count), align=8)

    return _emit_at(types.void(array, _int, vector), body)


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    return _emit(_vector(_float), _splat)


@intrinsic
def repeat_wide(_: Any, value: Any) -> Any:
    return _emit(_wide(_float), lambda b, value: _splat(b, value, WIDE))


@intrinsic
def add(_: Any, x: Any, y: Any) -> Any:
    return _emit(x(x, y), lambda b, x, y: b.fadd(x, y))


@intrinsic
def subtract(_: Any, x: Any, y: Any) -> Any:
    return _emit(x(x, y), lambda b, x, y: b.fsub(x, y))


@intrinsic
def multiply(_: Any, x: Any, y: Any) -> Any:
    return _emit(x(x, y), lambda b, x, y: b.fmul(x, y))


@intrinsic
def add_product(_: Any, total: Any, x: Any, y: Any) -> Any:
    """total + x y."""
    return _emit(x(total, x, y), _add_product)


@intrinsic
def add_squared_difference(_: Any, total: Any, x: Any, y: Any) -> Any:
    """total + (x − y)²."""

    def body(b: Any, total: Any, x: Any, y: Any) -> Any:
        difference = b.fsub(x, y)
        return _add_product(b, total, difference, difference)

    return _emit(x(total, x, y), body)


@intrinsic
def root(_: Any, x: Any) -> Any:
    return _emit(x(x), lambda b, x: _call(b, f"llvm.sqrt.v{x.type.count}f64", x.type, x))


@intrinsic
def if_less(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where x < y and `otherwise` elsewhere."""
    return _emit(x(x, y, then, otherwise), _pick)


@intrinsic
def if_equal(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    def body(b: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
        return b.select(b.fcmp_ordered("==", x, y), then, otherwise)

    return _emit(x(x, y, then, otherwise), body)


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    return _emit(_float(x), lambda b, x: _fold(b, x, b.fadd))


@intrinsic
def lane_min(_: Any, x: Any) -> Any:
    return _emit(_float(x), lambda b, x: _fold(b, x, lambda u, v: _pick(b, u, v, u, v)))
