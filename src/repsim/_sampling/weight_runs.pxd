# A caller's weights, read where they lie, one short run at a time.
#
# Weights that are drawn from only once are not worth a copy, or a table. A run of them is
# checked, scaled and summed in a buffer that stays in the L1 cache. The scaled weights, whose
# greatest is near 1, are called masses, and no sum of them can overflow.
from libc.float cimport DBL_MIN_EXP
from libc.math cimport INFINITY, frexp, ldexp
from libc.stdint cimport int64_t, uint32_t

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_TILE
from repsim.capi cimport REPSIM_ALL_ZERO, REPSIM_INFINITE, REPSIM_NAN, REPSIM_NEGATIVE, REPSIM_OK


cdef extern from "_sampling/weight_runs.h" nogil:
    enum:
        WEIGHT_RUN_LENGTH "RS_WEIGHT_RUN"

    const double RS_LEAST_TOTAL

    void rs_widen_floats "RS_DISPATCH(rs_widen_floats)" (const float* x, int64_t count, double* out)
    double rs_scale_weights "RS_DISPATCH(rs_scale_weights)" (
        const double* weights, int64_t count, bint is_log, double unit, double* masses
    )
    double rs_rough_mass "RS_DISPATCH(rs_rough_mass)" (
        const void* weights, bint is_float32, double unit, int64_t ahead
    )
    bint rs_scan_weights "RS_DISPATCH(rs_scan_weights)" (
        const void* weights, bint is_float32, int64_t count, double* range
    )
    void rs_search_sums "RS_DISPATCH(rs_search_sums)" (
        const double* sums,
        int64_t length,
        const double* u,
        double total,
        uint32_t* out,
        int64_t count,
    )


ctypedef struct Weights:
    const char* data
    int64_t n
    int64_t stride  # in bytes
    bint is_float32
    bint is_log
    # check_weights sets these three. A mass is weight * unit, or exp(log weight - unit).
    double unit
    double least
    double greatest

ctypedef struct WeightRun:
    int64_t start  # the position of its first weight
    int64_t length  # up to its last positive mass, so 0 if it has none
    double sums[WEIGHT_RUN_LENGTH]  # running sums of the masses


cdef inline Weights weights_at(
    const char* data, int64_t n, int64_t stride, bint is_float32, bint is_log
) noexcept nogil:
    """Return weights that are yet to be checked."""
    cdef Weights weights
    weights.data = data
    weights.n = n
    weights.stride = stride
    weights.is_float32 = is_float32
    weights.is_log = is_log
    return weights


cdef inline double weight_at(const Weights* weights, int64_t i) noexcept nogil:
    cdef const char* address = weights.data + i * weights.stride
    return (<const float*>address)[0] if weights.is_float32 else (<const double*>address)[0]


cdef inline double zero_weight(const Weights* weights) noexcept nogil:
    return -INFINITY if weights.is_log else 0


cdef inline bint is_contiguous(const Weights* weights) noexcept nogil:
    return weights.stride == (sizeof(float) if weights.is_float32 else sizeof(double))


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
    cdef const char* data = weights.data + start * weights.stride
    cdef int64_t i
    padded_length[0] = (length + RS_TILE - 1) // RS_TILE * RS_TILE
    if is_contiguous(weights) and length == padded_length[0]:
        if not weights.is_float32:
            return <const double*>data
        rs_widen_floats(<const float*>data, length, buffer)
    else:
        for i in range(length):
            buffer[i] = weight_at(weights, start + i)
    for i in range(length, padded_length[0]):
        buffer[i] = zero_weight(weights)
    return buffer


cdef inline double linear_unit(double greatest) noexcept nogil:
    """Return the factor that brings a positive weight near 1."""
    cdef int exponent
    # A power of two scales exactly. That for a subnormal weight could overflow.
    frexp(greatest, &exponent)
    return ldexp(1, -max(exponent, <int>DBL_MIN_EXP))


cdef inline double unit_for(const Weights* weights, double greatest) noexcept nogil:
    """Return the unit of the masses of weights up to a positive one."""
    return greatest if weights.is_log else linear_unit(greatest)


cdef inline bint scan_weights(const Weights* weights, double* extremes) noexcept nogil:
    """Widen a range to take in the weights, and return whether one is NaN."""
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef const double* values
    cdef int64_t run, length
    if is_contiguous(weights):
        return rs_scan_weights(weights.data, weights.is_float32, weights.n, extremes)
    for run in range(count_runs(weights)):
        values = read_run(weights, run, buffer, &length)
        length = min(length, weights.n - run * WEIGHT_RUN_LENGTH)
        if rs_scan_weights(values, False, length, extremes):
            return True
    return False


cdef inline int check_weights(Weights* weights) noexcept nogil:
    """Set the weights' unit and extremes and return REPSIM_OK, or return what is wrong."""
    cdef double extremes[2]
    extremes[0] = INFINITY
    extremes[1] = -INFINITY
    if scan_weights(weights, extremes):
        return REPSIM_NAN
    weights.least = extremes[0]
    weights.greatest = extremes[1]
    if weights.least < zero_weight(weights):
        return REPSIM_NEGATIVE
    if weights.greatest == INFINITY:
        return REPSIM_INFINITE
    if weights.greatest == zero_weight(weights):
        return REPSIM_ALL_ZERO
    weights.unit = unit_for(weights, weights.greatest)
    return REPSIM_OK


cdef inline int64_t count_positive(const Weights* weights) noexcept nogil:
    """Return the number of positive weights, among some that have been checked."""
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef double zero = zero_weight(weights)
    cdef const double* values
    cdef int64_t count = 0
    cdef int64_t run, length, i
    if weights.least > zero:
        return weights.n
    for run in range(count_runs(weights)):
        values = read_run(weights, run, buffer, &length)
        for i in range(length):
            count += values[i] > zero
    return count


cdef inline double mass_of_run(const Weights* weights, int64_t run) noexcept nogil:
    cdef double buffer[WEIGHT_RUN_LENGTH]
    cdef int64_t length
    cdef const double* values = read_run(weights, run, buffer, &length)
    return rs_scale_weights(values, length, weights.is_log, weights.unit, buffer)


cdef inline double rough_mass_of_run(const Weights* weights, int64_t run) noexcept nogil:
    """Return the mass but for its last bits, which may depend on the CPU."""
    cdef int64_t start = run * WEIGHT_RUN_LENGTH
    if not (weights.is_log and is_contiguous(weights) and start + WEIGHT_RUN_LENGTH <= weights.n):
        return mass_of_run(weights, run)
    # The next row of a matrix follows these weights, and is fetched while they are summed.
    cdef int64_t ahead = weights.n * weights.stride
    cdef const char* data = weights.data + start * weights.stride
    return rs_rough_mass(data, weights.is_float32, weights.unit, ahead)


cdef inline double scale_run(
    const Weights* weights, int64_t run, double* masses, int64_t* length
) noexcept nogil:
    """Write a run's masses, and their number up to the last positive one. Return their sum."""
    cdef const double* values = read_run(weights, run, masses, length)
    cdef double mass = rs_scale_weights(values, length[0], weights.is_log, weights.unit, masses)
    while length[0] > 0 and not masses[length[0] - 1] > 0:
        length[0] -= 1
    return mass


cdef inline int64_t count_sums(const WeightRun* run) noexcept nogil:
    """Return the length of a run that had mass, which another thread may have taken since."""
    return max(run.length, <int64_t>1)


cdef inline void accumulate_run(const Weights* weights, int64_t run, WeightRun* out) noexcept nogil:
    """Write the running sums of a run's masses. A zero weight leaves the sum as it was."""
    cdef int64_t length, i
    scale_run(weights, run, out.sums, &length)
    cdef double total = 0
    for i in range(length):
        total += out.sums[i]
        out.sums[i] = total
    out.start = run * WEIGHT_RUN_LENGTH
    out.length = length
