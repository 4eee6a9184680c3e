# Numerical inversion of a CDF, and the uniform order statistics that are built with it.
from libc.stdint cimport int64_t

from repsim._kernels.bisection cimport BisectionNode, place_order_statistics
from repsim._kernels.inverse_fit cimport Piece, cover_panel, pieces_to_rows
from repsim._kernels.inverse_table cimport (
    InverseTable,
    build_inverse_table,
    evaluate_quantiles,
    fill_by_inversion,
    inverse_table_bytes,
)
from repsim._kernels.stream cimport Draws

cdef enum:
    # The first room for pieces, 64 kB. It is doubled as often as needed.
    INITIAL_PIECE_CAPACITY = 1024


def inverse_pieces(PanelDensity density, int64_t panel, int64_t stop, double u_error):
    """Return the pieces of the quantile function on the panels from `panel` up to `stop`.

    The table has a row for each piece, and the eight columns of a Piece: u_start,
    x_start, x_stop, and the coefficients of t to t^5. See _kernels/inverse_fit.pxd.
    """
    cdef double[:, ::1] pieces = empty((INITIAL_PIECE_CAPACITY, sizeof(Piece) // sizeof(double)))
    cdef int64_t count = 0
    cdef bint needs_room = False
    cdef int64_t capacity, added
    cdef Piece* unused
    while panel < stop:
        if needs_room or count == len(pieces):
            pieces = np.concatenate([pieces, pieces])  # the copy will be overwritten
        unused = <Piece*>&pieces[count, 0]
        capacity = pieces.shape[0] - count
        with nogil:
            added = cover_panel(&density.panels, panel, u_error, unused, capacity)
        needs_room = added < 0  # then the same panel is tried again
        if not needs_room:
            count += added
            panel += 1
    return pieces.base[:count]


def rows_of_pieces(double[:, ::1] pieces):
    """Return the rows for a QuantileSampler. They overwrite a table from `inverse_pieces`."""
    cdef int64_t n_rows = pieces_to_rows(<Piece*>&pieces[0, 0], pieces.shape[0])
    return pieces.base[:n_rows]


cdef class QuantileSampler(Sampler):
    """Draws by inversion, from a piecewise quintic quantile function.

    `rows` has a row for each piece. Its columns are the u at which the piece starts, the
    reciprocal of its length in u, the x at which it starts, and the coefficients of t to
    t^5 in units of x. See _simd/piece.h. `support` has the quantiles at 0 and 1.
    """

    cdef InverseTable table
    cdef list arrays  # own the memory that table points into

    def __init__(self, rows, support):
        cdef int64_t n = len(rows)
        self.arrays = []
        cdef void* memory = reserve(self.arrays, inverse_table_bytes(n))
        build_inverse_table(&self.table, doubles(rows), n, memory)
        self.table.low = support[0]
        self.table.high = support[1]
        self.draws = Draws(fill=fill_by_inversion, law=&self.table)

    def quantiles(self, u, out):
        """Fill out, which may be u itself, with the quantiles at the levels u in [0, 1]."""
        cdef const double* levels = doubles(u)
        cdef double* values = doubles(out)
        cdef int64_t n = len(u)
        with nogil:
            evaluate_quantiles(&self.table, levels, values, n)


def order_statistics(const double[:, ::1] shares, const int64_t[:, ::1] nodes):
    """Return a table with one sorted uniform sample in each row, built by bisection.

    `nodes` has a row for each order statistic, in the order of placing, and the columns
    position, left and right of a BisectionNode. `shares` has the same rows, and a column
    for each sample. See _kernels/bisection.pxd.
    """
    cdef int64_t size = shares.shape[0]
    cdef int64_t n_samples = shares.shape[1]
    cdef const BisectionNode* node_rows = <const BisectionNode*>&nodes[0, 0]
    cdef double[:, ::1] out = empty((n_samples, size))
    with nogil:
        place_order_statistics(&shares[0, 0], node_rows, size, n_samples, &out[0, 0])
    return out.base
