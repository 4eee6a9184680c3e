"""Optimal points of a law, and encoding with them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special, stats

import repsim

from ...race import CHUNK, Race, compiled, race

NODES_PER_CELL = 4  # of the grid that stands for a law in exact clustering


class Formulas(NamedTuple):
    """What an expert would work out by hand for one law. repsim gets only `law`."""

    law: Any
    pdf: Callable
    tail: Callable  # the mass above x, and the integral of x pdf(x) there
    start: Callable  # n points spread like the cube root of the density
    span: tuple[float, float]  # holds all but a negligible part of the variance


def levels(n):
    return np.arange(1, n + 1) / (n + 1)


def normal_pdf(x):
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def t5_pdf(x):
    return 8 / (3 * np.pi * np.sqrt(5)) / (1 + x * x / 5) ** 3


def gamma_pdf(x):
    return x * np.sqrt(x) * np.exp(-x) / special.gamma(2.5)


def gamma_tail(x, pdf):
    mass = special.gammaincc(2.5, x)
    return mass, 2.5 * mass + x * pdf


NORMAL = Formulas(
    stats.norm,
    normal_pdf,
    lambda x, pdf: (special.ndtr(-x), pdf),
    lambda n: np.sqrt(3) * special.ndtri(levels(n)),
    (-8, 8),
)
GAMMA = Formulas(
    stats.gamma(2.5),
    gamma_pdf,
    gamma_tail,
    lambda n: 3 * special.gammaincinv(1.5, levels(n)),
    (0, 30),
)
T5 = Formulas(
    stats.t(5),
    t5_pdf,
    lambda x, pdf: (special.stdtr(5, -x), (5 + x * x) / 4 * pdf),
    lambda n: np.sqrt(5) * np.tan(np.pi * (levels(n) - 0.5) * (n + 1) / (n + 2.2)),
    (-150, 150),
)


def cells(formulas, mean, x):
    """Return each cell's mass and first moment, and the density at the boundaries."""
    edges = (x[1:] + x[:-1]) / 2
    pdf = formulas.pdf(edges)
    mass, moment = formulas.tail(edges, pdf)
    mass = np.concatenate([[1], mass, [0]])
    moment = np.concatenate([[mean], moment, [0]])
    return mass[:-1] - mass[1:], moment[:-1] - moment[1:], pdf


def numpy_newton(formulas, mean, n):
    """Solve the Lloyd-Max equations by Newton's steps, with no guard."""
    x = formulas.start(n)
    bands = np.zeros((3, n))
    while True:
        mass, moment, pdf = cells(formulas, mean, x)
        bands[0, 1:] = bands[2, :-1] = pdf * (x[:-1] - x[1:]) / 4
        bands[1] = mass + bands[0] + bands[2]
        step = linalg.solve_banded((1, 1), bands, moment - x * mass, check_finite=False)
        x += step
        # Steps converge quadratically, so the next would be lost in rounding.
        if abs(step).max() < 1e-6 * (x[-1] - x[0]):
            return x


def with_ckwrap(formulas, n):
    import ckwrap

    nodes = formulas.start(NODES_PER_CELL * n)
    return ckwrap.ckmeans(nodes, n, formulas.pdf(nodes) * np.gradient(nodes)).centers


def with_komm(formulas, n):
    import komm

    return komm.LloydMaxQuantizer(formulas.pdf, formulas.span, n).levels


@race("t(5) points, n = 256", T5, 256, {"komm": 1000})
@race("gamma(2.5) points, n = 256", GAMMA, 256, {"komm": 1000})
@race("normal points, n = 31", NORMAL, 31, {"NumPy, Newton": 15})
def law_points(formulas, n, targets):
    mean = formulas.law.mean()
    mean_square = formulas.law.moment(2)

    def mse(x):
        mass, moment, _ = cells(formulas, mean, x)
        return mean_square - x @ (2 * moment - x * mass)

    least = mse(numpy_newton(formulas, mean, n))
    return Race(
        lambda: repsim.mse_points(formulas.law, n).points,
        {
            "ckwrap on a grid": lambda: with_ckwrap(formulas, n),
            "NumPy, Newton": lambda: numpy_newton(formulas, mean, n),
        },
        targets,
        error=lambda x: abs(mse(x) / least - 1),
        slow_peers={"komm": lambda: with_komm(formulas, n)},
    )


class Guide(NamedTuple):
    """Even slots that are narrower than any cell, so each holds at most one boundary."""

    low: float
    slots_per_unit: float
    cells: np.ndarray  # at the start of each slot
    cuts: np.ndarray  # where that cell ends


def guide_for(edges):
    step = np.diff(edges).min() / 2
    starts = np.arange(edges[0] - step / 2, edges[-1] + 2 * step, step)
    cells = edges.searchsorted(starts)
    return Guide(
        starts[0], 1 / step, cells.astype(np.uint8), np.append(edges, np.inf)[cells]
    )


@compiled
def encode_in_a_loop(guide, x):
    codes = np.empty(len(x), np.uint8)
    last = len(guide.cells) - 1.0
    for i in range(len(x)):
        slot = np.uint64(min(max((x[i] - guide.low) * guide.slots_per_unit, 0.0), last))
        codes[i] = guide.cells[slot] + (x[i] > guide.cuts[slot])
    return codes


def encode_in_chunks(guide, x):
    codes = np.empty(len(x), np.uint8)
    for start in range(0, len(x), CHUNK):
        values = x[start : start + CHUNK]
        slots = ((values - guide.low) * guide.slots_per_unit).astype(np.intp)
        is_past = values > guide.cuts.take(slots, mode="clip")
        codes[start : start + CHUNK] = guide.cells.take(slots, mode="clip") + is_past
    return codes


@race("encode 1e7 values, 256 points", 256)
@race("encode 1e7 values, 16 points", 16)
def encoding(n):
    q = repsim.mse_points(stats.norm, n)
    edges = q.boundaries
    x = np.random.default_rng(0).normal(size=10**7)
    exact = np.searchsorted(edges, x)
    guide = guide_for(edges)
    return Race(
        lambda: q.encode(x),
        {
            "Numba, guide table": lambda: encode_in_a_loop(guide, x),
            "NumPy, searchsorted": lambda: np.searchsorted(edges, x),
            "NumPy, guide table": lambda: encode_in_chunks(guide, x),
        },
        {"NumPy, searchsorted": 10},
        error=lambda codes: np.mean(codes != exact),
        floor=x.max,
    )
