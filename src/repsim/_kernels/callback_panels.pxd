# Panels for a density that is a C function on a finite range.
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, M_PI, cos, fabs, nextafter
from libc.stdint cimport int64_t

from repsim._kernels.panels cimport TERMS

cdef enum:
    FIRST_PANELS = 512
    MAX_PANELS = 32768

ctypedef struct Fitter:
    double (*pdf)(double x, void* context) noexcept nogil
    void* context
    double* edges  # MAX_PANELS + 1
    double* series  # MAX_PANELS x TERMS
    int64_t n
    double cosines[32]
    double mass
    double doubt  # the mass that is not resolved
    bint valid


cdef inline double interpolate(Fitter* f, double low, double high, double* series) noexcept nogil:
    """Write the series of one panel; return its relative error."""
    cdef double values[17]
    cdef double x, top = 0
    cdef int j, k
    for j in range(TERMS):
        x = low + (high - low) * min(max((1 + f.cosines[j]) / 2, 1e-17), 1.0)
        x = min(max(x, nextafter(low, high)), nextafter(high, low))
        values[j] = f.pdf(x, f.context) * (high - low)
        f.valid &= 0 <= values[j] < INFINITY
        top = max(top, values[j])
    for k in range(TERMS):
        series[k] = (values[0] + values[16] * f.cosines[16 * k % 32]) / 2
        for j in range(1, 16):
            series[k] += values[j] * f.cosines[j * k % 32]
        series[k] /= 8 if 0 < k < 16 else 16
    return max(fabs(series[14]), fabs(series[15]), fabs(series[16])) / top if top else 0


cdef inline void fit_range(Fitter* f, double low, double high, int depth) noexcept nogil:
    cdef double* series = f.series + TERMS * f.n
    cdef double error = interpolate(f, low, high, series), middle = low / 2 + high / 2
    cdef double rounding = DBL_EPSILON * fabs(middle) / (high - low)
    if error > 2e-13 + rounding and series[0] > 1e-290:
        if f.valid and depth < 120 and rounding < 1e-3 and f.n < MAX_PANELS - 2 * FIRST_PANELS:
            fit_range(f, low, middle, depth + 1)
            fit_range(f, middle, high, depth + 1)
            return
        f.doubt += error * series[0]
    f.mass += series[0]
    f.n += 1
    f.edges[f.n] = high


cdef inline void fit_callback(Fitter* f, double low, double high) noexcept nogil:
    cdef double stop
    cdef int k
    for k in range(32):
        f.cosines[k] = cos(M_PI * k / 16)
    f.n, f.mass, f.doubt, f.valid, f.edges[0] = 0, 0, 0, True, low
    for k in range(1, FIRST_PANELS + 1):
        stop = high if k == FIRST_PANELS else low + (high - low) / FIRST_PANELS * k
        if stop > f.edges[f.n]:
            fit_range(f, f.edges[f.n], stop, 0)
