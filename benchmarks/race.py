"""A race: one job done by repsim, by its peers and by pure NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

RACES = {}
CHUNK = 2**14  # NumPy works on so many values at a time, so that they stay in the cache

# repsim's cheaper settings.
LOW_EFFORT = ({"effort": "low"},)
LOOSER_TOLERANCES = tuple(
    {"tol": tol} for tol in (0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-8)
)


@dataclass
class Race:
    """The contestants, as functions without arguments.

    Among the peers, a name that begins with "NumPy" or "Numba" is a version that is written
    here, one that begins with "repsim" is the library at other settings, and any other is a
    package. A peer that raises ImportError is skipped, so it imports its package when it is
    called, or is `optional`.

    `ours` is repsim at its default. With the keywords of a `cheaper` setting it gives up accuracy
    for speed, and each peer also races the first of those that errs no more than it does.
    """

    ours: Callable
    peers: dict[str, Callable]
    # The least ratios that are wanted of the default, by peer.
    targets: dict[str, float] = field(default_factory=dict)
    error: Callable | None = None  # of a result, against a value from outside repsim
    floor: Callable | None = None  # the least work that the job could take
    # Peers that are far from the fastest of their kind. The headline does not wait for them.
    slow_peers: dict[str, Callable] = field(default_factory=dict)
    cheaper: Sequence[dict] = ()  # from the cheapest up
    # The least ratios that are wanted at equal error, where they are not 1.
    equal_error_targets: dict[str, float] = field(default_factory=dict)
    # Whether all sides draw from the same law, so that their errors differ only by chance.
    error_is_noise: bool = False
    remark: str = ""  # something else that was measured when the race was prepared


def race(name, *arguments):
    """Register a function that makes a Race. What it prepares is not timed.

    If the race cannot run here, it raises NotImplementedError, as asv expects.
    """

    def register(make):
        RACES[name] = partial(make, *arguments)
        return make

    return register


def table_of(name):
    """Return the name of the manual's table that has a race: that of the race's file."""
    return RACES[name].func.__module__.rpartition(".")[2]


def prepare(name):
    """Return a race, ready to run. Without the package that judges it, it cannot."""
    try:
        return RACES[name]()
    except ImportError as error:
        raise NotImplementedError(why_missing(error)) from error


def optional(set_up, *arguments):
    """Return the contestant that `set_up` makes, or one that raises its ImportError."""
    try:
        return set_up(*arguments)
    except ImportError as error:
        missing = error

    def absent(*_):
        raise missing

    return absent


def compiled(function, **options):
    """Return a function that Numba compiles at its first call, if Numba is installed."""

    def set_up():
        import numba

        return numba.njit(function, **options)

    return optional(set_up)


def at_level(level, function):
    """Return a contestant that runs with repsim's loops for a CPU level, if this CPU has it."""
    from repsim import _core

    if level not in _core.simd_levels():
        raise NotImplementedError(f"this CPU has no {level}")

    def contestant():
        original = _core.simd_level()
        _core.set_simd_level(level)
        try:
            return function()
        finally:
            _core.set_simd_level(original)

    return contestant


def why_missing(error):
    return f"{error.name or error} is not installed"
