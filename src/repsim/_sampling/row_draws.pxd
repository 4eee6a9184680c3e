# Draws from each row of a matrix of weights, which is read where it lies.
#
# Independent draws invert each row's CDF, at a caller's levels or at those of a block's stream.
# For any other scheme a row is drawn from as a vector is, with a key of its own.
from libc.stdint cimport int64_t, uint64_t

cimport repsim.capi as capi
from repsim._sampling.inverse_draws cimport check_and_invert, invert_weights
from repsim._sampling.vector_draws cimport Scheme, check_for_scheme, draw_from_vector
from repsim._sampling.weight_runs cimport Weights, check_weights, weights_at
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_TILE
from repsim._simd.stream cimport (
    Draws,
    StreamKey,
    fill_draws,
    fill_uniform,
    hash_counter,
    rs_stream,
    seed_stream,
)


cdef extern from "_sampling/short_rows.h" nogil:
    enum:
        RS_SHORT_ROW

    ctypedef struct rs_rows:
        const char* data
        int64_t row_stride
        int64_t n
        int64_t stride
        bint is_float32
        bint is_log

    int64_t rs_invert_short_rows "RS_DISPATCH(rs_invert_short_rows)" (
        const rs_rows* rows, int64_t n_rows, const double* u, int64_t size, int64_t* out
    )


cdef enum:
    # A block has about this many weights, a millisecond's work, or fewer if it then has this many
    # draws, whose levels stay in the L2 cache. Changing either changes what a seed gives.
    WEIGHTS_PER_BLOCK = 1 << 20
    DRAWS_PER_ROW_BLOCK = 1 << 15
    # A tile compares every sum with every level. For more draws, a search of each row is quicker.
    MAX_DRAWS_IN_TILE = 32

# What the draws from some rows came to. `row` counts from the first of them.
ctypedef struct Outcome:
    int status
    int64_t row


cdef inline int64_t count_rows_per_block(int64_t n, int64_t size) noexcept nogil:
    cdef int64_t count = min(WEIGHTS_PER_BLOCK // n, DRAWS_PER_ROW_BLOCK // max(size, 1))
    return count - count % RS_TILE if count > RS_TILE else max(count, 1)


cdef inline rs_rows rows_from(const rs_rows* rows, int64_t first) noexcept nogil:
    cdef rs_rows rest = rows[0]
    rest.data += first * rows.row_stride
    return rest


cdef inline Weights weights_of_row(const rs_rows* rows, int64_t row) noexcept nogil:
    return weights_at(
        rows.data + row * rows.row_stride, rows.n, rows.stride, rows.is_float32, rows.is_log
    )


cdef inline int invert_vector(
    Weights* weights, const double* u, int64_t* out, int64_t size
) noexcept nogil:
    """Check one row, write its draws, and return a status code."""
    if size == 1:
        out[0] = check_and_invert(weights, u[0])
        return capi.REPSIM_OK if out[0] >= 0 else <int>-out[0]
    cdef int status = check_weights(weights)
    return invert_weights(weights, u, out, size) if status == capi.REPSIM_OK else status


cdef inline Outcome invert_each_row(
    const rs_rows* rows, int64_t n_rows, const double* u, int64_t* out, int64_t size
) noexcept nogil:
    """Write the draws for `size` levels of each row. `out` may be u itself."""
    cdef bint fits_tiles = rows.n <= RS_SHORT_ROW and size <= MAX_DRAWS_IN_TILE
    cdef rs_rows rest
    cdef Weights weights
    cdef int64_t done = 0
    cdef int64_t row, n_in_tiles, n_draws
    cdef int status
    while done < n_rows:
        n_in_tiles = (n_rows - done) // RS_TILE * RS_TILE
        if fits_tiles and n_in_tiles:
            rest = rows_from(rows, done)
            n_draws = done * size
            done += rs_invert_short_rows(&rest, n_in_tiles, u + n_draws, size, out + n_draws)
        # These are the rows of a tile that the loop has refused, or the last few.
        for row in range(done, min(done + RS_TILE, n_rows)):
            weights = weights_of_row(rows, row)
            status = invert_vector(&weights, u + row * size, out + row * size, size)
            if status != capi.REPSIM_OK:
                return Outcome(status=status, row=row)
        done += RS_TILE
    return Outcome(status=capi.REPSIM_OK, row=n_rows)


cdef inline Outcome draw_from_each_vector(
    const rs_rows* rows, int64_t n_rows, Scheme scheme, StreamKey key, int64_t first, int64_t* out
) noexcept nogil:
    """Draw from rows whose numbers, which make their keys, start at `first`."""
    cdef Weights weights
    cdef StreamKey row_key
    cdef uint64_t counter
    cdef int64_t row
    cdef int status
    for row in range(n_rows):
        weights = weights_of_row(rows, row)
        status = check_for_scheme(&weights, scheme)
        if status == capi.REPSIM_OK:
            counter = 2 * <uint64_t>(first + row)
            row_key = hash_counter(key, counter), hash_counter(key, counter + 1)
            status = draw_from_vector(&weights, scheme, row_key, out + row * scheme.size)
        if status != capi.REPSIM_OK:
            return Outcome(status=status, row=row)
    return Outcome(status=capi.REPSIM_OK, row=n_rows)


cdef inline Outcome draw_block_of_rows(
    const rs_rows* rows, int64_t n_rows, Scheme scheme, StreamKey key, int64_t block, int64_t* out
) noexcept nogil:
    """Draw from the rows of one block."""
    cdef int64_t first = block * count_rows_per_block(rows.n, scheme.size)
    # One draw is the same by every scheme.
    if scheme.size > 1 and not (scheme.method == capi.REPSIM_RANDOM and scheme.replace):
        return draw_from_each_vector(rows, n_rows, scheme, key, first, out)
    # Each level lies in the place of its draw.
    cdef Draws uniforms = Draws(fill=fill_uniform, law=NULL)
    cdef rs_stream stream
    seed_stream(&stream, key, block)
    fill_draws(&uniforms, &stream, <double*>out, n_rows * scheme.size)
    cdef Outcome outcome = invert_each_row(rows, n_rows, <double*>out, out, scheme.size)
    # A level must not be left to pass for an index.
    cdef int64_t i
    for i in range(outcome.row * scheme.size, n_rows * scheme.size):
        out[i] = -1
    return outcome


cdef inline Outcome draw_from_rows(
    const rs_rows* rows, int64_t n_rows, Scheme scheme, StreamKey key, int64_t* out
) noexcept nogil:
    """Draw from all the blocks, as Python does."""
    cdef int64_t block_length = count_rows_per_block(rows.n, scheme.size)
    cdef rs_rows rest
    cdef Outcome outcome
    cdef int64_t block, start, count
    for block in range((n_rows + block_length - 1) // block_length):
        start = block * block_length
        count = min(n_rows - start, block_length)
        rest = rows_from(rows, start)
        outcome = draw_block_of_rows(&rest, count, scheme, key, block, out + start * scheme.size)
        if outcome.status != capi.REPSIM_OK:
            return Outcome(status=outcome.status, row=start + outcome.row)
    return Outcome(status=capi.REPSIM_OK, row=n_rows)
