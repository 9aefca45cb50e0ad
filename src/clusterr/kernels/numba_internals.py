"""All code that relies on private parts of numba: compiler options, and fast vector operations.

The private parts are `numba.core.cgutils` and `caching`, the code generator's `context`, the
options `_nrt`, `no_cpython_wrapper` and `no_cfunc_wrapper`, and assignment to `numba.config`. The
vector operations emit LLVM instructions, which LLVM translates for the processor at hand. If
`self_test` fails, the module `fallback` takes the place of this one.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import caching, cgutils
from numba.extending import models, register_model

from clusterr.kernels import LANES, SINGLE_LANES

_jit: Any = numba.njit
# Numba supplies an intrinsic's first argument itself, which type checkers cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic

# These decorators skip the wrappers through which Python and C would call a function. `inlined`
# also turns off reference counting (`_nrt`), so an inlined function cannot allocate arrays.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
helper = _jit(no_cpython_wrapper=True, **_OPTIONS)
inlined = _jit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)


class CacheLocator(caching.UserProvidedCacheLocator):
    """A rule that names numba's cache folders without using the package's installation path.

    Two installations of the same source then share their compiled code.
    """

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


def kernel(function: Any, folder: Path | None) -> Any:
    """Compile a function that Python calls, and cache it in `folder` unless that is None."""
    # Old versions of numba ignore CACHE_LOCATOR_CLASSES. Each installation of this package then
    # caches its own compiled code.
    settings = {
        "CACHE_DIR": folder and str(folder),
        "CACHE_LOCATOR_CLASSES": f"{__name__}.{CacheLocator.__name__}",
    }
    previous = {name: getattr(numba.config, name, "") for name in settings}
    vars(numba.config).update(settings)
    try:
        return _jit(nogil=True, cache=folder is not None, **_OPTIONS)(function)
    finally:
        vars(numba.config).update(previous)


_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR = ir.VectorType(_F64, LANES)


class VectorType(types.Type):
    """The numba type of a SIMD vector of float64, or of float32 if `single` is true."""

    def __init__(self, single: bool = False) -> None:
        self.machine = ir.VectorType(ir.FloatType(), SINGLE_LANES) if single else _VECTOR
        super().__init__(name=f"clusterr.vector{self.machine.count}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """The data model that tells numba to represent a SIMD vector as a native LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.machine)


_vector, _int, _float = VectorType(), types.int64, types.float64


def _vector_of(element: Any) -> VectorType:
    """Return the numba type of a SIMD vector, whose elements are float32 or by default float64."""
    return VectorType(single=element == types.float32)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call to the LLVM function `name`, whose return type is `result`."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    """Emit code that builds a new vector from the elements of `vector` at the indices `lanes`."""
    mask = ir.Constant(ir.VectorType(_I32, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _add_product(builder: Any, total: Any, x: Any, y: Any) -> Any:
    """Emit code for total + x * y, rounded only once if the processor has a fused multiply-add."""
    kind = {LANES: "v8f64", SINGLE_LANES: "v32f32"}[x.type.count] if x.type != _F64 else "f64"
    return _call(builder, f"llvm.fmuladd.{kind}", x.type, x, y, total)


def _splat(builder: Any, scalar: Any) -> Any:
    """Emit code that copies a scalar into every element of a vector."""
    lanes = SINGLE_LANES if scalar.type == ir.FloatType() else LANES
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _I32(0)), [0] * lanes)


def _pick(builder: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    """Emit LLVM instructions for the vector equivalent of np.where(a < b, if_less, otherwise)."""
    return builder.select(builder.fcmp_ordered("<", a, b), if_less, otherwise)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Emit code that reduces a vector to a scalar by repeatedly combining its two halves."""
    while half := vector.type.count // 2:
        low, high = (_shuffle(builder, vector, [*range(at, at + half)]) for at in (0, half))
        vector = combine(low, high)
    return builder.extract_element(vector, _I32(0))


def _emit(signature: Any, body: Callable[..., Any]) -> Any:
    """Return the signature and code generator that numba needs to define a low-level function.

    `body(builder, *arguments)` emits the function's LLVM instructions.
    """
    return signature, lambda context, builder, _, arguments: body(builder, *arguments)


def _emit_at(signature: Any, body: Callable[..., Any]) -> Any:
    """Return the signature and code generator of a low-level function that accesses an array.

    The low-level function's first two arguments are an array and an offset. The callback
    `body(builder, pointer, *rest)` emits its LLVM instructions, given a pointer to the array
    element at that offset.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return body(builder, builder.gep(array.data, [arguments[1]]), *arguments[2:])

    return signature, generate


def _store(builder: Any, at: Any, vector: Any) -> None:
    """Emit code that writes a vector to the memory address `at`."""
    builder.store(vector, builder.bitcast(at, vector.type.as_pointer()), align=4)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Return a vector of consecutive array elements, beginning at `offset`."""
    vector = _vector_of(array.dtype)
    pointer = vector.machine.as_pointer()
    return _emit_at(vector(array, _int), lambda b, at: b.load(b.bitcast(at, pointer), align=4))


@intrinsic
def load_first(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """Return a vector of at most `count` consecutive float64 elements, padded with zeros.

    No memory beyond those elements is accessed, so this is safe at the end of an array.
    """

    def body(b: Any, at: Any, count: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(_I64, LANES), list(range(LANES)))
        mask = b.icmp_signed("<", lanes, _splat(b, count))
        name, pointer = "llvm.masked.load.v8f64.p0", b.bitcast(at, _VECTOR.as_pointer())
        return _call(b, name, _VECTOR, pointer, _I32(8), mask, _VECTOR(None))

    return _emit_at(_vector(array, _int, _int), body)


@intrinsic
def load_strided(_: Any, array: Any, offset: Any, stride: Any) -> Any:
    """Return a vector of eight float64 elements that lie `stride` apart, beginning at `offset`."""

    def body(b: Any, at: Any, stride: Any) -> Any:
        vector = _VECTOR(None)
        for lane in range(LANES):
            value = b.load(b.gep(at, [b.mul(stride, _I64(lane))]))
            vector = b.insert_element(vector, value, _I32(lane))
        return vector

    return _emit_at(_vector(array, _int, _int), body)


@intrinsic
def load_repeated(_: Any, array: Any, offset: Any) -> Any:
    """Return a vector whose elements all equal the array element at `offset`."""
    return _emit_at(_vector_of(array.dtype)(array, _int), lambda b, at: _splat(b, b.load(at)))


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector into consecutive array elements, beginning at `offset`."""
    return _emit_at(types.void(array, _int, _vector_of(array.dtype)), _store)


@intrinsic
def store_as_singles(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Round a vector of eight float64 values to float32, and write it into an array at `offset`."""

    def body(b: Any, at: Any, vector: Any) -> None:
        _store(b, at, b.fptrunc(vector, ir.VectorType(ir.FloatType(), LANES)))

    return _emit_at(types.void(array, _int, _vector), body)


@intrinsic
def clear(_: Any, array: Any) -> Any:
    """Fill a contiguous array with zeros.

    Kernels use this instead of `np.zeros`, which takes a fifth of a second to compile.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        struct = context.make_array(array)(context, builder, arguments[0])
        cgutils.memset(builder, struct.data, builder.mul(struct.itemsize, struct.nitems), 0)

    return types.void(array), generate


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """Return a vector whose elements all equal `value`."""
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
    """Return total + x * y for three vectors, elementwise."""
    return _emit(x(total, x, y), _add_product)


@intrinsic
def add_squared_difference(_: Any, total: Any, x: Any, y: Any) -> Any:
    """Return total + (x − y)² for vectors or for numbers, with the same rounding in both cases."""

    def body(b: Any, total: Any, x: Any, y: Any) -> Any:
        difference = b.fsub(x, y)
        return _add_product(b, total, difference, difference)

    return _emit(x(total, x, y), body)


@intrinsic
def root(_: Any, x: Any) -> Any:
    """Return the square root of each element of a float64 vector."""
    return _emit(_vector(x), lambda b, x: _call(b, "llvm.sqrt.v8f64", _VECTOR, x))


@intrinsic
def if_less(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """Return a vector with the elements of `then` where x < y, and of `otherwise` elsewhere."""
    return _emit(x(x, y, then, otherwise), _pick)


@intrinsic
def if_equal(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """Return a vector with the elements of `then` where x == y, and of `otherwise` elsewhere."""

    def body(b: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
        return b.select(b.fcmp_ordered("==", x, y), then, otherwise)

    return _emit(x(x, y, then, otherwise), body)


@intrinsic
def first_unequal(_: Any, x: Any, y: Any, start: Any) -> Any:
    """Return the first index from `start` on at which two vectors differ, or else their length."""

    def body(b: Any, x: Any, y: Any, start: Any) -> Any:
        bits = b.bitcast(b.fcmp_unordered("!=", x, y), ir.IntType(x.type.count))
        bits = b.or_(b.zext(bits, _I64), _I64(1 << x.type.count))
        return b.add(start, b.cttz(b.lshr(bits, start), ir.IntType(1)(1)))

    return _emit(_int(x, y, _int), body)


@intrinsic
def lane_sum(_: Any, x: Any) -> Any:
    """Return the sum of a vector's elements."""
    result = _float if x.machine == _VECTOR else types.float32
    return _emit(result(x), lambda b, x: _fold(b, x, b.fadd))


@intrinsic
def lane_min(_: Any, x: Any) -> Any:
    """Return the smallest element of a float64 vector."""
    return _emit(_float(x), lambda b, x: _fold(b, x, lambda u, v: _pick(b, u, v, u, v)))


@inlined
def _use_every_operation(doubles: Any, singles: Any) -> Any:
    """Run each of this module's SIMD operations, and return a checksum that shows if they work."""
    clear(singles)
    x, two = load(doubles, 0), repeat(2.0)
    y = root(add_squared_difference(two, divide(multiply(add(x, two), two), two), two))
    y = if_less(x, two, load_strided(doubles, 0, 1), if_equal(x, y, two, subtract(x, two)))
    store(doubles, 0, add_product(y, load_first(doubles, 0, 3), two))
    store_as_singles(singles, 0, load(doubles, 0))
    z, threes = load(singles, 0), load_repeated(singles, 1)
    # If all operations work, the three terms of this checksum are 88, 2 and 2.
    return lane_sum(add_product(z, z, threes)) + lane_min(two) + first_unequal(z, threes, 1)


def _test_kernel(doubles: Any, singles: Any) -> Any:
    """Let Python call the check of the SIMD operations, which only compiled code can call."""
    return _use_every_operation(doubles, singles)


def self_test(folder: Path | None) -> None:
    """Raise an error if this module does not work with the installed version of numba.

    The module uses private parts of numba, and most incompatibilities appear only when code is
    compiled. So this compiles and runs a small test function. Success is recorded in the cache
    `folder`, and later calls then return at once.
    """
    if folder and (folder / "self-test-passed").exists():
        return
    compiled = kernel(_test_kernel, folder)
    # 92 is the correct checksum for these inputs.
    if compiled(np.arange(float(LANES)), np.ones(SINGLE_LANES, np.float32)) != 92:
        raise ArithmeticError("the vector operations gave a wrong result")
    if folder:
        if not Path(compiled.stats.cache_path).is_relative_to(folder):
            raise RuntimeError("numba ignored the choice of cache folder")
        with suppress(OSError):
            (folder / "self-test-passed").touch()
