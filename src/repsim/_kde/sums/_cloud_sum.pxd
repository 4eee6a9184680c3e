# What other extensions use of _cloud_sum.pyx.
from repsim._kde.sums.affine_map cimport rs_affine_map


cdef class AffineMap:
    cdef rs_affine_map map
