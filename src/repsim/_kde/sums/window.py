"""The windows and filters with which `lattice` sums Gaussian kernels.

Along one axis, with lengths in nodes, a kernel exp(-(t - s)^2 / (2 r^2)) is replaced by

    sum over nodes k and l of window(t - k) taps[k - l] window(l - s).

That is exact at every frequency w which the kernel holds, if the taps have the kernel's
transform divided by K(w)^2, and if the window acts as the filter K wherever a point lies:

    sum over nodes k of window(k - s) exp(i w k) = K(w) exp(i w s).

K is the transform of a Kaiser-Bessel function. That function itself would serve as the
window. Solving the last equation by least squares, in the manner of [1], with most weight
on the kernel's own frequencies, errs about a tenth as much on the same nodes.

A window of p nodes interpolates to the order p, so it errs by about (C r)^-p of the kernel's
peak. That one rule gives each width the lattice that it needs for a tolerance. Narrow windows
are cheap for each point, and wide ones need fewer nodes; `patch` takes the cheapest.
Windows span 2 to 12 nodes, on lattices of one to four nodes a bandwidth.

[1] J. A. Fessler and B. P. Sutton, "Nonuniform fast Fourier transforms using min-max
    interpolation", IEEE Transactions on Signal Processing 51(2), 560-574, 2003.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from repsim._base.cached import cached
from repsim._base.types import Array
from repsim._kde.sums import _lattice

# C above, for each width that has loops. These are a little under the least found over all r, and
# all places of a source and a target.
_ERROR_CONSTANTS = {2: 2.4, 3: 3.5, 4: 3.7, 6: 3.9, 8: 3.7, 10: 3.7, 12: 3.7}
# The windows get this share of the tolerance. Ties in a row, at the worst spacing, err by more
# of their peak than one kernel does, and the ends of the kernels are cut off too.
_WINDOWS_SHARE = 1 / 2
_CUT_TAPS_SHARE = 1 / 10
# On a finer lattice, a narrow window would save little, and its filters would not fit their room.
_MAX_NODES_PER_BANDWIDTH = 4.1

# Integrals over the frequencies from 0 to pi use the midpoint rule. It repeats a filter with
# twice this period, which is far beyond its reach.
_N_FREQUENCIES = 64
_FREQUENCIES = (np.arange(_N_FREQUENCIES) + 0.5) * math.pi / _N_FREQUENCIES
# Fits also take the frequency 0, with this weight, so that a flat density gets no ripple.
_FITTED_FREQUENCIES = np.append(0, _FREQUENCIES)
_FIT_WEIGHTS = np.append(30, np.ones(_N_FREQUENCIES))


def _cell_offsets(n_terms: int) -> Array:
    """Return the offsets from a cell's centre through which a polynomial is fitted."""
    return np.polynomial.chebyshev.chebpts1(n_terms) / 2


def _polynomials(values: Array) -> Array:
    """Return a column of coefficients, the highest first, for each of values at `_cell_offsets`.

    The rows are padded with zeros for the compiled loops.
    """
    n_terms, length = values.shape
    table = np.zeros((n_terms, length + -length % _lattice.LATTICE_STEP))
    table[:, :length] = np.linalg.solve(np.vander(_cell_offsets(n_terms)), values)
    return table


@dataclass(frozen=True)
class Window:
    """The settings of the fast sum for one accuracy."""

    tol: float  # the error that is promised, as a share of the peak
    width: int  # in nodes
    nodes_per_bandwidth: float  # r above
    cut: float  # the standard deviations after which a filter ends

    def _reach_after(self, n_windows: int) -> int:
        # A window's variance is about a tenth of its width, and a filter has the rest.
        variance = self.nodes_per_bandwidth**2 - n_windows * self.width / 10
        return math.ceil(self.cut * math.sqrt(variance))

    @cached
    def filter_reach(self) -> int:
        """The distance, in nodes, at which every filter but `taps` ends."""
        return self._reach_after(n_windows=1)

    def _kernel_transform(self, frequencies: Array) -> Array:
        r = self.nodes_per_bandwidth
        return r * math.sqrt(2 * math.pi) * np.exp(-((r * frequencies) ** 2) / 2)

    def _transform(self, frequencies: Array) -> Array:
        """Return K, scaled to 1 at the frequency 0."""
        # The main lobe ends where the first alias of the kernel's band begins. A scan for the
        # least error puts that band's edge here, and never nearer to 0 than `least_edge`.
        edge = 0.68 * math.sqrt(self.width) / self.nodes_per_bandwidth
        least_edge = 0.68 if self.width > _lattice.MAX_NARROW_WIDTH else 0.85
        beta = self.width * (math.pi - max(edge, least_edge))
        # Past the main lobe the root is imaginary, and the sinh turns into a sine.
        root = np.emath.sqrt(beta**2 - (self.width * frequencies / 2) ** 2)
        return (np.sinh(root) / root).real / (math.sinh(beta) / beta)

    @cached
    def coefficients(self) -> Array:
        """The window at each node, as a polynomial in a point's offset from its cell."""
        frequencies = _FITTED_FREQUENCIES
        offsets = _cell_offsets(min(self.width, _lattice.MAX_WINDOW_TERMS))
        nodes = np.arange(self.width) - (self.width - 1) / 2
        # An error at one frequency reaches the sum through the taps and the other window.
        kernel = (_FIT_WEIGHTS * self._kernel_transform(frequencies))[:, None]
        importance = kernel / self._transform(frequencies)[:, None]
        waves = importance * np.exp(1j * np.outer(frequencies, nodes))
        wanted = kernel * np.exp(1j * np.outer(frequencies, offsets))
        values = np.linalg.lstsq(
            np.vstack([waves.real, waves.imag]),
            np.vstack([wanted.real, wanted.imag]),
            rcond=None,
        )[0]
        return _polynomials(values.T)

    def _kernel_less_windows(self, n_windows: int, distances: Array) -> Array:
        """Return the filter that makes the kernel together with so many windows."""
        transform = self._kernel_transform(_FREQUENCIES)
        transform /= self._transform(_FREQUENCIES) ** n_windows
        return (np.cos(distances[..., None] * _FREQUENCIES) * transform).mean(axis=-1)

    @cached
    def taps(self) -> Array:
        """The filter between the two windows, padded with zeros for the compiled loop."""
        reach = self._reach_after(n_windows=2)
        taps = self._kernel_less_windows(2, np.arange(-reach, reach + 1.0))
        return np.pad(taps, _lattice.LATTICE_STEP)

    def _filter_at_places(self, n_windows: int) -> Array:
        # Two terms more than the window has leave the polynomials' error far below its own.
        n_terms = min(self.width + 2, _lattice.MAX_WINDOW_TERMS)
        nodes = np.arange(-self.filter_reach, self.filter_reach + 1)
        distances = nodes - _cell_offsets(n_terms)[:, None]
        return _polynomials(self._kernel_less_windows(n_windows, distances))

    @cached
    def filter_after_one(self) -> Array:
        """What takes spread nodes straight to the sum at a place, in the form of `coefficients`."""
        return self._filter_at_places(n_windows=1)

    @cached
    def filter_after_two(self) -> Array:
        """The same for nodes that have had a second window."""
        return self._filter_at_places(n_windows=2)

    @cached
    def inverse_taps(self) -> Array:
        """The filter that prepares values of the sum at the nodes for the window, as `taps`."""
        frequencies = _FITTED_FREQUENCIES
        # Where the kernel has nothing, the values hold only errors, which must not grow.
        kernel = self._kernel_transform(frequencies)
        importance = kernel + _CUT_TAPS_SHARE * self.tol
        waves = np.cos(np.outer(frequencies, np.arange(self.filter_reach + 1)))
        waves *= (importance * self._transform(frequencies))[:, None]
        # At the least tolerances, `lstsq` would lose digits that QR keeps.
        orthogonal, triangular = np.linalg.qr(waves)
        half = np.linalg.solve(triangular, orthogonal.T @ kernel) / 2
        taps = np.concatenate([half[:0:-1], 2 * half[:1], half[1:]])
        return np.pad(taps, _lattice.LATTICE_STEP)


@lru_cache(maxsize=32)
def windows_for(tol: float, d: int) -> tuple[Window, ...]:
    """Return a window of each width that can meet a tolerance of at least 1e-12."""
    # The errors of the axes add, and a folded sum has one more window on its last.
    error = _WINDOWS_SHARE * tol / (d + 1 / 2)
    # A Gaussian filter falls to its share of the tolerance at so many standard deviations.
    cut = math.sqrt(-2 * math.log(_CUT_TAPS_SHARE * tol / d))
    windows = []
    for width, constant in _ERROR_CONSTANTS.items():
        # The rule holds while the window is well inside the kernel.
        least = max(width / 4, 0.75 * math.sqrt(width))
        r = max(error ** (-1 / width) / constant, least)
        if r <= _MAX_NODES_PER_BANDWIDTH:
            windows.append(Window(tol, width, r, cut))
    return tuple(windows)
