"""Draws from a law on the integers that is too wide or too heavy to list.

If Z is on the integers and U is uniform on (-1/2, 1/2), then Z + U has a density, and
rounding it gives back Z. So numerical inversion of Z + U draws Z, from a table whose size
does not depend on how many values Z takes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from repsim._base.points import _draws
from repsim._base.types import Array
from repsim._laws.univariate import UnivariateLaw
from repsim._sampling import _inverse
from repsim._sampling.quantile_table import QuantileTable


@dataclass(frozen=True)
class RoundedSampler:
    """Draws Z + loc, by inverting the law of Z + U and rounding the result."""

    continuous: QuantileTable  # of Z + U
    support: tuple[float, float]  # of Z
    loc: float

    @classmethod
    def of(cls, law: UnivariateLaw) -> Self:
        """Tabulate a law on the integers."""
        assert law.integer_law is not None
        smoothed = UnivariateLaw.from_panels(law.integer_law.panels)
        continuous = QuantileTable.of(smoothed)
        return cls(continuous=continuous, support=law.support, loc=law.loc)

    @property
    def sampler(self) -> _draws.Sampler:
        """A compiled sampler. It is not kept, since it could not be pickled."""
        low, high = self.support
        return _inverse.RoundedSampler(self.continuous.sampler, low, high, self.loc)

    def quantiles(self, u: Array) -> Array:
        """Return the quantiles at contiguous levels from 0 to 1, which are not checked."""
        low, high = self.support
        # An end of the table is half a step outside the support, and may round outward.
        return np.rint(self.continuous.quantiles(u)).clip(low, high) + self.loc
