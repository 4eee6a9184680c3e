# cython: boundscheck=False, wraparound=False, cdivision=True
"""A random walk that prices a European call, with no Python in its loop."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport exp, sqrt
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t
from numpy.random.c_distributions cimport random_standard_normal

from repsim.capi cimport REPSIM_OK, repsim, repsim_import, repsim_sampler

repsim_import()

cdef enum:
    POINTS = 31
    STEPS = 252
    PATHS = 16  # drawn together


cdef int check(int code) except -1:
    if code != REPSIM_OK:
        raise RuntimeError(repsim.error_message(code).decode())


cdef class Walk:
    cdef repsim_sampler* sampler
    cdef bitgen_t* bits
    cdef object generator

    def __cinit__(self, bit_generator):
        cdef double points[POINTS]
        cdef double weights[POINTS]
        cdef double mse
        cdef int i
        self.generator = bit_generator
        self.bits = <bitgen_t*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        check(repsim.lloyd_normal(POINTS, points, weights, &mse))
        for i in range(POINTS):  # optimal points lack exactly mse of the variance
            points[i] /= sqrt(1 - mse)
        check(repsim.sampler_create(points, weights, POINTS, &self.sampler))

    def __dealloc__(self):
        repsim.sampler_free(self.sampler)

    def price(
        self, double spot, double strike, double rate, double volatility, int64_t paths,
        bint quantized=True,
    ):
        """Return the price of a one-year call, and its standard error."""
        cdef double steps[PATHS * STEPS]
        cdef double drift = rate - volatility**2 / 2, sd = volatility / sqrt(STEPS)
        cdef double total = 0, squares = 0, position, payoff
        cdef int64_t path, i, _i
        with self.generator.lock, nogil:
            for path in range(paths):
                position = 0
                if quantized:
                    if path % PATHS == 0:
                        repsim.sampler_fill(self.sampler, self.bits, steps, PATHS * STEPS)
                    for i in range(STEPS):
                        position += steps[path % PATHS * STEPS + i]
                else:
                    for _i in range(STEPS):
                        position += random_standard_normal(self.bits)
                payoff = exp(-rate) * max(spot * exp(drift + sd * position) - strike, 0.0)
                total += payoff
                squares += payoff * payoff
        return total / paths, sqrt(squares - total * total / paths) / paths

    def mean_of_single_draws(self, int64_t count, bint quantized=True):
        """Draw one value at a time: from the points, or NumPy's plain uniform."""
        cdef double total = 0
        cdef int64_t _i
        with self.generator.lock, nogil:
            if quantized:
                for _i in range(count):
                    total += repsim.sampler_draw(self.sampler, self.bits)
            else:
                for _i in range(count):
                    total += self.bits.next_double(self.bits.state)
        return total / count
