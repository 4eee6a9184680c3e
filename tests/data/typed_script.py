"""A user's script, which tests/test_types.py gives to mypy in strict mode. It is not run.

Each `assert_type` fails on any other type, `Any` included. Each `type: ignore` marks a
mistake, and fails as unused if mypy lets that through.
"""

import math
from decimal import Decimal
from typing import assert_type

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import repsim

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Either = np.float64 | Array
Code = np.uint8 | np.uint16 | np.uint32


def point_sets(x: Array, rng: np.random.Generator) -> None:
    points = repsim.Discrete(x, weights=x)
    assert_type(points.points, Array)
    assert_type(points.mean(), Either)
    assert_type(points.expect(math.cos), Either)
    assert_type(points.cdf(0.5), np.float64)
    assert_type(points.ppf([0.1, 0.9]), Array)
    assert_type(points.sample(), Either)
    assert_type(points.sample(5, rng=rng), Array)
    assert_type(points.sample((2, 3), rng=0), Array)
    assert_type(points.sample(out=x), Array)
    assert_type(points.sample_indices(), np.int64)
    assert_type(points.sample_indices(np.int64(5)), Indices)
    points.sample(2.5)  # type: ignore
    points.sample(5, rng="seed")  # type: ignore


def arrays(x: NDArray[np.float32]) -> None:
    repsim.Discrete([Decimal(1), Decimal(2)], weights=range(2))
    repsim.KDE([[0.3, -1], [2, 2]], bandwidth=[[1, 0], [0, 0.5]])
    repsim.KDE(x, bounds=[0, None])
    repsim.mse_points([[0.3, -1], [2, 2]], 1).encode([[0.3, -1], [2, 2]])
    repsim.mse_points([repsim.KDE(x), repsim.Law(pdf=np.exp)], 4)
    repsim.mse_points("norm", 3)  # type: ignore
    repsim.Discrete(["a", "b"])  # type: ignore


def codebooks(x: Array) -> None:
    codebook = repsim.mse_points(stats.gamma(2.5), 31, method="newton", max_iter=1e3)
    assert_type(codebook, repsim.Quantizer)
    assert_type(codebook.mse, float)
    assert_type(codebook.encode(0.5), Code)
    assert_type(codebook.encode(x), NDArray[Code])
    assert_type(codebook.decode(codebook.encode(x)), Array)
    assert_type(codebook.quantize(1), np.float64)
    assert_type(repsim.Quantizer.from_dict(codebook.to_dict()), repsim.Quantizer)
    assert_type(repsim.quantile_points([1, 2, 3], 2), repsim.Discrete)
    assert_type(repsim.moment_points(stats.norm, 5), repsim.Discrete)
    assert_type(repsim.moment_points(x, degree=2, weights=x), repsim.Discrete)
    assert_type(repsim.random_points(codebook, 2), repsim.Discrete)
    assert_type(repsim.support_points([stats.norm, stats.expon], 9), repsim.Discrete)
    assert_type(repsim.thin(x, 3), Indices)
    assert_type(repsim.thin(x, 3, effort="low"), Indices)
    assert_type(repsim.energy_distance(codebook, x), float)
    repsim.mse_points(x, 2, method="typo")  # type: ignore
    repsim.mse_points(math.exp, 2)  # type: ignore


def laws(x: Array) -> None:
    law = repsim.Law(pdf=lambda t: math.exp(-t), support=(0, None))
    assert_type(law.pdf(1.0), np.float64)
    assert_type(law.ppf(x), Array)
    assert_type(law.mean(), float)
    kinds: list[repsim.LawLike] = [law, repsim.KDE(x), stats.norm()]
    sampler = repsim.InverseSampler(kinds[0])
    assert_type(sampler.sample(), np.float64)
    assert_type(sampler.sample(9), Array)
    assert_type(sampler.ppf(x), Array)
    assert_type(repsim.RejectionSampler(law, law).sample(9), Array)
    assert_type(repsim.cdf_distance(x, law), float)
    repsim.InverseSampler(x)  # type: ignore
    repsim.InverseSampler("norm")  # type: ignore


def densities(x: Array) -> None:
    kde = repsim.KDE(x, bandwidth="isj", bounds=(0, None))
    assert_type(kde.pdf(0.5), np.float64)
    assert_type(kde.pdf(x, method="fast"), Array)
    assert_type(kde.sample(9), Array)
    assert_type(kde.mean(), Either)
    assert_type(kde.bandwidth, Either)
    assert_type(kde.level(0.9), np.float64)
    assert_type(kde.level([0.68, 0.95]), Array)
    assert_type(kde.hdi(0.9), Array)
    assert_type(kde.grid((64, 32), extent=[(0, None), None], tol=1e-8).axes[0], Array)
    repsim.KDE(x, bounds=[(0, 1), None], period=[None, 24])
    assert_type(kde.logpdf(x, tol=1e-3), Array)
    assert_type(repsim.kde_grids(x, axis=(0, 1), bounds=(0, None), tol=1e-3).pdf, Array)
    repsim.KDE(x, period=2 * np.pi)
    repsim.KDE(x, bandwidth=0.3)
    repsim.KDE(x, bandwidth=[0.3, 0.2])
    repsim.KDE(x, bandwidth="typo")  # type: ignore
    kde.pdf(x, method="typo")  # type: ignore


def resampling(x: Array) -> repsim.ResampleResult:
    result = repsim.resample(x, ["mean", "qn"], n_resamples=1e4)
    assert_type(result.values, Array)
    assert_type(result.mean, Either)
    assert_type(repsim.resample(x, np.max, keep_values=False).values, None)
    interval = repsim.bootstrap((x,), "median", method="BCa")
    assert_type(interval, repsim.BootstrapResult)
    assert_type(interval.confidence_interval, repsim.ConfidenceInterval)
    assert_type(interval.confidence_interval.low, Either)
    assert_type(repsim.mad(x, axis=None, scale="normal"), np.float64)
    repsim.resample(x, ["p2.5", "p97.5"])
    repsim.bootstrap((x, x), "p95", contrast="ratio", block_size="auto")
    repsim.bootstrap((x, x), "pearson", clusters=["a", "b", "a"])
    assert_type(interval.estimate, Either)
    repsim.bootstrap(x, "median", by=["a", "b", "a"], method="exact", nan_policy="omit")
    repsim.bootstrap(x, "mean", weights=x, strata=[1, 1, 2])
    repsim.mad(x, nan_policy="typo")  # type: ignore
    repsim.bootstrap((x, x), "mean", contrast="typo")  # type: ignore
    repsim.resample(x, 95)  # type: ignore
    repsim.bootstrap(x, "mean", method="typo")  # type: ignore
    repsim.bootstrap(x, "mean", alternative="typo")  # type: ignore
    repsim.qn(x, scale="typo")  # type: ignore
    return result


def many_codebooks(x: Array) -> None:
    books = repsim.codebooks(x, 16, axis=(0, 1), fixed=[0], workers=2, progress=True)
    assert_type(books, repsim.Codebooks)
    assert_type(books[0, 1], repsim.Quantizer)
    assert_type(books.decode(books.encode(x)), Array)
    assert_type(repsim.Codebooks.from_dict(books.to_dict()).mse, Array)


def results(x: Array, law: repsim.LawLike) -> None:
    expectation = repsim.expected_statistic(law, "mad", 5, method="qmc")
    assert_type(expectation, repsim.Expectation)
    assert_type(expectation.value, Either)
    assert_type(repsim.calibrate(repsim.designed_sequences(9), law), repsim.Calibration)
    fit = repsim.fit_likelihood(stats.norm.logpdf, x, {"loc": 0, "scale": 1})
    assert_type(fit, repsim.LikelihoodFit)
    assert_type(fit.interval("loc"), repsim.LikelihoodInterval)
    assert_type(fit.profile("loc", x), Array)
    assert_type(repsim.histogram_residuals(x, law), repsim.HistogramResiduals)
    study = repsim.compare(law, 31)
    assert_type(study, repsim.Comparison)
    assert_type(study.mse, repsim.Assessment)
    repsim.expected_statistic(law, "mad", 5, method="typo")  # type: ignore


def simulation_codes(x: Array, law: repsim.LawLike) -> None:
    parents = repsim.sample_indices(x, method="systematic", log=True, rng=0)
    assert_type(x[parents], Array)
    assert_type(repsim.to_source(repsim.InverseSampler(law), "c", name="a"), str)
    repsim.to_source(repsim.mse_points(law, 4), "fortran", name="a")
    repsim.to_source(law, "c", name="a")  # type: ignore
    repsim.sample_indices(x, method="typo")  # type: ignore


def agents(x: Array, states: Indices) -> None:
    u = repsim.keyed_uniforms(states, 3, seed=1)
    assert_type(u, Array)
    assert_type(repsim.keyed_uniforms(7, seed=1), np.float64)
    assert_type(repsim.sample_indices(x, axis=1, u=u), Indices)
    chain = repsim.ConditionalSampler.from_weights(x)
    assert_type(chain.sample(states, out=states), Indices)
    assert_type(chain.ppf(0.5, 1), np.int64)
    tree = repsim.SumTree(x)
    tree[states] = 2 * tree[states]
    tree[tree.sample_indices(rng=0)] = tree[0] + tree.total
    assert_type(tree.sample_indices(u=u), Indices)
    repsim.to_source(repsim.keyed_uniforms, "c", name="a")


def sketches(x: Array) -> None:
    sketch = repsim.Sketch(iter([x, x]), nan_policy="omit") + repsim.Sketch(x, counts=2)
    sketch.update(0.5)
    assert_type(sketch.ppf(0.5), np.float64)
    assert_type(sketch.n, int)
    repsim.mse_points(sketch, 3)
    repsim.bootstrap(sketch, "mean")
    repsim.plot.histogram(sketch, repsim.KDE(sketch))


def varying_laws(x: Array, u: Array) -> None:
    table = repsim.Law.from_pdf_table(x, x)
    sampler = repsim.InverseSampler(repsim.Law(pdf=np.exp, breakpoints=[0, 1]))
    assert_type(sampler.ppf(0.5, low=1), np.float64)
    assert_type(sampler.sample(low=x, high=2, rng=0), Array)
    assert_type(repsim.ConditionalSampler([table, sampler], at=[0, 1]).ppf(u, x), Array)
    assert_type(repsim.poisson_ppf(0.5, 3, low=1), np.float64)
    assert_type(repsim.binomial_ppf(u, 9, x), Array)
    repsim.to_source(sampler, "c", name="a", truncated=True)


def scenarios(x: Array) -> None:
    days = repsim.mse_points(x, 8, medoids=True, standardize=True, fixed=x[0])
    assert_type(days.indices, Indices | None)
    assert_type(days.sf(0.5), np.float64)
    levels = repsim.Quantizer.from_points([-1, 0, 1])
    levels.decode(levels.encode(x), dtype=np.float16).sum()
    assert_type(repsim.Codebooks.from_points(x, axis=0).boundaries, Array)
    law = repsim.Law(pdf=np.exp, support=(0, 1))
    assert_type(law.sample(3, rng=0), Array)
    repsim.resample(repsim.RejectionSampler(law, law), "mean", 9)
    repsim.resample(repsim.InverseSampler(law), "mean", 9)
    repsim.resample(x, "mean", weights=x)
