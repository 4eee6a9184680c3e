"""What users stored with any release opens in this one.

To cover a new format version, add its file with `python -c
"import test_storage; test_storage.write()"`, run in this folder.
Never rewrite an old one.
"""

import copy
import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import repsim
from repsim._base.storage import FORMAT_VERSION

DATA = Path(__file__).parent / "data"
X = [0.1, 0.5, 0.4, 0.9, 0.75]


def quadratic(x, loc):
    return -((x - loc) ** 2)


def needle(x):
    return 1 + 1e7 * (abs(x - 0.31234) < 1e-7)


def fit():
    return repsim.fit_likelihood(quadratic, X, {"loc": 0})


# Each public object, and numbers that depend on all of its state.
OBJECTS = {
    "Discrete": (
        lambda: repsim.Discrete(X, [1, 2, 3, 0, 1]),
        lambda d: d.sample(9, rng=0),
    ),
    "Quantizer": (
        lambda: repsim.mse_points(X, 2),
        lambda q: [*q.quantize(X), *q.weights, q.mse],
    ),
    "Codebooks": (
        lambda: repsim.codebooks(np.c_[X, np.ones(5)], 2, axis=0),
        lambda b: [*b.quantize(np.c_[X, X]).ravel(), *b.weights.ravel(), *b.mse],
    ),
    "KDE": (lambda: repsim.KDE(X, weights=X, bounds=(0, 1)), lambda k: k.pdf(X)),
    "KDE of rows": (lambda: repsim.KDE(np.c_[X, X[::-1]]), lambda k: k.pdf([0.5, 0.5])),
    "KDE on a circle": (
        lambda: repsim.KDE(X, period=0.5, bounds=(-0.1, 0.4)),
        lambda k: [*k.pdf(X), k.ppf(0.5)],
    ),
    "KDE on a cylinder": (
        lambda: repsim.KDE(np.c_[X, X[::-1]], bounds=[(0, 1), None], period=[None, 1]),
        lambda k: k.pdf([0.1, 0.95]),
    ),
    "KDE with scales": (
        lambda: repsim.KDE(X, scales=X, bounds=(0, None)),
        lambda k: [*k.pdf(X), *k.scales],
    ),
    "KDE of rows with scales": (
        lambda: repsim.KDE(np.c_[X, X[::-1]], scales=X),
        lambda k: k.pdf([0.5, 0.5]),
    ),
    "grid": (lambda: repsim.KDE(X).grid(5), lambda g: [*g.axes[0], *g.pdf]),
    "Law": (
        lambda: repsim.Law(cdf=special.expit, support=(0, 2)),
        lambda law: law.cdf(X),
    ),
    "table": (
        lambda: repsim.Law.from_histogram([1, 3], [0, 0.5, 1]),
        lambda law: law.cdf(X),
    ),
    "InverseSampler": (
        lambda: repsim.InverseSampler(stats.expon),
        lambda s: [*s.ppf(X), s.u_error],
    ),
    "ConditionalSampler": (
        lambda: repsim.ConditionalSampler.from_weights([X, [0, 1, 0, 2, 0]]),
        lambda s: s.ppf(X, [[0], [1]]).ravel(),
    ),
    "table of a density": (
        lambda: repsim.Law.from_pdf_table([0, 0.5, 0.5, 1], [0, 1, 3, 2]),
        lambda law: law.cdf(X),
    ),
    "Law with breakpoints": (
        lambda: repsim.Law(pdf=needle, support=(0, 1), breakpoints=[0.31234]),
        lambda law: law.cdf(X),
    ),
    **{
        f"InverseSampler of {name}": (
            lambda law=law: repsim.InverseSampler(law()),
            lambda s: [*s.ppf(X), *s.ppf(X, low=0.7)],
        )
        for name, law in {
            "a density": lambda: stats.uniform(0, 3),
            "a table": lambda: repsim.Law.from_pdf_table([0, 1, 2], [0, 2, 1]),
            "scales": lambda: stats.uniform(scale=np.add(X, 1)),
            "a list": lambda: stats.binom(9, 0.3, loc=0.5),
            "counts": lambda: stats.binom(9, X),
        }.items()
    },
    "ConditionalSampler of laws": (
        lambda: repsim.ConditionalSampler(
            [repsim.Law.from_pdf_table([0, 1], [0, 1]), stats.uniform(2)], at=[0, 1]
        ),
        lambda s: s.ppf(X, X),
    ),
    "Sketch": (lambda: repsim.Sketch(X), lambda s: [s.n, *s.ppf(X)]),
    "SumTree": (lambda: repsim.SumTree(X), lambda t: [*t, t.total]),
    "RejectionSampler": (
        lambda: repsim.RejectionSampler(
            *(repsim.Law.from_histogram(c, [0, 1, 2]) for c in ([1, 3], [1, 1]))
        ),
        lambda s: [s.bound, *s.accept(X, rng=0)],
    ),
    "resample": (
        lambda: repsim.resample(X, "var", n_resamples=5),
        lambda r: [*r.values, r.mc_error],
    ),
    "bootstrap": (
        lambda: repsim.bootstrap(X, "mean", n_resamples=50, rng=0),
        lambda r: r.confidence_interval,
    ),
    "expectation": (
        lambda: repsim.bias_factor(stats.norm, "mad", 4),
        lambda r: [r.value, r.n_sequences],
    ),
    "calibration": (
        lambda: repsim.calibrate(repsim.designed_sequences(10, rng=0), stats.norm),
        lambda r: r.weights,
    ),
    "residuals": (
        lambda: repsim.histogram_residuals(X * 9, stats.uniform, bins=3),
        lambda r: r.residuals,
    ),
    "fit": (fit, lambda r: [r.log_likelihood, r.interval("loc").low]),
    "interval": (lambda: fit().interval("loc"), lambda r: [r.low, r.high_at_limit]),
    "comparison": (
        lambda: repsim.compare(stats.norm, 20, n_resamples=9),
        lambda r: [r.mse.bandwidth, *r.random.points.points],
    ),
}


def stored():
    made = {name: make() for name, (make, _) in OBJECTS.items()}
    return {
        name: (thing, np.array(OBJECTS[name][1](thing), float).tolist())
        for name, thing in made.items()
    }


def check(objects):
    assert objects
    for name, (thing, numbers) in objects.items():
        assert_allclose(OBJECTS[name][1](thing), numbers, rtol=1e-7, err_msg=name)


def test_every_public_object_pickles():
    check(pickle.loads(pickle.dumps(stored())))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_old_pickles_and_exports_open(version):
    check(pickle.loads((DATA / f"objects_v{version}.pickle").read_bytes()))
    q = repsim.Quantizer.from_dict(
        json.loads((DATA / f"codebook_v{version}.json").read_text())
    )
    assert (q.points.tolist(), q.weights.tolist(), q.mse) == ([1, 10], [0.5, 0.5], 0.5)


def test_tables_and_samplers_of_version_3_open():
    check(pickle.loads((DATA / "laws_v3.pickle").read_bytes()))


def test_a_sampler_that_was_stored_with_its_table_alone_refuses_bounds():
    sampler, _ = pickle.loads((DATA / "objects_v2.pickle").read_bytes())[
        "InverseSampler"
    ]
    with pytest.raises(ValueError, match="make it again"):
        pickle.loads(pickle.dumps(sampler)).ppf(0.5, low=1)


def test_codebooks_of_the_first_release_that_had_them_open():
    pickled = pickle.loads((DATA / "codebooks_v1.pickle").read_bytes())
    exported = json.loads((DATA / "codebooks_v1.json").read_text())
    for books in (pickled, repsim.Codebooks.from_dict(exported)):
        assert books.quantize([[2, 0], [8, 9]]).tolist() == [[1, 7], [10, 7]]
        assert books.weights.tolist() == [[0.5, 0.5], [1, 0]]
        assert books.mse.tolist() == [0.5, 0]


def test_only_what_needs_a_later_version_is_written_in_it():
    names = [
        "KDE",
        "KDE of rows",
        "KDE on a circle",
        "KDE on a cylinder",
        "Law",
        "InverseSampler",
    ]
    versions = [OBJECTS[name][0]().__getstate__()["version"] for name in names]
    assert versions == [1, 1, 2, 2, 1, 1]


def test_a_later_format_version_still_reads_this_one(monkeypatch):
    data = pickle.dumps(repsim.Discrete(X))
    monkeypatch.setattr("repsim._base.storage.FORMAT_VERSION", FORMAT_VERSION + 1)
    assert pickle.loads(data).points.tolist() == X


class Labelled:
    """A caller's additions to a class: attributes of any name, in a dict and in slots."""

    __slots__ = ()

    @functools.cached_property
    def doubled(self):
        return 2 * self.label


class LabelledDiscrete(Labelled, repsim.Discrete):
    __slots__ = ("slot",)

    def __init__(self, label):
        super().__init__(X)
        self.label = label
        self._unit = "m"
        self.slot = [self]


class LabelledKDE(Labelled, repsim.KDE):
    def __init__(self, label):
        super().__init__(X, bounds=(0, 1))
        self.label = label


def labelled():
    points = LabelledDiscrete("a")
    points.sample(rng=0)
    assert points.doubled == "aa"
    return points, LabelledKDE("b")


@pytest.mark.parametrize(
    "clone", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy]
)
def test_a_subclass_keeps_its_own_attributes(clone):
    points, kde = clone(labelled())
    assert (points.label, points._unit, vars(points)["doubled"]) == ("a", "m", "aa")
    assert points.slot == [points] and points.points.tolist() == X
    assert (type(kde), kde.label) == (LabelledKDE, "b")
    assert kde.pdf(0.5) == repsim.KDE(X, bounds=(0, 1)).pdf(0.5)


@pytest.mark.parametrize(
    "name",
    [
        "Discrete",
        "Quantizer",
        "Codebooks",
        "KDE",
        "KDE on a cylinder",
        "Law",
        "table",
        "InverseSampler",
        "RejectionSampler",
    ],
)
def test_a_used_object_stores_a_callers_attribute_and_none_of_its_tables(name):
    make, use = OBJECTS[name]
    thing = make()
    use(thing)
    assert "attributes" not in thing.__getstate__()
    thing.note = name
    assert thing.__getstate__()["attributes"] == {"note": name}
    assert pickle.loads(pickle.dumps(thing)).note == name


def test_stored_attributes_open():
    points = pickle.loads((DATA / "attributes_v1.pickle").read_bytes())
    assert (points.points.tolist(), points.unit) == ([0, 1], "m")


def write():
    with (DATA / f"objects_v{FORMAT_VERSION}.pickle").open("xb") as file:
        pickle.dump(stored(), file, protocol=4)
    with (DATA / f"codebook_v{FORMAT_VERSION}.json").open("x") as file:
        json.dump(repsim.mse_points([0, 2, 10, 10], 2).to_dict(), file)
