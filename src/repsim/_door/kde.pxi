from libc.stdint cimport int64_t

from repsim._kernels.kde_direct cimport Kernels, direct_sum


cdef class DirectSum:
    """Gaussian kernels at x, whose weights are positive, or None if equal."""

    cdef Kernels kernels
    cdef object arrays

    def __init__(self, x, weights, double bandwidth):
        cdef double total = len(x) if weights is None else weights.sum()
        self.arrays = x, weights
        self.kernels = Kernels(doubles(x), doubles(weights), len(x), total, bandwidth)

    def evaluate(self, int quantity, x, out):
        cdef const double* at = doubles(x)
        cdef double* values = doubles(out)
        cdef int64_t n = len(x), i
        with nogil:
            for i in range(n):
                values[i] = direct_sum(&self.kernels, quantity, at[i])
