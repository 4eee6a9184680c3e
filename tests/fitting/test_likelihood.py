import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from repsim import InverseSampler, fit_likelihood


def logistic(x, rate):
    return np.log(rate) - rate * abs(x) - 2 * np.log1p(np.exp(-rate * abs(x)))


def test_the_logistic_rate_and_pi():
    x = InverseSampler(stats.logistic).sample(10**5, rng=0)
    fit = fit_likelihood(logistic, x, {"rate": 3})
    interval = fit.interval("rate")
    assert abs(fit.params["rate"] - 1) < 3 * 0.002644
    assert_allclose((interval.high - interval.low) / 2, 0.002644, rtol=0.01)
    z = (x - x.mean()) / x.std() / np.sqrt(3)
    assert abs(fit_likelihood(logistic, z, {"rate": 1}).params["rate"] - np.pi) < 0.01


@pytest.mark.parametrize(("loc", "scale"), [(0, 1), (3e-9, 1e-9), (1e6, 1), (0, 1e9)])
def test_normal_closed_forms(rng, loc, scale):
    x = rng.normal(loc, scale, 40)
    fit = fit_likelihood(
        stats.norm.logpdf, x, {"loc": loc + 9 * scale, "scale": 5 * scale}
    )
    assert fit.converged
    assert_allclose(
        [*fit.params.values()], [x.mean(), x.std()], rtol=0, atol=1e-5 * scale
    )
    mean, spread = fit.interval("loc", delta=2), fit.interval("scale", delta=2)
    reach = x.std() * np.sqrt(np.expm1(4 / 40))
    assert_allclose(
        [mean.low - x.mean(), mean.high - x.mean()], [-reach, reach], rtol=1e-6
    )
    roots = -special.lambertw(-np.exp(-1 - 4 / 40), [-1, 0]).real
    assert_allclose([spread.low, spread.high], x.std() / np.sqrt(roots), rtol=1e-6)
    assert not (mean.low_at_limit or mean.high_at_limit)


def mixture(x, share, mean, other_mean, other_sd):
    first, second = stats.norm.pdf(x, mean), stats.norm.pdf(x, other_mean, other_sd)
    return np.log(share * first + (1 - share) * second)


def logistic_regression(rows, **slopes):
    log_odds = rows[:, 1:] @ list(slopes.values())
    return rows[:, 0] * log_odds - np.logaddexp(0, log_odds)


def outcomes(g):
    x = g.normal(size=(300, 6))
    return np.column_stack([g.random(300) < special.expit(x.sum(axis=1) / 2), x])


SMOOTH_MODELS = {
    "expon": (stats.expon.logpdf, lambda g: g.exponential(size=20), {"scale": 2}),
    "gamma": (stats.gamma.logpdf, lambda g: g.gamma(3, 2, 60), {"a": 1, "scale": 1}),
    "t": (
        stats.t.logpdf,
        lambda g: g.standard_t(3, 500),
        {"df": 3, "loc": 0.1, "scale": 1},
    ),
    "genextreme": (
        stats.genextreme.logpdf,
        lambda g: stats.genextreme.rvs(0.2, size=300, random_state=g),
        {"c": 0.01, "loc": 0.1, "scale": 1},
    ),
    "mixture": (
        mixture,
        lambda g: np.append(g.normal(size=600), g.normal(4, 0.5, 400)),
        {"share": 0.5, "mean": -1, "other_mean": 3, "other_sd": 1},
    ),
    "regression": (logistic_regression, outcomes, dict.fromkeys("abcdef", 0.1)),
}


@pytest.mark.parametrize("model", SMOOTH_MODELS)
def test_against_minos_in_at_most_three_times_its_calls(rng, model):
    iminuit = pytest.importorskip("iminuit")
    logpdf, make, start = SMOOTH_MODELS[model]
    x, calls = make(rng), []

    def counted(data, **params):
        calls.append(params)
        return logpdf(data, **params)

    def cost(*values):
        return -logpdf(x, **dict(zip(start, values, strict=True))).sum()

    def run_minuit(tolerance):
        minuit = iminuit.Minuit(cost, *start.values(), name=list(start))
        minuit.errordef, minuit.tol = 0.5, tolerance
        with np.errstate(all="ignore"):
            return minuit.migrad().minos()

    fit, precise = fit_likelihood(counted, x, start), run_minuit(1e-6)
    for name, value in fit.params.items():
        ours, theirs = fit.interval(name), precise.merrors[name]
        assert_allclose(value, precise.values[name], rtol=1e-4)
        assert_allclose(
            [ours.low - value, ours.high - value],
            [theirs.lower, theirs.upper],
            rtol=2e-3,
        )
    assert len(calls) <= 3 * run_minuit(0.1).nfcn


def line(rows, intercept, slope):
    return stats.norm.logpdf(rows[:, 1], intercept + slope * rows[:, 0])


@pytest.mark.parametrize("epoch", [0, 2026, 2_460_000, 1.7e9])
def test_a_line_through_dates(rng, epoch):
    days = np.linspace(0, 30, 200)
    y = 0.5 * days + rng.normal(size=200)
    fit = fit_likelihood(line, np.c_[epoch + days, y], {"intercept": 0, "slope": 0})
    interval, slope = fit.interval("slope"), np.polyfit(days, y, 1)[0]
    assert fit.converged
    assert_allclose(
        [interval.low - slope, interval.high - slope], [-0.008124, 0.008124], rtol=1e-3
    )


@pytest.mark.parametrize("noise", [stats.laplace, stats.expon])
def test_kinks_and_walls_through_dates(rng, noise):
    days = np.linspace(0, 30, 60)
    y = 0.5 * days + noise.rvs(size=60, random_state=rng)

    def logpdf(rows, a, b):
        return noise.logpdf(rows[:, 1] - a - b * rows[:, 0])

    near, far = (
        fit_likelihood(logpdf, np.c_[epoch + days, y], {"a": -5, "b": 0})
        for epoch in (0, 2_460_000)
    )
    assert_allclose(far.log_likelihood, near.log_likelihood, atol=1e-6, rtol=0)
    ends = [[i.low, i.high] for i in (near.interval("b"), far.interval("b"))]
    assert_allclose(*ends, atol=1e-4 * np.ptp(ends), rtol=0)


@pytest.mark.parametrize("seed", [2, 23, 27, 28])
@pytest.mark.parametrize("epoch", [0, 2_460_000])
def test_a_long_way_along_a_wall_equals_a_linear_program(seed, epoch):
    """The best line under all the points is reached by following a nearly level wall."""
    days = np.linspace(0, 30, 60)
    y = 0.5 * days + np.random.default_rng(seed).exponential(size=60)

    def logpdf(rows, a, b):
        excess = rows[:, 1] - a - b * rows[:, 0]
        return np.where(excess >= 0, -excess, -np.inf)

    x = np.column_stack([np.ones(60), days])
    highest = optimize.linprog(-x.sum(axis=0), A_ub=x, b_ub=y, bounds=(None, None))
    fit = fit_likelihood(logpdf, np.c_[epoch + days, y], {"a": -5, "b": 0})
    assert fit.converged
    assert_allclose(fit.log_likelihood, -highest.fun - y.sum(), rtol=0, atol=1e-6)


GAMMA_DATA = np.random.default_rng(0).gamma(3, 2, 80)
GAMMA_FIT = fit_likelihood(stats.gamma.logpdf, GAMMA_DATA, {"a": 2, "scale": 1})


@settings(max_examples=25)
@given(
    st.integers(-8, 8), st.integers(-8, 8), st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)
)
def test_any_linear_change_of_parameters(a_power, scale_power, mixing, shift):
    a_unit, scale_unit = 10.0**a_power, 10.0**scale_power

    def logpdf(x, p, q):
        a = p * a_unit
        return stats.gamma.logpdf(x, a, scale=q * scale_unit + mixing * a + shift)

    start = {"p": 2 / a_unit, "q": (1 - 2 * mixing - shift) / scale_unit}
    fit = fit_likelihood(logpdf, GAMMA_DATA, start)
    assert fit.converged
    assert_allclose(fit.log_likelihood, GAMMA_FIT.log_likelihood, rtol=0, atol=1e-7)
    found, expected = fit.interval("p"), GAMMA_FIT.interval("a")
    assert_allclose(
        np.array([found.low, found.high]) * a_unit,
        [expected.low, expected.high],
        rtol=1e-5,
    )


def test_a_support_that_moves_with_the_parameters():
    x = np.random.default_rng(0).uniform(2, 5, 200)
    fit = fit_likelihood(stats.uniform.logpdf, x, {"loc": 0, "scale": 10})
    loc, scale, widest = (
        fit.interval("loc"),
        fit.interval("scale"),
        np.ptp(x) * np.exp(0.5 / 200),
    )
    assert fit.converged
    assert_allclose([loc.low, loc.high], [x.max() - widest, x.min()], rtol=1e-7)
    assert_allclose([scale.low, scale.high], [np.ptp(x), widest], rtol=1e-7)
    assert fit.profile("loc", [x.min() + 1e-3, -100])[0] == np.inf

    fit = fit_likelihood(stats.expon.logpdf, x, {"loc": 0, "scale": 1})
    excess = x.mean() - x.min()
    assert_allclose(
        fit.interval("loc").low, x.mean() - excess * np.exp(0.5 / 200), rtol=1e-7
    )


@pytest.mark.parametrize(("shape", "seed"), [(1.8, 0), (1.5, 2)])
def test_the_maximum_beside_a_pole_is_found(shape, seed):
    x = stats.weibull_min(shape, 300, 4000).rvs(60, random_state=seed)
    fit = fit_likelihood(stats.weibull_min.logpdf, x, {"c": 1, "loc": 0, "scale": 1000})
    expected = stats.weibull_min.fit(x, shape, loc=300, scale=4000)
    assert fit.converged
    assert_allclose([*fit.params.values()], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("logpdf", "data", "start", "words"),
    [
        (
            stats.weibull_min.logpdf,
            stats.weibull_min(0.8, 300, 4000).rvs(60, random_state=0),
            {"c": 1, "loc": 0, "scale": 1000},
            "pole",
        ),
        (stats.norm.logpdf, [3, 3], {"loc": 0, "scale": 1}, "converge"),
        (logistic_regression, [[0, -2], [0, -1], [1, 1]], {"slope": 0}, "still rising"),
        (lambda x, t: -min((t - 77) ** 2, 1), [0], {"t": 5}, "flat"),
        (lambda x, a, b: -((x - a - b) ** 2), [1, 2], {"a": 1, "b": 1}, "flat"),
        (lambda x, a, b: -((x - a * b) ** 2), [1, 2], {"a": 1, "b": 1}, "flat"),
        (stats.t.logpdf, np.linspace(-1, 1, 50), {"df": 5, "scale": 1}, "still rising"),
    ],
)
def test_a_pole_or_a_stall_is_not_called_converged(logpdf, data, start, words):
    with pytest.warns(RuntimeWarning, match=words):
        assert not fit_likelihood(logpdf, data, start).converged


@pytest.mark.parametrize("bound", [(0, None), (0, 10)])
@pytest.mark.parametrize(
    "logpdf",
    [
        lambda x, a, b: -((x - a - b) ** 2),
        lambda x, a, b: -((x - a) ** 2),
        lambda x, a, b: stats.norm.logpdf(x, 3, np.sqrt(a + b)),
    ],
)
def test_bounds_do_not_hide_a_flat_direction(logpdf, bound):
    x, start = [2, 4, 5], {"a": 1, "b": 1}
    with pytest.warns(RuntimeWarning, match="flat"):
        fit = fit_likelihood(logpdf, x, start, bounds=dict.fromkeys(start, bound))
    best = max(logpdf(np.array(x), a, 0).sum() for a in (2, 11 / 3))
    assert_allclose(fit.log_likelihood, best, atol=1e-6)


def test_the_interval_of_a_fit_that_ran_away_warns():
    with pytest.warns(RuntimeWarning) as caught:
        fit = fit_likelihood(lambda x, a, b: x * a + b, [1e30, 3e30], {"a": 0, "b": 1})
        interval = fit.interval("a")
    assert any("interval may be wrong" in str(warning.message) for warning in caught)
    assert interval.low <= fit.params["a"] <= interval.high


def test_a_whole_parameter_is_flagged(rng):
    with pytest.warns(RuntimeWarning, match="only whole values"):
        fit = fit_likelihood(
            stats.binom.logpmf, rng.binomial(20, 0.4, 200), {"n": 30, "p": 0.3}
        )
    assert not fit.converged


def test_a_profile_that_levels_off_is_not_followed_into_rounding():
    """Far to the left the lognormal becomes a normal, which fits these data nearly as well."""
    x = np.random.default_rng(1).lognormal(0, 0.8, 20) + 5
    fit = fit_likelihood(stats.lognorm.logpdf, x, {"s": 1, "loc": 4, "scale": 1})
    assert fit.log_likelihood - stats.norm.logpdf(x, x.mean(), x.std()).sum() < 0.5
    assert (fit.interval("loc").low, fit.interval("scale").high) == (-np.inf, np.inf)


def shifted_gamma(x, a, loc, scale):
    z = (x - loc) / scale
    logs = (a - 1) * np.log(z) - z - special.gammaln(a) - np.log(scale)
    return logs if a > 0 else -np.inf


@pytest.mark.parametrize("seed", [1, 9])
def test_a_profile_along_a_bent_valley(seed):
    g = np.random.default_rng(seed)
    g.weibull(1.8, 60)
    x = 5 + g.gamma(3 if seed == 1 else 6, 2, 60)
    fit = fit_likelihood(shifted_gamma, x, {"a": 2, "loc": 0, "scale": 3})
    assert fit.log_likelihood - stats.norm.logpdf(x, x.mean(), x.std()).sum() < 1.92
    assert fit.interval("loc", delta=1.92).low == -np.inf


@pytest.mark.parametrize("count", [2, 4])
def test_least_absolute_deviations_equal_a_linear_program(rng, count):
    x = np.column_stack([np.ones(100), rng.normal(size=(100, count - 1))])
    y = x.sum(axis=1) + rng.laplace(size=100)
    dual = optimize.linprog(-y, A_eq=x.T, b_eq=np.zeros(count), bounds=(-1, 1))
    fit = fit_likelihood(
        lambda y, **slopes: -abs(y - x @ list(slopes.values())),
        y,
        dict.fromkeys("abcd"[:count], 0),
    )
    assert fit.converged
    assert_allclose(fit.log_likelihood, dual.fun, rtol=0, atol=1e-5)


def test_a_short_plateau_is_a_maximum():
    fit = fit_likelihood(stats.laplace.logpdf, [0, 1, 4, 9], {"loc": 20})
    assert fit.converged and 1 <= fit.params["loc"] <= 4


def test_a_logpdf_written_for_scalars():
    def logpdf(x, rate):
        return 0 if x == 0 else math.log(rate) - rate * x

    for form in (logpdf, np.vectorize(logpdf)):
        fit = fit_likelihood(form, [0, 1, 3], {"rate": 9})
        assert_allclose(fit.params["rate"], 0.5, rtol=1e-4)


def test_kinks_and_walls(rng):
    x = rng.laplace(size=51)
    fit = fit_likelihood(stats.laplace.logpdf, x, {"loc": 3, "scale": 3})
    assert_allclose([*fit.params.values()], stats.laplace.fit(x), atol=1e-4)
    u = rng.random(30)
    interval = fit_likelihood(stats.uniform.logpdf, u, {"scale": 4}).interval("scale")
    assert_allclose(
        [interval.low, interval.high], u.max() * np.exp([0, 0.5 / 30]), rtol=1e-6
    )


def test_an_end_at_a_bound_is_flagged():
    fit = fit_likelihood(
        stats.norm.logpdf, [-1.0], {"loc": 2}, bounds={"loc": (0, None)}
    )
    interval = fit.interval("loc")
    assert (fit.params["loc"], interval.low, interval.low_at_limit) == (0, 0, True)
    assert not interval.high_at_limit
    assert_allclose(interval.high, np.sqrt(2) - 1)


def test_an_end_at_infinity_is_flagged():
    interval = fit_likelihood(lambda x, t: -min(t * t, 1), [0], {"t": 0.5}).interval(
        "t", delta=1.92
    )
    assert (interval.low, interval.high) == (-np.inf, np.inf)
    assert interval.low_at_limit and interval.high_at_limit


def test_a_failed_fit_is_flagged():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not fit_likelihood(stats.norm.logpdf, [0, 0], {"scale": 1}).converged
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not fit_likelihood(lambda x, t: x * t, [1], {"t": 1}).converged


@pytest.mark.parametrize(
    ("start", "bounds", "error", "words"),
    [
        ([1], None, TypeError, "dicts"),
        ({"scale": -1}, None, ValueError, "not finite at start"),
        ({"scale": 1}, {"sd": (0, 1)}, ValueError, "a key of bounds"),
        ({"scale": 1}, {"scale": (2, 3)}, ValueError, "within bounds"),
    ],
)
def test_bad_arguments(start, bounds, error, words):
    with pytest.raises(error, match=words):
        fit_likelihood(stats.norm.logpdf, [1, 2], start, bounds=bounds)


def test_a_refit_next_to_the_estimate_leads_no_other_astray():
    """The first trial is on the bound, so the second is a tiny step, whose slope is noise."""
    x = np.array([350.0, 1038, 538, 250, 424, 900])
    start = {"loc": 481, "scale": 100}
    fit = fit_likelihood(stats.cauchy.logpdf, x, start, bounds={"scale": (0, None)})
    low = fit.interval("scale", confidence_level=0.999).low
    locs = np.linspace(200, 1100, 90_001)[:, None]
    fall = fit.log_likelihood - stats.cauchy.logpdf(x, locs, low).sum(axis=1).max()
    assert_allclose(fall, stats.chi2.ppf(0.999, 1) / 2, rtol=1e-6)


@pytest.mark.parametrize("level", [0.9999, 0.999999])
def test_an_end_is_not_left_at_a_jump_between_valleys(level):
    def gev(x, loc, scale, shape):
        t = np.log1p(shape * (x - loc) / scale)
        return -np.log(scale) - t - t / shape - np.exp(-t / shape)

    nile = [1120, 1160, 963, 1210, 1160, 1160, 813, 1230, 1370, 1140, 995, 935]
    start = {"loc": 1050, "scale": 150, "shape": -0.1}
    fit = fit_likelihood(gev, nile, start, bounds={"shape": (-1, 1)})
    low = fit.interval("scale", confidence_level=level).low
    locs = np.linspace(800, 1300, 501)[:, None, None]
    shapes = np.linspace(-0.999, 0.999, 500)[:, None]
    with np.errstate(all="ignore"):
        best = np.nanmax(gev(np.array(nile), locs, low, shapes).sum(axis=-1))
    assert_allclose(fit.log_likelihood - best, stats.chi2.ppf(level, 1) / 2, rtol=1e-3)


def test_an_end_is_sought_again_in_a_lower_valley():
    """As the scale shrinks, the location has a valley at each value, and a close pair is best."""

    def student(x, loc, scale, df):
        spread = np.log1p(((x - loc) / scale) ** 2 / df)
        log_norm = special.betaln(0.5, df / 2) + np.log(scale) + np.log(df) / 2
        return -log_norm - (df + 1) / 2 * spread

    x = np.array([20.7, 31.4, 24.7, 41.8, 42.5, 59.2])
    start = {"loc": np.median(x), "scale": x.std(), "df": 4}
    bounds = {"df": (0.5, 100), "scale": (0, None)}
    fit = fit_likelihood(student, x, start, bounds=bounds)
    low = fit.interval("scale", confidence_level=0.9999).low
    # The search is local, so it may settle on either of the pair.
    locs = np.array([[41.8], [42.5]]) + np.linspace(-0.1, 0.1, 20_001)
    by_valley = student(x, locs[..., None], low, 0.5).sum(axis=-1).max(axis=1)
    misses = fit.log_likelihood - by_valley - stats.chi2.ppf(0.9999, 1) / 2
    assert abs(misses).min() < 1e-5
