"""Sweep sizes and awkward inputs.

Each cell is NumPy's time over repsim's, so a value under 1 is a loss.
"""

import numpy as np
from scipy import stats

import repsim

from . import tables
from .races.kde.density import numpy_kde
from .races.sampling.sfc64 import fastest_generator
from .timing import best_times

rng = fastest_generator()
SIZES = [10**k for k in range(8)]
SHAPES = {
    "normal": lambda n: rng.normal(size=n),
    "sorted": lambda n: np.sort(rng.normal(size=n)),
    "heavy ties": lambda n: rng.integers(3, size=n) - 1.0,
    "Cauchy": lambda n: rng.standard_cauchy(n),
}


def draws(weights):
    d = repsim.Discrete(np.arange(len(weights)), weights)
    points, levels = d.points, np.cumsum(d.weights)[:-1]
    return lambda n: (
        lambda: d.sample(n, rng=rng),
        lambda: points[levels.searchsorted(rng.random(n))],
    )


def encoding(law, shape):
    q = repsim.mse_points(law, 256)
    edges = q.boundaries

    def contest(n):
        x = SHAPES[shape](n)
        return lambda: q.encode(x), lambda: edges.searchsorted(x)

    return contest


def variances(n):
    x = rng.normal(size=31)
    rows = min(n, 2000)
    return n <= 10**6 and (
        lambda: repsim.resample(x, "var", n_resamples=n, rng=rng),
        lambda: [
            x[rng.integers(31, size=(rows, 31))].var(axis=1, ddof=1)
            for _ in range(n // rows)
        ],
    )


def density(shape, h):
    def contest(n):
        x, at = SHAPES[shape](n), np.linspace(-4, 4, 64)
        return n <= 10**6 and (
            lambda: repsim.KDE(x, bandwidth=h).pdf(at),
            lambda: numpy_kde(x, at, h),
        )

    return contest


def deviations(shape):
    def contest(n):
        x = SHAPES[shape](n)
        return lambda: repsim.mad(x), lambda: np.median(abs(x - np.median(x)))

    return contest


CONTESTS = {
    "draws, 31 points": draws(rng.random(31)),
    "draws, 1,000 weights over 30 decades": draws(np.logspace(0, -30, 1000)),
    "draws, Zipf weights on 1e5 points": draws(np.arange(1.0, 10**5) ** -1.2),
    **{
        f"encode, {shape}": encoding(stats.norm, shape)
        for shape in ("normal", "sorted", "heavy ties")
    },
    "encode, t(3) codebook": encoding(stats.t(3), "normal"),
    "variance of resamples of 31": variances,
    **{f"KDE at 64 places, {shape}": density(shape, 0.1) for shape in SHAPES},
    "KDE at 64 places, underflowing": density("normal", 1e-4),
    "MAD, heavy ties": deviations("heavy ties"),
    "MAD, normal": deviations("normal"),
}


def ratio(contest):
    if not contest:
        return ""
    ours, theirs = contest
    best = best_times({"ours": ours, "theirs": theirs}, a_turn=0.02, in_all=0.5)
    return tables.rounded(best["theirs"] / best["ours"], 2)


def table():
    yield from tables.header(["size", *(f"1e{k}" for k in range(len(SIZES)))])
    for name, make in CONTESTS.items():
        yield tables.row([name, *(ratio(make(n)) for n in SIZES)])
