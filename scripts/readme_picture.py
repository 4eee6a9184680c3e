"""Draw docs/points.png."""

from pathlib import Path

from matplotlib.figure import Figure
from scipy import stats

import repsim

law, figure = stats.gamma(2.5), Figure(figsize=(10, 3.2), layout="constrained")
left, middle, right = figure.subplots(1, 3)
points = repsim.mse_points(law, 12)
repsim.plot.points(points, law, ax=left).set_title("Optimal points of gamma(2.5)")
repsim.plot.cdf(points, law, ax=middle).set_title("Their CDF")
grid = repsim.mse_points(stats.multivariate_normal([0, 0], [[2, 1], [1, 1]]), 60, rng=0)
right.scatter(*grid.points.T, 2000 * grid.weights)
right.set_title("60 points of a bivariate normal")
figure.savefig(Path(__file__).parents[1] / "docs" / "points.png", dpi=100)
