"""Optimal points of laws, confirmed by quadrature that shares nothing with the solver."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.stats._distr_params import distcont, distdiscrete

from repsim import Law, mse_points, quantile_points
from repsim._quantize.scalar import exact

NO_VARIANCE = {
    "alpha", "cauchy", "crystalball", "dpareto_lognorm", "foldcauchy", "halfcauchy",
    "kappa3", "landau", "levy", "levy_l", "levy_stable", "lomax", "skewcauchy",
}  # fmt: skip


def cell_errors(law, q, breaks=()):
    """Return the worst errors of the cells' means, in sds, and of their masses."""
    low, high = law.support()
    edges = np.concatenate([[low], q.boundaries, [high]])
    cuts = np.union1d(edges, [x for x in [*breaks, *q.points] if low < x < high])
    owner = np.searchsorted(edges, cuts[:-1], "right") - 1
    mass, first = np.zeros((2, len(q)))
    sd = np.sqrt(q.var() + q.mse)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for a, b, i in zip(cuts[:-1], cuts[1:], owner, strict=True):
            point, unit = q.points[i], max(sd, abs(q.points[i] - q.mean()))
            for total, power in ((mass, 0), (first, 1)):
                total[i] += (
                    unit
                    * integrate.quad(
                        lambda t, p=point, u=unit, k=power: (
                            (u * t) ** k * law.pdf(p + u * t)
                        ),
                        (a - point) / unit,
                        (b - point) / unit,
                        epsabs=0,
                        epsrel=1e-11,
                        limit=200,
                    )[0]
                )
    return abs(first / mass).max() / sd, abs(mass - q.weights).max()


def confirm(law, n, breaks=()):
    q = mse_points(law, n)
    assert q.converged
    assert max(cell_errors(law, q, breaks)) < 1e-8
    return q


HARD = {
    "gamma 0.3": stats.gamma(0.3),
    "arcsine": stats.beta(0.5, 0.5),
    "laplace": stats.laplace(),
    "triangle": stats.triang(0.3),
    "t 2.5": stats.t(2.5),
    "pareto 3": stats.pareto(3),
    "lognormal 2": stats.lognorm(2),
    "inner pole": stats.dgamma(0.6),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("n", [2, 7])
def test_hard_laws(name, n):
    law = HARD[name]
    q = confirm(law, n, [0, 0.3])
    assert_allclose(q.var() + q.mse, law.var(), rtol=1e-12)


@pytest.mark.parametrize("law", [*HARD.values(), stats.expon(), stats.lognorm(1)])
@pytest.mark.parametrize("n", [50, 1000])
def test_many_points(law, n):
    q = mse_points(law, n)
    assert q.converged
    assert_allclose(
        q.weights, -np.diff([1, *law.sf(q.boundaries), 0]), rtol=0, atol=1e-12
    )
    assert_allclose([q.mean(), q.var() + q.mse], law.stats(), rtol=1e-11, atol=1e-13)


def sweep_cases():
    return [case for case in distcont if case[0] not in ("kstwo", "studentized_range")]


def check_scipy_law(name, shapes, n):
    law = getattr(stats, name)(*shapes)
    if name == "vonmises":
        assert_allclose(
            mse_points(law, n).points, confirm(stats.vonmises_line(*shapes), n).points
        )
    elif name in NO_VARIANCE:
        with pytest.raises(ValueError, match="variance is not finite"):
            mse_points(law, n)
    else:
        confirm(law, n, [0, 1, *shapes, *np.negative(shapes)])


@pytest.mark.parametrize(("name", "shapes"), sweep_cases()[::9])
def test_some_scipy_laws(name, shapes):
    check_scipy_law(name, shapes, 2)


@pytest.mark.sweep
@pytest.mark.parametrize("n", [2, 10, 100])
@pytest.mark.parametrize(("name", "shapes"), sweep_cases(), ids=str)
def test_every_scipy_law(name, shapes, n):
    check_scipy_law(name, shapes, n)


@pytest.mark.sweep
@pytest.mark.parametrize("n", [2, 10, 100])
def test_studentized_range(n):
    """Its density is itself a double integral, too slow to integrate cell by cell."""
    law = stats.studentized_range(3, 10)
    q = mse_points(law, n)
    assert q.converged
    assert_allclose(
        q.weights, np.diff([0, *law.cdf(q.boundaries), 1]), rtol=0, atol=1e-8
    )
    assert_allclose(q.mean(), law.mean(), rtol=1e-8)


@pytest.mark.sweep
@pytest.mark.parametrize("n", [2, 10, 100])
def test_kstwo(n):
    """Its density is noisy, so the cells are integrated by parts."""
    law = stats.kstwo(10)
    q = mse_points(law, n)
    edges = np.array([0.05, *q.boundaries, 1])
    masses = -np.diff(law.sf(edges))
    assert_allclose(q.weights, masses, rtol=0, atol=1e-8)
    for a, b, point, mass in zip(edges, edges[1:], q.points, masses, strict=False):
        cuts = np.unique(np.linspace(0, 1, 21).clip(a, b))
        area = sum(
            integrate.fixed_quad(law.sf, *piece, n=8)[0] for piece in pairwise(cuts)
        )
        assert abs(a + (area - (b - a) * law.sf(b)) / mass - point) < 1e-8 * q.std()


@pytest.mark.parametrize(
    "law", [stats.cauchy, stats.t(2), stats.pareto(2), stats.zipf(2.5)]
)
def test_no_variance(law):
    with pytest.raises(ValueError, match="variance is not finite"):
        mse_points(law, 4)
    assert np.isfinite(quantile_points(law, 4).points).all()


def test_published_quantizers():
    # Sayood, Introduction to Data Compression, Table 9.6.
    q = mse_points(stats.laplace(scale=0.5**0.5), 8)
    assert_allclose(q.points[4:], [0.2334, 0.8330, 1.6725, 3.0867], atol=1e-4)
    # github.com/montest/deterministic-methods-optimal-quantization
    assert_allclose(mse_points(stats.expon, 10).mse, 0.0201887873629, rtol=1e-10)
    assert_allclose(mse_points(stats.lognorm(1), 10).mse, 0.164053252604, rtol=1e-10)


def test_narrow_truncated_normal():
    sd = 2048**-0.5
    q = mse_points(stats.truncnorm(-1 / sd, 1 / sd, scale=sd), 256)
    assert q.weights.min() > 0
    assert_allclose(q.mse / sd**2, 4.1e-5, atol=5e-7)


def test_mse_points_keep_the_mean_and_quantile_points_do_not():
    law = stats.lognorm(1.5)
    means = [make(law, 5).mean() for make in (quantile_points, mse_points)]
    assert_allclose(means, [2.1269, 3.0802], atol=5e-5)


@pytest.mark.parametrize(
    ("loc", "scale"), [(0, 1e-12), (0, 1e12), (1e12, 1), (1e-12, 1e-12)]
)
def test_any_location_and_scale(loc, scale):
    standard = mse_points(stats.logistic, 9)
    law = stats.logistic(loc, scale)
    for source in (law, Law(logpdf=law.logpdf), Law(cdf=law.cdf)):
        q = mse_points(source, 9)
        tolerance = 1e-9 * scale + np.spacing(loc)
        assert_allclose(q.points, loc + scale * standard.points, rtol=0, atol=tolerance)
        assert_allclose(q.mse, standard.mse * scale**2, rtol=1e-9)


def test_points_that_would_coincide_are_refused():
    with pytest.raises(ValueError, match="too narrow"):
        mse_points(stats.norm(1e12, 1e-12), 3)


@pytest.mark.parametrize("gap", [50, 1e6])
def test_separated_mixture_gets_the_best_allocation(gap):
    weights, n = [0.9, 0.1], 9
    law = stats.Mixture(
        [stats.Normal(), stats.Normal(mu=gap, sigma=2)], weights=weights
    )
    errors = {k: mse_points(stats.norm, k).mse for k in range(1, n)}
    best = min(0.9 * errors[k] + 0.4 * errors[n - k] for k in errors)
    assert_allclose(mse_points(law, n).mse, best, rtol=1e-9)


def test_symmetric_law_with_an_asymmetric_optimum():
    law = Law.from_histogram([1, 0, 1, 0, 1], [-11, -9, -1, 1, 9, 11])
    q = mse_points(law, 2)
    assert_allclose(sorted(abs(q.points)), [5, 10])
    assert_allclose(q.mse, 1 / 3 + 50 / 3)


def test_a_narrow_spike_between_quantiles_is_found():
    class Spiked(stats.rv_continuous):
        def _pdf(self, x):
            return 0.999 * stats.norm.pdf(x) + 0.001 * stats.norm.pdf(x, 1.2345, 1e-6)

        def _cdf(self, x):
            return 0.999 * stats.norm.cdf(x) + 0.001 * stats.norm.cdf(x, 1.2345, 1e-6)

    assert_allclose(mse_points(Spiked(), 1).points, 0.0012345, rtol=1e-7)


def bell_times(constant):
    class Bell(stats.rv_continuous):
        def _pdf(self, x):
            return constant * np.exp(-x * x / 2)

    return Bell()


def test_a_scipy_density_whose_constant_is_rounded_down():
    points = mse_points(bell_times(0.39894228), 2).points
    assert_allclose(points, np.sqrt(2 / np.pi) * np.array([-1, 1]), rtol=1e-12)


@pytest.mark.parametrize("choose", [mse_points, quantile_points])
def test_a_scipy_density_that_is_not_normalised_is_reported(choose):
    for constant in (0.3989, 1):
        with pytest.warns(RuntimeWarning, match="could be integrated only to"):
            choose(bell_times(constant), 3)
    with pytest.raises(ValueError, match="does not integrate to 1"):
        choose(bell_times(0.3), 3)


def test_newer_scipy_objects():
    gamma = stats.make_distribution(stats.gamma)(a=2.5)
    pairs = [
        (2 * gamma + 1, stats.gamma(2.5, 1, 2)),
        (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
        (stats.Uniform(a=0, b=1), stats.rv_histogram(([1, 1], [0, 0.5, 1]))),
    ]
    for new, old in pairs:
        assert_allclose(
            mse_points(new, 6).points, mse_points(old, 6).points, atol=1e-11
        )


@pytest.mark.parametrize(
    ("name", "shapes"), distdiscrete, ids=lambda value: str(value)[:20]
)
def test_discrete_laws(name, shapes):
    law = (getattr(stats, name) if isinstance(name, str) else name)(*shapes)
    q = mse_points(law, 2)
    assert_allclose([q.mean(), q.var() + q.mse], law.stats(), rtol=1e-9, atol=1e-12)
    assert_allclose(q.weights[0], law.cdf(np.floor(q.boundaries[0])), rtol=1e-9)


def test_discrete_laws_with_long_tails_or_own_values(spy):
    grouped_solves = spy(exact, "_solve_grouped")
    law = stats.zipf(3.5)
    q = mse_points(law, 3)
    assert len(grouped_solves) == 1
    assert_allclose([q.mean(), q.var() + q.mse], law.stats(), rtol=1e-9)
    assert len(mse_points(stats.poisson(3), 60)) == 60
    table = stats.rv_discrete(values=([0.5, 1.5, 9], [0.25, 0.25, 0.5]))
    assert mse_points(table, 2).points.tolist() == [1, 9]


def test_the_law_is_called_on_whole_arrays():
    sizes = []

    def pdf(x):
        sizes.append(x.size)
        return np.exp(-(x**4))

    mse_points(Law(pdf=pdf), 5000)
    assert 0 < len(sizes) < 30
