# The KDEs of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments. A handle
# is one allocation, a struct followed by its arrays, and one free() releases it.
from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

cimport repsim.capi as capi
from repsim._base._status cimport version_1_status
from repsim._base.capi_checks cimport check_bulk_call, check_finite, check_points, largest_of
from repsim._kde.sums.direct cimport GaussianKernels, direct_sum
from repsim.capi cimport repsim_kde


# Cython's enums hold only integers, so this constant gives its value as a C name.
cdef extern from *:
    # The reciprocal of the bandwidth must be finite.
    const double CAPI_MIN_BANDWIDTH "1e-300"


# A repsim_kde is the struct GaussianKernels of direct.pxd.

cdef inline int capi_kde_create(
    const double* x, const double* weights, int64_t n, double bandwidth, repsim_kde** out
) noexcept nogil:
    """Make a KDE in out[0], and return a status code."""
    cdef int status = check_points(x, weights, n, out)
    if status == capi.REPSIM_OK:
        status = check_finite(bandwidth)
    if status == capi.REPSIM_OK and bandwidth <= CAPI_MIN_BANDWIDTH:
        status = capi.REPSIM_OUT_OF_RANGE
    if status != capi.REPSIM_OK:
        return version_1_status(status)

    cdef size_t n_bytes = (
        sizeof(GaussianKernels)
        + n * sizeof(double)  # centres
        + n * sizeof(double)  # masses
    )
    cdef GaussianKernels* kde = <GaussianKernels*>calloc(1, n_bytes)
    if not kde:
        return capi.REPSIM_NO_MEMORY
    cdef double* centres = <double*>(kde + 1)
    cdef double* masses = centres + n

    # The sums in direct.pxd need positive weights of at most 1.
    cdef double largest = largest_of(weights, n)
    cdef double total = 0
    cdef int64_t count = 0
    cdef int64_t i
    for i in range(n):
        centres[count] = x[i]
        masses[count] = weights[i] / largest if weights else 1
        total += masses[count]
        if masses[count] > 0:  # otherwise the next point overwrites this one
            count += 1
    kde[0] = GaussianKernels(
        x=centres, weights=masses, sharpness=NULL, n=count, total=total, bandwidth=bandwidth
    )
    out[0] = <repsim_kde*>kde
    return capi.REPSIM_OK


cdef inline void capi_kde_free(repsim_kde* kde) noexcept nogil:
    free(kde)


cdef inline double capi_kde_value(const repsim_kde* kde, int quantity, double x) noexcept nogil:
    """Return the pdf, logpdf, cdf or sf at x, or NaN if an argument is not valid."""
    if not (kde and capi.REPSIM_PDF <= quantity <= capi.REPSIM_SF) or isnan(x):
        return NAN
    return direct_sum(<const GaussianKernels*>kde, quantity, x)


cdef inline int capi_kde_evaluate(
    const repsim_kde* kde, int quantity, const double* x, double* out, int64_t n
) noexcept nogil:
    """Write the quantity at n values, and return a status code. It stops at a NaN."""
    cdef int status = check_bulk_call(kde, x, out, n)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    cdef bint is_known = capi.REPSIM_PDF <= quantity <= capi.REPSIM_SF
    cdef int64_t i
    for i in range(n):
        out[i] = capi_kde_value(kde, quantity, x[i])
        if isnan(out[i]):
            return version_1_status(capi.REPSIM_NAN if is_known else capi.REPSIM_OUT_OF_RANGE)
    return capi.REPSIM_OK
