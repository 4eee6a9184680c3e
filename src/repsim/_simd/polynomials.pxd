# The Gauss-Legendre rule on [0, 1].

cdef extern from "_simd/polynomials.h" nogil:
    enum:
        GAUSS_NODE_COUNT
    const double GAUSS_NODES[GAUSS_NODE_COUNT]
    const double GAUSS_WEIGHTS[GAUSS_NODE_COUNT]
