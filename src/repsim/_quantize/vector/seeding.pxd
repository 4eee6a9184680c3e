# Greedy k-means++: first centres for k-means, chosen among the points of a cloud.
#
# A candidate is drawn with a probability proportional to its weight, times its squared distance
# from the nearest centre so far. Of several candidates, the one that leaves the least error
# becomes a centre. See Arthur and Vassilvitskii, "k-means++: the advantages of careful seeding",
# ACM-SIAM Symposium on Discrete Algorithms, 2007.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from repsim._base.points.point_cloud cimport Cloud, copy_point, section_length, section_of
from repsim._simd._level cimport cpu_level  # no-cython-lint


cdef extern from "_quantize/vector/seeding.h" nogil:
    double rs_capped_squares "RS_DISPATCH(rs_capped_squares)" (
        const double* x,
        const double* weights,
        int64_t n,
        int64_t d,
        const double* at,
        const double* caps,
        double* out,
    )


ctypedef struct Seeding:
    const Cloud* cloud
    int64_t n_sections
    bint has_centres
    # The state: for each point its squared distance from the nearest centre, and then for each
    # section the weighted sum of those. Before the first centre, every distance is 1.
    double* state
    double* trial_states  # one such state for each candidate
    double* candidates  # their coordinates


cdef inline int64_t draw_candidate(const Seeding* seeding, double u) noexcept nogil:
    """Return the point that a uniform draws, or -1 if every point coincides with a centre."""
    cdef const Cloud* cloud = seeding.cloud
    cdef const double* section_errors = seeding.state + cloud.n
    cdef int64_t length = section_length(cloud.d)
    cdef double remaining = 0
    cdef int64_t section = -1
    cdef int64_t point = -1
    cdef double error
    cdef int64_t i
    for i in range(seeding.n_sections):
        remaining += section_errors[i]
    remaining *= u
    # If rounding leaves something over, each loop ends on the last that could be drawn.
    for i in range(seeding.n_sections):
        if section_errors[i] > 0:
            section = i
            if remaining < section_errors[i]:
                break
            remaining -= section_errors[i]
    if section < 0:
        return -1
    for i in range(section * length, min((section + 1) * length, cloud.n)):
        error = cloud.weights[i] * seeding.state[i]
        if error > 0:
            point = i
            if remaining < error:
                break
            remaining -= error
    return point


cdef inline bint add_centre(
    Seeding* seeding, const double* uniforms, int64_t n_trials, double* centre
) noexcept nogil:
    """Write the best of n_trials candidates. Return False if no point is left to draw."""
    cdef const Cloud* cloud = seeding.cloud
    cdef int64_t d = cloud.d
    cdef int64_t state_length = cloud.n + seeding.n_sections
    cdef int64_t trial, point, i, start
    cdef double* trial_state
    cdef Cloud section
    for trial in range(n_trials):
        point = draw_candidate(seeding, uniforms[trial])
        if point < 0:
            return False
        copy_point(cloud, point, seeding.candidates + trial * d)
    if not seeding.has_centres:
        seeding.has_centres = True
        n_trials = 1  # the first centre is drawn by weight alone
        for i in range(cloud.n):
            seeding.state[i] = INFINITY

    for i in range(seeding.n_sections):
        start = i * section_length(d)
        section = section_of(cloud, start)
        for trial in range(n_trials):
            trial_state = seeding.trial_states + trial * state_length
            trial_state[cloud.n + i] = rs_capped_squares(
                section.x,
                section.weights,
                section.n,
                d,
                seeding.candidates + trial * d,
                seeding.state + start,
                trial_state + start,
            )

    cdef double least_error = INFINITY
    cdef double error
    cdef int64_t best = 0
    for trial in range(n_trials):
        error = 0
        for i in range(cloud.n, state_length):
            error += seeding.trial_states[trial * state_length + i]
        if error < least_error:
            least_error = error
            best = trial
    memcpy(seeding.state, seeding.trial_states + best * state_length, state_length * sizeof(double))
    memcpy(centre, seeding.candidates + best * d, d * sizeof(double))
    return True
