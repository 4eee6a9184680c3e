"""The bandwidth that brings a KDE closest to a known law.

It minimises the integrated squared error between the two densities. That can have
several local minima, so a scan over log h finds the best, and Brent's method refines it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from repsim._base.points.discrete import as_discrete, as_weighted_sample
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.results import as_result
from repsim._base.types import ArrayLike, LawLike
from repsim._base.validation import as_array
from repsim._kde.kde import KDE, univariate_model
from repsim._laws.adapter import as_law
from repsim._laws.source import DataLike
from repsim._laws.univariate import UnivariateLaw

# The law's width is measured between these quantiles, which exist for any tail.
_WIDTH_LEVELS = (0.05, 0.95)
# The scan goes down to about width / (30 n), far below the mean gap between n points.
_BANDWIDTHS_PER_GAP = 30
# Neighbours in the scan differ by a factor of 1.35. A finer step would miss fewer narrow
# minima, and cost more integrals.
_LOG_STEP = 0.3
# The relative error in h. Near the minimum, the distance changes by its square.
_LOG_TOLERANCE = 1e-7


def _scan_range(data: WeightedSample, law: UnivariateLaw) -> tuple[float, float]:
    """Return the narrowest and the widest bandwidth that the scan must cover."""
    low, high = law.from_standard(law.panels.ppf(np.array(_WIDTH_LEVELS)))
    width = high - low
    # Points that lie away from the law need kernels wide enough to reach it.
    offset = abs(data.quantiles(0.5) - (low + high) / 2)
    narrowest = width / (_BANDWIDTHS_PER_GAP * len(data))
    widest = 2 * (width + offset)
    return narrowest, widest


def _minimise(
    distance: Callable[[float], float], narrowest: float, widest: float
) -> float:
    """Return the bandwidth of least distance, which may be below `narrowest`."""
    from scipy.optimize import minimize_scalar

    log_bandwidths = np.arange(
        math.log(widest), math.log(narrowest), -_LOG_STEP
    ).tolist()
    distances = [distance(math.exp(log_h)) for log_h in log_bandwidths]
    # Go on while the narrowest is the best. That ends, as the distance grows without
    # limit when the kernels become spikes.
    while distances[-1] == min(distances):
        log_h = log_bandwidths[-1] - _LOG_STEP
        log_bandwidths.append(log_h)
        distances.append(distance(math.exp(log_h)))
    best = math.exp(log_bandwidths[int(np.argmin(distances))])

    refined = minimize_scalar(
        lambda log_ratio: distance(best * math.exp(log_ratio)),
        bounds=(-_LOG_STEP, _LOG_STEP),
        options={"xatol": _LOG_TOLERANCE},
    )
    return best * math.exp(refined.x)


def optimal_bandwidth(
    discrete: DataLike, law: LawLike, *, grid: ArrayLike | None = None
) -> float:
    """Return the bandwidth whose KDE is nearest to a law's density in L2.

    Parameters
    ----------
    discrete : Discrete or array_like
        One-dimensional points, the centres of the kernels.
    law : law
        A law whose density has a finite square integral.
    grid : array_like, optional
        Choose among these bandwidths. By default any positive one.

    Returns
    -------
    float
        The kernel's standard deviation, to pass to `KDE` as `bandwidth`.

    See Also
    --------
    KDE : Has rules that choose a bandwidth from the data alone.
    KDE.l2_distance : The distance that is minimised.

    Notes
    -----
    The distance can have several local minima. Without a grid, bandwidths a factor of
    1.35 apart are scanned, and the best of them is refined. For representative points
    of the normal law, Fang, Zhou and Wang [1]_ search the grid 0.05, ..., 0.60.

    References
    ----------
    .. [1] Fang, Zhou and Wang, 2014, doi:10.1007/s11425-014-4860-9, section 4.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> points = repsim.mse_points(stats.norm, 31)
    >>> print(round(repsim.optimal_bandwidth(points, stats.norm), 5))
    0.13683
    """
    data = as_weighted_sample(discrete, "discrete", ndim=(1,))
    target = as_law(law)

    def distance(bandwidth: float) -> float:
        # The model takes the law in its internal form, whose panels are built only once.
        kde = KDE(as_discrete(data), bandwidth=bandwidth)
        value = univariate_model(kde, "l2_distance").l2_distance(target)
        if value == math.inf:
            raise ValueError(
                "every KDE is infinitely far from this law: the square of its density "
                "cannot be integrated"
            )
        return value

    if grid is None:
        narrowest, widest = _scan_range(data, target)
        return as_result(_minimise(distance, narrowest, widest))
    choices = as_array(grid, "grid", ndim=(1,))
    if choices.min() <= 0:
        raise ValueError("grid must hold positive bandwidths")
    return as_result(min(choices, key=distance))
