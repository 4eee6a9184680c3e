# Successive draws without replacement: each in proportion to the weights that are left.
#
# Give every position a clock that rings after an exponential time E / w. The first to ring is a
# draw in proportion to w, and the others go on as if new. So the order of the times is that of the
# draws (P. S. Efraimidis and P. G. Spirakis, "Weighted random sampling with a reservoir", 2006).
#
# The keys are the logarithms of those times, which no weight can overflow.
from libc.stdint cimport int64_t, uint32_t

from repsim._sampling.least_keys cimport Key, LeastKeys, begin_keys, end_keys, prune, sort_keys
from repsim._sampling.weight_runs cimport WEIGHT_RUN_LENGTH, Weights, count_runs, read_run
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.stream cimport StreamKey, rs_stream, rs_uniforms, seed_stream
from repsim.capi cimport REPSIM_NO_MEMORY, REPSIM_OK, REPSIM_TOO_FEW


cdef extern from "_sampling/clocks.h" nogil:
    ctypedef struct rs_clocks:
        double* positions
        double* values
        double* remainders

    int64_t rs_early_clocks "RS_DISPATCH(rs_early_clocks)" (
        const double* weights,
        const double* u,
        int64_t count,
        bint is_log,
        double threshold,
        rs_clocks* clocks,
    )


cdef inline void add_keys_of_run(
    const Weights* weights, int64_t run, rs_stream* stream, LeastKeys* least
) noexcept nogil:
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef double u[WEIGHT_RUN_LENGTH]
    cdef rs_clocks clocks
    cdef int64_t length, i
    cdef const double* values = read_run(weights, run, buffer, &length)
    rs_uniforms(stream, u, length)
    cdef int64_t count = rs_early_clocks(
        values, u, length, weights.is_log, least.threshold, &clocks
    )
    cdef Key* keys = least.keys + least.count
    for i in range(count):
        keys[i].value = clocks.values[i]
        keys[i].remainder = <float>clocks.remainders[i]
        keys[i].position = <uint32_t>(run * WEIGHT_RUN_LENGTH + <int64_t>clocks.positions[i])
    least.count += count


cdef inline int draw_successively(
    const Weights* weights, StreamKey key, int64_t* out, int64_t size
) noexcept nogil:
    """Write `size` distinct indices, at least one, for checked weights. Return a status code."""
    cdef LeastKeys least
    cdef rs_stream stream
    cdef int64_t k
    if not begin_keys(&least, size, weights.n):
        return REPSIM_NO_MEMORY
    seed_stream(&stream, key, 0)
    for k in range(count_runs(weights)):
        prune(&least)
        add_keys_of_run(weights, k, &stream, &least)
    sort_keys(&least)
    for k in range(least.count):
        out[k] = least.keys[k].position
    end_keys(&least)
    # There are too few only if another thread has changed the weights.
    return REPSIM_OK if least.count == size else REPSIM_TOO_FEW
