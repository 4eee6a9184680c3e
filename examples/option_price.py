"""Price a European call with a few optimal points, and with Monte Carlo."""

import numpy as np
from scipy.stats import norm

import repsim

SPOT, STRIKE, RATE, VOLATILITY, YEARS = 100, 105, 0.03, 0.2, 1
DRIFT, SD = (RATE - VOLATILITY**2 / 2) * YEARS, VOLATILITY * np.sqrt(YEARS)
DISCOUNT = np.exp(-RATE * YEARS)


def payoff(z):
    return DISCOUNT * np.maximum(SPOT * np.exp(DRIFT + SD * z) - STRIKE, 0)


def black_scholes():
    d = (np.log(SPOT / STRIKE) + DRIFT) / SD
    return SPOT * norm.cdf(d + SD) - DISCOUNT * STRIKE * norm.cdf(d)


def richardson(f, n):
    """The error on n points is nearly proportional to their mse: cancel that term."""
    coarse, fine = repsim.mse_points(norm, n // 2), repsim.mse_points(norm, n)
    a, b = coarse.expect(f), fine.expect(f)
    return b + (b - a) * fine.mse / (coarse.mse - fine.mse)


def smoothed_payoff(z):
    """The same price, with the second half of the year integrated exactly."""
    half = SD / np.sqrt(2)
    forward = SPOT * np.exp(DRIFT + half * z + half**2 / 2)
    d = np.log(forward / STRIKE) / half - half / 2
    return DISCOUNT * (forward * norm.cdf(d + half) - STRIKE * norm.cdf(d))


if __name__ == "__main__":
    exact, rng = black_scholes(), np.random.default_rng(0)
    print(
        f"Black-Scholes price {exact:.8f}. Errors with n evaluations of the payoff:\n"
    )
    labels = ("Monte Carlo", "n points", "Richardson")
    print(f"{'':6}{'the payoff, which has a kink':>39}{'smoothed':>39}")
    print(f"{'n':>6}" + "".join(f"{label:>13}" for label in labels * 2))
    for n in (10, 30, 100, 300, 1000):
        errors = []
        for f in (payoff, smoothed_payoff):
            estimates = f(rng.normal(size=(1000, n))).mean(axis=1)
            errors.append(np.sqrt(np.mean((estimates - exact) ** 2)))
            errors.append(repsim.mse_points(norm, n).expect(f) - exact)
            errors.append(richardson(f, n) - exact)
        print(f"{n:>6}" + "".join(f"{abs(error):>13.1e}" for error in errors))
