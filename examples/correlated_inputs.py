"""The mean of a costly model from 50 runs, when its inputs are correlated and not normal.

Fang, Zhou and Wang (2014) leave such laws open. Here the model is the height of a flood, and its
four inputs are joined by a Gaussian copula. Draws of the inputs are cheap, so a great many stand
for their law, and repsim picks the 50 at which the model is run.
"""

import numpy as np
from scipy import special, stats

import repsim

N_RUNS = 50
N_TRIALS = 10
MARGINALS = (
    stats.lognorm(0.4, scale=1200),  # the flow, in m³/s
    stats.weibull_min(6, scale=32),  # Strickler's coefficient, which a rough bed lowers
    stats.gamma(16, scale=1e-3 / 16),  # the slope
    stats.beta(4, 3, loc=250, scale=100),  # the width, in m
)
CORRELATION = np.array(
    [[1, -0.4, 0.3, 0.6], [-0.4, 1, 0, -0.2], [0.3, 0, 1, 0.1], [0.6, -0.2, 0.1, 1]]
)


def flood_height(inputs):
    """Return the water's depth in metres, by Manning and Strickler's formula."""
    flow, strickler, slope, width = inputs.T
    return (flow / (strickler * width * np.sqrt(slope))) ** 0.6


def inputs_of(normals):
    """Turn rows of independent standard normals into the model's inputs."""
    scores = normals @ np.linalg.cholesky(CORRELATION).T
    levels = special.ndtr(scores).clip(1e-16, 1 - 1e-16)
    return np.column_stack(
        [law.ppf(u) for law, u in zip(MARGINALS, levels.T, strict=True)]
    )


def exact_mean():
    """Integrate by a product of NumPy's Gauss-Hermite rules, with 10,000 runs."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(10)
    grid = np.indices([len(nodes)] * len(MARGINALS)).reshape(len(MARGINALS), -1).T
    masses = weights[grid].prod(axis=1)
    return np.average(flood_height(inputs_of(nodes[grid])), weights=masses)


def designs(seed):
    """Return each method's 50 inputs, with their weights."""
    d = len(MARGINALS)
    draws = inputs_of(special.ndtri(stats.qmc.Sobol(d, rng=seed).random(2**14)))
    hypercube = stats.qmc.LatinHypercube(d, rng=seed).random(N_RUNS)
    return {
        "random draws": repsim.random_points(draws, N_RUNS, rng=seed),
        "Latin hypercube": repsim.Discrete(inputs_of(special.ndtri(hypercube))),
        "support points": repsim.support_points(
            draws, N_RUNS, standardize=True, rng=seed
        ),
        "moment points": repsim.moment_points(draws, N_RUNS),
    }


def relative_errors():
    """Return each method's root mean square error over the trials, as a share of the mean."""
    exact = exact_mean()
    errors = {}
    for seed in range(N_TRIALS):
        for name, points in designs(seed).items():
            errors.setdefault(name, []).append(points.expect(flood_height) / exact - 1)
    return {name: np.sqrt(np.mean(np.square(each))) for name, each in errors.items()}


if __name__ == "__main__":
    print(
        f"The mean height is {exact_mean():.5f} m. Relative errors from {N_RUNS} runs:"
    )
    for name, error in relative_errors().items():
        print(f"{name:>16}: {error:.1e}")
