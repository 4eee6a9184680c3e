"""Marginal densities of a posterior sample on a grid, for a picture.

Near rows of a Markov chain are alike, and a rule would take their trail for fine structure. So the
kernel is chosen from rows that are far enough apart to be independent, and then smooths them all.

A picture need not be a mixture of kernels, which allows two corrections that a `KDE` cannot make.
A local linear fit keeps the density's slope at an edge, where a mirror would flatten it [1]. And
the estimate is multiplied by a second one, of the true density's ratio to it, which undoes most of
its blur [2]. getdist takes the same two steps [3].

[1] M. C. Jones and P. J. Foster, "A simple nonnegative boundary correction method for kernel
    density estimation", 1996.
[2] M. C. Jones, O. Linton and J. P. Nielsen, "A simple bias reduction method for density
    estimation", 1995.
[3] A. Lewis, "GetDist: a Python package for analysing Monte Carlo samples", 2019.
"""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.subsample import FIXED_SEED
from repsim._base.types import Array
from repsim._kde.bandwidth.adaptive import LEAST_SIZE_TO_ADAPT, adaptive_kernels
from repsim._kde.bandwidth.grain import find_observations
from repsim._kde.bandwidth.rules import NoBandwidthError, select_bandwidth
from repsim._kde.bandwidth.subsets import thinned
from repsim._kde.domain import Domain

# The sum of the autocorrelations stops at the first lag that is this many times the sum (Sokal).
_WINDOW_IN_TIMES = 5
# Rows that are in order, as from a grid or nested sampling, seem to be one long trend. So at least
# the first number are taken to be independent. The second is plenty to choose a kernel from.
_LEAST_INDEPENDENT_ROWS = 1000
_MAX_ROWS_FOR_KERNEL = 2**11
# With its blur undone, the best kernel is this much wider for so many rows, by the dimension. It
# then shrinks as n^(-1 / (d + 8)).
_SMOOTHING = {1: 2.2, 2: 1.7}
_ROWS_AT_SMOOTHING = 5000
# An atom is drawn this wide, as a share of its axis, which leaves the rest in view beside it.
_SPIKE_WIDTH = 0.01
# A convolution by FFT has noise below this share of its peak.
_LEAST_DENSITY = 1e-12
# Where the density is next to nothing, the linear fit may be any multiple of it.
_MAX_LOG_CORRECTION = 2
# A region that would hold more than the grid does is cut down to this share of that.
_MAX_SHARE_OF_GRID = 0.999


def autocorrelation_time(x: Array) -> float:
    """Return the number of successive values of a chain that are worth one independent draw."""
    n = len(x)
    # Ranks have a variance whatever the tails.
    deviations = np.sort(x).searchsorted(x).astype(float)
    deviations -= deviations.mean()
    spectrum = np.fft.rfft(deviations, 2 * n)
    covariances = np.fft.irfft(spectrum * spectrum.conj())[:n]
    times = 2 * np.cumsum(covariances / covariances[0]) - 1
    return max(float(times[np.argmax(np.arange(n) >= _WINDOW_IN_TIMES * times)]), 1)


def _kernel(data: WeightedSample, time: float, domains: list[Domain]) -> Array:
    """Return the covariance of a kernel for some columns, given their autocorrelation time."""
    d = len(domains)
    stride = max(min(math.floor(time), len(data) // _LEAST_INDEPENDENT_ROWS), 1)
    # Each stretch of rows gives one, which is drawn by weight and has the weight of them all.
    starts = np.arange(0, len(data), stride)
    rng = np.random.default_rng(FIXED_SEED)
    masses = np.add.reduceat(data.masses, starts)
    levels = np.cumsum(masses) - masses * rng.random(len(masses))
    rows = np.cumsum(data.masses)[:-1].searchsorted(levels)
    independent = WeightedSample(data.points[rows], masses)
    n = independent.effective_size
    few = thinned(independent, _MAX_ROWS_FOR_KERNEL, rng)

    # If the rows are few, or one column follows from the other, it is the normal reference rule.
    size = few.effective_size
    covariance = np.diag(data.var()) * size ** (-2 / (d + 4))
    if np.ptp(few.points, axis=0).all():
        observations = find_observations(few, domains, rng)
        if observations.size >= LEAST_SIZE_TO_ADAPT:
            kernels = adaptive_kernels(few, observations, domains, rng)
            if kernels is not None:
                typical_scale = np.exp(few.masses @ np.log(kernels.scales))
                covariance = kernels.covariance * typical_scale**2
        # For 3 samples in 100 the likelihood favours under half the right width, and the curve
        # ripples. A plug-in rule varies less. It suits the sharpest peak, so it is a safe floor.
        if d == 1:
            with suppress(NoBandwidthError):
                least = select_bandwidth(few.flattened(), "isj", domains[0]).bandwidth
                covariance = np.maximum(covariance, least**2)
    factor = (size / _ROWS_AT_SMOOTHING) ** (1 / (d + 4))
    factor *= (_ROWS_AT_SMOOTHING / n) ** (1 / (d + 8))
    return covariance * (_SMOOTHING[d] * factor) ** 2


class _LocalLinear:
    """Turns the masses at a grid's nodes into a density, which its edges do not bias."""

    def __init__(self, covariance: Array, volumes: Array) -> None:
        """`covariance` is in steps of the grid, and `volumes` are those of the nodes' cells."""
        self._shape = volumes.shape
        self._padded = [2 * size for size in volumes.shape]
        self._axes = tuple(range(volumes.ndim))
        lags = [np.fft.fftfreq(size, 1 / size) for size in self._padded]
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        z = np.tensordot(whitening, np.meshgrid(*lags, indexing="ij"), axes=1)
        kernel = np.exp(-(z * z).sum(axis=0) / 2)
        basis = [np.ones_like(kernel), *z]
        self._spectra = [self._transform(kernel * term) for term in basis]
        # The fit's value is the first row of the inverse of these moments, times the data's own.
        products = [
            self._transform(kernel * first * second)
            for first in basis
            for second in basis
        ]
        moments = self._convolve(volumes, products).reshape(
            *self._shape, len(basis), len(basis)
        )
        self._kernel_masses = moments[..., 0, 0]
        self._coefficients = np.linalg.inv(moments)[..., 0, :]

    def _transform(self, values: Array) -> Any:
        return np.fft.rfftn(values, self._padded, self._axes)

    def _convolve(self, values: Array, spectra: list[Any]) -> Array:
        """Return the convolutions with some kernels, along a last axis."""
        spectrum = self._transform(values)
        window = tuple(map(slice, self._shape))
        sums = [
            np.fft.irfftn(spectrum * each, self._padded, self._axes)[window]
            for each in spectra
        ]
        return np.stack(sums, axis=-1)

    def __call__(self, masses: Array) -> Array:
        """Return the density, which is positive."""
        sums = self._convolve(masses, self._spectra)
        constant = sums[..., 0] / self._kernel_masses
        constant = np.maximum(constant, _LEAST_DENSITY * constant.max())
        linear = (self._coefficients * sums).sum(axis=-1)
        return constant * np.exp(np.minimum(linear / constant - 1, _MAX_LOG_CORRECTION))


class Marginal(NamedTuple):
    """A density on a grid, and the share of the weight in each node's cell."""

    axes: list[Array]
    pdf: Array
    masses: Array

    def levels(self, shares: Array) -> Array:
        """Return the densities above which shares of the weight lie, or all that the grid has."""
        order = np.argsort(-self.pdf, axis=None)
        held = np.cumsum(self.masses.ravel()[order])
        return np.interp(
            np.minimum(shares, _MAX_SHARE_OF_GRID * held[-1]),
            held,
            self.pdf.ravel()[order],
        )


def _smoothed(masses: Array, kernel: Array, volumes: Array) -> Array:
    """Return the density of the masses at a grid's nodes, for a kernel in steps of the grid."""
    # A kernel is no narrower than a cell, and one as wide as the grid is flat enough.
    variances, directions = np.linalg.eigh(kernel)
    variances = variances.clip(1, len(masses) ** 2)
    smooth = _LocalLinear(directions * variances @ directions.T, volumes)
    blurred = smooth(masses)
    pdf = blurred * smooth(masses / blurred)
    return pdf * (masses.sum() / (pdf * volumes).sum())


def marginal(
    data: WeightedSample,
    at_atom: NDArray[np.bool_],
    time: float,
    domains: list[Domain],
    extent: Array,
    size: int,
) -> Marginal:
    """Return the density of one or two columns of positive weight, within their bounds.

    `at_atom` has the result of `holds_atom` for each.
    """
    d = len(domains)
    steps = np.ptp(extent, axis=1) / (size - 1)
    edges = [(np.arange(size + 1) - 0.5).clip(0, size - 1)] * d
    # In this order, a row at the far bound is not rounded past it.
    places = (data.points - extent[:, 0]) / np.ptp(extent, axis=1) * (size - 1)
    volumes = reduce(np.multiply.outer, map(np.diff, edges))
    kernel = _kernel(data, time, domains) / np.outer(steps, steps)
    pdf = np.zeros(volumes.shape)
    # An atom has no width along its column, so the rows that hold one are smoothed apart.
    for pattern in itertools.product([False, True], repeat=d):
        rows = (at_atom == pattern).all(axis=1)
        masses, _ = np.histogramdd(places[rows], edges, weights=data.masses[rows])
        if masses.any():
            is_free = np.logical_not(pattern)
            spikes = np.diag(np.multiply(pattern, (_SPIKE_WIDTH * size) ** 2))
            pdf += _smoothed(
                masses, kernel * np.outer(is_free, is_free) + spikes, volumes
            )
    axes = [np.linspace(low, high, size) for low, high in extent]
    return Marginal(axes, pdf / steps.prod(), pdf * volumes)
