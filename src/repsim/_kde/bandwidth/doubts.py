"""The reasons to doubt a rule's choice. Rules return them, and the public calls warn of them."""

from enum import Enum
from typing import NamedTuple


class Fault(Enum):
    """A kind of doubt: what it says of several groups, and the advice that follows."""

    ATOM = (
        "have an atom",
        "The bandwidth suits the rest, and the KDE shows an atom as a peak of that width; to "
        "avoid this, estimate the density of the other values alone",
    )
    TOO_WIDE = (
        "have a kernel wider than the middle half of their values",
        "A long tail or an outlier does that, and flattens the estimate; use bandwidth='adaptive'",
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


def in_column(column: int, d: int) -> str:
    """Return the words that name a column in a finding, unless it is the only one."""
    return f" in column {column}" if d > 1 else ""
