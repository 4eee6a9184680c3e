# What other extensions use of _table.pyx.
from repsim.capi cimport repsim_api, repsim_sketch

cdef int copy_of_table(object table, repsim_sketch** out) except -1
cdef object table_of_copy(repsim_sketch* handle)
cdef void fill_c_table(repsim_api* table) noexcept
