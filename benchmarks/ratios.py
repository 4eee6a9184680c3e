"""Print the ratio table: `python -m benchmarks.ratios [WORD ...]`.

The contestants of a race take turns, and each one's best time counts.
"""

import sys
import time
import tracemalloc

import repsim

from . import races  # noqa: F401
from .race import RACES

ROUNDS = 7
SECONDS_A_TURN = 0.15
SECONDS_IN_ALL = 4  # a contestant that has used this much sits out
# A first call can be several times slower, as it is given fresh pages of memory. So a
# contestant plays this many rounds regardless, unless one call takes longer than this.
LEAST_ROUNDS = 3
SECONDS_FOR_ONE_CALL = 15


def timed(function, calls):
    start = time.perf_counter()
    for _ in range(calls):
        result = function()
    return (time.perf_counter() - start) / calls, result


def best_times(contestants, error, a_turn=SECONDS_A_TURN, in_all=SECONDS_IN_ALL):
    """Return each contestant's best time, and the error of its result."""
    best, errors = {}, {}
    for name, function in contestants.items():
        best[name], result = timed(function, 1)
        errors[name] = f"{error(result):.2g}" if error and name != "floor" else ""
    for turn in range(1, ROUNDS):
        for name, function in contestants.items():
            may_be_cold = turn < LEAST_ROUNDS and best[name] < SECONDS_FOR_ONE_CALL
            if best[name] * turn >= in_all and not may_be_cold:
                continue
            calls = max(1, int(1e-3 / best[name]))
            stop = time.perf_counter() + a_turn
            while time.perf_counter() < stop:
                best[name] = min(best[name], timed(function, calls)[0])
    return best, errors


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def duration(seconds):
    unit, scale = (
        ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    )
    return f"{seconds * scale:.3g} {unit}"


def report(name, race):
    floor = {"floor": race.floor} if race.floor else {}
    best, errors = best_times({"repsim": race.ours, **race.peers, **floor}, race.error)
    ours = best["repsim"]
    cells = [name, duration(ours), errors["repsim"], f"{peak_megabytes(race.ours):.0f}"]
    cells.append(f"{ours / best['floor']:.2g}" if floor else "")
    for peer in race.peers:
        ratio, target = best[peer] / ours, race.targets.get(peer)
        verdict = f"{target:.4g}×{' missed' * (ratio < target)}" if target else ""
        shown = f"**{ratio:,.{0 if ratio > 20 else 1 if ratio > 2 else 2}f}×**"
        cells += [peer, duration(best[peer]), errors[peer], shown, verdict]
        print("|", " | ".join(cells), "|", flush=True)
        cells = [""] * 5


if __name__ == "__main__":
    repsim.show_config()
    print(
        "\n| work | repsim | error | MB | times the floor | peer | time | error | ratio | target |"
    )
    print("|---" * 10 + "|")
    for name, make in RACES.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            try:
                prepared = make()
            except NotImplementedError as reason:
                print(f"| {name} | skipped: {reason} |")
            else:
                report(name, prepared)
