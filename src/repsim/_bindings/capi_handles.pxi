# The samplers, encoders and KDEs of the C interface, which include/repsim.h documents.
#
# Outside code calls these functions directly, so they check their own arguments. A handle
# is one allocation, a kernel's struct followed by its arrays, and one free() releases it.
from libc.math cimport INFINITY, NAN, isfinite, isnan, nextafter
from libc.stdint cimport UINT64_MAX, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from repsim._kernels.constants cimport BLOCK_LENGTH, ROW_LIMIT
from repsim._kernels.draw_table cimport PointTable, build_draw_table, fill_points, guide_bytes
from repsim._kernels.kde_direct cimport GaussianKernels, direct_sum
from repsim._kernels.locator cimport build_locator, encode_cells, guide_length, locate_one
from repsim._kernels.simd cimport RS_FEW, rs_draw_one, rs_locator, rs_stream
from repsim._kernels.stream cimport Draws, StreamKey, fill_draws, seed_stream
from repsim.capi cimport (
    REPSIM_INVALID,
    REPSIM_NO_MEMORY,
    REPSIM_OK,
    REPSIM_PDF,
    REPSIM_SF,
    repsim_encoder,
    repsim_kde,
    repsim_sampler,
)


# Cython's enums hold only integers, so these constants give their values as C names.
# They are round numbers, well inside the range of doubles.
cdef extern from *:
    # With the largest weight between these, a sum of ROW_LIMIT weights cannot overflow,
    # and its rounding errors, which cumulative.pxd keeps, do not underflow.
    const double CAPI_MIN_WEIGHT_SCALE "1e-200"
    const double CAPI_MAX_WEIGHT_SCALE "1e200"
    # The reciprocal of the bandwidth must be finite.
    const double CAPI_MIN_BANDWIDTH "1e-300"


cdef double largest_weight_if_valid(
    const double* x, const double* weights, int64_t n
) noexcept nogil:
    """Return the largest weight of n points, or 0 if they are not valid.

    Valid points are finite. Valid weights are finite, not negative and not all zero.
    NULL weights are all 1.
    """
    cdef double largest = 0
    cdef double weight
    cdef int64_t i
    if not (x and 0 < n <= ROW_LIMIT):
        return 0
    for i in range(n):
        weight = weights[i] if weights else 1
        if not (isfinite(x[i]) and 0 <= weight < INFINITY):
            return 0
        largest = max(largest, weight)
    return largest


cdef inline double weight_divisor(double largest_weight) noexcept nogil:
    """Return what to divide weights by, so that they can safely be summed.

    Ordinary weights get 1. Dividing would round them, and a sampler's draws could then
    differ from those of a Discrete with the same weights.
    """
    if CAPI_MIN_WEIGHT_SCALE < largest_weight < CAPI_MAX_WEIGHT_SCALE:
        return 1
    return largest_weight


cdef int64_t copy_positive_points(
    const double* x,
    const double* weights,
    int64_t n,
    double divisor,
    double* x_out,
    double* weights_out,
) noexcept nogil:
    """Copy the points for which weight / divisor is positive, and those quotients.

    Return their number. Both outputs need room for n. NULL weights are all 1.
    """
    cdef int64_t count = 0
    cdef int64_t i
    for i in range(n):
        x_out[count] = x[i]
        weights_out[count] = weights[i] / divisor if weights else 1
        if weights_out[count] > 0:  # otherwise the next point overwrites this one
            count += 1
    return count


cdef inline bint are_all_equal(const double* values, int64_t n) noexcept nogil:
    cdef int64_t i
    for i in range(n):
        if values[i] != values[0]:
            return False
    return True


# A repsim_sampler is a PointTable.

cdef int capi_sampler_create(
    const double* points, const double* weights, int64_t n, repsim_sampler** out
) noexcept nogil:
    """Make a sampler in out[0], and return a status code."""
    cdef double largest_weight = largest_weight_if_valid(points, weights, n)
    if not (largest_weight > 0 and out):
        return REPSIM_INVALID

    cdef int64_t padded_length = n + RS_FEW
    cdef size_t n_bytes = (
        sizeof(PointTable)
        + padded_length * sizeof(double)  # values
        + n * sizeof(double)  # masses
        + n * sizeof(uint64_t)  # thresholds
        + guide_bytes(n)
    )
    cdef PointTable* sampler = <PointTable*>calloc(1, n_bytes)
    if not sampler:
        return REPSIM_NO_MEMORY
    cdef double* values = <double*>(sampler + 1)
    cdef double* masses = values + padded_length
    cdef uint64_t* thresholds = <uint64_t*>(masses + n)
    cdef void* guide = thresholds + n

    cdef double divisor = weight_divisor(largest_weight)
    cdef int64_t count = copy_positive_points(points, weights, n, divisor, values, masses)
    sampler.values = values
    sampler.table.n = count
    # A table whose pointers stay NULL draws with equal weights, as a Discrete does.
    if not are_all_equal(masses, count):
        build_draw_table(&sampler.table, masses, count, thresholds, guide)
    out[0] = <repsim_sampler*>sampler
    return REPSIM_OK


cdef void capi_sampler_free(repsim_sampler* sampler) noexcept nogil:
    free(sampler)


cdef double capi_sampler_draw(const repsim_sampler* sampler, void* bitgen) noexcept nogil:
    """Return one draw, or NaN if an argument is NULL."""
    cdef const PointTable* points = <const PointTable*>sampler
    cdef bitgen_t* bits = <bitgen_t*>bitgen
    if not (points and bits):
        return NAN
    cdef uint64_t word = bits.next_uint64(bits.state)
    return points.values[rs_draw_one(&points.table, word)]


cdef double capi_sampler_draw_uniform(const repsim_sampler* sampler, double u) noexcept nogil:
    """Return the draw for a uniform u, or NaN if u is not in [0, 1] or sampler is NULL."""
    cdef const PointTable* points = <const PointTable*>sampler
    cdef uint64_t word
    if not (points and 0 <= u <= 1):
        return NAN
    if u < 1:
        # This is 2^64 u but for its last bit. Before AVX-512, x86 converts a double in
        # one instruction only to a signed integer.
        word = <uint64_t><int64_t>(u * 2.0**63) << 1
    else:
        word = UINT64_MAX
    return points.values[rs_draw_one(&points.table, word)]


cdef int capi_sampler_fill(
    const repsim_sampler* sampler, void* bitgen, double* out, int64_t n
) noexcept nogil:
    """Write n draws, and return a status code."""
    if not (sampler and bitgen and out and n >= 0):
        return REPSIM_INVALID
    # The key and the blocks are those of Discrete.sample, so the draws are the same.
    cdef bitgen_t* bits = <bitgen_t*>bitgen
    cdef uint64_t first_word = bits.next_uint64(bits.state)
    cdef uint64_t second_word = bits.next_uint64(bits.state)
    cdef StreamKey key = (first_word, second_word)
    cdef Draws draws = Draws(fill=fill_points, law=sampler)
    cdef int64_t n_blocks = (n + BLOCK_LENGTH - 1) // BLOCK_LENGTH
    cdef int64_t block, start, count
    cdef rs_stream stream
    for block in range(n_blocks):
        start = block * BLOCK_LENGTH
        count = min(n - start, <int64_t>BLOCK_LENGTH)
        seed_stream(&stream, key, block)
        fill_draws(&draws, &stream, out + start, count)
    return REPSIM_OK


cdef int capi_sampler_fill_uniform(
    const repsim_sampler* sampler, const double* u, double* out, int64_t n
) noexcept nogil:
    """Write the draws for n uniforms, and return a status code. It stops at a bad u."""
    cdef int64_t i
    if not (sampler and u and out and n >= 0):
        return REPSIM_INVALID
    for i in range(n):
        out[i] = capi_sampler_draw_uniform(sampler, u[i])
        if isnan(out[i]):
            return REPSIM_INVALID
    return REPSIM_OK


# A repsim_encoder is an rs_locator, whose edges are the midpoints between the points.

cdef int capi_encoder_create(
    const double* points, int64_t n, repsim_encoder** out
) noexcept nogil:
    """Make an encoder in out[0], and return a status code."""
    cdef int64_t i
    if not (largest_weight_if_valid(points, NULL, n) > 0 and out):
        return REPSIM_INVALID
    cdef int64_t n_edges = n - 1
    for i in range(n_edges):
        if not points[i] < points[i + 1]:
            return REPSIM_INVALID

    cdef size_t n_bytes = (
        sizeof(rs_locator)
        + (n_edges + 1) * sizeof(double)  # edges, and then infinity
        + guide_length(n_edges) * sizeof(double)  # guide
    )
    cdef rs_locator* locator = <rs_locator*>calloc(1, n_bytes)
    if not locator:
        return REPSIM_NO_MEMORY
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
    return REPSIM_OK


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
    if not (encoder and x and codes and n >= 0):
        return REPSIM_INVALID
    cdef bint has_nan = encode_cells(<const rs_locator*>encoder, x, codes, n)
    return REPSIM_INVALID if has_nan else REPSIM_OK


# A repsim_kde is the struct GaussianKernels of kde_direct.pxd.

cdef int capi_kde_create(
    const double* x, const double* weights, int64_t n, double bandwidth, repsim_kde** out
) noexcept nogil:
    """Make a KDE in out[0], and return a status code."""
    cdef double largest_weight = largest_weight_if_valid(x, weights, n)
    if not (largest_weight > 0 and CAPI_MIN_BANDWIDTH < bandwidth < INFINITY and out):
        return REPSIM_INVALID

    cdef size_t n_bytes = (
        sizeof(GaussianKernels)
        + n * sizeof(double)  # centres
        + n * sizeof(double)  # masses
    )
    cdef GaussianKernels* kde = <GaussianKernels*>calloc(1, n_bytes)
    if not kde:
        return REPSIM_NO_MEMORY
    cdef double* centres = <double*>(kde + 1)
    cdef double* masses = centres + n

    cdef double divisor = weight_divisor(largest_weight)
    cdef int64_t count = copy_positive_points(x, weights, n, divisor, centres, masses)
    # The sums in kde_direct.pxd need weights of at most 1.
    cdef double largest_mass = largest_weight / divisor
    cdef double total = 0
    cdef int64_t i
    for i in range(count):
        masses[i] /= largest_mass
        total += masses[i]
    kde[0] = GaussianKernels(x=centres, weights=masses, n=count, total=total, bandwidth=bandwidth)
    out[0] = <repsim_kde*>kde
    return REPSIM_OK


cdef void capi_kde_free(repsim_kde* kde) noexcept nogil:
    free(kde)


cdef double capi_kde_value(const repsim_kde* kde, int quantity, double x) noexcept nogil:
    """Return the pdf, logpdf, cdf or sf at x, or NaN if an argument is not valid."""
    if not (kde and REPSIM_PDF <= quantity <= REPSIM_SF) or isnan(x):
        return NAN
    return direct_sum(<const GaussianKernels*>kde, quantity, x)


cdef int capi_kde_evaluate(
    const repsim_kde* kde, int quantity, const double* x, double* out, int64_t n
) noexcept nogil:
    """Write the quantity at n values, and return a status code. It stops at a NaN."""
    cdef int64_t i
    if not (kde and x and out and n >= 0):
        return REPSIM_INVALID
    for i in range(n):
        out[i] = capi_kde_value(kde, quantity, x[i])
        if isnan(out[i]):
            return REPSIM_INVALID
    return REPSIM_OK
