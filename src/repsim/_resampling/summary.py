"""The mean and spread of a statistic, merged block by block in constant memory."""

from dataclasses import dataclass

import numpy as np

from repsim import _core
from repsim._types import Array


def _describe(values: Array) -> tuple[float, float, float]:
    mean, squares = _core.mean_and_squares(values)
    if squares != squares:
        values = values[~np.isnan(values)]
        mean, squares = _core.mean_and_squares(values)
        if np.isinf(values).any():
            mean = sum(np.unique(values[np.isinf(values)]).tolist())
    return len(values), mean, squares


@dataclass(frozen=True)
class Summary:
    """For each column, the count, mean and squared deviations of what is not NaN."""

    columns: tuple[tuple[float, float, float], ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, values: Array) -> "Summary":
        columns = np.ascontiguousarray(values.reshape(len(values), -1).T)
        return cls(tuple(map(_describe, columns)), values.shape[1:])

    def __add__(self, other: "Summary") -> "Summary":
        if other.shape != self.shape:
            raise ValueError("the statistic's result must always have the same shape")
        merged = []
        for (m, a, p), (n, b, q) in zip(self.columns, other.columns, strict=True):
            share, gap = n / max(m + n, 1), b - a
            mean = a + gap * share if gap - gap == 0 else a + b
            merged.append((m + n, mean, p + q + gap * gap * m * share))
        return Summary(tuple(merged), self.shape)

    def estimates(self) -> tuple[Array, Array, Array]:
        """Return the count, the mean and the standard deviation."""
        count, mean, squares = np.array(self.columns).T.reshape(3, *self.shape)
        spread = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
        return count, np.where(count > 0, mean, np.nan), spread
