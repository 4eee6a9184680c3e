import numpy as np
import pytest
from scipy import stats


@pytest.fixture
def assert_law():
    """Return a chi-squared test of whole-number draws against their exact chances."""

    def check(drawn, weights):
        weights = np.ravel(weights)
        counts = np.bincount(np.ravel(drawn), minlength=len(weights))
        assert not counts[weights == 0].any()
        expected = weights[weights > 0] / weights.sum() * counts.sum()
        # Counts that are too even would be as wrong as uneven ones.
        assert 1e-4 < stats.chisquare(counts[weights > 0], expected).pvalue < 1 - 1e-4

    return check


@pytest.fixture
def inverse_cdf():
    """Return a draw by its definition: the first positive sum to reach u times the last."""

    def invert(weights, u):
        sums = np.cumsum(weights, axis=-1, dtype=float)
        return np.argmax(
            (sums > 0) & (sums >= np.asarray(u)[..., None] * sums[..., -1:]), axis=-1
        )

    return invert
