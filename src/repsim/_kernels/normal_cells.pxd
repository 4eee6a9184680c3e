# The standard normal law, as the Lloyd-Max solver needs it.
from libc.math cimport INFINITY, M_SQRT1_2, erfc, exp, fabs, log, sqrt
from libc.stdint cimport int64_t

from repsim._kernels.lloyd cimport Cell, Density


cdef inline double normal_pdf(const void* _law, double x) noexcept nogil:
    return 0.3989422804014327 * exp(-x * x / 2)


cdef inline double normal_sf(double x) noexcept nogil:
    return erfc(x * M_SQRT1_2) / 2


cdef inline Cell normal_cell(
    const void* law, double point, double left, double right
) noexcept nogil:
    cdef double edge = point + left, tail, height
    cdef double half = (right - left) / 2, middle = (left + right) / 2
    cdef double slope = -(point + middle) * half, curve = -half * half
    cdef double even = 1, odd = 0, flat = 0, tilt = 0, bend = 0
    cdef int k
    if left == -INFINITY:  # by symmetry, only a single point asks for this
        return Cell(1, -point, 1 + point * point)
    if right == INFINITY:
        tail, height = normal_sf(edge), normal_pdf(law, edge)
        return Cell(
            tail,
            height - point * tail,
            (1 + point * point) * tail + (left - point) * height,
        )
    # With u in [-1, 1] across the cell, the density is a Hermite series in u.
    for k in range(0, 200, 2):
        flat += even / (k + 1)
        odd = (slope * even + curve * odd) * (1.0 / (k + 1))
        tilt += odd / (k + 3)
        bend += even / (k + 3)
        even = (slope * odd + curve * even) * (1.0 / (k + 2))
        if fabs(even) + fabs(odd) * half < 1e-17:
            break
    height = 2 * half * normal_pdf(law, point + middle)
    return Cell(
        height * flat,
        height * (middle * flat + half * tilt),
        height * (middle * middle * flat + half * (2 * middle * tilt + half * bend)),
    )


cdef inline Density normal_density() noexcept nogil:
    return Density(normal_cell, normal_pdf, NULL, True)


cdef inline void normal_start(double* points, int64_t n) noexcept nogil:
    """Quantiles of the density's cube root, which is the normal of variance 3."""
    cdef double z = 0, tail, share, step
    cdef int64_t i
    points[n // 2] = 0
    for i in range((n + 1) // 2, n):
        share = (n - i) / (n + 1.0)
        step = 1
        while fabs(step) > 0.03:  # Newton leaves about the square of its last step
            tail = normal_sf(z)
            step = log(tail / share) * tail / normal_pdf(NULL, z)
            z += step
        points[i] = sqrt(3.0) * z
        points[n - 1 - i] = -points[i]
