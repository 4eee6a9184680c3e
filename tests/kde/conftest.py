import itertools

import numpy as np
import pytest
from scipy import special


def _naive_logpdf(x, weights, covariance, at, images=None):
    """Sum every kernel. `images` has, for each column, a function that lists a value's images."""
    x = np.reshape(x, (len(x), -1))
    d = x.shape[1]
    weights = np.ones(len(x)) if weights is None else weights
    cholesky = np.linalg.cholesky(covariance)
    whitening = np.linalg.inv(cholesky)
    out = []
    for target in np.reshape(at, (-1, d)):
        places = [target]
        if images is not None:
            places = itertools.product(
                *(f(t) for f, t in zip(images, target, strict=True))
            )
        z = (np.array(list(places))[:, None] - x) @ whitening.T
        out.append(
            special.logsumexp(-(z * z).sum(axis=-1) / 2, b=weights / weights.sum())
        )
    return np.array(out) - np.log(np.diag(cholesky)).sum() - d / 2 * np.log(2 * np.pi)


@pytest.fixture(scope="session")
def naive_logpdf():
    return _naive_logpdf
