# The encoders of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments. A handle
# is one allocation, a struct followed by its arrays, and one free() releases it.
from libc.math cimport INFINITY, isnan, nextafter
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport calloc, free

cimport repsim.capi as capi
from repsim._base._status cimport version_1_status
from repsim._base.capi_checks cimport check_bulk_call, check_points
from repsim._base.points.locator cimport (
    build_locator,
    encode_cells,
    guide_length,
    locate_one,
    rs_locator,
)
from repsim.capi cimport repsim_encoder


# A repsim_encoder is an rs_locator, whose edges are the midpoints between the points.

cdef inline int capi_encoder_create(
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


cdef inline void capi_encoder_free(repsim_encoder* encoder) noexcept nogil:
    free(encoder)


cdef inline int64_t capi_encode(const repsim_encoder* encoder, double x) noexcept nogil:
    """Return the index of the point nearest to x, or -1 if x is NaN or encoder is NULL."""
    if not encoder or isnan(x):
        return -1
    return locate_one(<const rs_locator*>encoder, x)


cdef inline int capi_encode_array(
    const repsim_encoder* encoder, const double* x, uint32_t* codes, int64_t n
) noexcept nogil:
    """Write the codes of n values, and return a status code."""
    cdef int status = check_bulk_call(encoder, x, codes, n)
    if status != capi.REPSIM_OK:
        return version_1_status(status)
    cdef bint has_nan = encode_cells(<const rs_locator*>encoder, x, codes, n)
    return version_1_status(capi.REPSIM_NAN if has_nan else capi.REPSIM_OK)
