"""The study of Fang, Zhou and Wang, against values recomputed with NumPy and SciPy."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import repsim
from repsim._cli import main
from repsim._study.figure import study_figure

KINDS = (repsim.quantile_points, repsim.mse_points)


@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (5, [(-0.2331, -1.1143), (-0.0799, -0.5753)]),
        (15, [(-0.0812, -0.5903), (-0.0107, -0.1033)]),
        (31, [(-0.0401, -0.3732), (-0.0027, -0.0284)]),
    ],
)
def test_moment_biases(n, expected):
    sets = [make(stats.norm, n) for make in KINDS]
    assert_allclose([(d.var() - 1, d.kurtosis()) for d in sets], expected, atol=5e-5)


@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (10, (0.00392036, 0.00459927)),
        (20, (0.00108115, 0.00124073)),
        (31, (0.000475158, 0.000531975)),
    ],
)
def test_cdf_distances(n, expected):
    found = [
        repsim.cdf_distance(make(stats.norm, n), stats.norm) ** 2 for make in KINDS
    ]
    assert_allclose(found, expected, rtol=5e-6)


def test_cdf_distance_closed_forms(rng):
    points = repsim.quantile_points(stats.uniform(0, 3), 4)
    for p in (1, 1.5, 2, 500):
        expected = (3 / (p + 1)) ** (1 / p) / 8
        assert_allclose(repsim.cdf_distance(points, stats.uniform(0, 3), p=p), expected)
    x = rng.normal(size=50)
    assert_allclose(
        repsim.cdf_distance(x, stats.norm, p=np.inf), stats.kstest(x, "norm").statistic
    )
    assert_allclose(repsim.cdf_distance([1], stats.pareto(1.05), p=1), 20)
    assert_allclose(repsim.cdf_distance([0], stats.cauchy) ** 2, 2 * np.log(2) / np.pi)
    assert repsim.cdf_distance([0], stats.cauchy, p=1) == np.inf


@pytest.mark.parametrize(
    ("make", "on_grid", "squared", "best"),
    [(KINDS[0], 0.25, 4.49897e-4, 0.23830), (KINDS[1], 0.15, 3.11802e-5, 0.13683)],
)
def test_bandwidths(make, on_grid, squared, best):
    points, grid = make(stats.norm, 31), np.arange(1, 13) / 20
    assert repsim.optimal_bandwidth(points, stats.norm, grid=grid) == on_grid
    kde = repsim.KDE(points, bandwidth=on_grid)
    assert_allclose(kde.l2_distance(stats.norm) ** 2, squared, rtol=2e-6)
    assert_allclose(repsim.optimal_bandwidth(points, stats.norm), best, atol=5e-6)


def test_quantile_bias():
    kde = repsim.KDE(repsim.mse_points(stats.norm, 31), bandwidth=0.15)
    assert_allclose(kde.ppf(0.001) - stats.norm.ppf(0.001), -0.09733, atol=5e-6)


def test_compare():
    study = repsim.compare(stats.norm, 31, n_resamples=10**6, rng=0)
    for kind, kurtosis in ((study.quantile, -0.406), (study.mse, -0.198)):
        margin = 5e-4 + 3 * kind.mc_error["kurtosis"]
        assert abs(kind.resampling_bias["kurtosis"] - kurtosis) < margin
    assert (
        study.quantile.cdf_distance < study.mse.cdf_distance < study.random.cdf_distance
    )
    assert "0.136826" in str(study)


def test_compare_marks_what_a_law_lacks():
    assert np.isnan(repsim.compare(stats.t(3.5), 12, rng=0).mse.moment_bias["kurtosis"])
    assert np.isnan(repsim.compare(stats.arcsine, 12, rng=0).mse.bandwidth)
    law = stats.gamma(2.5, 1, 2)
    mse = repsim.compare(law, 20, rng=0).mse
    assert_allclose(mse.moment_bias["kurtosis"], mse.points.kurtosis() - law.stats("k"))


def test_moment_points_have_no_bias_of_variance():
    study = repsim.compare(stats.gamma(2.5), 12, n_resamples=10**6, rng=0)
    assert_allclose(list(study.moment.moment_bias.values()), 0, atol=1e-12)
    margin = 4 * study.moment.mc_error["var"]
    assert abs(study.moment.resampling_bias["var"]) < margin
    assert study.mse.resampling_bias["var"] < -margin
    assert str(study).split("\n")[0].split()[3:] == [
        "random",
        "quantile",
        "mse",
        "moment",
    ]


@pytest.mark.parametrize(
    ("law", "n"),
    [
        (stats.t(5), 12),
        (stats.norm, 400),
        pytest.param(stats.uniform, 1001, marks=pytest.mark.sweep),
    ],
)
def test_a_study_goes_without_moment_points_where_there_are_none(law, n):
    study = repsim.compare(law, n, n_resamples=9, rng=0)
    assert study.moment is None
    assert str(study).split("\n")[0].split()[-1] == "mse"


def test_resamples_of_equal_moment_points_give_no_warning():
    bias = repsim.compare(stats.lognorm(1), 18, rng=0).moment.resampling_bias
    assert np.isnan(bias["skewness"])
    assert np.isfinite(bias["var"])


def test_moment_points_leave_the_draws_of_the_others_alone():
    rng, again = np.random.default_rng(1), np.random.default_rng(1)
    study = repsim.compare(stats.norm, 9, rng=rng)
    sets = [repsim.random_points(stats.norm, 9, rng=again)]
    sets += [make(stats.norm, 9) for make in KINDS]
    for kind, points in zip(
        (study.random, study.quantile, study.mse), sets, strict=True
    ):
        variance = repsim.resample(points, "var", rng=again).mean
        assert_allclose(kind.resampling_bias["var"], variance - 1, atol=1e-13)
    assert rng.random() == again.random()


@pytest.mark.parametrize(
    ("law", "n_axes"), [(stats.expon, 12), (stats.t(5), 9), (stats.arcsine, 8)]
)
def test_no_legend_covers_a_curve(law, n_axes):
    figure = study_figure(repsim.compare(law, 15, n_resamples=9, rng=0), law)
    figure.draw_without_rendering()
    assert len(figure.axes) == n_axes
    for ax in figure.axes:
        box = ax.get_legend().get_window_extent().padded(-1)
        assert box.count_overlaps([other.bbox for other in figure.axes]) == 0
        assert ax.get_xlim()[1] < 20  # the exponential's last moment point is at 48


@pytest.mark.parametrize("kind", ["mse", "quantile", "random", "moment"])
def test_each_kind_in_each_format(capsys, kind):
    options = {"rng": 7} if kind == "random" else {}
    expected = getattr(repsim, f"{kind}_points")(stats.gamma(2.0), 4, **options)
    command = ["points", "gamma", "--params", "2", "-n", "4", "--seed", "7"]
    for form in ("table", "csv", "c", "fortran", "json"):
        assert main([*command, "--kind", kind, "--format", form]) == 0
        text = capsys.readouterr().out
        values = [*expected.points.tolist(), *expected.weights.tolist()]
        assert all(repr(value) in text for value in values)
        has_cells = any(word in text for word in ("mse", "lower", "boundar"))
        assert has_cells == (kind == "mse")
    assert json.loads(text) == expected.to_dict()


def test_random_points_follow_the_law():
    points = repsim.random_points(stats.gamma(2.5), 5000, rng=0).points
    assert stats.kstest(points, stats.gamma(2.5).cdf).pvalue > 0.01


def test_command(capsys, tmp_path):
    figure = tmp_path / "study.png"
    assert (
        main(["study", "gamma", "--params", "2.5", "-n", "20", "--plot", str(figure)])
        == 0
    )
    assert "best bandwidth" in capsys.readouterr().out
    assert figure.stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["gauss"], "no law"),
        (["gamma"], "--params a"),
        (["norm", "-n", "1"], "at least 2"),
    ],
)
def test_command_errors(capsys, arguments, words):
    assert main(["study", *arguments]) == 2
    assert words in capsys.readouterr().err
