# The Lloyd-Max iteration in one dimension, plain or with guarded Newton steps.
#
# The Hessian of half the distortion is M - K: M holds the cell masses and K is
# tridiagonal. Solving with M - trust * K gives Newton's step at trust 1 and Lloyd's at
# trust 0, so one parameter moves between the fast step and the safe one.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from repsim._kernels.cumulative cimport Wide, add_wide

# Moments of a cell about its own point: CDF differences would lose their digits.
ctypedef struct Cell:
    double mass
    double first
    double second

ctypedef struct Density:
    # The cell from point + left to point + right.
    Cell (*cell)(const void* law, double point, double left, double right) noexcept nogil
    double (*pdf)(const void* law, double x) noexcept nogil
    const void* law
    bint symmetric  # about zero, with a symmetric optimum

ctypedef struct Solver:
    Density density
    int64_t n
    double* points
    Cell* cells
    double* trial
    double* step
    double* coupling
    double* pivots
    double mse
    double last_step
    int64_t iterations
    bint converged


cdef inline double measure_cells(Solver* s, const double* x) noexcept nogil:
    """Fill s.cells for the points x. Returns the distortion; inf if a cell is empty."""
    cdef int64_t n = s.n, i
    cdef Wide total = Wide(0, 0)
    cdef Cell cell
    for i in range(n - 1, -1, -1):
        if s.density.symmetric and i < n // 2:
            cell = s.cells[n - 1 - i]
            cell.first = -cell.first
        else:
            cell = s.density.cell(
                s.density.law,
                x[i],
                (x[i - 1] - x[i]) / 2 if i > 0 else -INFINITY,
                (x[i + 1] - x[i]) / 2 if i < n - 1 else INFINITY,
            )
        s.cells[i] = cell
        add_wide(&total, cell.second if cell.mass > 0 else INFINITY)
    return total.high + total.low if total.high < INFINITY else INFINITY


cdef inline void start_solver(
    Solver* s, Density density, double* points, int64_t n, double* work
) noexcept nogil:
    """points must ascend; work must hold 7 n values, and begins with the cells."""
    s.density, s.points, s.n, s.cells = density, points, n, <Cell*>work
    s.trial, s.step = work + 3 * n, work + 4 * n
    s.coupling, s.pivots = work + 5 * n, work + 6 * n
    s.iterations, s.converged, s.last_step = 0, False, INFINITY
    s.mse = measure_cells(s, points)


cdef inline double relative_size(Solver* s, double ulps) noexcept nogil:
    """The largest step in units of its cell's spread, less what rounding explains."""
    cdef double worst = 0, excess
    cdef int64_t i
    for i in range(s.n):
        excess = fabs(s.step[i]) - ulps * DBL_EPSILON * fabs(s.points[i])
        if excess > 0:
            worst = max(worst, excess / sqrt(s.cells[i].second / s.cells[i].mass))
    return worst


cdef inline void mirror_step(Solver* s) noexcept nogil:
    cdef int64_t i
    if s.density.symmetric:
        for i in range((s.n + 1) // 2):
            s.step[i] = (s.step[i] - s.step[s.n - 1 - i]) / 2
            s.step[s.n - 1 - i] = 0.0 - s.step[i]


cdef inline void lloyd_step(Solver* s) noexcept nogil:
    cdef int64_t i
    for i in range(s.n):
        s.step[i] = s.cells[i].first / s.cells[i].mass
    mirror_step(s)


cdef inline bint newton_step(Solver* s, double trust) noexcept nogil:
    """Returns False if the matrix is not positive definite."""
    cdef int64_t n = s.n, i
    cdef double below = 0, above, ratio = 0, carried = 0
    for i in range(n):
        above = trust * s.coupling[i]
        s.pivots[i] = s.cells[i].mass - below - above - ratio * below
        if not s.pivots[i] > 1e-11 * s.cells[i].mass:
            return False
        s.step[i] = s.cells[i].first + ratio * carried
        carried, below, ratio = s.step[i], above, above / s.pivots[i]
    carried = 0
    for i in range(n - 1, -1, -1):
        carried = (s.step[i] + trust * s.coupling[i] * carried) / s.pivots[i]
        s.step[i] = carried
    mirror_step(s)
    return True


cdef inline double safe_length(Solver* s) noexcept nogil:
    """The part of the step that at most halves or doubles any gap."""
    cdef double length = 1, change
    cdef int64_t i
    for i in range(s.n - 1):
        change = (s.step[i + 1] - s.step[i]) / (s.points[i + 1] - s.points[i])
        length = min(length, 1 / max(change, -2 * change, 1.0))
    return length


cdef inline bint try_step(Solver* s, double length, double limit) noexcept nogil:
    """Move if the distortion stays within limit. Overwrites s.cells either way."""
    cdef int64_t i
    for i in range(s.n):
        s.trial[i] = s.points[i] + length * s.step[i]
    cdef double mse = measure_cells(s, s.trial)
    if mse == INFINITY or not mse <= limit:
        return False
    memcpy(s.points, s.trial, s.n * sizeof(double))
    s.mse = mse
    return True


cdef inline bint lloyd_iteration(Solver* s) noexcept nogil:
    """Returns False if no move is possible."""
    lloyd_step(s)
    s.converged = relative_size(s, 1) < 1e-14
    if try_step(s, 1, INFINITY):
        return True
    measure_cells(s, s.points)
    return False


cdef inline bint newton_iteration(Solver* s) noexcept nogil:
    cdef int64_t i
    cdef double gap, doubt = 0, length, size, residual
    cdef int _halving
    lloyd_step(s)
    residual = relative_size(s, 4)
    for i in range(s.n - 1):
        gap = s.points[i + 1] - s.points[i]
        s.coupling[i] = gap / 4 * s.density.pdf(s.density.law, s.points[i] + gap / 2)
    s.coupling[s.n - 1] = 0

    while doubt < 1:
        if newton_step(s, 1 - doubt):
            size, length = relative_size(s, 4), safe_length(s)
            # Where the optimum is flat, as the Laplace law's is, steps stop shrinking.
            if (doubt == 0 and size < 1e-9) or (
                residual < 1e-13 and (doubt > 0 or size > s.last_step / 2)
            ):
                s.converged = True
                if size > 1e-9:
                    return True
            s.last_step = size
            for _halving in range(4):
                if try_step(s, length, s.mse * (1 + 1e-13)):
                    return True
                length /= 4
            measure_cells(s, s.points)
            if s.converged:
                return True
        doubt = 4 * doubt if doubt else 1e-3 / (<double>s.n * s.n)
    return lloyd_iteration(s)


cdef inline bint iterate(Solver* s, bint newton, int64_t count) noexcept nogil:
    """Take up to count steps. Returns whether more steps could help."""
    while count and not s.converged:
        if s.mse == INFINITY:
            return False
        if not (newton_iteration(s) if newton else lloyd_iteration(s)):
            return False
        s.iterations += 1
        count -= 1
    return not s.converged
