"""Vectors for numba kernels: eight doubles, or 32 singles where the values are float32.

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

LANES, SINGLE_LANES = 8, 32

# Callers leave out an intrinsic's first argument, which type checkers cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR = ir.VectorType(_F64, LANES)


class VectorType(types.Type):
    def __init__(self, single: bool = False) -> None:
        self.machine = ir.VectorType(ir.FloatType(), SINGLE_LANES) if single else _VECTOR
        super().__init__(name=f"clusterr.vector{self.machine.count}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.machine)


_vector, _int, _float = VectorType(), types.int64, types.float64


def _vector_of(element: Any) -> VectorType:
    return VectorType(single=element == types.float32)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_I32, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _add_product(builder: Any, total: Any, x: Any, y: Any) -> Any:
    kind = {LANES: "v8f64", SINGLE_LANES: "v32f32"}[x.type.count] if x.type != _F64 else "f64"
    return _call(builder, f"llvm.fmuladd.{kind}", x.type, x, y, total)


def _splat(builder: Any, scalar: Any) -> Any:
    lanes = SINGLE_LANES if scalar.type == ir.FloatType() else LANES
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * lanes)


def _pick(builder: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), if_less, otherwise)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while half := vector.type.count // 2:
        low, high = (_shuffle(builder, vector, [*range(at, at + half)]) for at in (0, half))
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


def _store(builder: Any, at: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(at, vector.type.as_pointer()), align=4)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Neighbouring elements."""
    vector = _vector_of(array.dtype)
    pointer = vector.machine.as_pointer()
    return _emit_at(vector(array, _int), lambda b, at: b.load(b.bitcast(at, pointer), align=4))


@intrinsic
def load_first(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """The first `count` of eight elements, then zeros. Reads nothing beyond them."""

    def body(b: Any, at: Any, count: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_I64, LANES), list(range(LANES)))
        mask = b.icmp_signed("<", lanes, _splat(b, count))
        name, pointer = "llvm.masked.load.v8f64.p0", b.bitcast(at, _VECTOR.as_pointer())
        return _call(b, name, _VECTOR, pointer, _I32(8), mask, _VECTOR(None))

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
    return _emit_at(_vector_of(array.dtype)(array, _int), lambda b, at: _splat(b, b.load(at)))


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    return _emit_at(types.void(array, _int, _vector_of(array.dtype)), _store)


@intrinsic
def store_as_singles(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Round eight doubles into an array of float32."""

    def body(b: Any, at: Any, vector: Any) -> None:
        _store(b, at, b.fptrunc(vector, ir.VectorType(ir.FloatType(), LANES)))

    return _emit_at(types.void(array, _int, _vector), body)


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """Fill a contiguous array with zeros. `np.zeros` takes a fifth of a second to compile."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        own = context.make_array(array)(context, builder, arguments[0])
        cgutils.memset(builder, own.data, builder.mul(own.itemsize, own.nitems), 0)

    return types.void(array), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    return _emit(_vector_of(value)(value if value == types.float32 else _float), _splat)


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
def divide(_: Any, x: Any, y: Any) -> Any:
    return _emit(x(x, y), lambda b, x, y: b.fdiv(x, y))


@intrinsic
def add_product(_: Any, total: Any, x: Any, y: Any) -> Any:
    """total + x y."""
    return _emit(x(total, x, y), _add_product)


@intrinsic
def add_squared_difference(_: Any, total: Any, x: Any, y: Any) -> Any:
    """total + (x − y)², of vectors or of doubles, which are rounded alike."""

    def body(b: Any, total: Any, x: Any, y: Any) -> Any:
        difference = b.fsub(x, y)
        return _add_product(b, total, difference, difference)

    return _emit(x(total, x, y), body)


@intrinsic
def root(_: Any, x: Any) -> Any:
    return _emit(_vector(x), lambda b, x: _call(b, "llvm.sqrt.v8f64", _VECTOR, x))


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
def first_unequal(_: Any, x: Any, y: Any, start: Any) -> Any:
    """The first lane from `start` on in which x and y differ, or else the number of lanes."""

    def body(b: Any, x: Any, y: Any, start: Any) -> Any:
        bits = b.bitcast(b.fcmp_unordered("!=", x, y), ir.IntType(x.type.count))
        bits = b.or_(b.zext(bits, _I64), _I64(1 << x.type.count))
        return b.add(start, b.cttz(b.lshr(bits, start), ir.IntType(1)(1)))

    return _emit(_int(x, y, _int), body)


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    result = _float if x.machine == _VECTOR else types.float32
    return _emit(result(x), lambda b, x: _fold(b, x, b.fadd))


@intrinsic
def lane_min(_: Any, x: Any) -> Any:
    return _emit(_float(x), lambda b, x: _fold(b, x, lambda u, v: _pick(b, u, v, u, v)))
