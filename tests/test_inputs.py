"""Every public function treats every form of array alike."""

import json
import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from inspect import isfunction, signature

import ml_dtypes
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim
from repsim import KDE, Discrete, InverseSampler, Law, RejectionSampler

CLEAN = np.array([1.0, 2, 4, 5, 7, 8, 11, 12, 13, 19, 20, 26])
LEVELS = np.array([0.0, 1, 1, 0])
CODEBOOK, SMOOTH, LAW = (
    repsim.mse_points(CLEAN, 3),
    KDE(CLEAN),
    Law.from_histogram([1, 2], [0, 9, 30]),
)
SAMPLER, THINNER = InverseSampler(LAW), RejectionSampler(LAW, stats.uniform(0, 30))
FIT = repsim.fit_likelihood(stats.norm.logpdf, CLEAN, {"loc": 0})


# Functions of data, which must be finite and not empty.
OF_DATA = {
    "Discrete": lambda x: Discrete(x).points,
    "Discrete weights": lambda x: Discrete(CLEAN, x).weights,
    "mse_points": lambda x: repsim.mse_points(x, 3).points,
    "mse_points weights": lambda x: repsim.mse_points(CLEAN, 3, weights=x).points,
    "codebooks": lambda x: repsim.codebooks(x, 3).quantize(x),
    "moment_points": lambda x: repsim.moment_points(x, 3).weights,
    "moment_points degree": lambda x: repsim.moment_points(x, degree=2).weights,
    "moment_points weights": lambda x: repsim.moment_points(CLEAN, 3, weights=x).points,
    "medoids": lambda x: repsim.mse_points(x, 3, medoids=True, rng=0).indices,
    "from_points": lambda x: repsim.Quantizer.from_points(x).encode([3, 9]),
    "Codebooks.from_points": lambda x: repsim.Codebooks.from_points(x).points,
    "quantile_points weights": lambda x: (
        repsim.quantile_points(CLEAN, 3, weights=x).points
    ),
    "quantile_points": lambda x: repsim.quantile_points(x, 3).points,
    "random_points": lambda x: repsim.random_points(x, 3, rng=0).points,
    "support_points": lambda x: repsim.support_points(x, 3).points,
    "thin": lambda x: repsim.thin(x, 3, rng=0),
    "sample_indices": lambda x: repsim.sample_indices(x, rng=0),
    "sample_indices along an axis": lambda x: repsim.sample_indices(
        x, 5, axis=0, rng=0
    ),
    "Sketch": lambda x: repsim.Sketch(x, max_bins=99).ppf([0.3, 0.9]),
    "SumTree": lambda x: repsim.SumTree(x).sample_indices(9, rng=0),
    "cdf_distance": lambda x: repsim.cdf_distance(x, LAW),
    "energy_distance": lambda x: repsim.energy_distance(x, [3, 9]),
    "resample": lambda x: repsim.resample(x, "qn", n_resamples=9, rng=0).values,
    "bootstrap": lambda x: (
        repsim.bootstrap((x,), "mean", n_resamples=99, rng=0).confidence_interval
    ),
    "KDE": lambda x: KDE(x, bandwidth="sheather-jones").pdf(3),
    "kde_grids": lambda x: repsim.kde_grids(x, 5).pdf,
    "kde_grids weights": lambda x: repsim.kde_grids(CLEAN, 5, weights=x).pdf,
    "KDE weights": lambda x: KDE(CLEAN, weights=x).pdf(3),
    "optimal_bandwidth": lambda x: repsim.optimal_bandwidth(x, LAW, grid=[1, 3]),
    "optimal_bandwidth grid": lambda x: repsim.optimal_bandwidth([5], LAW, grid=x),
    "from_histogram": lambda x: Law.from_histogram(x, range(13)).mean(),
    "from_cdf_table": lambda x: Law.from_cdf_table(x, np.linspace(0, 1, 12)).mean(),
    "from_pdf_table": lambda x: Law.from_pdf_table(range(12), x).mean(),
    "from_pdf_table x": lambda x: Law.from_pdf_table(x, CLEAN).mean(),
    "ConditionalSampler at": lambda x: repsim.ConditionalSampler(
        [SAMPLER, LAW] * 6, x
    ).ppf(0.3, 5.5),
    "fit_likelihood": lambda x: repsim.fit_likelihood(
        lambda v, t: -((v - t) ** 2), x, {"t": 0}
    ).params["t"],
    "histogram_residuals": lambda x: (
        repsim.histogram_residuals(x, CLEAN + 1, bins=[0, 10.5, 30]).residuals
    ),
    **{name: getattr(repsim, name) for name in ("mad", "qn", "sn", "shamos")},
}
NORMAL = repsim.InverseSampler(stats.norm(0, 1e3))
# Functions of places, which keep the shape and allow infinity.
OF_PLACES = {
    f"{type(thing).__name__}.{name}": getattr(thing, name)
    for thing, names in [
        (CODEBOOK, "cdf encode quantize"),
        (SMOOTH, "pdf logpdf cdf sf"),
        (LAW, "pdf logpdf cdf sf"),
    ]
    for name in names.split()
} | {"high": lambda x: NORMAL.ppf(0.3, high=x)}
OF_LEVELS = {
    f"{type(thing).__name__}.ppf": thing.ppf
    for thing in (CODEBOOK, SMOOTH, LAW, SAMPLER)
}
OTHERS = {
    "accept": lambda x: THINNER.accept(x, rng=0),
    "profile": lambda x: FIT.profile("loc", x),
    "given": lambda x: repsim.ConditionalSampler([SAMPLER, LAW], [0, 99]).ppf(0.3, x),
    "breakpoints": lambda x: Law(pdf=abs, support=(0, 30), breakpoints=x).mean(),
    "poisson_ppf": lambda x: repsim.poisson_ppf(0.3, x),
    "binomial_ppf": lambda x: repsim.binomial_ppf(0.3, x, 0.6),
}
EVERY = OF_DATA | OF_PLACES | OF_LEVELS | OTHERS


def read_only(x):
    x.setflags(write=False)
    return x


def unaligned(x):
    return np.frombuffer(b"." + x.tobytes(), offset=1)


class ArrayTensor:
    def __init__(self, x):
        self.x = x

    def __array__(self, dtype=None, copy=None):
        return self.x


class DLPackTensor:
    def __init__(self, x):
        self.x = x

    def __dlpack__(self, **options):
        return self.x.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.x.__dlpack_device__()

    def __len__(self):
        return len(self.x)


class TrainedTensor(DLPackTensor):
    """Like PyTorch's, it gives up its values only once it is detached."""

    requires_grad = True

    def __dlpack__(self, **options):
        raise BufferError("cannot export a tensor that requires a gradient")

    def detach(self):
        return DLPackTensor(self.x)


class TrainedArrayTensor(TrainedTensor):
    """Like PyTorch's, it also offers `__array__`, which fails with an error of its own."""

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("can't call numpy() on a tensor that requires grad")


class BFloat16Tensor(DLPackTensor):
    """Like PyTorch's, it has a type that NumPy lacks, and gives its values only as lists."""

    def __array__(self, dtype=None, copy=None):
        raise TypeError("got unsupported ScalarType BFloat16")

    def tolist(self):
        return self.x.tolist()


def as_categories(values):
    """Return the type of column that Parquet gives for a categorical."""
    return pa.chunked_array([pa.array(values).dictionary_encode()])


def each_as(tensor):
    return lambda x: [tensor(np.array(value)) for value in x]


FORMS = {
    "list": np.ndarray.tolist,
    "Series": lambda x: pd.Series(x, index=range(50, 50 + len(x))),
    "nullable Series": lambda x: pd.Series(x, dtype="Int64"),
    "float32": lambda x: x.astype(np.float32),
    "uint8": lambda x: x.astype(np.uint8),
    "objects": lambda x: x.astype(object),
    "big-endian": lambda x: x.astype(">f8"),
    "strided": lambda x: np.repeat(x[::-1], 2)[::-2],
    "read-only": read_only,
    "unaligned": unaligned,
    "unmasked": np.ma.array,
    "bfloat16": lambda x: x.astype(ml_dtypes.bfloat16),
    "a list of bfloat16": lambda x: list(x.astype(ml_dtypes.bfloat16)),
    "Decimal": lambda x: [Decimal(value) for value in x.tolist()],
    "Fraction": lambda x: [Fraction(value) for value in x.tolist()],
    "__array__": ArrayTensor,
    "DLPack": DLPackTensor,
    "a tensor with a gradient": TrainedTensor,
    "a list of tensors with gradients": each_as(TrainedArrayTensor),
    "a list of bfloat16 tensors": each_as(BFloat16Tensor),
    "a number and then tensors": lambda x: [
        float(x[0]),
        *each_as(BFloat16Tensor)(x[1:]),
    ],
    "Arrow's categories": as_categories,
}
FAULTS = {
    "NaN": (lambda x: np.append(x[:-1], np.nan), ValueError),
    "masked": (lambda x: np.ma.masked_equal(x, x[-1]), ValueError),
    "a null category": (lambda x: as_categories([*x[:-1], None]), ValueError),
    "complex": (lambda x: x + 0j, TypeError),
    "dates": (lambda x: x.astype(int).astype("datetime64[D]"), TypeError),
    "text": (lambda x: x.astype(str), TypeError),
    "None": (lambda x: [*x[:-1], None], TypeError),
    "ragged": (lambda x: [*x[:-1], [1, 1]], ValueError),
}


@pytest.mark.parametrize("name", EVERY)
def test_every_form_of_input(name):
    function, clean = EVERY[name], LEVELS if name in OF_LEVELS else CLEAN
    expected = function(given := clean.copy())
    assert_array_equal(given, clean)
    assert given.flags.writeable and not np.shares_memory(given, expected)
    for form, make in FORMS.items():
        assert_array_equal(function(make(clean.copy())), expected, form)
    for make, error in FAULTS.values():
        with pytest.raises(
            error, match=r"contains NaN|masked|real numbers|rectangular"
        ):
            function(make(clean))

    infinite = np.append(clean[:-1], np.inf)
    if name in OF_PLACES:
        assert not np.isnan(function(infinite)).any()
    else:
        with pytest.raises(ValueError, match=r"infinity|between 0 and 1"):
            function(infinite)
    if name in OF_DATA:
        for useless in ([], 3.0):
            with pytest.raises(ValueError, match=r"empty|shape|at least two"):
                function(useless)
    elif name not in ("accept", "breakpoints"):
        assert function([]).shape == function(np.empty(0)).shape == (0,)
        for scalar in (clean[1], float(clean[1]), int(clean[1]), np.array(clean[1])):
            assert np.ndim(value := function(scalar)) == 0 and value == expected[1]
        with pytest.raises(ValueError, match="NaN"):
            function(np.nan)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: Discrete(x).cov(),
        lambda x: repsim.mse_points(x, 2, rng=0).encode(x),
        lambda x: repsim.support_points(x, 2, rng=0).points,
        lambda x: repsim.mse_points(x, 2, medoids=True, standardize=True, rng=0).encode(
            x
        ),
        lambda x: repsim.moment_points(x, 4).indices,
        lambda x: KDE(x).pdf(x),
        lambda x: repsim.thin(x, 2, rng=0),
        lambda x: repsim.energy_distance(x, [[0, 0]]),
    ],
)
def test_every_form_of_rows(function):
    x = CLEAN.reshape(-1, 2)
    for given in (
        x.tolist(),
        pd.DataFrame(x),
        np.asfortranarray(x),
        x.astype(">i2"),
        read_only(x.copy()),
        each_as(TrainedArrayTensor)(x),
        [each_as(BFloat16Tensor)(row) for row in x],
        pa.table({"a": as_categories(x[:, 0]), "b": x[:, 1]}),
    ):
        assert_array_equal(function(given), function(x))
    with pytest.raises(ValueError, match="NaN"):
        function(x * [1, np.nan])


def arrow_encodings(values):
    plain = pa.array(values)
    categories = plain.dictionary_encode()
    yield plain
    yield categories
    yield plain.dictionary_encode(null_encoding="encode")
    yield pa.concat_arrays([categories, categories])[len(values) :]
    yield pa.compute.run_end_encode(plain)
    yield pa.ExtensionArray.from_storage(
        pa.opaque(categories.type, "a", "b"), categories
    )


@pytest.mark.parametrize(
    "wrap",
    [
        lambda column: column,
        lambda column: pa.chunked_array([column[:2], column[2:]]),
        lambda column: pa.table({"x": column}),
        lambda column: pa.record_batch({"x": column}),
        lambda column: [pa.chunked_array([column])],
    ],
)
def test_a_null_is_refused_in_every_arrow_encoding(wrap):
    for column in arrow_encodings([1.0, 2.0, 3.0, 50.0]):
        assert Discrete(wrap(column)).points.ravel().tolist() == [1, 2, 3, 50]
    for column in arrow_encodings([1.0, None, 3.0, 50.0]):
        with pytest.raises(ValueError, match="NaN"):
            Discrete(wrap(column))


def test_a_mask_is_heeded_inside_a_list():
    with pytest.raises(ValueError, match="masked"):
        Discrete([np.ma.masked_equal([1.0, 2], 2), [3, 4]])


@pytest.mark.parametrize("tensor", [TrainedArrayTensor, BFloat16Tensor])
@pytest.mark.parametrize(
    "call",
    [
        lambda t: (
            repsim.resample(CLEAN, lambda x: t(x.max()), n_resamples=9, rng=0).values
        ),
        lambda t: (
            repsim.bootstrap(
                CLEAN, lambda x: (t(x.sum()), t(x.std())), n_resamples=99, rng=0
            ).standard_error
        ),
        lambda t: (
            repsim.bootstrap(
                [t(x) for x in CLEAN[:, None]], "mean", rng=0
            ).standard_error
        ),
        lambda t: CODEBOOK.expect(lambda x: t(x * x)),
        lambda t: Law(logpdf=lambda x: t(-np.sum(x * x))).var(),
        lambda t: (
            repsim.histogram_residuals(
                CLEAN, CLEAN + 1, bins=[t(edge) for edge in (0, 10.5, 30)]
            ).chi2
        ),
    ],
)
def test_tensors_serve_wherever_numbers_come_back_or_in_lists(call, tensor):
    assert_array_equal(call(lambda x: tensor(np.array(x))), call(np.array))


@pytest.mark.parametrize("dtype", ["float8_e4m3fn", "float8_e5m2", "int4", "uint4"])
def test_the_narrowest_types(dtype):
    x = np.array([1, 2, 4, 6]).astype(getattr(ml_dtypes, dtype))
    assert repsim.mse_points(x, 2).points.tolist() == [1.5, 5]


def test_the_ends_of_an_interval_may_be_tensors():
    kde = KDE([2, 3], bounds=(TrainedTensor(np.array(1.0)), Decimal(4)))
    assert kde.cdf([1, 4]).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("call", "of_normal_draws"),
    [
        (lambda x: repsim.bootstrap(x, "mean", rng=0).standard_error, 500**-0.5),
        (lambda x: np.ptp(np.take(x, repsim.thin(x, 2, rng=0))), 1.35),
        (lambda x: repsim.codebooks(x, 2).mse, 1 - 2 / np.pi),
        (lambda x: repsim.histogram_residuals(x, stats.norm, bins=4).dof, 3),
        (repsim.mad, 0.6745),
    ],
)
def test_a_point_set_is_refused_where_only_values_will_do(call, of_normal_draws):
    points = repsim.mse_points(stats.norm, 20)
    with pytest.raises(TypeError, match="not a point set"):
        call(points)
    assert_allclose(call(points.sample(500, rng=0)), of_normal_draws, rtol=0.25)


@pytest.mark.parametrize(
    "each", [Discrete([1, 1, 2]), Discrete([2.5, -1, 2.5, 7], [1, 2, 1, 0]), CODEBOOK]
)
def test_the_advice_for_a_list_of_point_sets_works(each):
    with pytest.raises(TypeError) as caught:
        repsim.quantile_points([each, each], 12)
    advice = str(caught.value).split("pass ")[1]
    law = eval(advice, {"np": np, "scipy": scipy, "each": each})
    column = repsim.quantile_points([law, law], 12).points[:, 0]
    assert_array_equal(np.sort(column), repsim.quantile_points(each, 12).points)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: CODEBOOK.sample(20, rng=rng),
        lambda rng: repsim.sample_indices(CLEAN, rng=rng),
        lambda rng: repsim.resample(CLEAN, "mean", n_resamples=9, rng=rng).values,
        lambda rng: repsim.bootstrap(CLEAN, "mean", rng=rng).standard_error,
        lambda rng: repsim.support_points([stats.norm] * 2, 3, rng=rng).points,
    ],
)
def test_a_legacy_generator_serves_and_advances(draw):
    legacy = np.random.RandomState(0)
    first = draw(legacy)
    assert_array_equal(draw(np.random.RandomState(0)), first)
    assert not np.array_equal(draw(legacy), first)


def test_the_advice_for_dates_works():
    data = np.array(["2000-01-01", "2000-01-05"], "datetime64[s]")
    with pytest.raises(TypeError) as caught:
        KDE(data)
    days = eval(str(caught.value).split("as in ")[1], {"np": np, "data": data})
    assert KDE(days).mean() == 2


@pytest.mark.parametrize(
    "name",
    [
        "Discrete weights",
        "bootstrap",
        "cdf_distance",
        "energy_distance",
        "histogram_residuals",
        "moment_points",
        "moment_points degree",
        "quantile_points",
        "resample",
        "thin",
    ],
)
def test_one_column_serves_as_a_vector(name):
    for column in (CLEAN[:, None], pd.DataFrame(CLEAN)):
        assert_array_equal(OF_DATA[name](column), OF_DATA[name](CLEAN))


def standard_error(data, statistic, **options):
    return repsim.bootstrap(
        data, statistic, n_resamples=50, rng=0, **options
    ).standard_error


ALONG_AXIS = {
    "bootstrap of a name": lambda x, axis: standard_error(x, "mean", axis=axis),
    "bootstrap of names": lambda x, axis: standard_error(x, ["median"], axis=axis),
    "bootstrap of np.mean": lambda x, axis: standard_error(x, np.mean, axis=axis),
    "bootstrap of a function": lambda x, axis: standard_error((x,), np.std, axis=axis),
    "bootstrap of pairs": lambda x, axis: standard_error(
        (x, x**2), "pearson", axis=axis
    ),
    "codebooks": lambda x, axis: repsim.codebooks(x, 2, axis=axis, weights=abs(x)).mse,
    "sample_indices": lambda x, axis: repsim.sample_indices(
        x, axis=axis, log=True, u=np.full(x.sum(axis).shape, 0.4)
    ),
    "kde_grids": lambda x, axis: repsim.kde_grids(x, 3, axis=axis).pdf[..., 1],
    **{name: getattr(repsim, name) for name in ("mad", "qn", "sn", "shamos")},
}


@pytest.mark.parametrize("name", ALONG_AXIS)
@pytest.mark.parametrize(
    "shape", [(1, 50), (1, 50, 3), (3, 50, 1), (1, 1, 50), (1, 50, 1), (50, 1, 3)]
)
def test_an_axis_of_length_one_is_like_any_other(name, shape, rng):
    """The result is the part for those groups of the result for more."""
    more = rng.normal(size=np.maximum(shape, 2))
    x = more[tuple(map(slice, shape))]
    groups = [slice(length) for length in shape if length != 50]
    for axis in (shape.index(50), shape.index(50) - len(shape)):
        expected = ALONG_AXIS[name](more, axis=axis)[(..., *groups)]
        found = ALONG_AXIS[name](x, axis=axis)
        assert found.shape == expected.shape
        assert_allclose(found, expected, rtol=1e-12)


def test_every_function_with_an_axis_is_tried():
    functions = [name for name in repsim.__all__ if isfunction(getattr(repsim, name))]
    with_axis = {
        f for f in functions if "axis" in signature(getattr(repsim, f)).parameters
    }
    assert with_axis == {name.split()[0] for name in ALONG_AXIS}


def test_one_row_along_the_first_axis_is_scipys_sequence_of_one_sample():
    assert standard_error(CLEAN[None], np.mean) == standard_error(CLEAN, np.mean)


def test_repetitions_may_be_written_as_floats():
    assert len(repsim.resample(CLEAN, "mean", n_resamples=1e3).values) == 1000
    result = repsim.bootstrap(CLEAN, np.std, n_resamples=1e3, batch=1e2)
    assert len(result.bootstrap_distribution) == 1000
    with pytest.raises(TypeError, match=r"n_resamples must be an integer, not 99\.5"):
        repsim.bootstrap(CLEAN, "mean", n_resamples=99.5)


def test_scalar_results_are_numpy_scalars():
    moments = ["mean", "var", "std"]
    bounded = KDE(CLEAN, bounds=(0, None))
    resampled = repsim.resample(CLEAN, "var")
    interval = repsim.bootstrap(CLEAN, "mean")
    expected = repsim.bias_factor(stats.norm, "std", 3)
    test = repsim.histogram_residuals(np.tile(CLEAN, 5), LAW, bins=3)
    study = repsim.compare(stats.norm, 20, n_resamples=9, rng=0).mse
    scalars = [
        *(
            getattr(thing, name)()
            for thing in (Discrete(CLEAN), CODEBOOK, SMOOTH, bounded, LAW)
            for name in moments
        ),
        *(CODEBOOK.kurtosis(), CODEBOOK.expect(np.cos), CODEBOOK.mse),
        *(SMOOTH.bandwidth, SMOOTH.skewness(), SMOOTH.l2_distance(LAW)),
        *(SAMPLER.u_error, THINNER.bound, THINNER.acceptance_rate),
        *(resampled.mean, resampled.std, resampled.mc_error),
        *(*interval.confidence_interval, interval.standard_error),
        *(expected.value, expected.standard_error, test.chi2, test.pvalue),
        *(FIT.params["loc"], FIT.log_likelihood, FIT.interval("loc").low),
        *(study.bandwidth, study.kde_distance, study.moment_bias["var"]),
        *(repsim.energy_distance(CLEAN, other) for other in (LAW, CLEAN + 1)),
        repsim.energy_distance([[0, 0]], [[3, 4]]),
        repsim.cdf_distance(CLEAN, LAW),
        repsim.optimal_bandwidth(CLEAN, LAW),
        repsim.mad(CLEAN),
    ]
    for value in scalars:
        assert value.shape == () and np.array([value]).dtype == np.float64
        # Programs that were written for Python's floats still work.
        assert repr(value) == repr(float(value))
        assert json.dumps([value < 0, value]) == json.dumps(
            [float(value) < 0, float(value)]
        )
        assert b"repsim" not in pickle.dumps(value)


ABSURD = """
import resource, numpy as np, pytest
from scipy import stats
from repsim import *
N, norm, x = 10**13, stats.norm, [1.0, 2, 4]
huge = np.broadcast_to(0.5, N)
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in '''
    mse_points(norm, N)
    moment_points(norm, N)
    moment_points(norm, degree=N)
    moment_points([norm] * 30, degree=30)
    quantile_points(norm, N)
    random_points(norm, N)
    support_points([norm] * 2, N)
    mse_points([norm] * 2, 10**6)
    thin(x, N)
    compare(norm, N)
    designed_sequences(N)
    Discrete(huge)
    Discrete(x).sample(N)
    Discrete(x).sample_indices((N, N))
    sample_indices(x, N)
    sample_indices(huge)
    sample_indices(huge, axis=0)
    sample_indices(huge[:, None], axis=1)
    SumTree(huge)
    SumTree(x).sample_indices(N)
    ConditionalSampler.from_weights(huge[:, None])
    ConditionalSampler.from_weights([x]).sample(np.broadcast_to(0, N))
    keyed_uniforms(np.broadcast_to(0, N), seed=0)
    KDE(x).sample(N)
    KDE(x).pdf(huge)
    KDE(huge)
    KDE(np.ones((2, 10**6)), bandwidth=1)
    Discrete(np.ones((2, 10**6))).cov()
    InverseSampler(norm).sample(N)
    InverseSampler(norm).ppf(huge)
    RejectionSampler(norm, norm).sample(N)
    resample(x, "mean", N)
    resample(x, "mean", n_resamples=N)
    bootstrap(x, "mean", n_resamples=N)
    expected_statistic(norm, "mad", N)
    bias_factor(norm, "mad", N)
    histogram_residuals(x, x, bins=N)
    qn(huge)
    mse_points(x, 2).encode(huge)
    mse_points(x, 2).decode(np.broadcast_to(0, N))
    resample(x, "mean", workers=N)
    energy_distance(huge, x)
    calibrate(np.broadcast_to(0.5, (10**7, 10**6)), norm)
'''.strip().splitlines():
    print(call, flush=True)
    with pytest.raises((ValueError, MemoryError), match="limit|GiB"):
        eval(call.strip())
"""


@pytest.mark.unsanitized
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_absurd_sizes_are_refused_under_a_memory_cap():
    done = subprocess.run(
        [sys.executable, "-c", ABSURD], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout.splitlines()[-1] + done.stderr


def test_reprs_are_short_and_name_the_thing():
    things = [
        CODEBOOK,
        SMOOTH,
        LAW,
        SAMPLER,
        THINNER,
        FIT,
        FIT.interval("loc"),
        Discrete(range(10**4)),
        repsim.SumTree(CLEAN),
        repsim.Sketch(CLEAN),
        repsim.ConditionalSampler.from_weights([CLEAN]),
    ]
    things += [repsim.resample(CLEAN, "var"), repsim.bootstrap(CLEAN, "mean")]
    for thing in things:
        assert repr(thing).startswith(type(thing).__name__) and len(repr(thing)) < 250
