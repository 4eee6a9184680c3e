# The nearest centre of each row: the assignment step of Lloyd's algorithm (k-means).
#
# A row belongs to its nearest centre in float64, or to the first of several that are as near.
# Nearly all rows are settled far more cheaply, by the float32 scores of voronoi.h. The rest
# are near ties, and are searched again exactly.
#
# Rounding x and c to float32, and adding up a score, errs by at most
#
#     gamma (|c|^2 / 2 + |x| |c|)  <=  gamma (|c|^2 + |x|^2 / 2),    gamma = (d + 4) 2^-24.
#
# Each centre's scores are lowered by its own gamma |c|^2, so that one far centre does not put
# every row in doubt. A row is then settled if its best centre c leads the second by more than
# 2 gamma |c|^2 + gamma |x|^2.
from libc.float cimport FLT_EPSILON
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t

from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_FEW


cdef extern from "_quantize/vector/voronoi.h" nogil:
    enum:
        RS_CENTRE_GROUP
        RS_CELL_UTILITY
        RS_CELL_TOTALS

    ctypedef struct rs_screen:
        int64_t d
        const double* origin
        double scale
        int64_t n_groups
        const float* groups

    ctypedef struct rs_scores:
        uint32_t label[RS_FEW]
        float least[RS_FEW]
        float second[RS_FEW]
        float squared_norm[RS_FEW]

    void rs_screen_rows "RS_DISPATCH(rs_screen_rows)" (
        const rs_screen* screen, const double* rows, int64_t count, float* pack, rs_scores* out
    )
    void rs_nearest_centres "RS_DISPATCH(rs_nearest_centres)" (
        const double* pack,
        int64_t d,
        const double* centres,
        int64_t n_centres,
        double* index,
        double* least,
        double* second,
    )
    void rs_add_to_cells "RS_DISPATCH(rs_add_to_cells)" (
        const double* rows,
        const double* weights,
        const uint32_t* label,
        int64_t count,
        int64_t d,
        const double* centres,
        double* sums,
        double* squared_distance,
    )


cdef extern from *:
    # Centres are clipped to this in each coordinate, so that no score overflows. That brings
    # them no farther from any row inside those limits, and other rows are left in doubt.
    const double SCREEN_LIMIT "1e14"
    # A lead of less than this may come from products that underflowed.
    const double LEAST_LEAD "1e-30"

ctypedef struct Search:
    const double* centres  # k x d
    int64_t k
    rs_screen screen
    double gamma
    const double* doubt  # 2 gamma |c|^2 for each centre, or infinity if it was clipped

# Work space for one thread. Each pack has room for d x RS_FEW values.
ctypedef struct SearchPacks:
    float* rounded
    double* exact


cdef inline int64_t count_centre_groups(int64_t k) noexcept nogil:
    return (k + RS_CENTRE_GROUP - 1) // RS_CENTRE_GROUP


cdef inline void prepare_search(Search* search, float* groups, double* doubt) noexcept nogil:
    """Fill the rest of a search whose centres, k, d, origin and scale are set."""
    cdef rs_screen* screen = &search.screen
    cdef int64_t d = screen.d
    cdef float* values
    cdef double coordinate, clipped, square
    cdef int64_t c, axis
    screen.n_groups = count_centre_groups(search.k)
    screen.groups = groups
    # FLT_EPSILON is twice the unit of rounding, which leaves room for the bound's own errors.
    search.gamma = (d + 4) * <double>FLT_EPSILON
    search.doubt = doubt
    for c in range(screen.n_groups * RS_CENTRE_GROUP):
        values = groups + (c // RS_CENTRE_GROUP) * (d + 1) * RS_CENTRE_GROUP + c % RS_CENTRE_GROUP
        if c >= search.k:
            values[0] = INFINITY
            for axis in range(d):
                values[(1 + axis) * RS_CENTRE_GROUP] = 0
            continue
        square = 0
        doubt[c] = 0
        for axis in range(d):
            coordinate = (search.centres[c * d + axis] - screen.origin[axis]) * screen.scale
            clipped = min(max(coordinate, -SCREEN_LIMIT), SCREEN_LIMIT)
            if clipped != coordinate:
                doubt[c] = INFINITY
            values[(1 + axis) * RS_CENTRE_GROUP] = <float>-clipped
            square += clipped * clipped
        values[0] = <float>(square / 2 - search.gamma * square)
        doubt[c] += 2 * search.gamma * square


cdef inline bint search_exactly(
    const Search* search,
    const double* rows,
    const int64_t* listed,
    int64_t count,
    double* pack,
    uint32_t* labels,
    double* leads,
) noexcept nogil:
    """Settle from 1 to RS_FEW listed rows. Return whether all their distances are finite."""
    cdef int64_t d = search.screen.d
    cdef double index[RS_FEW]
    cdef double least[RS_FEW]
    cdef double second[RS_FEW]
    cdef bint are_finite = True
    cdef int64_t i, axis
    for i in range(RS_FEW):
        for axis in range(d):
            pack[axis * RS_FEW + i] = rows[listed[min(i, count - 1)] * d + axis]
    rs_nearest_centres(pack, d, search.centres, search.k, index, least, second)
    for i in range(count):
        labels[listed[i]] = <uint32_t>index[i]
        leads[listed[i]] = second[i] - least[i]
        are_finite &= least[i] < INFINITY
    return are_finite


cdef inline bint find_nearest(
    const Search* search,
    const double* rows,
    int64_t n,
    SearchPacks packs,
    uint32_t* labels,
    double* leads,
) noexcept nogil:
    """Write each row's nearest centre, and about how much farther the next is in squares.

    Return False if some row is not finite, or is so far out that its squares overflow.
    """
    cdef double to_squares = 2 / search.screen.scale / search.screen.scale
    cdef rs_scores scores
    cdef int64_t in_doubt[RS_FEW]
    cdef int64_t n_in_doubt = 0
    cdef bint are_finite = True
    cdef int64_t start = 0
    cdef int64_t count, i
    cdef double lead, margin
    while start < n:
        count = min(n - start, <int64_t>RS_FEW)
        rs_screen_rows(
            &search.screen, rows + start * search.screen.d, count, packs.rounded, &scores
        )
        for i in range(count):
            lead = <double>scores.second[i] - scores.least[i]
            labels[start + i] = scores.label[i]
            leads[start + i] = lead * to_squares
            if scores.squared_norm[i] < SCREEN_LIMIT * SCREEN_LIMIT:  # which NaN is not
                margin = search.doubt[scores.label[i]] + search.gamma * scores.squared_norm[i]
                if lead > margin + LEAST_LEAD:
                    continue
            in_doubt[n_in_doubt] = start + i
            n_in_doubt += 1
            if n_in_doubt == RS_FEW:
                are_finite &= search_exactly(
                    search, rows, in_doubt, n_in_doubt, packs.exact, labels, leads
                )
                n_in_doubt = 0
        start += count
    if n_in_doubt:
        are_finite &= search_exactly(search, rows, in_doubt, n_in_doubt, packs.exact, labels, leads)
    return are_finite
