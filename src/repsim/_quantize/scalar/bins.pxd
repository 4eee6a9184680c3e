# Equal bins over a group of values: their moments, and the values of chosen ones.
from libc.math cimport floor, frexp, ldexp
from libc.stdint cimport int64_t, uint32_t

from repsim._base.points.bin_sums cimport rs_add_to_bins, rs_bin
from repsim._base.points.extremes cimport rs_widen_range
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_CHUNK


cdef extern from "_quantize/scalar/bins.h" nogil:
    ctypedef struct rs_binning:
        double scale
        double first
        int64_t count

    void rs_find_bins "RS_DISPATCH(rs_find_bins)" (
        const rs_binning* binning, const double* x, int64_t n, uint32_t* index, double* shares
    )


cdef extern from *:
    # Ranges and values between these have squares that leave room for weights.
    const double LEAST_BINNED_RANGE "1e-100"
    const double GREATEST_BINNED_VALUE "1e100"

cdef enum:
    # Bins are no narrower than the floats, which have so many bits after the first.
    FRACTION_BITS = 52

ctypedef struct Group:
    const double* x
    const double* weights  # NULL for ones
    int64_t n
    rs_binning binning
    double low  # the first bin's lower edge
    double width  # of a bin; 0 if all the values are equal

# Where the values of the chosen bins go.
ctypedef struct Destination:
    double* x
    double* weights
    const char* is_chosen  # for each bin
    int64_t* next  # the position of its next value
    const int64_t* stop  # and the end of its room


cdef inline bint lay_out_bins(Group* group, int64_t count) noexcept nogil:
    """Choose at most `count` bins, which is 2 or more. Return False if the range is unsafe."""
    cdef double[2] extremes = [group.x[0], group.x[0]]
    rs_widen_range(group.x, group.n, extremes, NULL)
    cdef double low = extremes[0]
    cdef double high = extremes[1]
    if not -GREATEST_BINNED_VALUE < low <= high < GREATEST_BINNED_VALUE:
        return False
    if low == high:
        group.binning = rs_binning(scale=0, first=0, count=1)
        group.low = low
        group.width = 0
        return True

    cdef int exponent, magnitude
    frexp((high - low) / (count - 1), &exponent)
    frexp(max(-low, high), &magnitude)
    group.width = ldexp(1, max(exponent, magnitude - 1 - FRACTION_BITS))
    cdef double first = floor(low / group.width)
    group.binning = rs_binning(scale=1 / group.width, first=first, count=count)
    group.low = first * group.width
    return high - low > LEAST_BINNED_RANGE


cdef inline void sum_bins(const Group* group, rs_bin* bins) noexcept nogil:
    """Add a group's values to its bins."""
    cdef uint32_t index[RS_CHUNK]
    cdef double shares[RS_CHUNK]
    cdef int64_t start = 0
    cdef const double* weights
    cdef int64_t n
    while start < group.n:
        n = min(group.n - start, <int64_t>RS_CHUNK)
        rs_find_bins(&group.binning, group.x + start, n, index, shares)
        weights = group.weights + start if group.weights else NULL
        rs_add_to_bins(index, shares, weights, NULL, n, bins)
        start += n


cdef inline void gather_bins(const Group* group, const Destination* to) noexcept nogil:
    """Copy the values of a group's chosen bins, and their weights, each to its bin's room."""
    cdef uint32_t index[RS_CHUNK]
    cdef uint32_t chosen[RS_CHUNK]
    cdef double shares[RS_CHUNK]
    cdef int64_t start = 0
    cdef int64_t n, n_chosen, i, j, position
    while start < group.n:
        n = min(group.n - start, <int64_t>RS_CHUNK)
        rs_find_bins(&group.binning, group.x + start, n, index, shares)
        # Listing them first avoids a branch that could not be predicted.
        n_chosen = 0
        for i in range(n):
            chosen[n_chosen] = i
            n_chosen += to.is_chosen[index[i]]
        for j in range(n_chosen):
            i = chosen[j]
            position = to.next[index[i]]
            # There is always room, unless another thread has changed the caller's array.
            if position < to.stop[index[i]]:
                to.next[index[i]] = position + 1
                to.x[position] = group.x[start + i]
                if group.weights:
                    to.weights[position] = group.weights[start + i]
        start += n
