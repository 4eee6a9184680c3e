# The Jacobi matrix of weighted values, updated one value at a time.
#
# A new value adds a row and a column, and Givens rotations chase the entry that this puts
# outside the three diagonals down the matrix. Row k is final once the chase has passed it, so
# only the first n rows are kept. This is the Lanczos method in the stable form without square
# roots that Gragg and Harrod call RKPW.
#
# W. B. Gragg and W. J. Harrod (1984). The numerically stable reconstruction of Jacobi
# matrices from spectral data. Numerische Mathematik 44, 317-335.
from libc.stdint cimport int64_t

cdef enum:
    # A rotation waits for the divisions of the one before. So several values go down the
    # matrix together, each a row behind the last, which gives the same result.
    CHASES = 8

# One value on its way down the matrix.
ctypedef struct Chase:
    double x
    double bulge  # the square of the entry that is to be removed; at first the value's mass
    double cosine2  # the squares of the last rotation's cosine and sine
    double sine2
    double shift  # what the rotations so far have taken from the diagonal


cdef inline void rotate_row(Chase* chase, double* diagonal, double* square) noexcept nogil:
    """Apply the next rotation to a row's diagonal entry and the square of the one before it."""
    cdef double old_square = square[0]
    cdef double old_sine2 = chase.sine2
    cdef double old_shift = chase.shift
    cdef double radius2 = old_square + chase.bulge
    square[0] = chase.cosine2 * radius2
    if old_square == 0:
        # The matrix ends above this row, so the value becomes its last row.
        diagonal[0] = chase.x + old_shift
        chase.cosine2 = 0
        return
    chase.cosine2 = old_square / radius2
    chase.sine2 = chase.bulge / radius2
    chase.shift = chase.sine2 * (diagonal[0] - chase.x) - chase.cosine2 * old_shift
    diagonal[0] -= chase.shift - old_shift
    if chase.sine2 > 0:
        chase.bulge = chase.shift / chase.sine2 * chase.shift
    else:
        chase.bulge = old_sine2 * old_square


cdef inline void add_values(
    const double* x, const double* masses, int64_t count, double* diagonal, double* squares, int n
) noexcept nogil:
    """Add values to a matrix that starts as zeros. squares[0] is the mass so far."""
    cdef Chase chases[CHASES]
    cdef int64_t first = 0
    cdef int n_chases, step, j
    while first < count:
        n_chases = <int>min(count - first, <int64_t>CHASES)
        for j in range(n_chases):
            chases[j] = Chase(x=x[first + j], bulge=masses[first + j], cosine2=1, sine2=0, shift=0)
        for step in range(n + n_chases - 1):
            for j in range(max(step - n + 1, 0), min(step + 1, n_chases)):
                rotate_row(&chases[j], &diagonal[step - j], &squares[step - j])
        first += n_chases
