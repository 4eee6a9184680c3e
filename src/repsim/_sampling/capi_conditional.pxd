# The conditional samplers of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments. A
# repsim_conditional is a RowTable.
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

cimport repsim.capi as capi
from repsim._base.bitgen cimport next_key, next_word
from repsim._base.capi_checks cimport check_bulk_call, check_weight
from repsim._base.constants cimport ROW_LIMIT
from repsim._sampling.row_table cimport (
    RowTable,
    allocate_row_table,
    build_guide,
    draw_block_of_columns,
    has_row,
    invert_row,
    turn_into_levels,
)
from repsim._simd.stream cimport BLOCK_LENGTH, StreamKey, open_uniform
from repsim.capi cimport repsim_conditional

# A caller's matrix. Without `columns`, the weights of each row are those of the columns from 0 on.
ctypedef struct SparseRows:
    const double* weights
    const int64_t* starts
    const int64_t* columns
    int64_t n_rows


cdef inline int count_cells(const SparseRows* matrix, int64_t row, int64_t* count) noexcept nogil:
    """Add the number of a row's positive weights to the count, and return a status code."""
    cdef int64_t start = matrix.starts[row]
    cdef int64_t stop = matrix.starts[row + 1]
    cdef int64_t n_positive = 0
    cdef int64_t previous = -1
    cdef int64_t i, column
    if not 0 <= start <= stop:
        return capi.REPSIM_NOT_ASCENDING
    for i in range(start, stop):
        if check_weight(matrix.weights[i]) != capi.REPSIM_OK:
            return check_weight(matrix.weights[i])
        column = matrix.columns[i] if matrix.columns else i - start
        if not 0 <= column < ROW_LIMIT:
            return capi.REPSIM_OUT_OF_RANGE
        if column <= previous:
            return capi.REPSIM_NOT_ASCENDING
        previous = column
        n_positive += matrix.weights[i] > 0
    count[0] += n_positive
    return capi.REPSIM_OK if n_positive else capi.REPSIM_ALL_ZERO


cdef inline int copy_cells(const SparseRows* matrix, RowTable* table, int64_t room) noexcept nogil:
    """Write the starts, the columns and the levels, and return a status code.

    It fails only if another thread has changed the weights since they were counted.
    """
    cdef int64_t cell = 0
    cdef int64_t row, i, start
    cdef double weight
    for row in range(matrix.n_rows):
        table.starts[row] = <int32_t>cell
        start = matrix.starts[row]
        for i in range(start, matrix.starts[row + 1]):
            weight = matrix.weights[i]
            if 0 < weight < INFINITY and cell < room:
                table.levels[cell] = weight
                table.columns[cell] = <int32_t>(matrix.columns[i] if matrix.columns else i - start)
                cell += 1
        if cell == table.starts[row]:
            return capi.REPSIM_ALL_ZERO
        turn_into_levels(table.levels + table.starts[row], cell - table.starts[row])
    table.starts[matrix.n_rows] = <int32_t>cell
    return capi.REPSIM_OK


cdef inline int capi_conditional_create(
    const double* weights,
    const int64_t* starts,
    const int64_t* columns,
    int64_t n_rows,
    repsim_conditional** out,
    int64_t* bad_row,
) noexcept nogil:
    if not (weights and starts and out):
        return capi.REPSIM_NULL
    if not 0 < n_rows <= ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    cdef SparseRows matrix = SparseRows(
        weights=weights, starts=starts, columns=columns, n_rows=n_rows
    )
    cdef int64_t n_cells = 0
    cdef int64_t row
    cdef int status
    for row in range(n_rows):
        status = count_cells(&matrix, row, &n_cells)
        if status != capi.REPSIM_OK:
            if bad_row:
                bad_row[0] = row
            return status
    if n_cells > ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    cdef RowTable* table = allocate_row_table(n_rows, n_cells)
    if not table:
        return capi.REPSIM_NO_MEMORY
    status = copy_cells(&matrix, table, n_cells)
    if status != capi.REPSIM_OK:
        free(table)
        return status
    build_guide(table)
    out[0] = <repsim_conditional*>table
    return capi.REPSIM_OK


cdef inline void capi_conditional_free(repsim_conditional* handle) noexcept nogil:
    free(handle)


cdef inline int64_t capi_conditional_draw_index_uniform(
    const repsim_conditional* handle, int64_t row, double u
) noexcept nogil:
    cdef const RowTable* table = <const RowTable*>handle
    return invert_row(table, row, u) if table and has_row(table, row) and 0 <= u <= 1 else -1


cdef inline int64_t capi_conditional_draw_index(
    const repsim_conditional* handle, int64_t row, void* bitgen
) noexcept nogil:
    if not bitgen:
        return -1
    return capi_conditional_draw_index_uniform(handle, row, open_uniform(next_word(bitgen)))


cdef inline int capi_conditional_fill_indices(
    const repsim_conditional* handle, const int64_t* rows, void* bitgen, int64_t* out, int64_t n
) noexcept nogil:
    cdef const RowTable* table = <const RowTable*>handle
    cdef int status = check_bulk_call(handle, bitgen, out, n) if rows else capi.REPSIM_NULL
    if status != capi.REPSIM_OK:
        return status
    cdef int64_t i, block, start, count
    for i in range(n):
        if not has_row(table, rows[i]):
            return capi.REPSIM_OUT_OF_RANGE
    cdef StreamKey key = next_key(bitgen)
    for block in range((n + BLOCK_LENGTH - 1) // BLOCK_LENGTH):
        start = block * BLOCK_LENGTH
        count = min(n - start, <int64_t>BLOCK_LENGTH)
        draw_block_of_columns(table, key, block, rows + start, out + start, count)
    return capi.REPSIM_OK
