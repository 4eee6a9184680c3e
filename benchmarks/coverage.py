"""Print how often 95% intervals cover the mean of dependent data.

Run it as `python -m benchmarks.coverage`.
"""

import numpy as np
from scipy import signal

import repsim

REPEATS = 4000
BURN_IN = 500
rng = np.random.default_rng(0)


def print_row(title, make_data, **options):
    covered = np.zeros(2)
    for _ in range(REPEATS):
        x = make_data()
        for k, how in enumerate(({}, options)):
            result = repsim.bootstrap(x, "mean", n_resamples=999, rng=rng, **how)
            low, high = result.confidence_interval
            covered[k] += low < 0 < high
    print(f"| {title} | {covered[0] / REPEATS:.0%} | {covered[1] / REPEATS:.0%} |")


def series(phi, n):
    def make():
        return signal.lfilter([1], [1, -phi], rng.normal(size=BURN_IN + n))[BURN_IN:]

    print_row(f"AR(1), φ = {phi}, {n:,} values", make, block_size="auto")


def clusters(count):
    labels = np.repeat(range(count), 20)

    def make():
        return rng.normal(size=count)[labels] + rng.normal(size=len(labels))

    print_row(
        f"{count} clusters of 20, correlation 0.5 within each", make, clusters=labels
    )


if __name__ == "__main__":
    print("| data | plain | with blocks or clusters |\n|---|---|---|")
    for phi, n in ((0.5, 1000), (0.9, 1000), (0.9, 10_000)):
        series(phi, n)
    for count in (10, 30, 100):
        clusters(count)
