# Adaptive Chebyshev interpolation of a density that is a C function on a finite range.
#
# It makes the panels of panels.pxd for the C interface, which cannot call the more
# thorough Python code in _laws/. With N the degree, and v[j] the density times the width
# at t = cos(pi j / N), the coefficients are a discrete cosine transform of type I:
#
#     series[k] = (2 / N) sum over j = 0 ... N of v[j] cos(pi j k / N),
#
# where the first and last terms are halved, and so are the first and last coefficients.
# A panel is bisected until its last coefficients are negligible.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_PI, cos, fabs, nextafter
from libc.stdint cimport int64_t

from repsim._laws.panels cimport END_NODE_INSET, FIT_TOLERANCE, TERMS


# Cython's enums hold only integers, so these constants give their values as C names.
cdef extern from *:
    # A panel lighter than this is not split: its last coefficients are close to underflow.
    const double NEGLIGIBLE_MASS "1e-290"
    # Nor is one split in which floats are spaced at this fraction of its width, since
    # rounding would soon make its nodes coincide.
    const double MAX_NODE_ROUNDING "1e-3"

cdef enum:
    SERIES_DEGREE = TERMS - 1
    # The period of cos(pi k / SERIES_DEGREE) in k.
    COSINE_PERIOD = 2 * SERIES_DEGREE
    # The equal panels at the start. Their nodes are about 1e-4 of the range apart, and
    # a narrower peak may be missed, as include/repsim.h says.
    INITIAL_PANELS = 512
    # This bounds the work for a noisy density, and the memory to under 5 MB.
    MAX_PANELS = 32768
    # Splitting stops at this count. That leaves room for the initial panels still to
    # come, and for the halves that wait in the recursion, one at each depth.
    MAX_PANELS_TO_SPLIT = MAX_PANELS - 2 * INITIAL_PANELS
    # This ends the recursion at a pole or a jump at 0, where floats do not run out.
    MAX_SPLIT_DEPTH = 120

ctypedef struct PanelFitter:
    # The caller sets these four.
    double (*pdf)(double x, void* context) noexcept nogil
    void* context
    double* edges  # room for MAX_PANELS + 1
    double* series  # room for MAX_PANELS x TERMS
    # fit_panels sets the others.
    int64_t n  # the panels that are finished
    double cosines[COSINE_PERIOD]  # cos(pi k / SERIES_DEGREE)
    double mass  # a rough integral of the density: the sum of the constant terms
    double mass_error  # an estimate of the error of the panels that missed the tolerance
    bint is_valid  # whether every value of the density was finite and not negative
    double bad_value  # one that was not


cdef inline double interpolate_panel(
    PanelFitter* fitter, double low, double high, double* series
) noexcept nogil:
    """Write the series of one panel. Return its estimated error over its greatest value."""
    cdef double width = high - low
    cdef double values[TERMS]
    cdef double greatest = 0
    cdef double fraction, x
    cdef int j, k
    for j in range(TERMS):
        # The end nodes step inside, so that a pole or a jump may sit on an edge.
        fraction = min(max((1 + fitter.cosines[j]) / 2, END_NODE_INSET), 1.0)
        x = low + width * fraction
        x = min(max(x, nextafter(low, high)), nextafter(high, low))
        values[j] = fitter.pdf(x, fitter.context) * width
        if not 0 <= values[j] < INFINITY:
            fitter.is_valid = False
            fitter.bad_value = values[j]
        greatest = max(greatest, values[j])

    cdef double last_cosine
    for k in range(TERMS):
        last_cosine = fitter.cosines[SERIES_DEGREE * k % COSINE_PERIOD]
        series[k] = (values[0] + values[SERIES_DEGREE] * last_cosine) / 2
        for j in range(1, SERIES_DEGREE):
            series[k] += values[j] * fitter.cosines[j * k % COSINE_PERIOD]
        if 0 < k < SERIES_DEGREE:
            series[k] /= SERIES_DEGREE / 2.0
        else:
            series[k] /= SERIES_DEGREE

    if greatest == 0:
        return 0
    # One coefficient is not enough: by symmetry every other one may vanish.
    cdef double error = max(
        fabs(series[TERMS - 3]), fabs(series[TERMS - 2]), fabs(series[TERMS - 1])
    )
    return error / greatest


cdef inline void fit_range(
    PanelFitter* fitter, double low, double high, int depth
) noexcept nogil:
    """Append one panel from low to high, or else the panels of its two halves."""
    cdef double* series = fitter.series + TERMS * fitter.n
    cdef double error = interpolate_panel(fitter, low, high, series)
    cdef double middle = low / 2 + high / 2
    # The rounding of the nodes, as a fraction of the width. No splitting removes it.
    cdef double node_rounding = DBL_EPSILON * fabs(middle) / (high - low)
    if error > FIT_TOLERANCE + node_rounding and series[0] > NEGLIGIBLE_MASS:
        if (
            fitter.is_valid
            and depth < MAX_SPLIT_DEPTH
            and node_rounding < MAX_NODE_ROUNDING
            and fitter.n < MAX_PANELS_TO_SPLIT
        ):
            fit_range(fitter, low, middle, depth + 1)
            fit_range(fitter, middle, high, depth + 1)
            return
        fitter.mass_error += error * series[0]
    fitter.mass += series[0]
    fitter.n += 1
    fitter.edges[fitter.n] = high


cdef inline void fit_panels(PanelFitter* fitter, double low, double high) noexcept nogil:
    """Cover the range from low to high with panels. They are of use only if is_valid."""
    cdef double start, stop
    cdef int k
    for k in range(COSINE_PERIOD):
        fitter.cosines[k] = cos(M_PI * k / SERIES_DEGREE)
    fitter.n = 0
    fitter.mass = 0
    fitter.mass_error = 0
    fitter.is_valid = True
    fitter.edges[0] = low
    for k in range(1, INITIAL_PANELS + 1):
        start = fitter.edges[fitter.n]
        if k == INITIAL_PANELS:
            stop = high
        else:
            stop = low + (high - low) / INITIAL_PANELS * k
        if stop > start:  # a narrow range may hold fewer floats than panels
            fit_range(fitter, start, stop, 0)
