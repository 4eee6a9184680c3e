# What every caller of a vector loop needs. simd.h says how a loop is declared and called.

cdef extern from "_simd/simd.h" nogil:
    enum:
        RS_MAX_VECTOR_LANES
        RS_CACHE_LINE
        RS_GENERATORS
        RS_TILE
        RS_CHUNK
        RS_FEW
        RS_LARGE_TABLE

    void* rs_aligned(void* buffer)


cdef enum:
    # Spare doubles after an array, for loops that store a whole vector at its end.
    VECTOR_PADDING = RS_MAX_VECTOR_LANES
    # Spare doubles, of 8 bytes each, in a buffer whose start rs_aligned moves to a cache line.
    ALIGNMENT_PADDING = RS_CACHE_LINE // 8
