"""The mean of a statistic in small samples, and a robust scale."""

import numpy as np
from scipy import special, stats

import repsim

from ...race import Race, race
from ..sampling.sfc64 import fastest_generator

SIZE = 10
ATOL = 1e-4
SEEDS = range(
    5
)  # The cost varies with the seed, so each contestant runs the same five.
SCRAMBLES = 16


def mads_of_sorted(x):
    x = abs(x - (x[:, 4:5] + x[:, 5:6]) / 2)
    x.sort()
    return (x[:, 4] + x[:, 5]) / 2


def numpy_mean_mad(rng):
    count = 0
    total = 0.0
    squares = 0.0
    while not count or (squares / count - (total / count) ** 2) / count > ATOL**2:
        x = rng.standard_normal((8192, SIZE))
        x.sort()
        mads = mads_of_sorted(x)
        count += len(mads)
        total += mads.sum()
        squares += mads @ mads
    return total / count


def sobol_mean_mad(seed, atol=ATOL):
    """Average over scrambled Sobol' points, doubled until the scrambles agree.

    A point becomes a sorted sample by Malmquist's product: the largest of k uniforms is
    u^(1/k), and the others are uniform below it. That is smoother than sorting.
    """
    streams = np.random.default_rng(seed).spawn(SCRAMBLES)
    engines = [stats.qmc.Sobol(SIZE, rng=stream) for stream in streams]
    totals = np.zeros(SCRAMBLES)
    count = 0
    while not count or totals.std(ddof=1) / count / np.sqrt(SCRAMBLES) > atol:
        more = max(count, 1024)
        for k, engine in enumerate(engines):
            logs = np.log(engine.random(more) + 2**-31) / np.arange(SIZE, 0, -1)
            totals[k] += mads_of_sorted(
                special.ndtri(np.exp(logs.cumsum(axis=1)))
            ).sum()
        count += more
    return totals.mean() / count


@race("E[MAD] of 10 to 1e-4, five times")
def mean_mad():
    rng = fastest_generator()
    exact = sobol_mean_mad(len(SEEDS), atol=ATOL / 8)
    return Race(
        lambda: [
            repsim.expected_statistic(
                stats.norm, "mad", SIZE, atol=ATOL, rng=seed
            ).value
            for seed in SEEDS
        ],
        {
            "SciPy's Sobol' points": lambda: [sobol_mean_mad(seed) for seed in SEEDS],
            "NumPy, Monte Carlo": lambda: [numpy_mean_mad(rng) for _ in SEEDS],
        },
        {"NumPy, Monte Carlo": 50},
        error=lambda values: np.sqrt(np.mean((np.array(values) - exact) ** 2)),
    )


def numpy_qn(x):
    """Bracket the k-th gap by false position on the count of gaps, and list those left."""
    x = np.sort(x)
    n = len(x)
    rank = (n // 2 + 1) * (n // 2) // 2
    low_ends = np.arange(1, n + 1)
    # The middle half of the values alone has that many gaps, so its range is a bound.
    low, high = 0.0, x[3 * n // 4] - x[n // 4]
    high_ends = x.searchsorted(x + high, "right")
    wanted = rank + low_ends.sum()
    while high_ends.sum() - low_ends.sum() > n:
        below, above = wanted - low_ends.sum(), high_ends.sum() - wanted
        # Aim a little past the answer, on the side whose end is farther from it.
        aim = below * 1.01 + n / 4 if above > below else below - above * 0.01 - n / 4
        gap = low + (high - low) * aim / (below + above)
        ends = x.searchsorted(x + gap, "right")
        if ends.sum() < wanted:
            low, low_ends = gap, ends
        else:
            high, high_ends = gap, ends
    counts = high_ends - low_ends
    rows = np.repeat(np.arange(n), counts)
    columns = np.arange(len(rows)) + (low_ends - (counts.cumsum() - counts))[rows]
    place = wanted - low_ends.sum() - 1
    return np.partition(x[columns] - x[rows], place)[place]


@race("Qn of 40,000 values")
def qn():
    x = np.random.default_rng(0).normal(size=40_000)
    exact = numpy_qn(x)

    def with_statsmodels():
        from statsmodels.robust.scale import qn_scale

        return qn_scale(x, c=1)

    return Race(
        lambda: repsim.qn(x),
        {"statsmodels": with_statsmodels, "NumPy": lambda: numpy_qn(x)},
        {"statsmodels": 2},
        error=lambda value: abs(value - exact),
        floor=lambda: np.sort(x),
    )
