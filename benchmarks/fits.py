"""Count the likelihood calls of a fit with all its intervals.

The peer is iminuit's MIGRAD and MINOS, from the same start. The error is the largest miss
of a fall of 1/2 at any interval's end, with the other parameters refitted by SciPy.
"""

import warnings

import numpy as np
from iminuit import Minuit
from scipy import optimize

import repsim

from . import tables
from .models import cost_of, models

TARGET = 3


def worst_miss(cost, best, ends):
    """An end on a wall has a smaller fall, and an infinite one just past it."""
    misses = []
    for k, pair in enumerate(ends):
        for end, way in zip(pair, (-1, 1), strict=True):

            def fall(value, k=k):
                def partial_cost(others):
                    return min(1e100, cost(*np.insert(others, k, value)))

                others = np.delete(best, k)
                if not others.size:
                    return partial_cost(others) - cost(*best)
                searches = (
                    optimize.minimize(
                        partial_cost,
                        start,
                        method="Nelder-Mead",
                        tol=1e-9,
                        options={"maxfev": 10**4},
                    )
                    for start in (others, others * 1.1, others * 0.9)
                )
                return min(found.fun for found in searches) - cost(*best)

            miss = abs(fall(end) - 0.5)
            if miss > 0.1 and fall(end) < 0.5 and fall(end + way * 1e-6) > 1e99:
                miss = 0
            misses.append(miss)
    return max(misses)


def row(name, logpdf, data, start):
    calls = []

    def counted(x, **params):
        calls.append(params)
        return logpdf(x, **params)

    cost = cost_of(logpdf, data, start)
    fit = repsim.fit_likelihood(counted, data, start)
    ours = [(found.low, found.high) for found in map(fit.interval, start)]
    best = np.array([*fit.params.values()])
    minuit = Minuit(cost, *start.values(), name=list(start))
    minuit.errordef = 0.5
    cells = [name, len(start), f"{len(calls):,}", f"{worst_miss(cost, best, ours):.0e}"]
    if not minuit.migrad().valid:
        return [*cells, "no valid minimum", "", ""]
    theirs = [
        (value + error.lower, value + error.upper)
        for value, error in zip(
            minuit.values, minuit.minos().merrors.values(), strict=True
        )
    ]
    ratio = len(calls) / minuit.nfcn
    verdict = f"**{ratio:.2f}×**" + " missed" * (ratio > TARGET)
    return [
        *cells,
        f"{minuit.nfcn:,}",
        f"{worst_miss(cost, best, theirs):.0e}",
        verdict,
    ]


def table():
    columns = ["repsim's calls", "error", "iminuit's calls", "error", "ratio"]
    yield from tables.header(["model", "parameters", *columns])
    for name, model in models(np.random.default_rng(0)).items():
        with warnings.catch_warnings(action="ignore"):
            cells = row(name, *model)
        yield tables.row(cells)
