# A density that a caller of the C interface gives as a function: its checks and its panels.
from libc.stdlib cimport calloc

cimport repsim.capi as capi
from repsim._base.capi_checks cimport check_finite
from repsim._laws.callback_panels cimport MAX_PANELS, PanelFitter, fit_panels
from repsim._laws.panels cimport TERMS, Panels
from repsim.capi cimport repsim_density


# Cython's enums hold only integers, so these constants give their values as C names.
cdef extern from *:
    # The square of a distance within the range must be finite.
    const double CAPI_MAX_RANGE "1e150"
    # The density is not normalised, so its integral must leave room for the moments of
    # small cells on both sides. These are round numbers, well inside the range of doubles.
    const double CAPI_MIN_MASS "1e-250"
    const double CAPI_MAX_MASS "1e250"


cdef inline int fit_density(
    PanelFitter* fitter, repsim_density pdf, void* context, double low, double high
) noexcept nogil:
    """Fit panels to a density, and return a status code. The caller must free fitter.edges."""
    fitter.edges = NULL
    if not pdf:
        return capi.REPSIM_NULL
    if check_finite(low) != capi.REPSIM_OK:
        return check_finite(low)
    if check_finite(high) != capi.REPSIM_OK:
        return check_finite(high)
    if not 0 < high - low < CAPI_MAX_RANGE:
        return capi.REPSIM_OUT_OF_RANGE

    cdef size_t max_edges = MAX_PANELS + 1
    fitter.edges = <double*>calloc(max_edges + MAX_PANELS * TERMS, sizeof(double))
    if not fitter.edges:
        return capi.REPSIM_NO_MEMORY
    fitter.series = fitter.edges + max_edges
    fitter.pdf = pdf
    fitter.context = context
    fit_panels(fitter, low, high)

    if not fitter.is_valid:
        return capi.REPSIM_NEGATIVE if fitter.bad_value < 0 else check_finite(fitter.bad_value)
    if fitter.mass == 0:
        return capi.REPSIM_ALL_ZERO
    if not CAPI_MIN_MASS < fitter.mass < CAPI_MAX_MASS:
        return capi.REPSIM_OUT_OF_RANGE
    return capi.REPSIM_OK


cdef inline Panels panels_of(const PanelFitter* fitter) noexcept nogil:
    return Panels(
        n=fitter.n, edges=fitter.edges, series=fitter.series, mass_below=NULL, mass_above=NULL
    )
