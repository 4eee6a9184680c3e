"""Robust estimators of scale, and their factors for normal data.

Compiled code computes the raw statistics. A consistency factor makes one tend to the
standard deviation of a normal law, and an unbiasing factor makes that its mean at a
given sample size n. Those are stored in factors.json up to n = 100, and beyond follow

    consistency factor * (1 + a / n + b / n^2),

with a and b fitted separately for even and odd n by scripts/unbiased_factors.py.
"""

from __future__ import annotations

import json
import math
from functools import cache
from importlib import resources
from typing import Literal, TypeAlias, TypedDict, get_args, overload

import numpy as np
from numpy.typing import NDArray

from repsim._base.blocks import run_blocks
from repsim._base.missing import NanPolicy, advise_omit, fill_missing, omits
from repsim._base.results import as_result
from repsim._base.types import Array, ArrayLike, Count, FloatOrArray, StatisticName
from repsim._base.validation import ANY_RANK, as_array, as_choice, as_count, warn
from repsim._resampling import _statistic
from repsim._resampling.names import traits_of
from repsim._resampling.scheduling import resamples_per_block
from repsim._resampling.statistic import as_statistic

Scaling: TypeAlias = Literal["raw", "normal", "unbiased"]
_SCALINGS: tuple[Scaling, ...] = get_args(Scaling)

# The consistency factors: the reciprocal of each raw statistic's limit under the
# standard normal, whose CDF is Phi. A difference of two values has variance 2.
_MAD_FACTOR = 1.482602218505602  # 1 / Phi^-1(3/4)
NORMAL_FACTORS: dict[StatisticName, float] = {
    "mad": _MAD_FACTOR,
    "qn": 2.21914446598508,  # 1 / (sqrt(2) Phi^-1(5/8))
    "sn": 1.19259855312321,  # 1 / s, where Phi(q + s) - Phi(q - s) = 1/2 at a quartile q
    "shamos": _MAD_FACTOR / math.sqrt(2),
}


class _FactorTable(TypedDict):
    """One statistic's entry in factors.json."""

    factor: dict[str, list[float]]  # [factor, standard error] for each small size
    even: list[float]  # [a, b] for larger even sizes
    odd: list[float]


@cache
def _factor_tables() -> dict[str, _FactorTable]:
    return json.loads(resources.files(__package__).joinpath("factors.json").read_text())


def _scale_factor(name: StatisticName, scale: Scaling, n: int) -> float:
    """Return what multiplies the raw statistic of n values."""
    if scale == "raw":
        return 1.0
    if scale == "normal":
        return NORMAL_FACTORS[name]

    if n < 2:
        raise ValueError("scale='unbiased' needs at least two values")
    table = _factor_tables()[name]
    if str(n) in table["factor"]:
        factor, _ = table["factor"][str(n)]
        return factor
    a, b = table["even"] if n % 2 == 0 else table["odd"]
    return NORMAL_FACTORS[name] * (1 + a / n + b / n**2)


def _scales_of_rows(name: StatisticName, samples: Array, scale: Scaling) -> Array:
    """Return the scaled statistic of each row of a matrix."""
    n = samples.shape[1]
    statistic = as_statistic(name, n)
    factor = _scale_factor(name, scale, n)
    # The kernel sorts short samples many at a time. NumPy is faster on long ones.
    sort_first = n > _statistic.MAX_TILED_SIZE

    def of_block(block: int, start: int, stop: int) -> Array:
        # The copy is contiguous, as the kernel needs, and spares the caller's array.
        rows = samples[start:stop].copy()
        if sort_first:
            rows.sort()
        return statistic(rows, ascending=sort_first)

    blocks = run_blocks(of_block, len(samples), resamples_per_block(n))
    return factor * np.concatenate(list(blocks))


def _scales_without_gaps(
    name: StatisticName, samples: Array, gaps: NDArray[np.bool_], scale: Scaling
) -> Array:
    """Do the same for the values that are present. Rows that keep equally many go together."""
    sizes = (~gaps).sum(axis=1)
    least_size = 2 if scale == "unbiased" else traits_of(name).least_size
    scales = np.full(len(samples), np.nan)
    for n in np.unique(sizes[sizes >= least_size]):
        rows = sizes == n
        present = samples[rows][~gaps[rows]].reshape(-1, n)
        scales[rows] = _scales_of_rows(name, present, scale)
    n_short = np.count_nonzero(sizes < least_size)
    if n_short:
        warn(
            f"{name} is NaN for {n_short:,} of {len(samples):,} samples, which have too few "
            "values that are not missing"
        )
    return scales


def _robust_scale(
    name: StatisticName,
    x: ArrayLike,
    axis: Count | None,
    scale: Scaling,
    nan_policy: NanPolicy,
) -> FloatOrArray:
    """Check the arguments, and return the scaled statistic of each sample along `axis`."""
    as_choice(scale, "scale", _SCALINGS)
    gaps = None
    if omits(nan_policy):
        x, gaps = fill_missing(x, "x")
    try:
        array = as_array(x, "x", ndim=ANY_RANK)
    except (TypeError, ValueError) as error:
        advise_omit(error)
        raise
    if axis is None:
        array = array.ravel()
        axis = 0
    axis = as_count(axis, "axis", low=-array.ndim, high=array.ndim - 1)
    moved = np.moveaxis(array, axis, -1)

    samples = moved.reshape(-1, moved.shape[-1])
    if gaps is None or not gaps.any():
        scales = _scales_of_rows(name, samples, scale)
    else:
        gaps = np.moveaxis(gaps.reshape(array.shape), axis, -1).reshape(samples.shape)
        scales = _scales_without_gaps(name, samples, gaps, scale)
    return as_result(scales.reshape(moved.shape[:-1]))


@overload
def mad(
    x: ArrayLike, *, axis: None, scale: Scaling = ..., nan_policy: NanPolicy = ...
) -> np.float64: ...
@overload
def mad(
    x: ArrayLike,
    *,
    axis: Count | None = ...,
    scale: Scaling = ...,
    nan_policy: NanPolicy = ...,
) -> FloatOrArray: ...
def mad(
    x: ArrayLike,
    *,
    axis: Count | None = 0,
    scale: Scaling = "raw",
    nan_policy: NanPolicy = "raise",
) -> FloatOrArray:
    """Return the median absolute deviation from the median.

    Parameters
    ----------
    x : array_like
        Finite values.
    axis : int or None, default 0
        The axis along which a sample lies; None takes all values as one.
    scale : {"raw", "normal", "unbiased"}, default "raw"
        For normal data, "normal" tends to the standard deviation as the sample grows,
        and "unbiased" has it as its mean at every size from 2.
    nan_policy : {"raise", "omit"}, default "raise"
        "omit" leaves missing values out of each sample. One with too few left gets NaN, and a
        warning.

    Returns
    -------
    float or ndarray
        The estimate for each sample, in the shape of `x` without `axis`.

    See Also
    --------
    qn, sn, shamos : Other robust estimators of scale.
    bias_factor : The unbiasing factor under any other law.

    Notes
    -----
    The unbiased factors of `mad`, `qn`, `sn` and `shamos` are stored for each size up to
    100, and follow a fitted curve beyond. Their relative standard error is at most 1.4e-4.
    They agree to 3e-4 with the tables of Park, Kim and Wang (MAD, Shamos) and of Akinshin
    (Qn, Sn).

    Examples
    --------
    >>> import repsim
    >>> x = [1, 3, 5, 7, 50]
    >>> print(repsim.mad(x), round(repsim.mad(x, scale="normal"), 6))
    2.0 2.965204
    """
    return _robust_scale("mad", x, axis, scale, nan_policy)


@overload
def qn(
    x: ArrayLike, *, axis: None, scale: Scaling = ..., nan_policy: NanPolicy = ...
) -> np.float64: ...
@overload
def qn(
    x: ArrayLike,
    *,
    axis: Count | None = ...,
    scale: Scaling = ...,
    nan_policy: NanPolicy = ...,
) -> FloatOrArray: ...
def qn(
    x: ArrayLike,
    *,
    axis: Count | None = 0,
    scale: Scaling = "raw",
    nan_policy: NanPolicy = "raise",
) -> FloatOrArray:
    """Return Rousseeuw and Croux's Qn, about the first quartile of the pairwise gaps.

    Qn [1]_ is the k-th smallest |xᵢ - xⱼ|, i < j, with k = C(n // 2 + 1, 2).

    Parameters
    ----------
    x : array_like
        Finite values, at least two in each sample.
    axis, scale, nan_policy
        As for `mad`.

    Returns
    -------
    float or ndarray
        The estimate for each sample, in the shape of `x` without `axis`.

    See Also
    --------
    mad, sn, shamos : Other robust estimators of scale.

    References
    ----------
    .. [1] P. J. Rousseeuw and C. Croux, "Alternatives to the median absolute
           deviation", Journal of the American Statistical Association 88, 1273-1283,
           1993.

    Examples
    --------
    >>> import repsim
    >>> print(round(repsim.qn([0, 1], scale="unbiased"), 6))
    0.886227
    """
    return _robust_scale("qn", x, axis, scale, nan_policy)


@overload
def sn(
    x: ArrayLike, *, axis: None, scale: Scaling = ..., nan_policy: NanPolicy = ...
) -> np.float64: ...
@overload
def sn(
    x: ArrayLike,
    *,
    axis: Count | None = ...,
    scale: Scaling = ...,
    nan_policy: NanPolicy = ...,
) -> FloatOrArray: ...
def sn(
    x: ArrayLike,
    *,
    axis: Count | None = 0,
    scale: Scaling = "raw",
    nan_policy: NanPolicy = "raise",
) -> FloatOrArray:
    """Return Rousseeuw and Croux's Sn, a median of each value's median gap to the rest.

    Sn [1]_ is the low median over i of the high median over all j of |xᵢ - xⱼ|. Of two
    middle values, the low median is the lesser and the high median the greater.

    Parameters
    ----------
    x : array_like
        Finite values.
    axis, scale, nan_policy
        As for `mad`.

    Returns
    -------
    float or ndarray
        The estimate for each sample, in the shape of `x` without `axis`.

    See Also
    --------
    mad, qn, shamos : Other robust estimators of scale.

    References
    ----------
    .. [1] P. J. Rousseeuw and C. Croux, "Alternatives to the median absolute
           deviation", Journal of the American Statistical Association 88, 1273-1283,
           1993.

    Examples
    --------
    >>> import repsim
    >>> print(repsim.sn([1, 3, 5, 7, 50]))
    4.0
    """
    return _robust_scale("sn", x, axis, scale, nan_policy)


@overload
def shamos(
    x: ArrayLike, *, axis: None, scale: Scaling = ..., nan_policy: NanPolicy = ...
) -> np.float64: ...
@overload
def shamos(
    x: ArrayLike,
    *,
    axis: Count | None = ...,
    scale: Scaling = ...,
    nan_policy: NanPolicy = ...,
) -> FloatOrArray: ...
def shamos(
    x: ArrayLike,
    *,
    axis: Count | None = 0,
    scale: Scaling = "raw",
    nan_policy: NanPolicy = "raise",
) -> FloatOrArray:
    """Return the Shamos estimator [1]_, the median of |xᵢ - xⱼ| over i < j.

    Parameters
    ----------
    x : array_like
        Finite values, at least two in each sample.
    axis, scale, nan_policy
        As for `mad`.

    Returns
    -------
    float or ndarray
        The estimate for each sample, in the shape of `x` without `axis`.

    See Also
    --------
    mad, qn, sn : Other robust estimators of scale.

    References
    ----------
    .. [1] M. I. Shamos, "Geometry and statistics: problems at the interface", in
           Algorithms and Complexity: New Directions and Recent Results, 251-280,
           Academic Press, 1976.

    Examples
    --------
    >>> import repsim
    >>> print(repsim.shamos([1, 3, 5, 7, 50]))
    5.0
    """
    return _robust_scale("shamos", x, axis, scale, nan_policy)
