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
from repsim._kde import extent as extent_module
from repsim._quantize.energy import stratified
from repsim._quantize.vector.kmeans_minibatch import MiniBatchKMeans

pytestmark = pytest.mark.filterwarnings(
    "ignore:the data have an atom",
    "ignore:.*wider than the middle half",
    "ignore:the kernel is so narrow",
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


def mean_at_even_levels(invert, x, weights=None):
    """With as many levels as the total weight, each count is exact."""
    weights = np.ones(len(x), bool) if weights is None else weights
    return floats(x)[
        invert(weights, (np.arange(weights.sum()) + 0.5) / weights.sum())
    ].mean()


def by_tree(weights, u):
    return repsim.SumTree(weights).sample_indices(u=u)


def by_row(weights, u):
    return repsim.ConditionalSampler.from_weights([weights]).ppf(u, 0)


def mean_of_source(x, weights=None):
    text = repsim.to_source(Discrete(x, weights), "c", name="data")
    points, masses = re.findall(
        r"double data_\w+\[\d+\] = {(.*?),\s*}", text, re.DOTALL
    )[:2]
    return np.average(floats(points.split(",")), weights=floats(masses.split(",")))


PLACE = "place"
CASES = {
    "sample_indices": Case(systematic_mean, PLACE, np.mean, takes_weights=True),
    "SumTree": Case(
        partial(mean_at_even_levels, by_tree), PLACE, np.mean, takes_weights=True
    ),
    "ConditionalSampler": Case(
        partial(mean_at_even_levels, by_row), PLACE, np.mean, takes_weights=True
    ),
    "to_source": Case(mean_of_source, PLACE, np.mean, takes_weights=True),
    "Discrete.mean": Case(
        lambda x, w=None: Discrete(x, w).mean(), PLACE, np.mean, takes_weights=True
    ),
    "Sketch": Case(
        lambda x, w=None: repsim.Sketch(x, weights=w, max_bins=16).var(),
        2,
        np.var,
        takes_weights=True,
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
        lambda x: stats.norm.pdf(places(x)[:, None], x, KDE(x).bandwidth).mean(axis=1),
    ),
    "KDE.cdf": Case(
        lambda x, w=None: narrow_kde(x, w).cdf(places(x), method="fast"),
        0,
        lambda x: stats.norm.cdf(places(x)[:, None], x, spread(x) / 5).mean(axis=1),
        takes_weights=True,
    ),
    "kde_grids": Case(
        lambda x, w=None: (
            repsim.kde_grids(
                x, 2, weights=w, bandwidth=spread(x) / 5, extent=places(x)[[0, -1]]
            ).pdf
        ),
        -1,
        lambda x: narrow_kde(x, None).pdf(places(x)[[0, -1]]),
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
        for rule in ("silverman", "sheather-jones", "isj", "cv", "adaptive")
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
    "binomial_ppf",
    "calibrate",
    "compare",
    "designed_sequences",
    "expected_statistic",
    "poisson_ppf",
]
ONLY_TYPES = [
    "Assessment",
    "BootstrapResult",
    "Calibration",
    "Codebooks",
    "Comparison",
    "ConfidenceInterval",
    "DensityGrid",
    "DensityGrids",
    "Expectation",
    "HistogramResiduals",
    "LawLike",
    "LikelihoodFit",
    "LikelihoodInterval",
    "ResampleResult",
]
NO_INPUT = ["get_include", "keyed_uniforms", "plot", "show_config"]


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
def test_the_data_as_the_parameters_of_counts(data):
    mean = np.minimum(abs(floats(sample(data))), 1e9)
    u = np.linspace(0.01, 0.99, len(mean))
    k = repsim.poisson_ppf(u, mean)
    assert (stats.poisson.cdf(k - 1, mean) < u).all()
    assert (u <= stats.poisson.cdf(k, mean)).all()
    n = np.ceil(mean)
    assert np.array_equal(repsim.binomial_ppf(u, n, 0.31), stats.binom.ppf(u, n, 0.31))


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
    kde = KDE(table(data))
    density = kde.pdf(others)
    kernel = stats.multivariate_normal(
        cov=stats.Covariance.from_cholesky(np.linalg.cholesky(kde.bandwidth))
    )
    assert_allclose(density, kernel.pdf(others[:, None] - x).mean(axis=1), rtol=1e-5)
    if data not in ("rounded", "boolean", "elections"):  # whose steps widen the kernel
        assert_allclose(
            kde.bandwidth, stats.gaussian_kde(centred.T).covariance, rtol=1e-5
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

    fit = KMeans(5, n_init=1, random_state=0).fit(x - x[0])
    peer = fit.inertia_ / len(x)
    nearest_to_peers = x[cdist(fit.cluster_centers_, x - x[0]).argmin(axis=1)]
    by_chance = np.median([energy(rng.choice(x, 12)) for _ in range(21)])
    given = [(table(data), lambda points: points), *variants(x, rng)]
    for source, back in [*given, (Discrete(rows, counts), lambda points: points)]:
        assert error(back(repsim.mse_points(source, 5, rng=0).points)) < 1.1 * peer
        medoids = repsim.mse_points(source, 5, medoids=True, rng=0)
        assert error(back(medoids.points)) < 1.1 * error(nearest_to_peers)
        assert (
            energy(back(repsim.support_points(source, 12, rng=0).points))
            < 0.6 * by_chance
        )
    for source, back in given:
        assert (
            energy(back(floats(source)[repsim.thin(source, 12, rng=0)]))
            < 0.7 * by_chance
        )


# Rows in cycles. The lengths are in phase with the sizes of the library's subsamples.
CYCLES = [(4096, 2), (2**15, 2), (3 * 2**14, 3), (2**17, 8)]


def interleaved(n, period, d=1, gap=30):
    """Return rows of which the first of each cycle lies far off in the last column."""
    x = np.random.default_rng(0).normal(size=(n, d))
    x[::period, -1] += gap
    return x


def cyclic_weights(n, period):
    return np.resize([1, *[3] * (period - 1)], n)


def first_share(weights, period):
    return 1 / period if weights is None else weights[::period].sum() / weights.sum()


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("n", "period"), CYCLES)
def test_thinning_rows_in_cycles(spy, n, period, is_weighted):
    samples = spy(stratified, "_equally_likely_rows")
    x = interleaved(n, period, gap=10)[:, 0]
    weights = cyclic_weights(n, period) if is_weighted else None
    for seed in range(5):
        kept = x[repsim.thin(x, 100, weights=weights, rng=seed)]
        assert abs((kept > 5).sum() - 100 * first_share(weights, period)) < 1.5
    # The shortest rows are all candidates, unless they have weights.
    assert len(samples) == (5 if is_weighted or n > 4096 else 0)


@pytest.mark.sweep
@pytest.mark.parametrize("find", [repsim.support_points, repsim.mse_points])
@pytest.mark.parametrize(("n", "period"), [(2**15, 2), (2**18, 2), (2**19, 4)])
def test_points_of_rows_in_cycles(spy, find, n, period):
    if find is repsim.support_points:
        samples = spy(stratified, "_equally_likely_rows")
    else:
        samples = spy(MiniBatchKMeans, "search")
    weights = cyclic_weights(n, period)
    source = Discrete(interleaved(n, period, d=2), weights)
    for seed in range(2):
        points = find(source, 20, rng=seed)
        share = points.weights[points.points[:, 1] > 15].sum()
        assert abs(share - first_share(weights, period)) < 0.01
    assert len(samples) == 2


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("n", "period"), CYCLES)
def test_the_grid_of_rows_in_cycles_holds_their_mass(spy, n, period, is_weighted):
    samples = spy(
        extent_module, "stratified_resample" if is_weighted else "probe_positions"
    )
    weights = cyclic_weights(n, period) if is_weighted else None
    for shift in range(period):
        x = np.roll(interleaved(n, period, gap=100)[:, 0], shift)
        kde = KDE(x, weights=weights, bandwidth=0.2)
        assert np.ptp(kde.cdf(kde.grid().axes[0])) > 0.98
    assert len(samples) == (period if n > 4096 else 0)  # a short sample is taken whole


def test_the_grids_of_interleaved_walkers():
    x = interleaved(2**15, 2, d=2)
    kde = KDE(x[:, 1], bandwidth="sheather-jones")
    assert np.ptp(kde.cdf(kde.grid().axes[0])) > 0.98
    grid = KDE(x, bandwidth=0.3).grid()
    cell = math.prod(axis[1] - axis[0] for axis in grid.axes)
    assert grid.pdf.sum() * cell > 0.98


@pytest.mark.parametrize("seed", range(5))
def test_a_grid_leaves_out_no_more_of_long_tails_than_it_says(spy, seed):
    samples = spy(extent_module, "probe_positions")
    x = np.random.default_rng(seed).standard_cauchy(10**5)
    (axis,) = KDE(x, bandwidth=0.01).grid(9).axes
    assert 0.005 < np.mean(x < axis[0]) <= 0.01
    assert 0.005 < np.mean(x > axis[-1]) <= 0.01
    assert [len(call.result) < len(x) for call in samples] == [True]


# Columns in their raw units, which are a million to one apart or more.
RAW_TABLES = {
    "uniform": lambda g: g.random((5000, 2)) * [1e6, 1],
    "pressure and trace gas": lambda g: np.c_[
        g.normal(1e5, 1e3, 30_000), g.beta(0.5, 0.5, 30_000) * 1e-3
    ],
    "skewed": lambda g: g.exponential(size=(3000, 3)) ** 3 * [1e6, 1, 1e-6],
    "flags": lambda g: np.c_[g.normal(0, 1e6, N), g.random(N) < 0.3, np.full(N, 0.1)],
    "only flags": lambda g: (g.random((N, 5)) < 0.3) * [0.1, 0.1, 0.1, 0.1, 1e-7],
    "tumours": lambda _: datasets.load_breast_cancer().data[:, [23, 19, 14]],
}


@pytest.mark.parametrize("data", RAW_TABLES)
def test_points_stay_within_a_table_in_raw_units(data):
    x = RAW_TABLES[data](np.random.default_rng(0))
    for found in (
        repsim.support_points(x, 50, rng=0),
        repsim.support_points(x, 1, rng=0),
        repsim.support_points(Discrete(x, cyclic_weights(len(x), 2)), 7, rng=0),
        repsim.mse_points(x, 8, rng=0),
        repsim.mse_points(x, 14, effort="low", rng=0),
        repsim.moment_points(x, degree=2),
    ):
        assert (found.points >= x.min(axis=0)).all()
        assert (found.points <= x.max(axis=0)).all()


@pytest.mark.parametrize("data", ["uniform", "pressure and trace gas", "skewed"])
def test_support_points_follow_a_column_too_narrow_to_affect_a_distance(data):
    """Clipping alone would keep them in range, but heaped on its ends."""
    x = RAW_TABLES[data](np.random.default_rng(0))
    points = repsim.support_points(x, 100, rng=0).points
    assert stats.ks_2samp(points[:, -1], x[:, -1]).pvalue > 0.01


@pytest.mark.parametrize(
    "laws",
    [
        [stats.uniform(0, 1e6), stats.uniform()],
        [stats.norm(0, 1e6), stats.beta(0.2, 0.2), stats.bernoulli(0.02)],
        [stats.bernoulli(0.5), stats.poisson(0.3), stats.expon(1, 1e-6)],
    ],
)
def test_points_stay_within_the_support_of_laws_in_raw_units(laws):
    low, high = np.transpose([law.support() for law in laws])
    for found in (
        repsim.support_points(laws, 50, rng=0),
        repsim.mse_points(laws, 6, effort="low", rng=0),
        repsim.quantile_points(laws, 50),
    ):
        assert ((low <= found.points) & (found.points <= high)).all()
