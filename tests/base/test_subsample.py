import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from repsim._base.subsample import probe_positions, stratified_resample


@pytest.mark.parametrize("size", [48, 256, 1024, 4096])
@pytest.mark.parametrize("period", [2, 3, 7, 24])
def test_a_probe_meets_each_phase_of_a_cycle(size, period):
    """The rows of a stratum are whole cycles, which is where a stride sees one phase."""
    phases = probe_positions(size * period * 4, size) % period
    expected = size / period
    counts = np.bincount(phases, minlength=period)
    assert abs(counts - expected).max() < 4 * expected**0.5


@given(st.integers(1, 10**9), st.integers(1, 300))
def test_a_probe_is_in_range_and_has_a_row_of_each_stratum(n_rows, size):
    positions = probe_positions(n_rows, size)
    assert len(positions) == min(n_rows, size)
    starts = np.arange(len(positions) + 1) * n_rows / len(positions)
    assert ((starts[:-1] - 1 < positions) & (positions < starts[1:])).all()


@given(st.lists(st.floats(1e-9, 1e3), min_size=1, max_size=50), st.integers(1, 500))
def test_each_row_comes_as_often_as_its_weight_asks(weights, size):
    weights = np.array(weights)
    rows = stratified_resample(weights, np.random.default_rng(size).random(size))
    counts = np.bincount(rows, minlength=len(weights))
    assert abs(counts - size * weights / weights.sum()).max() < 2
