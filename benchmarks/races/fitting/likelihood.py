"""A likelihood fit with the profile interval of each parameter.

Every contestant gets the same function and start, and no derivatives.
"""

import numpy as np
from scipy import optimize

import repsim

from ...models import cost_of, models
from ...race import Race, race

FALL = 0.5  # of the log-likelihood, at an interval's end
STEP = 1e-4  # of the finite differences


def with_repsim(logpdf, data, start):
    fit = repsim.fit_likelihood(logpdf, data, start)
    return [(found.low, found.high) for found in map(fit.interval, start)]


def with_iminuit(cost, start):
    from iminuit import Minuit

    minuit = Minuit(cost, *start.values(), name=list(start))
    minuit.errordef = FALL
    errors = minuit.migrad().minos().merrors.values()
    pairs = zip(minuit.values, errors, strict=True)
    return [(value + error.lower, value + error.upper) for value, error in pairs]


def gradient(cost, x):
    steps = STEP * np.eye(len(x))
    return np.array([cost(*x + step) - cost(*x - step) for step in steps]) / (2 * STEP)


def numpy_minimum(cost, x):
    """Take damped Newton steps, and return the minimum and the Hessian there."""
    while True:
        slope = gradient(cost, x)
        rows = [gradient(cost, x + step) - slope for step in STEP * np.eye(len(x))]
        hessian = np.array(rows) / STEP
        # With the curvatures made positive, the step goes downhill.
        curvatures, axes = np.linalg.eigh(hessian)
        step = axes @ (slope @ axes / abs(curvatures))
        if slope @ step < 1e-6:
            return x - step, hessian
        while not cost(*x - step) < cost(*x):
            step /= 2
        x = x - step


def with_numpy(cost, start):
    """Solve for each end by the method of Venzon and Moolgavkar, with a fixed Hessian."""
    best, hessian = numpy_minimum(cost, np.array(list(start.values()), float))
    covariance = np.linalg.inv(hessian)
    level = cost(*best) + FALL

    def end(k, way):
        x = best + way * covariance[k] * np.sqrt(2 * FALL / covariance[k, k])
        while True:
            # At an end the cost is at the level, and flat in the other parameters.
            misses = gradient(cost, x)
            jacobian = hessian.copy()
            jacobian[k] = misses
            misses[k] = cost(*x) - level
            step = np.linalg.solve(jacobian, misses)
            x = x - step
            if step @ hessian @ step < 1e-6:
                return x[k]

    return [(end(k, -1), end(k, 1)) for k in range(len(best))]


def worst_miss(cost, ends):
    """Return the largest miss of FALL at any end, with the others refitted by SciPy."""

    def least(function, start):
        return optimize.minimize(
            function, start, method="BFGS", jac="3-point", tol=1e-7
        )

    best = least(lambda x: cost(*x), np.mean(ends, axis=1))

    def fall(k, value):
        found = least(lambda x: cost(*np.insert(x, k, value)), np.delete(best.x, k))
        return found.fun - best.fun

    return max(abs(fall(k, end) - FALL) for k, pair in enumerate(ends) for end in pair)


@race("fit: logistic regression, 8 parameters", "logistic regression")
@race("fit: gamma, 2 parameters", "gamma")
def fit(name):
    logpdf, data, start = models(np.random.default_rng(0))[name]
    cost = cost_of(logpdf, data, start)
    return Race(
        lambda: with_repsim(logpdf, data, start),
        {
            "iminuit": lambda: with_iminuit(cost, start),
            "NumPy, Newton": lambda: with_numpy(cost, start),
        },
        error=lambda ends: worst_miss(cost, ends),
    )
