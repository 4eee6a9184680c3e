# A Gaussian kernel density estimate in one dimension, summed term by term.
#
# For sources x_i with weights w_i that total W, bandwidth h, and z_i = (target - x_i) / h,
#
#     pdf = sum of w_i phi(z_i) / (W h),    cdf = sum of w_i Phi(z_i) / W.
#
# The survival function has -z_i in place of z_i, so both tails keep their relative accuracy.
# Where kernels differ in width, h is the narrowest, and kernel i has the width h / sharpness[i].
from libc.math cimport INFINITY, log, nextafter, sqrt
from libc.stdint cimport int64_t

from repsim._base.binary_search cimport count_below
from repsim._base.constants cimport INVERSE_SQRT_2PI
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim.capi cimport REPSIM_CDF, REPSIM_LOGPDF, REPSIM_PDF, REPSIM_SF


cdef extern from "_kde/sums/direct.h" nogil:
    double rs_gauss_sum "RS_DISPATCH(rs_gauss_sum)" (
        const double* x,
        const double* weights,
        const double* sharpness,
        int64_t n,
        double at,
        double inverse_width,
        double log_scale,
    )
    double rs_normal_cdf_sum "RS_DISPATCH(rs_normal_cdf_sum)" (
        const double* x,
        const double* weights,
        const double* sharpness,
        int64_t n,
        double at,
        double inverse_width,
    )
    double rs_gauss_sum_nd "RS_DISPATCH(rs_gauss_sum_nd)" (
        const double* x,
        const double* weights,
        const double* sharpness,
        int64_t n,
        int64_t d,
        const double* whitening,
        const double* at,
        double log_scale,
    )


# A .pxd file cannot assign to a constant, so each one has its value as its C name.
cdef extern from * nogil:
    # The vector loops flush terms below 2^-1021 to zero. Even 2^30 such terms are less than
    # the rounding error of a sum that is above this.
    const double LEAST_ACCURATE_SUM "1e-280"
    # Log-sum-exp scales its largest term to exp(-50), not to 1. That term's weight may be as
    # small as exp(-745), and without the margin its kernel would pass exp(709) and overflow.
    const double LOG_SUM_MARGIN "50.0"
    # Exponents below this have rounding errors of 0.1 and more, which would use up the
    # margin. The largest term then stands for the sum: the rest add at most log(n) to it.
    const double LEAST_SUMMED_EXPONENT "(-1e15)"

ctypedef struct GaussianKernels:
    const double* x
    const double* weights  # positive and at most 1, or NULL for ones
    const double* sharpness  # likewise
    int64_t n
    double total  # of the weights
    double bandwidth


cdef inline double largest_log_term(const GaussianKernels* kernels, double target) noexcept nogil:
    """Return the greatest of log(w_i sharpness_i) - z_i^2 / 2."""
    cdef double inverse_bandwidth = 1 / kernels.bandwidth
    cdef double largest = -INFINITY
    cdef double z, log_term
    cdef int64_t i
    for i in range(kernels.n):
        z = (target - kernels.x[i]) * inverse_bandwidth
        if kernels.sharpness:
            z *= kernels.sharpness[i]
        log_term = -z * z / 2
        if log_term > largest:  # a weight can only lower a term, so most need no logarithm
            if kernels.weights:
                log_term += log(kernels.weights[i])
            if kernels.sharpness:
                log_term += log(kernels.sharpness[i])
            largest = max(largest, log_term)
    return largest


cdef inline double gauss_sum(
    const GaussianKernels* kernels, double target, double shift
) noexcept nogil:
    """Return the sum of w_i sharpness_i exp(-z_i^2 / 2 + shift)."""
    cdef double inverse_bandwidth = 1 / kernels.bandwidth
    return rs_gauss_sum(
        kernels.x, kernels.weights, kernels.sharpness, kernels.n, target, inverse_bandwidth, shift
    )


cdef inline double log_gauss_sum(const GaussianKernels* kernels, double target) noexcept nogil:
    """Return the logarithm of `gauss_sum` with no shift, even where that underflows."""
    cdef double plain_sum = gauss_sum(kernels, target, shift=0)
    if plain_sum > LEAST_ACCURATE_SUM:
        return log(plain_sum)
    # Far from the data, use log-sum-exp, which costs two more passes.
    cdef double largest = largest_log_term(kernels, target)
    if largest < LEAST_SUMMED_EXPONENT:
        return largest
    cdef double log_scale = largest + LOG_SUM_MARGIN
    return log_scale + log(gauss_sum(kernels, target, shift=-log_scale))


cdef inline double direct_sum(
    const GaussianKernels* kernels, int quantity, double target
) noexcept nogil:
    """Return the pdf, logpdf, cdf or sf at a target. `quantity` is a code from repsim.h."""
    cdef double inverse_bandwidth = 1 / kernels.bandwidth
    cdef double normalisation = INVERSE_SQRT_2PI * inverse_bandwidth / kernels.total
    if quantity == REPSIM_PDF:
        return normalisation * gauss_sum(kernels, target, shift=0)
    if quantity == REPSIM_LOGPDF:
        return log(normalisation) + log_gauss_sum(kernels, target)
    cdef double z_factor = -inverse_bandwidth if quantity == REPSIM_SF else inverse_bandwidth
    cdef double mass = rs_normal_cdf_sum(
        kernels.x, kernels.weights, kernels.sharpness, kernels.n, target, z_factor
    )
    # The total was summed in another order, so rounding could take the ratio above 1.
    return min(mass / kernels.total, 1.0)


cdef inline int64_t nearest_source(const GaussianKernels* kernels, double target) noexcept nogil:
    """Return the index of the source, among ascending ones, that is nearest to the target."""
    cdef int64_t i = min(count_below(kernels.x, 0, kernels.n, target), kernels.n - 1)
    if i > 0 and target - kernels.x[i - 1] < kernels.x[i] - target:
        return i - 1
    return i


cdef inline double window_radius(
    const GaussianKernels* kernels, int64_t nearest, double target
) noexcept nogil:
    """Return the distance from the target beyond which the sources do not matter.

    Those beyond r bandwidths add at most W exp(-r^2 / 2), and the nearest one adds
    w exp(-z^2 / 2). The ratio is below a tolerance if r^2 = z^2 + 2 log(W / (w tolerance)).
    """
    cdef double minus_log_tolerance = 37  # exp(-37) is just under 1e-16
    cdef double rounding_allowance = 1 + 1e-15  # a few units in the last place
    cdef double z = (target - kernels.x[nearest]) / kernels.bandwidth
    cdef double log_weight_ratio = log(kernels.total)
    if kernels.weights:
        log_weight_ratio -= log(kernels.weights[nearest])
    cdef double r = sqrt(z * z + 2 * (minus_log_tolerance + log_weight_ratio))
    return kernels.bandwidth * r * rounding_allowance


cdef inline double windowed_sum(
    const GaussianKernels* kernels, const double* mass_outside, int quantity, double target
) noexcept nogil:
    """Return `direct_sum` to a relative error of 1e-16, from only the sources that matter.

    The sources must be ascending, and of one width. `mass_outside` has n + 1 entries: for the cdf
    the weight before each source, and for the sf the weight from it on. The densities ignore it.
    """
    cdef int64_t nearest = nearest_source(kernels, target)
    cdef double radius = window_radius(kernels, nearest, target)
    cdef int64_t start = 0
    cdef int64_t stop = kernels.n
    if radius < INFINITY:
        # The searches skip the nearest source, so the window holds it despite rounding.
        start = count_below(kernels.x, 0, nearest, target - radius)
        stop = count_below(kernels.x, nearest + 1, kernels.n, nextafter(target + radius, INFINITY))

    cdef GaussianKernels window = kernels[0]  # with the total of all the weights
    window.x += start
    window.n = stop - start
    if window.weights:
        window.weights += start
    cdef double value = direct_sum(&window, quantity, target)

    # In a tail, the kernels to one side of the window count with their whole weight.
    if quantity == REPSIM_CDF:
        value += mass_outside[start] / kernels.total
    elif quantity == REPSIM_SF:
        value += mass_outside[stop] / kernels.total
    return value
