# What other extensions use of _counts.pyx.
from libc.stdint cimport int64_t

from repsim.capi cimport repsim_api

cdef void binomial_quantiles(
    const double* u, const double* trials, double p, double* out, int64_t n
) noexcept nogil
cdef double binomial_quantile(double u, double trials, double p) noexcept nogil
cdef void fill_c_table(repsim_api* table) noexcept
