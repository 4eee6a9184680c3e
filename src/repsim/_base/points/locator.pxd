# The cell of a value among ascending edges, by a guide table (indexed search).
#
# The cell of x is the number of edges below it, as numpy.searchsorted gives. The range
# of the edges is divided into slots of equal width, so that
#
#     slot = floor((x - origin) * scale),
#
# and the guide records the first edge of each slot, and how many edges come before it.
# Most slots hold one edge or none, and then one comparison gives the cell. A slot with
# several is called crowded, and is searched by bisection.
#
# Where heavy tails would crowd most edges into a few slots, x is first stretched to about
# sign(y) log(1 + |y| / knee), with y = x - centre. A knee of 0 stands for no stretching.
#
# This file builds the guide. locator.h gives its layout, and searches it.
from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint8_t

from repsim._base.points.take cimport rs_take
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK


cdef extern from "_base/points/locator.h" nogil:
    enum:
        RS_SLOT_EDGE
        RS_SLOT_EDGES_BEFORE
        RS_SLOT_LENGTH

    ctypedef struct rs_locator:
        const double* edges
        const double* guide
        double origin
        double scale
        double last_slot
        double centre
        double knee

    double rs_stretch(const rs_locator* locator, double x)

    uint32_t rs_cell_in_slot(const rs_locator* locator, uint32_t slot, double x)

    int rs_locate "RS_DISPATCH(rs_locate)" (
        const rs_locator* locator, const double* x, uint32_t* out, int64_t count
    )


# These change the speed, and never the cells. More slots make crowding rarer, and take
# more of the cache, so a larger guide gets fewer for each edge: six up to 16 kB, three
# up to 2 MB, and then one.
cdef enum:
    SMALL_SLOTS_PER_EDGE = 6
    SMALL_SLOT_LIMIT = 1 << 10
    MEDIUM_SLOTS_PER_EDGE = 3
    MEDIUM_SLOT_LIMIT = 1 << 17
    # The vector loop holds positions in the guide as signed 32-bit integers.
    SLOT_LIMIT = 1 << 28

cdef enum:
    # Stretching costs time for every value, so it is tried only if more than one edge in
    # so many lies in a crowded slot.
    CROWDING_RATIO = 8
    # The knee is the width of the densest run that holds one in so many of the edges.
    KNEE_RATIO = 8

ctypedef fused Real:
    float
    double

ctypedef fused Code:
    uint8_t
    uint16_t
    uint32_t


cdef inline int64_t count_slots(int64_t n) noexcept nogil:
    """Return the number of slots for n edges. The last slot starts at the last edge."""
    cdef int64_t small = min(SMALL_SLOTS_PER_EDGE * n, <int64_t>SMALL_SLOT_LIMIT)
    cdef int64_t medium = min(MEDIUM_SLOTS_PER_EDGE * n, <int64_t>MEDIUM_SLOT_LIMIT)
    return min(max(n, medium, small), <int64_t>SLOT_LIMIT) + 1


cdef inline int64_t guide_length(int64_t n) noexcept nogil:
    """Return the number of doubles in the guide for n edges."""
    # The search of a slot reads the next one's count, so a sentinel follows the last.
    return RS_SLOT_LENGTH * (count_slots(n) + 1)


cdef inline double stretched(const rs_locator* locator, double x) noexcept nogil:
    """Return x on the axis along which the slots have equal widths."""
    return rs_stretch(locator, x) if locator.knee else x


cdef inline int64_t find_slot(const rs_locator* locator, double x) noexcept nogil:
    """Return the slot of x, or the nearest one.

    This must round exactly as the vector loop rs_locate does. Otherwise a value
    just above an edge could get an earlier slot than that edge.
    """
    cdef double slot = (stretched(locator, x) - locator.origin) * locator.scale
    if slot > 0:
        return <int64_t>min(slot, locator.last_slot)
    return 0


cdef inline int64_t fill_guide(rs_locator* locator, int64_t n, double* guide) noexcept nogil:
    """Lay out the slots for a locator whose edges, centre and knee are set.

    Return how many of the n edges lie in crowded slots.
    """
    cdef const double* edges = locator.edges
    cdef int64_t n_slots = count_slots(n)
    locator.guide = guide
    locator.last_slot = n_slots - 1
    locator.origin = 0
    locator.scale = 0
    if n:
        locator.origin = stretched(locator, edges[0])
        locator.scale = (n_slots - 1) / (stretched(locator, edges[n - 1]) - locator.origin)
    # Edges that span no width, such as a single one, all go into the first slot.
    if not isfinite(locator.scale):
        locator.scale = 0

    cdef int64_t n_crowded = 0
    cdef int64_t k = 0
    cdef int64_t slot, edges_before, edges_in_slot
    cdef double* entry
    for slot in range(n_slots):
        edges_before = k
        while k < n and find_slot(locator, edges[k]) == slot:
            k += 1
        edges_in_slot = k - edges_before
        entry = guide + RS_SLOT_LENGTH * slot
        entry[RS_SLOT_EDGE] = edges[edges_before]
        if edges_in_slot > 1:
            entry[RS_SLOT_EDGES_BEFORE] = ~edges_before  # a negative count marks crowding
            n_crowded += edges_in_slot
        else:
            entry[RS_SLOT_EDGES_BEFORE] = edges_before
    cdef double* sentinel = guide + RS_SLOT_LENGTH * n_slots
    sentinel[RS_SLOT_EDGES_BEFORE] = n
    return n_crowded


cdef inline void choose_stretch(rs_locator* locator, int64_t n) noexcept nogil:
    """Set the centre and the knee, so that slots widen away from the densest edges."""
    cdef const double* edges = locator.edges
    cdef int64_t run = n // KNEE_RATIO + 1
    cdef int64_t densest = 0
    cdef int64_t i
    for i in range(n - run):
        if edges[i + run] - edges[i] < edges[densest + run] - edges[densest]:
            densest = i
    locator.centre = edges[densest]
    locator.knee = edges[densest + run] - edges[densest]


cdef inline void build_locator(
    rs_locator* locator, const double* edges, int64_t n, double* guide, bint may_stretch
) noexcept nogil:
    """Set up a locator for n ascending edges. It points into both arrays.

    edges[n] must be +inf, and guide must have room for guide_length(n) values. Allow
    stretching if the values will be dense where the edges are. It does not help with
    uniform values, which seldom fall in the few crowded slots.
    """
    locator.edges = edges
    locator.centre = 0
    locator.knee = 0
    cdef int64_t n_crowded = fill_guide(locator, n, guide)
    if not may_stretch or CROWDING_RATIO * n_crowded <= n:
        return
    choose_stretch(locator, n)
    if isfinite(locator.knee):
        if fill_guide(locator, n, guide) < n_crowded:
            return
    # Stretching did not help, so go back to equal slots.
    locator.knee = 0
    fill_guide(locator, n, guide)


cdef inline int64_t locate_one(const rs_locator* locator, double x) noexcept nogil:
    """Return the cell of x, which is not NaN."""
    return rs_cell_in_slot(locator, find_slot(locator, x), x)


cdef inline bint locate_chunk(
    const rs_locator* locator, const Real* x, uint32_t* cells, int64_t count
) noexcept nogil:
    """Write the cells of count values, at most RS_CHUNK. Return whether one is NaN.

    cells must have room for RS_CHUNK, since the vector loop rounds the count up.
    """
    cdef double as_doubles[RS_CHUNK]
    cdef int64_t i
    if Real is double:
        return rs_locate(locator, x, cells, count)
    else:
        for i in range(count):
            as_doubles[i] = x[i]
        return rs_locate(locator, as_doubles, cells, count)


cdef inline bint look_up_cells(
    const rs_locator* locator,
    const double* values,
    int64_t n_values,
    const Real* x,
    double* out,
    int64_t n,
) noexcept nogil:
    """Write values[cell] for each of n values x. Return True, and stop, at a NaN.

    values has an entry for each of the n_values cells, and is padded to at least RS_FEW.
    """
    cdef uint32_t cells[RS_CHUNK]
    cdef int64_t done = 0
    cdef int64_t count
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        if locate_chunk(locator, x + done, cells, count):
            return True
        rs_take(values, n_values, cells, out + done, count)
        done += count
    return False


cdef inline bint encode_cells(
    const rs_locator* locator, const Real* x, Code* out, int64_t n
) noexcept nogil:
    """Write the cell of each of n values x. Return True, and stop, at a NaN."""
    cdef uint32_t cells[RS_CHUNK]
    cdef int64_t done = 0
    cdef int64_t count, i
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        if locate_chunk(locator, x + done, cells, count):
            return True
        for i in range(count):
            out[done + i] = <Code>cells[i]
        done += count
    return False
