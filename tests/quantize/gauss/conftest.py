import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose


def rule_from_moments(moment, n, eigenvector_digits):
    """Return the Gauss rule by Cholesky's factor of the moments, in 600 digits."""
    with mpmath.workdps(600):
        moments = [mpmath.mpf(moment(k)) for k in range(2 * n)]
        hankel, shifted = (
            mpmath.matrix([moments[i + s : i + s + n] for i in range(n)])
            for s in (0, 1)
        )
        inverse = mpmath.inverse(mpmath.cholesky(hankel))
        jacobi = inverse * shifted * inverse.T
    with mpmath.workdps(eigenvector_digits):
        points, vectors = mpmath.eigsy(jacobi)
        return np.array([(points[j], vectors[0, j] ** 2) for j in range(n)], float).T


@pytest.fixture
def check_rule():
    """Return a function that compares points with the rule of exact raw moments."""

    def check(found, moment, rtol=1e-10):
        digits = 40 - int(np.log10(found.weights.min()))
        points, weights = rule_from_moments(moment, len(found), digits)
        least_gap = np.diff(points).min(initial=1)
        assert_allclose(found.points, points, rtol=rtol, atol=rtol * least_gap)
        assert_allclose(found.weights, weights, rtol=10 * rtol)

    return check
