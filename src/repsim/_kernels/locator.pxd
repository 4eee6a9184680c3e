# The cell of a value among ascending edges, in expected constant time.
from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from repsim._kernels.simd cimport RS_CHUNK, rs_cell_in_slot, rs_locator, rs_simd, rs_stretch

ctypedef fused Real:
    float
    double

ctypedef fused Code:
    uint8_t
    uint16_t
    uint32_t


cdef inline int64_t guide_length(int64_t n) noexcept nogil:
    """Two values for each slot, and for one slot more."""
    return 2 * (min(max(n, min(3 * n, 2**17), min(6 * n, 1024)), 2**28) + 2)


cdef inline double position(const rs_locator* locator, double x) noexcept nogil:
    return rs_stretch(locator, x) if locator.knee else x


cdef inline int64_t slot_of(const rs_locator* locator, double x) noexcept nogil:
    # Must round as _simd/locate.h does: edges and values then fall in the same order.
    cdef double slot = (position(locator, x) - locator.origin) * locator.scale
    return <int64_t>min(slot, locator.last_slot) if slot > 0 else 0


cdef inline int64_t fill_guide(rs_locator* locator, int64_t n, double* guide) noexcept nogil:
    """Returns the number of edges that share a slot."""
    cdef int64_t slots = guide_length(n) // 2 - 1, slot, before, k = 0, crowded = 0
    cdef const double* edges = locator.edges
    locator.guide, locator.last_slot, guide[2 * slots + 1] = guide, slots - 1, n
    locator.origin = position(locator, edges[0]) if n else 0
    locator.scale = (slots - 1) / (position(locator, edges[n - 1]) - locator.origin) if n else 0
    if not isfinite(locator.scale):
        locator.scale = 0
    for slot in range(slots):
        before = k
        while k < n and slot_of(locator, edges[k]) == slot:
            k += 1
        guide[2 * slot] = edges[before]
        guide[2 * slot + 1] = ~before if k > before + 1 else before
        crowded += k - before if k > before + 1 else 0
    return crowded


cdef inline void build_locator(
    rs_locator* locator, const double* edges, int64_t n, double* guide, bint adapt
) noexcept nogil:
    """edges[n] must be +inf, and guide must hold guide_length(n) values."""
    cdef int64_t reach = n // 8 + 1, densest = 0, i
    locator.edges, locator.centre, locator.knee = edges, 0, 0
    cdef int64_t crowded = fill_guide(locator, n, guide)
    if not (adapt and 8 * crowded > n):
        return
    # Heavy tails crowd even slots. Try ones that widen away from the densest edges.
    for i in range(n - reach):
        if edges[i + reach] - edges[i] < edges[densest + reach] - edges[densest]:
            densest = i
    locator.centre, locator.knee = edges[densest], edges[densest + reach] - edges[densest]
    if not isfinite(locator.knee) or fill_guide(locator, n, guide) >= crowded:
        locator.knee = 0
        fill_guide(locator, n, guide)


cdef inline int64_t count_below(
    const double* edges, int64_t low, int64_t high, double x
) noexcept nogil:
    """The first index from low up to high whose edge is not below x."""
    cdef int64_t middle
    while low < high:
        middle = (low + high) >> 1
        if edges[middle] < x:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline int64_t locate_one(const rs_locator* locator, double x) noexcept nogil:
    return rs_cell_in_slot(locator, slot_of(locator, x), x)


cdef inline bint locate_chunk(
    const rs_locator* locator, const Real* x, uint32_t* index, int64_t count
) noexcept nogil:
    cdef double wide[2048]
    cdef int64_t i
    if Real is double:
        return rs_simd.locate(locator, x, index, count)
    else:
        for i in range(count):
            wide[i] = x[i]
        return rs_simd.locate(locator, wide, index, count)


cdef inline bint look_up(
    const rs_locator* locator, const double* values, int64_t n_values,
    const Real* x, double* out, int64_t n,
) noexcept nogil:
    """Write the value of each x's cell. Returns whether x holds NaN."""
    cdef uint32_t index[2048]
    cdef int64_t done = 0, count
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        if locate_chunk(locator, x + done, index, count):
            return True
        rs_simd.take(values, n_values, index, out + done, count)
        done += count
    return False


cdef inline bint encode_all(
    const rs_locator* locator, const Real* x, Code* out, int64_t n
) noexcept nogil:
    """Write each x's cell. Returns whether x holds NaN."""
    cdef uint32_t index[2048]
    cdef int64_t done = 0, count, i
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        if locate_chunk(locator, x + done, index, count):
            return True
        for i in range(count):
            out[done + i] = <Code>index[i]
        done += count
    return False
