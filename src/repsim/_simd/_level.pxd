# What other extensions use of _level.pyx.

cdef int cpu_level "cpu_level"  # RS_DISPATCH in simd.h reads it by this C name
