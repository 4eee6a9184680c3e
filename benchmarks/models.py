"""Likelihoods to fit, each with its data and a start."""

import math

import numpy as np
from scipy import special, stats


def mixture(x, share, mean, sd, other_mean, other_sd):
    first = stats.norm.pdf(x, mean, sd)
    second = stats.norm.pdf(x, other_mean, other_sd)
    return np.log(share * first + (1 - share) * second)


def logistic_regression(rows, **slopes):
    log_odds = rows[:, 1:] @ list(slopes.values())
    return rows[:, 0] * log_odds - np.logaddexp(0, log_odds)


def models(rng):
    x = rng.normal(size=(500, 8))
    outcomes = rng.random(500) < special.expit(x.sum(axis=1) / 2)
    return {
        "exponential": (stats.expon.logpdf, rng.exponential(size=20), {"scale": 2}),
        "gamma": (stats.gamma.logpdf, rng.gamma(3, 2, 1000), {"a": 1, "scale": 1}),
        "extreme values": (
            stats.genextreme.logpdf,
            stats.genextreme.rvs(0.2, size=300, random_state=rng),
            {"c": 0.01, "loc": 0.1, "scale": 1},
        ),
        "two normals": (
            mixture,
            np.append(rng.normal(size=600), rng.normal(4, 0.5, 400)),
            {"share": 0.5, "mean": -1, "sd": 1, "other_mean": 3, "other_sd": 1},
        ),
        "logistic regression": (
            logistic_regression,
            np.column_stack([outcomes, x]),
            dict.fromkeys("abcdefgh", 0.1),
        ),
        "Laplace (a kink)": (
            stats.laplace.logpdf,
            rng.laplace(size=51),
            {"loc": 3, "scale": 3},
        ),
        "uniform (walls)": (
            stats.uniform.logpdf,
            rng.uniform(2, 5, 200),
            {"loc": 0.1, "scale": 10},
        ),
    }


def cost_of(logpdf, data, names):
    """Return minus the log-likelihood, as a function of the parameters in order."""

    def cost(*values):
        total = -logpdf(data, **dict(zip(names, values, strict=True))).sum()
        return math.inf if math.isnan(total) else total

    return cost
