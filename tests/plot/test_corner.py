import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy import signal, stats

from repsim import plot
from repsim._kde.chains import autocorrelation_time


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def chain(rng, n, d, correlation):
    """Return an autoregressive chain of standard normal rows."""
    steps = rng.normal(0, np.sqrt(1 - correlation**2), (n, d))
    return signal.lfilter([1], [1, -correlation], steps, axis=0)


def test_autocorrelation_time(rng):
    for correlation in (0, 0.9):
        found = autocorrelation_time(chain(rng, 100_000, 1, correlation)[:, 0])
        assert_allclose(found, (1 + correlation) / (1 - correlation), rtol=0.15)


def test_a_chain_gets_the_circles_that_hold_the_masses(rng):
    panel = plot.corner(chain(rng, 200_000, 2, 0.97)).axes[2]
    for path, mass in zip(panel.collections[-1].get_paths(), [0.95, 0.68], strict=True):
        assert np.count_nonzero(path.codes == Path.MOVETO) == 1
        radius = np.sqrt(stats.chi2.ppf(mass, 2))
        assert_allclose(np.hypot(*path.vertices.T), radius, rtol=0.07)


def test_weights_and_bounds_give_the_true_slopes_at_the_edges(rng):
    rows = np.column_stack([rng.exponential(2, 40_000), rng.random(40_000)])
    weights = np.exp(-rows[:, 0] / 2) * rows[:, 1] ** 2
    figure = plot.corner(rows, weights=weights, bounds=[(0, None), (0, 1)])
    for panel, law in zip(
        figure.axes[::3], [stats.expon, stats.beta(3, 1)], strict=True
    ):
        x, pdf = panel.lines[0].get_data()
        assert_allclose(pdf, law.pdf(x), rtol=0, atol=0.04 * pdf.max())
    assert figure.axes[2].get_xlim()[0] == 0 and figure.axes[2].get_ylim()[1] == 1


def test_a_fluke_of_the_likelihood_does_not_ripple_a_curve():
    g = np.random.default_rng(0)
    g.gamma(1, size=500), g.normal(size=500)  # what follows is such a fluke
    rows = g.multivariate_normal([0.3, 1], [[1, 0.85], [0.85, 1]], 20_000)
    x, y, z = np.column_stack([rows, g.beta(4, 1, 20_000)])[rows[:, 0] > 0].T
    figure = plot.corner(x, weights=np.exp(-((y - z) ** 2) / 0.3), bounds=(0, None))
    peaks, _ = signal.find_peaks(figure.axes[0].lines[0].get_ydata())
    assert len(peaks) <= 1


def test_an_atom_is_a_spike_of_its_own_mass(rng):
    x, pdf = (
        plot.corner(rng.normal(size=5000) * np.tile([0, 1], 2500))
        .axes[0]
        .lines[0]
        .get_data()
    )
    assert_allclose(pdf[abs(x) < 0.25].sum() * (x[1] - x[0]), 0.6, atol=0.02)


def test_an_atom_at_a_bound_leaves_the_rest_in_view(rng):
    x = np.where(rng.random(3000) < 0.3, 1, rng.random(3000))
    (panel,) = plot.corner(x, bounds=(0, 1)).axes
    assert panel.get_xlim()[1] > 1.01 and 1.5 < panel.get_ylim()[1] < 3


def test_names_and_a_second_sample(rng):
    frame = pd.DataFrame(rng.normal(size=(300, 2)), columns=["a", "b"])
    figure = plot.corner(frame, label="one")
    assert plot.corner(frame + 9, label="two", figure=figure) is figure
    panel = figure.axes[2]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("a", "b")
    assert panel.get_ylim()[0] < -2 and panel.get_xlim()[1] > 11
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["one", "two"]
    assert len({line.get_color() for line in figure.axes[0].lines}) == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda g: g.normal(size=200),
        lambda g: g.normal(size=(3, 2)),
        lambda g: g.normal(size=(200, 1)) * [1, 2],
        lambda g: np.column_stack([g.standard_cauchy(500), g.random(500) < 0.01]),
    ],
)
def test_awkward_samples_keep_their_mass(rng, make):
    x, pdf = plot.corner(make(rng)).axes[0].lines[0].get_data()
    assert 0.95 < np.diff(x) @ pdf[1:] < 1.01


def test_errors(rng):
    x = rng.normal(size=(50, 2))
    for rows, options, message in (
        (x.T, {}, "one row for each draw"),
        (x * [1, 0], {}, "column 1 of rows is constant"),
        (x, {"names": "ab"}, "one name for each"),
        (x, {"bounds": [(0, None), None]}, "outside the bounds"),
        (x, {"masses": 95}, "between 0 and 1"),
        (x, {"figure": pyplot.figure()}, "earlier corner plot"),
    ):
        with pytest.raises(ValueError, match=message):
            plot.corner(rows, **options)


def test_weights_that_vanish_in_the_tails():
    x = np.random.default_rng(4).normal(0, 3, 1000)
    weights = np.exp(-x * x / 2)
    places, pdf = plot.corner(x, weights=weights).axes[0].lines[0].get_data()
    noise = np.linalg.norm(weights) / weights.sum()  # 1 / sqrt(the effective size)
    shares = (x <= places[:, None]) @ weights / weights.sum()
    assert_allclose(pdf.cumsum() * (places[1] - places[0]), shares, atol=noise)


def test_a_flag_has_a_spike_at_each_value(rng):
    x, pdf = plot.corner(rng.random(3000) < 0.3).axes[0].lines[0].get_data()
    masses = [pdf[abs(x - value) < 0.05].sum() * (x[1] - x[0]) for value in (0, 1)]
    assert_allclose(masses, [0.7, 0.3], atol=0.02)


def test_a_long_legend_covers_no_panel(rng):
    figure = plot.corner(rng.normal(size=(99, 2)), label="a long name " * 4)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert not any(box.overlaps(ax.bbox) for ax in figure.axes if ax.get_visible())
