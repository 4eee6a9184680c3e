# A density that is a Chebyshev series on each of a row of panels.
from libc.float cimport DBL_EPSILON
from libc.math cimport cbrt, fabs
from libc.stdint cimport int64_t

from repsim._kernels.lloyd cimport Cell, Density
from repsim._kernels.locator cimport count_below
from repsim._kernels.simd cimport GAUSS_NODES, GAUSS_WEIGHTS

cdef enum:
    TERMS = 17

# A series gives the density times its panel's width, which cannot overflow at a pole.
ctypedef struct Panels:
    int64_t n
    const double* edges  # n + 1
    const double* series  # n x TERMS
    const double* below  # the mass below each edge
    const double* above


cdef inline int64_t panel_of(const Panels* p, double x) noexcept nogil:
    return count_below(p.edges, 1, p.n, x) - 1


cdef inline void sum_series(
    const double* series, const double* t, double* out, int count
) noexcept nogil:
    """Clenshaw's recurrence at up to ten places in [-1, 1] at once."""
    cdef double last[10]
    cdef double value
    cdef int term, k
    for k in range(count):
        out[k], last[k] = 0, 0
    for term in range(TERMS - 1, 0, -1):
        for k in range(count):
            value = 2 * t[k] * out[k] + (series[term] - last[k])
            last[k], out[k] = out[k], value
    for k in range(count):
        out[k] = max(t[k] * out[k] + (series[0] - last[k]), 0.0)


cdef inline double panel_height(const Panels* p, int64_t i, double x) noexcept nogil:
    cdef double width = p.edges[i + 1] - p.edges[i], value
    cdef double t = 2 * (x - p.edges[i]) / width - 1
    sum_series(p.series + i * TERMS, &t, &value, 1)
    return value / width


cdef inline double panels_pdf(const void* law, double x) noexcept nogil:
    cdef const Panels* p = <const Panels*>law
    if not p.edges[0] <= x <= p.edges[p.n]:
        return 0
    return panel_height(p, panel_of(p, x), x)


cdef inline void add_piece(
    const Panels* p, int64_t i, double point, double left, double right, Cell* cell
) noexcept nogil:
    """Add the part of panel i that lies from point + left to point + right."""
    cdef double start = p.edges[i] - point, stop = p.edges[i + 1] - point
    cdef double width = p.edges[i + 1] - p.edges[i], skipped = 0, share = 1
    cdef double t[10]
    cdef double height[10]
    cdef double offset, mass
    cdef int k
    if left > start or right < stop:
        left, right = max(left, start), min(right, stop)
        if not left < right:
            return
        skipped, share = (left - start) / width, (right - left) / width
    else:
        left = start
    for k in range(10):
        t[k] = 2 * (skipped + share * GAUSS_NODES[k]) - 1
    sum_series(p.series + i * TERMS, t, height, 10)
    for k in range(10):
        offset = left + share * width * GAUSS_NODES[k]
        mass = share * GAUSS_WEIGHTS[k] * height[k]
        cell.mass += mass
        cell.first += mass * offset
        cell.second += mass * offset * offset


cdef inline Cell panels_cell(
    const void* law, double point, double left, double right
) noexcept nogil:
    cdef const Panels* p = <const Panels*>law
    cdef Cell cell = Cell(0, 0, 0)
    cdef int64_t i = panel_of(p, point + left)
    while i < p.n and p.edges[i] - point <= right:
        add_piece(p, i, point, left, right, &cell)
        i += 1
    return cell


cdef inline Density panels_density(const Panels* p) noexcept nogil:
    return Density(panels_cell, panels_pdf, p, False)


cdef inline double mass_within(
    const Panels* p, int64_t i, double x, bint upper
) noexcept nogil:
    """The mass of panel i below x, or above it."""
    cdef Cell cell = Cell(0, 0, 0)
    cdef double edge = p.edges[i + upper]
    add_piece(p, i, edge, x - edge if upper else 0, 0 if upper else x - edge, &cell)
    return cell.mass


cdef inline double panels_tail(const Panels* p, double x, bint upper) noexcept nogil:
    """The CDF, or the survival function, each to its own relative accuracy."""
    cdef int64_t i = panel_of(p, x)
    if x <= p.edges[0] or x >= p.edges[p.n]:
        return (x <= p.edges[0]) == upper
    if upper:
        return min(p.above[i + 1] + mass_within(p, i, x, True), p.above[i])
    return min(p.below[i] + mass_within(p, i, x, False), p.below[i + 1])


cdef inline double panels_quantile(const Panels* p, double q, bint upper) noexcept nogil:
    """Invert panels_tail by Newton steps inside a shrinking bracket."""
    cdef int64_t i = 0, last = p.n - 1, middle
    cdef double low, high, x, excess, step, mass
    cdef int _iteration
    if q > 0.5:
        q, upper = 1 - q, not upper
        if q == 0:
            return p.edges[p.n if upper else 0]
    while i < last:
        middle = (i + last) >> 1
        if p.above[middle + 1] > q if upper else p.below[middle + 1] < q:
            i = middle + 1
        else:
            last = middle
    low, high = p.edges[i], p.edges[i + 1]
    if upper:
        q, mass = q - p.above[i + 1], p.above[i] - p.above[i + 1]
    else:
        q, mass = q - p.below[i], p.below[i + 1] - p.below[i]
    if not 0 < q < mass:
        return high if (q <= 0) == upper else low
    x = high - (high - low) * (q / mass) if upper else low + (high - low) * (q / mass)
    for _iteration in range(200):
        excess = (mass_within(p, i, x, upper) - q) * (-1 if upper else 1)
        if fabs(excess) <= 2 * DBL_EPSILON * q:
            break
        if excess > 0:
            high = x
        else:
            low = x
        step = excess / panel_height(p, i, x)
        if fabs(step) <= DBL_EPSILON * fabs(x):
            return min(max(x - step, low), high)
        x = x - step if low < x - step < high else low + (high - low) / 2
    return x


cdef inline void compand(const Panels* p, double* out, int64_t count) noexcept nogil:
    """Write quantiles of the density's cube root: the optimum for many points."""
    cdef double total = 0, running, width, t, root, level
    cdef int64_t i, done = 0
    cdef int placing, piece
    for placing in range(2):
        running = 0
        for i in range(p.n):
            width = p.edges[i + 1] - p.edges[i]
            for piece in range(32):
                t = (piece + 0.5) / 16 - 1
                sum_series(p.series + i * TERMS, &t, &root, 1)
                root = cbrt(root) * cbrt(width) * cbrt(width)
                while placing and done < count:
                    level = (done + 0.5) / count * total - running
                    if not level < root:
                        break
                    out[done] = p.edges[i] + width * (piece + level / root) / 32
                    done += 1
                running += root
        total = running
