# The tables behind discrete draws.
#
# The guide has an entry for each value of a word's leading bits. Adding the word's
# other bits to the entry and shifting them out gives the draw: the addition carries
# just when the word is past the slot's one threshold. A slot with several thresholds
# has its top bit set, and is searched.
from libc.stdint cimport UINT32_MAX, UINT64_MAX, int64_t, uint32_t, uint64_t

from repsim._kernels.cumulative cimport Wide, add_wide, wide_ratio, wide_sum
from repsim._kernels.simd cimport RS_FEW, RS_LARGE, rs_aligned, rs_simd, rs_stream, rs_table

ctypedef struct PointTable:
    rs_table table
    const double* values  # at least RS_FEW


cdef inline int guide_bits(int64_t n) noexcept nogil:
    """Sixteen slots a point while they fit the L1 cache, and never under two."""
    cdef int bits = 8
    while (<int64_t>1 << bits) < max(2 * n, min(16 * n, 8192)):
        bits += 1
    return bits


cdef inline uint64_t fixed_point(Wide share) noexcept nogil:
    cdef double two_64 = 18446744073709551616.0
    cdef double high = share.high * two_64
    cdef uint64_t whole = UINT64_MAX if high >= two_64 else <uint64_t>high
    cdef int64_t rest = <int64_t>(high - <double>whole + share.low * two_64)
    if rest < 0:
        return whole - min(whole, <uint64_t>-rest)
    return whole + min(UINT64_MAX - whole, <uint64_t>rest)


cdef inline void build_table(
    rs_table* table, const double* weights, int64_t n, uint64_t* first, uint32_t* guide
) noexcept nogil:
    cdef Wide whole = wide_sum(weights, n), part = Wide(0, 0)
    cdef int bits = guide_bits(n), shift = 32 - bits
    cdef uint32_t within = (<uint32_t>1 << shift) - 1, entry
    cdef int64_t k, slot, before = 0
    first[0] = 0
    for k in range(1, n):
        add_wide(&part, weights[k - 1])
        first[k] = max(first[k - 1], fixed_point(wide_ratio(part, whole)))
    for k in range(2 * RS_FEW):
        table.high[k] = first[k + 1] >> 32 if k + 1 < n else UINT32_MAX
    for slot in range(<int64_t>1 << bits):
        k = before
        while k + 1 < n and <int64_t>(first[k + 1] >> (64 - bits)) == slot:
            k += 1
        entry = <uint32_t>before << shift
        if k == before + 1:
            entry += within - ((first[k] >> 32) & within)
        elif k > before:
            entry |= <uint32_t>1 << 31
        guide[slot] = entry
        before = k
    table.n, table.first, table.guide, table.shift = n, first, guide, shift


cdef inline void fill_points(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    cdef const PointTable* points = <const PointTable*>law
    cdef uint32_t buffer[2064]
    cdef uint32_t* index = <uint32_t*>rs_aligned(buffer)
    # Short runs leave the L1 cache to the guide.
    cdef bint guided = points.table.first and RS_FEW < points.table.n < RS_LARGE
    cdef int64_t run = 512 if guided else count
    while count:
        run = min(run, count)
        rs_simd.draw(stream, &points.table, index, run, out)
        rs_simd.take(points.values, points.table.n, index, out, run)
        out += run
        count -= run
