"""The names of the compiled statistics, and what the Python side must know of each."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from repsim._base.memory import check_memory
from repsim._base.types import StatisticName

# Moments are summed as the values are drawn, and need no work space. Sorting needs the
# sample and a buffer as long. Selecting among pairs needs seven values in place of that
# buffer.
_SORT_BYTES = 2 * 8
_PAIR_BYTES = 8 * 8


class StatisticTraits(NamedTuple):
    """The properties of a named statistic that decide how it is computed.

    Attributes
    ----------
    least_size : int
        The smallest sample for which it is defined.
    order : int
        If it is a function of sums of powers of the values, the highest power. Else 0.
    percents : tuple of float
        If it is a percentile, or the distance between two, those. Else empty.
    work_bytes : int
        The kernel's work space for each value of a sample.
    is_location : bool
        Whether it measures where the values lie, and not their spread, shape or correlation.
    """

    least_size: int = 1
    order: int = 0
    percents: tuple[float, ...] = ()
    work_bytes: int = 0
    is_location: bool = False


def _percentiles(*percents: float) -> StatisticTraits:
    return StatisticTraits(
        percents=percents, work_bytes=_SORT_BYTES, is_location=len(percents) == 1
    )


# The statistics of one sample, other than "p95" and its like.
STATISTICS: dict[StatisticName, StatisticTraits] = {
    "mean": StatisticTraits(order=1, is_location=True),
    "sum": StatisticTraits(order=1, is_location=True),
    "var": StatisticTraits(least_size=2, order=2),
    "std": StatisticTraits(least_size=2, order=2),
    "skewness": StatisticTraits(least_size=2, order=3),
    "kurtosis": StatisticTraits(least_size=2, order=4),
    "min": _percentiles(0),
    "max": _percentiles(100),
    "median": _percentiles(50),
    "iqr": _percentiles(25, 75),
    "mad": StatisticTraits(work_bytes=_SORT_BYTES),
    "hodges_lehmann": StatisticTraits(work_bytes=_PAIR_BYTES, is_location=True),
    "qn": StatisticTraits(least_size=2, work_bytes=_PAIR_BYTES),
    "sn": StatisticTraits(work_bytes=_PAIR_BYTES),
    "shamos": StatisticTraits(least_size=2, work_bytes=_PAIR_BYTES),
}
# The statistics of two paired samples, which only `bootstrap` takes.
PAIR_STATISTICS: dict[StatisticName, StatisticTraits] = {
    "ratio": StatisticTraits(order=1, is_location=True),
    "pearson": StatisticTraits(least_size=2, order=2),
    "spearman": StatisticTraits(least_size=2),
}

_PERCENTILE_NAME = re.compile(r"p([0-9]+(?:\.[0-9]+)?)")


def _unknown_name_error(name: object) -> ValueError:
    listed = ", ".join(map(repr, STATISTICS))
    of_pairs = ", ".join(map(repr, PAIR_STATISTICS))
    return ValueError(
        f"statistic must be one of {listed}, a percentile from 'p0' to 'p100' such as "
        f"'p2.5', or for bootstrap of pairs {of_pairs}; not {name!r}"
    )


# One interval asks for its statistic's traits a dozen times.
@lru_cache
def _parse_percentile(name: str) -> StatisticTraits:
    match = _PERCENTILE_NAME.fullmatch(name)
    if match is None or float(match[1]) > 100:
        raise _unknown_name_error(name)
    return _percentiles(float(match[1]))


def traits_of(name: object) -> StatisticTraits:
    """Return the traits of a name, or raise ValueError if it is none."""
    if not isinstance(name, str):
        raise _unknown_name_error(name)
    if name in STATISTICS:
        return STATISTICS[name]
    if name in PAIR_STATISTICS:
        return PAIR_STATISTICS[name]
    return _parse_percentile(name)


def as_name(given: object, size: int) -> StatisticName:
    """Check the name of a statistic of one sample, and that it suits this size."""
    traits = traits_of(given)
    if given in PAIR_STATISTICS:
        raise ValueError(
            f"{given!r} is a statistic of two paired samples; use it alone or with its "
            f"like, as in bootstrap((x, y), {given!r})"
        )
    if size < traits.least_size:
        raise ValueError(f"{given} needs a size of at least {traits.least_size}")
    check_memory(size * traits.work_bytes, "size")
    return str(given)


def fractional_rank(size: Any, percent: Any) -> Any:
    """Return the rank of a percentile, counted from 0, as robust.pxd has it."""
    return (size - 1) * percent / 100
