"""A race: one job done by repsim and by its peers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

RACES = {}


@dataclass
class Race:
    ours: Callable
    peers: dict[str, Callable]
    targets: dict[str, float] = field(default_factory=dict)  # least ratios, by peer
    error: Callable | None = None  # of any contestant's result
    floor: Callable | None = None  # the least work that the job could take


def race(name, *arguments):
    """Register a function that makes a Race. What it prepares is not timed.

    If the race cannot run here, it raises NotImplementedError, as asv expects.
    """

    def register(make):
        RACES[name] = partial(make, *arguments)
        return make

    return register
