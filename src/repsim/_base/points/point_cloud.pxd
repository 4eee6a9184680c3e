# Weighted points in several dimensions, as point_cloud.py lays them out.
#
# They come in packs of RS_FEW points. In a pack each coordinate has a row, so that one vector
# load takes it from several points, and memory is read in order however many coordinates there
# are. The last point is repeated with zero weight until it fills its pack.
from libc.stdint cimport int64_t

from repsim._base._buffers cimport doubles
from repsim._simd.simd cimport RS_FEW

cdef enum:
    # A section is a run of packs that stays in the L1 cache while several points meet it.
    VALUES_PER_SECTION = 2048

ctypedef struct Cloud:
    const double* x  # (n / RS_FEW) x d x RS_FEW
    const double* weights
    int64_t n  # the number of points, with the padding
    int64_t d  # the dimension


cdef inline const double* first_coordinate(const Cloud* cloud, int64_t i) noexcept nogil:
    """Return where point i starts. Its coordinates lie RS_FEW values apart."""
    return cloud.x + (i - i % RS_FEW) * cloud.d + i % RS_FEW


cdef inline void copy_point(const Cloud* cloud, int64_t i, double* out) noexcept nogil:
    cdef const double* x = first_coordinate(cloud, i)
    cdef int64_t axis
    for axis in range(cloud.d):
        out[axis] = x[axis * RS_FEW]


cdef inline int64_t section_length(int64_t d) noexcept nogil:
    """Return the number of points in each section but the last."""
    return RS_FEW * max(VALUES_PER_SECTION // (RS_FEW * d), 1)


cdef inline Cloud section_of(const Cloud* cloud, int64_t start) noexcept nogil:
    """Return the section that starts at a multiple of section_length."""
    return Cloud(
        x=cloud.x + start * cloud.d,
        weights=cloud.weights + start,
        n=min(section_length(cloud.d), cloud.n - start),
        d=cloud.d,
    )


cdef inline Cloud cloud_of(object cloud) except *:
    """Return the view of a PointCloud, which the caller must keep alive."""
    return Cloud(
        x=doubles(cloud.x), weights=doubles(cloud.weights), n=len(cloud.weights), d=cloud.x.shape[1]
    )
