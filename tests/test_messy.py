"""Every public function on messy data, and what must hold whatever the data are.

Row order does not matter; results follow a shift and a scale; weights equal repeats; and
a peer agrees.
"""

import math
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.cluster import KMeans
from statsmodels import datasets as surveys
from statsmodels.robust.scale import qn_scale

import repsim
from repsim import KDE, Discrete, Law

pytestmark = pytest.mark.filterwarnings(
    "ignore:the data have an atom",
    "ignore:the BCa interval is not defined",
    "ignore:every resample gave the same value",
    "ignore:the integral has a relative error of about .e-06",  # data offset by 1e9
    "ignore:nearly all values share one bin",
)
N = 300
SAMPLES = {
    "rounded": lambda g: g.normal(20, 3, N).round(1),
    "counts": lambda g: g.poisson(2, N),
    "zero-inflated": lambda g: g.gamma(2, 50, N) * (g.random(N) < 0.6),
    "boolean": lambda g: g.random(N) < 0.2,
    "offset": lambda g: 1e9 + g.normal(size=N),
    "outlier": lambda g: np.append(g.normal(size=N), 1e9),
    "sunspots": lambda _: surveys.sunspots.load().data.SUNACTIVITY,
    "doctor visits": lambda _: surveys.randhie.load().data.mdvis[::60],
    "petal length": lambda _: datasets.load_iris().data[:, 2],
    "pixel": lambda _: datasets.load_digits().data[::6, 20].astype(np.uint8),
}
TABLES = {
    "rounded": lambda g: g.normal(size=(N, 2)).round(),
    "zero-inflated": lambda g: g.gamma(2, size=(N, 2)) * (g.random((N, 1)) < 0.4),
    "boolean": lambda g: g.random((N, 4)) < 0.3,
    "offset": lambda g: g.normal([1e9, 0], size=(N, 2)),
    "outlier": lambda g: np.vstack([g.normal(size=(N, 2)), [1e6, 0]]),
    "iris": lambda _: datasets.load_iris().data,
    "elections": lambda _: surveys.anes96.load().data[["age", "educ", "income"]][::3],
}


@cache
def sample(name):
    return SAMPLES[name](np.random.default_rng(1))


@cache
def table(name):
    return TABLES[name](np.random.default_rng(1))


def floats(x):
    return np.array(x, float)


def places(x):
    """Return places among the data that follow any shift and scale."""
    return floats(x).min() + spread(x) * np.array([0.13, 0.61, 1.7])


def spread(x):
    distinct = np.unique(floats(x))
    return np.ptp(np.quantile(distinct, [0.1, 0.9], method="nearest"))


def normal_like(x):
    return stats.norm(np.median(floats(x)), spread(x))


def fitted_location(x):
    """Return an end of the interval of a heavy-tailed model, from a poor start."""
    start = {"loc": np.median(floats(x)) + spread(x) / 2}
    logpdf = partial(stats.t.logpdf, df=4, scale=spread(x))
    return repsim.fit_likelihood(logpdf, x, start).interval("loc").high


def histogram_law(x):
    edges = floats(x).min() + spread(x) * (np.arange(5) * 0.4137 - 0.01)
    return Law.from_histogram(np.histogram(floats(x), edges)[0], edges)


def narrow_kde(x, weights=None):
    return KDE(x, weights=weights, bandwidth=spread(x) / 5)


def weighted(function):
    """Pass weights to a function that takes them only inside a Discrete."""
    return lambda x, w=None: function(x if w is None else Discrete(x, w), x)


@dataclass(frozen=True)
class Case:
    """A result, which goes as the data's scale to some power, or is a place among them."""

    compute: Callable
    power: float | str
    peer: Callable | None = None
    _: KW_ONLY
    takes_weights: bool = False
    tolerance: float = 1e-6  # the data offset by 1e9 have seven digits


def pairwise_gaps(x):
    return abs(x[:, None] - x)


def least_squared_error(x):
    """Return the error of the best two clusters, by trying every cut."""
    x = np.sort(x - np.median(x))
    return min(
        k * x[:k].var() + (len(x) - k) * x[k:].var() for k in range(1, len(x))
    ) / len(x)


def two_gauss_points(x):
    """Return the roots of z² - skewness z - 1, in the data's units."""
    return x.mean() + x.std() * np.sort(np.roots([1, -stats.skew(x), -1]))


def bootstrap_ends(x):
    options = {"n_resamples": 50_000, "confidence_level": 0.8, "rng": 0}
    return repsim.bootstrap(x, "mean", **options).confidence_interval


def scipys_bootstrap_ends(x):
    """A trace of noise sends half of the ties each way, as the definition asks."""
    data = x - x[0] + np.random.default_rng(0).normal(0, 1e-9, len(x))
    result = stats.bootstrap((data,), np.mean, confidence_level=0.8, rng=0)
    return x[0] + np.array(result.confidence_interval)


def systematic_mean(x, weights=None):
    """With as many draws as a multiple of the total weight, each count is exact."""
    weights = np.ones(len(x), bool) if weights is None else weights
    drawn = repsim.sample_indices(
        weights, 3 * weights.sum(), method="systematic", rng=0
    )
    return floats(x)[drawn].mean()


def mean_of_source(x, weights=None):
    text = repsim.to_source(Discrete(x, weights), "c", name="data")
    points, masses = re.findall(
        r"double data_\w+\[\d+\] = {(.*?),\s*}", text, re.DOTALL
    )[:2]
    return np.average(floats(points.split(",")), weights=floats(masses.split(",")))


PLACE = "place"
CASES = {
    "sample_indices": Case(systematic_mean, PLACE, np.mean, takes_weights=True),
    "to_source": Case(mean_of_source, PLACE, np.mean, takes_weights=True),
    "Discrete.mean": Case(
        lambda x, w=None: Discrete(x, w).mean(), PLACE, np.mean, takes_weights=True
    ),
    "Discrete.var": Case(
        lambda x, w=None: Discrete(x, w).var(), 2, np.var, takes_weights=True
    ),
    "Discrete.kurtosis": Case(
        lambda x, w=None: Discrete(x, w).kurtosis(),
        0,
        stats.kurtosis,
        takes_weights=True,
    ),
    "Discrete.cdf": Case(
        lambda x, w=None: Discrete(x, w).cdf(places(x)),
        0,
        lambda x: stats.ecdf(x).cdf.evaluate(places(x)),
        takes_weights=True,
    ),
    "mse_points": Case(
        lambda x, w=None: repsim.mse_points(x, 2, weights=w).points,
        PLACE,
        takes_weights=True,
    ),
    "codebooks": Case(
        lambda x, w=None: repsim.codebooks(np.c_[x, x], 2, axis=0, weights=w).mse[1],
        2,
        least_squared_error,
        takes_weights=True,
    ),
    "Quantizer.mse": Case(
        lambda x, w=None: repsim.mse_points(x, 2, weights=w).mse,
        2,
        least_squared_error,
        takes_weights=True,
    ),
    "moment_points": Case(
        lambda x, w=None: repsim.moment_points(x, 2, weights=w).points,
        PLACE,
        two_gauss_points,
        takes_weights=True,
    ),
    "quantile_points": Case(
        weighted(lambda data, _: repsim.quantile_points(data, 4).points),
        PLACE,
        lambda x: np.quantile(x, [0.125, 0.375, 0.625, 0.875], method="inverted_cdf"),
        takes_weights=True,
    ),
    "support_points": Case(
        weighted(lambda data, _: repsim.support_points(data, 4).points),
        PLACE,
        takes_weights=True,
    ),
    "cdf_distance": Case(
        weighted(
            lambda data, x: repsim.cdf_distance(
                data, stats.norm(places(x)[1], spread(x)), p=math.inf
            )
        ),
        0,
        lambda x: stats.kstest(x, stats.norm(places(x)[1], spread(x)).cdf).statistic,
        takes_weights=True,
    ),
    "energy_distance": Case(
        weighted(lambda data, x: repsim.energy_distance(data, places(x))),
        1,
        lambda x: stats.energy_distance(x, places(x)) ** 2,
        takes_weights=True,
    ),
    "mad": Case(repsim.mad, 1, stats.median_abs_deviation),
    "qn": Case(repsim.qn, 1, lambda x: qn_scale(x - np.median(x), c=1)),
    "sn": Case(
        repsim.sn,
        1,
        lambda x: np.quantile(
            np.quantile(pairwise_gaps(x), 0.5, 1, method="higher"), 0.5, method="lower"
        ),
    ),
    "shamos": Case(
        repsim.shamos,
        1,
        lambda x: np.median(pairwise_gaps(x)[np.triu_indices(len(x), 1)]),
    ),
    "KDE.pdf": Case(
        lambda x: KDE(x).pdf(places(x)),
        -1,
        lambda x: stats.gaussian_kde(x - x[0])(places(x) - x[0]),
    ),
    "KDE.cdf": Case(
        lambda x, w=None: narrow_kde(x, w).cdf(places(x), method="fast"),
        0,
        lambda x: stats.norm.cdf(places(x)[:, None], x, spread(x) / 5).mean(axis=1),
        takes_weights=True,
    ),
    "KDE.hdi": Case(
        lambda x, w=None: narrow_kde(x, w).hdi(0.8).ravel(), PLACE, takes_weights=True
    ),
    "KDE.ppf": Case(
        lambda x, w=None: narrow_kde(x, w).ppf([0.05, 0.93]), PLACE, takes_weights=True
    ),
    **{
        f"KDE {rule}": Case(
            lambda x, rule=rule: KDE(x, bandwidth=rule).bandwidth, 1, tolerance=1e-4
        )
        for rule in ("silverman", "sheather-jones", "isj", "cv")
    },
    "optimal_bandwidth": Case(
        weighted(
            lambda data, x: repsim.optimal_bandwidth(
                data, stats.norm(places(x)[1], spread(x))
            )
        ),
        1,
        takes_weights=True,
        tolerance=1e-3,
    ),
    "Law": Case(lambda x: histogram_law(x).mean(), PLACE),
    "InverseSampler": Case(
        lambda x: repsim.InverseSampler(histogram_law(x)).ppf([0.11, 0.93]),
        PLACE,
        lambda x: histogram_law(x).ppf([0.11, 0.93]),
    ),
    "RejectionSampler": Case(
        lambda x: (
            repsim.RejectionSampler(
                histogram_law(x), stats.norm(places(x)[1], spread(x))
            ).bound
        ),
        0,
        tolerance=1e-5,
    ),
    "histogram_residuals": Case(
        lambda x: (
            repsim.histogram_residuals(
                x, normal_like(x), bins=places(x) + spread(x) * np.array([-0.2, 0, 0])
            ).chi2
        ),
        0,
        tolerance=1e-5,
    ),
    "fit_likelihood": Case(fitted_location, PLACE, tolerance=1e-5),
    # Seeded draws follow the rows, so these hold only within their noise.
    "resample": Case(
        weighted(
            lambda data, _: (
                repsim.resample(data, "mean", 200, n_resamples=50_000, rng=0).std
            )
        ),
        1,
        lambda x: x.std() / 200**0.5,
        takes_weights=True,
        tolerance=0.03,
    ),
    "bootstrap": Case(bootstrap_ends, PLACE, scipys_bootstrap_ends, tolerance=0.02),
    "random_points": Case(
        weighted(
            lambda data, x: repsim.random_points(data, 10**5, rng=0).cdf(places(x))
        ),
        0,
        lambda x: stats.ecdf(x).cdf.evaluate(places(x)),
        takes_weights=True,
        tolerance=0.1,
    ),
}
ON_ROWS = ["thin"]
# These take laws or sequences, and no data. A KDE of the data is such a law.
ON_LAWS = [
    "bias_factor",
    "calibrate",
    "compare",
    "designed_sequences",
    "expected_statistic",
]
ONLY_TYPES = [
    "Assessment",
    "BootstrapResult",
    "Calibration",
    "Codebooks",
    "Comparison",
    "ConfidenceInterval",
    "DensityGrid",
    "Expectation",
    "HistogramResiduals",
    "LawLike",
    "LikelihoodFit",
    "LikelihoodInterval",
    "ResampleResult",
]
NO_INPUT = ["get_include", "plot", "show_config"]


def assert_same(case, found, expected, x):
    if case.power == PLACE:
        centre = np.median(floats(x))
        slack = case.tolerance * (spread(x) + abs(np.subtract(expected, centre)))
        assert (
            abs(np.subtract(found, expected)) <= slack + 4 * np.spacing(centre)
        ).all()
    else:
        assert_allclose(found, expected, rtol=case.tolerance, atol=1e-300)


def test_every_public_name_is_covered():
    covered = {name.replace(" ", ".").split(".")[0] for name in CASES}
    assert covered | {*ON_ROWS, *ON_LAWS, *NO_INPUT} == set(repsim.__all__) - set(
        ONLY_TYPES
    )


SLOW_PAIRS = [("optimal_bandwidth", "offset"), ("optimal_bandwidth", "outlier")]
PAIRS = [
    pytest.param(*pair, marks=[pytest.mark.sweep] if pair in SLOW_PAIRS else [])
    for pair in product(CASES, SAMPLES)
]


@pytest.mark.parametrize(("name", "data"), PAIRS)
def test_one_dimension(name, data, rng):
    case, x = CASES[name], floats(sample(data))
    expected = np.array(case.compute(sample(data)))
    assert np.isfinite(expected).all()
    assert_same(case, case.compute(rng.permutation(x)), expected, x)
    if case.peer:
        assert_same(case, case.peer(x), expected, x)

    centre, scale = np.median(x), 1 / 3000
    moved = np.array(case.compute(7 + scale * (x - centre)))
    back = (
        (moved - 7) / scale + centre
        if case.power == PLACE
        else moved / scale**case.power
    )
    assert_same(case, back, expected, x)

    if case.takes_weights:
        values, counts = np.unique(x, return_counts=True)
        assert_same(case, case.compute(values, counts), expected, x)


@pytest.mark.parametrize("data", SAMPLES)
def test_a_kde_of_the_data_as_a_law(data):
    x = floats(sample(data))
    kde = narrow_kde(x[abs(x - np.median(x)) < 1e6])
    mean = repsim.expected_statistic(kde, "mean", 5, rng=0)
    assert abs(mean.value - kde.mean()) < 4 * mean.standard_error < 1e-2 * kde.std()
    factor = repsim.bias_factor(
        kde, "var", 5, target=kde.var(), method="calibrated", rng=0
    )
    assert_allclose(factor.value, 1, rtol=1e-5)
    sequences = np.vstack(
        [
            repsim.designed_sequences(10, rng=0),
            np.random.default_rng(0).random((300, 10)),
        ]
    )
    weights = repsim.calibrate(sequences, kde).weights
    assert (
        abs(weights @ (kde.ppf(sequences) - kde.mean()).mean(axis=1)) < 1e-5 * kde.std()
    )
    study = repsim.compare(kde, 20, n_resamples=99, rng=0).mse
    assert_allclose(study.moment_bias["var"], -study.points.mse, rtol=1e-3)


@pytest.mark.parametrize("data", SAMPLES)
def test_plots(data):
    from matplotlib.figure import Figure

    x = sample(data)
    for ax in (
        repsim.plot.histogram(x, ax=Figure().subplots()),
        repsim.plot.cdf(x, normal_like(x), ax=Figure().subplots()),
        repsim.plot.points(x, normal_like(x), ax=Figure().subplots()),
        repsim.plot.kde(narrow_kde(x), ax=Figure().subplots()),
    ):
        low, high = ax.get_xlim()
        assert low <= np.median(floats(x)) <= high


def variants(x, rng):
    """Yield changed rows, each with the function that takes its points back."""
    centre = np.median(x, axis=0)
    yield rng.permutation(x), lambda points: points
    yield 7 + (x - centre) / 3000, lambda points: (points - 7) * 3000 + centre


@pytest.mark.parametrize("data", TABLES)
def test_densities_and_distances_of_rows(data, rng):
    x = floats(table(data))
    centred, others = x - x[0], x[:20] + 0.25
    density = KDE(table(data)).pdf(others)
    assert_allclose(
        density, stats.gaussian_kde(centred.T)((others - x[0]).T), rtol=1e-5
    )
    assert_allclose(KDE(rng.permutation(x)).pdf(others), density, rtol=1e-5)
    exact = (
        2 * cdist(x, others).mean() - cdist(x, x).mean() - cdist(others, others).mean()
    )
    rows, counts = np.unique(x, axis=0, return_counts=True)
    for source in (table(data), Discrete(rows, counts)):
        assert_allclose(repsim.energy_distance(source, others), exact, rtol=1e-8)
    assert_allclose(
        Discrete(rows, counts).cov(), np.cov(centred.T, ddof=0), rtol=1e-7, atol=1e-12
    )


@pytest.mark.parametrize("data", TABLES)
def test_searches_among_rows(data, rng):
    """The optima are local, so their quality is compared, and not the points."""
    x = floats(table(data))
    rows, counts = np.unique(x, axis=0, return_counts=True)

    def error(points):
        return cdist(x, points, "sqeuclidean").min(axis=1).mean()

    def energy(points):
        return repsim.energy_distance(points, x[abs(x - x[0]).max(axis=1) < 1e5])

    peer = KMeans(5, n_init=1, random_state=0).fit(x - x[0]).inertia_ / len(x)
    by_chance = np.median([energy(rng.choice(x, 12)) for _ in range(21)])
    given = [(table(data), lambda points: points), *variants(x, rng)]
    for source, back in [*given, (Discrete(rows, counts), lambda points: points)]:
        assert error(back(repsim.mse_points(source, 5, rng=0).points)) < 1.1 * peer
        assert (
            energy(back(repsim.support_points(source, 12, rng=0).points))
            < 0.6 * by_chance
        )
    for source, back in given:
        assert (
            energy(back(floats(source)[repsim.thin(source, 12, rng=0)]))
            < 0.7 * by_chance
        )
