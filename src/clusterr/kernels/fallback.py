"""A slow substitute for `numba_internals` that uses only numba's documented interface.

Each SIMD vector is a small numpy array here. Every operation rounds as its counterpart in
`numba_internals` does, and sums are added in the same order, so the results are the same.
"""

import operator
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from clusterr.kernels import LANES, SINGLE_LANES

VectorType = np.ndarray

_jit: Any = numba.njit
helper = inlined = _jit(error_model="numpy")


def kernel(function: Any, build_id: str) -> Any:
    """Compile a function with numba so that ordinary Python code can call it.

    The machine code is cached in numba's default folder, if that is writable.
    """
    # Numba names its cache files after the function, so this suffix keeps different builds apart.
    function.__qualname__ += f"_{build_id}"
    try:
        return _jit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # Numba found no writable folder for its cache.
        return _jit(nogil=True, error_model="numpy")(function)


@inlined
def _load(array: Any, offset: int, stride: int, count: int) -> Any:
    """Load at most `count` array elements, `stride` apart, into a vector padded with zeros."""
    vector = np.empty(SINGLE_LANES if array.itemsize == 4 else LANES, array.dtype)
    for lane in range(len(vector)):
        vector[lane] = array.flat[offset + lane * stride] if lane < count else 0
    return vector


@inlined
def load_strided(array: Any, offset: int, stride: int) -> Any:
    """Return a vector of array elements that lie `stride` apart, beginning at `offset`."""
    return _load(array, np.int64(offset), np.int64(stride), np.int64(SINGLE_LANES))


@inlined
def load_first(array: Any, offset: int, count: int) -> Any:
    """Return a vector of at most `count` consecutive array elements, padded with zeros."""
    return _load(array, np.int64(offset), np.int64(1), np.int64(count))


@inlined
def load(array: Any, offset: int) -> Any:
    """Return a vector of consecutive array elements, beginning at `offset`."""
    return load_strided(array, offset, 1)


@inlined
def load_repeated(array: Any, offset: int) -> Any:
    """Return a SIMD vector filled with copies of array.flat[offset]."""
    return load_strided(array, offset, 0)


@inlined
def store(array: Any, offset: int, vector: Any) -> None:
    """Write a vector into consecutive array elements, rounding it to the array's precision."""
    for lane in range(len(vector)):
        array.flat[np.int64(offset) + lane] = vector[lane]


store_as_singles = store


@inlined
def clear(array: Any) -> None:
    """Fill an array with zeros."""
    for position in range(array.size):
        array.flat[position] = 0


def repeat(value: Any) -> Any:
    """Return a vector whose elements all equal `value`. Only compiled code can call this."""
    raise NotImplementedError


@overload(repeat)
def _repeat(value: Any) -> Any:
    """Tell numba how to compile `repeat`, which fills a SIMD vector with copies of `value`."""
    lanes, dtype = (SINGLE_LANES, np.float32) if value == numba.float32 else (LANES, np.float64)

    def implementation(value: Any) -> Any:
        return np.full(lanes, value, dtype)

    return implementation


def _elementwise(operation: Any) -> Any:
    """Return a compiled function that applies a binary operator to two vectors, elementwise."""

    def apply(x: Any, y: Any) -> Any:
        result = np.empty_like(x)
        for lane in range(len(x)):
            result[lane] = operation(x[lane], y[lane])
        return result

    return inlined(apply)


add, subtract = _elementwise(operator.add), _elementwise(operator.sub)
multiply, divide = _elementwise(operator.mul), _elementwise(operator.truediv)


@_jit(fastmath={"contract"})
def _multiply_add(total: float, x: float, y: float) -> float:
    """Return total + x * y, rounded only once if the processor has a fused multiply-add."""
    return total + x * y


@inlined
def add_product(total: Any, x: Any, y: Any) -> Any:
    """Return total + x * y for three vectors, elementwise."""
    result = np.empty_like(x)
    for lane in range(len(x)):
        result[lane] = _multiply_add(total[lane], x[lane], y[lane])
    return result


def add_squared_difference(total: Any, x: Any, y: Any) -> Any:
    """Return total + (x − y)² for vectors or for numbers. Only compiled code can call this."""
    raise NotImplementedError


@overload(add_squared_difference)
def _add_squared_difference(total: Any, x: Any, y: Any) -> Any:
    """Tell numba how to compute total + (x − y)², either for numbers or for vectors."""
    minus, plus_product = (
        (operator.sub, _multiply_add) if x == numba.float64 else (subtract, add_product)
    )

    def implementation(total: Any, x: Any, y: Any) -> Any:
        difference = minus(x, y)
        return plus_product(total, difference, difference)

    return implementation


@inlined
def root(x: Any) -> Any:
    """Return the square root of each element of a vector."""
    return np.sqrt(x)


def _selection(comparison: Any) -> Any:
    """Return a compiled function that acts as `np.where(comparison(x, y), then, otherwise)`."""

    def select(x: Any, y: Any, then: Any, otherwise: Any) -> Any:
        result = np.empty_like(x)
        for lane in range(len(x)):
            result[lane] = then[lane] if comparison(x[lane], y[lane]) else otherwise[lane]
        return result

    return inlined(select)


if_less, if_equal = _selection(operator.lt), _selection(operator.eq)


@inlined
def first_unequal(x: Any, y: Any, start: int) -> int:
    """Return the first index from `start` on at which two vectors differ, or else their length."""
    for lane in range(np.int64(start), len(x)):
        if x[lane] != y[lane]:
            return lane
    return len(x)


def _reduction(combine: Any) -> Any:
    """Return a compiled function that reduces a vector to one number, such as its sum or minimum.

    `combine` merges two numbers into one. For a sum, [a, b, c, d] gives (a + c) + (b + d).
    """

    def reduce(x: Any) -> Any:
        partial, half = x.copy(), len(x) // 2
        while half:
            for lane in range(half):
                partial[lane] = combine(partial[lane], partial[lane + half])
            half //= 2
        return partial[0]

    return inlined(reduce)


lane_sum = _reduction(operator.add)
lane_min = _reduction(inlined(lambda x, y: x if x < y else y))
