"""The C interface. Calls go through ctypes, with prototypes read from the header."""

import ctypes
import math
import os
import re
import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import repsim
from repsim._base.random import DRAWS_PER_BLOCK

EXAMPLES = Path(__file__).parents[2] / "examples" / "embedding"
build = runpy.run_path(str(EXAMPLES / "build.py"))["build"]
HEADER = (Path(repsim.get_include()) / "repsim.h").read_text()
EXPORTS = re.findall(
    r"^    (\w[\w ]*?) ?(\*?)\(\*(\w+)\)\((.*?)\);", HEADER, re.M | re.S
)
SCALARS = {
    "int": ctypes.c_int,
    "int64_t": ctypes.c_int64,
    "uint64_t": ctypes.c_uint64,
    "double": ctypes.c_double,
    "void": None,
}
DENSITY = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_void_p)
# Compiled hosts hold these numbers, so they are written out here and not read from the header.
OK, INVALID, NO_MEMORY, NOT_CONVERGED, NULL, BAD_SIZE, NAN, INFINITE = range(8)
NEGATIVE, ALL_ZERO, OUT_OF_RANGE, NOT_ASCENDING, WRONG_TYPE, UNSUPPORTED = range(8, 14)
TOO_FEW, NO_MASS = 14, 15
METHODS = ["random", "stratified", "systematic"]


def prototype(result, pointer, arguments):
    kinds = [
        ctypes.c_void_p if "*" in a else SCALARS.get(a.split()[0], ctypes.c_void_p)
        for a in arguments.split(",")
    ]
    return ctypes.CFUNCTYPE(ctypes.c_char_p if pointer else SCALARS[result], *kinds)


class Table(ctypes.Structure):
    _fields_ = [("version", ctypes.c_int)] + [
        (name, prototype(r, p, a)) for r, p, name, a in EXPORTS
    ]


class Api:
    """Calls the table with arrays for pointers, and records what was called."""

    def __init__(self):
        get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = get(("PyCapsule_GetPointer", ctypes.pythonapi))(
            repsim._core._C_API, b"repsim._core._C_API"
        )
        self.table, self.called = Table.from_address(address), set()

    def __getattr__(self, name):
        self.called.add(name)
        function = getattr(self.table, name)
        return lambda *args: function(
            *(a.ctypes.data if isinstance(a, np.ndarray) else a for a in args)
        )

    def make(self, kind, *args):
        handle = ctypes.c_void_p()
        assert getattr(self, f"{kind}_create")(*args, ctypes.byref(handle)) == OK
        return handle

    def take(self, kind, thing):
        """Return the status and the handle for a Python object. ctypes releases the GIL."""
        handle = ctypes.c_void_p()
        from_object = getattr(self, f"{kind}_from_object")
        return from_object(id(thing), ctypes.byref(handle)), handle

    def handle(self, kind, thing):
        status, handle = self.take(kind, thing)
        assert status == OK
        return handle

    def refuses(self, kind, *args):
        return (
            getattr(self, f"{kind}_create")(*args, ctypes.byref(ctypes.c_void_p()))
            == INVALID
        )


def bitgen(seed):
    """Return a generator's address as an argument that keeps the generator alive."""
    bits = np.random.PCG64(seed)
    address = ctypes.c_void_p(bits.ctypes.bit_generator.value)
    address.owner = bits
    return address


def density(pdf):
    return DENSITY(lambda x, _: pdf(x))


def check_errors(api, rng):
    assert len({api.error_message(code) for code in range(17)}) == 17
    x, out, codes = np.array([1.0, 2]), np.empty(9), np.empty(9, np.uint32)
    new = ctypes.byref(ctypes.c_void_p())
    sampler = api.make("sampler", x, None, 2)
    encoder = api.make("encoder", x, 2)
    kde = api.make("kde", x, None, 2, 1)
    for cause, name, *arguments in (
        (NULL, "sampler_create", None, None, 2, new),
        (BAD_SIZE, "sampler_create", x, None, 0, new),
        (NAN, "sampler_create", x, x * np.nan, 2, new),
        (INFINITE, "sampler_create", x * np.inf, None, 2, new),
        (NEGATIVE, "sampler_create", x, -x, 2, new),
        (ALL_ZERO, "sampler_create", x, 0 * x, 2, new),
        (BAD_SIZE, "sampler_fill", sampler, bitgen(0), out, -1),
        (OUT_OF_RANGE, "sampler_fill_uniform", sampler, x, out, 2),
        (NAN, "sampler_fill_uniform", sampler, x * np.nan, out, 2),
        (NOT_ASCENDING, "encoder_create", -x, 2, new),
        (NAN, "encode_array", encoder, x * np.nan, codes, 2),
        (OUT_OF_RANGE, "kde_create", x, None, 2, 0, new),
        (NAN, "kde_evaluate", kde, 0, x * np.nan, out, 2),
        (OUT_OF_RANGE, "kde_evaluate", kde, 9, x, out, 2),
        (BAD_SIZE, "lloyd_normal", 0, out, out, out),
        (INFINITE, "lloyd_density", density(abs), None, 0, np.inf, 2, out, out, out),
    ):
        assert getattr(api, name)(*arguments) == INVALID
        assert api.error_cause(INVALID) == cause, name
    assert api.error_cause(NO_MEMORY) == NO_MEMORY and api.error_cause(OK) == OK
    with ThreadPoolExecutor(1) as other_thread:
        assert other_thread.submit(api.error_cause, INVALID).result() == INVALID
    api.sampler_free(sampler)
    api.encoder_free(encoder)
    api.kde_free(kde)


def check_sampler(api, rng):
    for n, weights in (
        (7, None),
        (1, None),
        (40, rng.random(40) * (np.arange(40) % 3 > 0)),
        (999, rng.random(999) ** 9),
    ):
        d = repsim.Discrete(np.arange(n), weights)
        sampler = api.make(
            "sampler", d.points, None if weights is None else d.weights, n
        )
        bits, out = np.random.PCG64(1), np.empty(DRAWS_PER_BLOCK + 9)
        assert api.sampler_fill(sampler, bits.ctypes.bit_generator, out, len(out)) == OK
        assert_array_equal(out, d.sample(len(out), rng=1))

        bits, u = np.random.PCG64(2), np.random.default_rng(2).random(300)
        assert [
            api.sampler_draw(sampler, bits.ctypes.bit_generator) for _ in u
        ] == d.ppf(u).tolist()
        assert [api.sampler_draw_uniform(sampler, v) for v in (0, 1)] == d.ppf(
            [0, 1]
        ).tolist()
        assert api.sampler_fill_uniform(sampler, u, out, len(u)) == OK
        assert_array_equal(out[: len(u)], d.ppf(u))
        assert np.isnan(
            [api.sampler_draw_uniform(sampler, 1.5), api.sampler_draw(sampler, None)]
        ).all()
        assert (
            api.sampler_fill_uniform(sampler, -u, out, 9)
            == api.sampler_fill(sampler, None, out, 9)
            == INVALID
        )
        api.sampler_free(sampler)
    one = np.ones(1)
    for args in (
        (None, None, 1),
        (one, None, 0),
        (one, -one, 1),
        (one, 0 * one, 1),
        (one * np.nan, None, 1),
        (one, None, 2**40),
    ):
        assert api.refuses("sampler", *args)


def check_lloyd(api, rng):
    outputs = np.empty(9), np.empty(9), np.empty(1)

    def matches(law):
        q = repsim.mse_points(law, 9)
        assert_allclose(
            np.concatenate(outputs),
            [*q.points, *q.weights, q.mse],
            rtol=1e-9,
            atol=1e-12,
        )

    def solve(pdf, low, high):
        return api.lloyd_density(
            DENSITY(lambda x, _: pdf(x)), None, low, high, 9, *outputs
        )

    assert api.lloyd_normal(9, *outputs) == OK
    matches(stats.norm)
    assert solve(lambda x: 7 * x**-0.5 * np.exp(-x), 0, 60) == OK
    matches(stats.gamma(0.5))
    assert solve(lambda x: 0.3 < x < 1.4, -1, 2) == OK
    matches(stats.uniform(0.3, 1.1))
    assert solve(lambda x: x**-0.95, 0, 1) == NOT_CONVERGED
    assert (
        solve(lambda x: x, -1, 1)
        == solve(lambda x: 0, 0, 1)
        == solve(abs, 0, np.inf)
        == INVALID
    )
    assert (
        api.lloyd_normal(10**8, *outputs)
        == api.lloyd_normal(9, None, None, None)
        == INVALID
    )


def check_encoder(api, rng):
    q = repsim.mse_points(stats.t(3), 300)
    x = np.append(rng.standard_t(3, 2500), q.boundaries)
    encoder, codes = api.make("encoder", q.points, 300), np.empty(len(x), np.uint32)
    assert api.encode_array(encoder, x, codes, len(x)) == OK
    assert [api.encode(encoder, v) for v in x] == codes.tolist() == q.encode(x).tolist()
    assert api.encode(encoder, np.nan) == -1
    assert api.encode_array(encoder, x * np.nan, codes, 3) == INVALID
    assert api.refuses("encoder", np.array([1.0, 1]), 2)
    api.encoder_free(encoder)


def check_kde(api, rng):
    x, weights, at, out = rng.random((4, 37))
    handle, kde = (
        api.make("kde", x, weights, 37, 0.2),
        repsim.KDE(x, weights=weights, bandwidth=0.2),
    )
    for quantity, method in enumerate((kde.pdf, kde.logpdf, kde.cdf, kde.sf)):
        assert api.kde_evaluate(handle, quantity, at, out, 37) == OK
        assert_allclose(out, method(at), rtol=1e-12)
        assert api.kde_value(handle, quantity, at[0]) == out[0]
    assert api.kde_evaluate(handle, 9, at, out, 37) == INVALID and np.isnan(
        api.kde_value(handle, 0, np.nan)
    )
    assert api.refuses("kde", x, None, 37, 0)
    api.kde_free(handle)


def check_index_draws(api, rng):
    weights = rng.random(50) * (np.arange(50) % 3 > 0)
    for points in (np.arange(50), rng.normal(size=(50, 2))):
        d = repsim.Discrete(points, weights)
        sampler, out = api.handle("sampler", d), np.empty(DRAWS_PER_BLOCK + 9, np.int64)
        assert api.sampler_fill_indices(sampler, bitgen(1), out, len(out)) == OK
        assert_array_equal(out, d.sample_indices(len(out), rng=1))

        bits, u = bitgen(2), np.random.default_rng(2).random(99)
        expected = repsim.Discrete(np.arange(50), weights).ppf(u).tolist()
        assert [api.sampler_draw_index(sampler, bits) for _ in u] == expected
        assert [api.sampler_draw_index_uniform(sampler, v) for v in u] == expected
        ends = [api.sampler_draw_index_uniform(sampler, v) for v in (0, 1, 2, np.nan)]
        assert ends == [1, 49, -1, -1]
        assert api.sampler_draw_index(sampler, None) == -1
        assert api.sampler_fill_indices(sampler, bits, None, 1) == NULL

        values = np.empty(9)
        status = api.error_cause(api.sampler_fill(sampler, bitgen(3), values, 9))
        if points.ndim == 1:
            assert_array_equal(values, d.sample(9, rng=3))
        else:
            assert status == UNSUPPORTED and np.isnan(api.sampler_draw(sampler, bits))
        api.sampler_free(sampler)


def check_sample_indices(api, rng):
    weights, out = rng.random(999), np.empty(1234, np.int64)
    for code, method in enumerate(METHODS):
        for log in (False, True):
            status = api.sample_indices(
                weights, 999, code, 7 * log, bitgen(1), out, 1234
            )
            expected = repsim.sample_indices(
                weights, 1234, method=method, log=log, rng=1
            )
            assert status == OK and (out == expected).all()
    bits, one = bitgen(1), np.ones(1)
    for cause, *arguments in (
        (NULL, None, 1, 0, 0),
        (BAD_SIZE, one, 0, 0, 0),
        (BAD_SIZE, one, 2**30 + 1, 0, 0),
        (OUT_OF_RANGE, one, 1, 3, 0),
        (NAN, one * np.nan, 1, 0, 1),
        (INFINITE, one * np.inf, 1, 1, 1),
        (NEGATIVE, -one, 1, 2, 0),
        (ALL_ZERO, -one * np.inf, 1, 0, 1),
    ):
        assert api.sample_indices(*arguments, bits, out, 1234) == cause
    assert (out == expected).all() and bits.owner.state == np.random.PCG64(1).state


class Rows(ctypes.Structure):
    _fields_ = (
        ("weights", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("n_rows", "n", "row_stride", "stride")),
        *((name, ctypes.c_int) for name in ("is_float32", "is_log")),
    )


def rows_of(matrix, log=False):
    strides = [stride // matrix.itemsize for stride in matrix.strides]
    is_float32 = matrix.dtype == np.float32
    return ctypes.byref(
        Rows(matrix.ctypes.data, *matrix.shape, *strides, is_float32, log)
    )


def check_rows(api, rng):
    bad_row = np.full(1, -1)
    for matrix, log in (
        (rng.random((12_000, 5)), False),
        (rng.random((5, 12_000), np.float32).T, True),
    ):
        rows, out = rows_of(matrix, log), np.empty((12_000, 3), np.int64)
        for code, replace in ((0, True), (0, False), (1, True), (2, False)):
            assert api.sample_rows(rows, code, replace, bitgen(1), out, 3, None) == OK
            options = {"method": METHODS[code], "replace": replace, "log": log}
            assert_array_equal(
                out, repsim.sample_indices(matrix, 3, axis=1, rng=1, **options)
            )
        u = rng.random(out.shape)
        assert api.sample_rows_uniform(rows, u, out, 3, None) == OK
        assert_array_equal(out, repsim.sample_indices(matrix, axis=1, log=log, u=u))

        matrix[11_111, 2] = np.nan
        assert api.sample_rows(rows, 0, True, bitgen(1), out, 3, bad_row) == NAN
        assert bad_row == 11_111
        u[7, 1] = 2
        assert (
            api.sample_rows_uniform(rows, u, out, 3, bad_row) == OUT_OF_RANGE
            and bad_row == 7
        )
    assert api.sample_rows(rows, 1, False, bitgen(1), out, 3, None) == OUT_OF_RANGE
    assert (
        api.sample_rows(rows_of(matrix[:1]), 0, False, bitgen(1), out, 6, None)
        == TOO_FEW
    )
    assert (
        api.sample_rows(rows_of(matrix[:, :0]), 0, True, bitgen(1), out, 1, None)
        == BAD_SIZE
    )
    assert api.sample_rows(None, 0, True, bitgen(1), out, 1, None) == NULL


def check_sample_distinct(api, rng):
    weights, out = rng.random(999) ** 9, np.empty(300, np.int64)
    for code in (0, 2):
        assert api.sample_distinct(weights, 999, code, 0, bitgen(1), out, 300) == OK
        options = {"method": METHODS[code], "replace": False, "rng": 1}
        assert_array_equal(out, repsim.sample_indices(weights, 300, **options))
    assert api.sample_distinct(weights, 299, 0, 0, bitgen(1), out, 300) == TOO_FEW
    assert api.sample_distinct(weights, 999, 1, 0, bitgen(1), out, 300) == OUT_OF_RANGE


def check_keyed(api, rng):
    ids, out = rng.integers(2**64, size=77, dtype=np.uint64), np.empty(77)
    step, seed = 2**63 + 5, 2**64 - 3
    expected = repsim.keyed_uniforms(ids, step, seed=seed)
    assert api.keyed_uniforms(ids, step, seed, out, 77) == OK
    assert_array_equal(out, expected)
    assert [api.keyed_uniform(k, step, seed) for k in ids.tolist()] == expected.tolist()
    assert api.keyed_uniforms(None, step, seed, out, 77) == NULL


def check_conditional(api, rng):
    matrix = rng.random((9, 30)) * (rng.random((9, 30)) < 0.5)
    sampler = repsim.ConditionalSampler.from_weights(matrix)
    rows, columns = np.nonzero(matrix)
    columns, bad_row = columns.copy(), np.full(1, -1)
    starts = np.searchsorted(rows, np.arange(10))
    weights = matrix[rows, columns]
    dense, sparse = ctypes.c_void_p(), ctypes.c_void_p()
    assert (
        api.conditional_create(
            matrix, np.arange(10) * 30, None, 9, ctypes.byref(dense), None
        )
        == OK
    )
    assert (
        api.conditional_create(weights, starts, columns, 9, ctypes.byref(sparse), None)
        == OK
    )
    for handle in (dense, sparse, api.handle("conditional", sampler)):
        given = rng.integers(9, size=DRAWS_PER_BLOCK + 9)
        expected = sampler.sample(given, rng=1)
        assert (
            api.conditional_fill_indices(handle, given, bitgen(1), given, len(given))
            == OK
        )
        assert (
            api.conditional_fill_indices(handle, given, bitgen(1), given, 99)
            == OUT_OF_RANGE
        )
        assert_array_equal(given, expected)
        bits, u = bitgen(2), np.random.default_rng(2).random(99)
        expected = sampler.ppf(u, 8).tolist()
        assert [api.conditional_draw_index(handle, 8, bits) for _ in u] == expected
        assert [api.conditional_draw_index_uniform(handle, 8, v) for v in u] == expected
        for row, level in ((9, 0.5), (-1, 0.5), (0, 2), (0, np.nan)):
            assert api.conditional_draw_index_uniform(handle, row, level) == -1
        api.conditional_free(handle)
    for cause, row, *arguments in (
        (NEGATIVE, 4, np.where(rows == 4, -1, weights), starts, columns),
        (ALL_ZERO, 8, weights * (rows < 8), starts, columns),
        (NOT_ASCENDING, 3, weights, starts, columns * (rows != 3)),
        (OUT_OF_RANGE, 5, weights, starts, np.where(rows == 5, -1, columns)),
        (NOT_ASCENDING, 0, weights, starts[::-1].copy(), columns),
    ):
        assert (
            api.conditional_create(*arguments, 9, ctypes.byref(dense), bad_row) == cause
        )
        assert bad_row == row
    assert api.take("conditional", matrix)[0] == WRONG_TYPE


def check_sum_tree(api, rng):
    weights = rng.random(99)
    tree = repsim.SumTree(weights)
    handles = api.make("sum_tree", weights, 99), api.handle("sum_tree", tree)
    tree[[7, 0, 98]] = 0, 2, 3
    for handle in handles:
        assert api.sum_tree_set(handle, 7, 0) == OK
        assert (
            api.sum_tree_set_array(handle, np.array([0, 98]), np.array([2.0, 3]), 2)
            == OK
        )
        for cause, index, weight in (
            (OUT_OF_RANGE, 99, 1),
            (NEGATIVE, 0, -1),
            (NAN, 0, np.nan),
        ):
            assert api.sum_tree_set(handle, index, weight) == cause
            pair = np.array([5, index]), np.array([9.0, weight])
            assert api.sum_tree_set_array(handle, *pair, 2) == cause
        assert [api.sum_tree_get(handle, i) for i in range(99)] == tree[:].tolist()
        assert api.sum_tree_total(handle) == tree.total and np.isnan(
            api.sum_tree_get(handle, 99)
        )
        bits, u = bitgen(2), np.random.default_rng(2).random(99)
        expected = tree.sample_indices(u=u).tolist()
        assert [api.sum_tree_draw_index(handle, bits) for _ in u] == expected
        assert [api.sum_tree_draw_index_uniform(handle, v) for v in u] == expected
        assert api.sum_tree_set_array(handle, np.arange(99), np.zeros(99), 99) == OK
        assert api.sum_tree_draw_index(handle, bits) == -1
        api.sum_tree_free(handle)
    assert api.sum_tree_create(-weights, 99, ctypes.byref(handle)) == NEGATIVE
    assert api.sum_tree_set(None, 0, 1) == NULL


def check_sketch(api, rng):
    x = rng.normal(size=9999)
    counts = rng.integers(3, size=9999).astype(float)
    original = repsim.Sketch(x, max_bins=99)
    made, copied = api.make("sketch", 64), api.handle("sketch", original)
    assert api.sketch_update(made, x, counts, abs(x), 9999) == OK
    assert api.sketch_update(copied, x, None, None, 5) == OK
    assert api.sketch_merge(made, copied) == OK
    assert api.sketch_merge(copied, made) == UNSUPPORTED
    for cause, values, repeats in (
        (NAN, [1, np.nan], [1, 1]),
        (INFINITE, [1, np.inf], [1, 1]),
        (NEGATIVE, [1, 2], [1, -1]),
        (OUT_OF_RANGE, [1, 2], [1, 0.5]),
        (BAD_SIZE, [1, 2], [1, 2**53]),
    ):
        assert (
            api.sketch_update(
                made, np.array(values, float), np.array(repeats, float), None, 2
            )
            == cause
        )
    found = ctypes.py_object()
    assert api.sketch_to_object(made, ctypes.byref(found)) == OK
    api.sketch_free(made)
    api.sketch_free(copied)
    expected = (
        repsim.Sketch(x, counts=counts, weights=abs(x), max_bins=64)
        + original
        + repsim.Sketch(x[:5])
    )
    assert (found.value.n, original.n) == (expected.n, 9999)
    assert_allclose(found.value.cdf(x), expected.cdf(x), atol=1e-12)
    assert api.sketch_create(15, ctypes.byref(made)) == BAD_SIZE
    assert api.sketch_update(None, x, None, None, 1) == NULL
    assert api.take("sketch", x)[0] == WRONG_TYPE


def check_inverse(api, rng):
    sampler = repsim.InverseSampler(stats.gamma(0.7))
    inverse, out = api.handle("inverse", sampler), np.empty(DRAWS_PER_BLOCK + 9)
    assert api.inverse_fill(inverse, bitgen(1), out, len(out)) == OK
    assert_array_equal(out, sampler.sample(len(out), rng=1))
    bits, words = bitgen(2), np.random.PCG64(2).random_raw(300)
    expected = sampler.ppf(((words >> 12) + 0.5) / 2**52).tolist()
    assert [api.inverse_draw(inverse, bits) for _ in words] == expected

    u = rng.permutation([0, 1, 1, *sampler._table.piece_starts, *rng.random(4500)])
    expected = sampler.ppf(u)
    assert [api.inverse_ppf(inverse, v) for v in u] == expected.tolist()
    assert api.inverse_ppf_array(inverse, u, u, len(u)) == OK
    assert_array_equal(u, expected)
    assert api.inverse_ppf_array(inverse, np.array([0.5, 2]), out, 2) == OUT_OF_RANGE
    assert api.inverse_ppf_array(inverse, np.array([np.nan]), out, 1) == NAN
    assert api.inverse_fill(inverse, bits, out, -1) == BAD_SIZE
    assert np.isnan(
        [api.inverse_ppf(inverse, -0.1), api.inverse_draw(None, bits)]
    ).all()
    api.inverse_free(inverse)


def check_inverse_of_a_density(api, rng):
    u, x = np.append(rng.random(9999), [0, 1]), np.empty(10_001)
    for pdf, low, high, law in (
        (lambda x: 7 * x**-0.5 * math.exp(-x), 0, 60, stats.gamma(0.5)),
        (lambda x: 1e-99 * math.exp(-x * x / 2), -50, 50, stats.norm),
        (lambda x: 0.3 < x < 1.4, -1, 2, stats.uniform(0.3, 1.1)),
    ):
        inverse = api.make("inverse", density(pdf), None, low, high)
        assert api.inverse_ppf_array(inverse, u, x, len(u)) == OK
        assert abs(law.cdf(x) - u).max() <= 1e-10 and x[-2:].tolist() == [low, high]
        api.inverse_free(inverse)
    handle = ctypes.c_void_p()
    for cause, pdf, low, high in (
        (NOT_CONVERGED, lambda x: x**-0.95, 0, 1),
        (NEGATIVE, lambda x: x, -1, 1),
        (NAN, lambda x: math.nan, 0, 1),
        (ALL_ZERO, lambda x: 0, 0, 1),
        (OUT_OF_RANGE, abs, 1, 1),
    ):
        status = api.inverse_create(density(pdf), None, low, high, ctypes.byref(handle))
        assert status == cause and not handle


def check_objects(api, rng):
    x, rows = rng.random(40), rng.random((40, 2))
    codebook = repsim.mse_points(x, 5)
    kde = repsim.KDE(x, weights=np.arange(40))
    references = sys.getrefcount(kde)
    encoder, density_handle = api.handle("encoder", codebook), api.handle("kde", kde)
    assert sys.getrefcount(kde) == references
    expected = codebook.encode(x).tolist(), kde.sf(x)
    del codebook, kde
    assert [api.encode(encoder, v) for v in x] == expected[0]
    assert_allclose(
        [api.kde_value(density_handle, 3, v) for v in x], expected[1], 1e-12
    )
    api.encoder_free(encoder)
    api.kde_free(density_handle)

    for source in (rng, rng.bit_generator):
        address = api.handle("bitgen", source).value
        assert address == rng.bit_generator.ctypes.bit_generator.value
    for cause, kind, thing in (
        (UNSUPPORTED, "encoder", repsim.mse_points(rows, 2, effort="low")),
        (UNSUPPORTED, "kde", repsim.KDE(rows)),
        (UNSUPPORTED, "kde", repsim.KDE(x, bounds=(0, None))),
        (UNSUPPORTED, "kde", repsim.KDE([0, 1], scales=[1, 2])),
        (UNSUPPORTED, "kde", repsim.KDE(x, period=1)),
        (WRONG_TYPE, "encoder", repsim.Discrete(x)),
        (WRONG_TYPE, "sampler", x),
        (WRONG_TYPE, "inverse", stats.norm),
        (WRONG_TYPE, "kde", None),
        (WRONG_TYPE, "bitgen", 0),
    ):
        status, handle = api.take(kind, thing)
        assert status == cause and not handle
    assert api.kde_from_object(None, None) == NULL


def check_counts(api, rng):
    u, trials, p = (
        rng.random(301),
        np.floor(10 ** rng.uniform(0, 9, 301)),
        rng.random(301),
    )
    for name, parameters in (
        ("poisson_ppf", [trials * p]),
        ("binomial_ppf", [trials, p]),
    ):
        one, many = getattr(api, name), getattr(api, f"{name}_array")
        expected = getattr(repsim, name)(u, *parameters)
        assert list(map(one, u, *parameters)) == list(expected)
        out = u.copy()
        assert many(out, *parameters, out, len(u)) == OK
        assert_array_equal(out, expected)
        assert many(u, *parameters[:-1], None, out, 1) == NULL
        for bad, cause in ((-1, OUT_OF_RANGE), (np.inf, OUT_OF_RANGE), (np.nan, NAN)):
            for spoilt in (u, *parameters):
                good, spoilt[299] = spoilt[299], bad
                assert many(u, *parameters, out, len(u)) == cause
                assert math.isnan(one(*(each[299] for each in (u, *parameters))))
                spoilt[299] = good
    assert math.isnan(api.binomial_ppf(0.5, 2.5, 0.5))
    assert api.binomial_ppf_array(u, trials + 0.5, p, out, 9) == OUT_OF_RANGE

    sampler = repsim.InverseSampler(stats.poisson(1e7, loc=3))
    inverse = api.handle("inverse", sampler)
    assert api.inverse_ppf(inverse, 0.3) == sampler.ppf(0.3)
    assert api.inverse_ppf_array(inverse, u, out, len(u)) == OK
    assert_array_equal(out, sampler.ppf(u))
    assert api.inverse_fill(inverse, bitgen(0), out, len(u)) == OK
    assert_array_equal(out, sampler.sample(len(u), rng=0))
    assert api.inverse_draw(inverse, bitgen(0)) == sampler.ppf(
        np.random.default_rng(0).random()
    )
    api.inverse_free(inverse)


def check_truncated(api, rng):
    u = np.append(rng.random(299), [0, 1])
    for law in (stats.norm(3, 2), stats.binom(99, 0.4), stats.poisson(1e5, loc=2)):
        sampler = repsim.InverseSampler(law)
        low = law.ppf(rng.random(301))
        high = low + rng.choice([1.5, 9, np.inf], 301)
        expected = sampler.ppf(u, low=low, high=high)
        handle = api.handle("truncated", sampler)
        assert [
            api.truncated_ppf(handle, *each) for each in zip(u, low, high, strict=True)
        ] == list(expected)
        assert (
            api.truncated_ppf_array(handle, u, high, low, np.empty(301), 301) == NO_MASS
        )
        assert api.truncated_ppf_array(handle, u, None, high, low, 301) == NULL
        assert api.truncated_ppf_array(handle, u, low, high, low, 301) == OK
        assert_array_equal(low, expected)
        assert math.isnan(api.truncated_ppf(handle, 0.5, 1e7, np.inf))
        api.truncated_free(handle)
    assert math.isnan(api.truncated_ppf(None, 0.5, 0, 1))
    for kind in ("truncated", "inverse"):
        assert (
            api.take(kind, repsim.InverseSampler(stats.poisson([1, 2])))[0]
            == UNSUPPORTED
        )


def check_conditional_laws(api, rng):
    u = np.append(rng.random(299), [0, 1])
    laws = [stats.expon, repsim.Law.from_pdf_table([0, 1], [0, 1]), stats.uniform]
    for at, given in (([0, 1, 2], 2 * u[::-1]), (None, rng.integers(3, size=301))):
        sampler = repsim.ConditionalSampler(laws, at)
        expected = sampler.ppf(u, given)
        handle, values = api.handle("conditional_law", sampler), given.astype(float)
        assert [
            api.conditional_law_ppf(handle, *each)
            for each in zip(u, values, strict=True)
        ] == list(expected)
        assert (
            api.conditional_law_ppf_array(handle, u, values + 0.5, np.empty(301), 301)
            == OUT_OF_RANGE
        )
        assert api.conditional_law_ppf_array(handle, u, values, values, 301) == OK
        assert_array_equal(values, expected)
        assert math.isnan(api.conditional_law_ppf(handle, 0.5, 3))
        api.conditional_law_free(handle)
    assert api.take("conditional", sampler)[0] == UNSUPPORTED
    assert api.take("conditional_law", sampler.from_weights([[1]]))[0] == UNSUPPORTED


def test_every_export_is_checked(simd, rng):
    api = Api()
    for name, check in globals().items():
        if name.startswith("check_"):
            check(api, rng)
    assert api.called == set(re.findall(r"^    \w.*\(\*(\w+)\)", HEADER, re.M))


def test_the_table_only_grows():
    released = (
        "error_message sampler_create sampler_free sampler_draw sampler_draw_uniform sampler_fill "
        "sampler_fill_uniform lloyd_normal lloyd_density encoder_create encoder_free encode "
        "encode_array kde_create kde_free kde_value kde_evaluate error_cause "
        "sampler_from_object encoder_from_object kde_from_object inverse_from_object "
        "bitgen_from_object sampler_draw_index sampler_draw_index_uniform "
        "sampler_fill_indices sample_indices inverse_create inverse_free inverse_ppf "
        "inverse_ppf_array inverse_draw inverse_fill"
    )
    assert " ".join(name for _, _, name, _ in EXPORTS).startswith(released)


@pytest.mark.toolchain
@pytest.mark.skipif(os.name == "nt", reason="build.py is for Unix")
def test_the_pxd_declares_every_export_as_the_header_does(tmp_path):
    lines = [
        "from repsim.capi cimport repsim, repsim_import",
        "import repsim as rs",
        "repsim_import()",
        "def present():",
    ]
    lines += [f"    {name} = repsim.{name}" for _, _, name, _ in EXPORTS]
    lines += [
        f"    return [{', '.join(f'{name} != NULL' for _, _, name, _ in EXPORTS)}]"
    ]
    (tmp_path / "probe.pyx").write_text("\n".join(lines))
    probe = build(
        tmp_path / "probe.pyx", tmp_path, "-O0", "-Werror=incompatible-pointer-types"
    )
    assert probe.present() == [True] * len(EXPORTS)
