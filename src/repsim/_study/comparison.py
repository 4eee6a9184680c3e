"""Random, quantile, MSE and moment points side by side, by the criteria of [1].

The paper replaces the normal law by the first three kinds, which it calls RP-MC, RP-I and
RP-II. It compares them by their moments and CDF (section 2), by the moments of resamples
from them (section 3), and by a weighted Gaussian KDE and its quantiles (section 4).
`compare` does so for any law with a density and a finite variance.

[1] K. T. Fang, M. Zhou and W. J. Wang, "Applications of the representative points in
    statistical simulations", Science China Mathematics 57, 2609-2620, 2014.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from repsim._base.points.discrete import Discrete, as_discrete
from repsim._base.points.weighted_sample import WeightedSample
from repsim._base.random import as_generator
from repsim._base.results import Result, as_result
from repsim._base.types import Array, Count, LawLike, Number, Seed, StatisticName
from repsim._base.validation import as_count, as_repetitions
from repsim._kde.bandwidth.optimal import optimal_bandwidth
from repsim._kde.kde import KDE, univariate_model
from repsim._laws.adapter import as_law
from repsim._laws.univariate import UnivariateLaw
from repsim._quantize.cdf_distance import cdf_distance
from repsim._quantize.equal_points import quantile_points, random_points
from repsim._quantize.gauss.gauss import NoRuleError
from repsim._quantize.gauss.univariate import MAX_GAUSS_POINTS, rule_of_law
from repsim._quantize.mse_points import mse_points
from repsim._resampling.resample import resample, summary_of_resamples

_MOMENT_NAMES: tuple[StatisticName, ...] = ("mean", "var", "skewness", "kurtosis")
# Those of the paper's Table 8.
_QUANTILE_LEVELS = (0.001, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1)
# A round limit on the time of a study, whose every resample has as many values.
_MAX_POINTS = 10**4

# The widths of the table's columns, for the longest label and for a bias with its error.
_LABEL_WIDTH = 26
_CELL_WIDTH = 21
_NOT_DEFINED = "n/a"
# Outside this range, five decimals would show too few digits of a bias, or too many.
_LEAST_FIXED_POINT = 1e-4
_MOST_FIXED_POINT = 1e4


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result):
    """How well one point set stands for the law, as part of a `Comparison`.

    A bias is the estimate minus the truth. It is NaN if the law lacks that moment.

    Attributes
    ----------
    points : Discrete
        The point set.
    moment_bias : dict of str to float
        The bias of the point set's own "mean", "var", "skewness" and "kurtosis".
    cdf_distance : float
        The L2 distance between its CDF and the law's.
    resampling_bias : dict of str to float
        The bias of the same four statistics of a resample of n values, on average.
    mc_error : dict of str to float
        The Monte Carlo standard error of each entry of `resampling_bias`.
    bandwidth : float
        The bandwidth that brings a KDE of the points nearest to the law's density. It
        is NaN if the square of that density has no finite integral.
    kde_distance : float
        The L2 distance of that KDE from the density; infinite if there is no bandwidth.
    quantile_bias : dict of float to float
        The bias of that KDE's quantiles at seven levels from 0.001 to 0.1; NaN if
        there is no bandwidth.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> assessment = repsim.compare(stats.norm, 31, rng=0).mse
    >>> print(round(assessment.bandwidth, 4), round(assessment.quantile_bias[0.001], 4))
    0.1368 -0.1015
    """

    points: Discrete
    moment_bias: dict[str, float]
    cdf_distance: float
    resampling_bias: dict[str, float]
    mc_error: dict[str, float]
    bandwidth: float
    kde_distance: float
    quantile_bias: dict[float, float]


@dataclass(frozen=True, eq=False)
class Comparison:
    """The assessments that `compare` returns. It prints as a table.

    Attributes
    ----------
    random : Assessment
        Of an independent sample, from `random_points`.
    quantile : Assessment
        Of the points from `quantile_points`.
    mse : Assessment
        Of the points from `mse_points`.
    moment : Assessment or None
        Of the points from `moment_points`, or None if the law has none for this n. Its
        resampling bias is NaN for a statistic that some resample does not define.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> study = repsim.compare(stats.norm, 31, rng=0)
    >>> study.quantile.cdf_distance < study.mse.cdf_distance < study.random.cdf_distance
    True
    """

    random: Assessment
    quantile: Assessment
    mse: Assessment
    moment: Assessment | None = None

    def __repr__(self) -> str:
        assessments = assessments_by_kind(self)
        columns = [_table_column(assessment) for assessment in assessments.values()]
        n = len(self.mse.points)
        longest = max(len(cell) for column in columns for cell in column.values())
        width = max(_CELL_WIDTH, longest + 1)
        lines = [_table_line(f"n = {n}", list(assessments), width)]
        for label in columns[0]:  # all the columns have the same labels
            cells = [column[label] for column in columns]
            lines.append(_table_line(label, cells, width))
        return "\n".join(lines)


def assessments_by_kind(study: Comparison) -> dict[str, Assessment]:
    """Return the assessments that a study has, by the names of their kinds."""
    assessments = {"random": study.random, "quantile": study.quantile, "mse": study.mse}
    if study.moment is not None:
        assessments["moment"] = study.moment
    return assessments


def _format_bias(bias: float) -> str:
    if not math.isfinite(bias):
        return _NOT_DEFINED
    if bias == 0 or _LEAST_FIXED_POINT <= abs(bias) < _MOST_FIXED_POINT:
        return f"{bias:+.5f}"
    return f"{bias:+.1e}"


def _format_magnitude(value: float) -> str:
    return _NOT_DEFINED if math.isnan(value) else f"{value:.6g}"


def _table_column(assessment: Assessment) -> dict[str, str]:
    """Return an assessment's cells by the label of their row. Headings have empty ones."""
    cells = {"Bias of the moments": ""}
    for name, bias in assessment.moment_bias.items():
        cells[f"  {name}"] = _format_bias(bias)
    cells["L2 distance of the CDF"] = _format_magnitude(assessment.cdf_distance)

    cells["Bias under resampling"] = ""
    for name, bias in assessment.resampling_bias.items():
        cell = _format_bias(bias)
        if math.isfinite(bias):
            cell += f" +- {assessment.mc_error[name]:.1e}"
        cells[f"  sample {name}"] = cell

    cells["KDE"] = ""
    cells["  best bandwidth"] = _format_magnitude(assessment.bandwidth)
    cells["  L2 distance"] = _format_magnitude(assessment.kde_distance)
    for level, bias in assessment.quantile_bias.items():
        cells[f"  quantile bias, p = {level}"] = _format_bias(bias)
    return cells


def _table_line(label: str, cells: list[str], width: int) -> str:
    padded = "".join(cell.rjust(width) for cell in cells)
    return (label.ljust(_LABEL_WIDTH) + padded).rstrip()


class _Truth(NamedTuple):
    """A law, and its own values of what the point sets estimate."""

    law: LawLike  # as the caller gave it, for the public functions
    univariate: UnivariateLaw
    moments: Array  # in the order of _MOMENT_NAMES
    quantiles: Array  # at _QUANTILE_LEVELS


class _DensityFit(NamedTuple):
    """How near to the law the best KDE of a point set comes."""

    bandwidth: float
    distance: float
    quantile_bias: Array


class _Resampled(NamedTuple):
    """The mean of each statistic over the resamples, and its standard error."""

    means: Array
    mc_errors: Array


def _true_moments(law: UnivariateLaw) -> Array:
    """Return the mean, variance, skewness and excess kurtosis; NaN for any not finite."""
    mean = law.moment(1)
    variance = law.moment(2)
    skewness = law.moment(3) / variance**1.5
    excess_kurtosis = law.moment(4) / variance**2 - 3
    moments = np.array([mean, variance, skewness, excess_kurtosis])
    moments[np.isinf(moments)] = math.nan
    return moments


def _fit_density(points: Discrete, truth: _Truth) -> _DensityFit:
    """Smooth the points with the bandwidth of least L2 distance from the density."""
    if not truth.univariate.panels.is_square_integrable:
        # Every KDE is infinitely far from this density, so no bandwidth is the best.
        return _DensityFit(
            bandwidth=math.nan,
            distance=math.inf,
            quantile_bias=np.full(len(_QUANTILE_LEVELS), math.nan),
        )
    bandwidth = optimal_bandwidth(points, truth.law)
    kde = KDE(points, bandwidth=bandwidth)
    # The model takes the law's existing tables, which the public method might rebuild.
    model = univariate_model(kde, "l2_distance")
    return _DensityFit(
        bandwidth=bandwidth,
        distance=model.l2_distance(truth.univariate),
        quantile_bias=kde.ppf(_QUANTILE_LEVELS) - truth.quantiles,
    )


def _by_moment_name(values: Array) -> dict[str, float]:
    return dict(zip(_MOMENT_NAMES, map(as_result, values), strict=True))


def _assess(points: Discrete, truth: _Truth, resampled: _Resampled) -> Assessment:
    """Measure one point set by each of the paper's criteria."""
    moments = np.array(
        [points.mean(), points.var(), points.skewness(), points.kurtosis()]
    )
    density_fit = _fit_density(points, truth)
    quantile_biases = map(as_result, density_fit.quantile_bias)
    return Assessment(
        points=points,
        moment_bias=_by_moment_name(moments - truth.moments),
        cdf_distance=cdf_distance(points, truth.law),
        resampling_bias=_by_moment_name(resampled.means - truth.moments),
        mc_error=_by_moment_name(resampled.mc_errors),
        bandwidth=as_result(density_fit.bandwidth),
        kde_distance=as_result(density_fit.distance),
        quantile_bias=dict(zip(_QUANTILE_LEVELS, quantile_biases, strict=True)),
    )


def _assess_kind(
    points: Discrete, truth: _Truth, n_resamples: int, rng: Seed
) -> Assessment:
    """Resample one of the paper's three kinds of points, and assess it."""
    result = resample(points, _MOMENT_NAMES, n_resamples=n_resamples, rng=rng)
    return _assess(
        points, truth, _Resampled(np.asarray(result.mean), np.asarray(result.mc_error))
    )


def _assess_moment_points(
    truth: _Truth, n: int, n_resamples: int, rng: Seed
) -> Assessment | None:
    """Assess the law's Gauss rule, if it has one."""
    if n > MAX_GAUSS_POINTS:
        return None
    try:
        rule = rule_of_law(truth.univariate, n)
    except NoRuleError:
        return None
    points = as_discrete(WeightedSample(rule.points, rule.weights))

    # A few points hold nearly all the weight, so a resample can be n equal values, which
    # have no skewness. That belongs in the table, and is no cause for a warning.
    summary = summary_of_resamples(points, _MOMENT_NAMES, n_resamples, rng)
    means, _, mc_errors = summary.estimates()
    is_defined = [column.n == n_resamples for column in summary.columns]
    resampled = _Resampled(
        means=np.where(is_defined, means, math.nan),
        mc_errors=np.where(is_defined, mc_errors, math.nan),
    )
    return _assess(points, truth, resampled)


def compare(
    law: LawLike, n: Count, *, n_resamples: Number = 9999, rng: Seed = None
) -> Comparison:
    """Set random, quantile, MSE and moment points of one law side by side.

    This is the study that [1]_ makes of the normal law, with moment points added.

    Parameters
    ----------
    law : law
        A law with a density and a finite variance.
    n : int
        The number of points, and the size of each resample; from 2 to 10,000.
    n_resamples : int, default 9999
        The number of resamples from each point set.
    rng : int or numpy.random.Generator, optional
        Seeds the random points and the resamples.

    Returns
    -------
    Comparison
        Prints as a table. Its ``random``, ``quantile`` and ``mse`` are each an
        `Assessment`, and so is ``moment`` if the law has n moment points. A figure that
        the law does not define, such as the bias of an infinite kurtosis, is NaN.

    See Also
    --------
    random_points, quantile_points, mse_points, moment_points : The four kinds of points.

    Notes
    -----
    The paper measures how far its points understate the variance, which moment points do
    not. But a few of them hold nearly all the weight, so a resample can be n equal values.
    If any is, their resampled skewness and kurtosis are NaN, and print as n/a. The other
    kinds leave such resamples out, and warn.

    The paper calls random, quantile and MSE points RP-MC, RP-I and RP-II. Its tables
    compare with those of ``examples/representative_points.py`` as follows. The manual's
    page on the 2014 study says where they disagree.

    - Table 1 is the same for RP-I and RP-II. The Monte Carlo rows change with the seed.
    - For Table 2, the squared distances of RP-I and RP-II are 0.00392036 and 0.00459927 at
      n = 10, and 0.000475158 and 0.000531975 at n = 31.
    - Tables 3 to 5 are the same within Monte Carlo error, given a variance with divisor
      n - 1 and plain moment ratios for the shape. At n = 31 the mean sample kurtosis is
      -0.406 for RP-I and -0.198 for RP-II.
    - Table 6 has other counts for each seed. Both symmetric point sets give an unbiased
      mean and skewness, so chance picks the winner in those rows.
    - For Table 7, the squared distances are 4.49897e-4 and 3.11802e-5. Without the paper's
      grid, the best bandwidths are 0.23830 and 0.13683.
    - Table 8 has the same sizes to 1e-4. For RP-II at n = 31 and p = 0.001 the bias is
      -0.09733.
    - Tables 9 and 10 are the same to 1e-6, but for a misprint and an omitted weight.

    References
    ----------
    .. [1] K. T. Fang, M. Zhou and W. J. Wang, "Applications of the representative
           points in statistical simulations", Science China Mathematics 57, 2609-2620,
           2014, doi:10.1007/s11425-014-4860-9.

    Examples
    --------
    >>> from scipy import stats
    >>> import repsim
    >>> study = repsim.compare(stats.norm, 31, rng=0)
    >>> print(round(study.quantile.moment_bias["var"], 4))
    -0.0401
    >>> print(round(study.mse.moment_bias["var"], 4))
    -0.0027
    >>> print(abs(study.moment.moment_bias["var"]) < 1e-14)
    True
    """
    n = as_count(n, "n", low=2, high=_MAX_POINTS)
    n_resamples = as_repetitions(n_resamples, "n_resamples", low=2)
    univariate = as_law(law)
    generator = as_generator(rng)

    # These two steps come first for their errors. Asking for the panels refuses a law
    # without a density, and the MSE points refuse one without a finite variance.
    _ = univariate.panels
    optimal_points = mse_points(law, n)
    truth = _Truth(
        law=law,
        univariate=univariate,
        moments=_true_moments(univariate),
        quantiles=univariate.quantiles(np.array(_QUANTILE_LEVELS)),
    )

    # All the steps draw from one generator, so their order decides what a seed gives.
    sample = random_points(law, n, rng=generator)
    random = _assess_kind(sample, truth, n_resamples, generator)
    quantile = _assess_kind(quantile_points(law, n), truth, n_resamples, generator)
    mse = _assess_kind(optimal_points, truth, n_resamples, generator)
    # With a copy, the state in which a caller's generator is left does not depend on
    # whether the law has moment points.
    moment = _assess_moment_points(truth, n, n_resamples, copy.deepcopy(generator))
    return Comparison(random=random, quantile=quantile, mse=mse, moment=moment)
