# The first step of the fast Gauss transform: sources are reduced to a few moments a box.
#
# The line is cut into boxes of one width. A value x is written as (key + offset) width, where
# the key is a whole number and |offset| <= 1/2. Keys are doubles, since they may not fit in 64
# bits. The width has few significant bits, so that x - key width is exact.
#
# For each box, these kernels give the sums of w offset^k over its sources, for k below
# RS_MOMENTS. In both, w may be NULL for weights of 1. fast_gauss.pxd has the other steps.
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from repsim._kde.sums.fast_gauss cimport RS_MOMENTS, rs_add_moments, rs_assign_boxes, rs_bin_moments
from repsim._simd.simd cimport RS_CHUNK
from repsim._simd.stream cimport index_from_bits, rs_splitmix_hash

cdef enum:
    # The boxes whose partial sums are flushed after each chunk. On average a box is then
    # flushed once in RS_CHUNK / 8 of its sources, or once a chunk if it gets more than that.
    # More flushes would cost time, and fewer would let rounding errors grow.
    FLUSHES_PER_CHUNK = 8


cdef inline void flush_moments(double* partial, double* total) noexcept nogil:
    """Add one box's partial sums to its totals, and clear them."""
    cdef int k
    for k in range(RS_MOMENTS):
        total[k] += partial[k]
        partial[k] = 0


cdef inline void bin_dense(
    const double* x,
    const double* w,
    int64_t n,
    double width,
    double first_key,
    int64_t n_boxes,
    double* partial,
    double* moments,
) noexcept nogil:
    """Sum sources in any order into `n_boxes` consecutive boxes, which must cover them all.

    `moments` and the scratch array `partial` are n_boxes x RS_MOMENTS, and start as zeros.
    """
    cdef uint32_t box_of[RS_CHUNK]
    cdef const double* chunk_weights
    cdef int64_t done = 0
    cdef int64_t count, i, source, box
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        chunk_weights = w + done if w else NULL
        rs_bin_moments(x + done, chunk_weights, count, width, first_key, box_of, partial)

        # Rounding errors build up when many tied values are added to one large sum, so
        # sums are made in two levels. Flushing every box would cost more than the chunk
        # did. The boxes of a few sources picked by a hash are likely to be the busy ones.
        for i in range(FLUSHES_PER_CHUNK):
            source = index_from_bits(<uint32_t>rs_splitmix_hash(done + i), count)
            box = box_of[source]
            flush_moments(partial + RS_MOMENTS * box, moments + RS_MOMENTS * box)
        done += count
    for box in range(n_boxes):
        flush_moments(partial + RS_MOMENTS * box, moments + RS_MOMENTS * box)


cdef inline int64_t bin_sorted(
    const double* x, const double* w, int64_t n, double width, double* box_keys, double* moments
) noexcept nogil:
    """Sum ascending sources into the boxes that they occupy, and return the number of those.

    Call it first with NULL outputs, which only counts. Then give it `box_keys` of that
    length, and as many rows of RS_MOMENTS zeros in `moments`.
    """
    cdef double keys[RS_CHUNK]
    cdef double offsets[RS_CHUNK]
    cdef uint32_t box_of[RS_CHUNK]
    cdef double earlier_sums[RS_MOMENTS]
    cdef const double* chunk_weights
    cdef double* first_box
    cdef double previous_key = NAN  # differs from every key
    cdef int64_t n_boxes = 0
    cdef int64_t done = 0
    cdef int64_t count, i
    memset(earlier_sums, 0, sizeof(earlier_sums))
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_assign_boxes(x + done, count, width, keys, offsets)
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
            first_box = moments + RS_MOMENTS * <int64_t>box_of[0]
            flush_moments(first_box, earlier_sums)
            rs_add_moments(offsets, chunk_weights, box_of, count, moments)
            flush_moments(earlier_sums, first_box)
        done += count
    return n_boxes
