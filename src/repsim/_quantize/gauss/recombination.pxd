# The inner loops of Carathéodory's recombination; recombination.py has the method.
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.stdint cimport int64_t

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_MAX_VECTOR_LANES


cdef extern from "_quantize/gauss/recombination.h" nogil:
    enum:
        RS_MONOMIAL_ROWS

    ctypedef struct rs_monomials:
        int64_t count
        const int64_t* parents
        const int64_t* variables

    void rs_add_monomials "RS_DISPATCH(rs_add_monomials)" (
        const rs_monomials* monomials,
        const double* columns,
        int64_t column_length,
        const double* weights,
        int64_t count,
        double* values,
        double* sums,
    )


cdef extern from *:
    # A multiplier that falls below this share of itself in one step has reached zero too, but
    # for rounding. Symmetric data have such ties.
    const double TIE_ROUNDING "1e-14"

cdef enum:
    SCRATCH_PER_MONOMIAL = RS_MONOMIAL_ROWS + RS_MAX_VECTOR_LANES


cdef inline void add_group(
    const rs_monomials* monomials,
    const double* columns,
    int64_t column_length,
    const double* weights,
    int64_t n_rows,
    double* scratch,
    double* sums,
) noexcept nogil:
    """Add the weighted monomials of a run of rows to `sums`."""
    cdef double* partial_sums = scratch + monomials.count * RS_MONOMIAL_ROWS
    cdef int64_t done = 0
    cdef int64_t count, i
    for i in range(monomials.count * RS_MAX_VECTOR_LANES):
        partial_sums[i] = 0
    while done < n_rows:
        count = min(n_rows - done, <int64_t>RS_MONOMIAL_ROWS)
        rs_add_monomials(
            monomials, columns + done, column_length, weights + done, count, scratch, partial_sums
        )
        done += count
    for i in range(monomials.count * RS_MAX_VECTOR_LANES):
        sums[i // RS_MAX_VECTOR_LANES] += partial_sums[i]


cdef inline int64_t step_to_zero(
    const double* direction, double* multipliers, int64_t n_groups
) noexcept nogil:
    """Move the multipliers along a direction until one is zero, and return which.

    Of the two ways, the shorter is taken. No multiplier then more than doubles, so neither
    does its rounding error.
    """
    cdef double step = INFINITY
    cdef double moved
    cdef int64_t group = 0
    cdef int64_t j
    for j in range(n_groups):
        if direction[j] != 0 and fabs(multipliers[j] / direction[j]) < fabs(step):
            step = multipliers[j] / direction[j]
            group = j
    for j in range(n_groups):
        moved = multipliers[j] - step * direction[j]
        multipliers[j] = moved if moved > TIE_ROUNDING * multipliers[j] else 0
    return group


cdef inline void reflect_out(
    double* vectors, int64_t n_vectors, int64_t n_groups, int64_t group, double* projection
) noexcept nogil:
    """Make all orthonormal rows but the first zero for a group. The first is left as it was.

    A Householder reflection does that. Unlike Gaussian elimination, it keeps them orthonormal.
    `projection` is scratch space for one row.
    """
    cdef double* row
    cdef double largest = 0
    cdef double squares = 0
    cdef double entry, norm, head
    cdef int64_t k, j
    # The group's entries are taken in units of the largest, so that no square underflows.
    for k in range(n_vectors):
        largest = max(largest, fabs(vectors[k * n_groups + group]))
    for k in range(n_vectors):
        entry = vectors[k * n_groups + group] / largest
        squares += entry * entry
    norm = copysign(sqrt(squares), vectors[group])

    # The mirror's normal is those entries, with `head` in place of the first. Half of its
    # squared length is norm * head.
    head = vectors[group] / largest + norm
    for j in range(n_groups):
        projection[j] = head * vectors[j]
    for k in range(1, n_vectors):
        row = vectors + k * n_groups
        entry = row[group] / largest
        for j in range(n_groups):
            projection[j] += entry * row[j]
    for k in range(1, n_vectors):
        row = vectors + k * n_groups
        entry = row[group] / largest / (norm * head)
        for j in range(n_groups):
            row[j] -= entry * projection[j]
        row[group] = 0
