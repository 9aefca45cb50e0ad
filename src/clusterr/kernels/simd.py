"""Operations on short vectors (SIMD) for compiled code: 8 float64 values, or 32 float32 values.

LLVM vectorises short loops poorly, such as one over a row of 30 values, and vectorises a sum only
if it may reorder the terms. Explicit vectors are faster, and fix the order of every operation.

The elements of a vector are called lanes. An offset counts elements from the start of a contiguous
array of any shape. `fallback` defines each operation as a plain loop, and `numba_internals` as
processor instructions.
"""

from numba.extending import intrinsic as intrinsic

from clusterr.kernels import LANES as LANES
from clusterr.kernels import SINGLE_LANES as SINGLE_LANES
from clusterr.kernels.jit import backend

VectorType = backend.VectorType

load = backend.load
load_first = backend.load_first
load_strided = backend.load_strided
load_repeated = backend.load_repeated
store = backend.store
store_as_singles = backend.store_as_singles
clear = backend.clear
repeat = backend.repeat

add = backend.add
subtract = backend.subtract
multiply = backend.multiply
divide = backend.divide
add_product = backend.add_product
add_squared_difference = backend.add_squared_difference
root = backend.root

if_less = backend.if_less
if_equal = backend.if_equal
first_unequal = backend.first_unequal
lane_sum = backend.lane_sum
lane_min = backend.lane_min
