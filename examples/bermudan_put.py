"""Price a Bermudan put by recursive quantization, and check it with a binomial tree.

If the log price takes a few weighted values at one date, then its law at the next is a mixture of
normals, which is a KDE. The optimal points of that are the next date's values. The option is then
valued backward, with the chance of each step from a point into a cell.

See G. Pagès and A. Sagna, "Recursive marginal quantization of the Euler scheme of a diffusion
process", Applied Mathematical Finance 22(5), 2015.
"""

import numpy as np
from scipy.special import ndtr

import repsim

SPOT, STRIKE, RATE, VOLATILITY, YEARS = 100, 105, 0.05, 0.25, 1
N_DATES = 12  # on which the put may be exercised, at the end of each month
STEP = YEARS / N_DATES
DRIFT = (RATE - VOLATILITY**2 / 2) * STEP
SD = VOLATILITY * np.sqrt(STEP)


def payoff(log_price):
    return np.maximum(STRIKE - np.exp(log_price), 0)


def quantized_price(n):
    """Return the put's value with n points at each date."""
    grids = [repsim.Discrete([np.log(SPOT)])]
    for _ in range(N_DATES):
        now = grids[-1]
        next_law = repsim.KDE(now.points + DRIFT, weights=now.weights, bandwidth=SD)
        grids.append(repsim.mse_points(next_law, n))

    values = payoff(grids[-1].points)
    for date in reversed(range(N_DATES)):
        points = grids[date].points
        edges = np.concatenate([[-np.inf], grids[date + 1].boundaries, [np.inf]])
        transitions = np.diff(ndtr((edges - (points[:, None] + DRIFT)) / SD))
        values = np.exp(-RATE * STEP) * transitions @ values
        if date:
            values = np.maximum(values, payoff(points))
    return values[0]


def tree_price(steps_per_date=1000):
    """Return the put's value on the binomial tree of Cox, Ross and Rubinstein."""
    n_steps = N_DATES * steps_per_date
    jump = VOLATILITY * np.sqrt(YEARS / n_steps)
    growth = np.exp(RATE * YEARS / n_steps)
    up = (growth - np.exp(-jump)) / (2 * np.sinh(jump))

    def payoffs(step):
        return payoff(np.log(SPOT) + jump * np.arange(-step, step + 1, 2))

    values = payoffs(n_steps)
    for step in reversed(range(n_steps)):
        values = (up * values[1:] + (1 - up) * values[:-1]) / growth
        if step and step % steps_per_date == 0:
            values = np.maximum(values, payoffs(step))
    return values[0]


if __name__ == "__main__":
    exact = tree_price()
    print(f"A tree of 12,000 steps gives {exact:.4f}.")
    for n in (25, 50, 100, 200, 400):
        price = quantized_price(n)
        print(f"{n:>4} points a date: {price:.4f}, off by {price - exact:+.4f}")
