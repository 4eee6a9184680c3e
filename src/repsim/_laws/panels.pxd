# A piecewise Chebyshev density: its values and its integrals.
#
# On panel i, which runs from edges[i] to edges[i + 1],
#
#     f(x) width = sum over k of series[i, k] T_k(t),    t = 2 (x - edges[i]) / width - 1.
#
# The series includes the width so that it has the size of the panel's mass, and cannot
# overflow beside a pole of f. It is summed by Clenshaw's recurrence, and integrated by
# Gauss-Legendre quadrature. tabulate.py fits the panels, or callback_panels.pxd for C callers.
from libc.stdint cimport int64_t

from repsim._base.binary_search cimport count_below
from repsim._simd.polynomials cimport GAUSS_NODES, GAUSS_NODE_COUNT, GAUSS_WEIGHTS


# A .pxd file cannot assign to a constant, so a float has its value as its C name.
cdef extern from * nogil:
    # tabulate.py fits a density for Python, and callback_panels.pxd for C, both with these.
    #
    # The error allowed in a panel, relative to its own height, so that cells far out in a
    # tail are as accurate as any. It is about a thousand roundings, which leaves room for
    # those of the law's formula.
    const double FIT_TOLERANCE "2e-13"
    # The end nodes move into the panel by at least this share of its width, which is less
    # than the rounding of the other nodes. A move of one float would not do at zero, where
    # it leads to 5e-324 and a pole overflows.
    const double END_NODE_INSET "1e-17"
    # A fit is reported if more than this share of its mass may be wrong: half the digits
    # are then lost.
    const double MASS_ERROR_LIMIT "1e-8"


cdef enum:
    # The coefficients of one series, whose degree is thus 16. A higher degree would
    # need fewer panels for a smooth density, and more work for each value.
    TERMS = 17  # clenshaw needs an odd number

# The integrals of f over a cell. Moments are taken about the cell's own point: if they
# were differences of integrals from a fixed origin, narrow cells would lose their digits.
ctypedef struct Cell:
    double mass
    double first_moment
    double second_moment

ctypedef struct Panels:
    int64_t n
    const double* edges  # n + 1, ascending
    const double* series  # n x TERMS
    # The CDF and the survival function at each edge. This file reads neither.
    const double* mass_below
    const double* mass_above


cdef inline int64_t find_panel(const Panels* panels, double x) noexcept nogil:
    """Return the panel that holds x, or the nearest. An edge belongs to the one below."""
    return count_below(panels.edges, 1, panels.n, x) - 1


cdef inline void clenshaw(
    const double* series, const double* t, double* out, int count
) noexcept nogil:
    """Write the sum of one series at count values of t, at most GAUSS_NODE_COUNT.

    The recurrence is b[k] = 2 t b[k + 1] - b[k + 2] + series[k], from the last term
    down. The values of t advance together, so that the CPU can overlap their steps.
    """
    # The arrays are local, so that the compiler can keep them in registers. Two steps are
    # taken at a time, of which each overwrites the older values.
    cdef double twice_t[GAUSS_NODE_COUNT]
    cdef double b_odd[GAUSS_NODE_COUNT]
    cdef double b_even[GAUSS_NODE_COUNT]
    cdef double total
    cdef int k, j
    for j in range(count):
        twice_t[j] = 2 * t[j]
        b_odd[j] = 0
        b_even[j] = 0
    for k in range(TERMS - 1, 0, -2):
        for j in range(count):
            b_even[j] = twice_t[j] * b_odd[j] + (series[k] - b_even[j])
            b_odd[j] = twice_t[j] * b_even[j] + (series[k - 1] - b_odd[j])
    for j in range(count):
        total = t[j] * b_odd[j] + (series[0] - b_even[j])
        # The polynomial may dip below zero where the density vanishes.
        out[j] = max(total, 0.0)


cdef inline double pdf_in_panel(const Panels* panels, int64_t i, double x) noexcept nogil:
    """Return the density at x, which lies in panel i."""
    cdef double width = panels.edges[i + 1] - panels.edges[i]
    cdef double t = 2 * (x - panels.edges[i]) / width - 1
    cdef double value
    clenshaw(panels.series + i * TERMS, &t, &value, 1)
    return value / width


cdef inline double panels_pdf(const void* law, double x) noexcept nogil:
    """Return the density of the Panels that law points to. It is 0 outside them."""
    cdef const Panels* panels = <const Panels*>law
    if not panels.edges[0] <= x <= panels.edges[panels.n]:
        return 0
    return pdf_in_panel(panels, find_panel(panels, x), x)


# Inlined into a caller's loop, the next function's own loops are unrolled before GCC can
# vectorise them, and it takes up to 1.7 times the instructions. A .pxd can hold only functions
# that are declared inline, so the return type carries the attribute that overrules that.
cdef extern from *:
    """
    #pragma GCC diagnostic ignored "-Wattributes"
    """
    ctypedef void void_not_inlined "__attribute__((noinline)) void"


cdef inline void_not_inlined add_panel_moments(
    const Panels* panels, int64_t i, double point, double left, double right, Cell* cell
) noexcept nogil:
    """Add to a cell the part of panel i that lies from point + left to point + right.

    Positions are offsets from the point throughout, so that a cell far from zero keeps
    its digits.
    """
    cdef double panel_left = panels.edges[i] - point
    cdef double panel_right = panels.edges[i + 1] - point
    cdef double width = panels.edges[i + 1] - panels.edges[i]
    # The fractions of the panel that lie before the cell, and within it.
    cdef double skipped = 0
    cdef double covered = 1
    if left > panel_left or right < panel_right:
        left = max(left, panel_left)
        right = min(right, panel_right)
        if not left < right:
            return
        skipped = (left - panel_left) / width
        covered = (right - left) / width
    else:
        # The whole panel counts, even if a far point rounds its offsets to one value.
        left = panel_left

    # The nodes and weights are those for [0, 1]. The ten nodes are exact up to degree 19,
    # and the integrand of the second moment has degree TERMS + 1 = 18.
    cdef double t[GAUSS_NODE_COUNT]
    cdef double heights[GAUSS_NODE_COUNT]
    cdef double offset, mass
    cdef int j
    for j in range(GAUSS_NODE_COUNT):
        t[j] = 2 * (skipped + covered * GAUSS_NODES[j]) - 1
    clenshaw(panels.series + i * TERMS, t, heights, GAUSS_NODE_COUNT)
    for j in range(GAUSS_NODE_COUNT):
        offset = left + covered * width * GAUSS_NODES[j]
        mass = covered * GAUSS_WEIGHTS[j] * heights[j]
        cell.mass += mass
        cell.first_moment += mass * offset
        cell.second_moment += mass * offset * offset


cdef inline double mass_in_panel(
    const Panels* panels, int64_t i, double point, double left, double right
) noexcept nogil:
    """Return the mass of the part of panel i that lies from point + left to point + right."""
    cdef Cell cell = Cell(mass=0, first_moment=0, second_moment=0)
    add_panel_moments(panels, i, point, left, right, &cell)
    return cell.mass


cdef inline Cell panels_cell(
    const void* law, double point, double left, double right
) noexcept nogil:
    """Return the cell from point + left to point + right. `law` is a Panels."""
    cdef const Panels* panels = <const Panels*>law
    cdef Cell cell = Cell(mass=0, first_moment=0, second_moment=0)
    cdef int64_t i = find_panel(panels, point + left)
    while i < panels.n and panels.edges[i] - point <= right:
        add_panel_moments(panels, i, point, left, right, &cell)
        i += 1
    return cell
