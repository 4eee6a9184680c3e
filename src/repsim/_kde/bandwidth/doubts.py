"""A rule's choice, and the reasons to doubt it. The public calls warn of those."""

from enum import Enum
from typing import Any, NamedTuple

from repsim._base.types import Array

# The adaptive rule works in up to so many dimensions, and so only there do the others advise it.
MAX_ADAPTIVE_DIMENSIONS = 3
# With fewer observations no kernel is doubted, as none could be shown to be better.
LEAST_SIZE_FOR_DOUBT = 30


class Fault(Enum):
    """A kind of doubt: what it says of several groups, and the advice that follows."""

    ATOM = (
        "have an atom",
        "The bandwidth suits the rest, and the KDE shows an atom as a peak of that width; to "
        "avoid this, estimate the density of the other values alone",
    )
    TOO_WIDE = (
        "have a kernel wider than the middle half of their values",
        "A long tail, an outlier or one very common value does that, and flattens the estimate; "
        "use bandwidth='adaptive'",
    )
    TOO_NARROW = (
        "have a kernel too narrow for their sparse values",
        "One bandwidth cannot suit both the dense parts and the sparse ones; use "
        "bandwidth='adaptive'",
    )

    def __init__(self, of_groups: str, advice: str) -> None:
        self.of_groups = of_groups
        self.advice = advice


class Doubt(NamedTuple):
    """A fault, and what shows it in one sample."""

    fault: Fault
    finding: str

    def __str__(self) -> str:
        return f"{self.finding}. {self.fault.advice}"


class Choice(NamedTuple):
    """What a rule has chosen: a standard deviation for data of shape (n,), or a covariance."""

    bandwidth: Any
    scales: Array | None  # for every point, even of no weight
    doubts: list[Doubt]


def in_column(column: int, d: int) -> str:
    """Return the words that name a column in a finding, unless it is the only one."""
    return f" in column {column}" if d > 1 else ""
