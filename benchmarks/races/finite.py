import numpy as np
from scipy import stats

import repsim

from ..race import Race, race


def numpy_mean_mad(rng, atol):
    count, total, squares = 0, 0.0, 0.0
    while not count or (squares / count - (total / count) ** 2) / count > atol**2:
        x = rng.standard_normal((8192, 10))
        x.sort()
        x = abs(x - (x[:, 4:5] + x[:, 5:6]) / 2)
        x.sort()
        mads = (x[:, 4] + x[:, 5]) / 2
        count, total, squares = (
            count + len(x),
            total + mads.sum(),
            squares + mads @ mads,
        )
    return total / count


@race("E[MAD] of 10 to 1e-4, five times")
def mean_mad():
    rng = np.random.default_rng(0)
    exact = repsim.expected_statistic(stats.norm, "mad", 10, atol=1e-5, rng=rng).value
    return Race(
        # The cost varies with the seed. Fixed seeds keep a lucky one from being the best time.
        lambda: [
            repsim.expected_statistic(stats.norm, "mad", 10, atol=1e-4, rng=seed).value
            for seed in range(5)
        ],
        {"NumPy Monte Carlo": lambda: [numpy_mean_mad(rng, 1e-4) for _ in range(5)]},
        {"NumPy Monte Carlo": 50},
        error=lambda values: np.sqrt(np.mean((np.array(values) - exact) ** 2)),
    )


@race("Qn of 40,000 values")
def qn():
    from statsmodels.robust.scale import qn_scale

    x = np.random.default_rng(0).normal(size=40_000)
    exact = qn_scale(x, c=1)
    return Race(
        lambda: repsim.qn(x),
        {"statsmodels": lambda: qn_scale(x, c=1)},
        {"statsmodels": 2},
        error=lambda value: abs(value - exact),
        floor=lambda: np.sort(x),
    )
