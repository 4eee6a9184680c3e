"""Time contestants side by side. They take turns, and each one's best time counts."""

import time
import tracemalloc

ROUNDS = 6
SECONDS_A_TURN = 0.15
SECONDS_IN_ALL = 4  # a contestant that has used this much sits out
# A first call may compile, and a second may be given fresh pages of memory. So every
# contestant has a second call, and a third unless the best so far took this long.
SECONDS_FOR_TWO_CALLS = 15
SECONDS_A_READING = 1e-3  # shorter calls are repeated between readings of the clock


def timed(function, calls=1):
    start = time.perf_counter()
    for _ in range(calls):
        result = function()
    return (time.perf_counter() - start) / calls, result


def best_times(
    contestants, first_times=None, a_turn=SECONDS_A_TURN, in_all=SECONDS_IN_ALL
):
    """Return each contestant's best time.

    `first_times` are those of a first call, which may have imported and compiled.
    """
    if first_times is None:
        first_times = {name: timed(call)[0] for name, call in contestants.items()}
    best = dict(first_times)
    for turn in range(ROUNDS):
        for name, function in contestants.items():
            may_be_cold = turn == 0 or (
                turn == 1 and best[name] < SECONDS_FOR_TWO_CALLS
            )
            if best[name] * (turn + 1) >= in_all and not may_be_cold:
                continue
            calls = max(1, int(SECONDS_A_READING / best[name]))
            stop = time.perf_counter() + a_turn
            while time.perf_counter() < stop:
                best[name] = min(best[name], timed(function, calls)[0])
    return best


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
