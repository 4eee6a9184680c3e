"""Sums of Gaussian kernels in one dimension: term by term, and by the fast Gauss transform."""

from libc.stdint cimport int64_t

cimport repsim.capi as capi
from repsim._base._buffers cimport address, as_float64, doubles, empty
from repsim._kde.sums.boxes cimport DenseBoxes, bin_dense, bin_sorted, dense_boxes
from repsim._kde.sums.capi_kde cimport (
    capi_kde_create,
    capi_kde_evaluate,
    capi_kde_free,
    capi_kde_value,
)
from repsim._kde.sums.direct cimport GaussianKernels, direct_sum, windowed_sum
from repsim._kde.sums.expansion cimport Expansion, Sources, choose_expansion, expansion_cost
from repsim._kde.sums.fast_gauss cimport (
    RS_MOST_TERMS,
    GaussTransform,
    SeriesCache,
    SourceBoxes,
    derivatives_length,
    evaluate_transform,
    reach_in_boxes,
    series_cache_slots,
    sum_over_pairs,
    tabulate_derivatives,
)
from repsim._kde.sums.sample_sums cimport SampleScratch, reserve_scratch, sum_sample
from repsim._simd.simd cimport ALIGNMENT_PADDING, rs_aligned
from repsim.capi cimport repsim_api

import numpy as np

# The values of `quantity` in DirectGaussSum. They are those of the C interface.
KDE_PDF = capi.REPSIM_PDF
KDE_LOGPDF = capi.REPSIM_LOGPDF
KDE_CDF = capi.REPSIM_CDF
KDE_SF = capi.REPSIM_SF

# Boxes serve many calls, so they are chosen for as many targets as sources, and at least this many.
cdef int64_t USUAL_TARGETS = 1024


cdef class DirectGaussSum:
    """A KDE with kernels at x, whose weights are in (0, 1], or None if they are equal.

    `sharpness` is None, or has the bandwidth over each kernel's own width, which is at most 1.
    In the methods, `quantity` is KDE_PDF, KDE_LOGPDF, KDE_CDF or KDE_SF.
    """

    cdef GaussianKernels kernels
    cdef object arrays  # kept alive for `kernels`

    def __init__(self, x, weights, double bandwidth, sharpness=None):
        cdef double total = len(x) if weights is None else weights.sum()
        self.arrays = (x, weights, sharpness)
        self.kernels = GaussianKernels(
            x=doubles(x),
            weights=doubles(weights),
            sharpness=doubles(sharpness),
            n=len(x),
            total=total,
            bandwidth=bandwidth,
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
        """Like `evaluate`, but visit only the kernels near each value.

        They must be ascending, and of one width.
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


cdef class BoxLayout:
    """The cheapest terms and boxes for n sources from `first` to `last`, at a tolerance.

    With `for_derivatives` there are at most eight terms, whose narrow boxes serve those too.
    """

    cdef Sources sources
    cdef Expansion expansion
    cdef DenseBoxes dense

    def __init__(
        self,
        int64_t n,
        double first,
        double last,
        double bandwidth,
        double tol,
        bint for_derivatives=False,
    ):
        cdef int most_terms = RS_MOST_TERMS // 2 if for_derivatives else RS_MOST_TERMS
        self.sources = Sources(n=n, first=first, last=last, bandwidth=bandwidth)
        self.expansion = choose_expansion(&self.sources, tol, max(n, USUAL_TARGETS), most_terms)
        self.dense = dense_boxes(&self.sources, self.expansion.width)

    @property
    def width(self):
        """That of a box, in the data's units."""
        return self.expansion.width

    @property
    def is_dense(self):
        """Whether `dense_moments` can take the sources."""
        return self.dense.n > 0

    def cost(self, double n_targets):
        """Estimate the work of a transform, in terms of a direct sum."""
        return expansion_cost(&self.expansion, &self.sources, n_targets)


def dense_moments(x, weights, BoxLayout layout):
    """Return the keys of the boxes that x occupies, and their moments. It need not be sorted.

    A key is a box's centre in widths. Column k of the moments is the sum over a box of
    weight * (-offset)^k / k!, where the offset from the centre is in widths.
    """
    cdef const double* data = doubles(x)
    cdef const double* masses = doubles(weights)
    cdef int64_t n = len(x)
    cdef int64_t n_boxes = layout.dense.n
    # Aligned, no box's partial sums straddle more cache lines than they must.
    storage = empty(layout.expansion.n_terms * n_boxes + ALIGNMENT_PADDING)
    keys = empty(n_boxes)
    moments = empty((n_boxes, layout.expansion.n_terms))
    cdef double* partial = <double*>rs_aligned(address(storage))
    cdef double* box_keys = doubles(keys)
    cdef double* sums = doubles(moments)
    with nogil:
        n_boxes = bin_dense(
            data, masses, n, &layout.expansion, layout.dense, partial, box_keys, sums
        )
    return keys[:n_boxes], moments[:n_boxes]


def sorted_moments(x, weights, BoxLayout layout):
    """Return what `dense_moments` does, for ascending x of any range."""
    cdef const double* data = doubles(x)
    cdef const double* masses = doubles(weights)
    cdef int64_t n = len(x)
    cdef int64_t n_boxes
    with nogil:
        n_boxes = bin_sorted(data, masses, n, &layout.expansion, box_keys=NULL, moments=NULL)
    cdef double[::1] keys = empty(n_boxes)
    cdef double[:, ::1] moments = np.zeros((n_boxes, layout.expansion.n_terms))
    with nogil:
        bin_sorted(data, masses, n, &layout.expansion, &keys[0], &moments[0, 0])
    return keys.base, moments.base


cdef SeriesCache cache_in(storage, int64_t n_slots, int n_terms):
    """Return a cache in an array of n_slots (n_terms + 1) + ALIGNMENT_PADDING values."""
    cdef double* coefficients = <double*>rs_aligned(address(storage))
    return SeriesCache(coefficients, keys=coefficients + n_slots * n_terms, n_slots=n_slots)


cdef class FastGaussTransform:
    """The sum over sources of weight * f((x - source) / bandwidth).

    f is the derivative of the standard normal pdf of the given `order`. For order -1 it is
    the cdf, or with `upper` the survival function.

    `keys` and `moments` are as `dense_moments` returns them. Order -1 also needs `mass_outside`,
    which has one entry more than there are boxes: the weight before each box, or with `upper` the
    weight from each on.
    """

    cdef SourceBoxes boxes
    cdef GaussTransform transform
    cdef object arrays  # kept alive for the two structs

    def __init__(
        self, BoxLayout layout, keys, moments, int order, mass_outside=None, bint upper=False
    ):
        cdef Expansion expansion = layout.expansion
        cdef double step = expansion.width / layout.sources.bandwidth
        cdef int64_t reach = reach_in_boxes(expansion.radius, step, order)
        storage = empty(derivatives_length(reach, expansion.n_terms) + ALIGNMENT_PADDING)
        cdef double* derivatives = <double*>rs_aligned(address(storage))
        tabulate_derivatives(derivatives, reach, expansion.n_terms, step, order, upper)
        self.arrays = (keys, moments, storage, mass_outside)
        self.boxes = SourceBoxes(
            n=len(keys),
            keys=doubles(keys),
            moments=doubles(moments),
            n_terms=expansion.n_terms,
            width=expansion.width,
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
        storage = empty(n_slots * (self.boxes.n_terms + 1) + ALIGNMENT_PADDING)
        cdef SeriesCache cache = cache_in(storage, n_slots, self.boxes.n_terms)
        with nogil:
            evaluate_transform(&self.transform, targets, values, n, scale, &cache)

    def sum_over_pairs(self, int64_t start, int64_t stop):
        """Return the sum of w_i w_j f((x_i - x_j) / bandwidth) over pairs of sources.

        i runs over the sources in the boxes from start up to stop, and j over all of them.
        """
        cdef double total
        with nogil:
            total = sum_over_pairs(&self.transform, start, stop)
        return total


def sum_samples(
    values,
    weights,
    const int64_t[::1] offsets,
    const double[:, ::1] extents,
    const double[::1] bandwidths,
    double tol,
    const double[:, ::1] x,
    double[:, ::1] out,
):
    """Write the density of each sample at its row of x, and return whether each was done.

    The first four arguments are the fields of a `Samples`. One is left undone if its bandwidth is
    NaN, or if it spans too many boxes.
    """
    cdef const double* data = doubles(values)
    cdef const double* masses = doubles(weights)
    cdef list arrays = []
    cdef SampleScratch scratch
    reserve_scratch(&scratch, arrays)
    cdef unsigned char[::1] is_done = np.zeros(x.shape[0], np.uint8)
    cdef Sources sources
    cdef int64_t i
    with nogil:
        for i in range(x.shape[0]):
            sources.n = offsets[i + 1] - offsets[i]
            sources.first = extents[i, 0]
            sources.last = extents[i, 1]
            sources.bandwidth = bandwidths[i]
            is_done[i] = sum_sample(
                &sources,
                data + offsets[i],
                masses + offsets[i] if masses else NULL,
                tol,
                &x[i, 0],
                x.shape[1],
                &out[i, 0],
                &scratch,
            )
    return is_done.base.view(bool)


cdef void fill_c_table(repsim_api* table) noexcept:
    table.kde_create = capi_kde_create
    table.kde_free = capi_kde_free
    table.kde_value = capi_kde_value
    table.kde_evaluate = capi_kde_evaluate
