# The first step of the fast Gauss transform: sources are reduced to a few moments a box.
#
# The line is cut into boxes of one width. A value x is written as (key + offset) width, where
# the key is a whole number and |offset| <= 1/2. Keys are doubles, since they may not fit in 64
# bits. The width has few significant bits, so that x - key width is exact.
#
# For each box, these kernels give the moments A of fast_gauss.pxd, which has the other steps. In
# both, w may be NULL for weights of 1.
from libc.math cimport NAN, ceil, fabs, floor
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from repsim._kde.sums.expansion cimport Expansion, Sources
from repsim._kde.sums.fast_gauss cimport (
    RS_MOST_TERMS,
    rs_add_moments,
    rs_assign_boxes,
    rs_bin_moments,
)
from repsim._simd.simd cimport RS_CHUNK
from repsim._simd.stream cimport index_from_bits, rs_splitmix_hash

cdef enum:
    # The boxes whose partial sums are flushed after each chunk. On average a box is then
    # flushed once in RS_CHUNK / 8 of its sources, or once a chunk if it gets more than that.
    # More flushes would cost time, and fewer would let rounding errors grow.
    FLUSHES_PER_CHUNK = 8
    # A dense array of boxes saves a sort, but pays for the empty boxes too. It is used if there
    # are few boxes, or few for the number of sources, up to 8 MiB of moments. The three sizes are
    # round figures, which trade that sort against time and memory.
    FEW_BOXES = 2048
    SOURCES_PER_DENSE_BOX = 8
    MAX_DENSE_BOXES = 1 << 16

# Consecutive boxes that cover some sources.
ctypedef struct DenseBoxes:
    double first_key
    int64_t n  # 0 if they would be too many


cdef inline DenseBoxes dense_boxes(const Sources* sources, double width) noexcept nogil:
    cdef double largest_key = 2.0**50  # neighbouring keys must be distinct floats
    cdef double low = floor(sources.first / width)
    cdef double high = ceil(sources.last / width)
    cdef int64_t limit = FEW_BOXES + sources.n // SOURCES_PER_DENSE_BOX
    if not (high - low < min(limit, <int64_t>MAX_DENSE_BOXES) and fabs(low) < largest_key):
        return DenseBoxes(first_key=0, n=0)
    # A spare box at each end allows for the rounding of low and high.
    return DenseBoxes(first_key=low - 1, n=<int64_t>(high - low) + 3)


cdef inline void flush_moments(double* partial, double* total, int n_terms) noexcept nogil:
    """Add one box's partial sums to its totals, and clear them."""
    cdef int k
    for k in range(n_terms):
        total[k] += partial[k]
        partial[k] = 0


cdef inline void divide_by_factorials(double* moments, int64_t n_boxes, int n_terms) noexcept nogil:
    """Turn each box's sums of w offset^k into those of w (-offset)^k / k!."""
    cdef double factors[RS_MOST_TERMS]
    cdef int64_t box
    cdef int k
    factors[0] = 1
    for k in range(1, n_terms):
        factors[k] = -factors[k - 1] / k
    for box in range(n_boxes):
        for k in range(n_terms):
            moments[n_terms * box + k] *= factors[k]


cdef inline int64_t bin_dense(
    const double* x,
    const double* w,
    int64_t n,
    const Expansion* expansion,
    DenseBoxes boxes,
    double* partial,
    double* box_keys,
    double* moments,
) noexcept nogil:
    """Sum sources in any order into the boxes that they occupy, and return the number of those.

    The outputs, and the scratch array `partial`, have room for all the dense boxes.
    """
    cdef int n_terms = expansion.n_terms
    cdef double width = expansion.width
    cdef uint32_t box_of[RS_CHUNK]
    cdef const double* chunk_weights
    cdef int64_t done = 0
    cdef int64_t count, i, source, box, k
    memset(partial, 0, boxes.n * n_terms * sizeof(double))
    memset(moments, 0, boxes.n * n_terms * sizeof(double))
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        chunk_weights = w + done if w else NULL
        rs_bin_moments(
            n_terms, x + done, chunk_weights, count, width, boxes.first_key, box_of, partial
        )
        done += count
        if done == n:
            break

        # Rounding errors build up when many tied values are added to one large sum, so
        # sums are made in two levels. Flushing every box would cost more than the chunk
        # did. The boxes of a few sources picked by a hash are likely to be the busy ones.
        for i in range(FLUSHES_PER_CHUNK):
            source = index_from_bits(<uint32_t>rs_splitmix_hash(done - count + i), count)
            box = box_of[source]
            flush_moments(partial + n_terms * box, moments + n_terms * box, n_terms)

    cdef int64_t n_occupied = 0
    for box in range(boxes.n):
        for k in range(n_terms):
            moments[n_terms * n_occupied + k] = (
                moments[n_terms * box + k] + partial[n_terms * box + k]
            )
        box_keys[n_occupied] = boxes.first_key + box
        n_occupied += moments[n_terms * n_occupied] > 0
    divide_by_factorials(moments, n_occupied, n_terms)
    return n_occupied


cdef inline int64_t bin_sorted(
    const double* x,
    const double* w,
    int64_t n,
    const Expansion* expansion,
    double* box_keys,
    double* moments,
) noexcept nogil:
    """Sum ascending sources into the boxes that they occupy, and return the number of those.

    Call it first with NULL outputs, which only counts. Then give it `box_keys` of that
    length, and as many rows of zeros in `moments`.
    """
    cdef int n_terms = expansion.n_terms
    cdef double keys[RS_CHUNK]
    cdef double offsets[RS_CHUNK]
    cdef uint32_t box_of[RS_CHUNK]
    cdef double earlier_sums[RS_MOST_TERMS]
    cdef const double* chunk_weights
    cdef double* first_box
    cdef double previous_key = NAN  # differs from every key
    cdef int64_t n_boxes = 0
    cdef int64_t done = 0
    cdef int64_t count, i
    memset(earlier_sums, 0, sizeof(earlier_sums))
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_assign_boxes(x + done, count, expansion.width, keys, offsets)
        for i in range(count):
            n_boxes += keys[i] != previous_key  # not a branch, which the CPU could not predict
            previous_key = keys[i]
            box_of[i] = n_boxes - 1
        if moments:
            for i in range(count):
                box_keys[box_of[i]] = keys[i]
            # The chunk's first box may hold sums from earlier chunks. They are set aside,
            # and added back afterwards, so that no running sum grows longer than a chunk.
            chunk_weights = w + done if w else NULL
            first_box = moments + n_terms * <int64_t>box_of[0]
            flush_moments(first_box, earlier_sums, n_terms)
            rs_add_moments(n_terms, offsets, chunk_weights, box_of, count, moments)
            flush_moments(earlier_sums, first_box, n_terms)
        done += count
    if moments:
        divide_by_factorials(moments, n_boxes, n_terms)
    return n_boxes
