# What other extensions use of _conditional.pyx.
from repsim.capi cimport repsim_api, repsim_conditional

cdef int conditional_from_cells(starts, columns, levels, repsim_conditional** out) except -1
cdef void fill_c_table(repsim_api* table) noexcept
