"""The error of each method of `expected_statistic`, against its cost."""

import numpy as np
from scipy import special, stats

import repsim

from . import tables

REPEATS = 100
NOMINAL = {"mc": 512, "designed": 120, "sets": 600, "calibrated": 512, "qmc": 512}
CHECK = 4096  # the sequences on which a biased method measures its bias
REFERENCE_BATCHES = 300  # of 1e6 values, which leaves a standard error of 5e-5
SCALE = np.array([1, 1.4826])


def exact_means(size):
    """Return the mean of the sd, from its formula, and of the MAD, from NumPy's draws."""
    sd = np.sqrt(2 / (size - 1)) * special.poch((size - 1) / 2, 0.5)
    rng = np.random.default_rng(0)
    mads = []
    for _ in range(REFERENCE_BATCHES):
        x = np.sort(rng.standard_normal((10**6 // size, size)))
        middle = slice(size // 2 - 1, size // 2 + 1)
        deviations = np.sort(abs(x - x[:, middle].mean(axis=1, keepdims=True)))
        mads.append(deviations[:, middle].mean())
    return np.array([sd, np.mean(mads)])


def measure(method, size, exact):
    results = [
        repsim.expected_statistic(
            stats.norm,
            ["std", "mad"],
            size,
            method=method,
            n_sequences=NOMINAL[method],
            rng=seed,
        )
        for seed in range(1, REPEATS + 1)
    ]
    errors = np.array([result.value - exact for result in results])
    covered = abs(errors) <= 3 * np.array([result.standard_error for result in results])
    is_biased = method in ("designed", "sets")
    made = np.mean([result.n_sequences for result in results])
    if is_biased:
        made -= CHECK
    sd, mad = SCALE * np.sqrt(np.mean(errors**2, axis=0))
    # A biased method's error is its distance from an unbiased run, so it always covers.
    coverage = "" if is_biased else f"{covered.mean(axis=0).min():.0%}"
    return [f"{made:,.0f}", f"{sd:.4f}", f"{mad:.4f}", coverage]


def table():
    columns = ["kept", "made", "RMSE, sd", "RMSE, MAD", "within 3 errors"]
    yield from tables.header(["method", "n", *columns])
    for size in (10, 100):
        exact = exact_means(size)
        for method, kept in NOMINAL.items():
            yield tables.row([f"`{method}`", size, kept, *measure(method, size, exact)])
