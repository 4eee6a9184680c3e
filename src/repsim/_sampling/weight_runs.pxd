# A caller's weights, read where they lie, one short run at a time.
#
# Weights that are drawn from only once are not worth a copy, or a table. A run of them is
# checked, scaled and summed in a buffer that stays in the L1 cache. The scaled weights, whose
# greatest is near 1, are called masses, and no sum of them can overflow.
from libc.float cimport DBL_MIN_EXP
from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t, uint32_t

from repsim._base.points.extremes cimport rs_widen_range
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_TILE
from repsim.capi cimport REPSIM_ALL_ZERO, REPSIM_INFINITE, REPSIM_NAN, REPSIM_NEGATIVE, REPSIM_OK


cdef extern from "_sampling/weight_runs.h" nogil:
    double rs_scale_weights "RS_DISPATCH(rs_scale_weights)" (
        const double* weights, int64_t count, bint is_log, double unit, double* masses
    )
    bint rs_holds_nan "RS_DISPATCH(rs_holds_nan)" (const double* x, int64_t count)
    void rs_search_sums "RS_DISPATCH(rs_search_sums)" (
        const double* sums,
        int64_t length,
        const double* u,
        double total,
        uint32_t* out,
        int64_t count,
    )


cdef enum:
    # The weights in a run. A longer one takes more steps to search, and a shorter one has
    # more of a run's fixed cost. Changing this changes what a seed gives.
    WEIGHT_RUN_LENGTH = 256

ctypedef struct Weights:
    # The caller sets these five.
    const char* data
    int64_t n
    int64_t stride  # in bytes
    bint is_float32
    bint is_log
    # check_weights sets this. A mass is weight * unit, or exp(log weight - unit).
    double unit

ctypedef struct WeightRun:
    int64_t start  # the position of its first weight
    int64_t length  # up to its last positive mass, so 0 if it has none
    double sums[WEIGHT_RUN_LENGTH]  # running sums of the masses


cdef inline int64_t count_runs(const Weights* weights) noexcept nogil:
    return (weights.n + WEIGHT_RUN_LENGTH - 1) // WEIGHT_RUN_LENGTH


cdef inline const double* read_run(
    const Weights* weights, int64_t run, double* buffer, int64_t* padded_length
) noexcept nogil:
    """Return the weights of a run as doubles, in the buffer if they need converting.

    Write their number, which weights of zero make up to a multiple of RS_TILE.
    """
    cdef int64_t start = run * WEIGHT_RUN_LENGTH
    cdef int64_t length = min(weights.n - start, <int64_t>WEIGHT_RUN_LENGTH)
    cdef int64_t stride = weights.stride
    cdef const char* data = weights.data + start * stride
    cdef int64_t i
    padded_length[0] = (length + RS_TILE - 1) // RS_TILE * RS_TILE
    if weights.is_float32:
        for i in range(length):
            buffer[i] = (<const float*>(data + i * stride))[0]
    elif stride == sizeof(double) and length == padded_length[0]:
        return <const double*>data
    else:
        for i in range(length):
            buffer[i] = (<const double*>(data + i * stride))[0]
    for i in range(length, padded_length[0]):
        buffer[i] = -INFINITY if weights.is_log else 0
    return buffer


cdef inline int check_weights(Weights* weights) noexcept nogil:
    """Set the weights' unit and return REPSIM_OK, or return what is wrong with them."""
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef double extremes[2]
    cdef const double* values
    cdef int64_t run, length
    extremes[0] = INFINITY
    extremes[1] = -INFINITY
    for run in range(count_runs(weights)):
        values = read_run(weights, run, buffer, &length)
        if rs_holds_nan(values, length):
            return REPSIM_NAN
        rs_widen_range(values, length, extremes, NULL)

    cdef double least = extremes[0]
    cdef double greatest = extremes[1]
    if least < 0 and not weights.is_log:
        return REPSIM_NEGATIVE
    if greatest == INFINITY:
        return REPSIM_INFINITE
    if greatest == (-INFINITY if weights.is_log else 0):
        return REPSIM_ALL_ZERO

    cdef int exponent
    if weights.is_log:
        weights.unit = greatest
    else:
        # A power of two scales exactly. That for a subnormal weight could overflow.
        frexp(greatest, &exponent)
        weights.unit = ldexp(1, -max(exponent, <int>DBL_MIN_EXP))
    return REPSIM_OK


cdef inline double mass_of_run(const Weights* weights, int64_t run) noexcept nogil:
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef int64_t length
    cdef const double* values = read_run(weights, run, buffer, &length)
    return rs_scale_weights(values, length, weights.is_log, weights.unit, buffer)


cdef inline void accumulate_run(const Weights* weights, int64_t run, WeightRun* out) noexcept nogil:
    """Write the running sums of a run's masses. A zero weight leaves the sum as it was."""
    cdef int64_t length, i
    cdef const double* values = read_run(weights, run, out.sums, &length)
    rs_scale_weights(values, length, weights.is_log, weights.unit, out.sums)
    while length > 0 and not out.sums[length - 1] > 0:
        length -= 1
    cdef double total = 0
    for i in range(length):
        total += out.sums[i]
        out.sums[i] = total
    out.start = run * WEIGHT_RUN_LENGTH
    out.length = length
