# What other extensions use of _panels.pyx.
from repsim._laws.panels cimport Panels


cdef class PanelDensity:
    cdef Panels panels
    cdef object arrays  # own the memory that panels points into
