# What other extensions use of _draws.pyx.
from repsim._simd.stream cimport Draws
from repsim.capi cimport repsim_api, repsim_sampler


cdef class Sampler:
    cdef Draws draws


cdef int sampler_from_arrays(points, weights, repsim_sampler** out) except -1
cdef void fill_c_table(repsim_api* table) noexcept
