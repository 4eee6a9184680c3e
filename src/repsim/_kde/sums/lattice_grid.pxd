# Read a lattice off on a regular grid, one axis at a time, as lattice_grid.py describes.
#
# Along an axis, a place u lies in the cell round(u), whose index is round(u) - first_cell. The
# taps and then the window at u make one filter. It covers the nodes from `reach` before that
# index to `reach` past the window's end, and each of its values is a polynomial in u - round(u).
from libc.math cimport rint
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from repsim._kde.sums.lattice cimport RS_LATTICE_STEP, is_all_zero, rs_lattice
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK, RS_MAX_VECTOR_LANES


cdef extern from "_kde/sums/lattice_grid.h" nogil:
    void rs_combine_rows "RS_DISPATCH(rs_combine_rows)" (
        const double* rows,
        int64_t stride,
        const double* factors,
        int64_t n_rows,
        double* out,
        int64_t n,
    )
    void rs_interpolate_line "RS_DISPATCH(rs_interpolate_line)" (
        const rs_lattice* line, double* coordinates, int64_t count, double* out
    )


cdef enum:
    # Rows of a lattice lie far apart, and compete for the same sets of the cache. So this many
    # columns are copied together, and are filtered from the copy.
    GRID_STRIP_COLUMNS = 4 * RS_LATTICE_STEP
    # Room for the terms of a window's polynomials, and for the values of a filter.
    MAX_FILTER_TERMS = RS_LATTICE_STEP
    MAX_FILTER_LENGTH = 4 * RS_LATTICE_STEP

ctypedef struct GridFilter:
    int64_t width  # of the window
    const double* window  # as in rs_lattice
    int64_t reach
    const double* taps  # 2 reach + 1 of them
    int64_t n_terms
    const double* combined  # n_terms x MAX_FILTER_LENGTH, with the highest coefficient first

# A matrix of nodes, along whose first axis a filter is to run.
ctypedef struct NodeRows:
    const double* values
    int64_t n_rows
    int64_t n_columns  # a multiple of RS_LATTICE_STEP
    double first_cell


cdef inline int64_t first_covered_row(
    const GridFilter* filter, const NodeRows* rows, double place
) noexcept nogil:
    """Return the first row under the filter at a place. Far places get one that misses all."""
    cdef double row = rint(place) - rows.first_cell - filter.reach
    if not row > -<double>MAX_FILTER_LENGTH:  # or it is NaN, from an infinite offset
        return -MAX_FILTER_LENGTH
    return <int64_t>min(row, <double>rows.n_rows)


cdef inline void filter_at(const GridFilter* filter, double place, double* out) noexcept nogil:
    """Write the MAX_FILTER_LENGTH values of the filter at a place."""
    cdef double powers[MAX_FILTER_TERMS]
    cdef double offset = place - rint(place)
    cdef double power = 1
    cdef int64_t term
    for term in reversed(range(filter.n_terms)):
        powers[term] = power
        power *= offset
    rs_combine_rows(
        filter.combined, MAX_FILTER_LENGTH, powers, filter.n_terms, out, MAX_FILTER_LENGTH
    )


cdef inline void filter_strip(
    const GridFilter* filter,
    const NodeRows* rows,
    const double* places,
    int64_t n_places,
    int64_t column,
    double* strip,
    double* out,
) noexcept nogil:
    """Filter one strip of columns at each place. `out` has a row for each, as wide as the nodes'.

    `strip` is scratch space for n_rows x GRID_STRIP_COLUMNS values.
    """
    cdef int64_t n_columns = min(rows.n_columns - column, <int64_t>GRID_STRIP_COLUMNS)
    cdef int64_t length = filter.width + 2 * filter.reach
    cdef const double* values = rows.values + column
    cdef double factors[MAX_FILTER_LENGTH]
    cdef double* target
    cdef int64_t first, low, high, i, row

    # Only the rows from start to stop are under some filter, and are not empty ones at an end.
    cdef int64_t start = rows.n_rows
    cdef int64_t stop = 0
    for i in range(n_places):
        first = first_covered_row(filter, rows, places[i])
        start = min(start, max(first, 0))
        stop = max(stop, min(first + length, rows.n_rows))
    while start < stop and is_all_zero(values + start * rows.n_columns, n_columns):
        start += 1
    while start < stop and is_all_zero(values + (stop - 1) * rows.n_columns, n_columns):
        stop -= 1
    for row in range(start, stop):
        memcpy(strip + row * n_columns, values + row * rows.n_columns, n_columns * sizeof(double))

    for i in range(n_places):
        first = first_covered_row(filter, rows, places[i])
        low = max(first, start)
        high = min(first + length, stop)
        target = out + i * rows.n_columns + column
        if low >= high:
            memset(target, 0, n_columns * sizeof(double))
            continue
        filter_at(filter, places[i], factors)
        rs_combine_rows(
            strip + low * n_columns, n_columns, &factors[low - first], high - low, target, n_columns
        )


cdef inline int64_t line_margin(const GridFilter* filter) noexcept nogil:
    """Return how far a filtered line is continued at each end, so that it ends in zeros."""
    return RS_LATTICE_STEP * (filter.reach // RS_LATTICE_STEP + 2)


cdef inline void read_line(
    const rs_lattice* filtered, double shift, const double* steps, int64_t n, double* out
) noexcept nogil:
    """Write the values of a line, which has had its taps, at the places shift + steps[i]."""
    # A window at either of these covers only zeros.
    cdef double lowest = filtered.first_cell[0]
    cdef double highest = lowest + filtered.shape[0] - RS_LATTICE_STEP
    cdef double places[RS_CHUNK + RS_MAX_VECTOR_LANES]
    cdef double place
    cdef int64_t done = 0
    cdef int64_t count, i
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        for i in range(count):
            place = shift + steps[done + i]
            place = place if place > lowest else lowest  # NaN goes there too
            places[i] = place if place < highest else highest
        for i in range(count, count + RS_MAX_VECTOR_LANES):  # the loop takes whole vectors
            places[i] = lowest
        rs_interpolate_line(filtered, places, count, out + done)
        for i in range(done, done + count):
            # Where the sum is nearly zero, its error could make it negative.
            out[i] = max(out[i], 0.0)
        done += count
