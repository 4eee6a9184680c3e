"""The errors of a sketch, against the same calls on all the values."""

import numpy as np

import repsim

from . import tables
from .results import Entry

N = 10**7
DATA = {
    "normal": lambda rng: rng.normal(size=N),
    "normal, sorted": lambda rng: np.sort(rng.normal(size=N)),
    "lognormal": lambda rng: rng.lognormal(size=N),
    "Cauchy": lambda rng: rng.standard_cauchy(N),
    "10⁹ + normal": lambda rng: 1e9 + rng.normal(size=N),
    "10⁹ + normal, and 10 values near 10¹⁵": lambda rng: np.append(
        1e9 + rng.normal(size=N - 10), 1e15 + rng.normal(size=10)
    ),
    "10⁹ + Cauchy": lambda rng: 1e9 + rng.standard_cauchy(N),
}


def errors(x):
    sketch = repsim.Sketch(iter(np.array_split(x, 10)))
    ascending = np.sort(x)
    ranks = ascending.searchsorted(ascending, "right") / len(x)
    yield abs(sketch.cdf(ascending) - ranks).max()
    yield sketch.rank_error
    codebook = repsim.mse_points(sketch, 16)
    yield max(
        np.mean((codebook.quantize(x) - x) ** 2) / repsim.mse_points(x, 16).mse - 1, 0
    )
    kde = repsim.KDE(sketch, bandwidth="sheather-jones")
    places = ascending[:: N // 10**4]
    density = repsim.KDE(x, bandwidth=kde.bandwidth).pdf(places)
    yield abs(kde.pdf(places) - density).max() / density.max()


def table():
    yield from tables.header(
        (
            "data",
            "ranks",
            "`.rank_error`",
            "16 points",
            "KDE, at its Sheather-Jones bandwidth",
        )
    )
    for name, make in DATA.items():
        found = errors(make(np.random.default_rng(0)))
        yield tables.row(
            [name, *(tables.error_text(Entry(name, 0, error)) for error in found)]
        )
