# The codes and sizes that several kernels share, or that Python needs too.
#
# _bindings/constants.pxi exports them. Those of the vector loops are in _simd/sizes.h.
from repsim._kernels.simd cimport RS_CACHE_LINE, RS_CHUNK, RS_MAX_VECTOR_LANES, RS_TILE

# The named statistics. Kernels compare these codes, so their order matters: the moment
# statistics come before MEDIAN, and the statistics after MAD need a workspace.
cdef enum:
    MEAN
    SUM
    VAR
    STD
    SKEWNESS
    KURTOSIS
    MEDIAN
    PERCENTILE
    IQR
    MAD
    HODGES_LEHMANN
    QN
    SN
    SHAMOS

# A named statistic, as kernels take it.
ctypedef struct NamedStatistic:
    int code
    double percent  # from 0 to 100, for PERCENTILE only

cdef enum:
    # Each block of draws has its own random stream, so this is part of what a seed
    # gives, and must never change. A block is a fraction of a millisecond of work.
    BLOCK_LENGTH = 1 << 18
    # The most points or rows that a caller may give. Positions fit in 32 bits.
    ROW_LIMIT = 1 << 30
    # The most points that the library computes.
    POINT_LIMIT = 10_000_000
    # Newton's method solves the Lloyd-Max equations in about ten steps, so reaching this
    # many means that it has failed.
    NEWTON_STEP_LIMIT = 1000
    # Calls on at most this many values skip the Python code that splits work into blocks,
    # and keep the GIL. It is a round number: a larger one would spare more calls that
    # fixed cost, and make other threads wait longer. It must not exceed BLOCK_LENGTH.
    SMALL_CALL_LIMIT = 4096

cdef enum:
    # Spare doubles after an array, for loops that store a whole vector at its end.
    VECTOR_PADDING = RS_MAX_VECTOR_LANES
    # Spare doubles, of 8 bytes each, in a buffer whose start rs_aligned moves to a cache line.
    ALIGNMENT_PADDING = RS_CACHE_LINE // 8

cdef enum:
    # The longest samples of which a tile fits in one chunk. They are drawn, sorted and
    # reduced RS_TILE at a time, one in each vector lane.
    TILED_SIZE_LIMIT = RS_CHUNK // RS_TILE


# A .pxd file cannot assign to a constant, so a float has its value as its C name.
cdef extern from * nogil:
    const double INVERSE_SQRT_2PI "0.3989422804014327"

    # _laws/ fits a density for Python, and callback_panels.pxd for C, both with these.
    #
    # The error allowed in a panel, relative to its own height, so that cells far out in a
    # tail are as accurate as any. It is about a thousand roundings, which leaves room for
    # those of the law's formula.
    const double FIT_TOLERANCE "2e-13"
    # The end nodes move into the panel by at least this share of its width, which is less
    # than the rounding of the other nodes. A move of one float would not do at zero, where
    # it leads to 5e-324 and a pole overflows.
    const double END_NODE_INSET "1e-17"
    # A fit is reported if more than this share of its mass may be wrong: half the digits
    # are then lost.
    const double MASS_ERROR_LIMIT "1e-8"

    # _samplers/ inverts a CDF for Python, and capi_inverse.pxi for C, both with these.
    #
    # The bound on |cdf(ppf(u)) - u| that the manual gives.
    const double U_ERROR_LIMIT "1e-10"
    # Each piece is tested at five places as it is fitted. The margin covers those between.
    const double PIECE_U_ERROR "8e-11"
    # No pieces are fitted to a tail of less mass, which is under the step between uniforms.
    const double NEGLIGIBLE_TAIL_MASS "1e-17"
