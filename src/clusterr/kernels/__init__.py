"""The numerical loops that numba compiles, called kernels.

Kernels take C-contiguous float64 and int64 arrays, and do not check their arguments. A matrix is
called padded if zeros extend its rows to a multiple of the SIMD vector length.
"""

# The number of elements (lanes) in a SIMD vector of float64 and of float32. These lengths fix the
# order in which sums are added, so they are the same on every processor.
LANES, SINGLE_LANES = 8, 32
