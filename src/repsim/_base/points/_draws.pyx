"""Random draws: keys from NumPy's generators, and the samplers that kernels draw from."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint64_t

from repsim._base._buffers cimport address, as_float64, doubles, empty, padded
from repsim._base.bitgen cimport next_key
from repsim._base.constants cimport SMALL_CALL_LIMIT
from repsim._base.points.capi_sampler cimport (
    capi_sampler_create,
    capi_sampler_draw,
    capi_sampler_draw_index,
    capi_sampler_draw_index_uniform,
    capi_sampler_draw_uniform,
    capi_sampler_fill,
    capi_sampler_fill_indices,
    capi_sampler_fill_uniform,
    capi_sampler_free,
    index_of_level,
    make_sampler,
)
from repsim._base.points.draw_table cimport PointTable, build_draw_table, fill_points, guide_bytes
from repsim._simd.simd cimport RS_FEW
from repsim._simd.stream cimport (
    BLOCK_LENGTH,
    RS_STATE_WORDS,
    Draws,
    StreamKey,
    fill_draws,
    fill_uniform,
    rs_random_words,
    rs_stream,
    seed_stream,
)
from repsim.capi cimport repsim_api, repsim_sampler

import numpy as np

DRAWS_PER_BLOCK = BLOCK_LENGTH

cdef object cached_generator_type = None


cdef object generator_type():
    """Return `numpy.random.Generator`. NumPy imports that package at the first call."""
    global cached_generator_type
    if cached_generator_type is None:
        cached_generator_type = np.random.Generator
    return cached_generator_type


cdef StreamKey key_from(bit_generator) except *:
    """Return the next two 64-bit words of a `numpy.random.BitGenerator`."""
    cdef void* bitgen = PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    # Other threads may share the generator. Nothing can raise while the lock is held, so
    # there is no need for `with`, which costs twice as much.
    lock = bit_generator.lock
    lock.acquire()
    cdef StreamKey key = next_key(bitgen)
    lock.release()
    return key


def draw_key(bit_generator):
    """Return a key for random streams: two 64-bit integers from a NumPy bit generator."""
    return key_from(bit_generator)


def stream_words(StreamKey key, uint64_t block, uint64_t[::1] out):
    """Fill `out` with a block's raw words, for tests. Its length is a multiple of RS_GENERATORS.

    Return the stream's initial state, as lists indexed by word and then lane, and its tie key.
    """
    cdef rs_stream stream
    seed_stream(&stream, key, block)
    initial_state = [stream.state[word] for word in range(RS_STATE_WORDS)]
    rs_random_words(&stream, &out[0], len(out))
    return initial_state, stream.tie_key


cdef class Sampler:
    """The base class of everything that kernels can draw from.

    A subclass sets `draws`, and keeps alive whatever that points to.
    """

    def fill(self, StreamKey key, uint64_t block, out):
        """Fill the one-dimensional array `out` with the first draws of a block's stream."""
        cdef double* data = doubles(out)
        cdef int64_t count = len(out)
        cdef rs_stream stream
        with nogil:
            seed_stream(&stream, key, block)
            fill_draws(&self.draws, &stream, data, count)

    def sample_if_small(self, size, rng):
        """Return the draws of a small call, or None if the caller must take the general path.

        The arguments are a user's, unchecked. A small call has a `numpy.random.Generator`,
        and a size that is None, for one `numpy.float64`, or an `int` of at most
        SMALL_CALL_LIMIT. Its draws are those of `fill` for block 0 and the next key.
        """
        cdef rs_stream stream
        cdef double value
        if type(rng) is not generator_type():
            return None
        if size is None:
            seed_stream(&stream, key_from(rng.bit_generator), block=0)
            fill_draws(&self.draws, &stream, &value, count=1)
            return as_float64(value)
        if type(size) is not int or not 0 <= size <= SMALL_CALL_LIMIT:
            return None
        out = empty(size)
        seed_stream(&stream, key_from(rng.bit_generator), block=0)
        fill_draws(&self.draws, &stream, doubles(out), size)
        return out


cdef class PointSampler(Sampler):
    """Draws among `values`, whose `weights` are positive, or None if they are equal.

    Values are copied bit for bit, so they may be int64 as well as float64.
    """

    cdef PointTable points
    cdef object values, first, guide  # the arrays that `points` refers to

    def __init__(self, values, weights):
        cdef int64_t n = len(values)
        cdef const double* masses = doubles(weights)
        # Equal weights need no tables. Their pointers then stay NULL, as Cython zeroes a
        # new object, and that is how the kernel recognises this case.
        if masses:
            self.first = empty(n, np.uint64)
            self.guide = empty(guide_bytes(n), np.uint8)
        cdef uint64_t* first = <uint64_t*>address(self.first)
        cdef void* guide = address(self.guide)
        self.values = padded(values, RS_FEW, 0)
        self.points.values = doubles(self.values)
        self.points.table.n = n
        self.draws = Draws(fill=fill_points, law=&self.points)
        if masses:
            with nogil:
                build_draw_table(&self.points.table, masses, n, first, guide)

    def entry_point(self):
        """Return the addresses of the C table's sampler_draw_uniform, and of a handle for it."""
        return <size_t>capi_sampler_draw_uniform, <size_t>&self.points

    def index_entry_point(self):
        """Return those for int64 values. That function too takes the handle and a uniform."""
        return <size_t>index_of_level, <size_t>&self.points


cdef class UniformSampler(Sampler):
    """Uniform draws strictly between 0 and 1."""

    def __init__(self):
        self.draws = Draws(fill=fill_uniform, law=NULL)


cdef int sampler_from_arrays(points, weights, repsim_sampler** out) except -1:
    """Make a handle of the C interface, and return a status code. `points` may be None."""
    return make_sampler(doubles(points), doubles(weights), len(weights), out)


cdef void fill_c_table(repsim_api* table) noexcept:
    table.sampler_create = capi_sampler_create
    table.sampler_free = capi_sampler_free
    table.sampler_draw = capi_sampler_draw
    table.sampler_draw_uniform = capi_sampler_draw_uniform
    table.sampler_fill = capi_sampler_fill
    table.sampler_fill_uniform = capi_sampler_fill_uniform
    table.sampler_draw_index = capi_sampler_draw_index
    table.sampler_draw_index_uniform = capi_sampler_draw_index_uniform
    table.sampler_fill_indices = capi_sampler_fill_indices
