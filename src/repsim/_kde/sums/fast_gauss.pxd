# The fast Gauss transform in one dimension: sums of kernels in time linear in the points.
#
# Greengard and Strain (1991), "The fast Gauss transform", SIAM Journal on Scientific and
# Statistical Computing 12, 79-94.
#
# Positions are in box widths, as in boxes.pxd: a source is b + s and a target is c + t,
# with whole keys b and c. Let g be the kernel in those units. Taylor's theorem in s and t gives
#
#     sum over sources of w g(c + t - b - s) = sum over l of C_l t^l,
#
#     C_l = (1 / l!) sum over boxes b and over k of A_bk g^(k + l)(c - b),
#     A_bk = sum over the sources in box b of w (-s)^k / k!.
#
# The moments A are those of the Hermite expansion, and are found once. The derivatives of g
# are needed only at whole numbers, and come from a table. The Taylor series C is found once
# for each box of targets, from the source boxes near it.
#
# Both k and l stop before RS_MOMENTS = 8. A box is at most a ninth of the bandwidth wide, so
# s and t are at most 1/18 of it. The eighth derivative of the normal pdf is at most 105 times
# its peak. So each truncation errs by under (1/18)^8 105 / 8! = 2.4e-13 of a kernel's peak.
from libc.math cimport M_SQRT1_2, NAN, erfc, exp, fabs
from libc.stdint cimport int64_t, uint32_t

from repsim._base.binary_search cimport count_below
from repsim._base.constants cimport INVERSE_SQRT_2PI
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK


cdef extern from "_kde/sums/fast_gauss.h" nogil:
    enum:
        RS_MOMENTS

    void rs_assign_boxes "RS_DISPATCH(rs_assign_boxes)" (
        const double* x, int64_t count, double width, double* keys, double* offsets
    )
    void rs_add_moments "RS_DISPATCH(rs_add_moments)" (
        const double* offsets,
        const double* weights,
        const uint32_t* box,
        int64_t count,
        double* moments,
    )
    void rs_bin_moments "RS_DISPATCH(rs_bin_moments)" (
        const double* x,
        const double* weights,
        int64_t count,
        double width,
        double first_key,
        uint32_t* box,
        double* moments,
    )
    void rs_moments_to_taylor "RS_DISPATCH(rs_moments_to_taylor)" (
        const double* moments,
        const double* keys,
        int64_t n_boxes,
        double target_key,
        const double* derivatives,
        double* sums,
    )


cdef enum:
    # A row of the table has the derivatives for every k + l, and one more to fill a vector.
    DERIVATIVES_PER_ROW = 2 * RS_MOMENTS
    # This far out, the normal pdf is 1.3e-14 of its peak.
    REACH_IN_BANDWIDTHS = 8
    # The cache of Taylor series has up to this many slots for each box that may need one, so
    # that few boxes share a slot. The limit keeps it under 10 MB. Both are round numbers.
    CACHE_SLOTS_PER_BOX = 4
    MAX_CACHE_SLOTS = 1 << 17

# The boxes that hold sources.
ctypedef struct SourceBoxes:
    int64_t n
    const double* keys  # ascending
    const double* moments  # A, which is n x RS_MOMENTS
    double width

# The sources, and the kernel to sum over them: a derivative of the normal pdf, or a tail.
ctypedef struct GaussTransform:
    const SourceBoxes* boxes
    int64_t reach  # the greatest |c - b| at which a box is summed
    const double* derivatives  # the table, with a row for each c - b from -reach to reach
    # For the lower tail the weight before each box, and for the upper tail the weight from
    # it on, with n + 1 entries. It is NULL if the kernel is not a tail.
    const double* mass_outside
    bint upper

# The sum within one box of targets, as a polynomial in t.
ctypedef struct TaylorSeries:
    double coefficients[RS_MOMENTS]
    double key


cdef inline int64_t kernel_reach(double width, double bandwidth, int order) noexcept nogil:
    """Return the `GaussTransform.reach` for a derivative of this order. Order -1 is a tail."""
    # Derivatives die away more slowly, and get a quarter of a bandwidth more for each order.
    cdef double radius = REACH_IN_BANDWIDTHS + max(order, 0) / 4.0
    # One more box makes up for rounding down, and another for the offsets s and t.
    return <int64_t>(radius * bandwidth / width) + 2


cdef inline void tabulate_derivatives(
    double* table, int64_t reach, double step, int order, bint upper
) noexcept nogil:
    """Fill `GaussTransform.derivatives`. `step` is the boxes' width in bandwidths.

    The kernel is the derivative of the normal pdf of this order. For order -1 it is the
    cdf, or with `upper` the survival function.
    """
    cdef int64_t distance
    cdef double z, scale, derivative, previous, following
    cdef double* row
    cdef int k
    for distance in range(-reach, reach + 1):
        z = distance * step
        row = table + DERIVATIVES_PER_ROW * (distance + reach)
        # By the chain rule, each derivative in box widths has one more factor of `step`.
        scale = 1
        if order < 0:
            row[0] = erfc((z if upper else -z) * M_SQRT1_2) / 2
            scale = -step if upper else step
        # The Hermite recurrence: phi^(k + 1)(z) = -z phi^(k)(z) - k phi^(k - 1)(z).
        derivative = INVERSE_SQRT_2PI * exp(-z * z / 2)
        previous = 0
        for k in range(order + DERIVATIVES_PER_ROW):
            if k >= order:
                row[k - order] = derivative * scale
                scale *= step
            following = -z * derivative - k * previous
            previous = derivative
            derivative = following


cdef inline void expand_about_box(
    const GaussTransform* transform, double key, TaylorSeries* series
) noexcept nogil:
    """Set `series` to the Taylor series of the sum about the centre of the box with this key."""
    cdef const SourceBoxes* boxes = transform.boxes
    cdef int64_t reach = transform.reach

    # Find the source boxes within reach. Past 2^53, key - reach and key + reach are rounded,
    # and a box too many would be read from outside the table. The difference of two nearby
    # keys is always exact, so the loops correct each search.
    cdef int64_t start = count_below(boxes.keys, 0, boxes.n, key - reach)
    while start < boxes.n and key - boxes.keys[start] > reach:
        start += 1
    cdef int64_t latest_stop = min(boxes.n, start + 2 * reach + 1)
    cdef int64_t stop = count_below(boxes.keys, start, latest_stop, key + reach)
    while stop > start and boxes.keys[stop - 1] - key > reach:
        stop -= 1
    while stop < boxes.n and boxes.keys[stop] - key <= reach:
        stop += 1

    cdef const double* moments = boxes.moments + RS_MOMENTS * start
    cdef const double* middle_row = transform.derivatives + DERIVATIVES_PER_ROW * reach
    rs_moments_to_taylor(
        moments, boxes.keys + start, stop - start, key, middle_row, series.coefficients
    )
    cdef double factorial = 1
    cdef int64_t power
    for power in range(2, RS_MOMENTS):
        factorial *= power
        series.coefficients[power] /= factorial

    # In a tail, the boxes out of reach on one side count with their whole weight.
    if transform.mass_outside:
        series.coefficients[0] += transform.mass_outside[stop if transform.upper else start]
    series.key = key


cdef inline double evaluate_series(const double* c, double t) noexcept nogil:
    """Return the sum of c[l] t^l, by Estrin's scheme written out for eight coefficients.

    Its products do not wait for one another, as those of Horner's rule would.
    """
    cdef double t2 = t * t
    cdef double low_terms = (c[0] + c[1] * t) + t2 * (c[2] + c[3] * t)
    cdef double high_terms = (c[4] + c[5] * t) + t2 * (c[6] + c[7] * t)
    return low_terms + t2 * t2 * high_terms


cdef inline int64_t series_cache_slots(
    const GaussTransform* transform, int64_t n_targets
) noexcept nogil:
    """Return the length of the cache for `evaluate_transform`, which is a power of two."""
    cdef int64_t n_boxes = min(n_targets, transform.boxes.n + 2 * transform.reach)
    cdef int64_t wanted = min(CACHE_SLOTS_PER_BOX * n_boxes, <int64_t>MAX_CACHE_SLOTS)
    cdef int64_t n_slots = 1
    while n_slots < wanted:
        n_slots *= 2
    return n_slots


cdef inline void evaluate_transform(
    const GaussTransform* transform,
    const double* targets,
    double* out,
    int64_t n,
    double scale,
    TaylorSeries* cache,
    int64_t n_slots,
) noexcept nogil:
    """Write `scale` times the sum at each of n targets. The kernel is the pdf or a tail.

    `cache` is scratch space for the series met so far, so that targets need not be sorted.
    It is direct-mapped: a box's slot is its key modulo `n_slots`.
    """
    cdef double largest_integer_key = 9e18  # just under 2^63
    cdef double keys[RS_CHUNK]
    cdef double offsets[RS_CHUNK]
    cdef int64_t done = 0
    cdef int64_t count, i
    cdef TaylorSeries* series
    cdef double t
    for i in range(n_slots):
        cache[i].key = NAN  # differs from every key
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_assign_boxes(targets + done, count, transform.boxes.width, keys, offsets)
        for i in range(count):
            t = offsets[i]
            series = cache  # keys too large to be integers share the first slot
            if fabs(keys[i]) < largest_integer_key:
                series += <int64_t>keys[i] & (n_slots - 1)
            elif not fabs(t) < 1:
                # The key overflowed, so no source is in reach and the series is a constant.
                t = 0
            if series.key != keys[i]:
                expand_about_box(transform, keys[i], series)
            # Where the sum is nearly zero, the truncation could make it negative.
            out[done + i] = scale * max(evaluate_series(series.coefficients, t), 0.0)
        done += count


cdef inline double sum_over_pairs(
    const GaussTransform* transform, int64_t start, int64_t stop
) noexcept nogil:
    """Return the sum of w_i w_j g(x_i - x_j), for i in a range of boxes and every j.

    The sources are their own targets here. Over a box, the weighted sum of the series is
    the sum of C_k (-1)^k k! A_k, so no single source is visited.
    """
    cdef TaylorSeries series
    cdef const double* moments
    cdef double total = 0
    cdef double signed_factorial
    cdef int64_t box
    cdef int k
    for box in range(start, stop):
        expand_about_box(transform, transform.boxes.keys[box], &series)
        moments = transform.boxes.moments + RS_MOMENTS * box
        signed_factorial = 1
        for k in range(RS_MOMENTS):
            total += series.coefficients[k] * moments[k] * signed_factorial
            signed_factorial *= -(k + 1)
    return total
