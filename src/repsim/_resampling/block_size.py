"""The length of the blocks in a circular bootstrap, by the rule of Politis and White.

Short blocks cut the dependence between rows, and long ones are few. For the variance of a
mean, with autocovariances R(k), the length with the least squared error is

    b = (1.5 n (G / g)²)^(1/3),    G = Σ |k| R(k),    g = Σ R(k).

Both sums run over the lags |k| ≤ M, under a flat-top window that falls from 1 at M / 2 to
0 at M. M is twice the lag from which several autocorrelations in a row look like noise.
The constants are those with which the `arch` package applies the rule.

References
----------
D. N. Politis and H. White (2004). Automatic block-length selection for the dependent
bootstrap. Econometric Reviews 23(1), 53-70. Corrected with A. Patton (2009), 28(4), 372-375.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from repsim._base.scaling import power_of_two_unit
from repsim._base.types import Array

# The least number of small autocorrelations in a row that end the search.
_LEAST_QUIET_LAGS = 5
# A shorter series does not have all the lags that the search reads.
LEAST_LENGTH = 11
# A series that is still this correlated at the last lag has not been seen to forget. A
# random walk has about 0.8 there at n = 1,000, and an AR(1) series with φ = 0.95 has 0.15.
_LASTING_CORRELATION = 0.5


def standardised(series: Array) -> Array:
    """Return each series' deviations from its mean, in a unit that suits their powers."""
    # Halving avoids overflow, and the first value keeps the digits of a far location.
    deviations = series / 2 - series[..., :1] / 2
    deviations /= power_of_two_unit(abs(deviations).max(axis=-1, keepdims=True))
    return deviations - deviations.mean(axis=-1, keepdims=True)


def _lagged_products(deviations: Array, max_lag: int) -> Array:
    """Return Σ x[t] x[t + k] of each row, for k from 0 to `max_lag`."""
    from scipy import fft

    length = fft.next_fast_len(deviations.shape[1] + max_lag, real=True)
    power = abs(fft.rfft(deviations, length)) ** 2
    return fft.irfft(power, length)[:, : max_lag + 1]


def _autocorrelations(deviations: Array, products: Array) -> Array:
    """Scale lagged products by the squares of the two stretches that each lag pairs.

    As in `arch`, each stretch lacks its innermost value, so that the two choose alike.
    """
    n_lags = products.shape[1]
    squares = deviations**2
    from_start = np.cumsum(squares, axis=1)[:, -2::-1][:, :n_lags]
    from_end = np.cumsum(squares[:, ::-1], axis=1)[:, -2::-1][:, :n_lags]
    return products / np.sqrt(from_start * from_end)


class BlockLengths(NamedTuple):
    """The rule's length for each series, and the last lag read if one is still correlated there."""

    lengths: Array
    lasting_lag: int | None


def optimal_lengths(series: Array) -> BlockLengths:
    """Apply the rule to each row. The lengths are not rounded, and are 0 for a constant row."""
    n = series.shape[1]
    n_quiet = max(_LEAST_QUIET_LAGS, int(math.log10(n)))
    max_lag = math.ceil(math.sqrt(n)) + n_quiet
    noise_level = 2 * math.sqrt(math.log10(n) / n)
    longest = math.ceil(min(3 * math.sqrt(n), n / 3))

    deviations = standardised(series)
    products = _lagged_products(deviations, max_lag)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = _autocorrelations(deviations, products)
    is_lasting = (correlations[:, -n_quiet:] > _LASTING_CORRELATION).all(axis=1).any()

    is_quiet = abs(correlations[:, :max_lag]) < noise_level
    runs = sliding_window_view(is_quiet, n_quiet, axis=1)
    starts_quiet_run = np.asarray(runs.all(axis=2))
    first_quiet = starts_quiet_run.argmax(axis=1)
    window_width = np.where(starts_quiet_run.any(axis=1), 2 * first_quiet, max_lag)
    window_width = np.clip(window_width, 2, max_lag)

    lags = np.arange(1, max_lag + 1)
    windowed = np.clip(2 * (1 - lags / window_width[:, None]), 0, 1) * products[:, 1:]
    first_moment = 2 * (lags * windowed).sum(axis=1)
    long_run_variance = products[:, 0] + 2 * windowed.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        lengths = np.cbrt(1.5 * n * (first_moment / long_run_variance) ** 2)
    lengths = np.minimum(np.nan_to_num(lengths), longest)
    return BlockLengths(lengths, max_lag if is_lasting else None)
