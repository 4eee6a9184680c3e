"""How often 95% intervals cover the mean of dependent data."""

import numpy as np
from scipy import signal

import repsim

from . import tables

REPEATS = 4000
BURN_IN = 500
rng = np.random.default_rng(0)


def row(title, make_data, **options):
    covered = np.zeros(2)
    for _ in range(REPEATS):
        x = make_data()
        for k, how in enumerate(({}, options)):
            result = repsim.bootstrap(x, "mean", n_resamples=999, rng=rng, **how)
            low, high = result.confidence_interval
            covered[k] += low < 0 < high
    return tables.row([title, *(f"{count / REPEATS:.0%}" for count in covered)])


def series(phi, n):
    def make():
        return signal.lfilter([1], [1, -phi], rng.normal(size=BURN_IN + n))[BURN_IN:]

    return row(f"AR(1), φ = {phi}, {n:,} values", make, block_size="auto")


def clusters(count):
    labels = np.repeat(range(count), 20)

    def make():
        return rng.normal(size=count)[labels] + rng.normal(size=len(labels))

    return row(
        f"{count} clusters of 20, correlation 0.5 within each", make, clusters=labels
    )


def table():
    yield from tables.header(["data", "plain", "with blocks or clusters"])
    for phi, n in ((0.5, 1000), (0.9, 1000), (0.9, 10_000)):
        yield series(phi, n)
    for count in (10, 30, 100):
        yield clusters(count)
