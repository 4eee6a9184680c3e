# The mean, sum, variance, skewness and kurtosis, from the sums of _base/points/power_sums.pxd.
from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t

from repsim._base.points.power_sums cimport MAX_POWER, PowerSums
from repsim._resampling.names cimport KURTOSIS, MEAN, MEDIAN, SKEWNESS, STD, SUM, VAR


cdef inline bint is_moment(int statistic) noexcept nogil:
    """Return whether a statistic comes from power sums, and not from sorted values."""
    return statistic < MEDIAN


cdef inline int moment_order(int statistic) noexcept nogil:
    """Return the `PowerSums.order` that a moment statistic needs."""
    if statistic == MEAN or statistic == SUM:
        return 1
    if statistic == VAR or statistic == STD:
        return 2
    return MAX_POWER  # the vector loop has no variant that stops at cubes


cdef inline double squared_deviations(
    const PowerSums* powers, int column, double inverse_size
) noexcept nogil:
    """Return S_2 - S_1^2 / n, the sum of squares about the mean, in scaled units."""
    cdef double s1 = powers.sums[0][column]
    cdef double s2 = powers.sums[1][column]
    return s2 - s1 * s1 * inverse_size


cdef inline double skewness_or_kurtosis(
    const PowerSums* powers, int column, int statistic, double inverse_size
) noexcept nogil:
    """Return m_3 / m_2^(3/2) or m_4 / m_2^2 - 3, which are NaN for a constant sample."""
    # The binomial theorem turns moments a_k about the centre into central moments m_k.
    cdef double a1 = powers.sums[0][column] * inverse_size
    cdef double a2 = powers.sums[1][column] * inverse_size
    cdef double a3 = powers.sums[2][column] * inverse_size
    cdef double a4 = powers.sums[3][column] * inverse_size
    cdef double m2 = a2 - a1 * a1
    cdef double m3 = a3 + a1 * (2 * a1 * a1 - 3 * a2)
    cdef double m4 = a4 + a1 * (a1 * (6 * a2 - 3 * a1 * a1) - 4 * a3)
    if not m2 > 0:
        return NAN
    if statistic == SKEWNESS:
        return m3 / (m2 * sqrt(m2))
    if statistic == KURTOSIS:
        return m4 / (m2 * m2) - 3
    return NAN  # a code that has no branch here


cdef inline void write_moment_statistic(
    const PowerSums* powers, int statistic, int64_t size, int n_samples, double* out
) noexcept nogil:
    """Write one statistic of each of the first `n_samples` samples, of `size` values each."""
    cdef double inverse_size = 1.0 / size
    cdef double inverse_dof = 1.0 / (size - 1)
    cdef double scale = 1 / powers.unit
    cdef int j
    # Each statistic has a loop of its own, so that the compiler can vectorise it.
    if statistic == MEAN:
        for j in range(n_samples):
            out[j] = powers.centre[j] + powers.sums[0][j] / size * scale
    elif statistic == SUM:
        for j in range(n_samples):
            out[j] = powers.centre[j] * size + powers.sums[0][j] * scale
    elif statistic == VAR:
        for j in range(n_samples):
            out[j] = squared_deviations(powers, j, inverse_size) * inverse_dof * scale * scale
    elif statistic == STD:
        for j in range(n_samples):
            out[j] = sqrt(squared_deviations(powers, j, inverse_size) * inverse_dof) * scale
    else:
        for j in range(n_samples):
            out[j] = skewness_or_kurtosis(powers, j, statistic, inverse_size)
