# The limits and constants that the kernels of several features share.

cdef enum:
    # The most points or rows that a caller may give. Positions fit in 32 bits.
    ROW_LIMIT = 1 << 30
    # The most points that the library computes.
    POINT_LIMIT = 10_000_000
    # Calls on at most this many values skip the Python code that splits work into blocks,
    # and keep the GIL. It is a round number: a larger one would spare more calls that
    # fixed cost, and make other threads wait longer. It must not exceed BLOCK_LENGTH.
    SMALL_CALL_LIMIT = 4096


# A .pxd file cannot assign to a constant, so a float has its value as its C name.
cdef extern from * nogil:
    const double INVERSE_SQRT_2PI "0.3989422804014327"
    const double LEAST_POSITIVE "0x1p-1074"
