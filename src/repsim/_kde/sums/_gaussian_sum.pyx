"""Sums of Gaussian kernels in one dimension: term by term, and by the fast Gauss transform."""

from libc.stdint cimport int64_t

cimport repsim.capi as capi
from repsim._base._buffers cimport address, as_float64, doubles, empty
from repsim._kde.sums.boxes cimport bin_dense, bin_sorted
from repsim._kde.sums.capi_kde cimport (
    capi_kde_create,
    capi_kde_evaluate,
    capi_kde_free,
    capi_kde_value,
)
from repsim._kde.sums.direct cimport GaussianKernels, direct_sum, windowed_sum
from repsim._kde.sums.fast_gauss cimport (
    DERIVATIVES_PER_ROW,
    RS_MOMENTS,
    GaussTransform,
    SourceBoxes,
    TaylorSeries,
    evaluate_transform,
    kernel_reach,
    series_cache_slots,
    sum_over_pairs,
    tabulate_derivatives,
)
from repsim._simd.simd cimport ALIGNMENT_PADDING, rs_aligned
from repsim.capi cimport repsim_api

import numpy as np

# The values of `quantity` in DirectGaussSum. They are those of the C interface.
KDE_PDF = capi.REPSIM_PDF
KDE_LOGPDF = capi.REPSIM_LOGPDF
KDE_CDF = capi.REPSIM_CDF
KDE_SF = capi.REPSIM_SF

# The number of moments that the fast Gauss transform keeps for each box.
BOX_MOMENTS = RS_MOMENTS


cdef class DirectGaussSum:
    """A KDE with kernels at x, whose weights are in (0, 1], or None if they are equal.

    In the methods, `quantity` is KDE_PDF, KDE_LOGPDF, KDE_CDF or KDE_SF.
    """

    cdef GaussianKernels kernels
    cdef object arrays  # kept alive for `kernels`

    def __init__(self, x, weights, double bandwidth):
        cdef double total = len(x) if weights is None else weights.sum()
        self.arrays = (x, weights)
        self.kernels = GaussianKernels(
            x=doubles(x), weights=doubles(weights), n=len(x), total=total, bandwidth=bandwidth
        )

    def evaluate(self, int quantity, x, out):
        """Write the quantity at each value of x to `out`."""
        cdef const double* targets = doubles(x)
        cdef double* values = doubles(out)
        cdef int64_t n = len(x)
        cdef int64_t i
        with nogil:
            for i in range(n):
                values[i] = direct_sum(&self.kernels, quantity, targets[i])

    def evaluate_scalar(self, int quantity, double x):
        """Return the quantity at one value, as a `numpy.float64`."""
        return as_float64(direct_sum(&self.kernels, quantity, x))

    def evaluate_windowed(self, int quantity, mass_outside, x, out):
        """Like `evaluate`, but visit only the kernels near each value. They must be ascending.

        `mass_outside` has one entry more than there are kernels. For the cdf it is the weight
        before each kernel, and for the sf the weight from each on. Otherwise it may be None.
        """
        cdef const double* outside = doubles(mass_outside)
        cdef const double* targets = doubles(x)
        cdef double* values = doubles(out)
        cdef int64_t n = len(x)
        cdef int64_t i
        with nogil:
            for i in range(n):
                values[i] = windowed_sum(&self.kernels, outside, quantity, targets[i])

    def entry_point(self):
        """Return the addresses of the C table's kde_value, and of a handle for it."""
        return <size_t>capi_kde_value, <size_t>&self.kernels


def dense_moments(x, weights, double width, double first_key, int64_t n_boxes):
    """Return the moments of consecutive boxes, which must cover x. It need not be sorted.

    Row b is the box centred on (first_key + b) width. Column k, of RS_MOMENTS, is the sum
    over that box of weight * offset^k, where the offset from the centre is in widths.
    """
    cdef const double* data = doubles(x)
    cdef const double* masses = doubles(weights)
    cdef int64_t n = len(x)
    # Aligned, each box's partial sums fill exactly one cache line.
    cdef double[::1] storage = np.zeros(RS_MOMENTS * n_boxes + ALIGNMENT_PADDING)
    cdef double* partial_sums = <double*>rs_aligned(&storage[0])
    cdef double[:, ::1] moments = np.zeros((n_boxes, RS_MOMENTS))
    with nogil:
        bin_dense(data, masses, n, width, first_key, n_boxes, partial_sums, &moments[0, 0])
    return moments.base


def sorted_moments(x, weights, double width):
    """Return the keys of the boxes that ascending x occupies, and their moments.

    A key is a box's centre in widths. The moments have the columns of `dense_moments`.
    """
    cdef const double* data = doubles(x)
    cdef const double* masses = doubles(weights)
    cdef int64_t n = len(x)
    cdef int64_t n_boxes
    with nogil:
        n_boxes = bin_sorted(data, masses, n, width, box_keys=NULL, moments=NULL)
    cdef double[::1] keys = empty(n_boxes)
    cdef double[:, ::1] moments = np.zeros((n_boxes, RS_MOMENTS))
    with nogil:
        bin_sorted(data, masses, n, width, &keys[0], &moments[0, 0])
    return keys.base, moments.base


cdef class FastGaussTransform:
    """The sum over sources of weight * f((x - source) / bandwidth).

    f is the derivative of the standard normal pdf of the given `order`. For order -1 it is
    the cdf, or with `upper` the survival function.

    `keys` and `moments` are as `sorted_moments` returns them, but with column k divided by
    (-1)^k k!. Order -1 also needs `mass_outside`, which has one entry more than there are boxes:
    the weight before each box, or with `upper` the weight from each on.
    """

    cdef SourceBoxes boxes
    cdef GaussTransform transform
    cdef object arrays  # kept alive for the two structs

    def __init__(
        self,
        keys,
        moments,
        double width,
        double bandwidth,
        int order,
        mass_outside=None,
        bint upper=False,
    ):
        cdef int64_t reach = kernel_reach(width, bandwidth, order)
        storage = empty((2 * reach + 1) * DERIVATIVES_PER_ROW + ALIGNMENT_PADDING)
        cdef double* derivatives = <double*>rs_aligned(address(storage))
        tabulate_derivatives(derivatives, reach, width / bandwidth, order, upper)
        self.arrays = (keys, moments, storage, mass_outside)
        self.boxes = SourceBoxes(
            n=len(keys), keys=doubles(keys), moments=doubles(moments), width=width
        )
        self.transform = GaussTransform(
            boxes=&self.boxes,
            reach=reach,
            derivatives=derivatives,
            mass_outside=doubles(mass_outside),
            upper=upper,
        )

    def evaluate(self, double scale, x, out):
        """Write `scale` times the sum at each value of x to `out`, for order 0 or -1."""
        cdef const double* targets = doubles(x)
        cdef double* values = doubles(out)
        cdef int64_t n = len(x)
        # Each call has its own cache, so that threads can share the transform.
        cdef int64_t n_slots = series_cache_slots(&self.transform, n)
        cdef double[:, ::1] storage = empty((n_slots, sizeof(TaylorSeries) // sizeof(double)))
        cdef TaylorSeries* cache = <TaylorSeries*>&storage[0, 0]
        with nogil:
            evaluate_transform(&self.transform, targets, values, n, scale, cache, n_slots)

    def sum_over_pairs(self, int64_t start, int64_t stop):
        """Return the sum of w_i w_j f((x_i - x_j) / bandwidth) over pairs of sources.

        i runs over the sources in the boxes from start up to stop, and j over all of them.
        """
        cdef double total
        with nogil:
            total = sum_over_pairs(&self.transform, start, stop)
        return total


cdef void fill_c_table(repsim_api* table) noexcept:
    table.kde_create = capi_kde_create
    table.kde_free = capi_kde_free
    table.kde_value = capi_kde_value
    table.kde_evaluate = capi_kde_evaluate
