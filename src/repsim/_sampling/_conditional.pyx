"""The table of row_table.pxd, for Python, Numba and C."""

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

cimport repsim.capi as capi
from repsim._base._buffers cimport address, doubles, empty
from repsim._sampling.capi_conditional cimport (
    capi_conditional_create,
    capi_conditional_draw_index,
    capi_conditional_draw_index_uniform,
    capi_conditional_fill_indices,
    capi_conditional_free,
)
from repsim._sampling.row_table cimport (
    SLOTS_PER_CELL,
    SPARE_SLOTS,
    RowTable,
    allocate_row_table,
    build_guide,
    draw_block_of_columns,
    first_slot,
    invert_rows,
    rs_first_cell,
)
from repsim._simd.stream cimport StreamKey
from repsim.capi cimport repsim_api, repsim_conditional

GUIDE_SLOTS_PER_CELL = SLOTS_PER_CELL
GUIDE_SPARE_SLOTS = SPARE_SLOTS

# What Numba calls.
FUNCTIONS = {"invert_row": <size_t>capi_conditional_draw_index_uniform}


cdef object copy_of(const void* data, int64_t n, dtype):
    array = empty(n, dtype)
    memcpy(address(array), data, array.nbytes)
    return array


cdef int conditional_from_cells(starts, columns, levels, repsim_conditional** out) except -1:
    """Make a handle from what `Rows.cells` gave, and return a status code."""
    cdef RowTable* table = allocate_row_table(len(starts) - 1, len(levels))
    if not table:
        return capi.REPSIM_NO_MEMORY
    memcpy(table.starts, address(starts), len(starts) * sizeof(int32_t))
    memcpy(table.columns, address(columns), len(levels) * sizeof(int32_t))
    memcpy(table.levels, address(levels), len(levels) * sizeof(double))
    build_guide(table)
    out[0] = <repsim_conditional*>table
    return capi.REPSIM_OK


cdef class Rows:
    """The table of a matrix. It may be used once `build` or `restore` has returned STATUS_OK."""

    cdef RowTable* table

    def __dealloc__(self):
        capi_conditional_free(<repsim_conditional*>self.table)

    def build(self, weights, starts, columns):
        """Return a status code and the row at fault, for the arguments of conditional_create."""
        cdef const double* values = doubles(weights)
        cdef const int64_t* row_starts = <const int64_t*>address(starts)
        cdef const int64_t* numbers = <const int64_t*>address(columns)
        cdef int64_t n_rows = len(starts) - 1
        cdef int64_t bad_row = -1
        cdef repsim_conditional* handle = NULL
        cdef int status
        with nogil:
            status = capi_conditional_create(values, row_starts, numbers, n_rows, &handle, &bad_row)
        self.table = <RowTable*>handle
        return status, bad_row

    def restore(self, starts, columns, levels):
        """Return a status code, for what `cells` gave."""
        cdef repsim_conditional* handle = NULL
        status = conditional_from_cells(starts, columns, levels, &handle)
        self.table = <RowTable*>handle
        return status

    def count_cells(self):
        return self.table.starts[self.table.n_rows]

    def cells(self):
        """Return copies of the int32 starts and columns, and of the levels."""
        cdef int64_t n_cells = self.count_cells()
        return (
            copy_of(self.table.starts, self.table.n_rows + 1, "int32"),
            copy_of(self.table.columns, n_cells, "int32"),
            copy_of(self.table.levels, n_cells, "float64"),
        )

    def guide(self):
        """Return the first cell of each slot."""
        cdef int64_t n_rows = self.table.n_rows
        cells = empty(first_slot(n_rows, self.table.starts[n_rows]), "int32")
        cdef int32_t* first_cells = <int32_t*>address(cells)
        cdef int64_t slot
        for slot in range(len(cells)):
            first_cells[slot] = <int32_t>rs_first_cell(self.table, slot)
        return cells

    def handle_address(self):
        return <size_t>self.table

    def invert_one(self, double u, int64_t row):
        """Return one column, or -1 if an argument is out of range."""
        return capi_conditional_draw_index_uniform(<repsim_conditional*>self.table, row, u)

    def invert(self, u, rows, out):
        """Fill an int64 vector. The levels and the int64 rows have its length, or one value.

        Return whether all the rows and levels were in range.
        """
        cdef const double* levels = doubles(u)
        cdef const int64_t* given = <const int64_t*>address(rows)
        cdef int64_t u_stride = len(u) > 1
        cdef int64_t row_stride = len(rows) > 1
        cdef int64_t* columns = <int64_t*>address(out)
        cdef int64_t count = len(out)
        cdef bint is_done
        with nogil:
            is_done = invert_rows(self.table, given, row_stride, levels, u_stride, columns, count)
        return is_done

    def draw(self, StreamKey key, uint64_t block, rows, out):
        """Do the same at the uniforms of a block's stream."""
        cdef const int64_t* given = <const int64_t*>address(rows)
        cdef int64_t* columns = <int64_t*>address(out)
        cdef int64_t count = len(out)
        cdef bint is_done
        with nogil:
            is_done = draw_block_of_columns(self.table, key, block, given, columns, count)
        return is_done


cdef void fill_c_table(repsim_api* table) noexcept:
    table.conditional_create = capi_conditional_create
    table.conditional_free = capi_conditional_free
    table.conditional_draw_index = capi_conditional_draw_index
    table.conditional_draw_index_uniform = capi_conditional_draw_index_uniform
    table.conditional_fill_indices = capi_conditional_fill_indices
