"""`ConditionalSampler.from_weights`, against the definition of the inverse CDF."""

import pickle
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from repsim import ConditionalSampler, sample_indices
from repsim._base.random import DRAWS_PER_BLOCK

from_weights = ConditionalSampler.from_weights


@pytest.fixture
def matrix(rng):
    """Rows from one cell to crowds of tiny ones, with zeros between."""
    weights = rng.random((40, 90)) ** rng.choice([1, 9, 60], (40, 1))
    weights *= rng.random((40, 90)) < np.linspace(0, 1, 40)[:, None]
    weights[:, 45] = 0.1
    return weights


@pytest.mark.parametrize("size", [1, 63, 64, 65, 20_001])
def test_levels_give_the_inverse_cdf(simd, rng, matrix, inverse_cdf, size):
    rows, u = rng.integers(40, size=size), rng.random(size)
    u[::50] = 0
    found = from_weights(matrix).ppf(u, rows)
    assert found.dtype == np.int64
    assert_array_equal(found, inverse_cdf(matrix[rows], u))
    assert_array_equal(found, sample_indices(matrix[rows], axis=1, u=u))


@given(
    st.lists(
        st.floats(0, 1.7e308) | st.sampled_from([0.0, 1e-9, 1.0]),
        min_size=1,
        max_size=40,
    ).filter(any)
)
def test_levels_beside_every_step(weights):
    sums = list(accumulate(map(Fraction, weights)))
    levels = np.array([float(each / sums[-1]) for each in sums])
    sampler = from_weights([[1] * len(weights), weights])
    u = np.sort([0, *levels, *np.nextafter(levels, 0), *np.nextafter(levels, 1)])
    found = sampler.ppf(u, 1)
    assert np.take(weights, found).all() and (np.diff(found) >= 0).all()
    assert (levels[found] >= u - 1e-16).all()
    assert (np.append(0, levels)[found] <= u + 1e-16).all()


def test_a_level_at_a_step_gives_the_weight_that_reaches_it(simd):
    sampler = from_weights(np.tile([0, 1], (3, 512)))
    steps = np.arange(1, 512)
    assert_array_equal(sampler.ppf(steps / 512, 2), 2 * steps - 1)
    assert_array_equal(sampler.ppf(np.nextafter(steps / 512, 1), 2), 2 * steps + 1)


def test_each_row_has_its_own_law(at_each_level, on_several_threads, rng, assert_law):
    weights = rng.multinomial(60, np.full(30, 1 / 30), 7)
    sampler = from_weights(weights)
    rows = np.resize(np.arange(7), (DRAWS_PER_BLOCK // 3, 7))
    drawn = sampler.sample(rows, rng=1)
    assert_law(30 * rows + drawn, weights)
    with on_several_threads():
        assert_array_equal(sampler.sample(rows, rng=1, workers=2), drawn)
    for found in at_each_level(lambda: sampler.sample(rows.astype(">u2"), rng=1)):
        assert_array_equal(found, drawn)
    assert sampler.sample(rows, rng=1, out=rows) is rows
    assert_array_equal(rows, drawn)


def test_out_may_overlap_the_rows():
    states = np.arange(2001) % 3
    from_weights(np.eye(3)).sample(states[:-1], out=states[1:])
    assert_array_equal(states[1:], np.arange(2000) % 3)


def test_sparse_forms_and_pickles_give_the_same_draws(rng, matrix):
    rows = rng.integers(40, size=999)
    expected = from_weights(matrix).sample(rows, rng=0)
    csr = sparse.csr_array(matrix)
    halves = sparse.coo_array(matrix / 2)
    doubled = (
        np.tile(halves.data, 2),
        (np.tile(halves.row, 2), np.tile(halves.col, 2)),
    )
    forms = [csr.asformat(name) for name in ("csr", "csc", "lil", "dok", "bsr")]
    forms += [sparse.csr_matrix(matrix), sparse.coo_array(doubled), matrix.tolist()]
    for form in forms:
        sampler = pickle.loads(pickle.dumps(from_weights(form)))
        assert_array_equal(sampler.sample(rows, rng=0), expected)
    assert_array_equal(csr.toarray(), matrix)


def test_repeated_entries_do_not_overflow_their_type():
    counts = sparse.coo_array((np.full(3, 100, np.int8), ([0, 0, 0], [0, 0, 1])))
    assert from_weights(counts).ppf([0.66, 0.67], 0).tolist() == [0, 1]


def test_a_vast_sparse_matrix_takes_little_memory():
    n = 10**5
    steps = np.arange(n) * 10**4
    sampler = from_weights(
        sparse.coo_array((np.ones(n), (np.arange(n), steps)), (n, 10**9))
    )
    assert_array_equal(sampler.sample(np.arange(n)), steps)
    assert len(pickle.dumps(sampler)) < 17 * n


def test_shapes_and_errors():
    sampler = from_weights(np.eye(3))
    assert sampler.sample(2) == sampler.ppf(0.5, 2) == 2 and np.isscalar(
        sampler.sample(True)
    )
    assert sampler.ppf([[0.1], [0.2]], [0, 2]).tolist() == [[0, 2]] * 2
    assert sampler.sample([]).shape == (0,)
    states = np.array([0, 1] * 600 + [3])
    for error, words, call in (
        (ValueError, "row 1 .*NaN", lambda: from_weights([[1], [np.nan]])),
        (ValueError, "row 0 .*negative", lambda: from_weights([[-1, 1]])),
        (ValueError, "row 0 .*infinity", lambda: from_weights([[np.inf]])),
        (ValueError, "row 2 .*no positive", lambda: from_weights(sparse.eye(3, 2))),
        (ValueError, r"shape \(n, m\)", lambda: from_weights([1, 2])),
        (ValueError, "limit", lambda: from_weights(sparse.coo_array((2**31, 1)))),
        (TypeError, "real", lambda: from_weights(sparse.eye(2) * 1j)),
        (TypeError, "from_weights", lambda: ConditionalSampler(np.eye(2))),
        (TypeError, "integers", lambda: sampler.sample([1.0])),
        (ValueError, "0 and 2, and holds -1", lambda: sampler.sample([0, -1])),
        (ValueError, "holds 3", lambda: sampler.ppf(0.5, states)),
        (
            ValueError,
            "holds 3",
            lambda: from_weights(1 - np.eye(3)).sample(states, out=states),
        ),
        (ValueError, "between 0 and 1", lambda: sampler.ppf(2, 0)),
        (ValueError, "broadcast", lambda: sampler.ppf([0, 1], [0, 1, 2])),
    ):
        with pytest.raises(error, match=words):
            call()
    assert states.tolist() == [0, 1] * 600 + [3]
