"""Price an option by a random walk in Cython, and by the same walk in Numba."""

import runpy
import tempfile
import time
from pathlib import Path

import numba
import numpy as np
from scipy.stats import norm

import repsim

HERE = Path(__file__).parent
SPOT, STRIKE, RATE, VOLATILITY = OPTION = 100, 105, 0.03, 0.2
PATHS = 200_000
build = runpy.run_path(str(HERE / "build.py"))["build"]


@numba.njit
def numba_price(increments, rng, paths):
    payoffs = np.empty(paths)
    for path in range(paths):
        position = 0.0
        for _ in range(252):
            position += increments.sample(rng=rng)
        growth = RATE - VOLATILITY**2 / 2 + VOLATILITY * position / np.sqrt(252)
        payoffs[path] = np.exp(-RATE) * max(SPOT * np.exp(growth) - STRIKE, 0)
    return payoffs.mean(), payoffs.std() / np.sqrt(paths)


if __name__ == "__main__":
    d = (np.log(SPOT / STRIKE) + RATE) / VOLATILITY - VOLATILITY / 2
    exact = SPOT * norm.cdf(d + VOLATILITY) - STRIKE * np.exp(-RATE) * norm.cdf(d)
    print(f"Black-Scholes: {exact:.4f}")

    with tempfile.TemporaryDirectory() as folder:
        walk = build(HERE / "walk.pyx", folder).Walk(np.random.PCG64(0))
    points, rng = repsim.mse_points(norm, 31), np.random.default_rng(0)
    increments = repsim.Discrete(points.points / points.std(), points.weights)
    numba_price(increments, rng, 1)
    hosts = {
        "Cython with repsim": lambda: walk.price(*OPTION, PATHS),
        "Cython with NumPy": lambda: walk.price(*OPTION, PATHS, quantized=False),
        "Numba with repsim": lambda: numba_price(increments, rng, PATHS),
    }
    for name, host in hosts.items():
        start = time.perf_counter()
        price, error = host()
        verdict = "agrees" if abs(price - exact) < 4 * error else "DISAGREES"
        print(
            f"{name} {verdict}: {price:.4f} +- {error:.4f} in {time.perf_counter() - start:.2f} s"
        )
