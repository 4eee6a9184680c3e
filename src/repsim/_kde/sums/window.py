"""The windows and filters with which `lattice` sums Gaussian kernels.

Along one axis, with lengths in nodes, a kernel exp(-(t - s)^2 / (2 r^2)) is replaced by

    sum over nodes k and l of window(t - k) taps[k - l] window(l - s).

That is exact at every frequency w which the kernel holds, if the taps have the kernel's
transform divided by K(w)^2, and if the window acts as the filter K wherever a point lies:

    sum over nodes k of window(k - s) exp(i w k) = K(w) exp(i w s).

K is the transform of a Kaiser-Bessel function. That function itself would serve as the
window. Solving the last equation by least squares, in the manner of [1], with most weight
on the kernel's own frequencies, errs about a tenth as much on the same nodes.

[1] J. A. Fessler and B. P. Sutton, "Nonuniform fast Fourier transforms using min-max
    interpolation", IEEE Transactions on Signal Processing 51(2), 560-574, 2003.
"""

import math
from dataclasses import dataclass

import numpy as np

from repsim._base.cached import cached
from repsim._base.types import Array
from repsim._base.validation import as_number
from repsim._kde.sums import _lattice

# Integrals over the frequencies from 0 to pi use the midpoint rule. It repeats the taps
# with twice this period, which is far beyond their reach.
_N_FREQUENCIES = 64
_FREQUENCIES = (np.arange(_N_FREQUENCIES) + 0.5) * math.pi / _N_FREQUENCIES


@dataclass(frozen=True)
class Window:
    """The settings of the fast sum for one accuracy."""

    tol: float  # the error that is promised, as a share of the peak
    width: int  # in nodes
    nodes_per_bandwidth: float  # r above
    shape: float  # the Kaiser-Bessel parameter beta, over the width
    tap_reach: float  # in bandwidths
    # Sources beyond R bandwidths add at most (e R^2 / d)^(d/2) exp(-R^2 / 2) of the peak,
    # as a wider kernel gives no higher peak. This R keeps that near a third of `tol`.
    reach: float

    @cached
    def _kernel_transform(self) -> Array:
        r = self.nodes_per_bandwidth
        return r * math.sqrt(2 * math.pi) * np.exp(-((r * _FREQUENCIES) ** 2) / 2)

    @cached
    def _filter(self) -> Array:
        """K, scaled to 1 at the frequency 0."""
        beta = self.shape * self.width
        # Past the main lobe the root is imaginary, and the sinh turns into a sine.
        root = np.emath.sqrt(beta**2 - (self.width * _FREQUENCIES / 2) ** 2)
        return (np.sinh(root) / root).real / (math.sinh(beta) / beta)

    @cached
    def coefficients(self) -> Array:
        """The window at each node, as a polynomial in a point's offset from its cell."""
        n_terms = _lattice.WINDOW_TERMS[self.width]
        offsets = np.polynomial.chebyshev.chebpts1(n_terms) / 2
        nodes = np.arange(self.width) - (self.width - 1) / 2
        # An error at one frequency reaches the sum through the taps and the other window.
        importance = (self._kernel_transform / self._filter)[:, None]
        waves = importance * np.exp(1j * np.outer(_FREQUENCIES, nodes))
        wanted = np.exp(1j * np.outer(_FREQUENCIES, offsets))
        wanted *= importance * self._filter[:, None]
        values = np.linalg.lstsq(
            np.vstack([waves.real, waves.imag]),
            np.vstack([wanted.real, wanted.imag]),
            rcond=None,
        )[0]
        table = np.zeros((n_terms, _lattice.LATTICE_STEP))
        table[:, : self.width] = np.linalg.solve(np.vander(offsets), values.T)
        return table

    @cached
    def taps(self) -> Array:
        """The filter between the two windows, padded with zeros for the compiled loop."""
        reach = math.ceil(self.tap_reach * self.nodes_per_bandwidth)
        distances = np.arange(-reach, reach + 1)
        transform = self._kernel_transform / self._filter**2
        taps = (np.cos(np.outer(distances, _FREQUENCIES)) * transform).mean(axis=1)
        return np.pad(taps, _lattice.LATTICE_STEP)


# Each shape was found by a scan for the least error over all places of a source and a
# target. That error is 1.5e-8, 1e-9 and 6e-14 of the peak for each axis, and the errors
# of the axes add.
_WINDOWS = (
    Window(1e-6, width=8, nodes_per_bandwidth=2.25, shape=2.34, tap_reach=5, reach=6.4),
    Window(1e-8, width=8, nodes_per_bandwidth=3, shape=2.52, tap_reach=6, reach=7.1),
    Window(
        1e-12, width=12, nodes_per_bandwidth=3.25, shape=2.44, tap_reach=7, reach=8.4
    ),
)
LEAST_TOL = _WINDOWS[-1].tol


def as_tolerance(tol: object) -> float:
    """Check a caller's tolerance, which is a share of the peak."""
    share = as_number(tol, "tol")
    if share < LEAST_TOL:
        raise ValueError(
            f"tol must be at least {LEAST_TOL:g}, not {share:g}; for more accuracy use "
            "method='direct'"
        )
    if share >= 1:
        raise ValueError(
            f"tol is a share of the peak, so it must be under 1, not {share:g}"
        )
    return share


def window_for(tol: float) -> Window:
    """Return the cheapest window that meets a tolerance of at least `LEAST_TOL`."""
    return next(window for window in _WINDOWS if window.tol <= tol)
