import numpy as np
from scipy import stats

import repsim
from repsim import _core

from ..race import Race, race


@race("variance of 1e6 resamples of 31")
def variances():
    q, rng = repsim.mse_points(stats.norm, 31), np.random.default_rng(0)

    buffer = np.empty(2**16)

    def with_numpy():
        shape = (2000, 31)  # batches that stay in the cache beat one large matrix
        return np.concatenate(
            [
                rng.choice(q.points, shape, p=q.weights).var(axis=1, ddof=1)
                for _ in range(500)
            ]
        )

    return Race(
        lambda: repsim.resample(q, "var", n_resamples=10**6, rng=rng).values,
        {"choice + var": with_numpy},
        {"choice + var": 40},
        floor=lambda: [buffer.fill(1) for _ in range(31 * 10**6 // len(buffer))],
        error=lambda values: abs(values.mean() - q.var()),
    )


@race("variance of 1e6 resamples of 31, AVX2 forced")
def variances_at_two_levels():
    if "avx512" not in _core.simd_levels():
        raise NotImplementedError("this CPU has no AVX-512")
    q = repsim.mse_points(stats.norm, 31)

    def at_level(level):
        original = _core.simd_level()
        _core.set_simd_level(level)
        values = repsim.resample(q, "var", n_resamples=10**6, rng=0).values
        _core.set_simd_level(original)
        return values

    return Race(
        lambda: at_level("avx2"),
        {"itself with AVX-512": lambda: at_level("avx512")},
        {"itself with AVX-512": 0.5},
        error=lambda values: abs(values.mean() - q.var()),
    )


@race("BCa of the median, 1,000 values", np.median, 15)
@race("BCa of the mean, 1,000 values", np.mean, 8)
def bca(statistic, target):
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=1000)
    buffer = np.empty(10**5)
    exact = repsim.bootstrap(x, statistic, n_resamples=10**6, rng=rng)
    return Race(
        lambda: repsim.bootstrap((x,), statistic, rng=rng),
        {
            "scipy.stats.bootstrap": lambda: stats.bootstrap(
                (x,), statistic, batch=100, rng=rng
            )
        },
        {"scipy.stats.bootstrap": target},
        floor=lambda: [buffer.fill(1) for _ in range(100)],  # one store a draw
        error=lambda result: (
            abs(
                np.subtract(result.confidence_interval, exact.confidence_interval)
            ).max()
            / exact.standard_error
        ),
    )
