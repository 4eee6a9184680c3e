"""Everything that a user of the first release could pickle still opens, whole.

`data/released_603dd9d.pickle` was written by `write`, with that commit installed.
Never rewrite it: a later release gets a file of its own.
"""

import dataclasses
import functools
import inspect
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import special, stats

import repsim

RELEASED = Path(__file__).parent / "data" / "released_603dd9d.pickle"
PROTOCOLS = (0, 2, 4)  # they rebuild an object in three different ways
X = np.array([0.1, 0.5, 0.4, 0.9, 0.75, 0.3, 0.62, 0.2])
ROWS = np.column_stack([X, X[::-1] ** 2])
LEVELS = [0.05, 0.5, 0.99]
# That release's results lack these fields, which must then read as None.
LATER_FIELDS = {"block_size", "moment", "estimate", "n", "groups"}


class NamedDie(repsim.Discrete):
    """A user's own subclass."""


def normal_logpdf(x, loc, scale):
    return -0.5 * ((x - loc) / scale) ** 2 - np.log(scale)


def bell(x):
    return np.exp(-x * x)


def logistic_cdf(x):
    return special.expit(x)


def parabola(x):
    return -x * x


def fit():
    start = {"loc": 0, "scale": 1}
    return repsim.fit_likelihood(normal_logpdf, X, start, bounds={"scale": (0.01, 9)})


def used(thing, use):
    """Return an object after a call that builds its tables or changes its counts."""
    use(thing)
    return thing


def histogram(*counts):
    return repsim.Law.from_histogram(counts, np.linspace(0, 1, len(counts) + 1))


def objects():
    study = repsim.compare(stats.gamma(3), 6, n_resamples=9, rng=0)
    interval = repsim.bootstrap(X, "mean", n_resamples=50, rng=0)
    return {
        "equal weights": repsim.Discrete(X),
        "weighted": used(repsim.Discrete(X, np.arange(8)), lambda d: d.sample(3)),
        "rows": repsim.Discrete(ROWS, X),
        "subclass": NamedDie([1, 2, 3]),
        "codebook": used(repsim.mse_points(stats.norm, 5), lambda q: q.encode(X)),
        "vector codebook": repsim.mse_points(ROWS, 3, rng=0),
        "KDE": used(repsim.KDE(X), lambda kde: kde.ppf(0.5)),
        "bounded KDE": repsim.KDE(X, weights=X, bounds=(0, None), bandwidth=0.2),
        "KDE of a codebook": repsim.KDE(repsim.mse_points(X, 3)),
        "KDE of rows": repsim.KDE(ROWS, bandwidth=[0.1, 0.3]),
        "law by pdf": used(repsim.Law(pdf=bell), lambda law: law.mean()),
        "law by logpdf": repsim.Law(logpdf=parabola, support=(0, None)),
        "law by cdf": repsim.Law(cdf=logistic_cdf),
        "law by table": histogram(1, 3, 2),
        "inverse sampler": repsim.InverseSampler(stats.gamma(2.5)),
        "rejection sampler": used(
            repsim.RejectionSampler(histogram(1, 3), histogram(1, 1)),
            lambda sampler: sampler.sample(20, rng=0),
        ),
        "resample": repsim.resample(X, "var", n_resamples=5, rng=0),
        "resample of two": repsim.resample(X, ["mean", "qn"], n_resamples=5, rng=0),
        "resample summary": repsim.resample(X, "mean", keep_values=False, rng=0),
        "bootstrap": interval,
        "confidence interval": interval.confidence_interval,
        "expectation": repsim.expected_statistic(stats.norm, ["mad", "std"], 4, rng=0),
        "calibration": repsim.calibrate(
            repsim.designed_sequences(10, rng=0), stats.norm
        ),
        "residuals": repsim.histogram_residuals(np.tile(X, 9), stats.uniform, bins=3),
        "fit": used(fit(), lambda result: result.interval("loc")),
        "likelihood interval": fit().interval("scale"),
        "study": study,
        "assessment": study.mse,
    }


def callables():
    """Return what pipelines and task queues store: functions, classes and methods."""
    names = [name for name in repsim.__all__ if name != "plot"]
    stored = {name: getattr(repsim, name) for name in names}
    for name in repsim.plot.__all__:
        stored[f"plot.{name}"] = getattr(repsim.plot, name)
    stored["partial"] = functools.partial(repsim.mad, scale="normal")
    stored["bound method"] = repsim.KDE(X).pdf
    stored["method"] = repsim.Quantizer.encode
    stored["class method"] = repsim.Law.from_histogram
    return stored


def contents(thing):
    """Return all that an object holds, as plain values that must come back exactly."""
    if dataclasses.is_dataclass(thing):
        names = [field.name for field in dataclasses.fields(thing)]
        names = [
            n for n in names if n not in LATER_FIELDS or getattr(thing, n) is not None
        ]
        return {n: contents(getattr(thing, n)) for n in names if not n.startswith("_")}
    if isinstance(thing, dict):
        return {key: contents(value) for key, value in thing.items()}
    if isinstance(thing, repsim.Discrete):
        return thing.to_dict() | {"draws": thing.sample(9, rng=0).tolist()}
    if isinstance(thing, repsim.KDE):
        return np.asarray(thing.bandwidth).tolist()
    if isinstance(thing, repsim.InverseSampler):
        return [float(thing.u_error), *thing.ppf([0, *LEVELS, 1]).tolist()]
    if isinstance(thing, repsim.RejectionSampler):
        return [float(thing.bound), float(thing.acceptance_rate)]
    if isinstance(thing, repsim.Law):
        return None
    return np.asarray(thing).tolist()


def answers(thing):
    """Return what an object computes anew, which may differ in the last digits."""
    if isinstance(thing, repsim.KDE):
        return thing.pdf(ROWS if np.ndim(thing.bandwidth) else X).tolist()
    if isinstance(thing, repsim.Law):
        return thing.cdf(X).tolist()
    if isinstance(thing, repsim.RejectionSampler):
        return thing.accept(X, rng=0).tolist()
    if hasattr(thing, "profile"):
        interval = thing.interval("scale")
        return [interval.low, interval.high, *thing.profile("loc", [0.3, 0.6]).tolist()]
    return []


def write():
    stored = {"objects": {}, "callables": {}}
    for name, thing in objects().items():
        stored["objects"][name] = {
            "pickles": [pickle.dumps(thing, protocol) for protocol in PROTOCOLS],
            "class": type(thing).__name__,
            "contents": contents(thing),
            "answers": answers(thing),
        }
    for name, thing in callables().items():
        stored["callables"][name] = pickle.dumps(thing)
    with RELEASED.open("xb") as file:
        pickle.dump(stored, file, protocol=4)


@pytest.fixture(scope="module")
def released():
    return pickle.loads(RELEASED.read_bytes())


def check(stored, thing):
    assert type(thing).__name__ == stored["class"]
    assert_equal(contents(thing), stored["contents"])
    assert_allclose(answers(thing), stored["answers"], rtol=1e-7)
    is_table = isinstance(thing, repsim.Comparison)
    assert repr(thing).startswith("n = 6 " if is_table else stored["class"] + "(")


def test_objects_open_whole(released):
    for stored in released["objects"].values():
        for data in stored["pickles"]:
            check(stored, pickle.loads(data))


def test_opened_objects_can_be_stored_again(released):
    for stored in released["objects"].values():
        thing = pickle.loads(stored["pickles"][-1])
        check(stored, pickle.loads(pickle.dumps(thing)))


def test_functions_classes_and_methods_open(released):
    opened = {name: pickle.loads(data) for name, data in released["callables"].items()}
    assert opened.pop("partial")(X) == repsim.mad(X, scale="normal")
    assert_allclose(opened.pop("bound method")(X), repsim.KDE(X).pdf(X), rtol=1e-12)
    current = callables()
    for name, thing in opened.items():
        assert thing == current[name]


@pytest.mark.parametrize("name", ["mad", "thin", "compare", "cdf_distance"])
def test_an_old_path_opens_before_repsim_is_imported(released, name):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).__name__)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        input=released["callables"][name],
        capture_output=True,
    )
    assert done.stdout.decode().strip() == name, done.stderr.decode()


CHECKS = "as_ascending as_choice as_probabilities as_weights warn"
# What cloudpickle has named for a class method or a property, in any release. That format holds
# byte code, which suits one Python only, so no such pickle is stored here.
HELPERS = {
    "_checks": CHECKS,
    "_storage": "check_version",
    "_utils.validation": CHECKS,
    "_utils.storage": "check_version",
    "_utils.results": "as_result",
    "_samplers.rejection": "_exp",
    "_base.validation": CHECKS,
    "_base.storage": "check_version from_exported",
    "_base.results": "as_result",
    "_sampling.rejection": "_exp",
    "_laws.pdf_table": "PdfTable",
    "_sampling.row_table": "RowTable",
}
NAMED_HELPERS = {
    (f"repsim.{path}", n) for path in HELPERS for n in HELPERS[path].split()
}


@pytest.mark.parametrize(("module", "name"), sorted(NAMED_HELPERS))
def test_the_helpers_of_a_cloudpickled_class_method_open(module, name):
    assert pickle.loads(f"c{module}\n{name}\n.".encode()).__name__ == name


def globals_named_by(data):
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    return named


def test_every_helper_that_cloudpickle_names_is_listed():
    cloudpickle = pytest.importorskip("cloudpickle")
    named = set()
    for thing in filter(inspect.isclass, callables().values()):
        for name, member in vars(thing).items():
            if isinstance(member, classmethod | property) and not name.startswith("_"):
                named |= globals_named_by(cloudpickle.dumps(getattr(thing, name)))
    private = {
        (module, name) for module, name in named if module.startswith("repsim._")
    }
    assert private
    assert private <= NAMED_HELPERS


def test_new_pickles_name_no_private_module():
    named = set()
    for thing in [*objects().values(), *callables().values()]:
        named |= {module for module, _ in globals_named_by(pickle.dumps(thing))}
    assert {name for name in named if "repsim" in name} == {"repsim", "repsim.plot"}


def test_scalars_in_opened_results_act_as_they_did(released):
    def opened(name):
        first = pickle.loads(released["objects"][name]["pickles"][-1])
        return pickle.loads(pickle.dumps(first))

    for scalar in (
        opened("residuals").pvalue,
        opened("bootstrap").confidence_interval.low,
        opened("fit").params["loc"],
        opened("study").mse.moment_bias["var"],
    ):
        assert scalar.shape == ()
        assert repr(scalar) == repr(float(scalar))
        assert type(scalar < 1) is bool
