import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import repsim
from repsim import plot

LAW = stats.gamma(2.5, 1, 2)
POINTS = repsim.mse_points(LAW, 9)


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


@pytest.mark.parametrize(
    ("draw", "subject", "curve"),
    [
        (plot.points, POINTS, LAW.pdf),
        (plot.cdf, POINTS, LAW.cdf),
        (plot.kde, repsim.KDE(POINTS), LAW.pdf),
        (plot.histogram, POINTS.points, LAW.pdf),
    ],
)
def test_draws_the_law_and_returns_the_axes(ax, draw, subject, curve):
    assert draw(subject, LAW, ax=ax) is ax
    x, y = ax.lines[0].get_data()
    assert_allclose(y, curve(x))
    assert draw(subject) is pyplot.gca()


def test_the_histogram_has_unit_area(ax, rng):
    heights, edges, _ = plot.histogram(rng.normal(size=99), ax=ax).patches[0].get_data()
    assert_allclose(heights @ np.diff(edges), 1)


def test_the_checks_of_a_sample(ax, rng):
    fit = repsim.fit_likelihood(stats.norm.logpdf, [1, 5], {"loc": 0})
    x, y = plot.likelihood(fit, "loc", ax=ax).lines[0].get_data()
    assert_allclose(y, (x - 3) ** 2, atol=1e-9)
    x, y = (
        plot.envelope(repsim.RejectionSampler(stats.norm, stats.logistic), ax=ax)
        .lines[-1]
        .get_data()
    )
    assert (y >= stats.norm.pdf(x)).all()
    result = repsim.histogram_residuals(rng.normal(size=999), stats.norm)
    assert_allclose(
        plot.residuals(result, ax=ax).patches[-1].get_data()[0], result.residuals
    )
