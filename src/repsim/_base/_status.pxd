# What other extensions use of _status.pyx.
from repsim.capi cimport repsim_api

cdef int version_1_status(int status) noexcept nogil
cdef void fill_c_table(repsim_api* table) noexcept
