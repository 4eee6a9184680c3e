# One rank among all the pairwise gaps, or means, of ascending values, in linear time.
#
# The pairs form a matrix with ascending rows. Each round samples the entries that are
# left, takes two that should enclose the rank, and trims every row to between them.
from libc.math cimport NAN, sqrt
from libc.stdint cimport int64_t

from repsim._kernels.select cimport Neighbours, select, sort
from repsim._kernels.simd cimport rs_mix

# Entry (i, j) is x[j] - x[i] for j > i, or (x[j] + x[i]) / 2 for j >= i.
ctypedef struct Pairs:
    const double* x
    int64_t n
    bint means
    int64_t* left  # row i is still open from left[i] up to right[i]
    int64_t* right
    int64_t* trial
    int64_t before  # entries trimmed from below
    int64_t upto  # those, and the open ones


cdef inline int64_t pair_room(int64_t n) noexcept nogil:
    return max(2 * n, 1024) + 8


cdef inline int64_t pair_count(int64_t n, bint means) noexcept nogil:
    return n * (n + 1 if means else n - 1) // 2


cdef inline double entry(const Pairs* p, int64_t i, int64_t j) noexcept nogil:
    return p.x[j] / 2 + p.x[i] / 2 if p.means else p.x[j] - p.x[i]


cdef inline int64_t count_entries(Pairs* p, double value, bint equal) noexcept nogil:
    """Mark in p.trial where each row passes the value; return the entries before."""
    cdef int64_t count = p.before, j = 0, step, i
    for step in range(p.n):
        i = p.n - 1 - step if p.means else step  # the way in which the mark moves right
        # A row of means starts at its diagonal, which may lie past the last mark.
        j = p.left[i] if p.means and j <= i + 1 else max(j, p.left[i])
        while j < p.right[i] and (
            entry(p, i, j) <= value if equal else entry(p, i, j) < value
        ):
            j += 1
        p.trial[i] = min(j, p.right[i])
        count += p.trial[i] - p.left[i]
    return count


cdef inline bint trim(Pairs* p, double value, int64_t rank, bint lower) noexcept nogil:
    """Drop the side of the value that lacks the rank; return whether it is the value."""
    cdef int64_t count
    cdef int attempt
    cdef bint equal
    for attempt in range(2):
        equal = lower != attempt
        count = count_entries(p, value, equal)
        if equal and count <= rank:
            p.left, p.trial, p.before = p.trial, p.left, count
            return False
        if not equal and count > rank:
            p.right, p.trial, p.upto = p.trial, p.right, count
            return False
    return True


cdef inline void sample_entries(const Pairs* p, double* out, int64_t count) noexcept nogil:
    """Take one open entry from each of count equal runs of them."""
    cdef int64_t stride = (p.upto - p.before) // count, passed = 0, i = 0, k, at
    for k in range(count):
        at = k * stride + <int64_t>((rs_mix(k + p.upto) >> 11) / 9007199254740992.0 * stride)
        while at - passed >= p.right[i] - p.left[i]:
            passed += p.right[i] - p.left[i]
            i += 1
        out[k] = entry(p, i, p.left[i] + at - passed)


cdef inline Neighbours select_pair(
    const double* x, int64_t n, bint means, int64_t rank, double* work
) noexcept nogil:
    """work must hold 2 pair_room(n) + 3 n values."""
    cdef int64_t room = pair_room(n), count = max(n // 4, 64), i, j, middle, reach
    cdef int64_t* marks = <int64_t*>(work + 2 * room)
    cdef Pairs p = Pairs(x, n, means, marks, marks + n, marks + 2 * n, 0, pair_count(n, means))
    cdef double low, high
    for i in range(n):
        p.left[i], p.right[i] = i + 1 - means, n
    while p.upto - p.before > room - 8:
        sample_entries(&p, work, count)
        sort(work, count, work + room)
        middle = <int64_t>(<double>(rank - p.before) / (p.upto - p.before) * count)
        reach = <int64_t>sqrt(count)
        low, high = work[max(middle - reach, 0)], work[min(middle + reach, count - 1)]
        if trim(&p, low, rank, True):
            return low, NAN
        if trim(&p, high, rank, False):
            return high, NAN
    count = 0
    for i in range(n):
        for j in range(p.left[i], p.right[i]):
            work[count] = entry(&p, i, j)
            count += 1
    return select(work, count, rank - p.before, work + room)
