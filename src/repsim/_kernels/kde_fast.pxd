# A fast Gauss transform: sources become eight moments a box, targets a Taylor series.
#
# A box is at most a ninth of the bandwidth wide, so each of the two truncations errs
# by under (1/18)^8 * 105 / 8! = 2.4e-13 of the peak. Its key is its centre in widths.
# The width has few bits, so that offsets from a centre are exact.
from libc.math cimport M_SQRT1_2, NAN, erfc, exp, fabs
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from repsim._kernels.locator cimport count_below
from repsim._kernels.simd cimport RS_CHUNK, rs_mix, rs_simd

ctypedef struct Boxes:
    int64_t n
    const double* keys  # ascending
    const double* moments  # n x 8: sums of w (-offset)^k / k!
    double width

# A function to sum over the sources: a tail of the normal, or a derivative of its pdf.
ctypedef struct Transform:
    const Boxes* boxes
    const double* table  # 16 derivatives at each offset from -reach to reach
    int64_t reach
    const double* outside  # for a tail: the mass before, or from, each box
    bint upper

ctypedef struct Series:
    double terms[8]
    double key


cdef inline void flush_box(double* recent, double* total) noexcept nogil:
    cdef int k
    for k in range(8):
        total[k] += recent[k]
        recent[k] = 0


cdef inline void bin_dense(
    const double* x, const double* w, int64_t n, double width, double first_key,
    int64_t n_boxes, double* recent, double* moments,
) noexcept nogil:
    """Sum into every box of a range. recent and moments must start as zeros."""
    cdef double keys[2048]
    cdef double t[2048]
    cdef uint32_t slot[2048]
    cdef int64_t done = 0, count, i, box
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_simd.place(x + done, count, width, keys, t)
        for i in range(count):
            slot[i] = <int32_t>(keys[i] - first_key)
        rs_simd.add_moments(t, w + done if w else NULL, slot, count, recent)
        # Rounding would build up over long runs of ties. Sampling finds busy boxes.
        for i in range(8):
            box = slot[<uint32_t>rs_mix(done + i) * <uint64_t>count >> 32]
            flush_box(recent + 8 * box, moments + 8 * box)
        done += count
    for box in range(n_boxes):
        flush_box(recent + 8 * box, moments + 8 * box)


cdef inline int64_t bin_sorted(
    const double* x, const double* w, int64_t n, double width, double* box_keys,
    double* moments,
) noexcept nogil:
    """Sum into the occupied boxes, and count them; with NULL outputs, only count."""
    cdef double keys[2048]
    cdef double t[2048]
    cdef uint32_t slot[2048]
    cdef double carried[8]
    cdef double last = NAN
    cdef int64_t done = 0, boxes = 0, count, i, first
    memset(carried, 0, sizeof(carried))
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_simd.place(x + done, count, width, keys, t)
        for i in range(count):
            boxes += keys[i] != last
            last, slot[i] = keys[i], boxes - 1
        if moments:
            for i in range(count):
                box_keys[slot[i]] = keys[i]
            first = slot[0]  # may be under way: sum its new part apart
            flush_box(moments + 8 * first, carried)
            rs_simd.add_moments(t, w + done if w else NULL, slot, count, moments)
            flush_box(carried, moments + 8 * first)
        done += count
    return boxes


cdef inline void fill_table(
    double* table, int64_t reach, double step, int order, bint upper
) noexcept nogil:
    """Tabulate a derivative of the normal pdf, or for order -1 a tail, and 15 more."""
    cdef int64_t offset
    cdef double z, now, before, scale
    cdef double* row
    cdef int k
    for offset in range(-reach, reach + 1):
        z, row, scale = offset * step, table + 16 * (offset + reach), 1
        now, before = 0.3989422804014327 * exp(-z * z / 2), 0
        if order < 0:
            row[0] = erfc((z if upper else -z) * M_SQRT1_2) / 2
            scale = -step if upper else step
        for k in range(order + 16):
            if k >= order:
                row[k - order] = now * scale
                scale *= step
            now, before = -z * now - k * before, now


cdef inline void expand(const Transform* f, double key, Series* series) noexcept nogil:
    """The sum about the centre of one box, as a polynomial in the offset."""
    cdef const Boxes* boxes = f.boxes
    cdef int64_t low = count_below(boxes.keys, 0, boxes.n, key - f.reach), high, k
    cdef double factorial = 1
    # Past 2^53, key - reach is rounded, but differences of near keys are exact.
    while low < boxes.n and key - boxes.keys[low] > f.reach:
        low += 1
    high = count_below(boxes.keys, low, min(boxes.n, low + 2 * f.reach + 1), key + f.reach)
    while high > low and boxes.keys[high - 1] - key > f.reach:
        high -= 1
    while high < boxes.n and boxes.keys[high] - key <= f.reach:
        high += 1
    rs_simd.translate(
        boxes.moments + 8 * low, boxes.keys + low, high - low, key,
        f.table + 16 * f.reach, series.terms,
    )
    for k in range(2, 8):
        factorial *= k
        series.terms[k] /= factorial
    if f.outside:
        series.terms[0] += f.outside[high if f.upper else low]
    series.key = key


cdef inline void transform(
    const Transform* f, const double* x, double* out, int64_t n, double scale,
    Series* cache, int64_t slots,
) noexcept nogil:
    """cache holds the series met so far; slots, its length, is a power of two."""
    cdef double keys[2048]
    cdef double t[2048]
    cdef int64_t done = 0, count, i
    cdef Series* series
    cdef const double* c
    cdef double u, square
    for i in range(slots):
        cache[i].key = NAN
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_simd.place(x + done, count, f.boxes.width, keys, t)
        for i in range(count):
            series, u = cache, t[i]
            if fabs(keys[i]) < 9e18:
                series += <int64_t>keys[i] & (slots - 1)
            elif not fabs(u) < 1:  # overflowed, so far from every source
                u = 0
            if series.key != keys[i]:
                expand(f, keys[i], series)
            c, square = series.terms, u * u
            out[done + i] = scale * max(
                (c[0] + c[1] * u) + square * (c[2] + c[3] * u)
                + square * square * ((c[4] + c[5] * u) + square * (c[6] + c[7] * u)),
                0.0,
            )
        done += count


cdef inline double sum_over_pairs(
    const Transform* f, int64_t start, int64_t stop
) noexcept nogil:
    """The weighted sum of the transform over the sources in a range of boxes."""
    cdef Series series
    cdef double total = 0, factor
    cdef int64_t box
    cdef int k
    for box in range(start, stop):
        expand(f, f.boxes.keys[box], &series)
        factor = 1
        for k in range(8):
            total += series.terms[k] * f.boxes.moments[8 * box + k] * factor
            factor *= -(k + 1)
    return total
