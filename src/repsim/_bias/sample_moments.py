"""The first four sample moments, and their exact expectations under a law.

For n values from a law of mean mu and central moments mu_k, the sample mean m_1 and the
central sample moments m_k, with divisor n, have

    E m_1 = mu
    E m_2 = (n - 1) mu_2 / n
    E m_3 = (n - 1) (n - 2) mu_3 / n^2
    E m_4 = (n - 1) [(n^2 - 3n + 3) mu_4 + 3 (2n - 3) mu_2^2] / n^3.

Samples are standardised first, so that mu = 0 and mu_2 = 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from repsim._base.types import Array
from repsim._laws.univariate import UnivariateLaw

N_MOMENTS = 4


@dataclass(frozen=True)
class LawMoments:
    """A law's first four moments."""

    mean: float
    sd: float
    skewness: float
    kurtosis: float  # 3 for the normal

    @classmethod
    def of(cls, law: UnivariateLaw) -> LawMoments:
        """Return the moments of a law, and refuse one that lacks any of them."""
        mean = law.moment(1)
        variance = law.moment(2)
        third = law.moment(3)
        fourth = law.moment(4)
        if not law.has_moment(4):
            raise ValueError(
                "calibration needs a law with a finite fourth moment; use method='qmc'"
            )
        return cls(
            mean=mean,
            sd=math.sqrt(variance),
            skewness=third / variance**1.5,
            kurtosis=fourth / variance**2,
        )

    def expected_sample_moments(self, n: int) -> Array:
        """Return E m_1 to E m_4 for standardised samples of n values."""
        second = (n - 1) / n
        third = (n - 1) * (n - 2) / n**2 * self.skewness
        bracket = (n * n - 3 * n + 3) * self.kurtosis + 3 * (2 * n - 3)
        fourth = (n - 1) * bracket / n**3
        return np.array([0, second, third, fourth])

    def moment_errors(self, samples: Array) -> Array:
        """Return m_k - E m_k, as shape (4, count), for samples of shape (count, n)."""
        n = samples.shape[1]
        z = (samples - self.mean) / self.sd
        m1 = z.mean(axis=1)
        z -= m1[:, None]
        squares = z * z
        # einsum sums each row's products without an array of them.
        m2 = np.einsum("ij,ij->i", z, z) / n
        m3 = np.einsum("ij,ij->i", squares, z) / n
        m4 = np.einsum("ij,ij->i", squares, squares) / n
        return np.array([m1, m2, m3, m4]) - self.expected_sample_moments(n)[:, None]
