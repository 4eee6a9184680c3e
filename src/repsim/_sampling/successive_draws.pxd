# Successive draws without replacement: each in proportion to the weights that are left.
#
# Give every position a clock that rings after an exponential time E / w. The first to ring is a
# draw in proportion to w, and the others go on as if new. So the order of the times is that of the
# draws (P. S. Efraimidis and P. G. Spirakis, "Weighted random sampling with a reservoir", 2006).
#
# The keys are the logarithms of those times, which no weight can overflow.
#
# For a few draws from a few weights, it is quicker to make them as they are defined.
from libc.stdint cimport int64_t, uint32_t

from repsim._sampling.inverse_draws cimport check_and_invert
from repsim._sampling.least_keys cimport Key, LeastKeys, begin_keys, end_keys, prune, sort_keys
from repsim._sampling.weight_runs cimport (
    WEIGHT_RUN_LENGTH,
    Weights,
    count_runs,
    read_run,
    weight_at,
    weights_at,
    zero_weight,
)
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.stream cimport (
    StreamKey,
    hash_counter,
    open_uniform,
    rs_stream,
    rs_uniforms,
    seed_stream,
)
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


cdef enum:
    # Up to so many draws from one run, a pass over its weights for each takes less time than the
    # keys do, as measured for 8 to 200 weights. With logarithms, the passes take twice as long.
    FEW_DRAWS = 5
    FEW_DRAWS_FROM_LOGS = 3


cdef inline int draw_and_remove(
    const Weights* weights, StreamKey key, int64_t* out, int64_t size
) noexcept nogil:
    """Draw from one run of weights, in a copy from which each drawn one is removed."""
    cdef double values[WEIGHT_RUN_LENGTH]
    cdef Weights left = weights_at(<char*>values, weights.n, sizeof(double), False, weights.is_log)
    cdef int64_t i, position
    for i in range(weights.n):
        values[i] = weight_at(weights, i)
    for i in range(size):
        position = check_and_invert(&left, open_uniform(hash_counter(key, i)))
        if position < 0:  # only if another thread has changed the weights
            return <int>-position
        values[position] = zero_weight(weights)
        out[i] = position
    return REPSIM_OK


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
    cdef int64_t few = FEW_DRAWS_FROM_LOGS if weights.is_log else FEW_DRAWS
    if size <= few and weights.n <= WEIGHT_RUN_LENGTH:
        return draw_and_remove(weights, key, out, size)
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
