# The encoders and KDEs of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments. A handle
# is one allocation, a kernel's struct followed by its arrays, and one free() releases it.
from libc.math cimport INFINITY, NAN, isnan, nextafter
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport calloc, free

from repsim cimport capi
from repsim._kernels.kde_direct cimport GaussianKernels, direct_sum
from repsim._kernels.locator cimport build_locator, encode_cells, guide_length, locate_one
from repsim._kernels.simd cimport rs_locator
from repsim.capi cimport repsim_encoder, repsim_kde


# Cython's enums hold only integers, so this constant gives its value as a C name.
cdef extern from *:
    # The reciprocal of the bandwidth must be finite.
    const double CAPI_MIN_BANDWIDTH "1e-300"


# A repsim_encoder is an rs_locator, whose edges are the midpoints between the points.

cdef int capi_encoder_create(
    const double* points, int64_t n, repsim_encoder** out
) noexcept nogil:
    """Make an encoder in out[0], and return a status code."""
    cdef int64_t i
    cdef int status = check_points(points, NULL, n, out)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    cdef int64_t n_edges = n - 1
    for i in range(n_edges):
        if not points[i] < points[i + 1]:
            return version_1_status(capi.REPSIM_NOT_ASCENDING)

    cdef size_t n_bytes = (
        sizeof(rs_locator)
        + (n_edges + 1) * sizeof(double)  # edges, and then infinity
        + guide_length(n_edges) * sizeof(double)  # guide
    )
    cdef rs_locator* locator = <rs_locator*>calloc(1, n_bytes)
    if not locator:
        return capi.REPSIM_NO_MEMORY
    cdef double* edges = <double*>(locator + 1)
    cdef double* guide = edges + n_edges + 1

    # These are the values of Quantizer.boundaries. Halving first avoids overflow.
    cdef double midpoint
    for i in range(n_edges):
        midpoint = points[i] / 2 + points[i + 1] / 2
        # Between adjacent floats it may round up, and put the upper one in the lower cell.
        edges[i] = min(midpoint, nextafter(points[i + 1], -INFINITY))
    edges[n_edges] = INFINITY
    build_locator(locator, edges, n_edges, guide, may_stretch=True)
    out[0] = <repsim_encoder*>locator
    return capi.REPSIM_OK


cdef void capi_encoder_free(repsim_encoder* encoder) noexcept nogil:
    free(encoder)


cdef int64_t capi_encode(const repsim_encoder* encoder, double x) noexcept nogil:
    """Return the index of the point nearest to x, or -1 if x is NaN or encoder is NULL."""
    if not encoder or isnan(x):
        return -1
    return locate_one(<const rs_locator*>encoder, x)


cdef int capi_encode_array(
    const repsim_encoder* encoder, const double* x, uint32_t* codes, int64_t n
) noexcept nogil:
    """Write the codes of n values, and return a status code."""
    cdef int status = check_bulk_call(encoder, x, codes, n)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    cdef bint has_nan = encode_cells(<const rs_locator*>encoder, x, codes, n)
    return version_1_status(capi.REPSIM_NAN if has_nan else capi.REPSIM_OK)


# A repsim_kde is the struct GaussianKernels of kde_direct.pxd.

cdef int capi_kde_create(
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

    # The sums in kde_direct.pxd need positive weights of at most 1.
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
    kde[0] = GaussianKernels(x=centres, weights=masses, n=count, total=total, bandwidth=bandwidth)
    out[0] = <repsim_kde*>kde
    return capi.REPSIM_OK


cdef void capi_kde_free(repsim_kde* kde) noexcept nogil:
    free(kde)


cdef double capi_kde_value(const repsim_kde* kde, int quantity, double x) noexcept nogil:
    """Return the pdf, logpdf, cdf or sf at x, or NaN if an argument is not valid."""
    if not (kde and capi.REPSIM_PDF <= quantity <= capi.REPSIM_SF) or isnan(x):
        return NAN
    return direct_sum(<const GaussianKernels*>kde, quantity, x)


cdef int capi_kde_evaluate(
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
