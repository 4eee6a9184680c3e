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


def test_contours_are_the_circles_that_hold_the_masses(ax):
    assert plot.contours(repsim.KDE([[1, 5]], bandwidth=[1, 2]), ax=ax) is ax
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["68%", "95%"]
    for contour, mass in zip(ax.collections, [0.68, 0.95], strict=True):
        z = (contour.get_paths()[0].vertices - [1, 5]) / [1, 2]
        assert_allclose(stats.chi2.cdf((z * z).sum(axis=1), 2), mass, atol=1e-3)


def test_contours_reach_a_far_mode_or_warn(ax, rng):
    z = rng.normal(size=(1000, 2))
    kde = repsim.KDE(np.vstack([z, z[:8] / 10 + 80]), bandwidth=0.3)
    outer = plot.contours(kde, label="A", ax=ax).collections[-1]
    assert outer.get_paths()[0].vertices.max() > 80
    assert ax.get_xlim()[0] < -5  # the margin is kept
    assert ax.get_legend().get_texts()[1].get_text() == "A, 95%"
    with pytest.warns(RuntimeWarning, match="not drawn"):
        plot.contours(
            repsim.KDE(np.vstack([z, z[:8] / 10 + 1e6]), bandwidth=0.3), ax=ax
        )


def test_the_scatter_has_the_densest_points_on_top(ax, rng):
    x = rng.normal(size=(200, 2))
    dots = plot.scatter(repsim.KDE(x), ax=ax).collections[-1]
    assert_allclose(dots.get_array(), stats.gaussian_kde(x.T)(dots.get_offsets().T))
    assert len(dots.get_array()) == 200 and (np.diff(dots.get_array()) >= 0).all()


@pytest.mark.parametrize("draw", [plot.contours, plot.scatter])
def test_plots_of_the_plane_need_a_kde_of_two_columns(draw):
    with pytest.raises(TypeError, match=r"KDE\(data\)"):
        draw([[0, 1], [2, 3]])
    with pytest.raises(ValueError, match=r"\(n, 2\)"):
        draw(repsim.KDE([0, 1]))


def test_log_axes_frame_the_contours(ax, rng):
    ax.set(xscale="log", yscale="log")
    plot.contours(repsim.KDE(rng.lognormal(0, 0.5, (300, 2))), ax=ax)
    assert 0 < ax.get_xlim()[0] < 0.38 and 2.5 < ax.get_xlim()[1] < 20


def test_a_kde_takes_a_label_and_a_colour(ax):
    plot.kde(repsim.KDE([0, 1], bandwidth=1, scales=[0.5, 2]), ax=ax)
    plot.kde(repsim.KDE([0, 1]), color="red", label="mine", ax=ax)
    assert [line.get_label() for line in ax.lines] == ["KDE, h = 0.5 to 2", "mine"]
    assert ax.lines[1].get_color() == "red"


@pytest.mark.parametrize("bandwidth", [0.5, "adaptive"])
def test_the_axes_frame_the_contours(ax, rng, bandwidth):
    kde = repsim.KDE(rng.standard_t(2, (3000, 2)), bandwidth=bandwidth)
    vertices = (
        plot.contours(kde, [0.5, 0.8], ax=ax).collections[-1].get_paths()[0].vertices
    )
    for values, (low, high) in zip(
        vertices.T, (ax.get_xlim(), ax.get_ylim()), strict=True
    ):
        assert low < values.min() and values.max() < high
        assert np.ptp(values) > 0.7 * (high - low)


@pytest.mark.parametrize("n_curves", [1, 3, 24])
@pytest.mark.parametrize("kind", ["curves", "contours"])
def test_the_legend_covers_nothing(ax, rng, kind, n_curves):
    for k in range(n_curves):
        if kind == "curves":
            wavy = repsim.KDE(rng.random(300), bandwidth=0.004, bounds=(0, 1))
            plot.kde(wavy, label=f"the curve {k}", ax=ax)
        else:
            plot.contours(repsim.KDE(rng.random((200, 2)), bandwidth=0.03), 0.7, ax=ax)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert box.x1 <= ax.figure.bbox.x1 and box.y0 >= 0
    curves = [line.get_xydata() for line in ax.lines]
    curves += [contour.get_paths()[0].vertices for contour in ax.collections]
    assert box.count_contains(ax.transData.transform(np.vstack(curves))) == 0
