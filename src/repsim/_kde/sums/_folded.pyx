"""A one-dimensional KDE within its domain, as compiled code draws from it and evaluates it.

A `domain` is a `Domain` of domain.py.
"""

from libc.math cimport INFINITY, NAN, isinf

from repsim._base._buffers cimport doubles
from repsim._base.points._draws cimport Sampler
from repsim._kde.sums.direct cimport GaussianKernels, direct_sum
from repsim._kde.sums.folding cimport Domain, domain_of, fold, is_inside
from repsim._kde.sums.smoothed cimport SmoothedLaw, fill_smoothed
from repsim._simd.stream cimport Draws
from repsim.capi cimport REPSIM_LOGPDF


cdef class SmoothedSampler(Sampler):
    """Another sampler's draws plus normal noise, folded into a domain.

    With `kernels`, it draws a row of those: a centre, and a factor on the bandwidth.
    """

    cdef SmoothedLaw law
    cdef object owners  # kept alive for `law`

    def __init__(self, Sampler centres, double bandwidth, domain, kernels=None):
        self.owners = (centres, kernels)
        self.law = SmoothedLaw(
            centres=centres.draws,
            kernels=doubles(kernels),
            bandwidth=bandwidth,
            domain=domain_of(domain),
        )
        self.draws = Draws(fill=fill_smoothed, law=&self.law)


ctypedef struct FoldedKernels:
    GaussianKernels images  # whose total is that of the sources alone
    Domain domain


cdef double folded_logpdf(const FoldedKernels* kernels, double x) noexcept nogil:
    """Return the log density at a value that is not NaN, or NaN for infinity on a circle."""
    if not kernels.domain.period and not is_inside(&kernels.domain, x):
        return -INFINITY
    if kernels.domain.period and isinf(x):
        return NAN
    return direct_sum(&kernels.images, REPSIM_LOGPDF, fold(&kernels.domain, x))


cdef class FoldedDensity:
    """Kernels at the sources and at their images, with weights and sharpness as in direct.pxd.

    `total` is the weight of the sources alone.
    """

    cdef FoldedKernels kernels
    cdef object arrays  # kept alive for `kernels`

    def __init__(self, images, weights, sharpness, double total, double bandwidth, domain):
        self.arrays = (images, weights, sharpness)
        self.kernels.domain = domain_of(domain)
        self.kernels.images = GaussianKernels(
            x=doubles(images),
            weights=doubles(weights),
            sharpness=doubles(sharpness),
            n=len(images),
            total=total,
            bandwidth=bandwidth,
        )

    def entry_point(self):
        """Return the addresses of a function logpdf(handle, x), and of the handle."""
        return <size_t>folded_logpdf, <size_t>&self.kernels
