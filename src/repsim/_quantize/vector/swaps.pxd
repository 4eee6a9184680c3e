# Swaps of a medoid for another row, with no table of the distances between rows.
#
# Each of the n medoids has a slot. Let a row x be at the squared distances a from its medoid, b
# from the next nearest, and t from a candidate. If the candidate takes the place of some medoid,
# the row's error changes by
#
#     min(t - a, 0),    and if that was its own medoid, also by    min(max(t - a, 0), b - a).
#
# So one pass over the rows judges a candidate for all the slots. See Schubert and Rousseeuw, "Fast
# and eager k-medoids clustering", Information Systems 101, 2021, arXiv:2008.05171.
#
# Nearly all candidates are ruled out in float32, by t = |x|^2 + |c|^2 - 2 x . c. That errs by less
# than gamma (|x|^2 + |c|^2 + a), which is taken off, so that the screen's change is never above the
# true one. Only a candidate that may gain is measured in float64.
from libc.float cimport DBL_EPSILON, FLT_EPSILON, FLT_MAX
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy, memset

from repsim._base.points.point_cloud cimport Cloud, copy_point, first_coordinate
from repsim._quantize.vector.seeding cimport rs_capped_squares
from repsim._quantize.vector.voronoi cimport rs_nearest_centres
from repsim._simd._level cimport cpu_level  # no-cython-lint
from repsim._simd.simd cimport RS_FEW


cdef extern from "_quantize/vector/swaps.h" nogil:
    ctypedef struct rs_served_row:
        float offset
        float lead
        float weight
        uint32_t slot

    void rs_screen_swaps "RS_DISPATCH(rs_screen_swaps)" (
        const float* rows,
        const rs_served_row* served,
        int64_t count,
        int64_t d,
        const float* pack,
        const float* squares,
        float* changes,
        float* losses,
    )


cdef enum:
    # The screen adds up so many rows in float32, or so many for each slot, before it goes on in
    # float64. Fewer would leave a sum less doubt, and spend longer on the table of slots.
    LEAST_ROWS_PER_SUM = 4096
    ROWS_PER_SLOT = 2 * RS_FEW

ctypedef struct Medoids:
    Cloud cloud
    int64_t n_slots
    int64_t n_fixed  # the first slots, whose medoids stay
    int64_t* rows  # the medoid in each slot
    double* centres  # their coordinates
    double* nearest  # a, for each row of the cloud
    double* second  # b
    rs_served_row* served
    # The rows as the screen has them, in C order, and their squared norms. Its distances are
    # squared_scale times the true ones, or less.
    float* rounded
    double* squared_norms
    double squared_scale
    const double* no_caps  # infinity for each row
    # Work space: for each row, for each slot, for one point, and for one pack of them.
    double* entering
    double* leaving
    double* losses
    double* point
    double* pack

# The work space of one thread's screen.
ctypedef struct ScreenSpace:
    float* pack  # d x RS_FEW
    float* losses  # n_slots x RS_FEW
    double* total_losses  # the same


cdef inline double screen_doubt(const Medoids* medoids) noexcept nogil:
    """Return gamma. It allows for the rounding of x, of c, and of each term of their product."""
    return (medoids.cloud.d + 6) * <double>FLT_EPSILON


cdef inline void round_rows(Medoids* medoids, const double* origin, double scale) noexcept nogil:
    """Fill the screen's rows with (x - origin) * scale."""
    # Clipping keeps their squares within float32's range, and lengthens no distance.
    cdef double limit = 1e15
    cdef int64_t d = medoids.cloud.d
    cdef const double* x
    cdef double value, squares
    cdef int64_t i, axis
    medoids.squared_scale = scale * scale
    for i in range(medoids.cloud.n):
        x = first_coordinate(&medoids.cloud, i)
        squares = 0
        for axis in range(d):
            value = max(min((x[axis * RS_FEW] - origin[axis]) * scale, limit), -limit)
            medoids.rounded[i * d + axis] = <float>value
            squares += value * value
        medoids.squared_norms[i] = squares


cdef inline void serve(
    Medoids* medoids, int64_t i, uint32_t slot, double nearest, double second
) noexcept nogil:
    """Record a row's medoid, and its squared distances from the two nearest."""
    cdef double gamma = screen_doubt(medoids)
    cdef double offset = (1 - gamma) * medoids.squared_norms[i]
    offset -= (1 + gamma) * medoids.squared_scale * nearest
    medoids.nearest[i] = nearest
    medoids.second[i] = second
    medoids.served[i].slot = slot
    medoids.served[i].offset = <float>offset if offset > -FLT_MAX else -INFINITY
    medoids.served[i].lead = <float>min(medoids.squared_scale * (second - nearest), FLT_MAX)


cdef inline void search_rows(Medoids* medoids, const int64_t* rows, int64_t count) noexcept nogil:
    """Find the two nearest medoids of up to RS_FEW rows."""
    cdef int64_t d = medoids.cloud.d
    cdef double slot[RS_FEW]
    cdef double nearest[RS_FEW]
    cdef double second[RS_FEW]
    cdef const double* x
    cdef int64_t k, axis
    for k in range(count):
        x = first_coordinate(&medoids.cloud, rows[k])
        for axis in range(d):
            medoids.pack[axis * RS_FEW + k] = x[axis * RS_FEW]
    rs_nearest_centres(medoids.pack, d, medoids.centres, medoids.n_slots, slot, nearest, second)
    for k in range(count):
        serve(medoids, rows[k], <uint32_t>slot[k], nearest[k], second[k])


cdef inline void assign_all(Medoids* medoids) noexcept nogil:
    """Find the two nearest medoids of every row."""
    cdef int64_t rows[RS_FEW]
    cdef int64_t i
    for i in range(medoids.cloud.n):
        rows[i % RS_FEW] = i
        if (i + 1) % RS_FEW == 0:
            search_rows(medoids, rows, RS_FEW)


cdef inline void measure_from(Medoids* medoids, const double* point, double* out) noexcept nogil:
    """Write each row's squared distance from a point."""
    cdef const Cloud* cloud = &medoids.cloud
    rs_capped_squares(cloud.x, cloud.weights, cloud.n, cloud.d, point, medoids.no_caps, out)


cdef inline void measure_candidate(Medoids* medoids, int64_t row) noexcept nogil:
    """Fill `entering` with t."""
    copy_point(&medoids.cloud, row, medoids.point)
    measure_from(medoids, medoids.point, medoids.entering)


cdef inline int64_t best_slot(Medoids* medoids) noexcept nogil:
    """Return the slot in which the measured candidate lowers the error most, or -1 if in none."""
    # A gain must pass the rounding of the sums, or two equal choices could be swapped for ever.
    cdef double margin = 1 + medoids.cloud.n * DBL_EPSILON
    cdef double gain = 0
    cdef double excess, weight
    cdef int64_t i
    memset(medoids.losses, 0, medoids.n_slots * sizeof(double))
    for i in range(medoids.cloud.n):
        weight = medoids.cloud.weights[i]
        excess = min(medoids.entering[i], medoids.second[i]) - medoids.nearest[i]
        gain -= weight * min(excess, 0.0)
        medoids.losses[medoids.served[i].slot] += weight * max(excess, 0.0)
    cdef int64_t best = medoids.n_fixed
    for i in range(medoids.n_fixed, medoids.n_slots):
        if medoids.losses[i] < medoids.losses[best]:
            best = i
    return best if gain > margin * medoids.losses[best] else -1


cdef inline void swap_in(Medoids* medoids, int64_t row, int64_t slot) noexcept nogil:
    """Put a row, which is the measured candidate, in a slot.

    Only the rows that lose one of their two nearest, and get none as near, are searched again.
    """
    cdef int64_t d = medoids.cloud.d
    cdef int64_t waiting[RS_FEW]
    cdef int64_t n_waiting = 0
    cdef int64_t i
    cdef double t
    measure_from(medoids, medoids.centres + slot * d, medoids.leaving)
    memcpy(medoids.centres + slot * d, medoids.point, d * sizeof(double))
    medoids.rows[slot] = row
    for i in range(medoids.cloud.n):
        t = medoids.entering[i]
        if t <= medoids.second[i]:
            if medoids.served[i].slot == slot:
                serve(medoids, i, <uint32_t>slot, t, medoids.second[i])
            elif t < medoids.nearest[i]:
                serve(medoids, i, <uint32_t>slot, t, medoids.nearest[i])
            else:
                serve(medoids, i, medoids.served[i].slot, medoids.nearest[i], t)
        elif medoids.leaving[i] <= medoids.second[i]:
            waiting[n_waiting] = i
            n_waiting += 1
            if n_waiting == RS_FEW:
                search_rows(medoids, waiting, n_waiting)
                n_waiting = 0
    if n_waiting:
        search_rows(medoids, waiting, n_waiting)


cdef inline void screen_pack(
    const Medoids* medoids,
    const int64_t* candidates,
    int64_t count,
    ScreenSpace space,
    double* bounds,
    int64_t* slots,
) noexcept nogil:
    """Write a lower bound on the change that each of up to RS_FEW candidates can make.

    `slots` gets the slot in which that is least.
    """
    cdef int64_t d = medoids.cloud.d
    cdef int64_t n_losses = medoids.n_slots * RS_FEW
    cdef int64_t length = max(<int64_t>LEAST_ROWS_PER_SUM, ROWS_PER_SLOT * medoids.n_slots)
    cdef float squares[RS_FEW]
    cdef float changes[RS_FEW]
    cdef int64_t k, axis, row, slot
    for k in range(RS_FEW):
        row = candidates[k if k < count else 0]  # spare lanes repeat the first
        squares[k] = <float>((1 - screen_doubt(medoids)) * medoids.squared_norms[row])
        for axis in range(d):
            space.pack[axis * RS_FEW + k] = -2 * medoids.rounded[row * d + axis]

    memset(bounds, 0, count * sizeof(double))
    memset(space.total_losses, 0, n_losses * sizeof(double))
    cdef int64_t start = 0
    while start < medoids.cloud.n:
        memset(changes, 0, sizeof(changes))
        memset(space.losses, 0, n_losses * sizeof(float))
        rs_screen_swaps(
            medoids.rounded + start * d,
            medoids.served + start,
            min(length, medoids.cloud.n - start),
            d,
            space.pack,
            squares,
            changes,
            space.losses,
        )
        for k in range(count):
            bounds[k] += changes[k]
        for k in range(n_losses):
            space.total_losses[k] += space.losses[k]
        start += length

    # The terms of each sum have one sign, so its rounding is at most this share of it.
    cdef double doubt = min(length, medoids.cloud.n) * <double>FLT_EPSILON / 2
    cdef double* losses
    for k in range(count):
        losses = space.total_losses + k
        slots[k] = medoids.n_fixed
        for slot in range(medoids.n_fixed, medoids.n_slots):
            if losses[slot * RS_FEW] < losses[slots[k] * RS_FEW]:
                slots[k] = slot
        bounds[k] = (1 + doubt) * bounds[k] + (1 - doubt) * losses[slots[k] * RS_FEW]
        if not isfinite(bounds[k]):  # float32 has overflowed, and rules nothing out
            bounds[k] = 0


cdef inline int64_t swap_from_pack(
    Medoids* medoids, const int64_t* candidates, int64_t count, ScreenSpace space
) noexcept nogil:
    """Try up to RS_FEW candidates, the most promising first, and return how many were taken.

    If none was, none of them can gain.
    """
    cdef double bounds[RS_FEW]
    cdef int64_t slots[RS_FEW]
    cdef int64_t n_swaps = 0
    cdef int64_t k, best, row, slot
    screen_pack(medoids, candidates, count, space, bounds, slots)
    while True:
        best = 0
        for k in range(count):
            if bounds[k] < bounds[best]:
                best = k
        if bounds[best] > 0:
            return n_swaps
        bounds[best] = INFINITY
        row = candidates[best]
        if medoids.nearest[row] == 0:  # it is a medoid, or a copy of one
            continue
        measure_candidate(medoids, row)
        slot = best_slot(medoids)
        if slot < 0:
            continue
        swap_in(medoids, row, slot)
        n_swaps += 1
        # Others that wanted this slot are unlikely to gain now, and wait for their next turn.
        for k in range(count):
            if slots[k] == slot:
                bounds[k] = INFINITY
