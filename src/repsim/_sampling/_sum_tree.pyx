"""The tree of sum_tree.pxd for Python, Numba and C, all by way of the C table's functions."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.stdlib cimport free

cimport repsim.capi as capi
from repsim._base._buffers cimport address, doubles
from repsim._base.bitgen cimport next_word
from repsim._base.capi_checks cimport check_bulk_call
from repsim._base.constants cimport ROW_LIMIT
from repsim._sampling.sum_tree cimport (
    Tree,
    allocate_tree,
    build_tree,
    invert_tree,
    set_weight,
    set_weights,
)
from repsim._simd.stream cimport open_uniform
from repsim.capi cimport repsim_api, repsim_sum_tree


cdef int capi_create(const double* weights, int64_t n, repsim_sum_tree** out) noexcept nogil:
    if not (weights and out):
        return capi.REPSIM_NULL
    if not 0 < n <= ROW_LIMIT:
        return capi.REPSIM_BAD_SIZE
    cdef Tree* tree = allocate_tree(n)
    if not tree:
        return capi.REPSIM_NO_MEMORY
    cdef int status = build_tree(tree, weights)
    if status == capi.REPSIM_OK:
        out[0] = <repsim_sum_tree*>tree
    else:
        free(tree)
    return status


cdef void capi_free(repsim_sum_tree* handle) noexcept nogil:
    free(handle)


cdef int capi_set(repsim_sum_tree* handle, int64_t i, double weight) noexcept nogil:
    return set_weight(<Tree*>handle, i, weight) if handle else capi.REPSIM_NULL


cdef int capi_set_array(
    repsim_sum_tree* handle, const int64_t* indices, const double* weights, int64_t n
) noexcept nogil:
    cdef int status = check_bulk_call(handle, indices, weights, n)
    if status != capi.REPSIM_OK:
        return status
    return set_weights(<Tree*>handle, indices, weights, n)


cdef double capi_get(const repsim_sum_tree* handle, int64_t i) noexcept nogil:
    cdef const Tree* tree = <const Tree*>handle
    return tree.levels[0][i] if tree and 0 <= i < tree.n else NAN


cdef double capi_total(const repsim_sum_tree* handle) noexcept nogil:
    return (<const Tree*>handle).total if handle else NAN


cdef int64_t capi_draw_index_uniform(const repsim_sum_tree* handle, double u) noexcept nogil:
    cdef const Tree* tree = <const Tree*>handle
    return invert_tree(tree, u) if tree and tree.total > 0 and 0 <= u <= 1 else -1


cdef int64_t capi_draw_index(const repsim_sum_tree* handle, void* bitgen) noexcept nogil:
    return capi_draw_index_uniform(handle, open_uniform(next_word(bitgen))) if bitgen else -1


cdef int64_t length_of(const repsim_sum_tree* handle) noexcept nogil:
    return (<const Tree*>handle).n


# What Numba calls.
FUNCTIONS = {
    "tree_length": <size_t>length_of,
    "tree_total": <size_t>capi_total,
    "tree_get": <size_t>capi_get,
    "tree_set": <size_t>capi_set,
    "tree_set_array": <size_t>capi_set_array,
    "tree_invert": <size_t>capi_draw_index_uniform,
}


cdef class WeightTree:
    """A tree for a vector of weights. It may be used only if `status` is STATUS_OK.

    Python's threads see each method whole: it keeps the GIL, or without one the tree's own lock.
    """

    cdef repsim_sum_tree* handle
    cdef readonly int status
    cdef readonly int64_t length

    def __cinit__(self, weights):
        cdef const double* values = doubles(weights)
        self.length = len(weights)
        with nogil:
            self.status = capi_create(values, self.length, &self.handle)

    def __dealloc__(self):
        capi_free(self.handle)

    def handle_address(self):
        return <size_t>self.handle

    @cython.critical_section
    def total(self):
        return capi_total(self.handle)

    @cython.critical_section
    def get(self, int64_t i):
        return capi_get(self.handle, i)

    @cython.critical_section
    def get_many(self, indices, out):
        """Write the weights at a vector of int64 positions."""
        cdef const int64_t* positions = <const int64_t*>address(indices)
        cdef double* weights = doubles(out)
        cdef int64_t i
        for i in range(len(out)):
            weights[i] = capi_get(self.handle, positions[i])

    @cython.critical_section
    def set(self, int64_t i, double weight):
        """Change one weight, and return a status code."""
        return capi_set(self.handle, i, weight)

    @cython.critical_section
    def set_many(self, indices, weights):
        """Do so for vectors of int64 positions and of weights."""
        cdef const int64_t* positions = <const int64_t*>address(indices)
        return capi_set_array(self.handle, positions, doubles(weights), len(weights))

    @cython.critical_section
    def invert(self, double u):
        """Return the draw for a level, or -1 if the total is 0."""
        return capi_draw_index_uniform(self.handle, u)

    @cython.critical_section
    def invert_many(self, u, out):
        """Write the draws for a vector of levels. Return False if the total is 0."""
        cdef const double* levels = doubles(u)
        cdef int64_t* indices = <int64_t*>address(out)
        cdef int64_t i
        for i in range(len(out)):
            indices[i] = capi_draw_index_uniform(self.handle, levels[i])
        return capi_total(self.handle) > 0


cdef void fill_c_table(repsim_api* table) noexcept:
    table.sum_tree_create = capi_create
    table.sum_tree_free = capi_free
    table.sum_tree_set = capi_set
    table.sum_tree_set_array = capi_set_array
    table.sum_tree_get = capi_get
    table.sum_tree_total = capi_total
    table.sum_tree_draw_index = capi_draw_index
    table.sum_tree_draw_index_uniform = capi_draw_index_uniform
