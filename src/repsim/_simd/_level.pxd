# What other extensions use of _level.pyx.

cdef int cpu_level "rs_level"
