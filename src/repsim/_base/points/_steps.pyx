"""Step functions, which give a Quantizer its cells and a Discrete its cdf and ppf."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint8_t

from repsim._base._buffers cimport address, as_float64, doubles, empty, padded, short_vector
from repsim._base.points.capi_encoder cimport (
    capi_encode,
    capi_encode_array,
    capi_encoder_create,
    capi_encoder_free,
)
from repsim._base.points.locator cimport (
    Real,
    build_locator,
    encode_cells,
    guide_length,
    locate_one,
    look_up_cells,
    rs_locator,
)
from repsim._simd.simd cimport RS_FEW
from repsim.capi cimport repsim_api

import numpy as np

cdef enum:
    UINT8_VALUE_COUNT = 256

# Making a NumPy scalar costs more than finding its cell, so the one-byte codes are kept.
cdef tuple UINT8_SCALARS = tuple(np.arange(UINT8_VALUE_COUNT, dtype=np.uint8))


cdef bint encode_with_itemsize(
    const rs_locator* locator, const Real* x, void* out, int itemsize, int64_t n
) noexcept nogil:
    """Call encode_cells for unsigned codes of 1, 2 or 4 bytes. Return whether x holds NaN."""
    if itemsize == sizeof(uint8_t):
        return encode_cells(locator, x, <uint8_t*>out, n)
    if itemsize == sizeof(uint16_t):
        return encode_cells(locator, x, <uint16_t*>out, n)
    return encode_cells(locator, x, <uint32_t*>out, n)


cdef class StepFunction:
    """The step function that is values[k] on the cell (edges[k - 1], edges[k]].

    The edges ascend, and there is one fewer of them than of the values. The number k is
    the cell's code. `may_stretch` says that x is expected to be dense where the edges are,
    which affects only the speed.
    """

    cdef rs_locator locator
    cdef const double* cell_values
    cdef int64_t n_cells
    cdef object edges, guide, values  # own the memory that the fields above point into

    def __init__(self, edges, values, bint may_stretch=True):
        self.n_cells = len(values)
        cdef int64_t n_edges = self.n_cells - 1
        self.edges = padded(edges, n_edges + 1, INFINITY)
        self.values = padded(values, RS_FEW, 0)
        self.cell_values = doubles(self.values)
        self.guide = empty(guide_length(n_edges))
        build_locator(&self.locator, doubles(self.edges), n_edges, doubles(self.guide), may_stretch)

    def evaluate_if_small(self, x, code):
        """Return the values at x, or its codes if `code` is their dtype and not None.

        This is the fast path for a float, which gives a NumPy scalar, and for a short
        float64 vector, which gives a new array. For anything else, and for NaN, it
        returns None, and the caller must check x and use `look_up` or `encode`.
        """
        cdef int64_t cell
        if isinstance(x, float):
            if x != x:
                return None
            cell = locate_one(&self.locator, x)
            if code is None:
                return as_float64(self.cell_values[cell])
            if self.n_cells <= UINT8_VALUE_COUNT:  # then the dtype is uint8
                return UINT8_SCALARS[cell]
            return code.type(cell)

        cdef int64_t n
        cdef const double* data = short_vector(x, &n)
        if not data:
            return None
        out = empty(n, code)  # a dtype of None is float64
        cdef bint has_nan
        if code is None:
            has_nan = look_up_cells(
                &self.locator, self.cell_values, self.n_cells, data, doubles(out), n
            )
        else:
            has_nan = encode_with_itemsize[double](
                &self.locator, data, address(out), <int>code.itemsize, n
            )
        return None if has_nan else out

    def look_up(self, x, out):
        """Fill out with the values at x, a float32 or float64 vector.

        Return whether x holds NaN, in which case out is incomplete.
        """
        cdef const void* data = address(x)
        cdef double* results = doubles(out)
        cdef int64_t n = len(x)
        cdef bint is_float32 = x.itemsize == 4
        cdef bint has_nan
        with nogil:
            if is_float32:
                has_nan = look_up_cells(
                    &self.locator, self.cell_values, self.n_cells, <const float*>data, results, n
                )
            else:
                has_nan = look_up_cells(
                    &self.locator, self.cell_values, self.n_cells, <const double*>data, results, n
                )
        return has_nan

    def encode(self, x, out):
        """Fill out, of uint8, uint16 or uint32, with the codes of a float32 or float64 x.

        Return whether x holds NaN, in which case out is incomplete.
        """
        cdef const void* data = address(x)
        cdef void* codes = address(out)
        cdef int64_t n = len(x)
        cdef int size = out.itemsize
        cdef bint is_float32 = x.itemsize == 4
        cdef bint has_nan
        with nogil:
            if is_float32:
                has_nan = encode_with_itemsize(&self.locator, <const float*>data, codes, size, n)
            else:
                has_nan = encode_with_itemsize(&self.locator, <const double*>data, codes, size, n)
        return has_nan

    def entry_point(self):
        """Return the addresses of the C table's encode, and of a handle for it."""
        return <size_t>capi_encode, <size_t>&self.locator


cdef void fill_c_table(repsim_api* table) noexcept:
    table.encoder_create = capi_encoder_create
    table.encoder_free = capi_encoder_free
    table.encode = capi_encode
    table.encode_array = capi_encode_array
