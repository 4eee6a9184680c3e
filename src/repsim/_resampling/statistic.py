"""Statistics: names that run in compiled code, or the caller's own function."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from repsim._checks import as_array, as_choice
from repsim._types import Array, Statistic

# Each name, in the order of the kernels' codes, with the least size that it needs.
NAMES = {"mean": 1, "var": 2, "std": 2, "skewness": 2, "kurtosis": 2}


@dataclass(frozen=True)
class Compiled:
    """One named statistic, or a sequence of them."""

    names: tuple[str, ...]
    shape: tuple[int, ...]

    @property
    def codes(self) -> Any:
        return np.array([list(NAMES).index(name) for name in self.names], np.intc)


@dataclass(frozen=True)
class Custom:
    """A Python function of one or more samples."""

    function: Callable[..., Any]
    vectorized: bool

    def __call__(self, *batches: Array) -> Array:
        """Return the statistic of each row of the batches, along the first axis."""
        count = len(batches[0])
        if self.vectorized and batches[0].ndim == 2:
            values = self._checked(self.function(*batches, axis=-1))
            if values.shape == (count,):
                return values
        # Functions with several values differ in where they put the batch's axis.
        options = {"axis": 0} if self.vectorized else {}
        rows = zip(*batches, strict=True)
        return self._checked([self.function(*samples, **options) for samples in rows])

    @staticmethod
    def _checked(values: Any) -> Array:
        return as_array(values, "the statistic's result", allow="nan")


def _takes_axis(function: Callable[..., Any]) -> bool:
    try:
        return "axis" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def as_statistic(statistic: Statistic, size: int) -> Compiled | Custom:
    if callable(statistic):
        return Custom(statistic, _takes_axis(statistic))
    single = isinstance(statistic, str)
    if not isinstance(statistic, Sequence) or not (single or statistic):
        raise TypeError("statistic must be a name, a sequence of names or a callable")
    names = (statistic,) if isinstance(statistic, str) else tuple(statistic)
    for name in names:
        if size < NAMES[as_choice(name, "statistic", NAMES)]:
            raise ValueError(f"{name} needs a size of at least {NAMES[name]}")
    return Compiled(names, () if single else (len(names),))
