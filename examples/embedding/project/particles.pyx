"""One step of a particle filter, without the GIL."""
from libc.stdint cimport int64_t

from repsim.capi cimport REPSIM_OK, REPSIM_SYSTEMATIC, repsim, repsim_import, repsim_inverse

import numpy as np

repsim_import()


cdef int check(int code) except -1 nogil:
    if code != REPSIM_OK:
        with gil:
            raise ValueError(repsim.error_message(repsim.error_cause(code)).decode())
    return 0


cdef class Mover:
    """Resamples particles, and then moves each by a draw from an InverseSampler."""

    cdef repsim_inverse* noise

    def __cinit__(self, sampler):
        check(repsim.inverse_from_object(sampler, &self.noise))

    def __dealloc__(self):
        repsim.inverse_free(self.noise)

    # Without const, a memoryview refuses read-only arrays, such as a Discrete's points.
    def step(self, const double[::1] x, const double[::1] weights, rng):
        cdef int64_t n = len(x)
        if n == 0 or len(weights) != n:
            raise ValueError("there must be particles, and a weight for each")
        cdef int64_t[::1] parents = np.empty(n, np.int64)
        cdef double[::1] moved = np.empty(n)
        cdef int64_t i
        cdef void* bitgen
        check(repsim.bitgen_from_object(rng, &bitgen))
        with rng.bit_generator.lock, nogil:
            check(
                repsim.sample_indices(&weights[0], n, REPSIM_SYSTEMATIC, 0, bitgen, &parents[0], n)
            )
            for i in range(n):
                moved[i] = x[parents[i]] + repsim.inverse_draw(self.noise, bitgen)
        return moved.base
