# Draws among weighted points, by inversion with a guide table (indexed search).
#
# Chen and Asau, "On generating random variates from an empirical distribution", AIIE
# Transactions, 1974. This file builds the tables, and draw_table.c reads them.
#
# Point k is drawn when a 64-bit uniform integer u satisfies
#
#     first[k] <= u < first[k + 1],    first[k] = 2^64 (w[0] + ... + w[k - 1]) / sum(w).
#
# The guide divides the range of u into 2^bits equal slots, and has an entry for each.
# Adding the offset of u in its slot to the entry carries into the point's number just
# when u is past the slot's threshold, so most draws need no search. draw_table.h
# shows the layout of an entry, and of the buckets that a large table has instead.
from libc.stdint cimport (
    INT16_MAX,
    INT16_MIN,
    UINT32_MAX,
    UINT64_MAX,
    int16_t,
    int64_t,
    uint32_t,
    uint64_t,
)

from repsim._base.cumulative cimport (
    DoubleDouble,
    compensated_add,
    compensated_ratio,
    compensated_sum,
)
from repsim._base.points.take cimport rs_take
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CACHE_LINE, RS_CHUNK, RS_FEW, RS_LARGE_TABLE, rs_aligned
from repsim._simd.stream cimport rs_stream


cdef extern from "_base/points/draw_table.h" nogil:
    const uint32_t RS_CROWDED_BIT
    enum:
        RS_TREE_LEVELS
        RS_BUCKET_LENGTH

    ctypedef struct rs_bucket:
        int16_t offsets[RS_BUCKET_LENGTH]
        uint32_t least_draw

    ctypedef struct rs_draw_table:
        int64_t n
        const uint64_t* first
        const uint32_t* guide
        const rs_bucket* buckets
        int shift
        uint32_t high[2 * RS_FEW]
        int16_t tree[RS_FEW]

    int16_t rs_bucket_offset(uint32_t upper_half, int shift)

    int64_t rs_scale_uniform(uint64_t n, uint64_t u)

    int64_t rs_draw_one(const rs_draw_table* table, uint64_t u)

    void rs_draw_indices "RS_DISPATCH(rs_draw_indices)" (
        rs_stream* stream,
        const rs_draw_table* table,
        uint32_t* out,
        int64_t count,
        const double* next_output,
    )


# The size of the guide changes the speed, and never the draws. More slots make searches
# rarer, and take more of the cache.
cdef enum:
    MIN_GUIDE_BITS = 8
    # With two slots a point, a point's number leaves the entry's top bit free.
    MIN_SLOTS_PER_POINT = 2
    # A small guide gets more, up to 32 kB, which is the size of a typical L1 cache.
    SMALL_GUIDE_SLOTS_PER_POINT = 16
    SMALL_GUIDE_SLOTS = 8192
    # With this many on average, few buckets have more thresholds than they can hold.
    MAX_POINTS_PER_BUCKET = 8

cdef enum:
    # The draws in one pass through a guide. Short runs leave the L1 cache to the guide.
    GUIDED_RUN_LENGTH = 512
    # The four-byte words of a buffer that rs_aligned may skip.
    ALIGNMENT_WORDS = RS_CACHE_LINE // 4

ctypedef struct PointTable:
    rs_draw_table table
    const double* values  # padded to at least RS_FEW, since vector loops load that many


cdef inline int guide_bits(int64_t n) noexcept nogil:
    """Return the base-2 logarithm of the number of slots in the guide for n points."""
    cdef int64_t small_guide = min(SMALL_GUIDE_SLOTS_PER_POINT * n, <int64_t>SMALL_GUIDE_SLOTS)
    cdef int64_t wanted_slots = max(MIN_SLOTS_PER_POINT * n, small_guide)
    if n >= RS_LARGE_TABLE:
        wanted_slots = n // MAX_POINTS_PER_BUCKET
    cdef int bits = MIN_GUIDE_BITS
    while (<int64_t>1 << bits) < wanted_slots:
        bits += 1
    return bits


cdef inline size_t guide_bytes(int64_t n) noexcept nogil:
    """Return the memory for the guide to n points or fewer, or for their buckets."""
    cdef size_t largest_guide = sizeof(uint32_t) << guide_bits(RS_LARGE_TABLE - 1)
    if n >= RS_LARGE_TABLE:
        return max(RS_CACHE_LINE + (sizeof(rs_bucket) << guide_bits(n)), largest_guide)
    return sizeof(uint32_t) << guide_bits(n)


cdef inline uint64_t to_fixed_point(DoubleDouble share) noexcept nogil:
    """Return 2^64 times a share in [0, 1], clipped to the range of the result."""
    cdef double two_to_64 = 2.0**64
    cdef double scaled = share.high * two_to_64
    cdef uint64_t leading = UINT64_MAX if scaled >= two_to_64 else <uint64_t>scaled
    # A double has only 53 bits. The low part supplies the others, and has either sign.
    cdef int64_t correction = <int64_t>(scaled - <double>leading + share.low * two_to_64)
    if correction < 0:
        return leading - min(leading, <uint64_t>-correction)
    return leading + min(UINT64_MAX - leading, <uint64_t>correction)


cdef inline void fill_thresholds(
    const double* weights, int64_t n, uint64_t* first
) noexcept nogil:
    """Write, for each of n points, the least uniform integer that draws it."""
    cdef DoubleDouble whole = compensated_sum(weights, n)
    cdef DoubleDouble part = DoubleDouble(high=0, low=0)
    cdef uint64_t threshold
    cdef int64_t k
    first[0] = 0
    for k in range(1, n):
        compensated_add(&part, weights[k - 1])
        threshold = to_fixed_point(compensated_ratio(part, whole))
        # Searches need ascending thresholds, whatever rounding does after a tiny weight.
        first[k] = max(first[k - 1], threshold)


cdef inline void fill_guide_entries(
    const uint64_t* first, int64_t n, int bits, uint32_t* guide
) noexcept nogil:
    """Write the 2^bits entries of the guide, from the thresholds of n points."""
    cdef int shift = 32 - bits
    cdef uint32_t offset_mask = (<uint32_t>1 << shift) - 1
    cdef int64_t point_before = 0  # the point that is drawn just before the slot starts
    cdef int64_t last_point  # the point that is drawn at the slot's end
    cdef int64_t slot
    cdef uint32_t entry, offset
    for slot in range(<int64_t>1 << bits):
        last_point = point_before
        while last_point + 1 < n and <int64_t>(first[last_point + 1] >> (64 - bits)) == slot:
            last_point += 1
        entry = <uint32_t>point_before << shift
        if last_point == point_before + 1:
            # With this complement in the low bits, any greater offset makes them carry.
            offset = (first[last_point] >> 32) & offset_mask
            entry += offset_mask - offset
        elif last_point > point_before:  # several thresholds, which a draw must search
            entry |= RS_CROWDED_BIT
        guide[slot] = entry
        point_before = last_point


cdef inline void fill_buckets(
    const uint64_t* first, int64_t n, int bits, rs_bucket* buckets
) noexcept nogil:
    """Write the 2^bits buckets, from the thresholds of n points."""
    cdef int64_t point = 1  # the first whose threshold is not in an earlier slot
    cdef int64_t slot, place
    cdef rs_bucket* bucket
    for slot in range(<int64_t>1 << bits):
        bucket = buckets + slot
        bucket.least_draw = point - 1
        for place in range(RS_BUCKET_LENGTH):
            bucket.offsets[place] = INT16_MAX
        place = 0
        while point < n and <int64_t>(first[point] >> (64 - bits)) == slot:
            if place < RS_BUCKET_LENGTH:
                bucket.offsets[place] = rs_bucket_offset(first[point] >> 32, 32 - bits)
            place += 1
            point += 1


cdef inline void fill_search_tree(rs_draw_table* table) noexcept nogil:
    """Write the table's `tree` from its `high`, in the order that draw_table.h gives."""
    cdef int level, path, turn, threshold
    for level in range(RS_TREE_LEVELS):
        for path in range(1 << level):
            # The steps are RS_FEW / 2, RS_FEW / 4 and so on. Each turn upward takes one.
            threshold = (RS_FEW >> (level + 1)) - 1
            for turn in range(level):
                if path & (1 << turn):
                    threshold += RS_FEW >> (turn + 1)
            table.tree[(1 << level) + path] = <int>(table.high[threshold] >> 16) + INT16_MIN


cdef inline void index_thresholds(
    rs_draw_table* table, const uint64_t* first, int64_t n, void* guide
) noexcept nogil:
    """Set up a table for n ascending thresholds, which start at 0.

    guide has room for guide_bytes(n). The table points into it, and to the thresholds.
    """
    cdef int bits = guide_bits(n)
    cdef int64_t k
    # A few points need no guide: their thresholds are searched in vector registers.
    for k in range(2 * RS_FEW):
        if k + 1 < n:
            table.high[k] = first[k + 1] >> 32
        else:
            table.high[k] = UINT32_MAX
    fill_search_tree(table)
    if n >= RS_LARGE_TABLE:
        fill_buckets(first, n, bits, <rs_bucket*>rs_aligned(guide))
        table.guide = NULL
        table.buckets = <rs_bucket*>rs_aligned(guide)
    else:
        fill_guide_entries(first, n, bits, <uint32_t*>guide)
        table.guide = <uint32_t*>guide
        table.buckets = NULL
    table.n = n
    table.first = first
    table.shift = 32 - bits


cdef inline void build_draw_table(
    rs_draw_table* table, const double* weights, int64_t n, uint64_t* first, void* guide
) noexcept nogil:
    """Set up a table for n positive weights, which need not sum to 1.

    first has room for n values and guide for guide_bytes(n). The table points into both.
    """
    fill_thresholds(weights, n, first)
    index_thresholds(table, first, n, guide)


cdef inline void fill_points(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    """Write count draws, at most RS_CHUNK, from the PointTable that law points to."""
    cdef const PointTable* points = <const PointTable*>law
    cdef uint32_t buffer[RS_CHUNK + ALIGNMENT_WORDS]
    cdef uint32_t* index = <uint32_t*>rs_aligned(buffer)
    cdef int64_t run = count
    if points.table.guide and points.table.n > RS_FEW:
        run = GUIDED_RUN_LENGTH
    while count:
        run = min(run, count)
        rs_draw_indices(stream, &points.table, index, run, out)  # only prefetches out
        rs_take(points.values, points.table.n, index, out, run)
        out += run
        count -= run
