# The inverse CDFs of the rows of a sparse matrix of weights.
#
# Each positive weight is a cell, and a row's cells lie side by side, as in the CSR format. A draw
# is the first cell whose level reaches u. A guide cuts the levels of each row into equal slots, in
# proportion to its cells, and gives the first cell that each slot may need (Chen and Asau, as in
# _base/points/draw_table.h). So a draw takes constant time on average, whatever the weights.
from libc.float cimport DBL_MIN_EXP
from libc.math cimport frexp, ldexp
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport malloc

from repsim._base.binary_search cimport count_below
from repsim._base.cumulative cimport normalised_cumsum
from repsim._simd.simd cimport RS_CHUNK
from repsim._simd.stream cimport StreamKey, rs_stream, rs_uniforms, seed_stream


cdef enum:
    # With more slots fewer draws need a search, but the table leaves the cache sooner.
    SLOTS_PER_CELL = 2
    # The level 1 has a slot of its own, and a search reads the next slot's entry too.
    SPARE_SLOTS = 2

ctypedef struct RowTable:
    int64_t n_rows
    double* levels  # the row's CDF at each cell, which ends at exactly 1
    int32_t* starts  # the first cell of each row, and then the number of cells
    int32_t* columns  # of each cell
    int32_t* guide


cdef inline int64_t first_slot(int64_t row, int64_t first_cell) noexcept nogil:
    return SLOTS_PER_CELL * first_cell + SPARE_SLOTS * row


cdef inline RowTable* allocate_row_table(int64_t n_rows, int64_t n_cells) noexcept nogil:
    """Return a table in one allocation, or NULL. The caller writes all but the guide."""
    cdef int64_t n_integers = (n_rows + 1) + n_cells + first_slot(n_rows, n_cells)
    cdef size_t n_bytes = n_cells * sizeof(double) + n_integers * sizeof(int32_t)
    cdef RowTable* table = <RowTable*>malloc(sizeof(RowTable) + n_bytes)
    if table:
        table.n_rows = n_rows
        table.levels = <double*>(table + 1)
        table.starts = <int32_t*>(table.levels + n_cells)
        table.columns = table.starts + n_rows + 1
        table.guide = table.columns + n_cells
    return table


cdef inline void turn_into_levels(double* weights, int64_t n) noexcept nogil:
    """Replace the positive weights of a row by its CDF."""
    cdef double greatest = 0
    cdef int exponent
    cdef int64_t i
    for i in range(n):
        greatest = max(greatest, weights[i])
    # A power of two scales exactly, and keeps the sums in range.
    frexp(greatest, &exponent)
    cdef double unit = ldexp(1, -max(exponent, <int>DBL_MIN_EXP))
    for i in range(n):
        weights[i] *= unit
    normalised_cumsum(weights, n, weights)
    # Rounding must not make the levels fall.
    for i in range(n - 2, -1, -1):
        weights[i] = min(weights[i], weights[i + 1])


cdef inline void build_guide(RowTable* table) noexcept nogil:
    """Give each slot the first cell whose level lies in it or beyond.

    A level finds its slot by the product that a uniform does, so rounding cannot part them.
    """
    cdef int64_t row, cell, n_slots, slot
    cdef int32_t* guide
    for row in range(table.n_rows):
        guide = table.guide + first_slot(row, table.starts[row])
        n_slots = SLOTS_PER_CELL * <int64_t>(table.starts[row + 1] - table.starts[row])
        slot = 0
        for cell in range(table.starts[row], table.starts[row + 1]):
            while slot <= <int64_t>(table.levels[cell] * n_slots):
                guide[slot] = <int32_t>cell
                slot += 1
        guide[n_slots + 1] = table.starts[row + 1] - 1


cdef inline bint has_row(const RowTable* table, int64_t row) noexcept nogil:
    return <uint64_t>row < <uint64_t>table.n_rows


cdef inline int64_t invert_row(const RowTable* table, int64_t row, double u) noexcept nogil:
    """Return the column for a level from 0 to 1."""
    cdef int64_t start = table.starts[row]
    cdef int64_t n_slots = SLOTS_PER_CELL * (table.starts[row + 1] - start)
    cdef const int32_t* entry = table.guide + first_slot(row, start) + <int64_t>(u * n_slots)
    cdef int64_t cell = entry[0]
    # One step, which has no branch to mispredict, ends nearly every search.
    cell += table.levels[cell] < u
    if table.levels[cell] < u:
        cell = count_below(table.levels, cell + 1, entry[1], u)
    return table.columns[cell]


cdef inline void invert_rows(
    const RowTable* shared,
    const int64_t* rows,
    int64_t row_stride,
    const double* u,
    int64_t u_stride,
    int64_t* out,
    int64_t count,
) noexcept nogil:
    """Write the column for each row and level, or -1 if either is out of range.

    `out` may be `rows` itself.
    """
    # With a local copy, the compiler knows that writing to `out` cannot change the table.
    cdef RowTable table = shared[0]
    cdef int64_t i, row
    cdef double level
    for i in range(count):
        row = rows[i * row_stride]
        level = u[i * u_stride]
        out[i] = invert_row(&table, row, level) if has_row(&table, row) and 0 <= level <= 1 else -1


cdef inline void draw_block_of_columns(
    const RowTable* table,
    StreamKey key,
    uint64_t block,
    const int64_t* rows,
    int64_t* out,
    int64_t count,
) noexcept nogil:
    """Do so at the uniforms of a block's stream."""
    cdef double u[RS_CHUNK]
    cdef rs_stream stream
    cdef int64_t start = 0
    cdef int64_t length
    seed_stream(&stream, key, block)
    while start < count:
        length = min(count - start, <int64_t>RS_CHUNK)
        rs_uniforms(&stream, u, length)
        invert_rows(table, rows + start, 1, u, 1, out + start, length)
        start += length
