# Read a lattice of kernel sums off on a regular grid.
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from repsim._kernels.constants cimport ALIGNMENT_PADDING
from repsim._kernels.kde_grid cimport (
    GRID_STRIP_COLUMNS,
    MAX_FILTER_LENGTH,
    GridFilter,
    NodeRows,
    filter_strip,
    line_margin,
    read_line,
)
from repsim._kernels.kde_lattice cimport is_all_zero
from repsim._kernels.simd cimport RS_LATTICE_STEP, rs_aligned, rs_lattice, rs_simd


cdef class GridReader:
    """A window and its taps, padded as `Lattice` and `convolve_first_axis` take them.

    Places are in nodes, and may be infinite or NaN, which are far from every node. The rows of
    `nodes` have a multiple of LATTICE_STEP values.
    """

    cdef GridFilter filter
    cdef object arrays  # kept alive for `filter`

    def __init__(self, int64_t width, window, padded_taps):
        taps = padded_taps[RS_LATTICE_STEP:len(padded_taps) - RS_LATTICE_STEP]
        combined = np.zeros((len(window), MAX_FILTER_LENGTH))
        for term in range(len(window)):
            combined[term, :width + len(taps) - 1] = np.convolve(window[term, :width], taps)
        self.arrays = (window, taps, combined)
        self.filter = GridFilter(
            width=width,
            window=doubles(window),
            reach=len(taps) // 2,
            taps=doubles(taps),
            n_terms=len(window),
            combined=doubles(combined),
        )

    def filter_columns(
        self,
        const double[:, ::1] nodes,
        double first_cell,
        const double[::1] places,
        double[:, ::1] out,
        int64_t start,
        int64_t stop,
    ):
        """Set out[i, j] to the value at places[i] of column j of the nodes, from start to stop.

        `start` is a multiple of 4 LATTICE_STEP, and so is `stop` unless it is the end.
        """
        cdef NodeRows rows = NodeRows(
            values=&nodes[0, 0],
            n_rows=nodes.shape[0],
            n_columns=nodes.shape[1],
            first_cell=first_cell,
        )
        cdef double[::1] storage = empty(rows.n_rows * GRID_STRIP_COLUMNS + ALIGNMENT_PADDING)
        cdef double* strip = <double*>rs_aligned(&storage[0])
        cdef int64_t n_places = places.shape[0]
        with nogil:
            while start < stop:
                filter_strip(&self.filter, &rows, &places[0], n_places, start, strip, &out[0, 0])
                start += GRID_STRIP_COLUMNS

    def read_rows(
        self,
        const double[:, ::1] nodes,
        double first_cell,
        const double[::1] shifts,
        const double[::1] steps,
        double[:, ::1] out,
    ):
        """Set out[i, j] to the value of row i of the nodes at shifts[i] + steps[j]."""
        cdef int64_t n_nodes = nodes.shape[1]
        cdef int64_t n_places = steps.shape[0]
        cdef int64_t margin = line_margin(&self.filter)
        cdef int64_t length = n_nodes + 2 * margin
        cdef int64_t n_taps = 2 * self.filter.reach + 1
        cdef double[::1] line = np.zeros(length + n_taps)
        cdef double[::1] storage = empty(length)
        cdef rs_lattice filtered
        filtered.d = 1
        filtered.nodes = &storage[0]
        filtered.shape[0] = length
        filtered.first_cell[0] = first_cell - margin
        filtered.width = self.filter.width
        filtered.column_step = 1
        filtered.window = self.filter.window
        cdef int64_t i
        with nogil:
            for i in range(nodes.shape[0]):
                if is_all_zero(&nodes[i, 0], n_nodes):
                    memset(&out[i, 0], 0, n_places * sizeof(double))
                    continue
                memcpy(&line[margin + self.filter.reach], &nodes[i, 0], n_nodes * sizeof(double))
                # With rows one value apart, their combination is a convolution.
                rs_simd.combine_rows(&line[0], 1, self.filter.taps, n_taps, filtered.nodes, length)
                read_line(&filtered, shifts[i], &steps[0], n_places, &out[i, 0])
