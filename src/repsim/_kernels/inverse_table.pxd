# A quantile function as quintic pieces, after Derflinger, Hoermann and Leydold (2010).
#
# A row holds u0, 1 / (u1 - u0), x0 and the coefficients of t ... t^5, where t runs
# from 0 to 1 as u does from u0 to u1.
from libc.math cimport fabs, nextafter
from libc.stdint cimport int64_t, uint32_t

from repsim._kernels.lloyd cimport Cell
from repsim._kernels.panels cimport Panels, add_piece
from repsim._kernels.simd cimport RS_CHUNK, rs_locator, rs_simd, rs_stream

ctypedef struct Inverse:
    const double* rows
    rs_locator locator

# As first written: where a piece starts and stops, and its shape on the unit square.
ctypedef struct Piece:
    double u
    double start
    double stop
    double shape[5]


cdef inline double mass_from(
    const Panels* p, int64_t panel, double x, double length
) noexcept nogil:
    cdef Cell cell = Cell(0, 0, 0)
    add_piece(p, panel, x, 0, length, &cell)
    return cell.mass


cdef inline bint rises_steadily(const double* c) noexcept nogil:
    """Whether the slope's Bernstein coefficients, which bound it, are all moderate."""
    cdef double least = min(c[0], c[0] + c[1] / 2, c[0] + c[1] + c[2] / 2)
    least = min(least, c[0] + 1.5 * c[1] + 1.5 * c[2] + c[3])
    least = min(least, c[0] + 2 * c[1] + 3 * c[2] + 4 * c[3] + 5 * c[4])
    return least > 0.15 and fabs(c[1]) + fabs(c[2]) + fabs(c[3]) + fabs(c[4]) < 20


cdef inline bint fit_piece(
    const Panels* p, int64_t panel, Piece* piece, double mass, double tolerance
) noexcept nogil:
    """Interpolate at Chebyshev points in x; return whether the u-error is tolerable."""
    cdef double[6] y = [0, 0.0955, 0.3455, 0.6545, 0.9045, 1]
    cdef double t[6]
    cdef double length = piece.stop - piece.start, at, value
    cdef double* c = piece.shape
    cdef int i, k
    t[0], t[5] = 0, 1
    for i in range(1, 5):
        t[i] = mass_from(p, panel, piece.start, y[i] * length) / mass
    for k in range(1, 6):  # divided differences, and then their monomial form
        for i in range(5, k - 1, -1):
            y[i] = (y[i] - y[i - 1]) / (t[i] - t[i - k])
    for k in range(4, 0, -1):
        for i in range(k, 5):
            y[i] -= t[k] * y[i + 1]
    y[1] = 1 - (y[2] + y[3] + y[4] + y[5])
    for i in range(5):
        c[i] = y[i + 1]
    if not rises_steadily(c):
        return False
    for i in range(5):
        at = (t[i] + t[i + 1]) / 2
        value = at * (c[0] + at * (c[1] + at * (c[2] + at * (c[3] + at * c[4]))))
        if fabs(mass_from(p, panel, piece.start, value * length) - at * mass) > tolerance:
            return False
    return True


cdef inline int64_t cover_panel(
    const Panels* p, int64_t panel, double u_error, Piece* out, int64_t room
) noexcept nogil:
    """Write pieces from one edge to the other; return how many, or -1 if out of room."""
    cdef double x = p.edges[panel], end = p.edges[panel + 1], step = end - x
    cdef double covered = 0, mass, tail, tolerance
    cdef int64_t count = 0
    cdef Piece* piece
    cdef bint straight
    while x < end:
        if count == room:
            return -1
        piece = out + count
        piece.u = min(p.below[panel] + covered, p.below[panel + 1])
        piece.start = x
        piece.stop = end if x + 1.1 * step >= end else max(x + step, nextafter(x, end))
        mass = mass_from(p, panel, x, piece.stop - x)
        # The tails keep their shape far past where the u-error would let them go.
        tail = min(piece.u, p.above[panel] - covered - mass)
        tolerance = min(u_error, max(1e-5 * tail, 1e-17))
        straight = mass <= tolerance or piece.stop == nextafter(x, end)
        if straight:
            piece.shape[:] = [1, 0, 0, 0, 0]
        if straight or fit_piece(p, panel, piece, mass, tolerance):
            x, covered, count, step = piece.stop, covered + mass, count + 1, 1.3 * step
        else:
            step *= 0.7
    return count


cdef inline void invert_all(
    const Inverse* inverse, const double* u, double* out, int64_t n
) noexcept nogil:
    cdef uint32_t index[2048]
    cdef int64_t done = 0, count
    while done < n:
        count = min(n - done, <int64_t>RS_CHUNK)
        rs_simd.locate(&inverse.locator, u + done, index, count)
        rs_simd.quantiles(inverse.rows, index, u + done, out + done, count)
        done += count


cdef inline void fill_inverse(
    const void* law, rs_stream* stream, double* out, int64_t count
) noexcept nogil:
    cdef double u[256]  # short runs leave the L1 cache to the rows
    cdef int64_t run
    while count:
        run = min(count, 256)
        rs_simd.uniforms(stream, u, run)
        invert_all(<const Inverse*>law, u, out, run)
        out += run
        count -= run
