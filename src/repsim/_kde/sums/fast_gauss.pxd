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
# Both k and l stop after a number of terms that expansion.pxd chooses, with the boxes' width.
from libc.math cimport INFINITY, M_SQRT1_2, NAN, erfc, exp, fabs, isfinite, rint
from libc.stdint cimport int64_t, uint32_t

from repsim._base.binary_search cimport count_below
from repsim._base.constants cimport INVERSE_SQRT_2PI
from repsim._base.points.extremes cimport rs_widen_range
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK, RS_MAX_VECTOR_LANES


cdef extern from "_kde/sums/fast_gauss.h" nogil:
    enum:
        RS_LEAST_TERMS
        RS_MOST_TERMS

    void rs_assign_boxes "RS_DISPATCH(rs_assign_boxes)" (
        const double* x, int64_t count, double width, double* keys, double* offsets
    )
    void rs_add_moments "RS_DISPATCH(rs_add_moments)" (
        int n_terms,
        const double* offsets,
        const double* weights,
        const uint32_t* box,
        int64_t count,
        double* moments,
    )
    void rs_bin_moments "RS_DISPATCH(rs_bin_moments)" (
        int n_terms,
        const double* x,
        const double* weights,
        int64_t count,
        double width,
        double first_key,
        uint32_t* box,
        double* moments,
    )
    void rs_moments_to_taylor "RS_DISPATCH(rs_moments_to_taylor)" (
        int n_terms,
        const double* moments,
        const double* keys,
        int64_t n_boxes,
        double target_key,
        const double* derivatives,
        double* series,
    )
    void rs_evaluate_series "RS_DISPATCH(rs_evaluate_series)" (
        int n_terms,
        const double* series,
        double first_key,
        double last_key,
        double width,
        double scale,
        const double* x,
        int64_t n,
        double* out,
    )


cdef enum:
    # The cache of Taylor series has up to this many slots for each box that may need one, so
    # that few boxes share a slot. The limit keeps it under 20 MB. Both are round numbers.
    CACHE_SLOTS_PER_BOX = 4
    MAX_CACHE_SLOTS = 1 << 17

# The boxes that hold sources.
ctypedef struct SourceBoxes:
    int64_t n
    const double* keys  # ascending
    const double* moments  # A, which is n x n_terms
    int n_terms
    double width

# The sources, and the kernel to sum over them: a derivative of the normal pdf, or a tail.
ctypedef struct GaussTransform:
    const SourceBoxes* boxes
    int64_t reach  # the greatest |c - b| at which a box is summed
    const double* derivatives  # a row of 2 n_terms for each c - b from -reach to reach
    # For the lower tail the weight before each box, and for the upper tail the weight from
    # it on, with n + 1 entries. It is NULL if the kernel is not a tail.
    const double* mass_outside
    bint upper

# Scratch space for the Taylor series of boxes of targets.
ctypedef struct SeriesCache:
    double* coefficients  # n_slots x n_terms
    double* keys
    int64_t n_slots  # a power of two

# Consecutive source boxes.
ctypedef struct BoxRange:
    int64_t start
    int64_t stop


cdef inline int64_t reach_in_boxes(double radius, double step, int order) noexcept nogil:
    """Return the `GaussTransform.reach` for a derivative of this order. Order -1 is a tail.

    The kernel's own radius, and the boxes' width `step`, are in bandwidths.
    """
    # Derivatives die away more slowly, and get a quarter of a bandwidth more for each order.
    # Rounding up, a box is left out only if all of it is that far from all of the target's.
    return <int64_t>((radius + max(order, 0) / 4.0) / step) + 1


cdef inline int64_t derivatives_length(int64_t reach, int n_terms) noexcept nogil:
    """Return the room that `GaussTransform.derivatives` needs."""
    return (2 * reach + 1) * 2 * n_terms + RS_MAX_VECTOR_LANES


cdef inline void tabulate_derivatives(
    double* table, int64_t reach, int n_terms, double step, int order, bint upper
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
        row = table + 2 * n_terms * (distance + reach)
        # By the chain rule, each derivative in box widths has one more factor of `step`.
        scale = 1
        if order < 0:
            row[0] = erfc((z if upper else -z) * M_SQRT1_2) / 2
            scale = -step if upper else step
        # The Hermite recurrence: phi^(k + 1)(z) = -z phi^(k)(z) - k phi^(k - 1)(z).
        derivative = INVERSE_SQRT_2PI * exp(-z * z / 2)
        previous = 0
        for k in range(order + 2 * n_terms):
            if k >= order:
                row[k - order] = derivative * scale
                scale *= step
            following = -z * derivative - k * previous
            previous = derivative
            derivative = following
    for k in range(RS_MAX_VECTOR_LANES):  # read by spare lanes
        table[2 * n_terms * (2 * reach + 1) + k] = 0


cdef inline BoxRange slide_to(
    const GaussTransform* transform, double key, BoxRange near
) noexcept nogil:
    """Return the source boxes in reach of a key, from those of one that is no greater."""
    cdef const SourceBoxes* boxes = transform.boxes
    while near.start < boxes.n and key - boxes.keys[near.start] > transform.reach:
        near.start += 1
    while near.stop < boxes.n and boxes.keys[near.stop] - key <= transform.reach:
        near.stop += 1
    return near


cdef inline BoxRange boxes_in_reach(const GaussTransform* transform, double key) noexcept nogil:
    """Return the source boxes that add to the series of a box."""
    cdef const SourceBoxes* boxes = transform.boxes
    cdef int64_t reach = transform.reach
    # Past 2^53, key - reach and key + reach are rounded, and a box too many would be read from
    # outside the table. The difference of two nearby keys is always exact, so the loops correct
    # each search.
    cdef int64_t start = count_below(boxes.keys, 0, boxes.n, key - reach)
    while start < boxes.n and key - boxes.keys[start] > reach:
        start += 1
    cdef int64_t latest_stop = min(boxes.n, start + 2 * reach + 1)
    cdef int64_t stop = count_below(boxes.keys, start, latest_stop, key + reach)
    while stop > start and boxes.keys[stop - 1] - key > reach:
        stop -= 1
    return slide_to(transform, key, BoxRange(start=start, stop=stop))


cdef inline void expand_from(
    const GaussTransform* transform, BoxRange near, double key, double* series
) noexcept nogil:
    """Do the work of `expand_about_box`, given the boxes in reach."""
    cdef const SourceBoxes* boxes = transform.boxes
    cdef int n_terms = boxes.n_terms
    rs_moments_to_taylor(
        n_terms,
        boxes.moments + n_terms * near.start,
        boxes.keys + near.start,
        near.stop - near.start,
        key,
        transform.derivatives + 2 * n_terms * transform.reach,
        series,
    )
    # In a tail, the boxes out of reach on one side count with their whole weight.
    if transform.mass_outside:
        series[0] += transform.mass_outside[near.stop if transform.upper else near.start]


cdef inline void expand_about_box(
    const GaussTransform* transform, double key, double* series
) noexcept nogil:
    """Write the coefficients of the sum's Taylor series about the centre of a box."""
    expand_from(transform, boxes_in_reach(transform, key), key, series)


cdef inline double series_at(const double* c, int n_terms, double t) noexcept nogil:
    """Return the sum of c[l] t^l. Each four terms make a cubic that waits for no other."""
    cdef double t2 = t * t
    cdef double total = 0
    cdef int k = n_terms
    while k:
        k -= 4
        total = total * (t2 * t2) + ((c[k] + c[k + 1] * t) + t2 * (c[k + 2] + c[k + 3] * t))
    return total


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


cdef inline bint evaluate_by_table(
    const GaussTransform* transform,
    const double* targets,
    double* out,
    int64_t n,
    double scale,
    const SeriesCache* cache,
) noexcept nogil:
    """Expand about all boxes among the targets, unless they are more than those. Say if it did."""
    cdef double largest_exact_key = 2.0**48
    cdef const SourceBoxes* boxes = transform.boxes
    cdef double[2] extremes = [INFINITY, -INFINITY]
    rs_widen_range(targets, n, extremes, NULL)
    # Past the sources' reach a series is a constant, which serves all targets further out.
    cdef double first = max(rint(extremes[0] / boxes.width), boxes.keys[0] - transform.reach) - 1
    cdef double last = 1 + min(
        rint(extremes[1] / boxes.width), boxes.keys[boxes.n - 1] + transform.reach
    )
    cdef double farthest = max(fabs(first), fabs(last))
    if not (farthest < largest_exact_key and isfinite(farthest * boxes.width)):
        return False
    if not 0 <= last - first < min(n, cache.n_slots):
        return False
    cdef BoxRange near = boxes_in_reach(transform, first)
    cdef int64_t row
    for row in range(<int64_t>(last - first) + 1):
        near = slide_to(transform, first + row, near)
        expand_from(transform, near, first + row, cache.coefficients + boxes.n_terms * row)
    rs_evaluate_series(
        boxes.n_terms, cache.coefficients, first, last, boxes.width, scale, targets, n, out
    )
    return True


cdef inline void evaluate_transform(
    const GaussTransform* transform,
    const double* targets,
    double* out,
    int64_t n,
    double scale,
    const SeriesCache* cache,
) noexcept nogil:
    """Write `scale` times the sum at each of n targets. The kernel is the pdf or a tail.

    If the targets are spread thinly, the cache holds the series met so far, so that they need not
    be sorted. It is direct-mapped: a box's slot is its key modulo the number of slots.
    """
    if evaluate_by_table(transform, targets, out, n, scale, cache):
        return
    cdef double largest_integer_key = 9e18  # just under 2^63
    cdef int n_terms = transform.boxes.n_terms
    cdef double keys[RS_CHUNK]
    cdef double offsets[RS_CHUNK]
    cdef int64_t done = 0
    cdef int64_t count, i, slot
    cdef double* series
    cdef double t
    for slot in range(cache.n_slots):
        cache.keys[slot] = NAN  # differs from every key
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_assign_boxes(targets + done, count, transform.boxes.width, keys, offsets)
        for i in range(count):
            t = offsets[i]
            slot = 0  # keys too large to be integers share the first
            if fabs(keys[i]) < largest_integer_key:
                slot = <int64_t>keys[i] & (cache.n_slots - 1)
            if not fabs(t) < 1:
                # The box's centre overflowed, so no source is in reach: the series is constant.
                t = 0
            series = cache.coefficients + n_terms * slot
            if cache.keys[slot] != keys[i]:
                expand_about_box(transform, keys[i], series)
                cache.keys[slot] = keys[i]
            # Where the sum is nearly zero, the truncation could make it negative.
            out[done + i] = scale * max(series_at(series, n_terms, t), 0.0)
        done += count


cdef inline double sum_over_pairs(
    const GaussTransform* transform, int64_t start, int64_t stop
) noexcept nogil:
    """Return the sum of w_i w_j g(x_i - x_j), for i in a range of boxes and every j.

    The sources are their own targets here. Over a box, the weighted sum of the series is
    the sum of C_k (-1)^k k! A_k, so no single source is visited.
    """
    cdef int n_terms = transform.boxes.n_terms
    cdef double series[RS_MOST_TERMS]
    cdef const double* moments
    cdef double total = 0
    cdef double signed_factorial
    cdef int64_t box
    cdef int k
    for box in range(start, stop):
        expand_about_box(transform, transform.boxes.keys[box], series)
        moments = transform.boxes.moments + n_terms * box
        signed_factorial = 1
        for k in range(n_terms):
            total += series[k] * moments[k] * signed_factorial
            signed_factorial *= -(k + 1)
    return total
